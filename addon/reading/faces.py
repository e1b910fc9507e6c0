"""Probes of the faces that objects give to a render, with modifiers and instances."""

from collections import Counter
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import chain, groupby, product
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Scene
from mathutils.bvhtree import BVHTree

from ...engine.avoidance.walkable import LEVEL
from ...engine.caches import Cache
from ...engine.geometry.deforming_mesh import DeformingMesh
from ...engine.geometry.stretched_mesh import StretchedMesh
from ...engine.numerics.arrays import Array
from ...engine.numerics.piecewise import Piecewise
from ...engine.numerics.tracks import Track
from ..scene.dependencies import Aspect, Source, face_sources, sources
from ..scene.nodes import AnyObject, Node
from . import sharing
from .eval_scenes import EvalScene, frame_handlers
from .geometry_digest import FacesKey, attribute_values
from .keyed_values import static_matrix
from .rendered import show_as_rendered
from .sampling import Probe, may_change, nearly_equal
from .stored_meshes import StoredMeshes, stored_lineage
from .surface_parts import Part, RigidMesh, still_parts

MIN_CROPPED = 10_000  # triangles
DRIFT = 8.0  # Blender units by which the vertices of a cropped sheet may move in plan view
EVEN, FLAT = 1 - 1e-4, 1e-6  # ratios of a matrix's least scale to its greatest
IN_PLACE = Track(np.eye(4)[:3, :, None])
TRIANGLE_BYTES, MESH_BYTES = 200, 4000  # about what a tree takes

# Each mesh, or None if no face of it counts, with its number of triangles. It holds no data of Blender's.
_KEPT = Cache[tuple[RigidMesh | None, int]](768 << 20, lambda value: TRIANGLE_BYTES * value[1])


class Shape(NamedTuple):
    """A mesh in its own space. From frame to frame, an array that is unchanged is the same object."""

    vertices: Array  # (n, 3)
    corners: Array  # the vertex at each corner of each face
    triangles: Array  # (m, 3)
    is_closed: bool = False

    @classmethod
    def of(cls, mesh: Any, before: "Shape | None" = None) -> "Shape":
        vertices, corners = (attribute_values(mesh.attributes[name]) for name in ("position", ".corner_vert"))
        if before is not None and np.array_equal(corners, before.corners) and len(vertices) == len(before.vertices):
            return before if np.array_equal(vertices, before.vertices) else before._replace(vertices=vertices)
        loops = np.empty(3 * len(mesh.loop_triangles), np.int32)
        mesh.loop_triangles.foreach_get("loops", loops)
        return cls(vertices, corners, corners[loops].reshape(-1, 3), len(mesh.loops) == 2 * len(mesh.edges))

    def equals(self, other: "Shape") -> bool:
        return self is other or (self.triangles is other.triangles and np.array_equal(self.vertices, other.vertices))

    def placed(self, matrix: Array) -> Array:
        if np.array_equal(matrix, np.eye(4)):
            return self.vertices
        return (self.vertices @ matrix[:3, :3].T + matrix[:3, 3]).astype(np.float32)

    def facing(self, matrix: Array) -> Array:
        """Return the triangles, turned over if the matrix is a mirror."""
        return self.triangles[:, :: -1 if np.linalg.det(matrix) < 0 else 1]

    def steep(self, matrix: Array) -> "Shape":
        """Return the triangles that are too steep to walk on."""
        first, second, third = self.placed(matrix)[self.triangles.T]
        normals = np.cross(second - first, third - first)
        kept = np.abs(normals[:, 2]) <= LEVEL * np.linalg.norm(normals, axis=1)
        vertices, triangles = np.unique(self.triangles[kept].ravel(), return_inverse=True)
        return Shape(self.vertices[vertices], self.corners, triangles.reshape(-1, 3))

    def rigid(self, matrix: Array) -> RigidMesh:
        """Return the transformed mesh, for any further transform. Its tree is built when it is first needed."""
        points, triangles = self.placed(matrix), self.facing(matrix)
        built = cache(lambda: BVHTree.FromPolygons(points.tolist(), triangles.tolist(), all_triangles=True))
        return RigidMesh(built, _box(points), IN_PLACE, StretchedMesh(points, triangles))


def _box(points: Array) -> Array:
    return np.array(list(product(*((each.min(), each.max()) for each in points.T))), float).T


def _evenness(matrices: Array) -> Array:
    """Return the ratio of the least scale to the greatest in each matrix, (..., 3+, 3+)."""
    scales = np.linalg.svd(matrices[..., :3, :3], compute_uv=False)
    return scales[..., -1] / (scales[..., 0] + 1e-300)


