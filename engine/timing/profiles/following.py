"""Profiles whose timing comes from an animation: a keyed progress value, or a leader object."""

import math

import numpy as np

from ...errors import Notice, PathpaceError
from ...geometry.route import Route
from ...numerics.arrays import Array, clip
from ...numerics.averages import moving_average
from ...numerics.piecewise import Piecewise, fitting_nodes
from ...wording import setting
from ..problem import TimingProblem, TimingSolution
from ..timing import Timing
from .route_projection import project_onto_route

SAMPLES_A_WINDOW = 64
MAX_SAMPLES_A_FRAME = 8
AT_REST = 0.1  # of the averaged speed at an end


def keyed_pace(problem: TimingProblem) -> TimingSolution:
    progress, clock = problem.inputs.pace_track, problem.inputs.clock
    assert progress is not None
    if progress.pieces is None:
        pieces = Piecewise.of([float(progress.first[0])] * 2, problem.seconds(clock.end_frame(problem.settings)))
    else:
        pieces = Piecewise(clock.seconds(progress.pieces.breaks), progress.pieces.controls)
    timing = Timing(pieces.scaled(problem.route.length))
    kept = _clamped_to_route(timing, problem)
    notices = _no_travel_notice(kept, f"The progress {problem.settings.progress} does not change during the move")
    beyond = max(-timing.extent[0], timing.extent[1] - problem.route.length)
    if beyond > 1e-6 * problem.route.length and kept is not timing:  # more than the rounding of a 32-bit progress
        notices += (
            Notice("clamped", "The progress goes beyond 0 to 1, and the move waits at the path's end meanwhile."),
        )
    return TimingSolution(_smoothed(kept, problem), notices=notices)


def follow_pace(problem: TimingProblem) -> TimingSolution:
    route, settings, leader, clock = problem.route, problem.settings, problem.inputs.pace_track, problem.inputs.clock
    assert leader is not None
    if leader.pieces is None:
        raise PathpaceError(
            "still_leader",
            f"The leader {settings.leader} does not move during this move's frames, so there is nothing to follow. "
            "Animate or bake it first.",
        )
    breaks = leader.pieces.breaks
    projected = project_onto_route(route, leader.at(fitting_nodes(breaks)))
    notices: tuple[Notice, ...] = ()
    heading = (
        1
        if projected[-1] >= projected[0] - route.slack
        or projected.max() - projected[0] > projected[0] - projected.min()
        else -1
    )
    if heading < 0 and settings.aim.faces_travel:
        message = (
            f"The leader {settings.leader} runs against the move's direction, so the rider backs up. "
            f"Try {setting('reverse')}."
        )
        notices = (Notice("runs_backwards", message),)
    distance = Piecewise.through(clock.seconds(breaks), projected - heading * settings.gap)
    timing = _clamped_to_route(Timing(distance), problem)
    return TimingSolution(
        _smoothed(timing, problem),
        notices=notices + _no_travel_notice(timing, f"The leader {settings.leader} never catches up with the rider"),
    )


def _smoothed(timing: Timing, problem: TimingProblem) -> Timing:
    seconds = problem.settings.speed_smoothing
    return smoothed_pace(timing, problem.route, seconds, problem.inputs.clock.fps) if seconds else timing


def _clamped_to_route(timing: Timing, problem: TimingProblem) -> Timing:
    """Clamp the timing to the route. A closed path is clamped only if `end` or `laps` is given."""
    route = problem.route
    endless = route.path.closed and not {"end", "laps"} & problem.settings.given
    if endless or (timing.extent[0] >= 0 and timing.extent[1] <= route.length):
        return timing
    return timing.kept_between(0.0, route.length)


def _no_travel_notice(timing: Timing, cause: str) -> tuple[Notice, ...]:
    return (Notice("no_travel", f"{cause}, so it stays in one place."),) if timing.travelled < 1e-9 else ()


def smoothed_pace(timing: Timing, route: Route, seconds: float, fps: float) -> Timing:
    """Average with a raised-cosine window of `seconds`. The ends stay in place, and one that is at rest stays so."""
    duration = timing.duration
    window = min(seconds, duration)
    count = math.ceil(duration * min(SAMPLES_A_WINDOW / window, max(MAX_SAMPLES_A_FRAME * fps, 64 / duration)))
    times = np.linspace(0, duration, count + 1)
    distances, half = timing.distance(times), window / 2 / times[1]
    # An odd reflection keeps the ends, and makes each mean a convex combination of the move's own distances.
    means, gain = moving_average(distances, half, "odd"), distances[-1] - distances[0]
    averaged = Piecewise.b_spline(times, means)
    ends = times[[0, -1]]
    rests = np.abs(timing.speed(ends)) <= AT_REST * np.abs(averaged.derivative()(ends))
    if rests.any():
        eased = _from_rest(times, window / 2) if rests[0] else times
        eased = duration - _from_rest(duration - eased, window / 2) if rests[1] else eased
        means = np.pad(averaged(eased), 1, "reflect", reflect_type="odd")
    elif route.whole_laps(gain):
        even = gain * np.arange(-1, count + 2) / count
        means = moving_average(distances - even[1:-1], half, "wrap") + even
        means += distances[0] - (means[0] + 4 * means[1] + means[2]) / 6
    return Timing(Piecewise.b_spline(times, means))


def _from_rest(times: Array, span: float) -> Array:
    """Warp time so that it starts at rest, and has caught up after `span` with no jump in acceleration."""
    fraction = clip(times / span, 0.0, 1.0)
    return np.where(fraction < 1, span * fraction**3 * (6 - 8 * fraction + 3 * fraction**2), times)
