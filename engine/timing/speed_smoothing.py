"""A zero-lag moving average of distance over time, for a pace that comes from an animation."""

import math

import numpy as np

from ..geometry.route import Route
from ..numerics.arrays import Array, clip
from ..numerics.piecewise import Piecewise
from .timing import Timing

SAMPLES_A_WINDOW = 64
MAX_SAMPLES_A_FRAME = 8
AT_REST = 0.1  # of the averaged speed at an end


def smoothed_pace(timing: Timing, route: Route, seconds: float, fps: float) -> Timing:
    """Average with a raised-cosine window of `seconds`. The ends stay in place, and one that is at rest stays so."""
    duration = timing.duration
    window = min(seconds, duration)
    count = math.ceil(duration * min(SAMPLES_A_WINDOW / window, max(MAX_SAMPLES_A_FRAME * fps, 64 / duration)))
    times = np.linspace(0, duration, count + 1)
    distances, half = timing.distance(times), window / 2 / times[1]
    reach, gain = math.ceil(half), distances[-1] - distances[0]
    kernel = np.cos(np.pi / 2 * np.arange(1 - reach, reach) / half) ** 2
    kernel /= kernel.sum()

    # An odd reflection keeps the ends, and makes each mean a convex combination of the move's own distances.
    means = np.convolve(np.pad(distances, reach, "reflect", reflect_type="odd"), kernel, "valid")
    averaged = Piecewise.b_spline(times, means)
    ends = times[[0, -1]]
    rests = np.abs(timing.speed(ends)) <= AT_REST * np.abs(averaged.derivative()(ends))
    if rests.any():
        eased = _from_rest(times, window / 2) if rests[0] else times
        eased = duration - _from_rest(duration - eased, window / 2) if rests[1] else eased
        means = np.pad(averaged(eased), 1, "reflect", reflect_type="odd")
    elif route.whole_laps(gain):
        laps, index = np.divmod(np.arange(-reach, count + reach + 1), count)
        means = np.convolve(distances[index] + laps * gain, kernel, "valid")
        means += distances[0] - (means[0] + 4 * means[1] + means[2]) / 6
    return Timing(Piecewise.b_spline(times, means))


def _from_rest(times: Array, span: float) -> Array:
    """Warp time so that it starts at rest, and has caught up after `span` with no jump in acceleration."""
    fraction = clip(times / span, 0.0, 1.0)
    return np.where(fraction < 1, span * fraction**3 * (6 - 8 * fraction + 3 * fraction**2), times)