class FacesProbe(Probe):
    """The base of probes that go through the meshes of some objects. `always` counts those that do not render too."""

    as_rendered = True

    def __init__(
        self, owners: dict[AnyObject, int], scene: Scene, always: bool, measures: bool, grounds: Container[Any] = ()
    ) -> None:
        self.grounds = grounds  # the owners of which only the steep faces count
        self.owners, self.scene, self.always, self.measures = owners, scene, always, measures
        self.roots = self._roots()

    def _roots(self) -> list[Source]:
        return face_sources(self.owners)

    def meshes(self, eval_scene: EvalScene) -> Callable[[], Iterator[tuple[int, Any, Any]]]:
        """Return a function that yields each object's index, with each of its meshes and that one's instance."""
        show_as_rendered(eval_scene, self.scene, list(self.owners), sources(self.roots), self.always)

        def each_mesh() -> Iterator[tuple[int, Any, Any]]:
            for instance in eval_scene.depsgraph.object_instances:
                obj, holder = instance.object, instance.parent if instance.is_instance else instance.object
                # Other kinds of object appear again as an instance of their mesh.
                if holder.original not in self.owners or obj.type != "MESH" or not instance.show_self:
                    continue
                # In Edit Mode the evaluated mesh lists no faces until it is converted.
                editing = obj.data.is_editmode
                if len((mesh := obj.to_mesh() if editing else obj.data).polygons):
                    yield self.owners[holder.original], mesh, instance

        return each_mesh

    def suits_tree(self, matrices: Array) -> bool:
        """Tell whether a tree answers rightly through matrices, (..., 3+, 3+). Distances need an even scale."""
        return _evenness(matrices).min() > (EVEN if self.measures else FLAT)


