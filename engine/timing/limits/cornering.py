"""The speed ceiling that keeps the centripetal acceleration within `max_cornering`.

It is followed closely only where the rider can reach it. Between two tight bends the acceleration is the lower limit.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...bounds import MAX_CEILING_NODES, MAX_FRAMES
from ...caches import Cache
from ...errors import PathpaceError
from ...geometry.bends import Bends
from ...geometry.path import PathLocation
from ...numerics.arrays import TINY, Array, in_blocks, norm
from ...wording import setting
from ..problem import TimingProblem
from .ceilings import Envelope, SpeedCeiling, Travel, within_slopes

CLOSE_ENOUGH = 4e-4  # how far a straight piece of the ceiling may stray from the true one
RESOLVED = 0.1  # a cell whose curvature strays from a line by less than this fraction hides no spike
MAX_ROUNDS = 12
BLOCK = 2048  # of the path's samples, refined together
MANY_SAMPLES = 100_000  # refining these takes seconds, so a move that is sure to be too long is refused first
THIRDS = np.array([[1 / 3], [2 / 3]])

_LAST = Cache[tuple[Array, Array]](1)  # a move is timed again for its pan, and for each remedy that is tried


def cornering_ceiling(problem: TimingProblem, travel: Travel) -> SpeedCeiling | None:
    if (limit := problem.settings.max_cornering) is None:
        return None
    if problem.track:
        return problem.track.cornering_ceiling(limit, travel.highest)
    route = problem.route
    if len(problem.bends.sampled_curvature) > MANY_SAMPLES:
        _check_duration(problem, limit, travel)
    turns = route.on_path(np.add.outer(travel.turns, [-route.slack, route.slack]).ravel())
    turns = np.sort(turns % route.path.length if route.path.closed else turns)
    cornering = Cornering(problem.bends, limit, travel.highest, travel.slope, tuple(turns.tolist()))
    nodes = _LAST.get(cornering, lambda: _nodes(cornering))
    return SpeedCeiling.along_path("max_cornering", *nodes, route, min(travel.turns), max(travel.turns))


def _check_duration(problem: TimingProblem, limit: float, travel: Travel) -> None:
    """Refuse a move whose longest run takes too many frames even if it keeps the limit on the path's samples alone."""
    route, (turns, highest, slope) = problem.route, travel
    low, high = sorted(max(pairwise(turns), key=lambda run: abs(run[1] - run[0])))
    distance, which = route.passes(route.path.samples.location.distance, low, high)
    pins = limit / np.maximum(problem.bends.sampled_curvature[which], limit / highest)
    seconds = Envelope.under(distance, np.full(len(pins), highest), pins, slope, slope).duration()
    if (frames := seconds * problem.inputs.clock.fps) > 1.1 * MAX_FRAMES:
        raise PathpaceError(
            "too_large",
            f'Slowing for the bends of "{route.path.name}", the move would take about {frames:,.0f} frames or more, '
            f"and the limit is {MAX_FRAMES:,}. Raise {setting('max_cornering')}, smooth the path, or use a part of it.",
        )


