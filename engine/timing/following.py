"""Profiles that take their pace from something animated: a keyed progress, or a leader."""

import numpy as np

from ..arrays import Array, clip, norm, unit
from ..errors import Notice, PathpaceError
from ..geometry.route import Route
from ..piecewise import Piecewise, fitting_nodes
from ..tracks import Readings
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
    if not leader.moves:
        raise PathpaceError(
            "still_leader",
            f"The leader {settings.leader} does not move during this move's frames, so there is nothing to follow. "
            "Animate or bake it first.",
        )
    readings = Readings.between(clock.frame_start, clock.frames(request.time_allowed()))
    abreast = _abreast(route, leader.at(fitting_nodes(readings.breaks)))
    notices: tuple[Notice, ...] = ()
    heading = (
        1 if abreast[-1] >= abreast[0] - route.slack or abreast.max() - abreast[0] > abreast[0] - abreast.min() else -1
    )
    if heading < 0 and settings.aim in ("path", "heading"):
        message = f"The leader {settings.leader} runs against the move's direction, so the rider backs up. Try reverse."
        notices = (Notice("runs_backwards", message),)
    distance = Piecewise.through(clock.seconds(readings.breaks), abreast - heading * settings.gap)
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


def _abreast(route: Route, points: Array) -> Array:
    """The distance of the route's nearest spot to each point, tracked from one to the next so that it never jumps.

    `points` has three for each frame.
    """
    path, on_frames = route.path, points[:, ::3]
    steps = norm(np.diff(on_frames))
    away = np.flatnonzero(norm(points - points[:, :1]) > 1e-4 * path.length)
    heading = unit(points[:, away[0]] - points[:, 0]) * route.direction if len(away) else None
    first = (path.nearest(points[:, 0], heading) - route.origin) * route.direction
    if path.closed:
        first = (first + route.slack) % path.length - route.slack

    # An even chain of spots. Past the ends of an open path it runs on straight, so that a gap is kept there too.
    overhang = 0.0 if path.closed else min(float(norm(on_frames - path.outline[:, :1]).max()), 3 * path.length)
    count = int(
        clip(max(16 * len(path.straight), 4 * path.length / steps.max(initial=1e-9 * path.length)), 2048, 1 << 19)
    )
    spacing = path.length / count
    lowest = 0 if path.closed else int((_own_ends(route).min() - overhang) / spacing)
    size = count if path.closed else count + 2 * int(overhang / spacing) + 2
    chain = path.position(route.spot_past_ends((lowest + np.arange(size)) * spacing))

    # Each frame's search begins where the last one ended, so this loop cannot be done on arrays.
    found, here, pace = np.empty(on_frames.shape[1]), round(first / spacing) - lowest, 0
    for frame, (point, step) in enumerate(zip(on_frames.T[:, :, None], np.append(0, steps), strict=True)):
        reach, before = min(int(2 * step / spacing) + 2, count // 2), here
        offsets = np.arange(-reach, reach + 1)
        # Where the path doubles back, two spots are equally near: prefer the one that carries on.
        bias = np.abs(offsets - pace) * (spacing * 1e-3)
        for _ in range(size):
            near = here + offsets if path.closed else clip(here + offsets, 0, size - 1)
            best = int((norm(chain.take(near, axis=1, mode="wrap") - point) + bias).argmin())
            moved, here, bias = near[best] != here, int(near[best]), 0.0
            if not moved or 0 < best < 2 * reach:
                break
        found[frame], pace = here, here - before

    found = (found + lowest) * spacing
    nodes = fitting_nodes(np.arange(len(found), dtype=float))
    guess = np.interp(nodes, np.arange(len(found)), found)
    leeway = 2 * spacing + np.append(np.abs(np.diff(found))[:, None] * [0, 0.75, 0.75], 0)
    along = route.on_path(guess)
    return (path.foot(points, along, along - leeway, along + leeway) - route.origin) * route.direction


def _own_ends(route: Route) -> Array:
    return (np.array([0, route.path.length]) - route.origin) * route.direction
