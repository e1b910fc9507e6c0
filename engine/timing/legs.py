"""Timing through waypoints. Values that were not given are chosen in three steps: durations, speeds, shapes."""

import math
from dataclasses import dataclass
from itertools import pairwise

from ..errors import Notice
from ..numerics.piecewise import Piecewise, joining_slopes
from .advice import Refusal, change, other_frame, waypoint_change
from .itinerary import Stop, itinerary, out_of_order
from .joins import cruise_duration, cruise_leg, cubic_accelerations, hermite_leg
from .problem import TimingProblem, TimingSolution
from .shapes import Shape, linear, shape_of
from .timing import Timing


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


def waypoint_pace(problem: TimingProblem) -> TimingSolution:
    settings = problem.settings
    every_stop = itinerary(problem)
    if every_stop[-1].time is None and settings.speed is None:
        _end_with_the_scene(problem, every_stop)
    stops = _stops_that_matter(every_stop, problem)
    legs = _legs(stops, problem)
    _choose_durations(legs, problem)
    _choose_speeds(legs)
    if settings.continuity == "acceleration":
        _choose_accelerations(legs)

    parts, clock, arrivals = [], 0.0, {}
    for leg in [None, *legs]:
        stop = stops[0] if leg is None else leg.end
        if leg is not None:
            parts.append(_leg_speed(leg, settings.continuity).scaled(leg.sign))
            clock += leg.duration
        arrivals[id(stop)] = clock
        if stop.hold:
            parts.append(Piecewise.of([0.0], stop.hold))
            clock += stop.hold
    timing = Timing.of_speed(Piecewise.joined(parts))

    times: list[float] = []
    for stop in every_stop:
        time = arrivals[id(stop)] if id(stop) in arrivals else timing.first_arrival(stop.distance, times[-1])
        times.append(timing.duration if time is None else time)
    reached = tuple(time for stop, time in zip(every_stop, times, strict=True) if stop.waypoints)
    return TimingSolution(timing, reached, tuple(_unused_settings(legs, problem)))


def _end_with_the_scene(problem: TimingProblem, stops: list[Stop]) -> None:
    stops[-1].time = problem.time_allowed() - stops[-1].hold
    timed = max(index for index, stop in enumerate(stops[:-1]) if stop.time is not None)
    earliest = (stops[timed].time or 0.0) + sum(stop.hold for stop in stops[timed:-1])
    if stops[-1].time <= earliest:
        raise Refusal(
            "bad_waypoint",
            f"The move would end with the scene, on frame {problem.frame(problem.time_allowed()):.7g}, which leaves no "
            f"time after {stops[-2].name}. It needs a frame_end after {problem.frame(earliest + stops[-1].hold):.7g}",
            [other_frame([], problem.frame(earliest + stops[-1].hold))],
            "Its other frames or its limits need changing too.",
        )


def _stops_that_matter(stops: list[Stop], problem: TimingProblem) -> list[Stop]:
    """Drop waypoints that set no constraint and only mark a place, unless they end a leg with a shape or a speed."""
    if problem.settings.continuity == "position" or problem.settings.speed is not None:
        return stops
    inner = [stop for stop, after in pairwise(stops[1:]) if not stop.bare or after.profile is not None]
    return [stops[0], *inner, stops[-1]]


def _legs(stops: list[Stop], problem: TimingProblem) -> list[Leg]:
    settings = problem.settings
    spliced = settings.continuity == "position"
    whole = shape_of(settings.profile, settings)
    joints = [Joint(0.0 if stop.turns or (stop.hold and not spliced) else stop.speed) for stop in stops]
    ends = [0.0 if ratio == 0 else None for ratio in whole.ends]
    if settings.profile == "accelerate":
        ends = [settings.speed_start, settings.speed_end]
    if problem.route.loops and not spliced and ends == [None, None] and joints[0].speed in (None, joints[-1].speed):
        joints[0] = joints[-1]
    elif problem.route.loops and not spliced and ends == [None, None] and joints[-1].speed is None:
        joints[-1] = joints[0]
    for joint, speed, stop in zip((joints[0], joints[-1]), ends, (stops[1], stops[-1]), strict=True):
        # A leg's own profile decides how it starts and ends, as does the move's under "position" continuity.
        if joint.speed is None and (bool(speed) or (stop.profile is None and not spliced)):
            joint.speed = speed

    legs = []
    for (start, end), pair in zip(pairwise(stops), pairwise(joints), strict=True):
        leg = Leg(start, end, (Joint(pair[0].speed), Joint(pair[1].speed)) if spliced else pair)
        profile = end.profile or (settings.profile if spliced else None)
        if profile is not None and leg.length:
            leg.shape = whole if end.profile is None else shape_of(profile, settings)
            leg.accelerates = profile == "accelerate"
        if spliced and end.profile is not None and not leg.accelerates and not start.turns and legs:
            leg.joints[0].speed = None  # the speed was met on arrival, and may jump now
        elif spliced and end.profile is None and leg.shape is not None and not _fits_given_speeds(leg):
            for joint, ratio in zip(leg.joints, leg.shape.ends, strict=True):
                joint.speed = 0.0 if joint.speed is None and ratio == 0 else joint.speed
            leg.shape, leg.accelerates = None, False
        if leg.accelerates and not legs and leg.joints[0].speed is leg.joints[1].speed is None:
            leg.joints[0].speed = settings.speed_start
        legs.append(leg)
    return legs


