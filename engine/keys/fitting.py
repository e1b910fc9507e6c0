"""Keyframe reduction: fits few Bezier keys within a tolerance.

Every key has the exact value and slope. Segments are fitted between many pairs of keys at once, for all channels, and
the keys that stay are the shortest path through those that fit. The result is checked on every exact sample.

A segment's values and slopes at both ends are given, which leaves the lengths of its two handles. They are chosen so
that it has the same area and first moment as the curve.

Keys are numbered through all channels, as in `SegmentFitter`.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..numerics.arrays import TINY, Array, clip, in_blocks, interval_of, ranges
from .key_times import Schedule
from .keyframes import Keyframes, KeyTimes, bezier_basis
from .properties import AnimatedProperty


class CandidateKeys(NamedTuple):
    schedule: Schedule
    true: Array  # the exact values at all of the schedule's samples
    values: Array  # the values at the keys, before rounding
    slopes: Array  # arriving and leaving
    keyframes: Keyframes
    interval_errors: Array
    rounding: float
    error: float  # the largest of `interval_errors` and `rounding`


SHORTEST_HANDLE, LONGEST_HANDLE = 0.06, 0.7
BLOCK = 4096

_NODES, _WEIGHTS = leggauss(8)
_NODES = (_NODES + 1) / 2
_MOMENTS = np.array([_WEIGHTS, _WEIGHTS * _NODES]) / 2
_CHECKS = np.linspace(0.08, 0.92, 11)

_TRIED, _STEP = np.linspace(SHORTEST_HANDLE, LONGEST_HANDLE, 17, retstep=True)
_QUARTIC_NODES = _TRIED[::4, None]
_TO_QUARTIC = np.linalg.inv(np.vander(_TRIED[::4]))
_TRIED_POWERS = np.vander(_TRIED, 5)


_AT_NODES, _AT_CHECKS = bezier_basis(_NODES).T.copy(), bezier_basis(_CHECKS).T.copy()


class Segments(NamedTuple):
    """The lengths of the two handles, as fractions of each segment's width."""

    lead: Array
    trail: Array
    error: Array  # an estimate, as a fraction of what is allowed


class SegmentFitter:
    """A property's channels, laid end to end: key k of channel c has the index c * keys + k.

    Values are in units of the error that is `allowed` in each channel.
    """

    def __init__(self, candidate: CandidateKeys, allowed: Array) -> None:
        frames = candidate.schedule.frames - candidate.schedule.frames[0]
        self._frames = (frames + (frames[-1] + 1) * np.arange(len(allowed))[:, None]).ravel()
        self._indices = np.arange(float(len(self._frames)))
        self._values = (candidate.values / allowed[:, None]).ravel()
        self._arriving, self._leaving = (candidate.slopes / allowed[:, None]).reshape(2, -1)
        width, rise = (np.diff(each, append=each[-1]) for each in (self._frames, self._values))
        first, last = width * self._leaving, width * np.roll(self._arriving, -1)
        self._cubics = first + last - 2 * rise, 3 * rise - 2 * first - last, first, self._values

    def fit(self, start: Array, end: Array) -> Segments:
        return Segments(*in_blocks(self._fit, start, end, size=BLOCK))

    def _fit(self, start: Array, end: Array) -> Array:
        """Return both handle lengths and the error. The handles are a third of the width wherever that will do."""
        left, right, low, high = self._frames[start], self._frames[end], self._values[start], self._values[end]
        width, rise = right - left, high - low
        # With the chord taken away and the width as 1, a segment starts with the slope p and ends with -q.
        p, q = width * self._leaving[start] - rise, rise - width * self._arriving[end]
        bulge = self._at(left + width * _NODES[:, None]) - (low + rise * _NODES[:, None])
        # The largest error lies between the nodes, hence the factor. Neighbouring keys are the candidate itself.
        best = np.full((3, len(start)), 1 / 3)
        best[2] = np.abs(bulge - _AT_NODES[:, 1:3] @ np.array([p, q]) / 3).max(axis=0) * 1.2 * (end > start + 1)

        hard = (best[2] > 1).nonzero()[0]
        which, lead, trail = _matching_handles(p[hard], q[hard], *_MOMENTS @ bulge[:, hard])
        which = hard[which]
        start, end, ahead, behind = start[which], end[which], lead * width[which], trail * width[which]
        left, right, low, high = left[which], right[which], low[which], high[which]
        times = _AT_CHECKS @ np.array([left, left + ahead, right - behind, right])
        values = _AT_CHECKS @ np.array(
            [low, low + ahead * self._leaving[start], high - behind * self._arriving[end], high]
        )
        error = np.abs(values - self._at(times)).max(axis=0)
        np.minimum.at(best[2], which, error)
        won = error == best[2, which]
        best[:2, which[won]] = lead[won], trail[won]
        return best

    def _at(self, times: Array) -> Array:
        fraction = np.interp(times, self._frames, self._indices)
        key = fraction.astype(np.intp)
        fraction -= key
        value = self._cubics[0].take(key, mode="wrap")
        for coefficients in self._cubics[1:]:
            value *= fraction
            value += coefficients.take(key, mode="wrap")
        return value


