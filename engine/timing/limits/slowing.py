"""Slows a profile down where it would break a limit, and makes the time up elsewhere.

The profile's speed over distance is the goal. Each stretch has a gain on that speed, which is solved for so that the
stretch takes as long as it did, and the goal eases under the limits. Where that shape cannot be on time, the arrival
solver's forward pass follows the goal as closely as the arrivals allow.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import TINY, Array, clip, interval_of, ranges, running_sum, runs, smoothstep
from ...numerics.piecewise import Piecewise
from ..advice import Refusal, higher_limits, waypoint_change
from ..problem import TimingProblem, TimingSolution
from ..profiles.single_leg import notices_once_slowed
from ..timing import Timing, highest
from ..waypoints.itinerary import Stop, only_marks_places, waypoint_name
from .averaging import jerk_limited_legs
from .ceilings import Envelope, merged
from .jerk_limited import JerkLimited, NoRoomError
from .peaks import LimitBroken, limits_text
from .quick_tests import with_estimate
from .speed_limits import check_given_speeds, odometer_of, quickest_envelope, slopes
from .timetable import CRAWL, ON_TIME, Legs, Timetable, legs_along

GENTLE_SECONDS = 1.5  # slowing down for a limit is no harder than coming to rest in this time, or a sixth of the move
BLEND = 0.1  # within this fraction of a limit's speed, the profile eases onto the limit
MIN_GAIN, MAX_GAIN = 1e-3, 16.0
HARDER = (1.0, 4.0, 16.0, 256.0, math.inf)  # times the gentle braking, tried in turn where the arrivals need more
SPEED_SLACK = 1e-4  # the fraction by which a given speed may be missed
AT_REST = 1e-6  # of the top speed
SURGE = 1.1  # a smaller rise in speed is a ripple


def slowed(problem: TimingProblem, profile: TimingSolution) -> TimingSolution:
    slowing = Slowing(problem, profile.timing, *_stops(problem, profile))
    check_given_speeds(problem, slowing.stops, slowing.timetable.quickest, SPEED_SLACK)
    with with_estimate(slowing.timetable, slowing.top_speed**2):
        slowing.timetable.check_quickest()
        eased, excess = slowing.eased_legs()
        unsigned = eased or slowing.reshaped_legs(excess)
    legs = [
        leg.scaled(np.sign(end.distance - start.distance)) if leg else Piecewise.of([0.0, 0.0], start.hold)
        for leg, (start, end) in zip(unsigned, pairwise(slowing.stops), strict=True)
    ]
    timing, settings = Timing.of_speed(Piecewise.joined(legs)), problem.settings
    if settings.frame_end is not None and timing.duration > problem.time_allowed() * (1 + ON_TIME):
        end, frame = slowing.stops[-1], settings.frame_end
        raise LimitBroken(f"The move cannot reach {end.name} by frame {frame:.7g} {limits_text(settings)}", end)
    reached = running_sum(np.array([leg.breaks[-1] for leg in legs]))
    arrivals = tuple(np.interp(profile.arrivals, slowing.seconds, reached).tolist())
    if settings.max_jerk or not eased:
        _check_accelerations(problem, timing, arrivals)
    notices = notices_once_slowed(problem, profile, timing, "Within its limits")
    return TimingSolution(timing, arrivals, notices, rides_limits=True)


def _check_accelerations(problem: TimingProblem, timing: Timing, arrivals: tuple[float, ...]) -> None:
    """Refuse a move that lost a waypoint's acceleration when it was filtered or reshaped."""
    for index, (waypoint, arrival) in enumerate(zip(problem.settings.waypoints, arrivals, strict=True)):
        if (given := waypoint.acceleration) is None:
            continue
        on_route = problem.track.timing_on_route(timing) if problem.track else timing
        gain = on_route.acceleration(arrival) * np.sign(on_route.speed(arrival))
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
    if settings.profile.accelerates:
        stops[0].speed, stops[-1].speed = settings.speed_start, settings.speed_end
    if settings.speed is None and (
        settings.speed_end is None or (settings.waypoints and not only_marks_places(problem))
    ):
        stops[-1].time = timing.duration
    for index, (arrival, waypoint) in enumerate(zip(profile.arrivals, settings.waypoints, strict=True)):
        stop = stops[np.abs(seconds - arrival).argmin()]
        stop.name, stop.waypoints = waypoint_name(waypoint, index), [*stop.waypoints, index]
        stop.time = stop.time if waypoint.frame is None else arrival
        stop.speed = stop.speed if waypoint.speed is None else waypoint.speed
    for stop in stops:
        stop.speed = stop.speed and stop.speed * problem.speed_ratio_at(stop.distance)
    for (start, end), wait in zip(pairwise(stops), np.diff(seconds).tolist(), strict=True):
        start.hold = wait if start.distance == end.distance else 0.0
    return stops, seconds


class ProfileSamples(NamedTuple):
    """A profile's speed over distance."""

    odometer: Array
    speed: Array
    leg: Array
    weight: Array  # how much of the leg's gain applies


