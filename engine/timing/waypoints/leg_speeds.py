"""Speed curves for one leg that match given end speeds, cover its distance and never go negative."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.piecewise import Piecewise, elevated
from ..advice import Refusal, other_frame
from .itinerary import Stop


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


Pair = tuple[float, float]
MOST_EASED = 0.9  # the fraction of a leg that one of the move's own ease times may take


class Ramps(NamedTuple):
    """The seconds of a leg's two ramps. One that is None takes a quarter of the leg."""

    seconds: tuple[float | None, ...]
    own: float  # their sum, without those taken from the move, which are shortened where they do not fit

    @classmethod
    def of(cls, eases: Sequence[float | None], defaults: Sequence[float | None], speeds: Pair) -> "Ramps | None":
        """Take the waypoints' ease times, or at an end that is at rest the move's `defaults`."""
        ends = zip(eases, defaults, speeds, strict=True)
        seconds = tuple(default if own is None and speed == 0 else own for own, default, speed in ends)
        return None if seconds == (None, None) else cls(seconds, sum(each or 0.0 for each in eases))

    @property
    def given(self) -> float:
        return sum(each or 0.0 for each in self.seconds)

    def free_at(self, ends: Sequence[bool]) -> "Ramps":
        """Drop the ramp at each end whose speed is free."""
        return self._replace(
            seconds=tuple(0.0 if free else each for each, free in zip(self.seconds, ends, strict=True))
        )

    def duration(self, distance: float, cruise: float, speeds: Pair) -> float:
        """Return the time that the leg takes with `cruise` as its steady speed, or with less if it is too short."""
        losses = [(cruise - speed) / 2 for speed in speeds]
        fixed = sum(loss * each for loss, each in zip(losses, self.seconds, strict=True) if each)
        open_ended = sum(loss / 4 for loss, each in zip(losses, self.seconds, strict=True) if each is None)
        return max((distance + fixed) / (cruise - open_ended), self.given * (4 / 3 if open_ended else 1))

    def speed(self, distance: float, duration: float, speeds: Pair, accelerations: Pair, end: Stop) -> Piecewise:
        # With no time left for a ramp that is not given, the speed would jump there.
        room = duration * (MOST_EASED if None in self.seconds and not self.own else 1)
        fits = min(1.0, room / (self.given or room))
        open_ended = min(duration / 4, duration - self.given * fits)
        if self.own <= duration * (1 + 1e-9):
            for _ in range(40):
                first, last = (open_ended if each is None else each * fits for each in self.seconds)
                if (leg := plateau(distance, duration, speeds, accelerations, (first, last))).controls.min() >= 0:
                    return leg
                open_ended *= 0.7
        raise Refusal(
            "bad_ease",
            f"The eases of the leg to {end.name} take {self.given:g} s, which do not fit its {duration:.4g} s",
            [other_frame(end.waypoints)],
            "Shorten them.",
        )
