"""Tells whether points lie inside a solid, from rays alone, since real meshes are seldom closed."""

import numpy as np

from ..inputs import Hits, Surface
from ..numerics.arrays import Array, cross, dot, reject, unit


def is_inside(surface: Surface, points: Array, up: Array) -> tuple[Array, Hits]:
    """Return which points are inside, and the first hit above each.

    The ray upward and most level ones must meet the back of a face. Under a bridge that is a mere sheet, they do not.
    """
    up = np.broadcast_to(up, points.shape)
    above = surface.ray_cast(points, up)
    inside = dot(above.normal, up) > 0
    first = unit(reject(np.array([[0.8], [0.6], [0.01]]), up[:, inside]))
    second = cross(first, up[:, inside])
    backs = [
        dot(surface.ray_cast(points[:, inside], each).normal, each) > 0 for each in (first, second, -first, -second)
    ]
    inside[inside] = np.sum(backs, axis=0) >= 3
    return inside, above
