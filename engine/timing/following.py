"""Profiles whose timing comes from an animation: a keyed progress value, or a leader object."""

from ..errors import Notice, PathpaceError
from ..numerics.piecewise import Piecewise, fitting_nodes
from .problem import TimingProblem, TimingSolution
from .projection import project_onto_route
from .speed_smoothing import smoothed_pace
from .timing import Timing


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
    if problem.trailer:
        return TimingSolution(problem.trailer.timing, notices=problem.trailer.notices)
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
    if heading < 0 and settings.aim in ("path", "heading"):
        message = f"The leader {settings.leader} runs against the move's direction, so the rider backs up. Try reverse."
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
