"""The part of an owner's F-curves that a change to some of its moves can affect. Only that is read and written.

A move's keys depend on the next move on each side, and on no other. So a window reaches from the first key of one
unchanged move to the last key of another, and those two keys and all beyond them stay as they are.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...engine.keys.merging import NO_KEYS, BoundaryKeys, KeyRange, concatenated, frames_of
from ...engine.keys.moved_keys import Span
from ...engine.numerics.arrays import Array
from .stored_records import BakedMove, ChannelId, StoredChannel, StoredRecord


class Window(NamedTuple):
    """The moves at its two ends, which key every stored channel. Without one, it is open on that side."""

    before: BakedMove | None = None
    after: BakedMove | None = None

    @classmethod
    def around(cls, spans: Sequence[Span], stored: StoredRecord, changed: Collection[BakedMove]) -> "Window":
        """Return the narrowest window that holds these frames, and the moves that are new or removed."""
        spans = [*spans, *((move.first, move.last) for move in changed)]
        # A move that replaces the user's keys, or that was slid, has effects beyond its own frames.
        if not spans or any(move.replaces_keys for move in changed) or not all(m.was_in_place for m in stored.moves):
            return cls()
        low, high = min(first for first, _ in spans), max(last for _, last in spans)
        count = len(stored.channels)
        ends = [move for move in stored.moves if len(move.channels) == count]
        return cls(
            max((move for move in ends if move.last <= low), key=lambda move: move.first, default=None),
            min((move for move in ends if move.first >= high), key=lambda move: move.first, default=None),
        )

    @property
    def span(self) -> Span:
        return self.before.first if self.before else -math.inf, self.after.last if self.after else math.inf

    def bounds(self, channel: ChannelId) -> bool:
        """Tell whether the window leaves out part of a channel's F-curve."""
        end = self.before or self.after
        return end is not None and channel in end.signatures

    def select(self, moves: Sequence[BakedMove]) -> tuple[BakedMove, ...]:
        low, high = self.span
        return tuple([move for move in moves if move.last > low and move.first < high])

    def inside(self, frames: Sequence[float]) -> list[float]:
        """Return those of some ascending frames that lie strictly inside."""
        low, high = self.span
        return list(frames[bisect_right(frames, low) : bisect_left(frames, high)])

    def indices(self, channel: ChannelId) -> tuple[int, int | None]:
        """Return the start and stop of its slice of a channel's keys."""
        before, after = (end and end.signatures.get(channel) for end in self)
        return before.start if before else 0, after.start + after.size if after else None

    def is_intact(self, curve: Any, channel: ChannelId, moves: Sequence[BakedMove]) -> bool:
        """Tell whether the moves in it begin and end on the keys that they did when they were written.

        A move elsewhere cannot have been slid into the window then, since that would change the indices of these keys.
        """
        (low, high), points = self.span, () if curve is None else curve.keyframe_points
        return all(
            low <= each.first < each.last <= high
            and each.size > 1
            and each.start + each.size <= len(points)
            and (points[each.start].co[0], points[each.start + each.size - 1].co[0]) == (each.first, each.last)
            for move in moves
            if (each := move.signatures.get(channel))
        )

    def outer_ranges(self, channel: ChannelId, moves: Sequence[BakedMove]) -> list[KeyRange]:
        """Return ranges without keys that stand for the moves outside, and keep the user's keys there hidden."""
        if not self.bounds(channel):
            return []
        low, high = self.span
        replaces = any(channel in move.channels for move in moves if move.replaces_keys)
        return [KeyRange(-math.inf, low, NO_KEYS, False, replaces), KeyRange(high, math.inf, NO_KEYS)]

    def joined(
        self, old: Array, merged: Array, boundary: BoundaryKeys, stored: StoredChannel
    ) -> tuple[Array, BoundaryKeys]:
        """Return the keys that replace `old`, from those merged without the moves outside, and all boundary keys."""
        (low, high), frames = self.span, frames_of(merged)
        inner = merged[frames.searchsorted(np.float32(low), "right") : frames.searchsorted(np.float32(high))]
        keys = concatenated(old[:1] if self.before else NO_KEYS, inner, old[-1:] if self.after else NO_KEYS)
        added, held = (
            [*then[: bisect_right(then, low)], *self.inside(now), *then[bisect_left(then, high) :]]
            for then, now in ((stored.added, boundary.added), (stored.held, boundary.held))
        )
        return keys, BoundaryKeys(added, held)