class TreesProbe(FacesProbe):
    """Reads the parts of a surface on one frame. Those that are equal read the same, so a reader can share it."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TreesProbe) and self._asked == other._asked

    def __hash__(self) -> int:
        return hash(self._asked)

    @cached_property
    def _asked(self) -> tuple[Any, ...]:
        steep = frozenset(index for index in self.owners.values() if index in self.grounds)
        return frozenset(self.owners.items()), steep, self.scene, self.always, self.measures

    def _roots(self) -> list[Source]:
        self._lineages = {obj: found for obj in self.owners if (found := stored_lineage(obj))}
        self.evaluated = {obj: index for obj, index in self.owners.items() if obj not in self._lineages}
        stored = dict.fromkeys(chain.from_iterable(self._lineages.values()))
        return [Source(Node(obj), Aspect.STORED) for obj in stored] + face_sources(self.evaluated)

    @cached_property
    def sources(self) -> set[Source]:
        return set(sources(self.roots))

    @cached_property
    def _stored(self) -> StoredMeshes:
        read = partial(StoredMeshes.of, self._lineages.values())
        return sharing.reading((StoredMeshes, *self._lineages), read, lambda _: self.roots, sharing.LARGE)

    def digest(self) -> bytes:
        return self._stored.digest

    def changing(self, first: float, last: float, placed: bool = True) -> dict[AnyObject, int]:
        """Return the owners whose faces may change over these frames: in the world, or else in their own space."""
        owners = self.evaluated.items()
        return {obj: index for obj, index in owners if may_change(sources(face_sources([obj], placed)), first, last)}

    def shapes_of(self, owners: dict[AnyObject, int]) -> "ShapesProbe":
        return ShapesProbe(owners, self.scene, self.always, self.measures, self.grounds)

    def attach(self, eval_scene: EvalScene) -> Callable[[], list[Part]]:
        """Evaluate only the objects that need it: not stored meshes whose tree is kept."""
        stored = {} if frame_handlers() else dict(zip(self._lineages, self._stored.faces, strict=True))
        matrices = np.array([[row[:] for row in static_matrix(obj)[:]] for obj in stored]).reshape(-1, 4, 4)
        users, places, kept, others = Counter(stored.values()), {}, [], dict(self.owners)
        for (obj, faces), matrix, evenness in zip(stored.items(), matrices, _evenness(matrices).tolist(), strict=True):
            if obj.mode == "OBJECT" and not obj.data.is_editmode:
                owner = self.owners[obj]
                place = places[owner] = self._placement(owner, faces, matrix, evenness, users[faces] > 1, True)
                if (found := _KEPT.find(place.key)) or not faces.triangle_count:
                    kept.append((place, found and found[0]))
                    del others[obj]
        each_mesh = self.shapes_of(others).meshes(eval_scene)

        def read() -> list[Part]:
            placed, keys, seen, made, shapes = list(kept), {}, set(users), {}, {}
            for owner, mesh, instance in each_mesh():
                if (place := places.get(owner)) is None:
                    if (editing := instance.object.data.is_editmode) or mesh.as_pointer() not in keys:
                        keys[mesh.as_pointer()] = FacesKey.of(mesh)
                    faces, matrix = keys[mesh.as_pointer()], np.array(instance.matrix_world)
                    is_shared, is_own = instance.is_instance or faces in seen, not (instance.is_instance or editing)
                    place = self._placement(owner, faces, matrix, _evenness(matrix), is_shared, is_own)
                    seen.add(faces)
                if place.key not in made:
                    make = partial(place.built, mesh, instance.object, eval_scene, shapes)
                    made[place.key], _ = _KEPT.get(place.key, make, len(place.faces.positions) + MESH_BYTES)
                placed.append((place, made[place.key]))
            placed.sort(key=lambda each: each[0].owner)  # the same order, whichever were kept
            return still_parts([place.part(mesh) for place, mesh in placed if mesh])

        return read

    def _placement(
        self, owner: int, faces: FacesKey, matrix: Array, evenness: Any, is_shared: bool, is_own: bool
    ) -> "_Placement":
        is_steep, is_stretched = owner in self.grounds, self.measures and evenness <= EVEN
        # A tree of the transformed mesh answers sooner than a `StretchedMesh`, but cannot be shared.
        is_applied = is_steep or evenness <= FLAT or (is_stretched and not is_shared)
        is_plain = is_own and not (is_applied or is_stretched)
        return _Placement(
            faces, is_plain, is_steep, matrix.tobytes() if is_applied else b"", is_stretched, owner, matrix
        )


class _Placement(NamedTuple):
    """One use of a mesh. Those with the same `key` share a tree, also from bake to bake."""

    faces: FacesKey
    is_plain: bool  # whether Blender can build the tree from the object. That is much quicker, but cannot wait
    is_steep: bool  # whether only the faces that are too steep to walk on count
    applied: bytes  # the matrix, if the tree is of the transformed mesh
    is_stretched: bool
    owner: int
    matrix: Array

    @property
    def key(self) -> tuple[Any, ...]:
        return self[:4]

    def built(
        self, mesh: Any, obj: AnyObject, eval_scene: EvalScene, shapes: dict[FacesKey, Shape]
    ) -> tuple[RigidMesh | None, int]:
        if self.is_plain:
            tree, points = BVHTree.FromObject(obj, eval_scene.depsgraph), np.frombuffer(self.faces.positions, "3f")
            return RigidMesh(lambda: tree, _box(points), IN_PLACE), self.faces.triangle_count
        shape = shapes[self.faces] = shapes.get(self.faces) or Shape.of(mesh)
        shape = shape.steep(self.matrix) if self.is_steep else shape
        count = len(shape.triangles)
        return shape.rigid(self.matrix if self.applied else np.eye(4)) if count else None, count

    def part(self, mesh: RigidMesh) -> tuple[RigidMesh, int, bool]:
        track = IN_PLACE if self.applied else Track(self.matrix[:3, :, None], None, IN_PLACE.cuts)
        stretched = mesh.stretched if self.is_stretched and not self.applied else None
        placed = RigidMesh(mesh.tree, mesh.box, track, stretched, mesh.serial)
        return placed, self.owner, self.faces.is_closed and not self.is_steep


class Crop(NamedTuple):
    """The piece of a large sheet, such as a sea, that lies near the rider's route."""

    plan: Array  # (n, 2): where all the sheet's vertices were when it was chosen
    vertices: Array  # indices
    triangles: Array

    @classmethod
    def of(cls, shape: Shape, matrix: Array, region: Array) -> "Crop | None":
        """`region` is boxes in plan view, (n, 2, 2). A solid stays whole, since its sides tell what is inside it."""
        points = shape.placed(matrix)
        corners = points[shape.facing(matrix).T]
        low, high = corners.min(axis=0)[:, :2].T - DRIFT, corners.max(axis=0)[:, :2].T + DRIFT
        near = np.any([((low <= box[1, :, None]) & (high >= box[0, :, None])).all(axis=0) for box in region], axis=0)
        upward = np.cross(corners[1] - corners[0], corners[2] - corners[0])[:, 2]
        if not 0 < near.mean() < 0.5 or abs(upward.sum()) < 0.9 * np.abs(upward).sum():
            return None
        vertices, triangles = np.unique(shape.triangles[near].ravel(), return_inverse=True)
        return cls(points[:, :2], vertices, triangles.reshape(-1, 3))

    def holds(self, shape: Shape, matrix: Array) -> bool:
        return np.abs(shape.placed(matrix)[:, :2] - self.plan).max() < DRIFT