@dataclass(frozen=True, eq=False)
class Slowing:
    """A profile's timing, cut into legs by `stops`, which it reaches after `seconds`."""

    problem: TimingProblem
    profile: Timing
    stops: list[Stop]
    seconds: Array

    @cached_property
    def timetable(self) -> Timetable:
        """What the move must meet in any shape: its arrivals, its given speeds, and the profile's rests."""
        samples, limits = self._samples, slopes(self.problem.settings, self._highest)
        top, directions = samples.speed.max(), np.sign(np.diff([stop.distance for stop in self.stops]))
        rests = np.abs(self.profile.speed(self.seconds)) < AT_REST * top
        rests[1:-1] |= directions[:-1] != directions[1:]
        stops = [replace(stop, speed=0.0) if rest else stop for stop, rest in zip(self.stops, rests, strict=True)]
        pins = np.array([np.inf if stop.speed is None else stop.speed**2 for stop in stops])
        quickest = self._ceiling.pinned(self._odometer, pins, limits)
        # The goal is never zero, so that a high enough gain takes all of it to the limits.
        goal = Envelope(samples.odometer, np.maximum(samples.speed, CRAWL * top) ** 2)
        return Timetable(self.problem, stops, self._odometer, quickest, limits, goal)

    def eased_legs(self) -> tuple[Legs | None, float]:
        """Return the profile eased under the limits, if gains can be found that put it on time, and its excess."""
        timetable, allowed = self.timetable, self._allowed
        unscaled = self._envelope(np.ones(len(self.stops) - 1), allowed)
        if caps := self._surge_caps(unscaled):
            allowed = reduce(Envelope.lower, caps, allowed)
            unscaled = self._envelope(np.ones(len(self.stops) - 1), allowed)
        filtered = JerkLimited(timetable, self._ceiling, self._has_seam) if self.problem.settings.max_jerk else None
        envelope = unscaled

        def shape(gains: Array) -> Legs:
            nonlocal envelope
            envelope = unscaled if (gains == 1).all() else self._envelope(gains[timetable.stretch_of_leg], allowed)
            return filtered.legs(envelope) if filtered else legs_along(envelope, self._odometer)

        # Scaling a stretch in time changes its speeds, which matters only where one is given or another stretch begins.
        tolerance = ON_TIME if len(self.stops) > 2 or any(stop.speed for stop in self.stops) else 30 * ON_TIME
        with suppress(NoRoomError, Refusal):
            legs, off = timetable.fitted(shape, MIN_GAIN, MAX_GAIN, tolerance)
            check_given_speeds(self.problem, self.stops, envelope, SPEED_SLACK)
            return legs if off is None else None, timetable.excess(legs)
        return None, 1.0

    def reshaped_legs(self, eased_excess: float) -> Legs:
        """Return the arrival solver's legs, with the gentlest changes of speed that are on time."""
        hardest = jerk_limited_legs(self.timetable, eased_excess)  # an impossible move is refused here, at once
        for factor in HARDER[:-1]:
            if factor * self._gentle(self._samples.speed.max()) >= max(self.timetable.slopes) and not self._seam_moves:
                break  # the limits are gentler than this
            with suppress(Refusal):
                return jerk_limited_legs(self._restricted(factor))
        return jerk_limited_legs(self._restricted(HARDER[-1]), eased_excess) if self._seam_moves else hardest

    def _restricted(self, factor: float) -> Timetable:
        """Return the timetable with a multiple of the gentle braking, and one speed on both sides of a loop's seam."""
        timetable, speed = self.timetable, self._samples.speed
        limits = timetable.slopes.at_most(factor * self._gentle(speed.max()))
        stops, quickest = list(timetable.stops), timetable.quickest.limited(*limits)
        if self._seam_moves:
            seam = min(speed[0] ** 2 * math.sqrt(factor), *quickest.squared_speed[[0, -1]])
            stops[0], stops[-1] = (replace(stop, speed=stop.speed or math.sqrt(seam)) for stop in (stops[0], stops[-1]))
            quickest = quickest.pinned(self._odometer[[0, -1]], np.full(2, seam), limits)
        check_given_speeds(self.problem, stops, quickest, SPEED_SLACK)
        return replace(timetable, stops=stops, quickest=quickest, slopes=limits)

    @cached_property
    def _has_seam(self) -> bool:
        """Whether the move loops, and must end at the speed with which it starts."""
        return self.problem.route.loops and bool(np.isclose(*self._samples.speed[[0, -1]]))

    @property
    def _seam_moves(self) -> bool:
        return self._has_seam and self.timetable.stops[0].speed != 0

    @cached_property
    def _gentle_seconds(self) -> float:
        return min(GENTLE_SECONDS * self.problem.settings.time_scale, self.profile.duration / 6)

    def _gentle(self, top_speed: float) -> float:
        """Return the slope of the squared speed in gentle braking."""
        return 2 * top_speed / self._gentle_seconds

    def _envelope(self, gains: Array, allowed: Envelope) -> Envelope:
        """Return the squared speed by odometer, with a gain for each leg."""
        settings, limits, (distance, speed, leg, weight) = self.problem.settings, self.timetable.slopes, self._samples
        speed = speed * (1 + (gains[leg] - 1) * weight)
        if (gentle := limits.at_most(self._gentle(speed.max()))) != limits:
            allowed = allowed.limited(*gentle)
        goal = Envelope(distance, speed**2).limited(*limits)
        distance = merged(merged(distance, goal.distance), allowed.distance)  # easing needs nodes inside ramps too
        squared = _eased_under(goal.at(distance), allowed.at(distance))
        if settings.max_speed is not None:
            squared = _eased_under(squared, settings.max_speed**2)
        envelope = Envelope(distance, squared).limited(*limits)
        if self._has_seam:
            return envelope.pinned(distance[[0, -1]], np.full(2, envelope.squared_speed[[0, -1]].min()), gentle)
        return envelope

    def _surge_caps(self, envelope: Envelope) -> list[Envelope]:
        """Return a ceiling for each brief surge between a rest and a slow place beside it, at that place's speed."""
        caps, samples, odometer = [], self._samples, self._odometer
        rests = [index for index, stop in enumerate(self.timetable.stops) if stop.speed == 0]
        for rest in rests if self.problem.ceilings or self.problem.settings.max_cornering else ():
            for other in (rest - 1, rest + 1):
                if not 0 <= other < len(odometer) or odometer[other] == odometer[rest]:
                    continue
                leg = envelope.between(*sorted(odometer[[rest, other]]))
                distance, squared = (each[:: other - rest] for each in (leg.distance, leg.squared_speed))
                pace = samples.speed[samples.leg == min(rest, other)].max()
                dip = _dip_after_surge(Envelope(np.abs(distance - odometer[rest]), squared), pace, self._gentle_seconds)
                # A dip in the profile itself is meant.
                if dip and squared[dip] * SURGE**2 < np.interp(distance[dip], samples.odometer, samples.speed) ** 2:
                    nodes = np.array([0, *sorted([distance[dip], odometer[rest]]), odometer[-1]])
                    ceiling = np.repeat([self._highest, squared[dip], self._highest], 2)
                    caps.append(Envelope(np.repeat(nodes, 2)[1:-1], ceiling).limited(*self.timetable.slopes))
        return caps

    @cached_property
    def _odometer(self) -> Array:
        return odometer_of(self.stops)

    @cached_property
    def top_speed(self) -> float:
        """The most that any gain gives."""
        return MAX_GAIN * max(highest(self.profile.speed), highest(self.profile.speed.scaled(-1)))

    @cached_property
    def _highest(self) -> float:
        # Above max_speed, which is applied by itself, so that it has no effect where the profile stays under it.
        return min(self.top_speed, 2 * (self.problem.settings.max_speed or math.inf)) ** 2

    @cached_property
    def _allowed(self) -> Envelope:
        return quickest_envelope(self.problem, [replace(stop, speed=None) for stop in self.stops], self._highest)

    @cached_property
    def _ceiling(self) -> Envelope:
        if (limit := self.problem.settings.max_speed) is None:
            return self._allowed
        return self._allowed.lower(Envelope.line(0.0, self._odometer[-1], limit**2, limit**2))

    @cached_property
    def _samples(self) -> ProfileSamples:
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
        weight = np.where(fixed[leg], smoothstep(3 * done), 1) * np.where(fixed[leg + 1], smoothstep(3 - 3 * done), 1)
        return ProfileSamples(distance, np.abs(speeds.on(piece, fraction)), leg, weight)


