"""The faces of objects and collections as Blender evaluates them, with modifiers and instances, in BVH trees."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from mathutils.bvhtree import BVHTree

from ...engine.errors import Notice, PathpaceError, listing
from ...engine.inputs import Hits
from ...engine.numerics.arrays import TINY, Array, norm, transformed, unit
from ...engine.settings import Reference
from ..scene.dependencies import Source, geometry_sources, sources
from ..scene.nodes import AnyObject
from .context import MoveContext
from .control_points import attribute
from .eval_scenes import EvalScene
from .roles import Fields, FirstFrame, Input, Role, TimedMove
from .sampling import Probe, may_change

_MISS = (np.nan,) * 6


class Part(NamedTuple):
    """One object or instance. Instances of a mesh share its tree."""

    tree: Any  # a BVHTree
    matrix: Array  # (4, 4), from the tree's space to the world
    box: Array  # (2, 3, 1): its bounds in the world
    owner: int


@dataclass(frozen=True, eq=False)
class TreeSurface:
    """The engine's `Surface`."""

    parts: Sequence[Part]
    names: Sequence[str]
    lineages: Sequence[set[str]]  # for each name: itself, its parent and so on
    metres_per_unit: float
    moves: bool = False

    @classmethod
    def of(cls, parts: Sequence[Part], objects: Sequence[AnyObject], metres_per_unit: float) -> "TreeSurface":
        return cls(parts, [obj.name for obj in objects], [set(_lineage(obj)) for obj in objects], metres_per_unit)

    def part_of(self, name: str) -> Array:
        return np.array([name in lineage for lineage in self.lineages])

    def ray_cast(self, origins: Array, directions: Array, frames: Array | None = None) -> Hits:
        directions = np.broadcast_to(directions, origins.shape)

        def distance_to_box(box: Array, starts: Array) -> Array:
            entering, leaving = np.sort(
                (box - starts) / np.where(np.abs(directions) < 1e-30, 1e-30, directions), axis=0
            )
            entering = np.maximum(entering.max(axis=0), 0)
            return np.where(entering <= leaving.min(axis=0), entering, np.inf)

        def query(part: Part, inverse: Array, starts: Array, which: Array) -> Iterator[Any]:
            return map(part.tree.ray_cast, starts.T.tolist(), (inverse[:3, :3] @ directions[:, which]).T.tolist())

        return self._closest(origins, distance_to_box, query)

    def nearest(self, points: Array, frames: Array | None = None) -> Hits:
        return self._closest(
            points,
            lambda box, starts: norm(starts - np.clip(starts, *box)),
            lambda part, _, starts, __: map(part.tree.find_nearest, starts.T.tolist()),
        )

    def _closest(self, points: Array, distance_to_box: Callable[..., Array], query: Callable[..., Any]) -> Hits:
        """Ask each part about the points for which its box is closer than what was found so far."""
        points, count = points / self.metres_per_unit, points.shape[1]
        best = Hits(
            np.full(count, np.inf), np.full((3, count), np.nan), np.full((3, count), np.nan), np.zeros(count, int)
        )
        for part in self.parts:
            if len(which := np.flatnonzero(distance_to_box(part.box, points) < best.distance)) == 0:
                continue
            inverse = np.linalg.inv(part.matrix)
            answers = query(part, inverse, transformed(inverse[:3, :, None], points[:, which]), which)
            found = np.array([_MISS if each[0] is None else each[0][:] + each[1][:] for each in answers]).T
            position = transformed(part.matrix[:3, :, None], found[:3])
            distance = norm(position - points[:, which])
            closer = distance < best.distance[which]
            values = distance, position, unit(inverse[:3, :3].T @ found[3:]), np.full(len(which), part.owner)
            for field, value in zip(best, values, strict=True):
                field[..., which[closer]] = value[..., closer]
        return best._replace(
            distance=best.distance * self.metres_per_unit, position=best.position * self.metres_per_unit
        )


class FacesProbe(Probe):
    """The base of probes that go through the evaluated meshes of some objects."""

    def __init__(self, objects: Sequence[AnyObject]) -> None:
        self.objects, self.roots = objects, geometry_sources(objects)

    def meshes(self, eval_scene: EvalScene) -> Callable[[], Iterator[tuple[int, Any, Any]]]:
        """Return a function that yields each object's index, with each of its meshes and that one's instance."""
        owners = {eval_scene.show(obj): index for index, obj in enumerate(self.objects)}

        def each_mesh() -> Iterator[tuple[int, Any, Any]]:
            for instance in eval_scene.depsgraph.object_instances:
                obj, holder = instance.object, instance.parent if instance.is_instance else instance.object
                # Other kinds of object appear again as an instance of their mesh.
                if holder.original not in owners or obj.type != "MESH" or not instance.show_self:
                    continue
                # In Edit Mode the evaluated mesh lists no faces until it is converted.
                editing = obj.data.is_editmode
                if len((mesh := obj.to_mesh() if editing else obj.data).polygons):
                    yield owners[holder.original], mesh, instance

        return each_mesh


