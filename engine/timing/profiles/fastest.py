"""The quickest move within the limits: speed up wherever possible, and brake as late as possible."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from ...errors import PathpaceError
from ...numerics.arrays import Array
from ...numerics.piecewise import Piecewise
from ...wording import option, setting
from ..advice import Refusal
from ..limits.averaging import jerk_limited_legs
from ..limits.ceilings import Envelope
from ..limits.jerk_limited import JerkLimited, NoRoomError
from ..limits.peaks import StopMissed, jerk_between_frames
from ..limits.quick_tests import screen_near, with_estimate
from ..limits.speed_limits import check_given_speeds, odometer_of, quickest_envelope, slopes
from ..limits.timetable import CRAWL, SLACK, Legs, Timetable
from ..problem import TimingProblem, TimingSolution
from ..timing import Timing
from ..waypoints.itinerary import Stop, itinerary

JUMP_WIDTH = 1e-12  # of a stretch's length: the goal changes from one cruising speed to the next within this


def fastest_pace(problem: TimingProblem) -> TimingSolution:
    settings, stops = problem.settings, itinerary(problem)
    for stop, speed in ((stops[0], settings.speed_start), (stops[-1], settings.speed_end or 0.0)):
        stop.speed = speed if stop.speed is None else stop.speed
    for stop in stops:
        stop.speed = 0.0 if stop.hold or stop.turns else stop.speed
        if track := problem.track:
            stop.speed = stop.speed and stop.speed * track.speed_ratio_at(stop.distance)
            stop.distance = float(track.distance(stop.distance))
    try:
        legs = _legs(problem, stops)
    except StopMissed as refusal:
        # The jerk's filter is not optimal, so fewer stops need not make the move easier. A screen knows no track.
        if not settings.max_jerk and not problem.track:
            refusal.screen = screen_near(refusal.stop, stops, settings, _legs)
        raise
    return _solution(stops, legs)


def _solution(stops: Sequence[Stop], legs: Legs) -> TimingSolution:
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


def _legs(problem: TimingProblem, stops: list[Stop]) -> Legs:
    odometer = odometer_of(stops)
    highest = _highest_squared_speed(problem, stops, odometer.item(-1))
    quickest = quickest_envelope(problem, stops, highest)
    timetable = Timetable(problem, stops, odometer, quickest, slopes(problem.settings, highest))
    check_given_speeds(problem, stops, timetable.quickest, SLACK)
    with with_estimate(timetable):
        return timetable.legs() if problem.settings.max_jerk is None else _gradual_legs(timetable)


def _gradual_legs(timetable: Timetable) -> Legs:
    timetable.check_quickest()
    if _jerk_only_rounds(timetable):
        with suppress(Refusal):
            return jerk_limited_legs(timetable)
    legs, excess = _cruising_legs(timetable)
    return legs or jerk_limited_legs(timetable, excess)


def _jerk_only_rounds(timetable: Timetable) -> bool:
    """Tell whether a move passes an arrival frame under way, and from frame to frame already keeps `max_jerk`."""
    if all(stretch.stops[-1].speed is not None for stretch in timetable.stretches):
        return False
    problem = timetable.problem
    limit, fps = problem.settings.max_jerk or math.inf, problem.inputs.clock.fps
    if limit < min(timetable.slopes) / 4 * fps:  # frames show half of a jump in acceleration, or more
        return False
    return jerk_between_frames(_solution(timetable.stops, timetable.legs()).timing, fps).value <= limit


def _cruising_legs(timetable: Timetable) -> tuple[Legs | None, float]:
    """Search for an even speed for each stretch, with gradual changes between them. Also return the least excess."""
    move, paced, (rise, fall) = JerkLimited(timetable, timetable.quickest), timetable.paced, timetable.slopes
    starts, ends = np.array([(each.start, each.end) for each in timetable.stretches]).T
    distance = np.column_stack([starts + JUMP_WIDTH * (ends - starts), ends - JUMP_WIDTH * (ends - starts)]).ravel()
    top = math.sqrt(timetable.quickest.squared_speed.max())
    speeds = np.full(len(starts), top)
    # The speed changes within the faster of two stretches, unless that one needs a run-up in its neighbours.
    run_up = np.zeros(len(starts), bool)

    def shape(gains: Array) -> Legs:
        goal = Envelope(distance, np.repeat((speeds * gains) ** 2, 2))
        if run_up.any():
            ramps = Envelope(distance, -goal.squared_speed * np.repeat(run_up, 2)).limited(fall / 2, rise / 2)
            goal = goal.higher(ramps.negated())
        return move.legs(goal)

    with suppress(NoRoomError):
        legs = shape(np.ones(len(starts)))
        if (excess := timetable.excess(legs)) > 1 + SLACK:
            return None, excess
        if len(paced) == 0:
            return legs, excess
        speeds[paced] = (ends - starts)[paced] / timetable.allowed[paced]
        while True:
            legs, off = timetable.fitted(shape, CRAWL, top / speeds[paced])
            if off is None:
                return legs, excess
            if run_up[off] or len(starts) == 1 or timetable.seconds(legs)[off] < timetable.allowed[off]:
                break
            run_up[off] = True
    return None, 1.0


def _highest_squared_speed(problem: TimingProblem, stops: list[Stop], length: float) -> float:
    settings = problem.settings
    if settings.max_speed is not None:
        return settings.max_speed**2
    if (change := settings.max_acceleration or settings.max_braking) is not None:
        return max((stop.speed or 0.0) ** 2 for stop in stops) + 2 * change * length
    curvature = (problem.track or problem.bends).sampled_curvature
    if settings.max_cornering is None or curvature.min() <= min(1e-2 * curvature.max(), 1 / problem.route.path.length):
        raise PathpaceError(
            "missing_setting",
            f'Nothing limits the speed where "{problem.route.path.name}" runs straight, so '
            f"{option('profile', 'fastest')} has no answer. "
            f"Give {setting('max_speed')} or {setting('max_acceleration')} too.",
        )
    return 2 * settings.max_cornering / float(curvature.min())
