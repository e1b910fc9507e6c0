"""The profile "recorded": the rider passes each point of a track at the time that was recorded there."""

import math
from typing import NamedTuple

import numpy as np

from ...bounds import MAX_PASSES
from ...errors import PathpaceError
from ...geometry.route import Route
from ...numerics.arrays import Array
from ...numerics.piecewise import Piecewise
from ...recordings import PlacedRecording
from ...wording import choice, setting
from ..problem import MoveProblem, TimingProblem, TimingSolution
from ..timing import Timing
from .following import smoothed_pace

ON_FRAME = 2e-3  # frames; a duration that is this near a whole number of them was rounded in its file


class Replay(NamedTuple):
    """The part of a recording that a route covers. On a closed path the recording repeats."""

    pace: Piecewise  # the distance along the path, over the recording's seconds
    first: float
    last: float  # it is before `first` in reverse

    @classmethod
    def of(cls, recording: PlacedRecording, route: Route) -> "Replay":
        along, lap = point_distances(route), route.path.length
        times, is_timed = point_times(recording, along)
        times, along = times[is_timed], along[is_timed]
        low = min(route.origin, route.origin + route.direction * route.length)
        if route.path.closed:
            low -= lap * math.floor((low + route.slack) / lap)
            laps = np.arange(math.ceil((low + route.length - route.slack) / lap))[:, None]
            if laps.size * len(times) > MAX_PASSES:
                raise PathpaceError("too_large", f'"{route.path.name}" has too many points for so many laps.')
            times, along = np.append(0, times[1:] + laps * times[-1]), np.append(0, along[1:] + laps * lap)
        pace = Piecewise.monotone(times, along)

        def time_at(distance: float, which: int) -> float:
            """A stop at either end of the route is played in full."""
            there = times[np.abs(along - distance) <= route.slack]
            return float(there[which]) if len(there) else Timing(pace).first_arrival(distance) or 0.0

        ends = time_at(max(low, along[0]), 0), time_at(min(low + route.length, along[-1]), -1)
        return cls(pace, *ends[:: route.direction])


def recorded_pace(problem: TimingProblem) -> TimingSolution:
    route, seconds = problem.route, problem.settings.speed_smoothing
    pace, *ends = Replay.of(timed_recording(problem), route)
    first, last = sorted(ends)
    if (first, last) != (0, pace.breaks[-1]):
        inner = pace.breaks[(pace.breaks > first + 1e-9) & (pace.breaks < last - 1e-9)]
        pace = pace.cut(np.concatenate([[first], inner, [last]]))
    pace = pace if route.direction > 0 else pace.backwards()
    breaks = (pace.breaks - pace.breaks[0]) / (pace.breaks[-1] - pace.breaks[0]) * played_seconds(problem, last - first)
    timing = Timing(Piecewise(breaks, np.abs(pace.controls - pace.controls[0, 0])))
    return TimingSolution(smoothed_pace(timing, route, seconds, problem.inputs.clock.fps) if seconds else timing)


def played_seconds(problem: MoveProblem, recorded: float) -> float:
    if problem.settings.frame_end is not None:
        return problem.time_allowed()
    frames = recorded * problem.settings.time_scale * problem.inputs.clock.fps
    return (round(frames) if abs(frames - round(frames)) < ON_FRAME else frames) / problem.inputs.clock.fps


def timed_recording(problem: MoveProblem) -> PlacedRecording:
    if (recording := problem.inputs.recording) is None or recording.times is None:
        raise PathpaceError(
            "not_recorded",
            f'"{problem.inputs.path.name}" has no recorded times, which the {choice("profile", "recorded")} needs. '
            f"Use another {setting('profile')}, or a {setting('spline')} that has two different times or more, and no "
            "points joined from another track.",
        )
    return recording


def point_distances(route: Route) -> Array:
    """Return the distance of each recorded point along the path, after its steps."""
    along = route.path.point_distances
    if along[0] - along[-1] > route.slack or np.diff(along).min() < -route.slack:
        raise PathpaceError(
            "not_recorded",
            f'The points of "{route.path.name}" are not in their recorded order. Choose one {setting("spline")}.',
        )
    if route.path.closed and along[-1] < route.path.length - route.slack:  # a cyclic spline returns to its first point
        along = np.append(along, route.path.length)
    return np.maximum.accumulate(along)


def point_times(recording: PlacedRecording, along: Array) -> tuple[Array, Array]:
    """Return a time from 0 for each of these distances, and which of the times set the pace.

    A point with no time, or with none later than those before it, takes one by its distance. Beyond the timed points
    the speed is their mean. A recording without times counts its points.
    """
    if recording.times is None:
        return np.arange(float(len(along))), np.ones(len(along), bool)
    times = np.pad(recording.times, (0, len(along) - len(recording.times)), constant_values=np.nan)
    times = times - np.nanmin(times)
    known = np.flatnonzero(times > np.fmax.accumulate(np.append(-1, times[:-1])))
    known[-1] = np.flatnonzero(times == times[known[-1]])[-1]
    place = along + np.arange(len(along)) * 1e-12 * (along[-1] or 1)  # which rises during a stop too
    filled = np.interp(place, place[known], times[known])
    if (travel := along[known[-1]] - along[known[0]]) > 0:
        filled += (along - np.clip(along, along[known[0]], along[known[-1]])) * np.ptp(times[known]) / travel
    is_timed = np.zeros(len(along), bool)
    is_timed[known] = True
    is_timed[[0, -1]] |= filled[[0, -1]] != filled[known[[0, -1]]]
    return filled - filled[0], is_timed
