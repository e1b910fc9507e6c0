"""Keyframe reduction: fitting few Bezier keys within a tolerance.

Every key has the exact value and slope. Segments are fitted between many pairs of keys at once, for all channels, and
the keys that stay are the shortest path through those that fit. The result is checked on every exact sample.

Keys are numbered through all channels, as in `SegmentFitter`.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..numerics.arrays import Array, clip, interval_of, ranges
from .keyframes import Keyframes, KeyTimes
from .properties import AnimatedProperty
from .segments import CandidateKeys, SegmentFitter

MARGIN = 0.96  # the fraction of the tolerance to aim for, since the largest error may lie between two samples
OVERBOOKING = 1.25  # channels seldom have their largest errors at the same time, so each gets more than its share
PARTS = 8  # into which nodes divide a stretch that is too long for one segment
STRIDES = np.arange(2, 10), np.arange(10, 25)  # how many nodes ahead a segment may end, in rounds
BLOCK = 4096  # the nodes whose segments are held at one time


def fitted(candidate: CandidateKeys, animated: AnimatedProperty, required: Array) -> tuple[list[Keyframes], float]:
    """Return each channel's reduced keys and their overall error: within the tolerance, or else the candidate's."""
    frames, samples = candidate.schedule.frames, candidate.schedule.samples
    checked = np.sort(np.concatenate([samples.keys, samples.probes]))
    times, true = samples.frames[checked], candidate.true[:, checked]
    intervals = interval_of(frames, times)
    sensitivity = _sensitivity(animated, true, times)
    changing = np.count_nonzero(np.ptp(true, axis=1) * sensitivity > animated.tolerance / 10)
    allowed = animated.tolerance * MARGIN * min(1, OVERBOOKING / np.sqrt(max(1, changing))) / sensitivity
    # Where even the candidate misses the tolerance, fewer keys need do no better.
    attained = np.maximum(candidate.interval_errors[intervals], min(candidate.error, 2 * candidate.rounding))
    limit = np.maximum(animated.tolerance * (1 + MARGIN) / 2, attained * 1.001)
    # Between samples, the move may differ from any smooth curve by about as much as it does from the candidate.
    unseen = np.maximum(candidate.interval_errors - 2 * candidate.rounding, 0)[intervals]

    kinks = np.abs(candidate.slopes[1] - candidate.slopes[0]) > 8 * allowed[:, None]
    kinks[:, [0, -1]] = kinks[:, np.searchsorted((frames[:-1] + frames[1:]) / 2, required)] = True
    keys, firsts = np.flatnonzero(kinks), len(frames) * np.arange(len(true))[:, None]
    fitter, sudden = SegmentFitter(candidate, allowed), (firsts + candidate.schedule.sudden).ravel()
    start, end = keys[:-1], keys[1:]
    while True:
        keys = _shortest_path(fitter, keys, _nodes(fitter, start, end, sudden))
        curves = list(_keyframes(candidate, fitter, keys, allowed))
        played = np.concatenate([curve.at(times) for curve in curves])
        errors = animated.error(played, true, times)
        over = np.flatnonzero(_peaks(errors) + unseen > limit)
        # Of the segments on such a sample, cut the one that adds most to the error, unless that would gain little.
        places = firsts + intervals[over]
        misses = np.abs(played[:, over] - true[:, over]) * sensitivity[:, None]
        misses *= np.diff(keys)[interval_of(keys, places)] > 1
        places, misses = places[misses.argmax(axis=0), np.arange(len(over))], misses.max(axis=0)
        worthwhile = misses > np.where(errors[over] > limit.max(), 0, animated.tolerance / 20)
        if not worthwhile.any():
            return curves, float(errors.max())
        start, end = _cut(keys, places[worthwhile][np.argsort(-misses[worthwhile])])
        keys = np.union1d(keys, start)


def _sensitivity(animated: AnimatedProperty, true: Array, times: Array) -> Array:
    """Return the world-space error that one unit of each channel causes, by which to divide the tolerance."""
    few = slice(None, None, max(1, len(times) // 64))
    nudges = 1e-4 * np.eye(len(true))[:, :, None]
    errors = [animated.error(true[:, few] + nudge, true[:, few], times[few]).max() for nudge in nudges]
    return np.array(errors) / 1e-4 + 1e-12


def _peaks(errors: Array) -> Array:
    """Add to each sampled error the most by which a parabola through it and its neighbours can peak above it."""
    peaks = errors.copy()
    peaks[1:-1] += np.maximum(2 * errors[1:-1] - errors[:-2] - errors[2:], 0) / 8
    return peaks


def _nodes(fitter: SegmentFitter, start: Array, end: Array, sudden: Array) -> Array:
    """Choose keys within these sections at which a segment may end: several within its reach, however far that is."""
    # Each section is tried whole, in halves, in quarters and so on, down to about `PARTS` keys.
    section, level = ranges(np.maximum(np.frexp((end - start) / PARTS)[1] + 1, 1))
    owner, rank = ranges(1 << level)
    section, level = section[owner], level[owner]
    left, right = start[section] + ((end - start)[section] * np.array([rank, rank + 1]) >> level)
    failed = fitter.fit(left, right).error > 1
    failed &= failed[level == 0][section]
    left, width = left[failed], (right - left)[failed]
    nodes = left + width * np.arange(PARTS)[:, None] // PARTS
    # A segment does best to end where the move changes suddenly.
    nearest = sudden[np.searchsorted((sudden[:-1] + sudden[1:]) / 2, nodes)]
    return np.append(nodes, nearest[2 * PARTS * np.abs(nearest - nodes) <= width])


def _shortest_path(fitter: SegmentFitter, keys: Array, nodes: Array) -> Array:
    """Return the keys with the fewest of the nodes that make all segments fit; of as few, with the least error."""
    if len(nodes) == 0:
        return keys
    nodes = np.union1d(keys, nodes)
    least, previous = [0.0] + [np.inf] * (len(nodes) - 1), [0] * len(nodes)
    for edges in _edges(fitter, nodes, nodes.searchsorted(keys)):
        for source, target, cost in edges:
            if (total := least[source] + cost) < least[target]:
                least[target], previous[target] = total, source
    path = [len(nodes) - 1]
    while path[-1]:
        path.append(previous[path[-1]])
    return nodes[path[::-1]]


def _edges(fitter: SegmentFitter, nodes: Array, stops: Array) -> Iterator[Iterator[tuple[int, int, float]]]:
    """Yield blocks of the segments that fit and skip no stop, in order: each one's two node indices and its cost."""
    for first in range(0, len(nodes) - 1, BLOCK):
        going = np.arange(first, min(first + BLOCK, len(nodes) - 1))
        found = [(going, going + 1, np.ones(len(going)))]  # the step to the next node, so that there is always a path
        for strides in STRIDES:
            which, stride = (going[:, None] + strides <= stops[stops.searchsorted(going, "right"), None]).nonzero()
            if len(which) == 0:
                break
            source, target = going[which], going[which] + strides[stride]
            error = fitter.fit(nodes[source], nodes[target]).error
            fits = error <= 1
            found.append((source[fits], target[fits], 1 + 1e-3 * error[fits] ** 2))
            going = np.unique(source[fits & (stride == len(strides) - 1)])  # these may reach farther still
        columns = [np.concatenate(each) for each in zip(*found, strict=True)]
        order = columns[0].argsort(kind="stable")
        yield zip(*(each[order].tolist() for each in columns), strict=True)


