"""When the keys fall, and when the Motion is sampled to make and to check them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, ranges, running_sum, subdivided
from ..trajectory.breakpoints import Breakpoints
from .keyframes import Blend, KeyTimes, min_key_spacing, to_float32

STEP = 1e-4  # frames between the two samples that give a slope; also how near to a key Blender gives the key's value
MAX_IN_A_FRAME = 3  # of the moments that may be left out


@dataclass(frozen=True, eq=False)
class Schedule:
    """A key that is `sudden` stands for moments from `earliest` to `latest`, and has a slope for each side."""

    frames: Array
    sudden: Array  # key numbers
    earliest: Array
    latest: Array
    probes: Array  # how many checks lie between each key and the next

    @classmethod
    def of(cls, breakpoints: Breakpoints) -> "Schedule":
        """A key on every frame, and on each moment that needs one."""
        when, weight = breakpoints
        spacing = min_key_spacing(when.item(0), when.item(-1))
        whole = np.rint(when)
        off_frame = np.abs(when - whole)
        on_frame = off_frame <= STEP
        keyed = _worth_keys(breakpoints, on_frame) | (off_frame <= 3 * STEP)
        special = _spaced(np.where(on_frame, whole, to_float32(when))[keyed], weight[keyed], spacing)
        frames = _with_whole_frames(special, spacing)

        # Each takes its slopes from outside the moments that it stands for.
        near = ((special[:-1] + special[1:]) / 2).searchsorted(when)
        merged = np.abs(when - special[near]) < np.where(keyed, spacing, 3 * STEP)
        near, stood_for, numbers = near[merged], when[merged], np.arange(len(special))
        earliest, latest = stood_for[near.searchsorted(numbers)], stood_for[near.searchsorted(numbers, "right") - 1]

        # On a smooth stretch the error peaks midway. Look more closely where it may not, and wherever that is cheap.
        probes = np.full(len(frames) + 1, 1 if len(frames) > 100 else 5)
        rough = frames.searchsorted(when[weight > np.where(merged, 1, 0.1)])
        probes[rough] = probes[np.minimum(rough + 1, len(frames))] = 5 if len(rough) < 10_000 else 3
        return cls(frames, frames.searchsorted(special), earliest, latest, probes[1:-1])

    def with_probes(self, minimum: int) -> "Schedule":
        return Schedule(self.frames, self.sudden, self.earliest, self.latest, np.maximum(self.probes, minimum))

    def room(self) -> Array:
        """The most parts that each interval can be cut into."""
        return np.maximum(1, np.diff(self.frames) // (1.1 * min_key_spacing(*self.frames[[0, -1]])))

    def refined(self, parts: Array) -> "Schedule":
        """With more keys: each interval is cut into so many parts."""
        parts = parts.astype(int)
        probes = np.repeat(np.where(parts > 1, 3, self.probes), parts)
        frames = to_float32(subdivided(self.frames, parts))
        return Schedule(frames, running_sum(parts)[self.sudden], self.earliest, self.latest, probes)

    @cached_property
    def times(self) -> KeyTimes:
        return KeyTimes.of(self.frames)

    @cached_property
    def blend(self) -> Blend:
        """At the probes."""
        return self.times.blend(self.samples.probe_frames, self.samples.probe_intervals)

    @cached_property
    def samples(self) -> "SampleTimes":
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
        times[own[0]], times[own[-1]] = self.earliest[0], self.latest[-1]
        interval, rank = ranges(self.probes)
        probes = (leaving + 2)[interval] + rank
        between = frames[interval] + ((frames[1:] - frames[:-1]) / (self.probes + 1))[interval] * (rank + 1)
        times[probes] = between
        return SampleTimes(times, keys, leaving, own - 2, probes, between, interval, (rank == 0).nonzero()[0])


class SampleTimes(NamedTuple):
    """Frames in order, and which of them serve what. A slope's second sample follows its first."""

    frames: Array
    keys: Array
    leaving: Array
    arriving: Array  # of the sudden keys
    probes: Array
    probe_frames: Array
    probe_intervals: Array
    first_probes: Array  # of each interval, among the probes


def _with_whole_frames(special: Array, spacing: float) -> Array:
    """Those between the first and the last that are not too near any."""
    first, nearest = math.floor(special[0]), np.rint(special)
    whole = np.arange(first, math.ceil(special[-1]) + 1.0)
    free = np.ones(len(whole), bool)
    free[nearest[np.abs(nearest - special) < spacing].astype(int) - first] = free[0] = free[-1] = False
    frames = np.concatenate([whole[free], special])
    frames.sort(kind="stable")
    return frames


def _worth_keys(breakpoints: Breakpoints, on_frame: Array) -> Array:
    """All that must have one, and the worst few in each frame of those that would show."""
    keyed = breakpoints.weight >= 1
    optional = (keyed & ~on_frame & np.isfinite(breakpoints.weight)).nonzero()[0]
    frame = np.floor(breakpoints.frames[optional])
    if np.count_nonzero(frame[MAX_IN_A_FRAME:] == frame[:-MAX_IN_A_FRAME]):
        order = np.lexsort((-breakpoints.weight[optional], frame))
        keyed[optional[order[np.arange(len(order)) - np.searchsorted(frame, frame) >= MAX_IN_A_FRAME]]] = False
    return keyed


def _spaced(times: Array, weight: Array, spacing: float) -> Array:
    """Without those that Blender would merge. The ends stay, and otherwise the weightier of two."""
    first, last = times[0], times[-1]
    inner = (times >= first + spacing) & (times <= last - spacing)
    times, weight = times[inner], weight[inner]
    while len(close := (times[1:] - times[:-1] < spacing).nonzero()[0]):
        # Of a chain of close pairs, take every other one at a time.
        chain_start = np.maximum.accumulate(np.where(np.diff(close, prepend=-2) > 1, close, 0))
        close = close[(close - chain_start) % 2 == 0]
        lighter = close + (weight[close + 1] <= weight[close])
        times, weight = np.delete(times, lighter), np.delete(weight, lighter)
    return np.concatenate([[first], times, [last]])
