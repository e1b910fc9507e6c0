"""The frames of the keys, and the frames at which the trajectory is sampled to compute and check them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, differences, interval_of, ranges, running_sum, subdivided
from ..trajectory.breakpoints import Breakpoints
from .keyframes import KeyTimes, bezier_basis, min_key_spacing, to_float32

STEP = 1e-4  # frames; the finite-difference step, and also how near to a key Blender returns the key's own value
MAX_IN_A_FRAME = 3  # the most optional breakpoints that get keys within one frame
MAX_PEAK_RATIO = 2.2  # of the error at a kink to that at the nearer of five probes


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
        wanted = np.concatenate([when[keyed], np.rint(special)])
        interval = interval_of(frames, wanted)
        crowded_out = wanted[np.minimum(frames[1:][interval] - wanted, wanted - frames[interval]) > 3 * STEP]
        return cls(frames, frames.searchsorted(special), earliest, latest, probes[1:-1], crowded_out)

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
    def samples(self) -> "SampleTimes":
        frames, sudden, key_times = self.frames, self.sudden, KeyTimes.of(self.frames)
        probes = Probes.of(key_times, self.probes, self.crowded_out)
        # For each key in turn: two samples before it if it is sudden, its own, one or two after it, and its probes.
        extra = np.zeros(len(frames), int)
        extra[sudden] = 1
        others = (2 + 3 * extra).cumsum()  # the samples that are no probes, up to each key's last
        leaving = others + probes.firsts - 2
        keys = leaving - extra
        times, probed = np.empty(leaving.item(-1) + 2), others[probes.intervals] + np.arange(len(probes.frames))
        times[1:][keys], times[keys], times[probed] = frames + STEP, frames, probes.frames
        arriving = keys[sudden] - 2
        times[arriving], times[1:][arriving] = self.earliest - 2 * STEP, self.earliest - STEP
        times[3:][arriving], times[4:][arriving] = self.latest + STEP, self.latest + 2 * STEP
        # Sample the exact start and end of the move, even if their keys' frames had to be rounded.
        times[2], times[-3] = self.earliest[0], self.latest[-1]
        return SampleTimes(times, keys, leaving, arriving, probed, key_times, probes)


class Probes(NamedTuple):
    """The frames between keys on which their error is checked."""

    frames: Array
    intervals: Array
    basis: Array  # the `bezier_basis` at each
    firsts: Array  # for each key, the number of probes before it
    peak_ratios: Array  # of an interval's largest error to that at each probe, if it has a cubic's shape, t² (1 - t)²

    @classmethod
    def of(cls, keys: KeyTimes, counts: Array, also: Array) -> "Probes":
        """Space probes evenly by their Bezier parameter, which then needs no solving, and add some on given frames."""
        (intervals, rank), firsts = ranges(counts), running_sum(counts)
        basis = bezier_basis((rank + 1) / (counts + 1)[intervals])
        frames, ratios = keys.at(intervals, basis), np.minimum((0.75 / (basis[1] + basis[2])) ** 2, MAX_PEAK_RATIO)
        if len(also):
            frames, which = np.unique(np.append(frames, also), return_index=True)
            ratios = np.append(ratios, np.ones(len(also)))[which]
            intervals, firsts = keys.frames.searchsorted(frames) - 1, frames.searchsorted(keys.frames, "right")
            basis = bezier_basis(keys.parameters(frames, intervals))
        return cls(frames, intervals, basis, firsts, ratios)


class SampleTimes(NamedTuple):
    """The sorted sample frames, and their indices by purpose. A slope uses the indexed sample and the next one."""

    frames: Array
    keys: Array
    leaving: Array
    arriving: Array  # for the sudden keys only
    probed: Array
    key_times: KeyTimes
    probes: Probes


def _with_whole_frames(special: Array, spacing: float) -> Array:
    """Add the whole frames between the first and last of `special`, except those within `spacing` of one."""
    first, nearest = math.floor(special.item(0)), np.rint(special)
    whole = np.arange(first, math.ceil(special.item(-1)) + 1.0)
    taken = np.zeros(len(whole), bool)
    taken[whole.searchsorted(nearest[np.abs(nearest - special) < spacing])] = taken[0] = taken[-1] = True
    frames = np.concatenate([whole[~taken], special])
    frames.sort(kind="stable")
    return frames


def _needs_key(breakpoints: Breakpoints, on_frame: Array) -> Array:
    """Select the breakpoints that get keys: all required ones, and the heaviest few visible ones in each frame."""
    keyed, frame = breakpoints.weight >= 1.0, np.floor(breakpoints.frames)
    if np.count_nonzero(frame[MAX_IN_A_FRAME:] == frame[:-MAX_IN_A_FRAME]):
        optional = (keyed & ~on_frame & np.isfinite(breakpoints.weight)).nonzero()[0]
        frame = frame[optional]
        order = np.lexsort((-breakpoints.weight[optional], frame))
        keyed[optional[order[np.arange(len(order)) - np.searchsorted(frame, frame) >= MAX_IN_A_FRAME]]] = False
    return keyed


def _spaced(times: Array, weight: Array, spacing: float) -> Array:
    """Drop times that Blender would merge. Both ends are kept, and of any other close pair the higher weight."""
    if differences(times).min() >= spacing:
        return times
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
