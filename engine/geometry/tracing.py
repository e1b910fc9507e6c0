"""Recovery of a Bezier path from positions over time."""

from itertools import pairwise

import numpy as np

from ..numerics.arrays import Array, norm
from ..numerics.piecewise import Piecewise, fitting_nodes


def traced(track: Piecewise, corners: Array, tolerance: float) -> Array:
    """Fit cubic Bezier segments, (n, 4, 3), to a position track within `tolerance`, skipping stationary parts.

    `corners` are times that always get a control point.
    """
    velocity, times = track.derivative(), track.breaks
    leaving, arriving = velocity.controls[0], velocity.controls[-1]
    cuts = np.union1d([0, len(times) - 1], np.searchsorted((times[:-1] + times[1:]) / 2, corners))
    waiting, segments = list(pairwise(cuts.tolist()))[::-1], []
    while waiting:
        first, last = waiting.pop()
        start, end, third = (
            track.controls[0, :, first],
            track.controls[-1, :, last - 1],
            (times[last] - times[first]) / 3,
        )
        controls = np.array([start, start + leaving[:, first] * third, end - arriving[:, last - 1] * third, end])
        checks = fitting_nodes(times[first : last + 1])
        misses = norm(Piecewise(times[[first, last]], controls[..., None])(checks) - track(checks))
        if misses.max() > tolerance and last - first > 1:
            worst = min(max(first + round(misses.argmax() / 3), first + 1), last - 1)
            waiting += [(worst, last), (first, worst)]
        elif np.ptp(controls, axis=0).max() > tolerance / 100:
            segments.append(controls)
    return np.array(segments).reshape(-1, 4, 3)
