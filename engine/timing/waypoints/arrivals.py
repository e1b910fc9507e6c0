"""Timing through waypoints. Values that were not given are chosen in three steps: durations, speeds, shapes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from ...errors import Notice
from ...numerics.piecewise import Piecewise, joining_slopes
from ...settings import Settings
from ...settings.profiles import Profile
from ...wording import option, setting
from ..advice import Refusal, other_frame
from ..problem import TimingProblem, TimingSolution
from ..profiles.shapes import Shape, linear
from ..timing import Timing
from .itinerary import Stop, itinerary, length_of, out_of_order, paced_arrival
from .leg import (
    Joint,
    Leg,
    Ramps,
    cannot_meet,
    check_accelerations,
    choose_accelerations,
    cubic_accelerations,
    hermite_leg,
    plateau,
)

MOST_HASTE = 8.0  # how many times faster the rest of a move may get, to leave time for its crawls
OPEN_RAMPS = Ramps((None, None), 0.0)  # of a leg that cruises


def waypoint_pace(problem: TimingProblem) -> TimingSolution:
    settings = problem.settings
    every_stop = itinerary(problem)
    if every_stop[-1].time is None and settings.speed is None:
        _end_with_the_scene(problem, every_stop)
    _fit_crawls(every_stop)
    stops = _stops_that_matter(every_stop, problem)
    legs = _legs(stops, problem)
    _choose_durations(legs, stops, problem)
    _choose_speeds(legs)
    check_accelerations(legs)
    if settings.continuity == "acceleration":
        choose_accelerations(legs)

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
    notices = tuple(Notice("unused_setting", message) for message in _unused_settings(legs, problem))
    return TimingSolution(timing, reached, notices)


def _end_with_the_scene(problem: TimingProblem, stops: list[Stop]) -> None:
    stops[-1].time = problem.time_allowed() - stops[-1].hold
    timed = max(index for index, stop in enumerate(stops[:-1]) if stop.time is not None)
    earliest = (stops[timed].time or 0.0) + sum(stop.hold for stop in stops[timed:-1])
    if stops[-1].time <= earliest:
        paced = paced_arrival(problem, stops, stops[-1], earliest, length_of(stops[timed:]))
        raise Refusal(
            "bad_waypoint",
            f"The move would end with the scene, on frame {problem.frame(problem.time_allowed()):.7g}, which leaves no "
            f"time after {stops[-2].name}. It needs a {setting('frame_end')} after "
            f"{problem.frame(earliest + stops[-1].hold):.7g}",
            [other_frame([], problem.frame(paced + stops[-1].hold))],
            "Its other frames or its limits need changing too.",
        )


def _fit_crawls(stops: list[Stop]) -> None:
    """Shorten the crawls to what the arrival frames leave, and set the speeds at their ends."""
    if not any(stop.crawl for stop in stops):
        return
    timed = [(index, stop.time) for index, stop in enumerate(stops) if stop.time is not None]
    for (first, begins), (last, ends) in pairwise(timed):
        legs = list(pairwise(stops[first : last + 1]))
        if wanted := sum(end.crawl.seconds for _, end in legs if end.crawl):
            others = sum(length_of(leg) for leg in legs if not leg[1].crawl) / length_of(stops[first : last + 1])
            room = (ends - begins - sum(start.hold for start, _ in legs)) * (1 - others / MOST_HASTE)
            scale = min(1, room / wanted) if others else room / wanted
            for _, end in legs:
                end.crawl = end.crawl and end.crawl._replace(seconds=end.crawl.seconds * scale)
    speeds = [end.crawl and length_of((start, end)) / end.crawl.seconds for start, end in pairwise(stops)]
    for stop, beside in zip(stops, pairwise([None, *speeds, None]), strict=True):
        if any(beside) and stop.speed is None and not (stop.hold or stop.turns):
            stop.speed, stop.crawls_past = min(filter(None, beside)), True


def _stops_that_matter(stops: list[Stop], problem: TimingProblem) -> list[Stop]:
    """Drop waypoints that set no constraint and only mark a place, unless they end a leg with a shape or a speed."""
    if problem.settings.continuity == "position" or problem.settings.speed is not None:
        return stops
    inner = [stop for stop, after in pairwise(stops[1:]) if not stop.bare or after.profile is not None]
    return [stops[0], *inner, stops[-1]]


def _legs(stops: list[Stop], problem: TimingProblem) -> list[Leg]:
    settings = problem.settings
    spliced = settings.continuity == "position"
    whole = _shape(settings.profile, settings)
    joints = [
        Joint(0.0 if stop.turns or (stop.hold and not spliced) else stop.speed, stop.acceleration) for stop in stops
    ]
    ends = [0.0 if ratio == 0 else None for ratio in whole.ends]
    if settings.profile.accelerates:
        ends = [settings.speed_start, settings.speed_end]
    for joint, stop, speed in zip((joints[0], joints[-1]), (stops[0], stops[-1]), ends, strict=True):
        joint.speed = speed if stop.crawls_past and speed == 0 else joint.speed
    if problem.route.loops and (crawling := [each.speed or 0.0 for each in (stops[0], stops[-1]) if each.crawls_past]):
        for joint in (joints[0], joints[-1]):
            joint.speed = min(crawling if joint.speed is None else [*crawling, joint.speed])
    seam = {joints[0].acceleration, joints[-1].acceleration} - {None}
    if problem.route.loops and not spliced and ends == [None, None] and len(seam) < 2:
        if joints[0].speed in (None, joints[-1].speed):
            joints[0] = joints[-1]
        elif joints[-1].speed is None:
            joints[-1] = joints[0]
        if joints[0] is joints[-1]:
            joints[0].acceleration = next(iter(seam), None)
    for joint, speed, stop in zip((joints[0], joints[-1]), ends, (stops[1], stops[-1]), strict=True):
        # A leg's own profile decides how it starts and ends, as does the move's under "position" continuity.
        if joint.speed is None and (bool(speed) or (stop.profile is None and not spliced)):
            joint.speed = speed

    legs, travel = [], [end for start, end in pairwise(stops) if end.distance != start.distance and not end.crawl]
    travel = travel or stops[-1:]
    for (start, end), pair in zip(pairwise(stops), pairwise(joints), strict=True):
        leg = Leg(start, end, (replace(pair[0]), replace(pair[1])) if spliced else pair)
        if end.crawl:
            leg.duration = end.crawl.seconds
            for joint in leg.joints:
                joint.speed = leg.mean if joint.speed is None else joint.speed
            legs.append(leg)
            continue
        eases, pinned = (start.eases[1], end.eases[0]), (start.acceleration, end.acceleration) != (None, None)
        profile = end.profile or (settings.profile if spliced and eases == (None, None) and not pinned else None)
        if profile is not None and (start.crawls_past or end.crawls_past) and not spliced:
            profile = None  # no given shape meets the speed of a crawl
        if profile is None and leg.length:
            first, last = leg.speeds()
            speeds = 0.0 if start.crawls_past else first, 0.0 if end.crawls_past else last
            leg.ramps = Ramps.of(eases, _move_eases(settings, end is travel[0], end is travel[-1]), speeds)
        if spliced and profile is None:
            for joint, ratio in zip(leg.joints, whole.ends, strict=True):
                joint.speed = 0.0 if joint.speed is None and ratio == 0 and not pinned else joint.speed
        if profile is not None and leg.length:
            own = {name: time for name, time in zip(("ease_in", "ease_out"), eases, strict=True) if time is not None}
            leg.shape = whole if end.profile is None else _shape(profile, replace(settings, **own))
            leg.accelerates = profile.accelerates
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


def _shape(profile: Profile, settings: Settings) -> Shape:
    assert profile.shape is not None
    return profile.shape(settings)


def _move_eases(settings: Settings, is_first: bool, is_last: bool) -> tuple[float | None, float | None]:
    """Return the move's own ease times that apply to a leg. They always apply at the stops that views add."""
    at_stops = settings.ease_at_stops or not settings.waypoints
    return settings.ease_in if is_first or at_stops else None, settings.ease_out if is_last or at_stops else None


