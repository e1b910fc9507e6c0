"""Finds a move's keys on an F-curve after they were moved or scaled in the timeline, which keeps their values."""

import base64
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from .keyframes import min_key_spacing
from .merging import ALIGNED, FREE, BoundaryKeys, frames_of, slice_of

LANDMARKS = 8
SNAPPING = 0.51  # frames; how far Blender's snapping can move a key that is scaled
_ZERO = np.zeros(1, np.float32)

Span = tuple[float, float]


class Signature(NamedTuple):
    """What identifies one move's keys on one F-curve, as it was last written. It is stored as a list."""

    first: float
    last: float
    start: int  # the index of the first key
    size: int
    checksum: int  # of the values
    landmarks: str  # the frames and values of a few of the keys, for when others have been edited

    @classmethod
    def of(cls, keys: Array, first: float, last: float) -> "Signature":
        start, stop, _ = slice_of(keys, first, last).indices(len(keys))
        points = keys["co"][start:stop]
        landmarks = points[:: len(points) // LANDMARKS + 1].tobytes()
        return cls(first, last, start, len(points), _checksum(points[:, 1]), base64.b64encode(landmarks).decode())

    def shifted(self, count: int) -> "Signature":
        """Return the signature after `count` more keys were put before the move's."""
        return self._replace(start=self.start + count) if count else self

    def points(self) -> Array:
        return np.frombuffer(base64.b64decode(self.landmarks), np.float32).reshape(-1, 2)

    def is_distinctive(self) -> bool:
        """Tell whether the values vary enough that the user's own keys would not have them by chance."""
        return len(np.unique(self.points()[:, 1])) > 3


class Layout(NamedTuple):
    """Where the moves' keys are now."""

    spans: list[Span]
    boundary: BoundaryKeys
    intruders: Array | None = None  # a mask of the user's keys that a move was slid over


def locate(
    keys: Array, spans: Sequence[Span], signatures: Sequence[Signature], boundary: BoundaryKeys, size: int = 0
) -> Layout:
    """Find the moves that were written on `spans`, when the F-curve had `size` keys, if that is known.

    A move that cannot be recognised is taken to be there still.
    """
    frames = frames_of(keys)
    if not signatures:
        found = _by_handles(keys, spans, boundary.added)
    elif all(_span_at(frames, each.start, each.size) == (each.first, each.last) for each in signatures):
        return Layout(list(spans), boundary)
    else:
        found = _by_values(keys, signatures, boundary.added, size)
    if found == list(spans):
        return Layout(found, boundary)

    intruders, in_moves = np.zeros(len(keys), bool), np.zeros(len(keys), bool)
    for number, (first, last) in enumerate(found):
        in_moves |= (inside := (frames >= first) & (frames <= last))
        foreign = inside & ~_has_baked_handles(keys)
        if (first, last) != spans[number] and (
            not signatures or inside.sum() - foreign.sum() > signatures[number].size / 2
        ):
            intruders |= foreign
    loose = frames[~in_moves & (keys["handle_left_type"] == FREE)].astype(float)
    added = [frame for each in boundary.added for frame in _boundary_key(each, loose, spans, found)]
    held = [new[1] for old, new in zip(spans, found, strict=True) if old[1] in boundary.held]
    return Layout(found, BoundaryKeys(added, held), intruders)


def time_map(old: Span, new: Span) -> tuple[float, float]:
    """Return the shift and scale with which `frame * scale + shift` takes one span to another."""
    if abs((new[1] - new[0]) - (old[1] - old[0])) < min_key_spacing(min(*old, *new), max(*old, *new)):
        return new[0] - old[0], 1.0
    scale = (new[1] - new[0]) / (old[1] - old[0])
    return new[0] - old[0] * scale, scale


def _by_values(keys: Array, signatures: Sequence[Signature], added: Sequence[float], size: int) -> list[Span]:
    points, is_baked = keys["co"], _has_baked_handles(keys)
    written = [(each.first, each.last) for each in signatures]
    now = [Signature.of(keys, *span) for span in written]
    has_ends = [_span_at(points[:, 0], each.start, each.size) == (each.first, each.last) for each in now]
    if all(has_ends) and all(each.size == then.size for each, then in zip(now, signatures, strict=True)):
        return written
    stays = [ends and _is_mostly_unchanged(points, each) for ends, each in zip(has_ends, signatures, strict=True)]
    runs = [slice(each.start, each.start + each.size) for each in signatures]
    if not all(stays) and all(
        _checksum(points[run, 1]) == each.checksum and (each.is_distinctive() or is_baked[run].all())
        for run, each in zip(runs, signatures, strict=True)
    ):  # the keys are still in their order, as when all were selected
        return [_span_at(points[:, 0], each.start, each.size) or (each.first, each.last) for each in signatures]

    found = {
        number: written[number]
        for number, each in enumerate(signatures)
        if stays[number] or (has_ends[number] and not each.is_distinctive())
    }
    for number, each in enumerate(signatures):
        if number not in found:
            unclaimed = np.ones(len(keys), bool)
            for first, last in () if each.is_distinctive() else found.values():
                shared = [end for end in (first, last) if end in written[number]]
                unclaimed &= (points[:, 0] < first) | (points[:, 0] > last) | np.isin(points[:, 0], shared)
            candidates = _candidates(points[unclaimed], is_baked[unclaimed], each, added)
            free = (span for span in candidates if not any(a <= span[0] and span[1] <= b for a, b in found.values()))
            if span := next(free, None):
                found[number] = span
    for number, each in enumerate(signatures):
        if number not in found:
            unclaimed = is_baked.copy()
            for first, last in found.values():
                unclaimed &= (points[:, 0] <= first) | (points[:, 0] >= last)
            # If that many keys are missing, the move's were deleted, and any that look like them are the user's.
            is_lost = has_ends[number] or len(keys) < size - each.size / 2
            found[number] = (None if is_lost else _by_timing(keys[unclaimed], each)) or written[number]
    return [found[number] for number in range(len(signatures))]


def _is_mostly_unchanged(points: Array, signature: Signature) -> bool:
    """If a move's keys are still where they were written, a copy of them elsewhere is the user's own."""
    unchanged = (points[:, None] == signature.points()).all(axis=2).any(axis=0)
    return bool(2 * unchanged.sum() >= len(unchanged))


def _candidates(points: Array, is_baked: Array, signature: Signature, added: Sequence[float]) -> Iterator[Span]:
    """Yield the spans that a move's keys may have gone to, the surest first."""
    if signature.is_distinctive():
        yield from _runs(points, signature)
    yield from _runs(points[is_baked & ~np.isin(points[:, 0], np.array(added, np.float32))], signature)
    yield from _runs(points[is_baked], signature)
    if (span := _by_landmarks(points[is_baked], signature)) is not None:
        yield span


def _runs(points: Array, signature: Signature) -> Iterator[Span]:
    """Yield the spans of consecutive keys that have the signature's values, those nearest its duration first."""
    size, values = signature.size, np.ascontiguousarray(points[:, 1])
    if size < 2 or len(values) < size:
        return
    starts = np.arange(len(values) - size + 1)
    for number, value in enumerate(signature.points()[:, 1]):
        starts = starts[values[starts + number * (size // LANDMARKS + 1)] == value]
    misfits = np.abs(points[starts + size - 1, 0] - points[starts, 0] - (signature.last - signature.first))
    for start in starts[np.argsort(misfits.round(2), kind="stable")].tolist():
        if _checksum(values[start : start + size]) == signature.checksum:
            yield points[start, 0].item(), points[start + size - 1, 0].item()


def _by_landmarks(points: Array, signature: Signature) -> Span | None:
    """Find keys of which some were also edited, deleted or merged, from where the landmarks went."""
    frames, landmarks = points[:, 0].astype(float), signature.points()
    matches = points[:, 1] == landmarks[:, 1:]
    if len(landmarks) > 1 and np.ptp(landmarks[:, 1]) == 0 and matches[0].sum() > max(1, signature.size / 8):
        return frames[matches[0]][0].item(), frames[matches[0]][-1].item()  # a channel that does not change
    if (unique := matches.sum(axis=1) == 1).sum() < 3:
        return None
    old, new = landmarks[unique, 0].astype(float), frames[matches[unique].argmax(axis=1)]
    shift, scale, reach = np.median(new - old), 1.0, min_key_spacing(frames[0], frames[-1])
    if (np.abs(old + shift - new) < reach).mean() <= 0.5:
        scale, shift = np.polyfit(old, new, 1)
        if scale <= 0 or np.abs(old * scale + shift - new).max() > 2 * SNAPPING:
            return None
        reach = 3 * SNAPPING
    elif shift == 0:
        return None
    inside = frames[
        (frames > signature.first * scale + shift - reach) & (frames < signature.last * scale + shift + reach)
    ]
    return inside[0].item(), inside[-1].item()


def _by_timing(keys: Array, signature: Signature) -> Span | None:
    """Find keys whose values have changed too: a run with the move's duration or spacing, and flat outer handles."""
    frames, size, starts = frames_of(keys).astype(float), signature.size, np.arange(len(keys))
    if size < 2 or len(keys) <= max(1, size / 2):
        return None
    duration, reach = signature.last - signature.first, min_key_spacing(frames[0], frames[-1])
    shifted = np.minimum(frames.searchsorted(frames + duration - reach), len(keys) - 1)
    is_shifted = (np.abs(frames[shifted] - frames - duration) < reach) & (shifted - starts >= size / 2)
    scaled = np.minimum(starts + size - 1, len(keys) - 1)
    fractions = (signature.points()[:, :1] - signature.first) / duration
    landmarks = frames[np.minimum(starts + np.arange(0, size, size // LANDMARKS + 1)[:, None], len(keys) - 1)]
    misses = np.abs(landmarks - frames - fractions * (frames[scaled] - frames)).max(axis=0)
    is_scaled = (scaled - starts == size - 1) & (misses < 2 * SNAPPING)
    first = np.concatenate([starts[is_shifted], starts[is_scaled]])
    last = np.concatenate([shifted[is_shifted], scaled[is_scaled]])
    flat_ends = np.sum([_is_flat(keys[first], "handle_left"), _is_flat(keys[last], "handle_right")], axis=0)
    if not flat_ends.any():
        return None
    best = np.lexsort([np.abs(frames[first] - signature.first), np.abs(last - first + 1 - size), -flat_ends])[0]
    return frames.item(first[best]), frames.item(last[best])


def _is_flat(keys: Array, side: str) -> Array:
    return (keys[f"{side}_type"] == FREE) & (keys[side][:, 1] == keys["co"][:, 1])


def _by_handles(keys: Array, spans: Sequence[Span], added: Sequence[float]) -> list[Span]:
    """Find moves that were stored without signatures, by the flat handles at their ends. This finds shifts only."""
    frames = frames_of(keys).astype(float)
    if not spans or len(keys) < 2:
        return list(spans)
    reach = min_key_spacing(frames[0], frames[-1]) / 2

    def flat(side: str, length: float) -> Array:
        return frames[_is_flat(keys, side) & (np.abs(keys[side][:, 0] - frames - length) < reach)]

    def nearest(frame: float) -> float:
        return frames[np.abs(frames - frame).argmin()].item()

    starts, ends = flat("handle_left", -1 / 3), flat("handle_right", 1 / 3)

    def shifted(group: Sequence[Span], others: Sequence[float]) -> list[Span] | None:
        first, last = min(group)[0], max(group)[1]
        for shift in sorted((starts - first).tolist(), key=abs):
            marks = (frame + shift for frame in (*np.ravel(group), *others))
            if (np.abs(ends - last - shift) < reach).any() and all(abs(nearest(each) - each) < reach for each in marks):
                return [(nearest(a + shift), nearest(b + shift)) for a, b in group]
        return None

    return shifted(spans, added) or [(shifted([span], ()) or [span])[0] for span in spans]


def _boundary_key(frame: float, loose: Array, old: Sequence[Span], new: Sequence[Span]) -> list[float]:
    """Find a key that merging added. It went with the move on either side of it, or stayed behind."""
    before = max((number for number, span in enumerate(old) if span[1] < frame), key=old.__getitem__, default=None)
    after = min((number for number, span in enumerate(old) if span[0] > frame), key=old.__getitem__, default=None)
    maps = [time_map(old[number], new[number]) for number in (before, after) if number is not None]
    for shift, scale in [*maps, (0.0, 1.0)] if len(loose) else ():
        misses = np.abs(loose - (frame * scale + shift))
        if misses.min() < (min_key_spacing(frame, frame + shift) if scale == 1 else 2 * SNAPPING):
            return [loose[misses.argmin()].item()]
    return []


def _has_baked_handles(keys: Array) -> Array:
    """A bake writes free or aligned handles, while the keys that a user inserts have automatic ones."""
    return (keys["handle_left_type"] == FREE) | (keys["handle_left_type"] == ALIGNED)


def _span_at(frames: Array, start: int, size: int) -> Span | None:
    return (frames.item(start), frames.item(start + size - 1)) if size and start + size <= len(frames) else None


def _checksum(values: Array) -> int:
    return zlib.crc32((values + _ZERO).data)  # adding zero turns -0 into 0
