"""The quickest move within the limits: speed up wherever possible, and brake as late as possible."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...errors import PathpaceError
from ...numerics.arrays import Array
from ...numerics.piecewise import Piecewise
from ...numerics.roots import Which, bisect_to_valid, find_roots
from ..limits.broyden import stretch_off_time
from ..limits.ceilings import Envelope
from ..limits.jerk_limited import JerkLimited
from ..limits.peaks import LimitBroken, StopMissed, limits_text
from ..limits.speed_limits import check_given_speeds, odometer_of, quickest_envelope, slopes
from ..problem import TimingProblem, TimingSolution
from ..timing import Timing
from ..waypoints.itinerary import Stop, itinerary
from ..waypoints.quick_checks import screen_near

CRAWL = 1e-2  # of the mean speed: the slowest cruise that may be used to lose time
SLACK = 1e-6  # an arrival that is late by this fraction of its time is rounding error


def fastest_pace(problem: TimingProblem) -> TimingSolution:
    settings, stops = problem.settings, itinerary(problem)
    for stop, speed in ((stops[0], settings.speed_start), (stops[-1], settings.speed_end or 0.0)):
        stop.speed = speed if stop.speed is None else stop.speed
    for stop in stops:
        stop.speed = 0.0 if stop.hold or stop.turns else stop.speed
    try:
        legs = _legs(problem, stops)
    except StopMissed as refusal:
        if not settings.max_jerk:  # its filter is not optimal, so fewer stops need not make the move easier
            refusal.screen = screen_near(refusal.stop, stops, settings, _legs)
        raise
    parts, arrivals, clock = [], [0.0], 0.0
    for (start, end), leg in zip(pairwise(stops), legs, strict=True):
        parts.append(Piecewise.of([0.0, 0.0], start.hold))
        clock += start.hold
        leg = leg or Piecewise.of([0.0, 0.0], max(0.0, (end.time or 0.0) - clock))
        parts.append(leg.scaled(math.copysign(1, end.distance - start.distance)))
        clock += float(leg.breaks[-1])
        arrivals.append(clock)
    parts.append(Piecewise.of([0.0, 0.0], stops[-1].hold))
    reached = tuple(time for stop, time in zip(stops, arrivals, strict=True) if stop.waypoints)
    return TimingSolution(Timing.of_speed(Piecewise.joined(parts)), reached, rides_limits=True)


def _legs(problem: TimingProblem, stops: list[Stop]) -> list[Piecewise | None]:
    """Return the unsigned speed over time from each stop to the next, or None where they are in one place."""
    settings = problem.settings
    odometer = odometer_of(stops)
    highest = _highest_squared_speed(problem, stops, float(odometer[-1]))
    quickest, (rise, fall) = quickest_envelope(problem, stops, highest), slopes(settings, highest)
    check_given_speeds(problem, stops, quickest, SLACK)

    timed = [index for index, stop in enumerate(stops) if stop.time is not None or stop is stops[-1]]
    stretches = [
        Stretch(stops[first : last + 1], odometer[first : last + 1], quickest, rise, fall, problem)
        for first, last in pairwise(timed)
    ]
    if settings.max_jerk:
        return Cruises(JerkLimited(problem, stops, quickest, (rise, fall), cruises=True), stretches).on_time()
    return [
        envelope.between(near, far).speed_over_time() if far > near else None
        for stretch, envelope in zip(stretches, _on_time(stretches), strict=True)
        for near, far in pairwise(stretch.odometer)
    ]


def _highest_squared_speed(problem: TimingProblem, stops: list[Stop], length: float) -> float:
    settings = problem.settings
    if settings.max_speed is not None:
        return settings.max_speed**2
    if (change := settings.max_acceleration or settings.max_braking) is not None:
        return max((stop.speed or 0.0) ** 2 for stop in stops) + 2 * change * length
    curvature = problem.bends.sampled_curvature
    if settings.max_cornering is None or curvature.min() <= min(1e-2 * curvature.max(), 1 / problem.route.path.length):
        raise PathpaceError(
            "missing_setting",
            f'Nothing limits the speed where "{problem.route.path.name}" runs straight, so "fastest" has no answer. '
            "Give max_speed or max_acceleration too.",
        )
    return 2 * settings.max_cornering / float(curvature.min())


@dataclass(eq=False)
class Stretch:
    """The legs from one arrival frame to the next, as one problem. All speeds here are squared."""

    stops: list[Stop]
    odometer: Array
    quickest: Envelope
    rise: float
    fall: float
    problem: TimingProblem
    exit: tuple[float, float] = (0.0, math.inf)  # the speeds at its end from which the rest can be on time

    def __post_init__(self) -> None:
        self.start, self.end = float(self.odometer[0]), float(self.odometer[-1])
        self.quickest = self.quickest.between(self.start, self.end)
        first, last = self.stops[0].time or 0.0, self.stops[-1].time
        self.allowed = math.inf if last is None else last - first - sum(stop.hold for stop in self.stops[:-1])
        # A last leg of no length is a wait, which takes up whatever time is left.
        self.cruises = last is not None and self.odometer[-1] > self.odometer[-2]

    def ceiling(self, entry: float) -> Envelope:
        ceiling, length = self.quickest, self.end - self.start
        if entry < ceiling.squared_speed[0]:
            ceiling = ceiling.lower(Envelope.line(self.start, self.end, entry, entry + self.rise * length))
        if self.exit[1] >= ceiling.squared_speed[-1]:
            return ceiling
        return ceiling.lower(Envelope.line(self.start, self.end, self.exit[1] + self.fall * length, self.exit[1]))

    def floor(self, entry: float, cruise: float) -> Envelope:
        """Return the cruising speed, with ramps between it and every speed that must be met."""
        speeds = np.array([(stop.speed or 0.0) ** 2 for stop in self.stops])
        speeds[[0, -1]] = np.maximum(speeds[[0, -1]], [entry, self.exit[0]])
        return Envelope.under(self.odometer, np.full(len(speeds), -cruise), -speeds, self.fall, self.rise).negated()

    def entries(self) -> tuple[float, float]:
        """Return the lowest and highest entry speed from which this stretch and all later ones can be on time."""
        ceiling = self.ceiling(math.inf)
        must_speed_up = self.exit[0] or any(stop.speed for stop in self.stops)
        low, high = float(self.floor(0, 0).squared_speed[0]) if must_speed_up else 0.0, ceiling.squared_speed.item(0)
        shortest = ceiling.duration_by_entry(self.rise, self.fall)

        def soon_enough(entry: float) -> bool:
            return shortest(entry) <= self.allowed * (1 + SLACK)

        if low > high * (1 + 4 * SLACK) or not soon_enough(high):
            raise self.late()
        low = min(low, high)
        if not soon_enough(low):
            low = bisect_to_valid(soon_enough, low, high, 1e-9 * high)
        if not self.cruises:
            return low, high
        crawl = (CRAWL * (self.end - self.start) / self.allowed) ** 2
        longest = ceiling.lower(self.floor(0, crawl)).duration_by_entry(self.rise, self.fall)

        def late_enough(entry: float) -> bool:
            return longest(entry) >= self.allowed * (1 - SLACK)

        if not late_enough(low):
            raise self.early()
        return low, high if late_enough(high) else bisect_to_valid(late_enough, high, low, 1e-9 * high)

    def solved(self, entry: float) -> Envelope:
        ceiling = self.ceiling(entry)
        if not self.cruises or ceiling.duration() >= self.allowed:
            return ceiling

        def equations(slowness: Array, _: Which) -> tuple[Array, Array]:
            cruise = float(slowness[0]) ** -2
            envelope = ceiling.lower(self.floor(entry, cruise))
            level = np.abs(envelope.squared_speed - cruise) <= 1e-9 * cruise
            cruised = np.diff(envelope.distance)[level[:-1] & level[1:]].sum()
            return np.array([envelope.duration() - self.allowed]), np.array([cruised])

        mean, minimum = self.allowed / (self.end - self.start), float(ceiling.squared_speed.max()) ** -0.5
        slowness = find_roots(equations, np.array([mean]), minimum, 2 * mean / CRAWL, self.allowed * 1e-11).values[0]
        return ceiling.lower(self.floor(entry, float(slowness) ** -2))

    def late(self) -> LimitBroken:
        stop = self.stops[-1]
        when = "" if stop.time is None else f" by frame {self.problem.frame(stop.time):.7g}"
        return LimitBroken(f"The move cannot reach {stop.name}{when} {limits_text(self.problem.settings)}", stop)

    def early(self) -> LimitBroken:
        stop = self.stops[-1]
        return LimitBroken(
            f"The move cannot slow down enough to reach {stop.name} as late as frame "
            f"{self.problem.frame(stop.time or 0):.7g} {limits_text(self.problem.settings)}",
            stop,
        )


def _on_time(stretches: list[Stretch]) -> list[Envelope]:
    """Work back to the speeds that keep every later arrival possible, and then forward through them."""
    for stretch in stretches:
        if stretch.quickest.duration() > stretch.allowed * (1 + SLACK):
            raise stretch.late()
    following = None
    for stretch in stretches[::-1]:
        try:
            stretch.exit = stretch.exit if following is None else following
            following = stretch.entries()
        except LimitBroken:
            # If it could be on time by itself, the fault lies with the arrival that narrowed its exit speeds.
            stretch.exit = (0.0, math.inf)
            stretch.entries()
            raise stretches[stretches.index(stretch) + 1].late() from None
    envelopes, entry = [], float(stretches[0].quickest.squared_speed[0])
    for stretch in stretches:
        envelopes.append(stretch.solved(entry))
        entry = float(envelopes[-1].squared_speed[-1])
    return envelopes


class Cruises:
    """The cruising speed of each stretch of a move with a limited jerk, and the legs that those speeds give."""

    def __init__(self, move: JerkLimited, stretches: list[Stretch]) -> None:
        self.move, self.stretches = move, stretches
        self.owner = np.repeat(np.arange(len(stretches)), [len(each.stops) - 1 for each in stretches])
        self.starts, self.ends, self.allowed = np.array([(each.start, each.end, each.allowed) for each in stretches]).T
        self.top = math.sqrt(max(each.quickest.squared_speed.max() for each in stretches))
        self.speeds = np.full(len(stretches), self.top)
        # The speed changes within the faster of two stretches, unless that one needs a run-up in its neighbours.
        self.run_up = np.zeros(len(stretches), bool)
        self._solve_legs()

    def on_time(self) -> list[Piecewise | None]:
        """Return each leg's speed over time, with every arrival frame met."""
        if (late := self.seconds > self.allowed * (1 + SLACK)).any():
            raise self.stretches[late.argmax()].late()
        cruising = np.flatnonzero([each.cruises for each in self.stretches])
        if len(cruising) == 0:
            return self.legs
        mean = (self.ends - self.starts)[cruising] / self.allowed[cruising]

        def lateness(gains: Array) -> Array:
            self.speeds[cruising] = mean * np.exp(gains)
            self._solve_legs()
            return np.log(self.seconds[cruising] / self.allowed[cruising])

        bounds, factors = (np.full(len(mean), math.log(CRAWL)), np.log(self.top / mean)), np.ones(len(self.speeds))
        while True:
            if (off := stretch_off_time(lateness, *bounds)) is None:
                factors[cruising] = self.allowed[cruising] / self.seconds[cruising]
                if not (late := self.seconds * factors > self.allowed * (1 + SLACK)).any():
                    legs = zip(self.legs, factors[self.owner], strict=True)
                    return [leg and leg.scaled(1 / each, each) for leg, each in legs]
            index = int(late.argmax() if off is None else cruising[off])
            if self.seconds[index] < self.allowed[index]:
                raise self.stretches[index].early()
            if self.run_up[index] or len(self.stretches) == 1:
                raise self.stretches[index].late()
            self.run_up[index] = True

    def _solve_legs(self) -> None:
        margin, rise, fall = 1e-12 * (self.ends - self.starts), self.stretches[0].rise, self.stretches[0].fall
        distance = np.column_stack([self.starts + margin, self.ends - margin]).ravel()
        goal = Envelope(distance, np.repeat(self.speeds**2, 2))
        if self.run_up.any():
            ramps = Envelope(distance, -goal.squared_speed * np.repeat(self.run_up, 2)).limited(fall / 2, rise / 2)
            goal = goal.higher(ramps.negated())
        self.legs = self.move.legs(goal)
        self.seconds = np.bincount(self.owner, [leg.breaks[-1] if leg else 0.0 for leg in self.legs])
