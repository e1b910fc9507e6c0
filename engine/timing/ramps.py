"""A leg whose speed eases from its start to a steady one, and from that to its end, over given times."""

from collections.abc import Sequence
from typing import NamedTuple

from ..numerics.piecewise import Piecewise
from ..settings import Settings
from .advice import Refusal, other_frame
from .itinerary import Stop
from .joins import plateau

Pair = tuple[float, float]


def eases_at_stops(settings: Settings) -> bool:
    """Tell whether the move's own ease times apply to its legs. The stops that views add never switch them off."""
    return settings.profile == "ease" and (settings.ease_at_stops or not settings.waypoints)


class Ramps(NamedTuple):
    """The seconds of a leg's two ramps. One that is None takes a quarter of the leg."""

    seconds: tuple[float | None, ...]
    own: float  # their sum, without those taken from the move, which are shortened where they do not fit

    @classmethod
    def of(cls, eases: Sequence[float | None], speeds: Pair, settings: Settings) -> "Ramps | None":
        """Take the waypoints' ease times, or at an end that is at rest the move's."""
        defaults = (settings.ease_in, settings.ease_out) if eases_at_stops(settings) else (None, None)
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
        fits = min(1.0, duration / (self.given or duration))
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
