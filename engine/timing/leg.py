"""The part of a move between two stops, while its duration and its end speeds are being chosen."""

import math
from dataclasses import dataclass

from .advice import Refusal, change, waypoint_change
from .itinerary import Stop
from .ramps import Ramps
from .shapes import Shape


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
        [*remedies, change('only "position" continuity', continuity="position")],
        "Leave the legs' profiles out, so that they are shaped to fit.",
    )
