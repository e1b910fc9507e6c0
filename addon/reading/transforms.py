"""Probes for where objects are, for the spaces that their channels act in, and for animated numbers."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mathutils import Matrix

from ...engine.errors import PathpaceError
from ...engine.keys.keyframes import to_float32
from ...engine.numerics.arrays import Array
from ...engine.settings import Settings
from ...engine.wording import setting
from ..scene import actions
from ..scene.dependencies import DELTA_PATHS, PARENTING, Aspect, Source, indirect_curves, is_animated, plainly_parented
from ..scene.nodes import AnyObject, Node
from ..scene.structs import resolved
from .eval_scenes import EvalScene
from .keyed_values import (
    is_plainly_keyed,
    keyed_matrices,
    keyed_positions,
    keyed_spaces,
    static_matrix,
    static_spaces,
    with_deltas,
)
from .sampling import Probe, is_static

LOCATION = [("location", axis) for axis in range(3)]
LOOKING_TYPES = ("CAMERA", "LIGHT")
DELTAS = ("delta_location", "delta_rotation_euler", "delta_rotation_quaternion", "delta_scale")


class Matrices(Sequence[Any]):
    """A matrix for each frame, or a pair of them, kept as one array. Each item is what a scene would have given."""

    def __init__(self, array: Array) -> None:
        self.array = to_float32(array)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.array.astype(dtype)

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Matrices(self.array[index])
        rows = self.array[index].tolist()
        return Matrix(rows) if self.array.ndim == 3 else tuple(map(Matrix, rows))


class TransformProbe(Probe):
    """Reads something of an object's or a bone's transform. Its F-curves give that if nothing else moves it.

    Turn off `use_fcurves` where many are read on one frame of a scene that is evaluated anyway, which is quicker.
    """

    def __init__(self, node: Node, use_fcurves: bool = True) -> None:
        self.node, self.roots, self.static = node, [Source(node)], is_static(node)
        self.shared_as, self._use_fcurves = (type(self), node), use_fcurves

    @property
    def has_fcurves(self) -> bool:
        return self._use_fcurves and self.node.bone is None and is_plainly_keyed(self.node.object)


class WorldMatrix(TransformProbe):
    """Reads the world matrix of an object or bone."""

    def read_static(self) -> Matrix:
        return static_matrix(self.node.object)

    @np.errstate(all="ignore")  # `check_finite` reports that
    def read_fcurves(self, frames: Array) -> Matrices:
        return Matrices(keyed_matrices(self.node.object, frames))

    def attach(self, eval_scene: EvalScene) -> Callable[[], Matrix]:
        eval_scene.want(self.node)
        return lambda: world_matrix(eval_scene.evaluated(self.node.object), self.node.bone)

    def stacked(self, values: Sequence[Matrix]) -> Array:
        return affine_rows(values)


class WorldPosition(TransformProbe):
    """Reads only where a node is, which takes fewer F-curves."""

    def read_static(self) -> tuple[float, ...]:
        return static_matrix(self.node.object).translation[:]

    @np.errstate(all="ignore")
    def read_fcurves(self, frames: Array) -> Array:
        return keyed_positions(self.node.object, frames)

    def attach(self, eval_scene: EvalScene) -> Callable[[], tuple[float, ...]]:
        read_matrix = WorldMatrix(self.node).attach(eval_scene)
        return lambda: read_matrix().translation[:]


class OwnSpaces(Probe):
    """Reads the matrices that map a node's location, and its rotation, to the world. See `TransformProbe`."""

    def __init__(self, node: Node, use_fcurves: bool = True) -> None:
        obj, self.node, self.roots = node.object, node, [Source(node, Aspect.SPACE)]
        self._deltas = node.bone is None and is_animated(obj, DELTA_PATHS)
        follows_parent = node.bone is None and not self._deltas and plainly_parented(obj)
        self.static = follows_parent and (obj.parent is None or is_static(Node(obj.parent)))
        self._use_fcurves = use_fcurves and follows_parent
        if not (self.static or self._deltas or node.bone):
            values = (np.array(getattr(obj, name)).tobytes() for name in (*PARENTING, *DELTAS, "rotation_mode"))
            self.shared_as = OwnSpaces, obj.parent, *values

    @property
    def has_fcurves(self) -> bool:
        return self._use_fcurves and is_plainly_keyed(self.node.object.parent)

    def read_static(self) -> tuple[Matrix, Matrix]:
        return static_spaces(self.node.object)

    @np.errstate(all="ignore")
    def read_fcurves(self, frames: Array) -> Matrices:
        return Matrices(keyed_spaces(self.node.object, frames))

    def attach(self, eval_scene: EvalScene) -> Callable[[], tuple[Matrix, Matrix]]:
        (obj, bone), evaluated = self.node, eval_scene.evaluated
        if bone is not None or self._deltas:
            eval_scene.want(self.node)
        if bone is not None:
            return lambda: _bone_spaces(evaluated(obj), bone)
        # An empty in the rider's place, with no transform or constraint of its own, shows what the parent does.
        proxy = eval_scene.add(None)
        if obj.parent is not None:
            proxy.parent = obj.parent
            for name in PARENTING:
                setattr(proxy, name, getattr(obj, name))
        return lambda: with_deltas(evaluated(proxy).matrix_world, evaluated(obj) if self._deltas else obj)

    def stacked(self, values: Sequence[tuple[Matrix, Matrix]]) -> Array:
        if isinstance(values, Matrices):
            return affine_rows(values)
        return affine_rows([matrix for pair in values for matrix in pair]).reshape(-1, 2, 3, 4)


