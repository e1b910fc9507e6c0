"""Tells whether points lie inside a solid, from rays alone, since real meshes are seldom closed."""

import numpy as np

from ..inputs import Hits, Surface
from ..numerics.arrays import Array, cross, dot, reject, resolution, unit

MAX_CROSSINGS = 64  # of other solids' faces, that a ray passes on its way out
MAX_STACKED = 256  # solids on top of each other, through which a point is raised
MAX_GAP = 0.03  # metres; a narrower gap counts as closed
MIN_HEADROOM = 0.3  # metres
GRAZING = 1e-3  # the cosine below which a ray runs along a face


def is_inside(surface: Surface, points: Array, up: Array, frames: Array | None = None) -> tuple[Array, Hits]:
    """Return which points are inside, and the hit above each: for a point inside, the one where it leaves its solid.

    The ray upward must leave a solid, and so must most level rays. Under a bridge that is a mere sheet, they do not.
    """
    up = np.broadcast_to(up, points.shape)
    inside, above = _leaves_solid(surface, points, up, frames)
    inside[inside] = _is_enclosed(surface, points[:, inside], up[:, inside], frames_at(frames, inside))
    return inside, above


def raise_to_top(surface: Surface, points: Array, up: Array, below: Hits, frames: Array | None) -> None:
    """Replace the hit `below` each point that is inside a solid with the top of all that touch it there.

    A point with nothing below it rises to the first surface above, and one in a narrow gap to the next.
    """
    rising, depth, lift = np.arange(points.shape[1]), below.distance, 4 * resolution(points)
    stages: list[tuple[Array, Array, Array, Hits]] = []
    while len(rising) and len(stages) < MAX_STACKED:
        leaves, above = _leaves_solid(surface, points, up[:, rising], frames_at(frames, rising))
        sure = np.isfinite(above.distance) & (np.isinf(depth) | (above.distance + depth < MAX_GAP))
        if stages:  # there is no room under so low a surface, whether it is solid or not
            sure |= leaves & (above.distance < MIN_HEADROOM)
        going = leaves | sure
        rising, above = rising[going], Hits(*(each[..., going] for each in above))
        stages.append((rising, points[:, going], sure[going], above))
        points, depth = above.position + up[:, rising] * lift[rising], np.zeros(len(rising))
    if not stages:
        return
    # The level rays of all stages are cast at once, which is much quicker.
    which, starts, passed = (np.hstack([stage[field] for stage in stages]) for field in range(3))
    unsure = ~passed
    passed[unsure] = _is_enclosed(surface, starts[:, unsure], up[:, which[unsure]], frames_at(frames, which[unsure]))
    climbing = np.ones(len(lift), bool)
    for rising, _, _, above in stages:
        climbing[rising] &= passed[: len(rising)]
        passed = passed[len(rising) :]
        overwrite(below, rising[climbing[rising]], above, climbing[rising])


def _is_enclosed(surface: Surface, points: Array, up: Array, frames: Array | None) -> Array:
    if points.shape[1] == 0:
        return np.zeros(0, bool)
    first = unit(reject(np.array([[0.8], [0.6], [0.01]]), up))
    second, each = cross(first, up), np.tile(np.arange(points.shape[1]), 4)
    level = np.hstack([first, second, -first, -second])
    return _leaves_solid(surface, points[:, each], level, frames_at(frames, each))[0].reshape(4, -1).sum(axis=0) >= 3


def frames_at(frames: Array | None, which: Array | slice) -> Array | None:
    return None if frames is None else frames[which]


def overwrite(hits: Hits, which: Array, others: Hits, chosen: Array | slice = slice(None)) -> None:
    for field, value in zip(hits, others, strict=True):
        field[..., which] = value[..., chosen]


def _leaves_solid(surface: Surface, points: Array, directions: Array, frames: Array | None) -> tuple[Array, Hits]:
    """Tell which rays pass more backs of faces than fronts at some point. Return that hit, or else the first.

    Solids that touch have faces in one place, of which a ray finds either, so all faces at a hit are counted.
    """
    result = surface.ray_cast(points, directions, frames)
    leaves = dot(result.normal, directions) > 0
    rays = np.flatnonzero(np.isfinite(result.distance) & ~leaves)
    position, depth, entered = result.position[:, rays], np.zeros(len(leaves), int), np.array([], int)
    for _ in range(MAX_CROSSINGS):
        if len(rays) == 0:
            break
        reach = 2 * resolution(position)
        at, faces = surface.faces_near(position, reach, frames_at(frames, rays))
        ray = rays[at]
        facing, solid = dot(faces.normal, directions[:, ray]), ray * len(surface.names) + faces.owner
        backs, fronts = facing > GRAZING, facing < -GRAZING
        depth -= np.bincount(ray[backs], minlength=len(depth))
        leaves |= depth < 0
        depth += np.bincount(ray[fronts], minlength=len(depth))
        # Where solids overlap, the point's own is one that the ray leaves without having entered it.
        own = backs & ~np.isin(solid, entered)
        result.owner[ray[own]], entered = faces.owner[own], np.append(entered, solid[fronts])
        out = leaves[rays]
        result.position[:, rays[out]], exits = position[:, out], backs & leaves[ray]
        result.normal[:, ray[exits]] = faces.normal[:, exits]
        rays, starts = rays[~out], (position + directions[:, rays] * reach)[:, ~out]
        hits = surface.ray_cast(starts, directions[:, rays], frames_at(frames, rays))
        rays, position = rays[found := np.isfinite(hits.distance)], hits.position[:, found]
    result.distance[leaves] = dot(result.position - points, directions)[leaves]
    return leaves, result
