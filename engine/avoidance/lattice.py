"""Bidirectional A* on nested lattices that are fixed in the world. A step is as long as the free space allows."""

from collections.abc import Callable
from itertools import product

import numpy as np

from ..numerics.arrays import FINEST, Array, clip, differences, dot, norm, unit
from .spaces import Probes, Space

Penalty = Callable[[Array], Array]  # the extra cost of a metre at each of some points

MAX_NODES = 40_000
BATCH = 48  # nodes that each end expands at once
GREED = 1.15  # the weight of the heuristic
NEARNESS_COST, MAX_NEARNESS = (
    0.6,
    3.0,
)  # the extra cost of a metre at the comfortable distance; the most that is counted
COMFORT, COMFORT_FRACTION = 0.3, 0.05  # that distance in metres, or of the leg if that is less; at least the clearance
CLIMB_COST = 1.5  # of a metre up or down, in metres along
SLIDE = 0.9  # the fraction of its distance from an obstacle by which a node slides, or else to NEAR clearances
NEAR = 1.5  # cells from an obstacle within which a node slides
CLEARED = 1.04  # clearances to which a node that is still too near is pushed
SAME_SIDE = 0.9  # the cosine above which two gradients count as those of one obstacle
KEY_BITS = 21  # to each coordinate of a cell