Snapshot = dict[tuple[int, ...], tuple[Shape, Array]]  # each mesh and its matrix, by its owner and its instance's id


class ShapesProbe(FacesProbe):
    """Reads the vertices of objects that may deform, appear or vanish."""

    region: Array | None = None  # as for `Crop`. If a sheet drifts too far for that, it is set back to None

    def attach(self, eval_scene: EvalScene) -> Callable[[], Snapshot]:
        each_mesh, last, crops = self.meshes(eval_scene), {}, {}

        def read() -> Snapshot:
            snapshot, shared = {}, {}
            for owner, mesh, instance in each_mesh():
                key, pointer = (owner, *(instance.persistent_id if instance.is_instance else ())), mesh.as_pointer()
                if pointer not in shared or instance.object.data.is_editmode:
                    shared[pointer] = Shape.of(mesh, last.get(key))
                shape, matrix = shared[pointer], np.array(instance.matrix_world)
                before, last[key] = last.get(key), shape
                if owner in self.grounds and not len((shape := shape.steep(matrix)).triangles):
                    continue
                if self.region is not None and len(shape.triangles) >= MIN_CROPPED and not instance.is_instance:
                    if before is None or before.triangles is not shape.triangles:
                        crops[key] = Crop.of(shape, matrix, self.region)
                    if crop := crops[key]:
                        self.region = self.region if crop.holds(shape, matrix) else None
                        shape = Shape(shape.vertices[crop.vertices], shape.corners, crop.triangles)
                snapshot[key] = shape, matrix
            return snapshot

        return read

    def agree(self, one: Snapshot, other: Snapshot) -> bool:
        return one.keys() == other.keys() and all(
            nearly_equal(shape.vertices, other[key][0].vertices) and nearly_equal(matrix, other[key][1])
            for key, (shape, matrix) in one.items()
        )

    def changed_owners(self, snapshots: Sequence[Snapshot]) -> set[int]:
        first, changed = snapshots[0], set()
        for each in snapshots[1:]:
            same = (
                k for k in each.keys() & first if each[k][0].equals(first[k][0]) and (each[k][1] == first[k][1]).all()
            )
            changed.update(key[0] for key in (each.keys() | first).difference(same))
        return changed

    def parts(self, frames: Array, snapshots: Sequence[Snapshot]) -> list[Part] | None:
        """Join each mesh's frames into a part for as long as its faces stay the same. Return None if none changes."""
        if not self.changed_owners(snapshots):
            return None
        parts, trees, edges = [], {}, [-np.inf, *frames[1:], np.inf]
        for key in dict.fromkeys(key for each in snapshots for key in each):
            faces = [id(each[key][0].triangles) if key in each else None for each in snapshots]
            for found, run in groupby(range(len(frames)), faces.__getitem__):
                if found is not None:
                    run = list(run)
                    mesh = self._joined(frames[run], [snapshots[index][key] for index in run], trees)
                    closed = snapshots[run[0]][key][0].is_closed
                    parts.append(Part.of(mesh, key[0], closed, edges[run[0]], edges[run[-1] + 1]))
        return parts

    def _joined(
        self, frames: Array, run: list[tuple[Shape, Array]], trees: dict[int, Any]
    ) -> RigidMesh | DeformingMesh:
        first, matrices = run[0][0], np.array([matrix for _, matrix in run])
        if len(run) == 1 or not all(shape.equals(first) for shape, _ in run) or _evenness(matrices).min() <= FLAT:
            return DeformingMesh(frames, [shape.placed(matrix) for shape, matrix in run], first.facing(matrices[0]))
        mesh = trees[id(first)] = trees.get(id(first)) or first.rigid(np.eye(4))
        track = linear_track(frames, matrices[:, :3].transpose(1, 2, 0))
        return replace(mesh, matrix=track, stretched=None if self.suits_tree(matrices) else mesh.stretched)


def linear_track(frames: Array, values: Array) -> Track:
    still = (values == values[..., :1]).all()
    return Track(values[..., :1], None if still else Piecewise(frames, np.array([values[..., :-1], values[..., 1:]])))
