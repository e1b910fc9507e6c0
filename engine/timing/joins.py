"""Speed curves for one leg that match given end speeds, cover its distance and never go negative."""

import numpy as np

from ..numerics.piecewise import Piecewise, elevated


def hermite_leg(
    distance: float, duration: float, speeds: tuple[float, float], accelerations: tuple[float, float] | None
) -> Piecewise:
    """Return the speed of a cubic Hermite in distance (quintic with accelerations), or ramps if that would reverse."""
    (first, last), mean = speeds, distance / duration
    if accelerations is None:
        speed = Piecewise.of([first, 3 * mean - first - last, last], duration)
    else:
        second, fourth = first + accelerations[0] * duration / 4, last - accelerations[1] * duration / 4
        speed = Piecewise.of([first, second, 5 * mean - first - second - fourth - last, fourth, last], duration)
    # The curve cannot go below its control points, and degree elevation makes that bound tighter.
    if speed.controls.min() >= 0 or elevated(speed.controls, 48).min() >= 0:
        return speed
    return _ramped_leg(distance, duration, speeds, accelerations or (0.0, 0.0))


def cubic_accelerations(distance: float, duration: float, speeds: tuple[float, float]) -> tuple[float, float]:
    """Return the accelerations at the start and end of the cubic Hermite leg."""
    (first, last), mean = speeds, distance / duration
    return (6 * mean - 4 * first - 2 * last) / duration, (2 * first + 4 * last - 6 * mean) / duration


def cruise_duration(distance: float, cruise: float, speeds: tuple[float, float]) -> float:
    """Return the duration of a leg that ramps between its end speeds and `cruise` in its first and last quarter."""
    return distance / (cruise * 3 / 4 + sum(speeds) / 8)


def cruise_leg(distance: float, duration: float, speeds: tuple[float, float]) -> Piecewise:
    return plateau(distance, duration, speeds, (0.0, 0.0), (duration / 4, duration / 4))


def _ramped_leg(
    distance: float, duration: float, speeds: tuple[float, float], accelerations: tuple[float, float]
) -> Piecewise:
    """Build a ramp, plateau and ramp, shortening the ramps until the plateau is at least 1/4 of the mean speed."""
    ramp = duration / 3
    for _ in range(200):
        leg = plateau(distance, duration, speeds, accelerations, (ramp, ramp))
        if leg.controls.min() >= 0 and leg.controls[0, 1] >= distance / duration / 4:
            return leg
        ramp *= 0.75
    raise AssertionError("short enough ramps always leave a plateau")


def plateau(
    distance: float,
    duration: float,
    speeds: tuple[float, float],
    accelerations: tuple[float, float],
    ramps: tuple[float, float],
) -> Piecewise:
    """Return a steady speed between two cubic ramps, which last `ramps` seconds."""
    (first, last), (rising, falling) = speeds, ramps
    second, third = first + accelerations[0] * rising / 3, last - accelerations[1] * falling / 3
    level = (distance - ((first + second) * rising + (third + last) * falling) / 4) / (
        duration - (rising + falling) / 2
    )
    controls = np.array([[first, second, level, level], [level] * 4, [level, level, third, last]]).T
    return Piecewise(np.array([0, rising, max(duration - falling, rising), duration]), controls)
