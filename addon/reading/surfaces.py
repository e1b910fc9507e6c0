"""Ray casts against an object's faces, for steps that need to query the scene."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from mathutils.bvhtree import BVHTree

from ...engine.numerics.arrays import Array
from ..scene.dependencies import Aspect, Source
from ..scene.nodes import AnyObject, Node
from .eval_scenes import EvalScene
from .sampling import Probe


@dataclass(frozen=True, eq=False)
class TreeSurface:
    """The engine's `Surface`, as a BVH tree in world space and Blender's units."""

    tree: BVHTree
    metres_per_unit: float

    def ray_cast(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        rays = zip((origins.T / self.metres_per_unit).tolist(), directions.T.tolist(), strict=True)
        hits: list[Any] = [self.tree.ray_cast(*ray) for ray in rays]
        found = np.array([(np.nan,) * 6 if hit[0] is None else (*hit[0], *hit[1]) for hit in hits]).T
        return found[:3] * self.metres_per_unit, found[3:]


class SurfaceProbe(Probe):
    """Reads a BVH tree of an object's evaluated faces."""

    def __init__(self, obj: AnyObject) -> None:
        self._obj, self.roots = obj, [Source(Node(obj)), Source(Node(obj), Aspect.SHAPE)]

    def attach(self, eval_scene: EvalScene) -> Callable[[], BVHTree]:
        eval_scene.want(Node(self._obj))
        eval_scene.want_shape(self._obj)

        def read() -> Any:
            obj = eval_scene.evaluated(self._obj)
            mesh = obj.to_mesh()
            mesh.transform(obj.matrix_world)
            return BVHTree.FromPolygons([each.co for each in mesh.vertices], [each.vertices for each in mesh.polygons])

        return read
