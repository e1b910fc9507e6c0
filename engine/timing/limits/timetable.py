"""The arrival solver: reachability analysis of the squared speed over distance, as in TOPP-RA, with arrival times.

A backward pass finds each stretch's controllable set: the entry speeds from which it and all later stretches can be on
time. An empty set proves that the move is impossible. A forward pass then shapes each stretch inside those sets.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import TINY, Array, clip
from ...numerics.piecewise import Piecewise
from ...numerics.roots import Which, bisect_to_valid, find_roots
from ..problem import TimingProblem
from ..waypoints.itinerary import Stop
from .ceilings import Envelope, Slopes
from .peaks import LimitBroken, limits_text

CRAWL = 1e-2  # of the mean speed: the slowest cruise that may be used to lose time
SLACK = 1e-6  # an arrival that is late by this fraction of its time is rounding error
SAME_SPEED = 1e-9  # the relative precision of a squared speed
ROOT_TOLERANCE = 1e-11  # as a fraction of a stretch's duration

Legs = list[Piecewise | None]  # the unsigned speed over time from each stop to the next; None if they are in one place
ON_TIME = 1e-6  # as a fraction of a stretch's duration; scaling the stretch in time removes the rest
MAX_ROUNDS = 60
MAX_STEP = 0.7


class SpeedRange(NamedTuple):
    """An interval of squared speeds."""

    low: float = 0.0
    high: float = math.inf


@dataclass(frozen=True, eq=False)
class Timetable:
    """The stops that a move must meet, and what its limits allow between them. Envelopes are by odometer."""

    problem: TimingProblem
    stops: Sequence[Stop]
    odometer: Array  # of each stop
    quickest: Envelope  # the highest squared speed that the limits and the stops' speeds allow
    slopes: Slopes
    goal: Envelope | None = None  # the squared speed to follow, up to a factor for each stretch; by default an even one

    @cached_property
    def stretches(self) -> list["Stretch"]:
        timed = [index for index, stop in enumerate(self.stops) if stop.time is not None or stop is self.stops[-1]]
        return [Stretch(self, first, last) for first, last in pairwise(timed)]

    @cached_property
    def stretch_of_leg(self) -> Array:
        return np.repeat(np.arange(len(self.stretches)), [len(each.stops) - 1 for each in self.stretches])

    @cached_property
    def allowed(self) -> Array:
        """The seconds for which each stretch may travel."""
        return np.array([each.allowed for each in self.stretches])

    @cached_property
    def paced(self) -> Array:
        """The indices of the stretches that must take exactly their time."""
        return np.flatnonzero([each.is_paced for each in self.stretches])

    def check_quickest(self) -> None:
        """Refuse a stretch that is late whatever its neighbours do."""
        for stretch in self.stretches:
            if stretch.quickest.duration() > stretch.allowed * (1 + SLACK):
                raise stretch.late()

    @cached_property
    def controllable_sets(self) -> list[SpeedRange]:
        """The backward pass: a set for the start of each stretch, and one for the end. It refuses if one is empty."""
        self.check_quickest()
        sets = [SpeedRange()]
        for index, stretch in reversed(list(enumerate(self.stretches))):
            try:
                sets.append(stretch.entries(sets[-1]))
            except LimitBroken:
                # If it could be on time by itself, the fault lies with the arrival that narrowed its exit speeds.
                stretch.entries(SpeedRange())
                raise self.stretches[index + 1].late() from None
        return sets[::-1]

    def legs(self) -> Legs:
        """Run the forward pass. The result keeps every limit but that on the jerk."""
        entries, *exits = self.controllable_sets
        entry, legs = self.quickest.squared_speed.item(0), []
        if self.goal and self.stops[0].speed is None:
            entry = min(max(self.goal.squared_speed.item(0), entries.low), entries.high)
        for stretch, exit_set in zip(self.stretches, exits, strict=True):
            envelope = stretch.shaped(entry, exit_set)
            entry = envelope.squared_speed.item(-1)
            legs += legs_along(envelope, stretch.odometer)
        return legs

    def seconds(self, legs: Legs) -> Array:
        """Return the time for which each stretch travels."""
        return np.bincount(self.stretch_of_leg, [leg.breaks[-1] if leg else 0.0 for leg in legs])

    def excess(self, legs: Legs) -> float:
        """Return the time for which the latest stretch travels, over the time that it is allowed."""
        return float((self.seconds(legs) / (self.allowed + TINY)).max())

    def scaled_to_time(self, legs: Legs) -> Legs:
        """Remove what is left of a search's error, by scaling each paced stretch in time."""
        factors = np.ones(len(self.stretches))
        factors[self.paced] = self.allowed[self.paced] / self.seconds(legs)[self.paced]
        each_leg = zip(legs, factors[self.stretch_of_leg].tolist(), strict=True)
        return [leg and leg.scaled(1 / factor, factor) for leg, factor in each_leg]

    def fitted(
        self, shape: Callable[[Array], Legs], low: Array | float, high: Array | float, tolerance: float = ON_TIME
    ) -> tuple[Legs, int | None]:
        """Search for the gain on each paced stretch, from `low` to `high`, that puts a preferred shape on time.

        Return the legs, and a stretch that is still off time, if any. That says nothing about other shapes.
        """
        legs: Legs = []
        gains = np.ones(len(self.stretches))

        def lateness(logarithms: Array) -> Array:
            gains[self.paced] = np.exp(logarithms)
            legs[:] = shape(gains)
            return np.log(self.seconds(legs)[self.paced] / self.allowed[self.paced])

        zeros = np.zeros(len(self.paced))
        if (off := _solve_gains(lateness, zeros + np.log(low), zeros + np.log(high), tolerance)) is not None:
            return legs, self.paced.item(off)
        legs = self.scaled_to_time(legs)
        late = np.flatnonzero(self.seconds(legs) > self.allowed * (1 + SLACK))
        return legs, late.item(0) if len(late) else None