class NumberProbe(Probe):
    """Reads an animated number at a data path."""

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
                f"{node} has no number at the data path {path} for its {setting('progress')}. Add a custom property, "
                'and give its path, such as ["progress"].',
            )
        self._path, index = found, 0
        if found.endswith("]") and (tail := found[found.rindex("[") + 1 : -1]).isdigit():
            found, index = found[: found.rindex("[")], int(tail)
        if not animated and not is_animated(obj, (found,)):
            raise PathpaceError("bad_progress", f"The progress {path} of {node} is not animated. Key it from 0 to 1.")
        self.roots = [
            Source(Node(obj.data if found.startswith("data.") else obj), Aspect.PROPERTY, found.removeprefix("data."))
        ]
        indirect = animated or next(indirect_curves(obj, (found,)), None) is not None
        self.curve: Any = None if indirect else actions.FCurves(obj).find(found, index)

    @property
    def has_fcurves(self) -> bool:
        return self.curve is not None

    def read_fcurves(self, frames: Array) -> list[float]:
        return list(map(self.curve.evaluate, frames.tolist()))

    def attach(self, eval_scene: EvalScene) -> Callable[[], float]:
        proxy = eval_scene.add(None)
        driver = proxy.driver_add("location", 0).driver
        driver.type, target = "SUM", driver.variables.new().targets[0]
        target.id, target.data_path = self._obj, self._path
        return lambda: eval_scene.evaluated(proxy).location.x


def world_matrix(obj: AnyObject, bone: str | None) -> Matrix:
    return obj.matrix_world.copy() if bone is None else obj.matrix_world @ obj.pose.bones[bone].matrix


def own_axes(rider: Node, settings: Settings) -> tuple[str, str]:
    """Return the rider's forward and up axis."""
    looks = rider.bone is None and rider.object.type in LOOKING_TYPES
    return settings.forward_axis or ("-Z" if looks else "Y"), settings.up_axis or ("Y" if looks else "Z")


def key_frames(node: Node, *paths: str) -> Array:
    """Return the frames of a node's keys on the data paths that start with any of these."""
    starts = tuple(node.prefix + path for path in paths)
    curves = [each for each in actions.fcurves(node.object) if each.data_path.startswith(starts)]
    return np.unique(np.concatenate([[], *map(actions.read_frames, curves)]))


def location_keys(node: Node) -> Array:
    return key_frames(node, "location")


def in_metres(matrices: Sequence[Matrix] | Array, metres_per_unit: float, whose: object) -> Array:
    """Return matrices, or what `stacked` made of them, as an array of (3, 4, n), in metres."""
    rows = matrices if isinstance(matrices, np.ndarray) else affine_rows(matrices)
    return np.multiply(check_finite(rows, whose).transpose(1, 2, 0), metres_per_unit, order="C")


def affine_rows(matrices: Sequence[Matrix]) -> Array:
    """Return the first three rows of each matrix."""
    if isinstance(matrices, Matrices):
        return matrices.array[..., :3, :]
    return np.array([matrix[0][:] + matrix[1][:] + matrix[2][:] for matrix in matrices]).reshape(-1, 3, 4)


def check_finite(values: Array, whose: object) -> Array:
    """Return the numbers of a transform, or refuse them if any is infinite or NaN."""
    if np.count_nonzero(np.isfinite(values)) < values.size:
        raise PathpaceError("not_finite", f"The transform of {whose} is not finite. Fix it, or its parent's.")
    return values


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
