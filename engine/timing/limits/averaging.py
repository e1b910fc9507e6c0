"""Meets a timetable within `max_jerk`, by the exact moving average of the arrival solver's speed.

An average over w seconds keeps the limits on speed and acceleration, and its jerk is at most 2a / w. So the timetable
is tightened for a window, solved, and averaged. The windows come from a fixed series, and for each of them a looser
limit gives a looser timetable.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...numerics.arrays import Array, running_sum
from ...numerics.piecewise import Piecewise
from ..advice import higher_limits, lower_speed, no_limits, other_frame
from ..timing import Timing
from ..waypoints.itinerary import Stop
from .ceilings import Envelope, merged
from .jerk_filter import LEVEL, OVER, excess_over
from .jerk_limited import fixed_speeds, legs_of_sections
from .peaks import LimitBroken, StopMissed, limits_text
from .timetable import SLACK, Legs, Timetable

WINDOW_RATIO = 2**0.5  # between two windows of the series
MIN_WINDOW = 1e-3  # seconds; the jerk of a shorter one would be mostly rounding error
SHORT_WINDOW = 1 / 32  # of the shortest leg: a shorter window gains no room, and only lowers the acceleration
SAME_TIME = 1e-11  # as a fraction of a section's duration
MAX_ROUNDS = 40


def jerk_limited_legs(timetable: Timetable, excess: float = 1.0) -> Legs:
    """Return legs that keep every limit and meet every stop, or refuse. `excess` is that of a shape that was late."""
    legs, problem = timetable.legs(), timetable.problem
    if (jerk := problem.settings.max_jerk) is None:
        return legs
    # This window allows the whole acceleration, or all that can be built up within the range of speeds.
    useful = 2 * math.sqrt(jerk * math.sqrt(timetable.quickest.squared_speed.max()))
    full = max(min(max(timetable.slopes), useful) / jerk, MIN_WINDOW)
    shortest = max(min(full / 4, SHORT_WINDOW * min(leg.breaks[-1] for leg in legs if leg)), MIN_WINDOW)
    first, last = (math.ceil(math.log(each, WINDOW_RATIO)) for each in (full, shortest))
    missed: list[LimitBroken] = []
    for power in range(first, last - 1, -1):
        try:
            if averaged := _averaged_legs(timetable, WINDOW_RATIO**power, jerk):
                return averaged
        except LimitBroken as refusal:
            missed.append(refusal)
    stop = missed[0].stop if missed else timetable.stops[-1]
    when = "" if stop.time is None else f" on frame {problem.frame(stop.time):.7g}"
    raise StopMissed(
        f"The move has too little room to change its speed gradually and meet {stop.name}{when} "
        f"{limits_text(problem.settings)}",
        stop,
        [other_frame(stop.waypoints), lower_speed, higher_limits(None), no_limits("max_jerk")],
        "Lower the given speeds, or raise the limits.",
        min((each for each in (excess, *(refusal.excess for refusal in missed)) if each and each > 1), default=None),
    )


def _averaged_legs(timetable: Timetable, window: float, jerk: float) -> Legs | None:
    """Solve with one window. The average moves each arrival by at most a w² / 24, which a few rounds take back."""
    stops = _constraining_stops(timetable)
    places, speeds = np.array([(stop.distance, stop.speed or 0.0) for stop in stops]).T
    fixed, moving = np.array([stop.speed is not None for stop in stops]), np.diff(places) > 0
    # A fixed speed comes through the average if it is level for half a window. Those parts are cut out, as holds.
    lead, trail = (fixed[:-1] & moving) * window / 2, (fixed[1:] & moving) * window / 2
    near, far = places[:-1] + lead * speeds[:-1], places[1:] - trail * speeds[1:]
    _refuse_first(stops[1:], moving & (far <= near))
    inner, ends = running_sum(far - near), np.column_stack([near, far]).ravel()

    def without_level_parts(envelope: Envelope) -> Envelope:
        return Envelope(np.interp(envelope.distance, ends, np.repeat(inner, 2)[1:-1]), envelope.squared_speed)

    slopes = timetable.slopes.at_most(jerk * window)
    quickest = without_level_parts(_eroded(timetable.quickest, window, ends)).limited(*slopes)
    _refuse_first(stops, quickest.at(inner) < speeds**2 * (1 - SLACK))
    goal = timetable.goal and without_level_parts(timetable.goal)
    stops = [replace(stop, hold=stop.hold + level) for stop, level in zip(stops, [*(lead + trail), 0], strict=True)]
    edges = np.union1d(np.flatnonzero(fixed), [0, len(stops) - 1]).tolist()
    spans = [(first, last) for first, last in pairwise(edges) if moving[first]]
    shifts = np.zeros(len(stops))
    for _ in range(MAX_ROUNDS):
        if ((np.diff(inner + shifts) <= 0) & moving).any():
            return None
        legs = Timetable(timetable.problem, stops, inner + shifts, quickest, slopes, goal).legs()
        sections, on_time = [], True
        for first, last in spans:
            before, after = (
                Piecewise.of([speeds[first]] * 2, lead.item(first)),
                Piecewise.of([speeds[last]] * 2, trail.item(last - 1)),
            )
            parts = [before, *filter(None, legs[first:last]), after]
            sections.append(section := _moving_average(Timing.of_speed(Piecewise.joined(parts)), window))
            seconds = np.array([part.breaks[-1] for part in parts])
            arrivals, durations = seconds.cumsum()[1:-2], np.minimum(seconds[1:-2], seconds[2:-1])
            misses = places[first] + section.integral()(arrivals) - places[first + 1 : last]
            on_time &= bool((np.abs(misses) <= SLACK * durations * section(arrivals)).all())
            shifts[first + 1 : last] -= misses
        if on_time:
            bounds = [(places[first], places[last]) for first, last in spans]
            if any(_exceeds(timetable.quickest.part(*span), each) for span, each in zip(bounds, sections, strict=True)):
                return None
            return timetable.scaled_to_time(legs_of_sections(sections, bounds, timetable.odometer))
    return None


def _constraining_stops(timetable: Timetable) -> list[Stop]:
    """Return the ends, the stops that have a time or a speed, and the corners. Their distance is the odometer."""
    every, odometer = timetable.stops, timetable.odometer.tolist()
    stops = [
        replace(stop, distance=distance)
        for stop, distance in zip(every, odometer, strict=True)
        if stop.time is not None or stop.speed is not None or stop is every[-1]
    ]
    fixed = fixed_speeds(timetable)
    stops = [replace(stop, speed=fixed.get(stop.distance)) for stop in stops]
    for corner in fixed.keys() - {stop.distance for stop in stops}:
        following = every[int(timetable.odometer.searchsorted(corner))]
        stops.append(Stop(following.name, corner, speed=0.0, waypoints=following.waypoints))
    return sorted(stops, key=lambda stop: stop.distance)


def _refuse_first(stops: list[Stop], missed: Array) -> None:
    if missed.any():
        raise LimitBroken("The window leaves no room", stops[int(missed.argmax())])


def _eroded(ceiling: Envelope, window: float, required: Array) -> Envelope:
    """Level a ceiling around each convex node, where an average would rise above it. `required` become nodes too."""
    distance = np.unique(ceiling.distance)
    squared = np.maximum(ceiling.at(distance), 0)
    chords = squared[:-2] + (squared[2:] - squared[:-2]) * np.diff(distance)[:-1] / (distance[2:] - distance[:-2])
    convex = np.flatnonzero(np.pad(squared[1:-1] < chords * (1 - 1e-12), 1))
    bands = np.clip(distance[convex, None] + np.sqrt(squared[convex, None]) * window * [-1, 1] * LEVEL, 0, distance[-1])
    nodes = merged(distance, np.append(bands, required))
    caps = np.full(len(nodes) - 1, np.inf)
    for (low, high), level in zip(nodes.searchsorted(bands).tolist(), squared[convex].tolist(), strict=True):
        np.minimum(caps[low:high], level, out=caps[low:high])
    nodes = np.repeat(nodes, 2)[1:-1]
    return Envelope(nodes, np.minimum(ceiling.at(nodes), np.repeat(caps, 2)))


def _moving_average(timing: Timing, window: float) -> Piecewise:
    """Average a piecewise linear speed exactly. It is mirrored at its ends, which keeps the distance."""
    duration, half = timing.duration, window / 2

    def mirrored(seconds: Array) -> Array:
        return np.abs((seconds + duration) % (2 * duration) - duration)

    breaks = np.unique(mirrored(np.add.outer(timing.speed.breaks, [-half, half])))
    apart = (np.diff(breaks, prepend=0) > SAME_TIME * duration) & (breaks < duration * (1 - SAME_TIME))
    breaks = np.concatenate([[0], breaks[apart], [duration]])
    gain, widths = (
        (timing.speed(mirrored(breaks + half)) - timing.speed(mirrored(breaks - half))) / window,
        np.diff(breaks),
    )
    first, last = np.diff(timing.distance(np.array([0, half, duration - half, duration])))[[0, 2]] / half
    knots = first + running_sum((gain[:-1] + gain[1:]) / 2 * widths)
    controls = np.array([knots[:-1], knots[:-1] + gain[:-1] * widths / 2, knots[1:]])
    # The sum drifts by its rounding, and a rest must be exact.
    controls += (last - knots[-1]) * np.array([breaks[:-1], breaks[:-1] + widths / 2, breaks[1:]]) / duration
    controls[-1, -1] = last
    return Piecewise(breaks, np.maximum(controls, 0))


def _exceeds(ceiling: Envelope, speed: Piecewise) -> bool:
    # Beside a rest, the rounding of the distance alone would count as an excess.
    margin = SLACK * speed.controls.max() ** 2
    return excess_over(Envelope(ceiling.distance, ceiling.squared_speed + margin), speed).max() > OVER
