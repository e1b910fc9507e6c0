"""Quick tests of other limits and frames for a refused move, which spare a search for advice most of its trials.

An estimate is the least time that a timetable's stretches take. A screen solves for the stops near the fault alone.
Without the others the move has less to meet, so what fails there fails in full too.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np

from ...errors import PathpaceError
from ...numerics.arrays import TINY, Array
from ...settings import Settings
from ...settings.rules import ALL_LIMITS
from ..advice import Screen, excess_of
from ..problem import MoveProblem, TimingProblem
from ..waypoints.itinerary import Stop
from .ceilings import SpeedCeiling
from .peaks import StopMissed
from .speed_limits import quickest_envelope
from .timetable import SLACK, Timetable

HEADROOM = 1e4  # on the highest squared speed, where no limit gives one
SAMPLING_MARGIN = 1.02  # on the time within a limit on the pan, since each trial samples its own ceiling for that
NEIGHBOURS = 2  # arrival frames kept on each side of the fault


@contextmanager
def with_estimate(timetable: Timetable, highest: float | None = None) -> Iterator[None]:
    """Let a refusal of a late move estimate how late other settings would be. No limits allow more than `highest`."""
    try:
        yield
    except StopMissed as refusal:
        if refusal.excess:
            top = highest or HEADROOM * float(timetable.quickest.squared_speed.max())
            refusal.estimate = _estimate(timetable, refusal.stop, refusal.excess, top)
        raise


def _estimate(timetable: Timetable, late: Stop, measured: float, highest: float) -> Callable[[Settings], float]:
    problem, stretches = timetable.problem, timetable.stretches
    settings = problem.settings
    needed = np.array([measured * each.allowed if each.stops[-1].time == late.time else 0.0 for each in stretches])

    # Any other ceiling was measured on a move that had to hurry, and is on the low side already.
    margin = (
        SAMPLING_MARGIN if settings.max_pan and all(each.setting == "max_pan" for each in problem.ceilings) else 1.0
    )

    def raised_ceiling(ceiling: SpeedCeiling, changed: Settings) -> SpeedCeiling:
        if (limit := getattr(changed, ceiling.setting)) == getattr(settings, ceiling.setting):
            return ceiling
        scale = excess_of(settings, {ceiling.setting: limit}) ** 2 if limit else HEADROOM
        return replace(ceiling, squared_speed=ceiling.squared_speed * scale)

    @cache
    def least_seconds(*limits: float | None) -> Array:
        quickest, changed = timetable.quickest, replace(settings, **dict(zip(ALL_LIMITS, limits, strict=True)))
        if changed != settings:
            ceilings = tuple(raised_ceiling(each, changed) for each in problem.ceilings)
            top = changed.max_speed**2 if changed.max_speed else highest
            quickest = quickest_envelope(replace(problem, settings=changed, ceilings=ceilings), timetable.stops, top)
        return np.array([quickest.between(each.start, each.end).duration() for each in stretches])

    def delay(stop: Stop, changed: Settings) -> float:
        frames = [(settings.waypoints[index].frame, changed.waypoints[index].frame) for index in stop.waypoints]
        if stop is timetable.stops[-1] and changed.frame_end != settings.frame_end:
            frames.append((problem.inputs.clock.end_frame(settings, problem.loops), changed.frame_end))
        return sum(new - old for old, new in frames if old is not None and new is not None) / problem.inputs.clock.fps

    def excess(changed: Settings) -> float:
        if _course(changed) != _course(settings):
            return 0.0
        allowed = timetable.allowed + np.diff([0.0, *(delay(each.stops[-1], changed) for each in stretches)])
        least = least_seconds(*(getattr(changed, name) for name in ALL_LIMITS)) * margin
        # The measured time includes the jerk. It falls no faster than the limit that is raised most allows.
        raised = {name: getattr(changed, name) or math.inf for name in ALL_LIMITS if getattr(settings, name)}
        least = np.maximum(least, needed / excess_of(settings, raised))
        return float((least / np.maximum(allowed * (1 + SLACK), TINY**0.5)).max())

    return excess


def _course(settings: Settings) -> Settings:
    """Return the settings without their limits and times. An estimate holds only while the rest is the same."""
    waypoints = tuple(replace(each, frame=None, turn_time=None) for each in settings.waypoints)
    return replace(settings, waypoints=waypoints, **dict.fromkeys((*ALL_LIMITS, "frame_end", "speed")))


def screen_near(
    fault: Stop, stops: list[Stop], settings: Settings, solve: Callable[[TimingProblem, list[Stop]], object]
) -> Screen | None:
    """Return a test of other limits, frames and speeds than those in `settings`, or None if it would save little."""
    timed = [index for index, stop in enumerate(stops) if stop.time is not None or stop is stops[-1]]
    at = bisect_left(timed, stops.index(fault))
    first, last = timed[max(at - NEIGHBOURS - 2, 0)] + 1, timed[min(at + NEIGHBOURS, len(timed) - 1)]
    kept = [stops[0], *(stop for stop in stops[1:first] if stop.turns), *stops[first : last + 1]]
    if 2 * len(kept) > len(stops):
        return None

    def screen(problem: MoveProblem) -> bool:
        assert isinstance(problem, TimingProblem)
        changed = problem.settings
        if any(getattr(changed, name) != getattr(settings, name) for name in ("frame_end", "speed_start", "speed_end")):
            return True  # the stops would have to be listed again

        def updated(stop: Stop) -> Stop:
            for index in stop.waypoints:
                old, new = settings.waypoints[index], changed.waypoints[index]
                if new.frame is not None and new.frame != old.frame:
                    stop = replace(stop, time=problem.seconds(new.frame))
                if new.speed != old.speed:
                    stop = replace(stop, speed=new.speed)
            return stop

        try:
            solve(problem, [updated(stop) for stop in kept])
        except PathpaceError:
            return False
        return True

    return screen
