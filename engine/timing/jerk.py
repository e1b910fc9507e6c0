"""Measures the jerk of a timing: the change of its acceleration along the path."""

import numpy as np

from ..numerics.arrays import Array
from ..numerics.piecewise import Piecewise
from .timing import Peak, Timing, peaks_of

# These timings are fitted to samples, so their own third derivative is mostly the error of the fit.
SAMPLED_PROFILES = ("keyed", "follow", "gravity", "lens")
EPSILON = 1e-14  # the rounding of a speed or a time, as a fraction of the greatest


def peak_jerk(timing: Timing, profile: object, fps: float) -> Peak:
    """Return the greatest jerk. Where the acceleration jumps, that is what is seen from one frame to the next."""
    if timing.speed.controls.size == 1:
        return Peak(0.0, 0.0)
    if profile in SAMPLED_PROFILES:
        return _between_frames(timing, fps)
    exact = _within_pieces(timing)
    jumps = np.abs(timing.jumps()[1]).max(initial=0) > 1e-5 * np.abs(timing.speed.controls).max()
    return max(exact, _between_frames(timing, fps)) if jumps or len(acceleration_jumps(timing)) else exact


def acceleration_jumps(timing: Timing) -> Array:
    """Return the times at which the acceleration jumps by more than the error of a solver."""
    seconds, _, jump = timing.jumps()
    top, widths = np.abs(timing.speed.controls).max(), timing.speed.widths
    peak = np.abs(timing.acceleration.controls).max() + top / timing.duration
    return seconds[np.abs(jump) > 1e-4 * peak + EPSILON * top / np.minimum(widths[:-1], widths[1:])]


def _within_pieces(timing: Timing) -> Peak:
    speed, jerk = timing.speed, timing.acceleration.derivative()
    noise = 1e3 * EPSILON * np.abs(speed.controls).max() / speed.widths**2
    # A piece whose speed bends by little more than its rounding says nothing.
    jerk = Piecewise(jerk.breaks, jerk.controls * (np.abs(jerk.controls).max(axis=0) > noise))
    return peaks_of(jerk, lambda *place: np.abs(jerk.on(*place))[None])[0]


def _between_frames(timing: Timing, fps: float) -> Peak:
    step = min(1 / fps, timing.duration / 4)
    jerk = np.abs(np.diff(timing.distance(np.arange(int(timing.duration / step + 1e-9) + 1) * step), 3)) / step**3
    return Peak(float(jerk.max()), (int(jerk.argmax()) + 1.5) * step)
