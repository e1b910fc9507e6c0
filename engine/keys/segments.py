"""Candidate keyframes, and fitting single Bezier segments between pairs of them, many at once.

The values and slopes at both ends are given, which leaves the lengths of the two handles. They are chosen so that the
segment has the same area and first moment as the curve.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..numerics.arrays import TINY, Array, clip, in_blocks
from .key_times import Schedule
from .keyframes import Keyframes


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


def _bernstein(u: Array) -> Array:
    return np.column_stack([(1 - u) ** 3, 3 * u * (1 - u) ** 2, 3 * u * u * (1 - u), u**3])


_AT_NODES, _AT_CHECKS = _bernstein(_NODES), _bernstein(_CHECKS)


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