def _dip_after_surge(leg: Envelope, pace: float, soon: float) -> int | None:
    """Return the node of the first dip after a rest, if the peak before it is under `pace` and comes soon."""
    squared = leg.squared_speed
    falling = np.flatnonzero(squared * SURGE**2 < np.maximum.accumulate(squared))
    if len(falling) == 0:
        return None
    peak = int(squared[: falling[0]].argmax())
    rising = np.flatnonzero(squared[peak:] > np.minimum.accumulate(squared[peak:]) * SURGE**2)
    dip = peak + int(squared[peak : peak + rising[0] if len(rising) else None].argmin())
    seconds = running_sum(leg.durations())
    # Staying at the speed of a very slow place, such as a corner, would take too long.
    affordable = leg.distance[dip] < 2 * seconds[dip] * math.sqrt(max(squared[dip], 0))
    return dip if affordable and seconds[peak] < soon and squared[peak] * SURGE**2 < pace**2 else None


def _eased_under(goal: Array, limit: Array | float) -> Array:
    """Return the lower of two squared speeds, rounded off where they cross. Where the goal stays under, it is kept."""
    ratio = np.minimum(np.sqrt(limit / np.maximum(goal, TINY**0.5)), 2.0)
    width = np.zeros(len(ratio))
    for first, last in runs(ratio < 1 + BLEND):
        width[first : last + 1] = min(BLEND, max(1 - ratio[first : last + 1].min(), 0))
    overlap = np.maximum(width - np.abs(ratio - 1), 0)
    return goal * (np.minimum(ratio, 1) - overlap**2 / (4 * width + TINY)) ** 2