@dataclass(frozen=True)
class Cornering:
    """All that the ceiling depends on. `turns` are the path distances at which the move starts, ends or turns back."""

    bends: Bends
    limit: float
    highest: float
    slope: float
    turns: tuple[float, ...]

    def cells(self, piece: Array, fraction: Array) -> Array:
        """Refine the cells between samples. Return those in reach, in order, as rows of piece, ends and end values."""
        nodes, within = self._measured(piece, fraction), piece[:-1] == piece[1:]
        left, right = nodes[:, :-1][:, within], nodes[:, 1:][:, within]
        done = []
        for round_number in range(MAX_ROUNDS):
            fraction = left[1] + (right[1] - left[1]) * THIRDS
            probes = self._measured(np.tile(left[0].astype(int), 2), fraction.ravel()).reshape(5, 2, -1)
            nodes = np.concatenate([left[:, None], probes, right[:, None]], axis=1)
            share = (probes[2] - left[2]) / (right[2] - left[2] + TINY)
            nodes[4], needed = self._reach(nodes, share)
            excess = (left[3] + (right[3] - left[3]) * share) / (probes[3] + TINY) - 1
            error = np.abs(excess).max(axis=0)
            rough = needed & (error > CLOSE_ENOUGH) & (round_number < MAX_ROUNDS - 1)
            # The worst excess lies near the probes, not on them, so leave a margin.
            margin = 1 + 1.5 * np.maximum(excess.max(axis=0), 0) + 0.5 * np.minimum(error, CLOSE_ENOUGH)
            cells = np.array([left[1], left[0], left[2], right[2], left[3] / margin, right[3] / margin])
            done.append(cells[:, needed & ~rough])
            if not rough.any():
                break
            nodes = nodes[:, :, rough].swapaxes(1, 2)
            left, right = nodes[..., :-1].reshape(5, -1), nodes[..., 1:].reshape(5, -1)
        cells = np.concatenate(done, axis=1)
        return cells[1:, np.lexsort(cells[:2])]

    def _measured(self, piece: Array, fraction: Array) -> Array:
        """Return rows of piece, fraction, distance, ceiling, and a bound on the squared speed that can be reached."""

        def measured(piece: Array, fraction: Array) -> Array:
            distance = self.bends.path.table.distance_on(piece, fraction)
            curvature = norm(self.bends.curvature(PathLocation(distance, piece, fraction)))
            ceiling = self.limit / np.maximum(curvature, self.limit / self.highest)
            return np.array([piece, fraction, distance, ceiling, ceiling])

        return in_blocks(measured, piece, fraction)

    def _reach(self, nodes: Array, share: Array) -> tuple[Array, Array]:
        """Bound the squared speed at the four nodes of each cell. Also tell where it may come up to the ceiling."""
        distance, ceiling, reach = nodes[2:]
        # A bend beyond a turn slows nothing before it, so put a gap there that any speed can be reached in.
        distance = distance + np.searchsorted(self.turns, distance) * (2 * self.highest / self.slope)
        reach = within_slopes(reach.T.ravel(), distance.T.ravel(), self.slope, self.slope).reshape(-1, 4).T
        top = (reach[:-1] + reach[1:] + self.slope * (distance[1:] - distance[:-1])).max(axis=0) / 2
        bend = 1 / (ceiling + TINY)
        stray, tightest = np.abs(bend[0] + (bend[3] - bend[0]) * share - bend[1:3]).max(axis=0), bend.max(axis=0)
        return reach, (stray > RESOLVED * tightest) | (top * (1 + CLOSE_ENOUGH) >= 1 / (tightest + 2 * stray))


def _nodes(cornering: Cornering) -> tuple[Array, Array]:
    """Return path distances and squared speeds whose linear interpolation keeps the limit, by adaptive refinement."""
    path = cornering.bends.path
    distance, piece, fraction, _ = path.samples.location
    edges = np.unique(np.append(piece.searchsorted(piece[::BLOCK]), len(piece)))
    blocks, count = [], 0
    for first, last in pairwise(edges.tolist()):
        if not path.closed and (distance[last - 1] < cornering.turns[0] or distance[first] > cornering.turns[-1]):
            continue
        cells = cornering.cells(piece[first:last], fraction[first:last])
        blocks.append(_joined(cells, distance.item(first), distance.item(last - 1), cornering.highest))
        if (count := count + blocks[-1].shape[1]) > MAX_CEILING_NODES:
            raise PathpaceError(
                "too_large",
                f'"{path.name}" has too many bends to follow with {setting("max_cornering")}. '
                f"Smooth it, or give a lower {setting('max_acceleration')}.",
            )
    distance, squared_speed = np.concatenate(blocks, axis=1)
    np.maximum.accumulate(distance, out=distance)
    return distance, _widened(distance, squared_speed, 10 * path.table.tolerance * path.length)


def _joined(cells: Array, low: float, high: float, highest: float) -> Array:
    """Return the distances and squared speeds of the cells' nodes. Any gap from `low` to `high` is at `highest`."""
    piece, start, end, first, last = cells
    before, after = np.append(low, end), np.append(start, high)
    gap = after - before > 1e-14 * high
    # Within a piece, neighbours take the lower of their two values, so that the ceiling has no steps.
    same = (piece[:-1] == piece[1:]) & ~gap[1:-1]
    first[1:] = np.where(same, np.minimum(last[:-1], first[1:]), first[1:])
    level, every = np.full(len(piece), highest), np.ones(len(piece), bool)
    keep = np.column_stack([gap[:-1], gap[:-1], every, np.append(~same, True)])
    nodes = np.array(
        [np.column_stack([before[:-1], start, start, end])[keep], np.column_stack([level, level, first, last])[keep]]
    )
    return np.append(nodes, [[before[-1], high], [highest, highest]], axis=1) if gap[-1] else nodes


def _widened(distance: Array, squared_speed: Array, reach: float) -> Array:
    """Lower closely spaced nodes to the lowest within `reach`, since the timing cannot place a narrower dip exactly."""
    close = np.flatnonzero(distance[2:] - distance[:-2] < 30 * reach) + 1
    if len(close) == 0:
        return squared_speed
    windows = distance.searchsorted(distance[close, None] + [-reach, reach])
    squared_speed = np.append(squared_speed, np.inf)
    squared_speed[close] = np.minimum.reduceat(squared_speed, windows.ravel())[::2]
    return squared_speed[:-1]
