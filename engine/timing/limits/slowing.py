"""Slows a profile down where it would break a limit, and makes the time up elsewhere.

The profile's speed over distance is the goal. The stretch before each arrival frame has a gain on that speed, which is
solved for so that the stretch takes as long as it did. The result is the lower of the goal and what the limits allow.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...numerics.arrays import TINY, Array, clip, interval_of, ranges, running_sum, runs, smoothstep
from ...numerics.piecewise import Piecewise
from ..advice import Refusal, higher_limits, waypoint_change
from ..problem import TimingProblem, TimingSolution
from ..profiles.single_leg import ends_early
from ..timing import Timing, highest
from ..waypoints.itinerary import Stop, waypoint_name
from .broyden import ON_TIME, stretch_off_time
from .ceilings import Envelope, merged
from .jerk_limited import JerkLimited
from .peaks import LimitBroken, limits_text
from .speed_limits import check_given_speeds, odometer_of, quickest_envelope, slopes

GENTLE_SECONDS = 1.5  # slowing down for a limit is no harder than coming to rest in this time, or a sixth of the move
BLEND = 0.1  # within this fraction of a limit's speed, the profile eases onto the limit
MAX_GAIN = 16.0


def slowed(problem: TimingProblem, profile: TimingSolution) -> TimingSolution:
    plan = Plan(problem, profile.timing, *_stops(problem, profile))
    envelope, legs = plan.on_time()
    check_given_speeds(problem, plan.stops, envelope, 1e-4)
    timing = Timing.of_speed(Piecewise.joined(legs))
    if problem.settings.frame_end is not None and timing.duration > problem.time_allowed() * (1 + 1e-6):
        raise plan.late(len(plan.stops) - 1)
    reached = running_sum(np.array([leg.breaks[-1] for leg in legs]))
    arrivals = tuple(np.interp(profile.arrivals, plan.seconds, reached).tolist())
    if problem.settings.max_jerk:
        _check_accelerations(problem, timing, arrivals)
    # The profile's own warnings of when it ends no longer hold.
    notices = tuple(each for each in profile.notices if each.code != "ends_early")
    if len(notices) < len(profile.notices) and timing.duration < problem.time_allowed() * (1 - 1e-4):
        notices += (ends_early(problem, timing.duration, "Within its limits"),)
    return TimingSolution(timing, arrivals, notices, rides_limits=True)


def _check_accelerations(problem: TimingProblem, timing: Timing, arrivals: tuple[float, ...]) -> None:
    """Refuse a move that lost a waypoint's acceleration when its jerk was limited."""
    for index, (waypoint, arrival) in enumerate(zip(problem.settings.waypoints, arrivals, strict=True)):
        if (given := waypoint.acceleration) is None:
            continue
        gain = timing.acceleration(arrival) * np.sign(timing.speed(arrival))
        if abs(gain - given) > 1e-4 * np.abs(timing.acceleration.controls).max():
            raise Refusal(
                "limit",
                f"Slowed to stay {limits_text(problem.settings)}, the move misses the acceleration of "
                f"{waypoint_name(waypoint, index)}",
                [waypoint_change("no acceleration there", index, acceleration=None), higher_limits(None)],
                "Leave that out, or raise the limits.",
            )


def _stops(problem: TimingProblem, profile: TimingSolution) -> tuple[list[Stop], Array]:
    """Cut a timing at its waypoints, rests and turns. Return those as stops, and the time of each."""
    settings, timing = problem.settings, profile.timing
    signs = np.sign(timing.speed.controls.sum(axis=0))
    turns = timing.speed.breaks[1:-1][np.diff(signs) != 0]
    seconds = np.unique([0.0, *turns, *profile.arrivals, timing.duration])
    seconds = seconds[np.diff(seconds, prepend=-1) > 1e-9 * timing.duration]
    seconds[-1] = timing.duration
    stops = [Stop("the end", distance) for distance in timing.distance(seconds).tolist()]
    stops[0].name, stops[0].time = "the start", 0.0
    if settings.profile == "accelerate":
        stops[0].speed, stops[-1].speed = settings.speed_start, settings.speed_end
    if settings.speed is None and (settings.speed_end is None or settings.waypoints):
        stops[-1].time = timing.duration
    for index, (arrival, waypoint) in enumerate(zip(profile.arrivals, settings.waypoints, strict=True)):
        stop = stops[np.abs(seconds - arrival).argmin()]
        stop.name, stop.waypoints = waypoint_name(waypoint, index), [*stop.waypoints, index]
        stop.time = stop.time if waypoint.frame is None else arrival
        stop.speed = stop.speed if waypoint.speed is None else waypoint.speed
    return stops, seconds