class SurfaceProbe(FacesProbe):
    """Reads the parts of a `TreeSurface`. With `measures`, no tree is scaled unevenly, so that `nearest` is right."""

    def __init__(self, objects: Sequence[AnyObject], measures: bool) -> None:
        super().__init__(objects)
        self._measures = measures

    def attach(self, eval_scene: EvalScene) -> Callable[[], list[Part]]:
        each_mesh = self.meshes(eval_scene)

        def read() -> list[Part]:
            parts, shared = [], {}
            for owner, mesh, instance in each_mesh():
                matrix = np.array(instance.matrix_world)
                scales = np.linalg.svd(matrix[:3, :3], compute_uv=False)
                uneven = scales[-1] <= scales[0] * (1 - 1e-5 if self._measures else 1e-6)
                if uneven or instance.object.data.is_editmode:
                    (tree, box), matrix = _tree_of(mesh, matrix), np.eye(4)
                elif not instance.is_instance:
                    tree, box = (
                        BVHTree.FromObject(instance.object, eval_scene.depsgraph),
                        np.array(instance.object.bound_box).T,
                    )
                else:
                    key = mesh.as_pointer()
                    tree, box = shared[key] = shared.get(key) or _tree_of(mesh, np.eye(4))
                corners = transformed(matrix[:3, :, None], box)
                margin = 1e-5 * np.abs(corners).max() + TINY
                bounds = np.array([corners.min(axis=1) - margin, corners.max(axis=1) + margin])
                parts.append(Part(tree, matrix, bounds[..., None], owner))
            return parts

        return read


class ChecksumProbe(FacesProbe):
    """Reads a checksum of where each object's vertices are."""

    def attach(self, eval_scene: EvalScene) -> Callable[[], list[int]]:
        each_mesh = self.meshes(eval_scene)

        def read() -> list[int]:
            sums, known = [0] * len(self.objects), {}
            for owner, mesh, instance in each_mesh():
                if (key := mesh.as_pointer()) not in known:
                    known[key] = zlib.crc32(_vertices(mesh).tobytes())
                sums[owner] += zlib.crc32(np.array(instance.matrix_world).tobytes(), known[key])
            return sums

        return read


@dataclass(frozen=True, eq=False)
class SurfaceRole(Role):
    """An object or collection whose faces the engine queries, as `TimingInputs.surfaces[name]`."""

    measures: bool = False  # whether it is asked for distances, as well as for the hits of rays

    reads_first_frame = True
    is_verified = False  # building its trees again would be slow

    def inputs(self, move: MoveContext, references: Sequence[Any]) -> list[Input]:
        return [self.input(move, [SurfaceProbe(self._objects(move, each), self.measures)], each) for each in references]

    def timing_fields(self, move: MoveContext, found: FirstFrame) -> Fields:
        for each, (parts,) in found:
            if not parts:
                raise PathpaceError(
                    "no_faces",
                    f"There are no faces in the {self.name}, {each.reference}, apart from any that move with the "
                    "rider. Choose a mesh, or a collection of them.",
                )
            return {"surfaces": {self.name: TreeSurface.of(parts, _probed_objects(each), move.metres_per_unit)}}
        return {}

    def scene_fields(self, move: MoveContext, inputs: Sequence[Input], timed: TimedMove) -> Fields:
        if not inputs or not (moving := _moving_objects(move, _probed_objects(inputs[0]), timed.first, timed.last)):
            return {}
        message = (
            f"The move does not follow the motion or deformation of the {self.name}, {listing(moving)}. "
            f"It uses the shape and position on frame {timed.first:.7g}."
        )
        return {"notices": [Notice("moving_surface", message)]}

    def _objects(self, move: MoveContext, named: Any) -> list[AnyObject]:
        """Return the objects that a setting names, without the rider and whatever moves with it."""
        resolver, rider = move.store.resolver, Source(move.rider)
        objects = [resolver.node(named, self.name).object] if isinstance(named, Reference) else resolver.members(named)
        return [obj for obj in objects if rider not in sources(geometry_sources([obj]), {rider})]


def _probed_objects(surface: Input) -> Sequence[AnyObject]:
    (probe,) = surface.probes
    assert isinstance(probe, FacesProbe)
    return probe.objects


def _moving_objects(move: MoveContext, objects: Sequence[AnyObject], first: float, last: float) -> list[str]:
    """Return the names of the objects that are seen to move or deform over these frames."""
    suspects = [obj for obj in objects if may_change(sources(geometry_sources([obj])), first, last)]
    if not suspects:
        return []
    (sums,) = move.reader.read([ChecksumProbe(suspects)], first + (last - first) * np.array([0, 0.23, 0.61, 1]))
    return [obj.name for obj, seen in zip(suspects, zip(*sums, strict=True), strict=True) if len(set(seen)) > 1]


def _lineage(obj: AnyObject) -> Iterator[str]:
    while obj is not None:
        yield obj.name
        obj = obj.parent


def _vertices(mesh: Any) -> Array:
    return attribute(mesh, "position", len(mesh.vertices), 0, 3).T


def _tree_of(mesh: Any, matrix: Array) -> tuple[Any, Array]:
    """Return the tree of a transformed mesh, and the corners of its box."""
    points, triangles = (
        transformed(matrix[:3, :, None], _vertices(mesh)),
        np.empty(3 * len(mesh.loop_triangles), np.int32),
    )
    mesh.loop_triangles.foreach_get("vertices", triangles)
    faces: Any = triangles.reshape(-1, 3)[
        :, :: -1 if np.linalg.det(matrix) < 0 else 1
    ].tolist()  # a mirror turns them over
    corners = np.array(np.meshgrid(*zip(points.min(axis=1), points.max(axis=1), strict=True))).reshape(3, -1)
    return BVHTree.FromPolygons(points.T.tolist(), faces, all_triangles=True), corners
