"""One F-curve's keys as an array of records, and how the moves on it are joined to each other and to a user's keys."""

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from .keyframes import MERGED, Keyframes, KeyTimes, min_key_spacing

# Named after Blender's own attributes. Keys that a bake replaced are stored in this layout, so it never changes.
POINTS, NUMBERS = ("co", "handle_left", "handle_right"), ("back", "amplitude", "period")
FLAGS = ("interpolation", "handle_left_type", "handle_right_type", "easing", "type")
KEY = np.dtype(
    [(name, "<f4", 2) for name in POINTS] + [(name, "<f4") for name in NUMBERS] + [(name, "u1") for name in FLAGS]
)
CONSTANT, LINEAR, BEZIER = 0, 1, 2
FREE, ALIGNED, AUTO_CLAMPED = 0, 3, 4
END_HANDLE = 1 / 3  # frames; the length of the flat handle at an open end
SLOPE_STEP = 1 / 8  # frames, on each side of a key whose slope is measured
_BYTES = np.dtype(f"V{KEY.itemsize}")  # which numpy copies many times faster than records
NO_KEYS = np.zeros(0, KEY)


def records_of(curves: Keyframes) -> Array:
    """Convert keyframes to key records, with a row for each channel. Their ends are open: joined to nothing."""
    keys = np.zeros(curves.values.shape, KEY)
    sides = zip(POINTS[1:], curves.times.handles, curves.handles, strict=True)
    for name, frames, values in (("co", curves.frames, curves.values), *sides):
        points = keys[name]
        points[..., 0], points[..., 1] = frames, values
    keys["interpolation"] = BEZIER
    if curves.aligned is not None:
        keys["handle_left_type"] = keys["handle_right_type"] = np.where(curves.aligned, ALIGNED, FREE)
        keys["handle_left_type"][:, [0, -1]] = keys["handle_right_type"][:, [0, -1]] = FREE
    for name, end, reach in (("handle_left", 0, -END_HANDLE), ("handle_right", -1, END_HANDLE)):
        handles = keys[name][:, end]
        handles[:, 0], handles[:, 1] = curves.frames[end] + reach, curves.values[:, end]
    return keys


def keyframes_of(channels: Sequence[Array]) -> Keyframes | None:
    """Convert key records of one length back. Return None unless `Keyframes` plays them as Blender does."""
    keys = concatenated(*channels).reshape(len(channels), -1)
    points = np.array([keys[name] for name in POINTS], float)
    times, values = points[..., 0], points[..., 1]
    if keys.shape[1] < 2 or (times != times[:, :1]).any() or (keys["interpolation"][:, :-1] != BEZIER).any():
        return None
    frames, left, right = times[:, 0]
    widths, reaches = frames[1:] - frames[:-1], np.array([frames[1:] - left[1:], right[:-1] - frames[:-1]])
    # Blender shortens handles that overlap, and very short ones make the parameter hard to solve for.
    if not ((reaches > widths / 5) & (reaches <= widths / 2)).all():
        return None
    return Keyframes(KeyTimes(frames, times[1:, 0]), values[0], values[1:])


def frames_of(keys: Array) -> Array:
    return keys["co"][:, 0]


def within(keys: Array, first: float, last: float) -> Array:
    return keys[slice_of(keys, first, last)]


def slice_of(keys: Array, first: float, last: float) -> slice:
    frames = frames_of(keys)
    if len(keys) == 0 or (frames.item(0) >= first and frames.item(-1) <= last):
        return slice(None)
    return slice(frames.searchsorted(np.float32(first)), frames.searchsorted(np.float32(last), "right"))


def in_order(*parts: Array) -> Array:
    filled = [*filter(len, parts)]
    if len(filled) <= 1:
        return filled[0] if filled else NO_KEYS
    keys = concatenated(*filled)
    frames = frames_of(keys)
    return keys if (frames[:-1] <= frames[1:]).all() else keys.view(_BYTES)[frames.argsort(kind="stable")].view(KEY)


def concatenated(*parts: Array) -> Array:
    return np.concatenate([part.view(_BYTES) for part in parts]).view(KEY)


@dataclass(eq=False)
class KeyRange:
    """The keys that one move has on one F-curve."""

    first: float
    last: float
    keys: Array
    carries_on: bool = False
    replaces_keys: bool = False  # it hides the user's keys on all frames, not just on its own
    is_new: bool = False  # its keys come from `records_of`, and have open ends


class Shutter(NamedTuple):
    """When motion blur's shutter is closed, in frames of the action."""

    middle: float  # of the closed interval that follows frame 0
    length: float  # of each closed interval
    period: float  # from one rendered frame to the next


@dataclass
class BoundaryKeys:
    """The keys that merging added or moved at the ends of moves, so that splitting can undo it."""

    added: list[float] = field(default_factory=list)  # the frames of keys that belong to no move
    held: list[float] = field(default_factory=list)  # shared frames before which the earlier move's last key was put