def legs_along(envelope: Envelope, odometer: Array) -> Legs:
    return [envelope.between(near, far).speed_over_time() if far > near else None for near, far in pairwise(odometer)]


class Stretch:
    """The legs from one arrival frame to the next, or to the end. All speeds here are squared."""

    def __init__(self, timetable: Timetable, first: int, last: int) -> None:
        self.problem, (self.rise, self.fall) = timetable.problem, timetable.slopes
        self.stops, self.odometer = timetable.stops[first : last + 1], timetable.odometer[first : last + 1]
        self.start, self.end = self.odometer.item(0), self.odometer.item(-1)
        self.quickest, self.goal = timetable.quickest.between(self.start, self.end), timetable.goal
        held, arrival = sum(stop.hold for stop in self.stops[:-1]), self.stops[-1].time
        self.allowed = math.inf if arrival is None else max(arrival - (self.stops[0].time or 0.0) - held, 0.0)
        # A last leg of no length is a wait, which takes up whatever time is left. A goal's waits are holds instead.
        self.is_paced = arrival is not None and self.end > self.odometer.item(0 if self.goal else -2)

    def entries(self, exits: SpeedRange) -> SpeedRange:
        """Return the entry speeds from which this stretch can end on time, at one of the speeds `exits`."""
        ceiling = self._ceiling(math.inf, exits)
        must_speed_up = exits.low or any(stop.speed for stop in self.stops)
        low = self._floor(0, 0, exits).squared_speed.item(0) if must_speed_up else 0.0
        high, shortest = ceiling.squared_speed.item(0), ceiling.duration_by_entry(self.rise, self.fall)

        def soon_enough(entry: float) -> bool:
            return shortest(entry) <= self.allowed * (1 + SLACK)

        if low > high * (1 + 4 * SLACK) or not soon_enough(high):
            raise self.late()
        low = min(low, high)
        if not soon_enough(low):
            low = bisect_to_valid(soon_enough, low, high, SAME_SPEED * high)
        if not self.is_paced:
            return SpeedRange(low, high)
        crawl = (CRAWL * (self.end - self.start) / self.allowed) ** 2
        longest = ceiling.lower(self._floor(0, crawl, exits)).duration_by_entry(self.rise, self.fall)

        def late_enough(entry: float) -> bool:
            return longest(entry) >= self.allowed * (1 - SLACK)

        if not late_enough(low):
            raise self.early()
        return SpeedRange(
            low, high if late_enough(high) else bisect_to_valid(late_enough, high, low, SAME_SPEED * high)
        )

    def shaped(self, entry: float, exits: SpeedRange) -> Envelope:
        """Return the goal, scaled to be on time, and kept between the slowest and the quickest way to `exits`."""
        ceiling = self._ceiling(entry, exits)
        if self.end == self.start or not (self.is_paced or self.goal) or ceiling.duration() >= self.allowed:
            return ceiling
        goal = self.goal.between(self.start, self.end) if self.goal else Envelope.line(self.start, self.end, 1.0, 1.0)

        def slowed_by(factor: float) -> Envelope:
            if not self.goal:
                return ceiling.lower(self._floor(entry, factor**-2, exits))
            scaled = Envelope(goal.distance, goal.squared_speed / factor**2).limited(self.rise, self.fall)
            return ceiling.lower(self._floor(entry, 0, exits).higher(scaled))

        def equations(factors: Array, _: Which) -> tuple[Array, Array]:
            envelope = slowed_by(factor := factors.item(0))
            wanted, durations = goal.at(envelope.distance) / factor**2, clip(envelope.durations(), 0, 1e100)
            follows = np.abs(envelope.squared_speed - wanted) <= SAME_SPEED * wanted
            slope = durations[follows[:-1] & follows[1:]].sum() / factor
            return np.array([durations.sum() - self.allowed]), np.array([slope])

        if not self.is_paced:
            return slowed_by(1.0)
        low = math.sqrt(goal.squared_speed.min() / ceiling.squared_speed.max())
        high = 2 * math.sqrt(goal.squared_speed.max()) * self.allowed / (self.end - self.start) / CRAWL
        guess = np.array([max(self.allowed / goal.duration(), low)])
        return slowed_by(find_roots(equations, guess, low, high, self.allowed * ROOT_TOLERANCE).values.item(0))

    def _ceiling(self, entry: float, exits: SpeedRange) -> Envelope:
        ceiling, length = self.quickest, self.end - self.start
        if entry < ceiling.squared_speed[0]:
            ceiling = ceiling.lower(Envelope.line(self.start, self.end, entry, entry + self.rise * length))
        if exits.high >= ceiling.squared_speed[-1]:
            return ceiling
        return ceiling.lower(Envelope.line(self.start, self.end, exits.high + self.fall * length, exits.high))

    def _floor(self, entry: float, cruise: float, exits: SpeedRange) -> Envelope:
        """Return the cruising speed, with ramps between it and every speed that must be met."""
        speeds = np.array([(stop.speed or 0.0) ** 2 for stop in self.stops])
        speeds[[0, -1]] = np.maximum(speeds[[0, -1]], [entry, exits.low])
        return Envelope.under(self.odometer, np.full(len(speeds), -cruise), -speeds, self.fall, self.rise).negated()

    def late(self) -> LimitBroken:
        stop = self.stops[-1]
        when = "" if stop.time is None else f" by frame {self.problem.frame(stop.time):.7g}"
        fault = f"The move cannot reach {stop.name}{when} {limits_text(self.problem.settings)}"
        excess = self.quickest.duration() / self.allowed if self.allowed else 0.0
        return LimitBroken(fault, stop, excess=excess if excess > 1 else None)

    def early(self) -> LimitBroken:
        stop = self.stops[-1]
        return LimitBroken(
            f"The move cannot slow down enough to reach {stop.name} as late as frame "
            f"{self.problem.frame(stop.time or 0):.7g} {limits_text(self.problem.settings)}",
            stop,
        )


