"""The pace and the inertial motion of a rider that has no trajectory, from samples of what Blender plays."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from ..numerics.arrays import Array, differences, interval_of, norm, resolution, running_sum, unit
from .imu import JUMP_SEARCH_STEP, States, angles_between

SAMPLES_PER_FRAME = round(1 / JUMP_SEARCH_STEP)
# How closely the spline follows the samples between whole frames, in metres and radians.
TOLERANCE, ANGLE_TOLERANCE = 1e-4, math.radians(0.01)
JOIN_TOLERANCE = 1e-3  # metres; a smaller step is no jump


def pace_frames(first: float, last: float) -> Array:
    """Return the evenly spaced frames on which `pace_of` needs the positions."""
    return np.linspace(first, last, max(math.ceil((last - first) * SAMPLES_PER_FRAME), 2) + 1)


def pace_of(sampled: Array, positions: Array, frames: Array, fps: float) -> tuple[Array, Array]:
    """Return the distances travelled and the speeds on `frames`, from the positions on the `sampled` ones."""
    distances = running_sum(norm(differences(positions)))
    speeds = norm(np.gradient(positions, (sampled[1] - sampled[0]) / fps or 1.0, axis=1, edge_order=2))
    return np.interp(frames, sampled, distances), np.interp(frames, sampled, speeds)


@dataclass(frozen=True, eq=False)
class PlayedMotion:
    """A sensor's motion, as a cubic spline through its played states.

    Blender plays in 32 bits, and differences at an IMU's period would magnify that rounding. So the spline has a knot
    on each whole frame, and more only where it would miss the samples between them.
    """

    seconds: Array  # SAMPLES_PER_FRAME for each frame of the timeline, from the first whole frame to the last
    played: Array  # (7, n), as `States` gives them
    first_frame: float
    fps: float  # frames of the action for each second
    tolerance: float = JOIN_TOLERANCE

    def frames(self, seconds: Array) -> Array:
        return self.first_frame + seconds * self.fps

    def states(self, seconds: Array) -> Array:
        return self._spline(seconds)

    def continued(self, period: float) -> States:
        return self._spline

    def searched_for_jumps(self, duration: float) -> tuple[Array, Array]:
        return self.seconds, self.played

    @cached_property
    def _spline(self) -> States:
        indices, allowed = np.arange(len(self.seconds)), TOLERANCE + resolution(self.played[:3])
        knots = indices[::SAMPLES_PER_FRAME]
        while True:
            spline = _spline_through(self.seconds[knots], self.played[:, knots])
            fitted = spline(self.seconds)
            missed = norm(fitted[:3] - self.played[:3]) > allowed
            missed |= angles_between(fitted[3:], self.played[3:]) > ANGLE_TOLERANCE
            pieces = interval_of(knots, indices[missed])
            if len(refined := np.union1d(knots, (knots[pieces] + knots[pieces + 1]) // 2)) == len(knots):
                return spline
            knots = refined


def _spline_through(knots: Array, states: Array) -> States:
    """Interpolate states with continuous acceleration. The first and last piece carry on beyond the ends."""
    widths = differences(knots)
    secants, slopes = differences(states) / widths, np.zeros_like(states)
    for end, near in ((0, slice(4)), (-1, slice(-4, None))):
        slopes[:, end] = polynomial.polyfit(knots[near] - knots[end], states[:, near].T, len(knots[near]) - 1)[1]
    before, after = widths[:-1], widths[1:]
    pull = 3 * (after * secants[:, :-1] + before * secants[:, 1:])
    for _ in range(50):  # Jacobi's method, which at least halves the error of this system each time
        slopes[:, 1:-1] = (pull - after * slopes[:, :-2] - before * slopes[:, 2:]) / (2 * (before + after))
    start, end = slopes[:, :-1], slopes[:, 1:]
    terms = [states[:, :-1], start, (3 * secants - 2 * start - end) / widths, (start + end - 2 * secants) / widths**2]

    def spline(seconds: Array) -> Array:
        piece = interval_of(knots, seconds)
        values = polynomial.polyval(seconds - knots[piece], np.array(terms)[..., piece], tensor=False)
        return np.vstack([values[:3], unit(values[3:])])

    return spline
