"""Undoes what Blender does to a key that a user inserts beside a move.

Beside a free handle, Blender keeps the curve's shape by subdividing it, and so gives the new key aligned handles.
Without the move the key would have had automatic ones.
"""

import numpy as np

from ..numerics.arrays import Array
from .keyframes import time_resolution
from .merging import ALIGNED, AUTO_CLAMPED, END_HANDLE, frames_of


def with_automatic_handles(user_keys: Array, keys: Array) -> Array:
    """Return the user's keys, of all the `keys` of an F-curve, with automatic handles on those that subdivided it."""
    if not (aligned := user_keys["handle_left_type"] == ALIGNED).any():
        return user_keys
    frames, user_keys = frames_of(user_keys), user_keys.copy()
    baked = keys[~np.isin(frames_of(keys), frames)]
    gaps, rounding = frames_of(baked).searchsorted(frames), 4 * time_resolution(*frames_of(keys)[[0, -1]])
    for gap in np.unique(gaps[aligned]).tolist():
        inserted = aligned & (gaps == gap)
        for end, side, other in ((gap - 1, "handle_right", "handle_left"), (gap, "handle_left", "handle_right")):
            if not 0 <= end < len(baked) or _reach(baked[end], side) > END_HANDLE - rounding:
                continue
            # Subdividing at t shortens the move's handle by t, and gives the new key handles in the ratio t to 1 - t.
            key = user_keys[inserted][0]
            parameter = _reach(key, other) / max(_reach(key, other) + _reach(key, side), rounding)
            is_untouched = abs(parameter * END_HANDLE - _reach(baked[end], side)) < 1e-3 + rounding
            if is_untouched or inserted.sum() > 1:
                user_keys["handle_left_type"][inserted] = user_keys["handle_right_type"][inserted] = AUTO_CLAMPED
    return user_keys


def _reach(key: Array, handle: str) -> float:
    return abs(float(key[handle][0]) - float(key["co"][0]))
