"""The frames of the keys, and the frames at which the trajectory is sampled to compute and check them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, in_blocks, ranges, running_sum, subdivided
from ..trajectory.breakpoints import Breakpoints
from .keyframes import KeyTimes, min_key_spacing, to_float32

STEP = 1e-4  # frames; the finite-difference step, and also how near to a key Blender returns the key's own value
BLOCK = 16_384  # probes that are checked together, which bounds the temporary arrays
MAX_IN_A_FRAME = 3  # the most optional breakpoints that get keys within one frame


@dataclass(frozen=True, eq=False)
class Schedule:
    """The key frames. A `sudden` key covers the breakpoints from `earliest` to `latest`, with a slope on each side."""

    frames: Array
    sudden: Array  # key indices
    earliest: Array
    latest: Array
    probes: Array  # the number of error checks between each key and the next
    crowded_out: Array  # whole frames and breakpoints that are too near a key to get their own; they are checked too

    @classmethod
    def of(cls, breakpoints: Breakpoints) -> "Schedule":
        """Schedule a key on every frame, and on each breakpoint that needs one."""
        when, weight = breakpoints
        spacing = min_key_spacing(when.item(0), when.item(-1))
        whole = np.rint(when)
        off_frame = np.abs(when - whole)
        on_frame = off_frame <= STEP
        keyed = _needs_key(breakpoints, on_frame) | (off_frame <= 3 * STEP)
        special = _spaced(np.where(on_frame, whole, to_float32(when))[keyed], weight[keyed], spacing)
        frames = _with_whole_frames(special, spacing)

        # Each key takes its slopes from outside the range of breakpoints that were merged into it.
        near = ((special[:-1] + special[1:]) / 2).searchsorted(when)
        merged = np.abs(when - special[near]) < np.where(keyed, spacing, 3 * STEP)
        near, covered, numbers = near[merged], when[merged], np.arange(len(special))
        earliest, latest = covered[near.searchsorted(numbers)], covered[near.searchsorted(numbers, "right") - 1]

        # On a smooth interval the error peaks midway. Use more probes where it may not, and wherever that is cheap.
        probes = np.full(len(frames) + 1, 1 if len(frames) > 100 else 5)
        rough = frames.searchsorted(when[weight > np.where(merged, 1, 0.1)])
        probes[rough] = probes[np.minimum(rough + 1, len(frames))] = 5 if len(rough) < 10_000 else 3
        crowded_out = np.append(when[keyed], np.rint(special))
        crowded_out = crowded_out[(crowded_out > frames[0]) & (crowded_out < frames[-1])]
        after = frames.searchsorted(crowded_out)
        crowded_out = crowded_out[np.minimum(frames[after] - crowded_out, crowded_out - frames[after - 1]) > 3 * STEP]
        return cls(frames, frames.searchsorted(special), earliest, latest, probes[1:-1], np.unique(crowded_out))

    def with_probes(self, minimum: int) -> "Schedule":
        return replace(self, probes=np.maximum(self.probes, minimum))

    def room(self) -> Array:
        """Return the largest number of parts that each interval can be split into."""
        return np.maximum(1, np.diff(self.frames) // (1.1 * min_key_spacing(*self.frames[[0, -1]])))

    def refined(self, parts: Array) -> "Schedule":
        """Return a schedule with more keys, in which interval i is split into `parts[i]` parts."""
        parts = parts.astype(int)
        probes = np.repeat(np.where(parts > 1, 3, self.probes), parts)
        frames = to_float32(subdivided(self.frames, parts))
        return replace(self, frames=frames, sudden=running_sum(parts)[self.sudden], probes=probes)

    @cached_property
    def times(self) -> KeyTimes:
        return KeyTimes.of(self.frames)

    @cached_property
    def probe_parameters(self) -> Array:
        """The Bezier parameter at each probe."""
        return in_blocks(self.times.parameters, self.samples.probe_frames, self.samples.probe_intervals, size=BLOCK)

    @cached_property
    def samples(self) -> "SampleTimes":
        frames, sudden = self.frames, self.sudden
        interval, rank = ranges(self.probes)
        between = frames[interval] + ((frames[1:] - frames[:-1]) / (self.probes + 1))[interval] * (rank + 1)
        probe_counts = self.probes
        if len(self.crowded_out):
            between = np.union1d(between, self.crowded_out)
            probe_counts = np.bincount(frames.searchsorted(between) - 1)
            interval, rank = ranges(probe_counts)
        # For each key in turn: two samples before it if it is sudden, its own, one or two after it, and its probes.
        extra = np.zeros(len(frames), int)
        extra[sudden] = 1
        counts = 2 + 3 * extra
        counts[:-1] += probe_counts
        starts = running_sum(counts)
        keys = starts[:-1] + 2 * extra
        leaving = keys + extra
        times = np.empty(starts[-1])
        times[keys + 1] = frames + STEP
        times[keys] = frames
        own = keys[sudden]
        times[own - 2], times[own - 1] = self.earliest - 2 * STEP, self.earliest - STEP
        times[own + 1], times[own + 2] = self.latest + STEP, self.latest + 2 * STEP
        # Sample the exact start and end of the move, even if their keys' frames had to be rounded.
        times[own[0]], times[own[-1]] = self.earliest[0], self.latest[-1]
        probes = (leaving + 2)[interval] + rank
        times[probes] = between
        return SampleTimes(times, keys, leaving, own - 2, probes, between, interval, (rank == 0).nonzero()[0])


class SampleTimes(NamedTuple):
    """The sorted sample frames, and their indices by purpose. A slope uses the indexed sample and the next one."""

    frames: Array
    keys: Array
    leaving: Array
    arriving: Array  # for the sudden keys only
    probes: Array
    probe_frames: Array
    probe_intervals: Array
    first_probes: Array  # the index, among the probes, of each interval's first probe


def _with_whole_frames(special: Array, spacing: float) -> Array:
    """Add the whole frames between the first and last of `special`, except those within `spacing` of one."""
    first, nearest = math.floor(special[0]), np.rint(special)
    whole = np.arange(first, math.ceil(special[-1]) + 1.0)
    free = np.ones(len(whole), bool)
    free[nearest[np.abs(nearest - special) < spacing].astype(int) - first] = free[0] = free[-1] = False
    frames = np.concatenate([whole[free], special])
    frames.sort(kind="stable")
    return frames


def _needs_key(breakpoints: Breakpoints, on_frame: Array) -> Array:
    """Select the breakpoints that get keys: all required ones, and the heaviest few visible ones in each frame."""
    keyed = breakpoints.weight >= 1
    optional = (keyed & ~on_frame & np.isfinite(breakpoints.weight)).nonzero()[0]
    frame = np.floor(breakpoints.frames[optional])
    if np.count_nonzero(frame[MAX_IN_A_FRAME:] == frame[:-MAX_IN_A_FRAME]):
        order = np.lexsort((-breakpoints.weight[optional], frame))
        keyed[optional[order[np.arange(len(order)) - np.searchsorted(frame, frame) >= MAX_IN_A_FRAME]]] = False
    return keyed


def _spaced(times: Array, weight: Array, spacing: float) -> Array:
    """Drop times that Blender would merge. Both ends are kept, and of any other close pair the higher weight."""
    first, last = times[0], times[-1]
    inner = (times >= first + spacing) & (times <= last - spacing)
    times, weight = times[inner], weight[inner]
    while len(close := (times[1:] - times[:-1] < spacing).nonzero()[0]):
        # In a chain of close pairs, resolve every other pair in each pass.
        chain_start = np.maximum.accumulate(np.where(np.diff(close, prepend=-2) > 1, close, 0))
        close = close[(close - chain_start) % 2 == 0]
        lighter = close + (weight[close + 1] <= weight[close])
        times, weight = np.delete(times, lighter), np.delete(weight, lighter)
    return np.concatenate([[first], times, [last]])
