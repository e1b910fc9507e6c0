"""Probes for where things are, and for the spaces that a rider's channels act in."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mathutils import Euler, Matrix

from ...engine.errors import PathpaceError
from ...engine.numerics.arrays import Array
from ..scene import actions
from ..scene.dependencies import (
    Source,
    changes,
    indirect_curves,
    is_animated,
    is_plain,
    parent_sources,
    plainly_parented,
)
from ..scene.nodes import AnyObject, Node
from .sampling import EvalScene, Probe

DELTAS = ("delta_location", "delta_rotation_")


class WorldMatrix(Probe):
    def __init__(self, node: Node) -> None:
        self.node, self.roots, self.plain = node, [Source(node)], is_plain(node)

    def set_up(self, eval_scene: EvalScene) -> None:
        eval_scene.want(self.node)

    def read(self, eval_scene: EvalScene | None) -> Matrix:
        if eval_scene is None:
            return _plain_matrix(self.node.object)
        obj = eval_scene.evaluated(self.node.object)
        matrix = obj.matrix_world
        return matrix.copy() if self.node.bone is None else matrix @ obj.pose.bones[self.node.bone].matrix


class OwnSpaces(Probe):
    """The matrices that take a node's location, and its rotation, to the world."""

    def __init__(self, node: Node) -> None:
        obj, self.node = node.object, node
        self.roots = parent_sources(node)
        self._deltas = node.bone is None and is_animated(obj, DELTAS)
        self.plain = node.bone is None and not self._deltas and plainly_parented(obj)
        self.plain &= obj.parent is None or is_plain(Node(obj.parent))

    def changes(self, found: Sequence[Source], first: float, last: float) -> bool:
        return super().changes(found, first, last) or (self._deltas and changes(self.node.object, DELTAS, first, last))

    def set_up(self, eval_scene: EvalScene) -> None:
        obj = self.node.object
        if self.node.bone is not None or self._deltas:
            eval_scene.want(self.node)
        if self.node.bone is None:
            # An empty in the rider's place, with no transform or constraint of its own, shows what the parent does.
            self._stand_in = twin = eval_scene.add(None)
            if obj.parent is not None:
                twin.parent, twin.parent_type, twin.parent_bone = obj.parent, obj.parent_type, obj.parent_bone
                twin.parent_vertices, twin.matrix_parent_inverse = obj.parent_vertices, obj.matrix_parent_inverse

    def read(self, eval_scene: EvalScene | None) -> tuple[Matrix, Matrix]:
        obj = self.node.object
        if eval_scene is None:
            return _with_deltas(_plain_parent_matrix(obj), obj)
        if self.node.bone is not None:
            return _bone_spaces(eval_scene.evaluated(obj), self.node.bone)
        return _with_deltas(
            eval_scene.evaluated(self._stand_in).matrix_world, eval_scene.evaluated(obj) if self._deltas else obj
        )


class NumberProbe(Probe):
    """An animated property of an object."""

    def __init__(self, node: Node, path: str, animated: bool = False) -> None:
        """`animated` is for a property that is known to be, by something other than the object's own animation."""
        obj = node.object
        self._obj = obj
        # A bare name is a custom property, and a bone's own come before its armature's.
        spellings = [path, f'["{path}"]']
        spellings = [*map(node.data_path, spellings), *spellings]
        found = next((each for each in spellings if isinstance(resolved(obj, each), int | float)), None)
        if found is None:
            raise PathpaceError(
                "bad_progress",
                f"{node} has no number at the data path {path} for its progress. Add a custom property, and give its "
                'path, such as ["progress"].',
            )
        self._path, index = found, 0
        if found.endswith("]") and (tail := found[found.rindex("[") + 1 : -1]).isdigit():
            found, index = found[: found.rindex("[")], int(tail)
        if not animated and not is_animated(obj, (found,)):
            raise PathpaceError("bad_progress", f"The progress {path} of {node} is not animated. Key it from 0 to 1.")
        self.roots = [Source(Node(obj), path=found)]
        indirect = animated or next(indirect_curves(obj, (found,)), None) is not None
        self.curve = None if indirect else actions.FCurves(obj).find(found, index)

    def changes(self, found: Sequence[Source], first: float, last: float) -> bool:
        return True

    def set_up(self, eval_scene: EvalScene) -> None:
        self._gauge = eval_scene.add(None)
        driver = self._gauge.driver_add("location", 0).driver
        driver.type, target = "SUM", driver.variables.new().targets[0]
        target.id, target.data_path = self._obj, self._path

    def read(self, eval_scene: EvalScene) -> float:
        return eval_scene.evaluated(self._gauge).location.x


def in_metres(matrices: Sequence[Matrix], metres_per_unit: float, whose: object) -> Array:
    """As an array of (3, 4, n)."""
    rows = [matrix[0][:] + matrix[1][:] + matrix[2][:] for matrix in matrices]
    values = np.array(rows).reshape(-1, 3, 4) * metres_per_unit
    if not np.isfinite(values).all():
        raise PathpaceError("not_finite", f"The transform of {whose} is not finite. Mend it, or its parent's.")
    return values.transpose(1, 2, 0)


def _plain_matrix(obj: AnyObject) -> Matrix:
    return obj.matrix_basis.copy() if obj.parent is None else _plain_parent_matrix(obj) @ obj.matrix_basis


def _plain_parent_matrix(obj: AnyObject) -> Matrix:
    return Matrix() if obj.parent is None else _plain_matrix(obj.parent) @ obj.matrix_parent_inverse


def _with_deltas(parent: Matrix, obj: AnyObject) -> tuple[Matrix, Matrix]:
    mode = obj.rotation_mode
    if mode == "QUATERNION":
        turn = obj.delta_rotation_quaternion.normalized().to_matrix()
    else:
        turn = Matrix.Identity(3) if mode == "AXIS_ANGLE" else Euler(obj.delta_rotation_euler, mode).to_matrix()
    return parent @ Matrix.Translation(obj.delta_location), parent @ turn.to_4x4()


def _bone_spaces(armature: AnyObject, name: str) -> tuple[Matrix, Matrix]:
    """A bone may inherit only some of its parent's transform, so ask Blender what its channels do."""
    posed = armature.pose.bones[name]
    bone, parent = posed.bone, posed.parent
    parents = (
        {} if parent is None else {"parent_matrix": parent.matrix, "parent_matrix_local": parent.bone.matrix_local}
    )
    rest = bone.convert_local_to_pose(Matrix(), bone.matrix_local, **parents)
    location = rest.copy()
    if not (bone.use_local_location and bone.use_inherit_rotation and bone.inherit_scale == "FULL"):
        for axis, reach in enumerate((np.eye(3) * 1024).tolist()):  # far, so that rounding does not show
            moved = bone.convert_local_to_pose(Matrix.Translation(reach), bone.matrix_local, **parents)
            location.col[axis][:3] = (moved.translation - rest.translation) / 1024
    return armature.matrix_world @ location, armature.matrix_world @ rest


def resolved(obj: AnyObject, path: str) -> Any:
    try:
        return obj.path_resolve(path)
    except ValueError:
        return None
