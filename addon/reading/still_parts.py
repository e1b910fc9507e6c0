"""Distances to many meshes that stand still, at a cost that hardly grows with their number."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from mathutils.bvhtree import BVHTree

from ...engine.numerics.arrays import Array, inverted, norm

MAX_PAIRS = 40_000  # of boxes and points that are compared at once
FAR = 1e18  # stands for an infinite reach, whose square 32 bits can hold
_MISS = (np.nan,) * 6


class StillParts:
    """A two-level hierarchy: boxes in the world, (n, 2, 3), over BVH trees that (3, 4, n) similarities place."""

    def __init__(self, trees: Sequence[Callable[[], Any]], matrices: Array, boxes: Array) -> None:
        self._trees, self._boxes = np.array(trees, object), np.ascontiguousarray(boxes.transpose(1, 2, 0))
        self._matrices, self._inverses, self._scales = matrices, inverted(matrices), norm(matrices[:, 0])

    def nearest(self, points: Array, reach: float) -> tuple[Array, Array, Array]:
        """Return each point's distance, nearest position with its normal, (6, n), and part.

        Beyond `reach`, they are infinity, NaN and any part.
        """
        count, (low, high) = points.shape[1], self._boxes
        distances, hits, parts = np.full(count, np.inf), np.full((6, count), np.nan), np.zeros(count, int)
        if count == 0:
            return distances, hits, parts
        # No point is farther from a mesh than from the far corner of its box.
        least, most = points.min(axis=1, keepdims=True), points.max(axis=1, keepdims=True)
        reach = min(reach, norm(np.maximum(high - least, most - low)).min(), FAR)
        near = np.flatnonzero(norm(np.maximum(low - most, least - high).clip(0)) <= reach)
        if len(near) * count > MAX_PAIRS and count > 1:
            # Fewer boxes are near to each half of the points, if they are split across their longest side.
            for half in np.array_split(points[(most - least).argmax()].argsort(), 2):
                distances[half], hits[:, half], parts[half] = self.nearest(points[:, half], reach)
        elif len(near):
            outside = np.maximum(low[:, None, near] - points[..., None], points[..., None] - high[:, None, near])
            gaps, rows = norm(np.maximum(outside, 0, out=outside)), np.arange(count)
            # The part with the nearest box is asked first, which rules out most of the others.
            columns = gaps.argmin(axis=1)
            parts = near[columns]
            distances, hits = self._ask(points, parts, np.full(count, reach))
            gaps[rows, columns], limits = np.inf, np.minimum(distances, reach)
            rows, columns = np.nonzero(gaps < limits[:, None])
            if len(rows):
                found, places = self._ask(points[:, rows], near[columns], limits[rows])
                np.minimum.at(distances, rows, found)
                best = np.flatnonzero((found == distances[rows]) & (found < np.inf))
                hits[:, rows[best]], parts[rows[best]] = places[:, best], near[columns[best]]
        return distances, hits, parts

    def _ask(self, points: Array, parts: Array, reach: Array) -> tuple[Array, Array]:
        own = zip(*_placed(self._inverses[..., parts], points).tolist(), strict=True)
        answers = map(
            BVHTree.find_nearest, (each() for each in self._trees[parts]), own, (reach / self._scales[parts]).tolist()
        )
        rows = (_MISS if each[0] is None else each[0].to_tuple() + each[1].to_tuple() for each in answers)
        found, matrices = np.fromiter(chain.from_iterable(rows), float).reshape(-1, 6).T, self._matrices[..., parts]
        found[:3], found[3:] = (
            _placed(matrices, found[:3]),
            (matrices[:, :3] * found[3:]).sum(axis=1) / self._scales[parts],
        )
        return np.fmin(norm(found[:3] - points), np.inf), found


def _placed(matrices: Array, points: Array) -> Array:
    return (matrices[:, :3] * points).sum(axis=1) + matrices[:, 3]