def _fits_given_speeds(leg: Leg) -> bool:
    """Return whether the leg's shape meets its given end speeds at any scale."""
    assert leg.shape is not None
    return all(
        joint.speed is None or joint.speed == ratio == 0
        for joint, ratio in zip(leg.joints, leg.shape.ends, strict=True)
    )


def _choose_durations(legs: list[Leg], stops: list[Stop], problem: TimingProblem) -> None:
    stretches: list[list[Leg]] = [[]]
    for leg in legs:
        stretches[-1].append(leg)
        if leg.end.time is not None and leg is not legs[-1]:
            stretches.append([])
    # A leg between two arrival frames has a fixed duration, so solve it first and let its neighbours adapt.
    for stretch in sorted(stretches, key=lambda each: len(each) > 1 or each[-1].end.time is None):
        _distribute_time(stretch, stops, problem)
        for leg in stretch:
            _propagate_speeds(leg)


def _distribute_time(stretch: list[Leg], stops: list[Stop], problem: TimingProblem) -> None:
    """Set the durations of a run of legs that ends at an arrival frame or at the end of the move."""
    cruise, first, last = problem.settings.speed, stretch[0].start, stretch[-1].end
    travel = [leg for leg in stretch if not leg.end.crawl]
    for leg in travel:
        if leg is travel[-1] and last.time is not None and (cruise or all(each.duration > 0 for each in travel[:-1])):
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
            leg.duration = (leg.ramps or OPEN_RAMPS).duration(leg.length, cruise, leg.speeds())
    if last.time is None or first.time is None or not travel:
        return

    free = [leg for leg in stretch if math.isnan(leg.duration)]
    busy = first.time + sum(leg.start.hold + (leg.duration if leg.duration > 0 else 0) for leg in stretch)
    if last.time <= busy + 1e-9:
        raise out_of_order(problem, stops, first, last, busy, sum(leg.length for leg in free))
    travelling = [leg for leg in free if leg.length]
    weights = _natural_durations(travelling, sum(leg.length for leg in free) / (last.time - busy))
    if len(travelling) < len(free):
        # A wait for a frame takes as long as the legs before it, unless it is alone.
        travelling.append(stretch[-1])
        weights.append(sum(weights) or 1.0)
    # An ease loses half of its time. Setting that aside first gives the legs the same speed between their eases.
    lost = [leg.ramps.given / 2 if leg.ramps else 0.0 for leg in travelling]
    scale = min(1, (last.time - busy) / 2 / (sum(lost) or 1))
    for leg, weight, own in zip(travelling, weights, lost, strict=True):
        leg.duration = own * scale + (last.time - busy - sum(lost) * scale) * weight / sum(weights)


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
            mean = speed if leg is None or leg.ramps else (sum(leg.speeds(unknown=speed)) + 2 * speed) / 4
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
            raise cannot_meet(leg, stop, f"passes it at {speed:.4g} m/s, where the move needs {joint.speed:.4g} m/s")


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
        if leg.ramps:
            leg.ramps = leg.ramps.free_at([joint.speed is None for joint in leg.joints])
        for joint in leg.joints:
            joint.speed = leg.mean if joint.speed is None else joint.speed