class LatticeSearch:
    """One search. Row 0 of `costs`, `parents` and `is_open` is from the start, and row 1 from the end."""

    def __init__(self, space: Space, ends: Probes, clearance: float, cell: float, penalty: Penalty) -> None:
        self.space, self.ends, self.clearance, self.cell, self.penalty = space, ends, clearance, cell, penalty
        self.comfort = max(clearance, min(COMFORT, COMFORT_FRACTION * norm(differences(ends.points))[0]))
        self.offsets = np.array(list(product(*[(-1, 0, 1)] * space.axes))).T
        self.index: dict[int, int] = {-1: 0, -2: 1}  # of the node in each cell; the ends have no cells
        size = MAX_NODES + 2 * BATCH * self.offsets.shape[1]
        self.nodes = Probes(np.empty((3, size)), np.empty(size), np.empty((3, size)))
        self.sites, self.rates = np.empty((3, size)), np.empty(size)  # before sliding; the cost of a metre
        self.costs, self.parents = np.full((2, size), np.inf), np.empty((2, size), int)
        self.is_open = np.zeros((2, size), bool)
        self._store(np.arange(2), ends.points, ends)
        self.costs[[0, 1], [0, 1]], self.is_open[[0, 1], [0, 1]] = 0, True

    @property
    def is_over_budget(self) -> bool:
        return len(self.index) > MAX_NODES

    def run(self) -> Probes | None:
        """Return the cheapest way. There is none once either end is sealed in, or the budget is spent."""
        while True:
            totals = self.costs[:, : len(self.index)].sum(axis=0)
            meeting = int(totals.argmin())
            batches = [self._most_promising(side, totals[meeting]) for side in range(2)]
            if self.is_over_budget or not all(map(len, batches)):
                break
            self._expand(np.arange(2).repeat([len(batch) for batch in batches]), np.concatenate(batches))
        if np.isinf(totals[meeting]):
            return None
        way = [meeting]
        for side in range(2):
            way.reverse()
            while way[-1] != side:
                way.append(self.parents[side, way[-1]])
        return self.nodes.at(np.array(way))

    def _most_promising(self, side: int, best: float) -> Array:
        nodes = np.flatnonzero(self.is_open[side, : len(self.index)])
        remaining = _effort(self.nodes.points[:, nodes] - self.ends.points[:, 1 - side, None])
        estimates = self.costs[side, nodes] + GREED * remaining
        order = estimates.argsort(kind="stable")[:BATCH]
        return nodes[order[estimates[order] < best]]

    def _expand(self, sides: Array, nodes: Array) -> None:
        self.is_open[sides, nodes] = False
        origin, after = self._neighbours(nodes)
        sides, before = sides[origin], nodes[origin]
        points, rates = self.nodes.points, (self.rates[before] + self.rates[after]) / 2
        costs = self.costs[sides, before] + _effort(points[:, after] - points[:, before]) * rates
        edges = np.flatnonzero((costs < self.costs[sides, after]) & (self.nodes.distance[after] >= self.clearance))
        edges = edges[self.space.passes(self.nodes.at(before[edges]), self.nodes.at(after[edges]), self.clearance)]
        edges = edges[costs[edges].argsort(kind="stable")]
        edges = edges[np.unique(2 * after[edges] + sides[edges], return_index=True)[1]]  # the cheapest to each node
        reached = sides[edges], after[edges]
        self.costs[reached], self.parents[reached], self.is_open[reached] = costs[edges], before[edges], True

    def _neighbours(self, nodes: Array) -> tuple[Array, Array]:
        """Return for each edge which of these nodes it leaves, and the node that it reaches, which may be new."""
        room = np.minimum(self.nodes.distance[nodes], self.space.longest_step) / self.cell
        steps = self.cell * 2 ** np.floor(np.log2(clip(room, 1, 2**KEY_BITS)))[:, None]
        axes, count = self.offsets.shape
        sites = self.sites[:, nodes, None].repeat(count, axis=2)
        sites[:axes] = (np.rint(sites[:axes] / steps) + self.offsets[:, None]) * steps
        sites = self.space.settle(sites.reshape(3, -1))
        cells = np.rint(sites / self.cell) - np.rint(self.ends.points[:, :1] / self.cell)
        valid = np.flatnonzero((abs(cells) < 2 ** (KEY_BITS - 1)).all(axis=0))
        keys = 2 ** (KEY_BITS * np.arange(3, dtype=np.int64)) @ (cells[:, valid].astype(np.int64) + 2 ** (KEY_BITS - 1))
        keys, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        index, known = self.index, len(self.index)
        found = np.array([index.setdefault(key, len(index)) for key in keys.tolist()], int)
        if (is_new := found >= known).any():
            sites = sites[:, valid[first[is_new]]]
            self._store(found[is_new], sites, self._slid(self.space.probe(sites.copy())))
        return valid // count, found[inverse]

    def _slid(self, nodes: Probes) -> Probes:
        """Slide the nodes that are near an obstacle away from it. This is what finds a narrow door at any angle."""
        near = np.flatnonzero(nodes.distance < NEAR * self.cell)
        directions = nodes.away[:, near]
        for _ in range(self.space.axes - 1):  # in the air, on along the ridge
            if len(near):
                # A longer step could overshoot the other side of a gap that is wide enough.
                reach = np.maximum(SLIDE * nodes.distance[near], NEAR * self.clearance - nodes.distance[near])
                steps = unit(directions * (np.arange(3) < self.space.axes)[:, None]) * reach
                slid, directions = _towards_ridge(self.space, nodes.at(near), steps)
                nodes.put(near, slid)
                is_near = slid.distance < NEAR * self.clearance
                near, directions = near[is_near], directions[:, is_near]
        for _ in range(2 * (self.space.axes - 2)):  # in a hatch, two more sides may be too near
            if len(near := near[nodes.distance[near] < self.clearance]):
                points, distance, away = nodes.at(near)
                nodes.put(near, self.space.probe(points + away * (CLEARED * self.clearance - distance)))
        return nodes

    def _store(self, which: Array, sites: Array, nodes: Probes) -> None:
        self.nodes.put(which, nodes)
        self.sites[:, which] = sites
        nearness = self.comfort / np.maximum(nodes.distance, self.comfort / MAX_NEARNESS)
        self.rates[which] = 1 + NEARNESS_COST * nearness**3 + self.penalty(nodes.points)


def _towards_ridge(space: Space, probes: Probes, steps: Array) -> tuple[Probes, Array]:
    """Move points by steps, or until another obstacle is as near, if that gains distance.

    Also return the directions that lead away from both obstacles.
    """

    def moved(starts: Array, steps: Array) -> Probes:
        points = space.settle(starts + steps)
        return space.probe(np.where(np.isnan(points).any(axis=0), starts, points))

    result = moved(probes.points, steps)
    directions = probes.away + result.away
    # The ridge bisects the nearest points of the two obstacles.
    first, second = -probes.away * probes.distance, result.points - probes.points - result.away * result.distance
    fractions = (dot(second, second) - dot(first, first)) / np.maximum(2 * dot(steps, second - first), FINEST**2)
    if len(beyond := np.flatnonzero((dot(probes.away, result.away) < SAME_SIDE) & (fractions < 1))):
        result.put(beyond, moved(probes.points[:, beyond], (steps * fractions)[:, beyond]))
    worse = np.flatnonzero(result.distance <= probes.distance)
    result.put(worse, probes.at(worse))
    return result, directions


def _effort(steps: Array) -> Array:
    return norm(steps * np.array([[1], [1], [CLIMB_COST]]))
