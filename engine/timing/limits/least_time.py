"""The least time that a timetable's stretches take. It is a quick test of other limits and frames for a late move."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np

from ...numerics.arrays import TINY, Array
from ...settings import Settings
from ...settings.rules import ALL_LIMITS
from ..advice import excess_of
from ..waypoints.itinerary import Stop
from .peaks import StopMissed
from .speed_limits import quickest_envelope
from .timetable import SLACK, Timetable

HEADROOM = 1e4  # on the highest squared speed, where no limit gives one


@contextmanager
def with_estimate(timetable: Timetable) -> Iterator[None]:
    """Let a refusal of a late move estimate how late other settings would be."""
    try:
        yield
    except StopMissed as refusal:
        if refusal.excess:
            refusal.estimate = _estimate(timetable, refusal.stop, refusal.excess)
        raise


def _estimate(timetable: Timetable, late: Stop, measured: float) -> Callable[[Settings], float]:
    problem, stretches = timetable.problem, timetable.stretches
    settings = problem.settings
    needed = np.array([measured * each.allowed if each.stops[-1].time == late.time else 0.0 for each in stretches])

    @cache
    def least_seconds(*limits: float | None) -> Array:
        quickest, changed = timetable.quickest, replace(settings, **dict(zip(ALL_LIMITS, limits, strict=True)))
        if changed != settings:
            scale = (changed.max_pan / settings.max_pan) ** 2 if changed.max_pan and settings.max_pan else HEADROOM
            ceilings = tuple(
                replace(each, squared_speed=each.squared_speed * scale) if each.setting == "max_pan" else each
                for each in problem.ceilings
            )
            highest = changed.max_speed**2 if changed.max_speed else HEADROOM * quickest.squared_speed.max()
            quickest = quickest_envelope(
                replace(problem, settings=changed, ceilings=ceilings), timetable.stops, highest
            )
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
        least = least_seconds(*(getattr(changed, name) for name in ALL_LIMITS))
        # The measured time includes the jerk. It falls no faster than the limit that is raised most allows.
        raised = {name: getattr(changed, name) or math.inf for name in ALL_LIMITS if getattr(settings, name)}
        least = np.maximum(least, needed / excess_of(settings, raised))
        return float((least / np.maximum(allowed * (1 + SLACK), TINY**0.5)).max())

    return excess


def _course(settings: Settings) -> Settings:
    """Return the settings without their limits and times. An estimate holds only while the rest is the same."""
    waypoints = tuple(replace(each, frame=None, turn_time=None) for each in settings.waypoints)
    return replace(settings, waypoints=waypoints, **dict.fromkeys((*ALL_LIMITS, "frame_end", "speed")))
