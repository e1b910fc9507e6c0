"""Reads where an object is from its location F-curves, without evaluating a scene, where those alone decide it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine.keys.merging import keyframes_of
from ...engine.numerics.arrays import Array, clip, transformed
from ..scene import actions
from ..scene.dependencies import Source
from ..scene.nodes import Node
from ..scene.shortcuts import is_read_exactly
from .eval_scenes import has_frame_handlers
from .transforms import LOCATION, OwnSpaces, in_metres


def keyed_positions(node: Node, frames: Array, metres_per_unit: float) -> Array | None:
    """Return the world positions in metres, (3, n), or None if a scene must be evaluated for them."""
    obj, spaces = node.object, OwnSpaces(node)
    if not spaces.static or has_frame_handlers() or not is_read_exactly([Source(node)]) or not _plays_alone(obj):
        return None
    found = actions.FCurves(obj)
    curves = {axis: curve for path, axis in LOCATION if (curve := found.find(path, axis)) is not None}
    if not all(map(_is_played, curves.values())):
        return None
    location = np.array(obj.location[:])[:, None].repeat(len(frames), axis=1)
    if curves:
        location[list(curves)] = _evaluated(list(curves.values()), frames)
    if not np.isfinite(location).all():  # for the scene's reader to report
        return None
    return transformed(in_metres(spaces.read_static()[:1], metres_per_unit, node), location)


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