def _leg_speed(leg: Leg, continuity: str) -> Piecewise:
    if leg.length == 0:
        return Piecewise.of([0.0], leg.duration)
    if leg.shape is not None:
        return leg.shape.covering(leg.length, leg.duration)
    first, last = (joint.acceleration or 0.0 for joint in leg.joints)
    if crawl := leg.end.crawl:
        ramp = crawl.ramp * min(leg.duration, leg.length / max(*leg.speeds(), leg.mean))
        return plateau(leg.length, leg.duration, leg.speeds(), (0.0, 0.0), (ramp, ramp))
    if leg.ramps or (leg.cruises and first == last == 0):
        return (leg.ramps or OPEN_RAMPS).speed(leg.length, leg.duration, leg.speeds(), (first, last), leg.end)
    if continuity != "acceleration" and any(joint.acceleration is not None for joint in leg.joints):
        free = zip(leg.joints, cubic_accelerations(leg.length, leg.duration, leg.speeds()), strict=True)
        first, last = (
            (own if joint.speed else 0.0) if joint.acceleration is None else joint.acceleration for joint, own in free
        )
        return hermite_leg(leg.length, leg.duration, leg.speeds(), (first, last))
    return hermite_leg(leg.length, leg.duration, leg.speeds(), (first, last) if continuity == "acceleration" else None)


def _unused_settings(legs: list[Leg], problem: TimingProblem) -> Iterator[str]:
    settings, spliced = problem.settings, problem.settings.continuity == "position"
    if settings.speed is not None and all(leg.end.time is not None for leg in legs):
        yield f"{setting('speed')} has no effect, since every leg has a frame to arrive on."
    for leg in legs:
        if leg.end.profile and not leg.end.profile.eases and (leg.start.eases[1], leg.end.eases[0]) != (None, None):
            yield f"The leg to {leg.end.name} has a profile of its own, so the ease times at its ends have no effect."
    shaping = [leg.end.profile for leg in legs if leg.end.profile] + [settings.profile] * spliced
    travel = [leg for leg in legs if leg.length]
    eases_elsewhere = any(each.eases for each in shaping) or (settings.ease_at_stops and any(leg.ramps for leg in legs))
    for name, leg in (("ease_in", travel[0]), ("ease_out", travel[-1])):
        if getattr(settings, name) and leg.end.profile and not eases_elsewhere:
            yield f"The leg to {leg.end.name} has a profile of its own, so {setting(name)} has no effect."
    if settings.profile.is_drawn and settings.profile not in shaping:
        yield (
            "With waypoints, the move's profile says only whether it starts and ends at rest, so its curve has no "
            f"effect. Give a leg that profile, or use {setting('continuity')} {option('continuity', 'position')}."
        )