def _solve_gains(lateness: Callable[[Array], Array], low: Array, high: Array, tolerance: float = ON_TIME) -> int | None:
    """Search by Broyden's method from zero, within bounds. Return None on success, or a stretch that is off time.

    `lateness` takes the logarithms of the gains, and gives those of the time taken over the time allowed. On success,
    its last call was with the solution.
    """
    gains, slopes = clip(np.zeros(len(low)), low, high), np.eye(len(low))
    late = lateness(gains)
    gains_before, late_before = gains, late
    for _ in range(MAX_ROUNDS):
        off = np.abs(late) > tolerance
        if not off.any():
            return None
        stuck = off & np.where(late > 0, gains >= high, gains <= low)
        # Its neighbours may still help it, until they are about on time themselves.
        if stuck.any() and np.abs(late[~stuck]).max(initial=0) < 0.1 * np.abs(late[stuck]).max():
            return int(np.argmax(np.abs(late) * stuck))
        if (moved := gains - gains_before).any():
            slopes += np.outer(late_before - late - slopes @ moved, moved) / (moved @ moved)
            own = clip(slopes.diagonal(), 1e-3, 1.5)
            np.fill_diagonal(slopes, 0)
            # Each stretch depends most on its own gain, which also keeps the matrix regular.
            slopes *= np.minimum(0.9 * own / (np.abs(slopes).sum(axis=1) + 1e-12), 1)[:, None]
            np.fill_diagonal(slopes, own)
        step, free = np.zeros(len(low)), ~stuck
        step[free] = np.linalg.solve(slopes[free][:, free], late[free])
        gains_before, late_before = gains, late
        gains = clip(gains + clip(step, -MAX_STEP, MAX_STEP), low, high)
        late = lateness(gains)
    return int(np.abs(late).argmax())
