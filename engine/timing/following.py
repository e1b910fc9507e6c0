"""Profiles that take their pace from something animated: a keyed progress, or a leader."""

from ..errors import Notice, PathpaceError
from ..piecewise import Piecewise, fitting_nodes
from .abreast import abreast_of
from .request import Pace, Request
from .timing import Timing


def keyed_pace(request: Request) -> Pace:
    progress, clock = request.shot.pacemaker, request.shot.clock
    assert progress is not None
    if progress.pieces is None:
        pieces = Piecewise.of([float(progress.first[0])] * 2, request.seconds(clock.end_frame(request.settings)))
    else:
        pieces = Piecewise(clock.seconds(progress.pieces.breaks), progress.pieces.controls)
    timing = Timing(pieces.scaled(request.route.length))
    kept = _kept_on_route(timing, request)
    notices = _idle(kept, f"The progress {request.settings.progress} does not change during the move")
    if max(-timing.extent[0], timing.extent[1] - request.route.length) > request.route.slack and kept is not timing:
        notices += (
            Notice("clamped", "The progress goes beyond 0 to 1, and the move waits at the path's end meanwhile."),
        )
    return Pace(kept, notices=notices)


def follow_pace(request: Request) -> Pace:
    route, settings, leader, clock = request.route, request.settings, request.shot.pacemaker, request.shot.clock
    assert leader is not None
    if leader.pieces is None:
        raise PathpaceError(
            "still_leader",
            f"The leader {settings.leader} does not move during this move's frames, so there is nothing to follow. "
            "Animate or bake it first.",
        )
    breaks = leader.pieces.breaks
    abreast = abreast_of(route, leader.at(fitting_nodes(breaks)))
    notices: tuple[Notice, ...] = ()
    heading = (
        1 if abreast[-1] >= abreast[0] - route.slack or abreast.max() - abreast[0] > abreast[0] - abreast.min() else -1
    )
    if heading < 0 and settings.aim in ("path", "heading"):
        message = f"The leader {settings.leader} runs against the move's direction, so the rider backs up. Try reverse."
        notices = (Notice("runs_backwards", message),)
    distance = Piecewise.through(clock.seconds(breaks), abreast - heading * settings.gap)
    timing = _kept_on_route(Timing(distance), request)
    return Pace(
        timing, notices=notices + _idle(timing, f"The leader {settings.leader} never draws level with the rider")
    )


def _kept_on_route(timing: Timing, request: Request) -> Timing:
    """A closed path has no ends, unless the move is given one."""
    route = request.route
    endless = route.path.closed and not {"end", "laps"} & request.settings.given
    if endless or (timing.extent[0] >= 0 and timing.extent[1] <= route.length):
        return timing
    return timing.kept_between(0.0, route.length)


def _idle(timing: Timing, cause: str) -> tuple[Notice, ...]:
    return (Notice("no_travel", f"{cause}, so it stays in one place."),) if timing.travelled < 1e-9 else ()
