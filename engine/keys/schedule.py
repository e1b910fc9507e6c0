"""When the keys fall, and when the Motion is sampled to make and to check them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, clip, ranges, running_sum, subdivided
from ..moments import Moments
from .keyframes import least_spacing, single

STEP = 1e-4  # frames between the two samples that give a slope; also how near to a key Blender gives the key's value
MOST_IN_A_FRAME = 3  # of the moments that may be left out


@dataclass(frozen=True, eq=False)
class Schedule:
    """A key that is `sudden` stands for moments from `earliest` to `latest`, and has a slope for each side."""

    frames: Array
    sudden: Array  # key numbers
    earliest: Array
    latest: Array
    probes: Array  # how many checks lie between each key and the next

    @classmethod
    def of(cls, moments: Moments) -> "Schedule":
        """A key on every frame, and on each moment that needs one."""
        first, last = moments.frames[[0, -1]]
        spacing = least_spacing(first, last)
        whole = np.rint(moments.frames)
        on_frame = np.abs(moments.frames - whole) <= STEP
        times = np.where(on_frame, whole, single(moments.frames))
        keyed = _worth_keys(moments, on_frame) | (np.abs(moments.frames - whole) <= 3 * STEP)
        special = _spaced(times[keyed], moments.weight[keyed], spacing)

        regular = np.arange(math.ceil(special[0]), special[-1])
        crowded = np.rint(special)[np.abs(np.rint(special) - special) < spacing] - math.ceil(special[0])
        regular = np.delete(regular, crowded[(crowded >= 0) & (crowded < len(regular))].astype(int))
        frames = np.insert(regular, np.searchsorted(regular, special), special)
        sudden = np.searchsorted(frames, special)

        # Each takes its slopes from outside the moments that it stands for.
        near = np.searchsorted((special[:-1] + special[1:]) / 2, moments.frames)
        merged = np.abs(moments.frames - special[near]) < np.where(keyed, spacing, 3 * STEP)
        earliest, latest = np.full(len(special), np.inf), np.full(len(special), -np.inf)
        np.minimum.at(earliest, near[merged], moments.frames[merged])
        np.maximum.at(latest, near[merged], moments.frames[merged])

        # On a smooth stretch the error peaks midway. Look more closely where it may not, and wherever that is cheap.
        probes = np.full(len(frames) - 1, 1 if len(frames) > 100 else 5)
        rough = np.searchsorted(frames, moments.frames[(moments.weight > 1) | ~merged & (moments.weight > 0.1)])
        rough = clip(np.concatenate([rough - 1, rough]), 0, len(probes) - 1)
        probes[rough] = 5 if len(rough) < 20_000 else 3
        return cls(frames, sudden, earliest, latest, probes)

    def with_probes(self, least: int) -> "Schedule":
        return Schedule(self.frames, self.sudden, self.earliest, self.latest, np.maximum(self.probes, least))

    def room(self) -> Array:
        """The most parts that each interval can be cut into."""
        return np.maximum(1, np.diff(self.frames) // (1.1 * least_spacing(*self.frames[[0, -1]])))

    def refined(self, parts: Array) -> "Schedule":
        """With more keys: each interval is cut into so many parts."""
        parts = parts.astype(int)
        probes = np.repeat(np.where(parts > 1, 3, self.probes), parts)
        frames = single(subdivided(self.frames, parts))
        return Schedule(frames, running_sum(parts)[self.sudden], self.earliest, self.latest, probes)

    @cached_property
    def samples(self) -> "Samples":
        frames, sudden = self.frames, self.sudden
        # For each key in turn: two samples before it if it is sudden, its own, one or two after it, and its probes.
        extra = np.zeros(len(frames), int)
        extra[sudden] = 1
        counts = 2 + 3 * extra
        counts[:-1] += self.probes
        starts = running_sum(counts)
        keys = starts[:-1] + 2 * extra
        leaving = keys + extra
        times = np.empty(starts[-1])
        times[keys + 1] = frames + STEP
        times[keys] = frames
        own = keys[sudden]
        times[own - 2], times[own - 1] = self.earliest - 2 * STEP, self.earliest - STEP
        times[own + 1], times[own + 2] = self.latest + STEP, self.latest + 2 * STEP
        # The move rests exactly on its ends, wherever their keys had to be rounded to.
        times[own[[0, -1]]] = self.earliest[0], self.latest[-1]
        interval, rank = ranges(self.probes)
        probes = leaving[interval] + 2 + rank
        times[probes] = frames[interval] + (frames[1:] - frames[:-1])[interval] * (
            (rank + 1) / (self.probes[interval] + 1)
        )
        return Samples(times, keys, leaving, own - 2, probes, interval)


@dataclass(frozen=True, eq=False)
class Samples:
    """Frames in order, and which of them serve what. A slope's second sample follows its first."""

    frames: Array
    keys: Array
    leaving: Array
    arriving: Array  # of the sudden keys
    probes: Array
    probe_intervals: Array


def _worth_keys(moments: Moments, on_frame: Array) -> Array:
    """All that must have one, and the worst few in each frame of those that would show."""
    keyed = moments.weight >= 1
    optional = np.flatnonzero(keyed & ~on_frame & np.isfinite(moments.weight))
    if len(optional) > MOST_IN_A_FRAME:
        frame = np.floor(moments.frames[optional])
        order = np.lexsort((-moments.weight[optional], frame))
        keyed[optional[order[np.arange(len(order)) - np.searchsorted(frame, frame) >= MOST_IN_A_FRAME]]] = False
    return keyed


def _spaced(times: Array, weight: Array, spacing: float) -> Array:
    """Without those that Blender would merge. The ends stay, and otherwise the weightier of two."""
    first, last = times[0], times[-1]
    inner = (times >= first + spacing) & (times <= last - spacing)
    times, weight = times[inner], weight[inner]
    while len(times) > 1 and (close := np.flatnonzero(np.diff(times) < spacing)).size:
        # Of a chain of close pairs, take every other one at a time.
        chain_start = np.maximum.accumulate(np.where(np.diff(close, prepend=-2) > 1, close, 0))
        close = close[(close - chain_start) % 2 == 0]
        lighter = close + (weight[close + 1] <= weight[close])
        times, weight = np.delete(times, lighter), np.delete(weight, lighter)
    return np.concatenate([[first], times, [last]])