def _fits_given_speeds(leg: Leg) -> bool:
    """Return whether the leg's shape meets its given end speeds at any scale."""
    assert leg.shape is not None
    return all(
        joint.speed is None or joint.speed == ratio == 0
        for joint, ratio in zip(leg.joints, leg.shape.ends, strict=True)
    )


def _choose_durations(legs: list[Leg], problem: TimingProblem) -> None:
    stretches: list[list[Leg]] = [[]]
    for leg in legs:
        stretches[-1].append(leg)
        if leg.end.time is not None and leg is not legs[-1]:
            stretches.append([])
    # A leg between two arrival frames has a fixed duration, so solve it first and let its neighbours adapt.
    for stretch in sorted(stretches, key=lambda each: len(each) > 1 or each[-1].end.time is None):
        _distribute_time(stretch, problem)
        for leg in stretch:
            _propagate_speeds(leg)


def _distribute_time(stretch: list[Leg], problem: TimingProblem) -> None:
    """Set the durations of a run of legs that ends at an arrival frame or at the end of the move."""
    cruise, first, last = problem.settings.speed, stretch[0].start, stretch[-1].end
    for leg in stretch:
        if leg is stretch[-1] and last.time is not None and (cruise or all(each.duration > 0 for each in stretch[:-1])):
            break
        if (duration := _duration_from_speeds(leg)) is not None:
            leg.duration = duration
        elif cruise and leg.shape is not None:
            leg.duration = leg.shape.duration(leg.length, cruise)
        elif cruise:
            leg.cruises = True
        if leg.duration > 0:
            _propagate_speeds(leg)
    for leg in stretch:
        if leg.cruises and cruise:
            for joint in leg.joints:
                joint.speed = cruise if joint.speed is None else joint.speed
            leg.duration = cruise_duration(leg.length, cruise, leg.speeds())
    if last.time is None or first.time is None:
        return

    free = [leg for leg in stretch if math.isnan(leg.duration)]
    busy = first.time + sum(leg.start.hold + (leg.duration if leg.duration > 0 else 0) for leg in stretch)
    if last.time <= busy + 1e-9:
        raise out_of_order(problem, first, last, busy)
    travelling = [leg for leg in free if leg.length]
    weights = _natural_durations(travelling, sum(leg.length for leg in free) / (last.time - busy))
    if len(travelling) < len(free):
        # A wait for a frame takes as long as the legs before it, unless it is alone.
        travelling.append(stretch[-1])
        weights.append(sum(weights) or 1.0)
    for leg, weight in zip(travelling, weights, strict=True):
        leg.duration = (last.time - busy) * weight / sum(weights)


def _duration_from_speeds(leg: Leg) -> float | None:
    """Return the one duration at which a leg's shape meets a given end speed, or None if nothing fixes it."""
    if leg.shape is None:
        return None
    if leg.accelerates:
        first, last = leg.speeds()
        total = last + (0.0 if math.isnan(first) else first)
        return 2 * leg.length / total if total > 0 else None
    for joint, ratio in zip(leg.joints[::-1], leg.shape.ends[::-1], strict=True):
        if joint.speed and ratio:
            return leg.length * ratio / joint.speed
    return None


def _natural_durations(legs: list[Leg], speed: float) -> list[float]:
    """Estimate each leg's duration in seconds at roughly this speed."""
    durations, mean = [], speed
    for before, leg in pairwise([None, *legs]):
        if leg is None or leg.shape is None:
            mean = speed if leg is None else (sum(leg.speeds(unknown=speed)) + 2 * speed) / 4
        elif before and before.shape and before.joints[1] is leg.joints[0] and before.shape.ends[1] * leg.shape.ends[0]:
            mean *= before.shape.ends[1] / leg.shape.ends[0]
        else:
            mean = speed
        durations.append(leg.length / mean if leg else 0.0)
    return durations


def _propagate_speeds(leg: Leg) -> None:
    """Write a shaped leg's end speeds to the joints that its neighbours use. Raise an error if they conflict."""
    if leg.accelerates and leg.joints[0].speed is leg.joints[1].speed is None:
        return  # it adapts to its neighbours, later
    if leg.accelerates:
        first, last = leg.speeds()
        first = max(0.0, 2 * leg.mean - last) if math.isnan(first) else first
        leg.shape = linear(first, max(0.0, 2 * leg.mean - first))
    if leg.shape is None:
        return
    controls = leg.shape.covering(leg.length, leg.duration).controls
    for joint, stop, speed in zip(leg.joints, (leg.start, leg.end), (controls[0, 0], controls[-1, -1]), strict=True):
        if joint.speed is None:
            joint.speed = float(speed) if speed > 1e-9 * leg.mean else 0.0
        elif abs(joint.speed - speed) > 1e-6 * leg.mean:
            raise _cannot_meet(leg, stop, f"passes it at {speed:.4g} m/s, where the move needs {joint.speed:.4g} m/s")