def _cut(keys: Array, places: Array) -> tuple[Array, Array]:
    """Cut each segment that holds some of `places` near the first of them. Return the starts and ends of the parts."""
    segments, first = np.unique(interval_of(keys, places), return_index=True)
    start, end = keys[segments], keys[segments + 1]
    least = (end - start) // 8 + 1  # so that few rounds of cuts reach any key
    middle = clip(places[first], start + least, end - least)
    return np.append(start, middle), np.append(middle, end)


def _keyframes(candidate: CandidateKeys, fitter: SegmentFitter, keys: Array, allowed: Array) -> Iterator[Keyframes]:
    rows, keys_in_row = np.divmod(keys, len(candidate.schedule.frames))
    frames, values = candidate.schedule.frames[keys_in_row], candidate.values[rows, keys_in_row]
    arriving, leaving = slopes = candidate.slopes[:, rows, keys_in_row]
    aligned = np.abs(leaving - arriving) <= 1e-3 * (np.abs(leaving) + allowed[rows])
    lead, trail, _ = fitter.fit(keys[:-1], keys[1:])
    widths, reaches = np.diff(frames), np.empty((2, len(keys)))
    reaches[0, 1:], reaches[1, :-1] = trail * widths, lead * widths
    for first, stop in pairwise(rows.searchsorted(np.arange(len(allowed) + 1)).tolist()):
        reaches[0, first], reaches[1, stop - 1] = widths[first] / 3, widths[stop - 2] / 3
        aligned[first] = aligned[stop - 1] = False
        own = slice(first, stop)
        times = KeyTimes.of(frames[own], reaches[:, own])
        yield Keyframes.of(times, values[None, own], slopes[:, None, own], aligned[own])
