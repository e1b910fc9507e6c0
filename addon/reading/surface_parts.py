"""The engine's `Surface`, made of parts that each stand still, move rigidly or deform."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, count, groupby, product
from typing import Any, NamedTuple

import numpy as np

from ...engine.caches import Cache
from ...engine.geometry.deforming_mesh import DeformingMesh, point_to_box, ray_to_box
from ...engine.geometry.stretched_mesh import StretchedMesh
from ...engine.inputs import Hits
from ...engine.numerics.arrays import TINY, Array, inverted, norm, resolution, transformed, unit
from ...engine.numerics.piecewise import Piecewise
from ...engine.numerics.tracks import Track
from .still_parts import StillParts, columns, in_world

# Oblique, so that no ray runs along a wall or a diagonal.
PARITY_RAYS = unit(np.array(list(product((-0.83, 0.71), (-0.59, 0.47), (-0.31, 0.37)))).T)
# A bake that leaves the rider's way as it was asks the same again. The size is in bytes, with the key's.
_ANSWERS = Cache[Hits](32 << 20, lambda hits: 1000 + 112 * len(hits.distance))


@dataclass(frozen=True, eq=False)
class RigidMesh:
    """A BVH tree and where it is over time. It answers as a `DeformingMesh` does. Instances share their tree."""

    tree: Callable[[], Any]
    box: Array  # (3, 8): the corners of its bounds, in its own space
    matrix: Track  # (3, 4), from that space to the world
    stretched: StretchedMesh | None = None  # measures in place of the tree, if the matrix scales unevenly
    serial: int = field(default_factory=count().__next__)  # the same for all that share the tree

    @property
    def corners(self) -> Array:
        pieces = self.matrix.pieces
        matrices = self.matrix.first if pieces is None else np.concatenate(list(pieces.controls), axis=-1)
        return (matrices[:, :3].transpose(0, 2, 1) @ self.box + matrices[:, 3, :, None]).reshape(3, -1)

    def moved(self, motion: Track) -> "RigidMesh":
        """Return this still mesh, carried by a motion of the world."""
        assert motion.pieces is not None
        own = np.vstack([self.matrix.first[..., 0], [0, 0, 0, 1]])
        pieces = Piecewise(motion.pieces.breaks, np.einsum("cijn,jk->cikn", motion.pieces.controls, own))
        return replace(self, matrix=Track(self.matrix.first, pieces, motion.cuts))

    def _at(self, frames: Array) -> Array:
        return self.matrix.at(self.matrix.off_ramps(frames))

    def travel(self, firsts: Array, lasts: Array) -> Array:
        change = self._at(lasts) - self._at(firsts)
        return norm(np.einsum("ijn,jk->ikn", change, np.vstack([self.box, np.ones(8)]))).max(axis=0)

    def ray_cast(self, origins: Array, directions: Array, frames: Array) -> Array:
        inverse = inverted(matrix := self._at(frames))
        starts, headings = transformed(inverse, origins), (inverse[:, :3] * directions).sum(axis=1)
        return in_world(map(self.tree().ray_cast, columns(starts), columns(headings)), matrix, inverse)

    def _at_each(self, frames: Array) -> Array:
        return np.broadcast_to(self._at(frames), (3, 4, len(frames)))

    def nearest(self, points: Array, frames: Array) -> Array:
        if self.stretched:
            return self.stretched.nearest(points, self._at_each(frames), np.full(len(frames), np.inf))
        inverse = inverted(matrix := self._at(frames))
        return in_world(map(self.tree().find_nearest, columns(transformed(inverse, points))), matrix, inverse)

    def faces_near(self, points: Array, reach: Array, frames: Array) -> tuple[Array, Array]:
        if self.stretched:
            return self.stretched.faces_near(points, self._at_each(frames), reach)
        inverse = inverted(matrix := self._at(frames))
        own_reach = reach / np.linalg.norm(matrix[:, :3], axis=0).max(axis=0)
        lists = map(self.tree().find_nearest_range, columns(transformed(inverse, points)), own_reach.tolist())
        # A quad is listed twice on its diagonal.
        faces = {(index, each[2]): each for index, found in enumerate(lists) for each in found}
        which = np.array([index for index, _ in faces], int)
        matrix = self._at(frames[which])
        return which, in_world(faces.values(), matrix, inverted(matrix)) if faces else np.empty((6, 0))

    def crossings(self, starts: Array, ends: Array, firsts: Array, lasts: Array) -> Array:
        """Cast a ray along each step as the mesh sees it, so that none is too thin or too fast to be found."""
        starts = transformed(inverted(self._at(firsts)), starts)
        chords = transformed(inverted(self._at(lasts)), ends) - starts
        lengths, cuts = norm(chords), self.matrix.cuts
        lengths[cuts.searchsorted(firsts, "right") != cuts.searchsorted(lasts, "right")] = 0  # a jump passes nothing
        answers = map(self.tree().ray_cast, columns(starts), columns(chords), lengths.tolist())
        return np.array([each[3] for each in answers], float) / np.where(lengths > 0, lengths, np.nan)


class Part(NamedTuple):
    """One object or instance, in Blender units."""

    mesh: RigidMesh | DeformingMesh
    box: Array  # (2, 3, 1): its bounds in the world, on all frames
    owner: int
    appears: float
    vanishes: float
    is_closed: bool

    @classmethod
    def of(
        cls, mesh: RigidMesh | DeformingMesh, owner: int, closed: bool, appears: float = -np.inf, ends: float = np.inf
    ) -> "Part":
        return cls(mesh, _bounds(mesh.corners[None])[0], owner, appears, ends, closed)

    @property
    def is_still(self) -> bool:
        is_placed = isinstance(self.mesh, RigidMesh) and self.mesh.matrix.pieces is None
        return is_placed and self.appears == -np.inf and self.vanishes == np.inf

    def holds(self, points: Array, frames: Array) -> Array:
        """Tell from which points every ray crosses its faces an odd number of times, whichever way those face."""
        count = PARITY_RAYS.shape[1]
        points, directions, frames = (
            points.repeat(count, axis=1),
            np.tile(PARITY_RAYS, len(frames)),
            frames.repeat(count),
        )
        rays, odd = np.arange(len(frames)), np.zeros(len(frames), bool)
        while len(rays):
            hits = self.mesh.ray_cast(points, directions[:, rays], frames[rays])[:3]
            rays, hits = rays[found := np.isfinite(hits[0])], hits[:, found]
            odd[rays] ^= True
            points = hits + directions[:, rays] * 4 * resolution(hits)
        return odd.reshape(-1, count).all(axis=1)

    def among(self, chosen: Array, frames: Array) -> Array:
        """Return the indices of the chosen queries on whose frames it exists."""
        if self.appears > -np.inf or self.vanishes < np.inf:
            chosen = chosen & (frames >= self.appears) & (frames < self.vanishes)
        return np.flatnonzero(chosen)


def still_parts(placed: Sequence[tuple[RigidMesh, int, bool]]) -> list[Part]:
    """Return `Part.of` each mesh, owner and whether it is closed, with all their bounds computed at once."""
    matrices = np.array([mesh.matrix.first for mesh, _, _ in placed]).reshape(-1, 3, 4)
    corners = matrices[..., :3] @ np.array([mesh.box for mesh, _, _ in placed]).reshape(-1, 3, 8) + matrices[..., 3:]
    pairs = zip(placed, _bounds(corners), strict=True)
    return [Part(mesh, box, owner, -np.inf, np.inf, closed) for (mesh, owner, closed), box in pairs]


def _bounds(corners: Array) -> Array:
    margin = 1e-5 * np.abs(corners).max(axis=(1, 2))[:, None] + TINY
    return np.stack([corners.min(axis=2) - margin, corners.max(axis=2) + margin], axis=1)[..., None]


@dataclass(frozen=True, eq=False)
class PartsSurface:
    parts: Sequence[Part]
    names: Sequence[str]
    lineages: Sequence[set[str]]  # for each name: itself, its parent and so on
    metres_per_unit: float
    first: float
    last: float

    @property
    def moves(self) -> bool:
        return self.last > self.first

    @cached_property
    def _boxes(self) -> Array:
        return np.array([part.box for part in self.parts]).reshape(-1, 2, 3)

    @cached_property
    def _still(self) -> tuple[StillParts, Array]:
        meshes = [part.mesh for part in self.parts if isinstance(part.mesh, RigidMesh)]
        matrices = np.concatenate([mesh.matrix.first for mesh in meshes], axis=-1)
        owners = np.array([part.owner for part in self.parts])
        trees, stretched = [mesh.tree for mesh in meshes], [mesh.stretched for mesh in meshes]
        return StillParts(trees, stretched, matrices, self._boxes), owners

    @cached_property
    def identity(self) -> object:
        meshes = [part.mesh for part in self.parts if part.is_still and isinstance(part.mesh, RigidMesh)]
        if len(meshes) < len(self.parts):
            return object()
        numbers = [self.metres_per_unit, *(part.owner for part in self.parts), *(mesh.serial for mesh in meshes)]
        numbers += [mesh.stretched is None for mesh in meshes]
        values = np.concatenate([numbers, *(mesh.matrix.first.ravel() for mesh in meshes)])
        return hashlib.blake2b(values.data).digest()

    @property
    def bounds(self) -> Array:
        low, high = self._boxes[:, 0].min(axis=0, initial=np.inf), self._boxes[:, 1].max(axis=0, initial=-np.inf)
        return np.array([low, high]) * self.metres_per_unit

    def enclosures(self, points: Array, frames: Array | None = None) -> Iterator[tuple[int, Array]]:
        points, times = points / self.metres_per_unit, self._times(frames, points.shape[1])
        for part in self._reached(points, points):
            which = part.among(point_to_box(part.box, points) == 0, times) if part.is_closed else np.zeros(0, int)
            if len(which) and len(inside := which[part.holds(points[:, which], times[which])]):
                yield part.owner, np.isin(np.arange(len(times)), inside)

    def by_motion(self) -> Iterator["PartsSurface"]:
        still = [part for part in self.parts if part.is_still]
        yield replace(self, parts=still, last=self.first) if self.moves else self
        moving = sorted((part for part in self.parts if not part.is_still), key=lambda part: part.owner)
        yield from (replace(self, parts=list(parts)) for _, parts in groupby(moving, lambda part: part.owner))

    def travel(self, firsts: Array, lasts: Array) -> Array:
        farthest, firsts, lasts = np.zeros(len(firsts)), *(self._times(each, len(each)) for each in (firsts, lasts))
        for part in self.parts if self.moves else ():
            if len(which := part.among(lasts > firsts, firsts)):
                farthest[which] = np.maximum(farthest[which], part.mesh.travel(firsts[which], lasts[which]))
        return farthest * self.metres_per_unit

    def part_of(self, names: Sequence[str]) -> Array:
        wanted = set(names)
        return np.array([not wanted.isdisjoint(lineage) for lineage in self.lineages])

    def ray_cast(self, origins: Array, directions: Array, frames: Array | None = None) -> Hits:
        directions = np.broadcast_to(directions, origins.shape)
        if self.parts and not self.moves:
            return self._closest_still(origins, np.inf, directions)
        scaled = origins / self.metres_per_unit
        return self._closest(
            self._reached(np.where(directions < 0, -np.inf, scaled), np.where(directions > 0, np.inf, scaled)),
            origins,
            frames,
            lambda box, starts: ray_to_box(box, starts, directions),
            lambda mesh, starts, times, which: mesh.ray_cast(starts, directions[:, which], times),
        )

    def nearest(self, points: Array, frames: Array | None = None, reach: float = np.inf) -> Hits:
        if self.moves or not self.parts:
            return self._closest(
                self.parts, points, frames, point_to_box, lambda mesh, starts, times, _: mesh.nearest(starts, times)
            )
        return self._closest_still(points, reach)

    def _closest_still(self, points: Array, reach: float, directions: Array | None = None) -> Hits:
        def ask() -> Hits:
            (still, owners), metres = self._still, self.metres_per_unit
            distances, found, parts = still.closest(points / metres, reach / metres, directions)
            return Hits(distances * metres, found[:3] * metres, found[3:], owners[parts])

        key = self.identity, points.tobytes(), reach, directions is None or directions.tobytes()
        return Hits(*(each.copy() for each in _ANSWERS.get(key, ask)))

    def faces_near(self, points: Array, reach: Array, frames: Array | None = None) -> tuple[Array, Hits]:
        metres, times = self.metres_per_unit, self._times(frames, points.shape[1])
        own, reach, faces = points / metres, reach / metres, [(np.empty(0, int), np.empty((6, 0)), np.empty(0, int))]
        for part in self._reached(own - reach, own + reach):
            if len(which := part.among(point_to_box(part.box, own) <= reach, times)):
                among, found = part.mesh.faces_near(own[:, which], reach[which], times[which])
                faces.append((which[among], found, np.full(len(among), part.owner)))
        which, found, owners = map(np.hstack, zip(*faces, strict=True))
        return which, Hits(norm(found[:3] * metres - points[:, which]), found[:3] * metres, found[3:], owners)

    def _reached(self, lows: Array, highs: Array) -> Iterable[Part]:
        """Return the parts that meet the bounds of some boxes, whose corners are (3, n)."""
        low, high = np.fmin.reduce(lows, axis=1, initial=np.inf), np.fmax.reduce(highs, axis=1, initial=-np.inf)
        return compress(self.parts, ((self._boxes[:, 0] <= high) & (self._boxes[:, 1] >= low)).all(axis=1))

    def _times(self, frames: Array | None, count: int) -> Array:
        return np.full(count, self.first if frames is None else np.clip(frames, self.first, self.last), float)

    def crossings(self, points: Array, frames: Array) -> tuple[Array, Array]:
        points, times = points / self.metres_per_unit, frames.clip(self.first, self.last)
        starts, ends = points[:, :-1], points[:, 1:]
        low, high = np.minimum(starts, ends), np.maximum(starts, ends)
        fractions, owners = np.full(len(frames) - 1, np.inf), np.zeros(len(frames) - 1, int)
        for part in self._reached(low, high):
            if len(which := part.among(((low <= part.box[1]) & (high >= part.box[0])).all(axis=0), times[:-1])):
                found = part.mesh.crossings(starts[:, which], ends[:, which], times[which], times[which + 1])
                sooner = found < fractions[which]
                fractions[which[sooner]], owners[which[sooner]] = found[sooner], part.owner
        return fractions, owners

    def _closest(
        self,
        parts: Iterable[Part],
        points: Array,
        frames: Array | None,
        distance_to_box: Callable[..., Array],
        query: Callable[..., Array],
    ) -> Hits:
        """Ask each part about the points for which its box is closer than what was found so far."""
        points, count = points / self.metres_per_unit, points.shape[1]
        times = self._times(frames, count)
        distances, best, owners = np.full(count, np.inf), np.full((6, count), np.nan), np.zeros(count, int)
        for part in parts:
            if len(which := part.among(distance_to_box(part.box, points) < distances, times)):
                found = query(part.mesh, points[:, which], times[which], which)
                distance = norm(found[:3] - points[:, which])
                closer = distance < distances[which]
                which = which[closer]
                distances[which], best[:, which], owners[which] = distance[closer], found[:, closer], part.owner
        return Hits(distances * self.metres_per_unit, best[:3] * self.metres_per_unit, best[3:], owners)
