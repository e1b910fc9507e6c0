"""The aim on a leg that goes round obstacles: ahead along the way, and from there to the view at each end.

Its azimuth and elevation are smoothing splines of the direction of travel, clamped to the plain blend at both views.
"""

from typing import NamedTuple

import numpy as np

from ..numerics import pan_tilt
from ..numerics.arrays import Array, angle_between, clip, unit, unwrapped, wrapped
from .path import Path

STEPS = 128  # of a leg, between the knots of the splines
KNOTS = np.linspace(0, 1, STEPS + 1)
# The splines' length scale, in metres. Half a turn to a view then peaks near 65° a metre, and takes about 4 m.
TURN_LENGTH = 1.25
# In a very large or a very small set it follows the leg instead, which holds a number of them in this range.
SCALES_IN_LEG = (4, 16)
SCALES_IN_TURN = 3  # a winding leg may hold more: this many for each radian that it turns
PITCH_SHARE = 0.5  # of the way's slope; at the full slope of a stair, the picture is all ceiling


class WayAhead(NamedTuple):
    """The direction of travel at the `KNOTS` of one leg."""

    angles: Array  # (2, n): an azimuth without jumps, and an elevation
    weight: Array  # from 1 down to 0 where the way is vertical, and has no azimuth
    scale: float  # of the smoothing, as a fraction of the leg

    @classmethod
    def of(cls, path: Path, start: float, length: float, direction: float) -> "WayAhead":
        """Follow a chord that leads the rider. It stays within the leg, since the way often turns back at a view."""
        chords = np.diff(path.position(path.location(start + length * KNOTS[::2])))
        winding = angle_between(unit(chords[:, :-1]), unit(chords[:, 1:])).sum()
        most = min(max(SCALES_IN_LEG[1], SCALES_IN_TURN * winding), STEPS / 2)
        scale = 1 / min(max(length / TURN_LENGTH, SCALES_IN_LEG[0]), most)
        lower = clip(KNOTS - scale * (direction < 0), 0.0, 1 - scale)
        first, last = (path.position(path.location(start + length * each)) for each in (lower, lower + scale))
        azimuth, elevation = pan_tilt.azimuth_and_elevation(unit(last - first) * direction)
        return cls(np.array([unwrapped(azimuth), PITCH_SHARE * elevation]), np.cos(elevation) ** 2, scale)

    def pan(self, first: float, last: float) -> float:
        """Return the change of azimuth between two views, if each is joined to the way by the shorter turn."""
        start, end = self.angles[0, [0, -1]]
        return float(wrapped(start - first) + end - start + wrapped(last - end))

    def offsets(self, plain: Array) -> Array:
        """Return what to add to the plain azimuth and elevation at the knots, (2, n), as B-spline coefficients."""
        missing = self.angles - plain
        missing[0] += wrapped(missing[0, 0]) - missing[0, 0]
        bending = np.diff(np.eye(STEPS + 1), 2, axis=0) * (self.scale * STEPS) ** 2
        stiffness, free = bending.T @ bending, slice(2, -2)
        matrix, wanted = np.diag(self.weight) + stiffness, self.weight * missing - plain @ stiffness
        # Three zeros at each end, of which one lies beyond it, leave the plain value and turn rate there.
        return np.pad(np.linalg.solve(matrix[free, free], wanted.T[free]).T, ((0, 0), (3, 3)))


def offsets_at(coefficients: Array, leg: Array, fraction: Array) -> Array:
    """Evaluate uniform cubic B-splines, (rows, legs, STEPS + 3), at fractions of legs."""
    span = np.minimum((fraction * STEPS).astype(int), STEPS - 1)
    t = fraction * STEPS - span
    basis = np.array([(1 - t) ** 3, 4 + t * t * (3 * t - 6), 1 + 3 * t * (1 + t - t * t), t**3]) / 6
    return (coefficients[:, leg, span + np.arange(4)[:, None]] * basis).sum(axis=1)