@dataclass(frozen=True, eq=False)
class Plan:
    """A profile's timing, cut into legs by `stops`, which it reaches after `seconds`."""

    problem: TimingProblem
    profile: Timing
    stops: list[Stop]
    seconds: Array

    def on_time(self) -> tuple[Envelope, list[Piecewise]]:
        """Solve for the gains. Return the envelope and each leg's speed."""
        timed = np.array([index for index, stop in enumerate(self.stops) if stop.time is not None])
        stretch = timed.searchsorted(np.arange(1, len(self.stops))) - 1  # of each leg; the last may have no end time
        allowed, tried = np.diff(self.seconds[timed]), []

        def lateness(gains: Array) -> Array:
            envelope = self._envelope(np.exp(np.append(gains, 0))[stretch])
            legs = self._legs(envelope)
            taken = np.bincount(stretch, [leg.breaks[-1] for leg in legs], len(timed))[:-1]
            tried[:] = envelope, legs, taken
            return np.log(taken / allowed)

        # Scaling a stretch in time changes its speeds, which matters only where one is given or another stretch begins.
        tolerance = ON_TIME if len(self.stops) > 2 or any(stop.speed for stop in self.stops) else 30 * ON_TIME
        high = np.full(len(allowed), np.log(MAX_GAIN))
        off = stretch_off_time(lateness, high - np.inf, high, tolerance)
        if off is not None:
            raise self.late(int(timed[1 + off]))
        envelope, legs, taken = tried
        factors = np.append(allowed / taken, 1)[stretch].tolist()
        return envelope, [leg.scaled(1 / each, each) for leg, each in zip(legs, factors, strict=True)]

    def late(self, index: int) -> LimitBroken:
        stop, problem = self.stops[index], self.problem
        frame = problem.settings.frame_end if stop.time is None else problem.frame(stop.time)
        return LimitBroken(
            f"The move cannot reach {stop.name} by frame {frame:.7g} {limits_text(problem.settings)}", stop
        )

    def _legs(self, envelope: Envelope) -> list[Piecewise]:
        """Return the speed over time from each stop to the next."""
        if self.problem.settings.max_jerk:
            legs = self._jerk_limited.legs(envelope)
        else:
            spans = pairwise(self._odometer)
            legs = [envelope.between(near, far).speed_over_time() if far > near else None for near, far in spans]
        return [
            leg.scaled(np.sign(end.distance - start.distance)) if leg else Piecewise.of([0.0, 0.0], seconds)
            for leg, (start, end), seconds in zip(legs, pairwise(self.stops), np.diff(self.seconds), strict=True)
        ]

    @cached_property
    def _jerk_limited(self) -> JerkLimited:
        settings, top = self.problem.settings, self._goal[1].max()
        ceiling = Envelope.line(0.0, self._odometer[-1], *[(settings.max_speed or np.inf) ** 2] * 2)
        ceiling = self._allowed.lower(ceiling) if settings.max_speed else self._allowed
        check_given_speeds(self.problem, self.stops, ceiling, 1e-4)
        directions = np.sign(np.diff([stop.distance for stop in self.stops]))
        rests = np.abs(self.profile.speed(self.seconds)) < 1e-6 * top
        rests[1:-1] |= directions[:-1] != directions[1:]
        stops = [replace(stop, speed=0.0) if rest else stop for stop, rest in zip(self.stops, rests, strict=True)]
        return JerkLimited(self.problem, stops, ceiling, slopes(settings, self._highest), False, self._has_seam)

    @cached_property
    def _has_seam(self) -> bool:
        """Whether the move loops, and must end at the speed with which it starts."""
        return self.problem.route.loops and bool(np.isclose(*self._goal[1][[0, -1]]))

    def _envelope(self, gains: Array) -> Envelope:
        """Return the squared speed by odometer, with a gain for each leg."""
        settings, (distance, speed, leg, share) = self.problem.settings, self._goal
        speed = speed * (1 + (gains[leg] - 1) * share)
        rise, fall = slopes(settings, self._highest)
        gentle = 2 * speed.max() / min(GENTLE_SECONDS * self.problem.settings.time_scale, self.profile.duration / 6)
        allowed = self._allowed
        if gentle < max(rise, fall):
            allowed = allowed.limited(min(rise, gentle), min(fall, gentle))
        goal = Envelope(distance, speed**2).limited(rise, fall)
        distance = merged(merged(distance, goal.distance), allowed.distance)  # easing needs nodes inside ramps too
        squared = _eased_under(goal.at(distance), allowed.at(distance))
        if settings.max_speed is not None:
            squared = _eased_under(squared, settings.max_speed**2)
        envelope = Envelope(distance, squared).limited(rise, fall)
        if self.problem.route.loops and np.isclose(*speed[[0, -1]]):  # so that the speed is the same across the seam
            seam = envelope.squared_speed[[0, -1]].min()
            ends = Envelope.under(
                distance[[0, -1]], np.full(2, squared.max()), np.full(2, seam), min(rise, gentle), min(fall, gentle)
            )
            return envelope.lower(ends)
        return envelope

    @cached_property
    def _odometer(self) -> Array:
        return odometer_of(self.stops)

    @cached_property
    def _highest(self) -> float:
        top = MAX_GAIN * max(highest(self.profile.speed), highest(self.profile.speed.scaled(-1)))
        # Above max_speed, which is applied by itself, so that it has no effect where the profile stays under it.
        return min(top, 2 * (self.problem.settings.max_speed or top)) ** 2

    @cached_property
    def _allowed(self) -> Envelope:
        return quickest_envelope(self.problem, [replace(stop, speed=None) for stop in self.stops], self._highest)

    @cached_property
    def _goal(self) -> tuple[Array, Array, Array, Array]:
        """Samples of the profile: the odometer, the speed, the leg, and how much of the leg's gain applies."""
        timing, stops = self.profile, self.stops
        breaks = np.union1d(timing.speed.breaks, self.seconds)
        speeds = timing.speed.cut(breaks[np.diff(breaks, prepend=-1) > 1e-10 * timing.duration])
        count = clip(2 * timing.duration * self.problem.inputs.clock.fps, 400, 4000)
        cuts = np.maximum(np.ceil(count * speeds.widths / timing.duration), min(24, 8000 // len(speeds.widths) + 1))
        piece, rank = ranges(cuts.astype(int) + 1)
        # Closer together at the ends of a piece, where the move may come to rest.
        fraction = rank / cuts[piece]
        fraction = (fraction + 3 * smoothstep(fraction)) / 4
        seconds = speeds.breaks[piece] + speeds.widths[piece] * fraction
        leg = interval_of(self.seconds, (speeds.breaks[:-1] + speeds.widths / 2))[piece]
        travelled = np.abs(timing.distance(seconds) - np.array([stop.distance for stop in stops])[leg])
        distance = np.maximum.accumulate(np.minimum(self._odometer[leg] + travelled, self._odometer[leg + 1]))

        # The gain fades out towards a given speed, and towards an arrival frame, where another gain takes over.
        fixed = np.array(
            [
                bool(stop.speed) or (stop.time is not None and 0 < index < len(stops) - 1)
                for index, stop in enumerate(stops)
            ]
        )
        fixed &= np.abs(timing.speed(self.seconds)) > 1e-9 * np.sqrt(self._highest)
        done = (seconds - self.seconds[leg]) / np.diff(self.seconds)[leg]
        share = np.where(fixed[leg], smoothstep(3 * done), 1) * np.where(fixed[leg + 1], smoothstep(3 - 3 * done), 1)
        return distance, np.abs(speeds.on(piece, fraction)), leg, share


def _eased_under(goal: Array, limit: Array | float) -> Array:
    """Return the lower of two squared speeds, rounded off where they cross. Where the goal stays under, it is kept."""
    ratio = np.minimum(np.sqrt(limit / np.maximum(goal, TINY**0.5)), 2.0)
    width = np.zeros(len(ratio))
    for first, last in runs(ratio < 1 + BLEND):
        width[first : last + 1] = min(BLEND, max(1 - ratio[first : last + 1].min(), 0))
    overlap = np.maximum(width - np.abs(ratio - 1), 0)
    return goal * (np.minimum(ratio, 1) - overlap**2 / (4 * width + TINY)) ** 2
