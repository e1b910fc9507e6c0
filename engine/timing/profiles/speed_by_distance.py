"""Turns a speed that depends on the distance along a route into distance over time, by Gauss-Legendre quadrature."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from ...geometry.route import Route
from ...numerics.arrays import Array, running_sum, smoothstep, subdivided
from ...numerics.piecewise import Piecewise
from ..timing import Timing

_nodes, _weights = legendre.leggauss(6)
# Clustering the nodes towards both ends of a cell cancels the 1 / sqrt(distance) singularity of a start from rest.
CELL_NODES, CELL_WEIGHTS = smoothstep((_nodes + 1) / 2)[:, None], _weights * 0.75 * (1 - _nodes**2)


def cell_edges(route: Route) -> Array:
    """Divide a route into short cells, none of which spans a joint of the path."""
    joints = route.passes(route.path.edges, route.slack, route.length - route.slack)[0]
    edges = np.unique(np.concatenate([[0, route.length], joints]))
    edges = edges[np.append(True, np.diff(edges) > route.slack / 2)]
    cell = max(min(route.length, route.path.length) / 1024, route.length / 65_536)
    return subdivided(edges, np.maximum(np.ceil(np.diff(edges) / cell), min(16, 4096 // len(edges))))


def timing_of(edges: Array, speed: Callable[[Array], Array]) -> Timing:
    """Convert speed over distance to a Timing, by integrating 1 / speed over each cell."""
    speeds = speed(edges)
    for _ in range(4):
        uneven = np.maximum(speeds[:-1], speeds[1:]) > 1.05 * np.minimum(speeds[:-1], speeds[1:])
        if not uneven.any():
            break
        edges = subdivided(edges, np.where(uneven, 4, 1))
        speeds = speed(edges)
    widths = np.diff(edges)
    inside = speed((edges[:-1] + widths * CELL_NODES).ravel()).reshape(len(CELL_NODES), -1)
    slowest = 1e-3 * np.maximum(speeds[:-1], speeds[1:]) + 1e-9 * speeds.max()
    return Timing(Piecewise.hermite(running_sum(CELL_WEIGHTS @ (widths / np.maximum(inside, slowest))), edges, speeds))
