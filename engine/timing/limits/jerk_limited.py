"""Turns a goal for the speed over distance into speed over time that keeps `max_jerk` and the other limits.

The move is cut into sections wherever its speed is fixed: at a given speed, a rest or a corner. The acceleration is
zero there, so each section is solved by itself.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...numerics.arrays import Array
from ...numerics.piecewise import Piecewise
from ..advice import Refusal, higher_limits, no_limits
from ..problem import TimingProblem
from ..timing import Timing
from ..waypoints.itinerary import Stop
from .ceilings import Envelope
from .jerk_filter import OVER, JerkFilter, Rates, double_s, excess_over
from .peaks import limits_text
from .speed_limits import odometer_of

SHORTEST_PHASE = 1e-5  # seconds in which the acceleration builds up; a shorter piece would be lost in rounding


class Section:
    """The part of a move between two fixed speeds. If it `cruises`, its goal is one even speed."""

    def __init__(self, ceiling: Envelope, ends: tuple[float | None, float | None], rates: Rates, cruises: bool) -> None:
        self.ceiling, self.ends, self.rates = ceiling, ends, rates
        self.filter: JerkFilter | None = None
        # Decided once, so that the duration is continuous in the goal.
        self.is_double_s = cruises and self._double_s(math.inf) is not None

    def speed(self, goal: Envelope) -> Piecewise | None:
        if not self.is_double_s:
            self.filter = self.filter or JerkFilter(self.ceiling, self.ends, self.rates, goal)
            if speed := self.filter.speed(goal):
                return speed
            self.is_double_s = True  # it needs less room between two given speeds
        cruise = goal.distance[-1] / goal.duration()
        return self._double_s(cruise) or self._double_s(min(cruise, self._lowest()))

    def _lowest(self) -> float:
        return math.sqrt(self.ceiling.squared_speed[self.ceiling.squared_speed > 0].min())

    def _double_s(self, cruise: float) -> Piecewise | None:
        cruise = min(cruise, math.sqrt(self.ceiling.squared_speed.max()))
        first, last = (cruise if speed is None else speed for speed in self.ends)
        speed = double_s(float(self.ceiling.distance[-1]), first, cruise, last, self.rates)
        return speed if speed and excess_over(self.ceiling, speed, 128).max() <= OVER else None


class JerkLimited:
    """A move through `stops` under a `ceiling`, by odometer. `slopes` limit the rise and fall of the squared speed."""

    def __init__(
        self,
        problem: TimingProblem,
        stops: Sequence[Stop],
        ceiling: Envelope,
        slopes: tuple[float, float],
        cruises: bool,
        has_seam: bool = False,
    ) -> None:
        self.problem, self.stops, self.odometer = problem, stops, odometer_of(stops)
        self.has_seam, self.slopes = has_seam, slopes
        jerk = min(problem.settings.max_jerk or math.inf, max(slopes) / 2 / SHORTEST_PHASE)
        rates = Rates(slopes[0] / 2, slopes[1] / 2, jerk)
        fixed: dict[float, float | None] = {0.0: None, float(self.odometer[-1]): None}
        for stop, distance in zip(stops, self.odometer.tolist(), strict=True):
            if stop.speed is not None:
                fixed[distance] = stop.speed
        for corner in ceiling.distance[ceiling.squared_speed <= 0].tolist():
            if all(speed != 0 or abs(corner - other) > problem.route.slack for other, speed in fixed.items()):
                fixed[corner] = 0.0
        self.edges = sorted(fixed)
        timed = self.odometer[[stop.time is not None for stop in stops]]
        self.sections = [
            Section(
                _part(ceiling, near, far),
                (fixed[near], fixed[far]),
                rates,
                cruises and not ((timed > near) & (timed < far)).any(),
            )
            for near, far in pairwise(self.edges)
        ]

    def legs(self, goal: Envelope) -> list[Piecewise | None]:
        """Return the unsigned speed over time from each stop to the next, or None where they are in one place."""
        speeds = self._speeds(goal)
        for _ in range(4 * self.has_seam):
            low, high = sorted([speeds[0].controls[0, 0], speeds[-1].controls[-1, -1]])
            if high - low > 1e-9 * high:
                ends = Envelope.under(
                    self.odometer[[0, -1]], np.full(2, goal.squared_speed.max()), np.full(2, low**2), *self.slopes
                )
                speeds = self._speeds(goal.lower(ends))
        parts: list[list[Piecewise]] = [[] for _ in self.stops[1:]]
        for speed, (near, far) in zip(speeds, pairwise(self.edges), strict=True):
            leg = int(self.odometer.searchsorted(near, "right")) - 1
            passed = self.odometer[(self.odometer > near) & (self.odometer < far)]
            for index, part in enumerate(_split(speed, passed - near), leg):
                parts[index] += [part] if part else []
        return [Piecewise.joined(each) if each else None for each in parts]

    def _speeds(self, goal: Envelope) -> list[Piecewise]:
        speeds = []
        for section, (near, far) in zip(self.sections, pairwise(self.edges), strict=True):
            if (speed := section.speed(_part(goal, near, far))) is None:
                raise self._too_close(far)
            speeds.append(speed)
        return speeds

    def _too_close(self, distance: float) -> Refusal:
        stop = self.stops[int(self.odometer.searchsorted(distance))]
        return Refusal(
            "limit",
            f"On the way to {stop.name} the move has no room to meet its given speeds "
            f"{limits_text(self.problem.settings)}",
            [higher_limits(None), no_limits("max_jerk")],
            "Lower the given speeds, or raise the limits.",
        )


def _part(envelope: Envelope, near: float, far: float) -> Envelope:
    part = envelope.between(near, far)
    return Envelope(part.distance - near, part.squared_speed)


def _split(speed: Piecewise, distances: Array) -> list[Piecewise | None]:
    """Cut a speed over time where it has covered each of these distances."""
    if len(distances) == 0:
        return [speed]
    seconds, which = Timing.of_speed(speed).crossings(distances)
    cuts = np.full(len(distances), speed.breaks[-1])
    cuts[which] = seconds
    # The acceleration of a tiny piece would be mostly rounding error.
    nearest = speed.breaks[np.abs(speed.breaks - cuts[:, None]).argmin(axis=1)]
    cuts = np.where(np.abs(nearest - cuts) < 1e-9 * speed.breaks[-1], nearest, cuts)
    whole = speed.cut(np.union1d(speed.breaks, cuts))
    return [
        Piecewise(whole.breaks[low : high + 1] - whole.breaks[low], whole.controls[:, low:high]) if high > low else None
        for low, high in pairwise([0, *whole.breaks.searchsorted(cuts), len(whole.widths)])
    ]
