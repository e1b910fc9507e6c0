"""The part of a move between two stops: its duration and end speeds while they are chosen, and its speed curves.

Those match the end speeds, cover the leg's distance and never go negative.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import PathpaceError
from ...numerics.piecewise import Piecewise, elevated
from ...wording import option
from ..advice import Refusal, change, other_frame, waypoint_change
from ..profiles.shapes import Shape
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


@dataclass(eq=False)
class Joint:
    """The speed and acceleration at one end of a leg, or None until known. Legs that must agree use the same Joint."""

    speed: float | None = None
    acceleration: float | None = None


@dataclass(eq=False)
class Leg:
    start: Stop
    end: Stop
    joints: tuple[Joint, Joint]
    shape: Shape | None = None  # None: shaped to fit its neighbours
    accelerates: bool = False  # its speed changes linearly between its end speeds, whatever those turn out to be
    cruises: bool = False
    duration: float = math.nan
    ramps: Ramps | None = None  # the ease times at its two ends, if it has any

    @property
    def length(self) -> float:
        return abs(self.end.distance - self.start.distance)

    @property
    def sign(self) -> float:
        return math.copysign(1, self.end.distance - self.start.distance)

    @property
    def mean(self) -> float:
        return self.length / self.duration

    def speeds(self, unknown: float = math.nan) -> tuple[float, float]:
        first, last = (unknown if joint.speed is None else joint.speed for joint in self.joints)
        return first, last


def cannot_meet(leg: Leg, stop: Stop, clash: str) -> Refusal:
    remedies = [waypoint_change("no profile on that leg", index, profile=None) for index in leg.end.waypoints]
    return Refusal(
        "profiles_clash",
        f"The profile of the leg to {leg.end.name} does not fit at {stop.name}: it {clash}",
        [*remedies, change(f"only {option('continuity', 'position')} continuity", continuity="position")],
        "Leave the legs' profiles out, so that they are shaped to fit.",
    )


def check_accelerations(legs: list[Leg]) -> None:
    """Refuse a given acceleration that a leg cannot have: one that would reverse it from rest, or not its shape's."""
    for leg in legs:
        for side, (joint, stop) in enumerate(zip(leg.joints, (leg.start, leg.end), strict=True)):
            if (given := stop.acceleration) is None:
                continue
            if joint.speed == 0 and (given * (-1, 1)[side] > 0 or (given and not leg.length)):
                raise PathpaceError(
                    "bad_waypoint",
                    f"The move is at rest at {stop.name}, so an acceleration of {given:g} m/s² would run it backwards. "
                    "Leave that out, or give the waypoint a speed.",
                )
            if leg.shape is not None:
                own = leg.shape.covering(leg.length, leg.duration).derivative().controls[-side, -side]
                if abs(given - own) > 1e-5 * leg.mean / leg.duration:
                    raise cannot_meet(
                        leg, stop, f"accelerates there by {own:.3g} m/s², where the move needs {given:.3g}"
                    )


def choose_accelerations(legs: list[Leg]) -> None:
    """Set each joint's acceleration along the direction of travel. That flips only at rest, where it is zero."""
    for leg in legs:
        for joint, stop in zip(leg.joints, (leg.start, leg.end), strict=True):
            inner = (stop is not legs[0].start and stop is not legs[-1].end) or legs[0].joints[0] is legs[-1].joints[1]
            if joint.speed == 0 and stop.acceleration is None and (inner or stop.hold or leg.shape is None):
                joint.acceleration = 0.0
    for leg in legs:
        if leg.shape is not None:
            controls = leg.shape.covering(leg.length, leg.duration).derivative().controls
            for joint, stop, own in zip(leg.joints, (leg.start, leg.end), controls[[0, -1], [0, -1]], strict=True):
                if joint.acceleration is None:
                    joint.acceleration = float(own)
                elif abs(joint.acceleration - own) > 1e-5 * leg.mean / leg.duration:
                    raise cannot_meet(
                        leg, stop, f"accelerates there by {own:.3g} m/s², where the move needs {joint.acceleration:.3g}"
                    )
    preferences: dict[int, list[float]] = {}
    for leg in legs:
        ends = (
            (0.0, 0.0)
            if leg.shape or leg.cruises or leg.ramps or leg.end.crawl
            else cubic_accelerations(leg.length, leg.duration, leg.speeds())
        )
        for joint, preference in zip(leg.joints, ends, strict=True):
            preferences.setdefault(id(joint), []).append(preference)
    for joint in (joint for leg in legs for joint in leg.joints if joint.acceleration is None):
        # Take the smaller of the two legs' preferred accelerations, or zero if their signs differ.
        low, high = min(preferences[id(joint)]), max(preferences[id(joint)])
        joint.acceleration = max(low, 0.0) + min(high, 0.0)