def split_keys(keys: Array, spans: Sequence[tuple[float, float]], boundary: BoundaryKeys) -> tuple[list[Array], Array]:
    """Split an F-curve into the keys in each move's span, and the user's own."""
    if boundary.added:
        keys = keys[~np.isin(frames_of(keys), np.array(boundary.added, np.float32))]
    taken, ranges = np.zeros(len(keys), bool), []
    for first, last in spans:
        inside = slice_of(keys, first, last)
        taken[inside] = True
        key_range = keys[inside]
        if last in boundary.held and len(key_range) > 2:
            key_range = concatenated(key_range[:-1])  # a copy
            key_range["co"][-1, 0] = last
        ranges.append(key_range)
    return ranges, keys[~taken]


def merge_keys(
    ranges: Sequence[KeyRange], user_keys: Array, exact: bool, shutter: Shutter | None = None
) -> tuple[Array, Array, BoundaryKeys]:
    """Return the whole F-curve, the user's keys that the moves hide, and the boundary keys.

    With `exact`, moves that share a frame are known to agree on it.
    """
    shown, hidden = _shown_and_hidden(user_keys, ranges) if len(user_keys) else (user_keys, user_keys)
    if len(ranges) == 1 and ranges[0].is_new and len(shown) == 0 and not _leads_out(ranges[0]):
        return ranges[0].keys, hidden, BoundaryKeys()  # a move that is alone has nothing to be joined to
    ranges = sorted((each for each in ranges if len(each.keys) > 1), key=lambda each: each.first)
    ranges = [replace(each, keys=_with_open_ends(each.keys)) for each in ranges]
    boundary, parts, theirs = BoundaryKeys(), [], frames_of(shown).tolist()
    for before, after in pairwise([None, *ranges, None]):
        if before and after and before.last == after.first:
            parts.append(_shared(before, after, boundary, exact))
            continue
        low, high = before.last if before else -math.inf, after.first if after else math.inf
        between = theirs[bisect(theirs, low) : bisect(theirs, high)]
        if before and after and len(between) == 0:
            added = _cut(before, after, shutter)
        else:
            added = _lead_out(before, min(between, default=high)) + _lead_in(after, max(between, default=low))
        boundary.added += [float(frames_of(key)[0]) for key in added]
        parts += [before.keys, *added] if before else added
    return in_order(*parts, shown), hidden, boundary


def with_surroundings(
    keys: Array,
    boundary: BoundaryKeys,
    base: Array,
    evaluate: Callable[[Array], Array],
    spans: Sequence[tuple[float, float]],
) -> Array:
    """Keep the shape of the curve `base` between the moves in `spans` and the nearest of its keys that still show.

    The keys that this adds lie between frames, so that none can be mistaken for one that the user puts in later.
    """
    kept = keys[~np.isin(frames_of(keys), np.array(boundary.added, np.float32))]
    ends, filled = np.array(spans, np.float32), []
    outer = [frames_of(base)[0] - 1, *frames_of(kept).tolist(), frames_of(base)[-1] + 1]
    for low, high in pairwise(outer):
        if (low in ends[:, 1] or high in ends[:, 0]) and math.floor(low) + 1 < high:
            frames = np.arange(math.ceil(low - 0.25) + 0.5, high - 0.2)
            values = evaluate(frames + SLOPE_STEP * np.array([[0], [-1], [1]]))
            added = np.zeros(len(frames), KEY)
            for name, reach in zip(POINTS, (0, -END_HANDLE, END_HANDLE), strict=True):
                added[name] = np.transpose(
                    [frames + reach, values[0] + reach * (values[2] - values[1]) / SLOPE_STEP / 2]
                )
            added["interpolation"] = BEZIER
            keys = keys[(frames_of(keys) <= low) | (frames_of(keys) >= high)]
            for name, end, near, outer_ends in (
                ("handle_right", low, 0, ends[:, 1]),
                ("handle_left", high, -1, ends[:, 0]),
            ):
                at_end = (frames_of(keys) == end) & (end in outer_ends)  # a move's flat handle would make it pause
                keys[name][at_end] = (2 * keys["co"][at_end] + added["co"][near]) / 3
                keys["interpolation"][at_end] = BEZIER
            boundary.added = [*(each for each in boundary.added if not low < each < high), *frames.tolist()]
            filled.append(added)
    boundary.added.sort()
    return in_order(keys, *filled)


def _with_open_ends(keys: Array) -> Array:
    """Return a copy of a move's keys in which the first and last are joined to nothing."""
    keys = keys.view(_BYTES).copy().view(KEY)
    _flatten_handle(keys, 0, "handle_left")
    _flatten_handle(keys, -1, "handle_right")
    keys["interpolation"][-1] = BEZIER
    return keys


