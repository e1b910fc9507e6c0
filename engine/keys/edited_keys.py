"""Tells whether a move's keys were edited, and undoes what Blender does to a key that is inserted beside them.

Beside a free handle, Blender keeps the curve's shape by subdividing it, and so gives the new key aligned handles.
Without the move the key would have had automatic ones.
"""

import math
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from .keyframes import time_resolution
from .merging import ALIGNED, AUTO_CLAMPED, END_HANDLE, FREE, NO_KEYS, concatenated, frames_of, lead_frames, within


def digest_of(keys: Array) -> list[Any]:
    """Return [checksum, weighted sum of the aligned handles, tolerance of that sum]. Aligned handles are left out of
    the checksum, because Blender moves them by a rounding error whenever it recalculates a curve's handles."""
    handles = drift = 0.0
    if np.count_nonzero(keys["handle_left_type"]):
        keys, aligned = concatenated(keys), keys["handle_left_type"] == ALIGNED
        points = np.concatenate([keys["handle_left"][aligned], keys["handle_right"][aligned]]).astype(float)
        handles, drift = (
            float(np.linspace(1, 2, len(points)) @ points @ [0.01, 1]),
            float(1e-6 * (np.abs(points) @ [0.01, 1]).sum()),
        )
        keys["handle_left"][aligned] = keys["handle_right"][aligned] = 0
    return [zlib.crc32(keys.data), handles, drift]


def is_as_written(
    curve: Array | None, first: float, last: float, digest: list[Any], carries_on: bool, added: Sequence[float]
) -> bool:
    """Tell whether an F-curve still has the keys that a move was given on these frames, and those that lead in and out.

    `added` has the frames of the keys that merging put outside the moves.
    """
    if curve is None:
        return _agree(digest_of(NO_KEYS), digest)
    keys = within(curve, first, last)
    if not any(_agree(digest_of(each), digest) for each in _before_insertions(keys)):
        return False
    return len(keys) == 0 or all(
        _continues(keys, end, key["co"], carries_on)
        for end, frame in lead_frames(first, last, carries_on)
        if frame in added
        for key in curve[frames_of(curve) == frame]
    )


def _agree(now: list[Any], then: list[Any]) -> bool:
    return now[0] == then[0] and abs(now[1] - then[1]) <= then[2]


def _before_insertions(keys: Array) -> Iterator[Array]:
    """Yield a move's keys, and then what they were if a key has been inserted next to the move.

    Blender then shortens the flat outer handle of the move's first or last key, which is no edit of the move.
    """
    yield keys
    variants = [keys]
    for end, side, reach in ((0, "handle_left", -END_HANDLE), (-1, "handle_right", END_HANDLE)) if len(keys) else ():
        (frame, value), handle = keys["co"][end].tolist(), keys[side][end].tolist()
        is_flat = keys[f"{side}_type"][end] == FREE and math.isclose(handle[1], value, rel_tol=1e-6, abs_tol=1e-9)
        if is_flat and 0 <= (handle[0] - frame) / reach <= 1:
            for restored in [each.copy() for each in variants]:
                restored[side][end] = frame + reach, value
                variants.append(restored)
                yield restored


def _continues(keys: Array, end: int, point: Array, carries_on: bool) -> bool:
    """Tell whether a point outside one end of a move rests there, or carries on at the speed of that end."""
    (frame, value), handle = keys["co"][end].tolist(), keys["handle_left" if end else "handle_right"][end].tolist()
    slope = (handle[1] - value) / (handle[0] - frame) if carries_on and handle[0] != frame else 0.0
    return math.isclose(point[1], value + slope * (float(point[0]) - frame), rel_tol=1e-5, abs_tol=1e-5)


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
