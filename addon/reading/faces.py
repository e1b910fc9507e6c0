"""Probes of the faces that objects give to a render, with modifiers and instances."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, product
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Scene
from mathutils.bvhtree import BVHTree

from ...engine.geometry.deforming_mesh import DeformingMesh
from ...engine.numerics.arrays import Array
from ...engine.numerics.piecewise import Piecewise
from ...engine.numerics.tracks import Track
from ..scene.dependencies import face_sources, sources
from ..scene.nodes import AnyObject
from .eval_scenes import EvalScene
from .geometry_digest import attribute_values
from .rendered import show_as_rendered
from .sampling import Probe, nearly_equal
from .surface_parts import Part, RigidMesh


class Shape(NamedTuple):
    """A mesh in its own space. From frame to frame, an array that is unchanged is the same object."""

    vertices: Array  # (n, 3)
    corners: Array  # the vertex at each corner of each face
    triangles: Array  # (m, 3)

    @classmethod
    def of(cls, mesh: Any, before: "Shape | None" = None) -> "Shape":
        vertices, corners = (attribute_values(mesh.attributes[name]) for name in ("position", ".corner_vert"))
        if before is not None and np.array_equal(corners, before.corners) and len(vertices) == len(before.vertices):
            return before if np.array_equal(vertices, before.vertices) else before._replace(vertices=vertices)
        loops = np.empty(3 * len(mesh.loop_triangles), np.int32)
        mesh.loop_triangles.foreach_get("loops", loops)
        return cls(vertices, corners, corners[loops].reshape(-1, 3))

    def placed(self, matrix: Array) -> Array:
        if np.array_equal(matrix, np.eye(4)):
            return self.vertices
        return (self.vertices @ matrix[:3, :3].T + matrix[:3, 3]).astype(np.float32)

    def facing(self, matrix: Array) -> Array:
        """Return the triangles, turned over if the matrix is a mirror."""
        return self.triangles[:, :: -1 if np.linalg.det(matrix) < 0 else 1]

    def tree(self, matrix: Array) -> tuple[Any, Array]:
        """Return the tree of the transformed mesh, and the corners of its box."""
        points = self.placed(matrix)
        corners = np.array(list(product(*zip(points.min(axis=0), points.max(axis=0), strict=True))), float).T
        return BVHTree.FromPolygons(points.tolist(), self.facing(matrix).tolist(), all_triangles=True), corners


class FacesProbe(Probe):
    """The base of probes that go through the meshes of some objects. `always` counts those that do not render too."""

    as_rendered = True

    def __init__(self, owners: dict[AnyObject, int], scene: Scene, always: bool, measures: bool) -> None:
        self.owners, self.scene, self.always, self.measures = owners, scene, always, measures
        self.roots = face_sources(owners)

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
        scales = np.linalg.svd(matrices[..., :3, :3], compute_uv=False)
        return bool((scales[..., -1] > scales[..., 0] * (1 - 1e-4 if self.measures else 1e-6)).all())


class TreesProbe(FacesProbe):
    """Reads the parts of a surface on one frame."""

    def attach(self, eval_scene: EvalScene) -> Callable[[], list[Part]]:
        each_mesh = self.meshes(eval_scene)

        def read() -> list[Part]:
            parts, shared = [], {}
            for owner, mesh, instance in each_mesh():
                obj, matrix = instance.object, np.array(instance.matrix_world)
                if not self.suits_tree(matrix) or obj.data.is_editmode:
                    (tree, box), matrix = Shape.of(mesh).tree(matrix), np.eye(4)
                elif not instance.is_instance:
                    tree, box = BVHTree.FromObject(obj, eval_scene.depsgraph), np.array(obj.bound_box).T
                else:
                    key = mesh.as_pointer()
                    tree, box = shared[key] = shared.get(key) or Shape.of(mesh).tree(np.eye(4))
                parts.append(Part.of(RigidMesh(tree, box, Track(matrix[:3, :, None])), owner))
            return parts

        return read


Snapshot = dict[tuple[int, ...], tuple[Shape, Array]]  # each mesh and its matrix, by its owner and its instance's id


class ShapesProbe(FacesProbe):
    """Reads the vertices of objects that may deform, appear or vanish."""

    def attach(self, eval_scene: EvalScene) -> Callable[[], Snapshot]:
        each_mesh, last = self.meshes(eval_scene), {}

        def read() -> Snapshot:
            snapshot, shared = {}, {}
            for owner, mesh, instance in each_mesh():
                key, pointer = (owner, *(instance.persistent_id if instance.is_instance else ())), mesh.as_pointer()
                if pointer not in shared or instance.object.data.is_editmode:
                    shared[pointer] = Shape.of(mesh, last.get(key))
                last[key] = shared[pointer]
                snapshot[key] = last[key], np.array(instance.matrix_world)
            return snapshot

        return read

    def agree(self, one: Snapshot, other: Snapshot) -> bool:
        return one.keys() == other.keys() and all(
            nearly_equal(shape.vertices, other[key][0].vertices) and nearly_equal(matrix, other[key][1])
            for key, (shape, matrix) in one.items()
        )

    def parts(self, frames: Array, snapshots: Sequence[Snapshot]) -> list[Part] | None:
        """Join each mesh's frames into a part for as long as its faces stay the same. Return None if none changes."""
        first = snapshots[0]
        if all(
            each.keys() == first.keys()
            and all(shape is first[key][0] and (matrix == first[key][1]).all() for key, (shape, matrix) in each.items())
            for each in snapshots
        ):
            return None
        parts, trees, edges = [], {}, [-np.inf, *frames[1:], np.inf]
        for key in dict.fromkeys(key for each in snapshots for key in each):
            faces = [id(each[key][0].triangles) if key in each else None for each in snapshots]
            for found, run in groupby(range(len(frames)), faces.__getitem__):
                if found is not None:
                    run = list(run)
                    mesh = self._joined(frames[run], [snapshots[index][key] for index in run], trees)
                    parts.append(Part.of(mesh, key[0], edges[run[0]], edges[run[-1] + 1]))
        return parts

    def _joined(
        self, frames: Array, run: list[tuple[Shape, Array]], trees: dict[int, Any]
    ) -> RigidMesh | DeformingMesh:
        first, matrices = run[0][0], np.array([matrix for _, matrix in run])
        if len(run) == 1 or any(shape is not first for shape, _ in run) or not self.suits_tree(matrices):
            return DeformingMesh(frames, [shape.placed(matrix) for shape, matrix in run], first.facing(matrices[0]))
        tree, box = trees[id(first)] = trees.get(id(first)) or first.tree(np.eye(4))
        values = matrices[:, :3].transpose(1, 2, 0)
        still = (values == values[..., :1]).all()
        lines = None if still else Piecewise(frames, np.array([values[..., :-1], values[..., 1:]]))
        return RigidMesh(tree, box, Track(values[..., :1], lines))
