"""Reads where an object is from its location F-curves, without evaluating a scene, where those alone decide it."""

from typing import Any

import numpy as np

from ...engine.numerics.arrays import Array, transformed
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
    found, times = actions.FCurves(obj), frames.tolist()
    location = np.empty((3, len(frames)))
    for data_path, axis in LOCATION:
        if (curve := found.find(data_path, axis)) is None:
            location[axis] = obj.location[axis]
        elif _is_played(curve):
            location[axis] = np.fromiter(map(curve.evaluate, times), float, len(times))
        else:
            return None
    if not np.isfinite(location).all():  # for the scene's reader to report
        return None
    return transformed(in_metres(spaces.read_static()[:1], metres_per_unit, node), location)


def _plays_alone(obj: Any) -> bool:
    """Tell whether an object has an action that is not blended with anything."""
    animation = obj.animation_data
    if animation is None or animation.nla_tracks:
        return False
    return animation.action_influence == 1 and animation.action_blend_type == "REPLACE"


def _is_played(curve: Any) -> bool:
    is_muted = curve.mute or (curve.group is not None and curve.group.mute)
    return curve.is_valid and not (is_muted or curve.is_empty)