def _choose_speeds(legs: list[Leg]) -> None:
    for index, leg in enumerate(legs):
        if leg.accelerates:
            if leg.joints[0].speed is leg.joints[1].speed is None:
                joined = index > 0 and legs[index - 1].joints[1] is leg.joints[0]
                leg.joints[0].speed = min(legs[index - 1].mean, 2 * leg.mean) if joined else 0.0
            _propagate_speeds(leg)
    for before, leg in pairwise([legs[-1], *legs]):
        if leg.joints[0].speed is None and leg.joints[0] is before.joints[1]:
            leg.joints[0].speed = float(joining_slopes(before.mean, leg.mean, before.duration, leg.duration))
    for leg in legs:
        for joint in leg.joints:
            joint.speed = leg.mean if joint.speed is None else joint.speed


def _choose_accelerations(legs: list[Leg]) -> None:
    """Set each joint's acceleration along the direction of travel. That flips only at rest, where it is zero."""
    for leg in legs:
        for joint, stop in zip(leg.joints, (leg.start, leg.end), strict=True):
            inner = (stop is not legs[0].start and stop is not legs[-1].end) or legs[0].joints[0] is legs[-1].joints[1]
            if joint.speed == 0 and (inner or stop.hold or leg.shape is None):
                joint.acceleration = 0.0
    for leg in legs:
        if leg.shape is not None:
            controls = leg.shape.covering(leg.length, leg.duration).derivative().controls
            for joint, stop, own in zip(leg.joints, (leg.start, leg.end), controls[[0, -1], [0, -1]], strict=True):
                if joint.acceleration is None:
                    joint.acceleration = float(own)
                elif abs(joint.acceleration - own) > 1e-5 * leg.mean / leg.duration:
                    raise _cannot_meet(
                        leg, stop, f"accelerates there by {own:.3g} m/s², where the move needs {joint.acceleration:.3g}"
                    )
    preferences: dict[int, list[float]] = {}
    for leg in legs:
        ends = (0.0, 0.0) if leg.shape or leg.cruises else cubic_accelerations(leg.length, leg.duration, leg.speeds())
        for joint, preference in zip(leg.joints, ends, strict=True):
            preferences.setdefault(id(joint), []).append(preference)
    for joint in (joint for leg in legs for joint in leg.joints if joint.acceleration is None):
        # Take the smaller of the two legs' preferred accelerations, or zero if their signs differ.
        low, high = min(preferences[id(joint)]), max(preferences[id(joint)])
        joint.acceleration = max(low, 0.0) + min(high, 0.0)


def _leg_speed(leg: Leg, continuity: str) -> Piecewise:
    if leg.length == 0:
        return Piecewise.of([0.0], leg.duration)
    if leg.shape is not None:
        return leg.shape.covering(leg.length, leg.duration)
    first, last = (joint.acceleration or 0.0 for joint in leg.joints)
    if leg.cruises and first == last == 0:
        return cruise_leg(leg.length, leg.duration, leg.speeds())
    return hermite_leg(leg.length, leg.duration, leg.speeds(), (first, last) if continuity == "acceleration" else None)


def _unused_settings(legs: list[Leg], problem: TimingProblem) -> list[Notice]:
    settings, notices = problem.settings, []
    if settings.speed is not None and all(leg.end.time is not None for leg in legs):
        notices.append(Notice("unused_setting", "speed has no effect, since every leg has a frame to arrive on."))
    shaping = {leg.end.profile for leg in legs} | ({settings.profile} if settings.continuity == "position" else set())
    has_shape = bool(settings.ease_in or settings.ease_out) or settings.profile not in (
        "constant",
        "accelerate",
        "sine",
        "ease",
    )
    if has_shape and not shaping & {settings.profile, "ease"}:
        message = (
            "With waypoints, the move's profile says only whether it starts and ends at rest, so its curve or ease "
            'times have no effect. Give a leg that profile, or use continuity "position".'
        )
        notices.append(Notice("unused_setting", message))
    return notices


def _cannot_meet(leg: Leg, stop: Stop, clash: str) -> Refusal:
    remedies = [waypoint_change("no profile on that leg", index, profile=None) for index in leg.end.waypoints]
    return Refusal(
        "profiles_clash",
        f"The profile of the leg to {leg.end.name} does not fit at {stop.name}: it {clash}",
        [*remedies, change('only "position" continuity', continuity="position")],
        "Leave the legs' profiles out, so that they are shaped to fit.",
    )
