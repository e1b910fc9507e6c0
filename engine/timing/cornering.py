"""The speed ceiling that keeps the centripetal acceleration within `max_cornering`."""

from functools import lru_cache

import numpy as np

from ..geometry.bends import Bends
from ..geometry.path import PathLocation
from ..numerics.arrays import TINY, Array, norm
from .ceilings import SpeedCeiling
from .problem import TimingProblem

CLOSE_ENOUGH = 4e-4  # how far a straight piece of the ceiling may stray from the true one
MAX_ROUNDS = 12
THIRDS = np.array([[1 / 3], [2 / 3]])


def cornering_ceiling(problem: TimingProblem, low: float, high: float, highest: float) -> SpeedCeiling | None:
    if (limit := problem.settings.max_cornering) is None:
        return None
    return SpeedCeiling.along_path("max_cornering", *_nodes(problem.bends, limit, highest), problem.route, low, high)


@lru_cache(maxsize=1)  # a move is timed again for its pan, and for each remedy that is tried
def _nodes(bends: Bends, limit: float, highest: float) -> tuple[Array, Array]:
    """Return path distances and squared speeds whose linear interpolation keeps the limit, by adaptive refinement."""
    path = bends.path

    def measured(piece: Array, fraction: Array) -> Array:
        distance = path.table.distance_on(piece, fraction)
        curvature = norm(bends.curvature(PathLocation(distance, piece, fraction)))
        return np.array([piece, fraction, distance, limit / np.maximum(curvature, limit / highest)])

    nodes = measured(path.samples.location.piece, path.samples.location.fraction)
    within = nodes[0, :-1] == nodes[0, 1:]
    left, right = nodes[:, :-1][:, within], nodes[:, 1:][:, within]
    done = []
    for round_number in range(MAX_ROUNDS):
        fraction = left[1] + (right[1] - left[1]) * THIRDS
        probes = measured(np.tile(left[0].astype(int), 2), fraction.ravel()).reshape(4, 2, -1)
        straight = left[3] + (right[3] - left[3]) * (probes[2] - left[2]) / (right[2] - left[2] + TINY)
        excess = straight / (probes[3] + TINY) - 1
        rough = (np.abs(excess).max(axis=0) > CLOSE_ENOUGH) & (round_number < MAX_ROUNDS - 1)
        # The worst excess lies near the probes, not on them, so leave a margin.
        margin = (
            1 + 1.5 * np.maximum(excess.max(axis=0), 0) + 0.5 * np.minimum(np.abs(excess).max(axis=0), CLOSE_ENOUGH)
        )
        done.append(np.array([left[0], left[1], left[2], right[2], left[3] / margin, right[3] / margin])[:, ~rough])
        if not rough.any():
            break
        inner = probes[:, :, rough].reshape(4, -1)
        left, right = np.concatenate([left[:, rough], inner], axis=1), np.concatenate([inner, right[:, rough]], axis=1)

    cells = np.concatenate(done, axis=1)
    piece, _, start, end, first, last = cells[:, np.lexsort((cells[1], cells[0]))]
    # Within a piece, neighbours take the lower of their two values, so that the ceiling has no steps.
    same = piece[:-1] == piece[1:]
    first[1:] = np.where(same, np.minimum(last[:-1], first[1:]), first[1:])
    keep = np.column_stack([np.ones(len(piece), bool), np.append(~same, True)])
    distance = np.maximum.accumulate(np.column_stack([start, end])[keep])
    return distance, _widened(distance, np.column_stack([first, last])[keep], 10 * path.table.tolerance * path.length)


def _widened(distance: Array, squared_speed: Array, reach: float) -> Array:
    """Lower closely spaced nodes to the lowest within `reach`, since the timing cannot place a narrower dip exactly."""
    close = np.flatnonzero(distance[2:] - distance[:-2] < 30 * reach) + 1
    if len(close) == 0:
        return squared_speed
    windows = distance.searchsorted(distance[close, None] + [-reach, reach])
    squared_speed = np.append(squared_speed, np.inf)
    squared_speed[close] = np.minimum.reduceat(squared_speed, windows.ravel())[::2]
    return squared_speed[:-1]
