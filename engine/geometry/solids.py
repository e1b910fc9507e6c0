"""Tells whether points lie inside a solid, from rays alone, since real meshes are seldom closed."""

import numpy as np

from ..inputs import Hits, Surface
from ..numerics.arrays import Array, cross, dot, reject, resolution, unit

MAX_OVERLAPPING = 8  # faces of other solids that a ray passes on its way out


def is_inside(surface: Surface, points: Array, up: Array) -> tuple[Array, Hits]:
    """Return which points are inside, and the hit above each: for a point inside, the one where it leaves the solid.

    Something must lie above, and most level rays must meet the back of a face. Under a bridge that is a mere sheet,
    they do not. Where solids overlap, the ray upward enters another before it leaves this one. Where they are stacked,
    it may miss the way out, and the hit is then on the face that lies on it.
    """
    up = np.broadcast_to(up, points.shape)
    above = surface.ray_cast(points, up)
    inside, covered = np.isfinite(above.distance), np.flatnonzero(dot(above.normal, up) < 0)
    first = unit(reject(np.array([[0.8], [0.6], [0.01]]), up[:, inside]))
    second = cross(first, up[:, inside])
    backs = [
        dot(surface.ray_cast(points[:, inside], each).normal, each) > 0 for each in (first, second, -first, -second)
    ]
    inside[inside] = np.sum(backs, axis=0) >= 3
    # Other solids may hide the sides too, so look for the top of the one whose bottom lies below.
    below = surface.ray_cast(points[:, covered], -up[:, covered])
    on_back = dot(below.normal, up[:, covered]) < 0
    which, owners = covered[on_back], below.owner[on_back]
    starts = above.position[:, which]
    for _ in range(MAX_OVERLAPPING):
        if len(which) == 0:
            break
        hits = surface.ray_cast(starts + up[:, which] * 4 * resolution(starts), up[:, which])
        leaves = (hits.owner == owners) & (dot(hits.normal, up[:, which]) > 0)
        inside[which[leaves]] = True
        for field, value in zip(above, hits, strict=True):
            field[..., which[leaves]] = value[..., leaves]
        going = np.isfinite(hits.distance) & ~leaves
        which, owners, starts = which[going], owners[going], hits.position[:, going]
    return inside, above
