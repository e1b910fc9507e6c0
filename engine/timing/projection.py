"""Projection of a moving point onto a route."""

import numpy as np

from ..geometry.route import Route
from ..numerics.arrays import Array, clip, dot, norm, unit
from ..numerics.piecewise import fitting_nodes


def project_onto_route(route: Route, points: Array) -> Array:
    """Return the route distance nearest to each point, tracked from one point to the next so that it never jumps to
    another part of the path. `points` is (3, n), with three samples for each frame.
    """
    path = route.path
    away = np.flatnonzero(norm(points - points[:, :1]) > 1e-4 * path.length)
    heading = unit(points[:, away[0]] - points[:, 0]) * route.direction if len(away) else None
    first = (path.nearest(points[:, 0], heading) - route.origin) * route.direction
    if path.closed:
        first = (first + route.slack) % path.length - route.slack

    found, spacing = _tracked(route, points[:, ::3], first)
    frames = np.arange(float(len(found)))
    along = route.on_path(np.interp(fitting_nodes(frames), frames, found))
    leeway = 2 * spacing + np.append(np.abs(np.diff(found))[:, None] * [0, 0.75, 0.75], 0)
    return (path.foot(points, along, along - leeway, along + leeway) - route.origin) * route.direction


def _tracked(route: Route, points: Array, first: float) -> tuple[Array, float]:
    """Split the route into equal segments. Return the route distance of each point's nearest, and their length."""
    path, steps = route.path, np.append(0, norm(np.diff(points)))
    count = int(clip(16 * len(path.straight), 4096, 1 << 19))
    spacing, lowest, size = path.length / count, 0, count
    if not path.closed:
        # Extend the segments straight past the ends, so that the gap to the leader is kept there too.
        overhang = int(min(norm(points - path.outline[:, :1]).max(), 3 * path.length) / spacing) + 1
        lowest = int((-route.origin if route.direction > 0 else route.origin - path.length) / spacing) - overhang
        size += 2 * overhang
    locations = route.location_past_ends((lowest + np.arange(size)) * spacing)
    links = np.array([path.position(locations), path.tangent(locations)])

    # Each frame's search starts where the previous one ended, so this loop cannot be vectorized.
    found, here, advance = np.empty(len(steps)), round(first / spacing) - lowest, 0
    for frame, point in enumerate(points.T[:, :, None]):
        reach, before = min(int(2 * max(steps[frame] / spacing, abs(advance))) + 2, count // 2), here
        offsets = np.arange(-reach, reach + 1)
        # Where the path doubles back, two locations are equally near: prefer the one that continues the motion.
        bias = np.abs(offsets - advance) * (spacing * 1e-4)
        for _ in range(size):
            near = here + offsets if path.closed else clip(here + offsets, 0, size - 1)
            centres, tangents = links.take(near, axis=2, mode="wrap")
            gaps = point - centres
            gaps -= tangents * clip(dot(gaps, tangents), -spacing / 2, spacing / 2)
            best = int((norm(gaps) + bias).argmin())
            moved, here, bias = near[best] != here, int(near[best]), 0.0
            if not moved or 0 < best < 2 * reach:
                break
        found[frame], advance = here, here - before
    return (found + lowest) * spacing, spacing
