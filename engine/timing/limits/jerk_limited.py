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
from ..timing import Timing
from .ceilings import Envelope
from .jerk_filter import OVER, JerkFilter, Rates, double_s, excess_over
from .timetable import SAME_SPEED, Legs, Timetable

SEAM_ROUNDS = 4
SHORTEST_PHASE = 1e-5  # seconds in which the acceleration builds up; a shorter piece would be lost in rounding


class JerkSection:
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


class NoRoomError(Exception):
    """A section cannot follow its goal. Another shape may still meet the timetable."""


class JerkLimited:
    """Follows goals through a timetable's stops, under a `ceiling`. With `has_seam`, both ends get the same speed."""

    def __init__(self, timetable: Timetable, ceiling: Envelope, has_seam: bool = False) -> None:
        self.timetable, self.has_seam, (rise, fall) = timetable, has_seam, timetable.slopes
        jerk = min(timetable.problem.settings.max_jerk or math.inf, max(rise, fall) / 2 / SHORTEST_PHASE)
        fixed, timed = fixed_speeds(timetable), np.array([each.end for each in timetable.stretches[:-1]])
        self.spans = list(pairwise(sorted({0.0, timetable.odometer.item(-1), *fixed})))
        self.sections = [
            JerkSection(
                ceiling.part(near, far),
                (fixed.get(near), fixed.get(far)),
                Rates(rise / 2, fall / 2, jerk),
                timetable.goal is None and not ((timed > near) & (timed < far)).any(),
            )
            for near, far in self.spans
        ]

    def legs(self, goal: Envelope) -> Legs:
        speeds, odometer = self._speeds(goal), self.timetable.odometer
        for _ in range(SEAM_ROUNDS * self.has_seam):
            low, high = sorted([speeds[0].controls[0, 0], speeds[-1].controls[-1, -1]])
            if high - low > SAME_SPEED * high:
                speeds = self._speeds(goal.pinned(odometer[[0, -1]], np.full(2, low**2), self.timetable.slopes))
        return legs_of_sections(speeds, self.spans, odometer)

    def _speeds(self, goal: Envelope) -> list[Piecewise]:
        speeds = []
        for section, span in zip(self.sections, self.spans, strict=True):
            if (speed := section.speed(goal.part(*span))) is None:
                raise NoRoomError
            speeds.append(speed)
        return speeds


def fixed_speeds(timetable: Timetable) -> dict[float, float]:
    """Return the speeds that the stops give and the rests at corners, by odometer."""
    stops, quickest = zip(timetable.stops, timetable.odometer.tolist(), strict=True), timetable.quickest
    fixed = {distance: stop.speed for stop, distance in stops if stop.speed is not None}
    for corner in quickest.distance[quickest.squared_speed <= 0].tolist():
        if all(speed != 0 or abs(corner - other) > timetable.problem.route.slack for other, speed in fixed.items()):
            fixed[corner] = 0.0
    return fixed


def legs_of_sections(speeds: Sequence[Piecewise], spans: Sequence[tuple[float, float]], odometer: Array) -> Legs:
    """Cut and join the speeds of sections, which cover these spans of the odometer, into those of the legs."""
    parts: list[list[Piecewise]] = [[] for _ in odometer[1:]]
    for speed, (near, far) in zip(speeds, spans, strict=True):
        leg = int(odometer.searchsorted(near, "right")) - 1
        passed = odometer[(odometer > near) & (odometer < far)]
        for index, part in enumerate(_split(speed, passed - near), leg):
            parts[index] += [part] if part else []
    return [Piecewise.joined(each) if each else None for each in parts]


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
