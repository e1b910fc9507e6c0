"""Keyframe reduction: fitting few Bezier keys within a tolerance.

Every key has the exact value and slope. The search is greedy: the next key is the farthest one that a single segment
can reach, with the lengths of its two handles optimized to fit.
"""

from itertools import pairwise

import numpy as np

from ..numerics.arrays import Array, clip, interval_of
from ..numerics.piecewise import Piecewise
from .candidate import CandidateKeys
from .keyframes import Keyframes, KeyTimes, bezier_parameter
from .properties import AnimatedProperty

MARGIN = 0.96  # the fraction of the tolerance to aim for, since the largest error may lie between two samples
CANDIDATES = 20
SHORTEST_HANDLE, LONGEST_HANDLE = 0.06, 0.7

_FRACTIONS = (1 - np.cos(np.linspace(0.35, np.pi - 0.35, 15)))[:, None] / 2
_LEAD, _TRAIL = 3 * _FRACTIONS * (1 - _FRACTIONS) ** 2, 3 * _FRACTIONS**2 * (1 - _FRACTIONS)
_BLEND = _TRAIL + _FRACTIONS**3


def fitted(
    candidate: CandidateKeys, animated: AnimatedProperty, required: Array
) -> tuple[list[Keyframes], float] | None:
    """Return each channel's reduced keys and their overall error, or None if no fit stays within the tolerance."""
    frames, samples = candidate.schedule.frames, candidate.schedule.samples
    checked = np.sort(np.concatenate([samples.keys, samples.probes]))
    times, true = samples.frames[checked], candidate.true[:, checked]
    kept = np.unique(np.concatenate([[0, len(frames) - 1], np.searchsorted((frames[:-1] + frames[1:]) / 2, required)]))

    # The world-space error caused by one unit of each channel, so that the tolerance can be divided among them.
    few = slice(None, None, max(1, len(times) // 64))
    nudges = 1e-4 * np.eye(len(true))[:, :, None]
    sensitivity = np.array(
        [animated.error(true[:, few] + nudge, true[:, few], times[few]).max() / 1e-4 for nudge in nudges]
    )
    changing = np.ptp(true, axis=1) * sensitivity > animated.tolerance / 10
    fraction = MARGIN / np.sqrt(max(1, changing.sum()))
    for _ in range(6):
        allowed = animated.tolerance * fraction / (sensitivity + 1e-12)
        curves = [Fit(candidate, row, times, true[row], allowed[row]).keyframes(kept) for row in range(len(true))]
        played = np.concatenate(
            [curve.played(curve.times.blend(times, interval_of(curve.frames, times))) for curve in curves]
        )
        error = float(animated.error(played, true, times).max())
        if error <= max(animated.tolerance * (1 + MARGIN) / 2, candidate.error * 1.001):
            return curves, error
        fraction *= min(0.85, animated.tolerance / error)
    return None


class Fit:
    """The keyframe reduction of one channel, with an error of at most `allowed` in that channel's units."""

    def __init__(self, candidate: CandidateKeys, row: int, times: Array, true: Array, allowed: float) -> None:
        self._times, self._true, self._allowed = times, true, allowed
        self._frames, self._values = candidate.schedule.frames, candidate.values[row]
        self._arriving, self._leaving = (slopes[row] for slopes in candidate.slopes)
        third, values = np.diff(self._frames) / 3, self._values
        handles = values[:-1] + self._leaving[:-1] * third, values[1:] - self._arriving[1:] * third
        self._curve = Piecewise(self._frames, np.array([values[:-1], *handles, values[1:]]))
        self._slope = self._curve.derivative()

    def keyframes(self, required: Array) -> Keyframes:
        kink = np.abs(self._leaving - self._arriving)
        spans, length = [], 16
        for start, stop in pairwise(np.union1d(required, np.flatnonzero(kink > 8 * self._allowed)).tolist()):
            while start < stop:
                spans.append(self._longest(start, stop, length))
                start, length = spans[-1][0], spans[-1][0] - start
        ends, lead, trail = (np.array(each) for each in zip(*spans, strict=True))
        keys = np.append(0, ends)
        frames, widths = self._frames[keys], np.diff(self._frames[keys])
        reaches = np.array([np.append(widths[0] / 3, trail * widths), np.append(lead * widths, widths[-1] / 3)])
        slopes = np.array([self._arriving[None, keys], self._leaving[None, keys]])
        aligned = kink[keys] <= 1e-3 * np.abs(self._leaving[keys]) + 1e-3 * self._allowed
        aligned[[0, -1]] = False
        return Keyframes.of(KeyTimes.of(frames, reaches), self._values[None, keys], slopes, aligned)

    def _longest(self, start: int, stop: int, usual: int) -> tuple[int, float, float]:
        """Return the farthest key that one segment can reach, and both handle lengths as fractions of its width."""
        best, beyond = (start + 1, 1 / 3, 1 / 3), stop + 1
        lengths = np.append(np.geomspace(max(2, usual / 4), max(8, usual * 4), CANDIDATES - 1), stop - start)
        while (
            len(ends := np.unique(clip(start + np.rint(lengths).astype(int), best[0], beyond - 1)))
            and ends[-1] > best[0]
        ):
            ends = ends[ends > best[0]]
            lead, trail, miss = self._handles(start, ends)
            for index in np.flatnonzero(miss <= self._allowed)[::-1].tolist():
                if self._within_tolerance(start, int(ends[index]), float(lead[index]), float(trail[index])):
                    best = int(ends[index]), float(lead[index]), float(trail[index])
                    break
            beyond = int(ends[ends > best[0]].min(initial=beyond))
            if beyond - best[0] <= 1 + (best[0] - start) // 64:
                break
            lengths = np.linspace(best[0] + 1, beyond - 1, CANDIDATES) - start
        return best

    def _handles(self, start: int, ends: Array) -> tuple[Array, Array, Array]:
        """Fit both handle lengths by Gauss-Newton for all `ends` at once, reweighting towards the largest error."""
        width, rise = self._frames[ends] - self._frames[start], self._values[ends] - self._values[start]
        leaving, arriving = self._leaving[start], self._arriving[ends]
        lead, trail = np.full((2, len(ends)), 1 / 3)
        best, weights = np.array([lead, trail, np.full(len(ends), np.inf)]), np.ones((len(_FRACTIONS), len(ends)))
        for _ in range(8):
            place = self._curve.locate(self._frames[start] + width * (_BLEND + _LEAD * lead - _TRAIL * trail))
            value = self._values[start] + rise * _BLEND + width * (_LEAD * lead * leaving - _TRAIL * trail * arriving)
            miss, slope = value - self._curve.on(*place), self._slope.on(*place)
            size = np.abs(miss)
            worst = size.max(axis=0)
            best = np.where(worst < best[2] - 0.02 * self._allowed, [lead, trail, worst], best)
            weights *= 0.3 + size / (worst + 1e-300)
            a, b = width * _LEAD * (leaving - slope), width * _TRAIL * (slope - arriving)
            aa, ab, bb, am, bm = (np.array([a * a, a * b, b * b, a * miss, b * miss]) * weights).sum(axis=1)
            damping = 1e-5 * (aa + bb) + 1e-100
            aa, bb = aa + damping, bb + damping
            steps = clip(np.array([am * bb - bm * ab, bm * aa - am * ab]) / (aa * bb - ab * ab), -0.1, 0.1)
            lead, trail = clip([lead, trail] - steps, SHORTEST_HANDLE, LONGEST_HANDLE)
        return best[0], best[1], best[2]

    def _within_tolerance(self, start: int, end: int, lead: float, trail: float) -> bool:
        """Return whether the segment between two keys is within the tolerance at every exact sample."""
        first, last = self._frames[[start, end]]
        inside = slice(*np.searchsorted(self._times, [first, last]))
        u = bezier_parameter((self._times[inside] - first) / (last - first), np.array(lead), np.array(trail))
        handles = (last - first) * (lead * self._leaving[start] * (1 - u) - trail * self._arriving[end] * u)
        value = (
            self._values[start]
            + (self._values[end] - self._values[start]) * u * u * (3 - 2 * u)
            + 3 * u * (1 - u) * handles
        )
        return bool(np.abs(value - self._true[inside]).max(initial=0) <= self._allowed)
