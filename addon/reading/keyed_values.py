"""Computes values from properties and their F-curves alone, which is many times faster than evaluating a scene."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mathutils import Euler, Matrix

from ...engine.keys.merging import keyframes_of
from ...engine.numerics.arrays import Array, clip
from ...engine.numerics.rotations import rotation_mode
from ..scene import actions
from ..scene.dependencies import PARENTING, Source, indirect_curves
from ..scene.nodes import AnyObject, Node
from .sampling import is_read_exactly

ROTATIONS = ("rotation_euler", "rotation_quaternion", "rotation_axis_angle")
CHANNELS = ("location", *ROTATIONS, "scale")


def has_plain_keys(block: Any, keyed: tuple[str, ...], constant: tuple[str, ...]) -> bool:
    """Tell whether the `keyed` properties play just as their F-curves say, and the `constant` ones are not animated."""
    if (animation := block.animation_data) is None:
        return True
    if next(indirect_curves(block, keyed + constant), None) is not None:
        return False
    curves = (each for each in actions.fcurves(block) if each.data_path.startswith(keyed + constant))
    is_blended = animation.nla_tracks or animation.action_influence != 1 or animation.action_blend_type != "REPLACE"
    return all(each.data_path in keyed and not is_blended and _is_played(each) for each in curves)


def keyed_property(block: Any, path: str, frames: Array) -> Array:
    """Return a property's components on these frames, (components, n), or only once if it has no F-curves."""
    found, declared = actions.FCurves(block), block.bl_rna.properties[path]
    values = np.array(getattr(block, path)[:] if declared.is_array else [getattr(block, path)])[:, None]
    if curves := {index: curve for index in range(len(values)) if (curve := found.find(path, index)) is not None}:
        values = values.repeat(len(frames), axis=1)
        values[list(curves)] = clip(_evaluated(list(curves.values()), frames), declared.hard_min, declared.hard_max)
    return values


def static_matrix(obj: AnyObject) -> Matrix:
    return obj.matrix_basis.copy() if obj.parent is None else _static_parent_matrix(obj) @ obj.matrix_basis


def static_spaces(obj: AnyObject) -> tuple[Matrix, Matrix]:
    return with_deltas(_static_parent_matrix(obj), obj)


def with_deltas(parent: Matrix, obj: AnyObject) -> tuple[Matrix, Matrix]:
    """Return the matrices that map an object's location, and its rotation, to the world."""
    mode = obj.rotation_mode
    if mode == "QUATERNION":
        turn = obj.delta_rotation_quaternion.normalized().to_matrix()
    else:
        turn = Matrix.Identity(3) if mode == "AXIS_ANGLE" else Euler(obj.delta_rotation_euler, mode).to_matrix()
    return parent @ Matrix.Translation(obj.delta_location), parent @ turn.to_4x4()


def is_plainly_keyed(obj: AnyObject | None) -> bool:
    """Tell whether nothing but F-curves of `CHANNELS` moves an object and its parents."""
    if obj is None:
        return True
    has_keys = has_plain_keys(obj, CHANNELS, ("rotation_mode", "delta_", *PARENTING))
    return has_keys and is_read_exactly([Source(Node(obj))]) and is_plainly_keyed(obj.parent)


def keyed_spaces(obj: AnyObject, frames: Array) -> Array:
    """Return `with_deltas` on these frames, (n or 1, 2, 4, 4), for an object whose parent `is_plainly_keyed`."""
    spaces = np.array([with_deltas(Matrix() if obj.parent is None else obj.matrix_parent_inverse, obj)])
    return spaces if obj.parent is None else keyed_matrices(obj.parent, frames)[:, None] @ spaces


def keyed_matrices(obj: AnyObject, frames: Array) -> Array:
    """Return the world matrices, (n or 1, 4, 4), of an object that `is_plainly_keyed`."""
    mode, spaces = rotation_mode(obj.rotation_mode), keyed_spaces(obj, frames)
    rotation = np.array(mode.columns(keyed_property(obj, mode.property, frames))).T
    scale = keyed_property(obj, "scale", frames).T * obj.delta_scale[:]
    axes, origins = spaces[:, 1, :, :3] @ (rotation * scale[:, None]), _origins(obj, spaces, frames)
    matrices = np.empty((max(len(axes), len(origins)), 4, 4))
    matrices[..., :3], matrices[..., 3] = axes, origins
    return matrices


def keyed_positions(obj: AnyObject, frames: Array) -> Array:
    """Return only the translations of `keyed_matrices`, (n or 1, 3)."""
    return _origins(obj, keyed_spaces(obj, frames), frames)[:, :3]


def _origins(obj: AnyObject, spaces: Array, frames: Array) -> Array:
    space, location = spaces[:, 0], keyed_property(obj, "location", frames)
    return np.einsum("...ij,j...->...i", space[..., :3], location) + space[..., 3]


def _static_parent_matrix(obj: AnyObject) -> Matrix:
    return Matrix() if obj.parent is None else static_matrix(obj.parent) @ obj.matrix_parent_inverse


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
        if keyframes is not None:  # in 32 bits, equal keys give a value that is exactly constant
            return keyframes.at(clip(frames, keyframes.frames[0], keyframes.frames[-1])).astype(np.float32)
    return np.array([np.fromiter(map(each.evaluate, frames.tolist()), float, len(frames)) for each in curves])


def _is_played(curve: Any) -> bool:
    is_muted = curve.mute or (curve.group is not None and curve.group.mute)
    return curve.is_valid and not (is_muted or curve.is_empty)
