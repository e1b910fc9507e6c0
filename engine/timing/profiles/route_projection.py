"""Projection of a moving point onto a route."""

import numpy as np

from ...geometry.path import Path
from ...geometry.route import Route
from ...numerics.arrays import TINY, Array, clip, dot, norm, resolution, running_sum, subdivided, unit
from ...numerics.piecewise import fitting_nodes

ON_PATH = 20  # times the resolution; it allows for the error of a leader's keys
NEWTON_STEPS, CONVERGED = 5, 1e-7  # metres
MAX_ARC_PER_CHORD = 1.5  # enough for a right-angled corner


def project_onto_route(route: Route, points: Array) -> Array:
    """Return the route distance nearest to each point, tracked from one point to the next so that it never jumps to
    another part of the path. `points` is (3, n), with three samples for each frame.
    """
    path = route.path
    away = np.flatnonzero(norm(points - points[:, :1]) > min(1e-4 * path.length, 100 * resolution(points[:, 0])))
    heading = unit(points[:, away[0]] - points[:, 0]) * route.direction if len(away) else None
    if heading is not None and (riding := _on_the_path(route, points, heading)) is not None:
        return riding
    first = _in_first_lap(route, (path.nearest(points[:, 0], heading) - route.origin) * route.direction)
    found, spacing = _tracked(route, points[:, ::3], first)
    frames = np.arange(float(len(found)))
    along = route.on_path(np.interp(fitting_nodes(frames), frames, found))
    spacing = np.maximum(spacing, np.append(spacing[1:], 0)).repeat(3)[:-2]
    leeway = 2 * spacing + np.append(np.abs(np.diff(found))[:, None] * [0, 0.75, 0.75], 0)
    return (path.foot(points, along, along - leeway, along + leeway) - route.origin) * route.direction


def _in_first_lap(route: Route, distance: float) -> float:
    return (distance + route.slack) % route.path.length - route.slack if route.path.closed else distance


def _on_the_path(route: Route, points: Array, heading: Array) -> Array | None:
    """Project points that travel one way on the path itself, as in a convoy, all at once. Return None for any others.

    The summed chords give the guess, and Gauss-Newton steps refine it. No other place is nearer to a point that is on
    the path, so the result is right if it also moves as the points do.
    """
    path, chords = route.path, norm(points[:, 1:] - points[:, :-1])
    if path.joints.reversal.any() or chords.max() > path.length / 8:
        return None
    start, tangent = _start_on(path, points[:, :1], heading)
    sense, rounding = 1 if tangent @ heading > 0 else -1, resolution(points)
    found = (start - route.origin) * route.direction + sense * running_sum(chords)
    for _ in range(NEWTON_STEPS):
        location = route.location_past_ends(found)
        offset = points - path.position(location)
        step = dot(offset, path.tangent(location)) * route.direction
        found = found + step
        if np.abs(step).max() <= CONVERGED:
            gains, slack = sense * (found[1:] - found[:-1]), rounding[1:] / 10
            keeps_pace = (gains >= -slack) & (gains <= MAX_ARC_PER_CHORD * chords + slack)
            is_near = norm(offset) <= np.minimum(ON_PATH * rounding, 1e-4 * path.length)
            laps = round((_in_first_lap(route, found[0]) - found[0]) / path.length)
            return found + laps * path.length if keeps_pace.all() and is_near.all() else None
    return None


def _start_on(path: Path, point: Array, heading: Array) -> tuple[float, Array]:
    """Estimate the distance and the tangent at a point on a path. The outline will do, unless it passes twice."""
    distances, outline = path.samples.location.distance, path.outline
    chords, offsets = outline[:, 1:] - outline[:, :-1], point - outline[:, :-1]
    lengths = distances[1:] - distances[:-1]
    fractions = clip(dot(offsets, chords) / (dot(chords, chords) + TINY), 0.0, 1.0)
    gaps = np.where(lengths > 1e-9 * path.length, norm(offsets - chords * fractions), np.inf)
    best = int(gaps.argmin())
    near = (gaps <= gaps[best] + lengths / 2 + 100 * resolution(point)).nonzero()[0]
    if near[-1] - near[0] <= 3:  # the same chord, or those beside it
        return distances.item(best) + lengths.item(best) * fractions.item(best), chords[:, best]
    distance = path.nearest(point, heading)
    return distance, path.tangent(path.location(np.array([distance])))[:, 0]


def _tracked(route: Route, points: Array, first: float) -> tuple[Array, Array]:
    """Return the route distance of the segment that is nearest to each point, and that segment's length."""
    path, steps = route.path, np.append(0, norm(np.diff(points)))
    edges = _segment_edges(route, points)
    middles, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    locations, size = route.location_past_ends(middles), len(middles)
    links = np.concatenate([path.position(locations), path.tangent(locations), widths[None] / 2])

    # Each frame's search starts where the previous one ended, so this loop cannot be vectorized.
    found, advance = np.empty(len(steps), int), 0
    here = int(clip(edges.searchsorted(first) - 1, 0, size - 1))
    for frame, point in enumerate(points.T[:, :, None]):
        spacing = widths.item(here % size)
        reach, before = min(int(2 * max(steps[frame] / spacing, abs(advance))) + 2, size // 2), here
        offsets = np.arange(-reach, reach + 1)
        # Where the path doubles back, two locations are equally near: prefer the one that continues the motion.
        bias = np.abs(offsets - advance) * (spacing * 1e-4)
        for _ in range(size):
            near = here + offsets if path.closed else clip(here + offsets, 0, size - 1)
            nearby = links.take(near, axis=1, mode="wrap")
            gaps, tangents = point - nearby[:3], nearby[3:6]
            gaps -= tangents * clip(dot(gaps, tangents), -nearby[6], nearby[6])
            best = int((norm(gaps) + bias).argmin())
            moved, here, bias = near[best] != here, int(near[best]), 0.0
            if not moved or 0 < best < 2 * reach:
                break
        found[frame], advance = here, here - before
    lap, segment = np.divmod(found, size)
    return middles[segment] + lap * path.length, widths[segment]


def _segment_edges(route: Route, points: Array) -> Array:
    """Split the path into segments, as route distances. They are equal, except on pieces that need shorter ones."""
    path = route.path
    count = int(clip(16 * len(path.straight), 4096, 1 << 19))
    spacing, lowest = path.length / count, 0
    if not path.closed:
        # Extend the segments straight past the ends, so that the gap to the leader is kept there too.
        overhang = int(min(norm(points - path.outline[:, :1]).max(), 3 * path.length) / spacing) + 1
        lowest = int((-route.origin if route.direction > 0 else route.origin - path.length) / spacing) - overhang
        count += 2 * overhang
    edges = (lowest + np.arange(count + 1) - 0.5) * spacing
    short = np.diff(path.edges) < 4 * spacing
    if not short.any() or len(short) > 4096:
        return edges
    finer = subdivided(path.edges, np.where(short, 16, 1))
    finer = route.passes(finer, edges[0] + route.slack, edges[-1] - route.slack)[0]
    edges = np.union1d(edges, finer)
    return edges[np.append(np.diff(edges) > route.slack / 2, True)]
