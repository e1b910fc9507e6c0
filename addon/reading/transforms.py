"""Probes for where objects are, for the spaces that their channels act in, and for animated numbers."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mathutils import Euler, Matrix

from ...engine.errors import PathpaceError
from ...engine.keys.merging import keyframes_of
from ...engine.numerics.arrays import Array, clip, transformed
from ...engine.settings import Settings
from ...engine.wording import setting
from ..scene import actions
from ..scene.dependencies import DELTA_PATHS, PARENTING, Aspect, Source, indirect_curves, is_animated, plainly_parented
from ..scene.nodes import AnyObject, Node
from ..scene.structs import resolved
from .eval_scenes import EvalScene
from .sampling import Probe, is_read_exactly, is_static

LOCATION = [("location", axis) for axis in range(3)]
LOOKING_TYPES = ("CAMERA", "LIGHT")
DELTAS = ("delta_location", "delta_rotation_euler", "delta_rotation_quaternion", "delta_scale")


class WorldMatrix(Probe):
    """Reads the world matrix of an object or bone."""

    def __init__(self, node: Node) -> None:
        self.node, self.roots, self.static = node, [Source(node)], is_static(node)
        self.shared_as = WorldMatrix, node

    def read_static(self) -> Matrix:
        return static_matrix(self.node.object)

    def attach(self, eval_scene: EvalScene) -> Callable[[], Matrix]:
        eval_scene.want(self.node)
        return lambda: world_matrix(eval_scene.evaluated(self.node.object), self.node.bone)


class OwnSpaces(Probe):
    """Reads the matrices that map a node's location, and its rotation, to the world."""

    def __init__(self, node: Node) -> None:
        obj, self.node, self.roots = node.object, node, [Source(node, Aspect.SPACE)]
        self._deltas = node.bone is None and is_animated(obj, DELTA_PATHS)
        self.static = node.bone is None and not self._deltas and plainly_parented(obj)
        self.static &= obj.parent is None or is_static(Node(obj.parent))
        if not (self.static or self._deltas or node.bone):
            values = (np.array(getattr(obj, name)).tobytes() for name in (*PARENTING, *DELTAS, "rotation_mode"))
            self.shared_as = OwnSpaces, obj.parent, *values

    def read_static(self) -> tuple[Matrix, Matrix]:
        return _with_deltas(_static_parent_matrix(self.node.object), self.node.object)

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
        return lambda: _with_deltas(evaluated(proxy).matrix_world, evaluated(obj) if self._deltas else obj)


class WorldPosition(Probe):
    """Reads only where a node is, which for most leaders their location F-curves give without a scene."""

    def __init__(self, node: Node) -> None:
        self._matrix, self._spaces = WorldMatrix(node), OwnSpaces(node)
        self._obj, self.roots, self.static = node.object, self._matrix.roots, self._matrix.static
        if self._spaces.static and is_read_exactly(self.roots) and _plays_alone(node.object):
            found = actions.FCurves(node.object)
            self._curves = {axis: curve for path, axis in LOCATION if (curve := found.find(path, axis)) is not None}
            self.has_fcurves = all(map(_is_played, self._curves.values()))

    def read_static(self) -> tuple[float, ...]:
        return self._matrix.read_static().translation[:]

    def read_fcurves(self, frames: Array) -> Array:
        location = np.array(self._obj.location[:])[:, None].repeat(len(frames), axis=1)
        if self._curves:
            location[list(self._curves)] = _evaluated(list(self._curves.values()), frames)
        with np.errstate(invalid="ignore"):  # `check_finite` reports that
            return transformed(np.array(self._spaces.read_static()[0])[:3, :, None], location).T

    def attach(self, eval_scene: EvalScene) -> Callable[[], tuple[float, ...]]:
        read_matrix = self._matrix.attach(eval_scene)
        return lambda: read_matrix().translation[:]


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
        self.has_fcurves = self.curve is not None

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


def in_metres(matrices: Sequence[Matrix], metres_per_unit: float, whose: object) -> Array:
    """Return matrices as an array of (3, 4, n), in metres."""
    rows = [matrix[0][:] + matrix[1][:] + matrix[2][:] for matrix in matrices]
    values = check_finite(np.array(rows), whose).T.reshape(3, 4, -1)
    return values if metres_per_unit == 1 else values * metres_per_unit


def check_finite(values: Array, whose: object) -> Array:
    """Return the numbers of a transform, or refuse them if any is infinite or NaN."""
    if np.count_nonzero(np.isfinite(values)) < values.size:
        raise PathpaceError("not_finite", f"The transform of {whose} is not finite. Fix it, or its parent's.")
    return values


def static_matrix(obj: AnyObject) -> Matrix:
    return obj.matrix_basis.copy() if obj.parent is None else _static_parent_matrix(obj) @ obj.matrix_basis


def _static_parent_matrix(obj: AnyObject) -> Matrix:
    return Matrix() if obj.parent is None else static_matrix(obj.parent) @ obj.matrix_parent_inverse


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


def _evaluated(curves: Sequence[Any], frames: Array) -> Array:
    """Evaluate F-curves: all at once if they are plain Bezier keys on the same frames, as a bake writes them."""
    is_plain = all(not each.modifiers and each.extrapolation == "CONSTANT" for each in curves)
    # Reading a key takes about as long as evaluating a frame.
    if (
        is_plain
        and len({len(each.keyframe_points) for each in curves}) == 1
        and len(curves[0].keyframe_points) < len(frames)
    ):
        keyframes = keyframes_of([actions.read_keys(each) for each in curves])
        if keyframes is not None:
            return keyframes.at(clip(frames, keyframes.frames[0], keyframes.frames[-1]))
    return np.array([np.fromiter(map(each.evaluate, frames.tolist()), float, len(frames)) for each in curves])


def _plays_alone(obj: Any) -> bool:
    """Tell whether an object has an action that is not blended with anything."""
    animation = obj.animation_data
    if animation is None or animation.nla_tracks:
        return False
    return animation.action_influence == 1 and animation.action_blend_type == "REPLACE"


def _is_played(curve: Any) -> bool:
    is_muted = curve.mute or (curve.group is not None and curve.group.mute)
    return curve.is_valid and not (is_muted or curve.is_empty)
