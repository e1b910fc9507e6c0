"""The part of a move between two stops, while its duration and its end speeds are being chosen."""

import math
from dataclasses import dataclass

from ...errors import PathpaceError
from ...wording import option
from ..advice import Refusal, change, waypoint_change
from ..profiles.shapes import Shape
from .itinerary import Stop
from .leg_speeds import Ramps, cubic_accelerations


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