def _matching_handles(p: Array, q: Array, area: Array, moment: Array) -> tuple[Array, Array, Array]:
    """Return handle lengths that give the area and, as nearly as they can, the moment: each with its segment's index.

    The area gives the trailing handle from the leading one, and then the moment is a quartic in that. A segment may
    have several solutions, or none.
    """
    # Mirrored so that the end is the steeper, which keeps the divisor below away from zero.
    flip = np.abs(p) > np.abs(q)
    p, q, moment = np.where(flip, [q, p, area - moment], [p, q, moment])
    a, both = _QUARTIC_NODES, p + q
    above, below = area * (20 / 3) - 2 * a * p, 2 * q - a * both  # the trailing handle, as a ratio
    quartic = _TO_QUARTIC @ (
        below * below * (a * (34 + 15 * a) * p - 280 * moment)
        + above * (below * ((50 - 9 * a) * q - 33 * a * p - 9 * a * a * both) + above * (9 * a * both - 15 * q))
    )
    # Every local minimum of the miss is a start, since a near root may fit as well as a true one.
    miss = np.abs(_TRIED_POWERS @ quartic)
    falls = np.ones((len(_TRIED) + 1, len(p)), bool)
    falls[1:-1], falls[-1] = miss[1:] < miss[:-1], False
    which, nearest = np.divmod((falls[:-1] > falls[1:]).T.ravel().nonzero()[0], len(_TRIED))
    lead, (c4, c3, c2, c1, c0) = _TRIED[nearest], quartic.take(which, axis=1)
    for reach in (_STEP / 2, _STEP / 8):  # Newton's method
        value = (((c4 * lead + c3) * lead + c2) * lead + c1) * lead + c0
        slope = ((4 * c4 * lead + 3 * c3) * lead + 2 * c2) * lead + c1
        lead = lead - clip(value * slope / (slope * slope + TINY), -reach, reach)
    lead = clip(lead, SHORTEST_HANDLE, LONGEST_HANDLE)
    above, below = area[which] * (20 / 3) - 2 * lead * p[which], 2 * q[which] - lead * both[which]
    trail = above * below / (below * below + TINY)
    usable = ((trail >= SHORTEST_HANDLE) & (trail <= LONGEST_HANDLE)).nonzero()[0]
    which, lead, trail = which[usable], lead[usable], trail[usable]
    return which, *np.where(flip[which], [trail, lead], [lead, trail])


MARGIN = 0.96  # the fraction of the tolerance to aim for, since the largest error may lie between two samples
CHANNEL_ALLOWANCE = 1.25  # times an even part of the tolerance, since channels seldom peak at the same time
PARTS = 8  # into which nodes divide a stretch that is too long for one segment
STRIDES = np.arange(2, 10), np.arange(10, 25)  # how many nodes ahead a segment may end, in rounds
NODE_BLOCK = 4096  # the nodes whose segments are held at one time


def fitted(candidate: CandidateKeys, animated: AnimatedProperty, required: Array) -> tuple[list[Keyframes], float]:
    """Return each channel's reduced keys and their overall error: within the tolerance, or else the candidate's."""
    frames, samples = candidate.schedule.frames, candidate.schedule.samples
    checked = np.sort(np.concatenate([samples.keys, samples.probed]))
    times, true = samples.frames[checked], candidate.true[:, checked]
    intervals = interval_of(frames, times)
    sensitivity = _sensitivity(animated, true, times)
    changing = np.count_nonzero(np.ptp(true, axis=1) * sensitivity > animated.tolerance / 10)
    allowed = animated.tolerance * MARGIN * min(1, CHANNEL_ALLOWANCE / np.sqrt(max(1, changing))) / sensitivity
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
    for first in range(0, len(nodes) - 1, NODE_BLOCK):
        going = np.arange(first, min(first + NODE_BLOCK, len(nodes) - 1))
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