def _shown_and_hidden(user_keys: Array, ranges: Sequence[KeyRange]) -> tuple[Array, Array]:
    frames, hidden = frames_of(user_keys), np.full(len(user_keys), any(each.replaces_keys for each in ranges))
    for key_range in ranges:
        hidden |= (frames > key_range.first - MERGED * 1.1) & (frames < key_range.last + MERGED * 1.1)
    return user_keys[~hidden], user_keys[hidden]


def _shared(before: KeyRange, after: KeyRange, boundary: BoundaryKeys, exact: bool) -> Array:
    """Join two moves on one shared key. If their values differ, the earlier ends slightly early and holds."""
    end, start = before.keys[-1:], after.keys[:1]
    if exact or abs(end["co"][0, 1] - start["co"][0, 1]) < 1e-4:
        start["handle_left"] = end["handle_left"]
        return before.keys[:-1]
    spacing = min_key_spacing(before.first, before.last)
    end["co"][0, 0], end["interpolation"] = before.last - spacing, CONSTANT
    boundary.held.append(before.last)
    earlier = before.keys[:-1]
    return in_order(earlier[(frames_of(earlier) < before.last - 2 * spacing) | (np.arange(len(earlier)) == 0)], end)


def _cut_frame(last: float, first: float, shutter: Shutter | None) -> float:
    """Choose when to jump between two moves: while the shutter is closed, or else on the half frame."""
    spacing = min_key_spacing(last, first)
    if shutter is not None:
        latest = (math.ceil(first / shutter.period) - 1) * shutter.period + shutter.middle
        latest -= shutter.period * (latest > first)
        if latest >= last + spacing:
            return latest
        for middle in (latest, latest + shutter.period):  # the gap may still hold part of a closed interval
            low, high = max(middle - shutter.length / 2, last), min(middle + shutter.length / 2, first)
            if low <= high:
                return max((low + high) / 2, last + spacing)
    if (half := math.floor(first - 0.5) + 0.5) >= last + spacing:
        return half
    return (last + first) / 2 if first - last > 4 * spacing else first


def _cut(before: KeyRange, after: KeyRange, shutter: Shutter | None) -> list[Array]:
    """Rest, and then jump where an open shutter does not see it."""
    cut = _cut_frame(before.last, after.first, shutter)
    cut = after.first if after.first - cut < min_key_spacing(before.last, after.first) else cut
    added = _lead_out(before, cut)
    (added[-1] if added else before.keys[-1:])["interpolation"] = CONSTANT
    return added if cut == after.first else [*added, _beyond(after, 0, cut)]


def lead_frames(first: float, last: float, carries_on: bool) -> list[tuple[int, int]]:
    """Return the whole frames on which keys may lead out of a move (-1) and into it (0), each after that index."""
    return [(-1, math.ceil(last + carries_on))] + [(0, math.floor(first - 1))] * carries_on


def _leads_out(key_range: KeyRange) -> bool:
    return key_range.carries_on or key_range.last % 1 != 0


def _lead_out(key_range: KeyRange | None, limit: float) -> list[Array]:
    """Add a key on the next whole frame, so that exporters which sample whole frames reach the end."""
    if key_range is None or not _leads_out(key_range):
        return []
    spacing = min_key_spacing(key_range.first, key_range.last)
    frame = math.ceil(key_range.last + key_range.carries_on)
    if key_range.carries_on:
        frame = min(frame, limit - spacing)
    elif 0 < frame - key_range.last < spacing:
        frame += 1
    return [_beyond(key_range, -1, frame)] if key_range.last + spacing <= frame <= limit - spacing else []


def _lead_in(key_range: KeyRange | None, limit: float) -> list[Array]:
    if key_range is None or not key_range.carries_on:
        return []
    spacing = min_key_spacing(key_range.first, key_range.last)
    frame = max(math.floor(key_range.first - 1), limit + spacing)
    return [_beyond(key_range, 0, frame)] if frame <= key_range.first - spacing else []


def _beyond(key_range: KeyRange, end: int, frame: float) -> Array:
    """Make a key outside one end of a move: at rest, or extrapolated at the speed of that end."""
    key = key_range.keys[[end]]
    (time, value), (handle_time, handle_value) = key["co"][0], key["handle_left" if end else "handle_right"][0]
    if key_range.carries_on and handle_time != time:
        value += (frame - time) * (handle_value - value) / (handle_time - time)
    key["co"] = frame, value
    _flatten_handle(key, 0, "handle_left")
    _flatten_handle(key, 0, "handle_right")
    (key_range.keys[-1:] if end else key)["interpolation"] = LINEAR
    return key


def _flatten_handle(keys: Array, index: int, handle: str) -> None:
    frame, value = keys["co"][index].tolist()
    keys[handle][index] = frame + (END_HANDLE if handle == "handle_right" else -END_HANDLE), value
    keys["handle_left_type"][index] = keys["handle_right_type"][index] = FREE
