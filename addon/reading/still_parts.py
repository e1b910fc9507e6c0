"""Distances and rays to many meshes that stand still, at a cost that hardly grows with their number."""

from collections.abc import Callable, Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from mathutils.bvhtree import BVHTree

from ...engine.geometry.deforming_mesh import point_to_box, ray_to_box
from ...engine.geometry.stretched_mesh import FAR, StretchedMesh
from ...engine.numerics.arrays import Array, inverted, norm, transformed, unit

MAX_PAIRS = 40_000  # of boxes and points that are compared at once
_MISS = (np.nan,) * 6


class StillParts:
    """A two-level hierarchy: boxes in the world, (n, 2, 3), over BVH trees that (3, 4, n) matrices place.

    A part whose scale is uneven has a `StretchedMesh`, which measures its distances.
    """

    def __init__(
        self,
        trees: Sequence[Callable[[], Any]],
        stretched: Sequence[StretchedMesh | None],
        matrices: Array,
        boxes: Array,
    ) -> None:
        numbers: dict[StretchedMesh | None, int] = {}
        self._kinds = np.array([numbers.setdefault(each, len(numbers)) for each in stretched])
        self._stretched = list(numbers)
        self._trees, self._boxes = np.array(trees, object), np.ascontiguousarray(boxes.transpose(1, 2, 0))
        self._bounds = boxes[:, 0].min(axis=0)[:, None], boxes[:, 1].max(axis=0)[:, None]
        self._matrices, self._inverses, self._scales = matrices, inverted(matrices), norm(matrices[:, 0])

    def closest(self, points: Array, reach: float, directions: Array | None = None) -> tuple[Array, Array, Array]:
        """Return each point's distance, nearest position with its normal, (6, n), and part.

        With `directions`, they are those of a ray's first hit. Beyond `reach`, they are infinity, NaN and any part.
        """
        count, (low, high) = points.shape[1], self._boxes
        distances, hits, parts = np.full(count, np.inf), np.full((6, count), np.nan), np.zeros(count, int)
        if count == 0:
            return distances, hits, parts

        def rays(which: Array) -> Array | None:
            return None if directions is None else directions[:, which]

        spans, (least, most) = points, (each.reduce(points, axis=1, keepdims=True) for each in (np.fmin, np.fmax))
        if directions is None:  # no point is farther from a mesh than from the far corner of its box
            reach = min(reach, norm(np.maximum(high - least, most - low)).min())
            near = np.flatnonzero(norm(np.maximum(low - most, least - high).clip(0)) <= reach)
        else:  # a ray ends where it leaves the bounds of all
            exits = np.where(directions < 0, *self._bounds) - points
            lengths = np.divide(exits, directions, out=np.full(exits.shape, FAR), where=directions != 0).min(axis=0)
            spans = np.array([points, points + directions * np.maximum(lengths, 0)])
            spans = np.array([spans.min(axis=0), spans.max(axis=0)])
            whole = np.array([np.fmin.reduce(spans[0], axis=1), np.fmax.reduce(spans[1], axis=1)])
            near = np.flatnonzero(_meet(self._boxes, whole[..., None]))
        if len(near) * count > MAX_PAIRS * (1 if directions is None else 8) and count > 1:  # `_meet` is quicker
            # Fewer boxes are near to each half of the points, if they are split across their longest side.
            for half in np.array_split(points[(most - least).argmax()].argsort(), 2):
                distances[half], hits[:, half], parts[half] = self.closest(points[:, half], reach, rays(half))
        elif len(near) == 1 and directions is not None:  # as on most grounds. Its tree rules out a miss as quickly
            found, hits = self._ask(points, near, np.full(1, reach), directions)
            return found, hits, near.repeat(count)
        elif len(near):
            boxes = self._boxes[:, :, near, None]
            if directions is None:
                gaps = point_to_box(boxes, points[:, None])
            else:
                ranks, rows = np.nonzero(_meet(boxes, spans[:, :, None]))
                gaps = np.full((len(near), count), np.inf)
                gaps[ranks, rows] = ray_to_box(boxes[..., 0].take(ranks, axis=2), points[:, rows], directions[:, rows])
            # The part with the nearest box is asked first, which rules out most of the others.
            is_first = np.arange(len(near))[:, None] == gaps.argmin(axis=0)
            for is_asked in (is_first, ~is_first):
                ranks, rows = np.nonzero(is_asked & (gaps < (limits := np.minimum(distances, reach))))
                if len(rows):
                    found, places = self._ask(points[:, rows], near[ranks], limits[rows], rays(rows))
                    np.minimum.at(distances, rows, found)
                    best = np.flatnonzero((found == distances[rows]) & (found < np.inf))
                    hits[:, rows[best]], parts[rows[best]] = places[:, best], near[ranks[best]]
        return distances, hits, parts

    def _ask(self, points: Array, parts: Array, reach: Array, directions: Array | None) -> tuple[Array, Array]:
        if directions is not None or self._stretched == [None]:
            found = self._ask_trees(points, parts, reach, directions)
        else:
            found, kinds = np.empty((6, len(parts))), self._kinds[parts]
            for kind in np.unique(kinds):
                rows, mesh = kinds == kind, self._stretched[kind]
                found[:, rows] = (
                    mesh.nearest(points[:, rows], self._matrices[..., parts[rows]], reach[rows])
                    if mesh
                    else self._ask_trees(points[:, rows], parts[rows], reach[rows], None)
                )
        return np.fmin(norm(found[:3] - points), np.inf), found

    def _ask_trees(self, points: Array, parts: Array, reach: Array, directions: Array | None) -> Array:
        """`parts` has one for each point, or one for all."""
        inverses, trees = self._inverses.take(parts, axis=-1), cycle([each() for each in self._trees[parts]])
        own = columns(transformed(inverses, points))
        if directions is None:
            answers = map(BVHTree.find_nearest, trees, own, np.minimum(reach / self._scales[parts], FAR).tolist())
        else:
            headings = transformed(inverses[:, :3], directions)
            limits = np.minimum(reach * norm(headings), FAR).tolist()
            answers = map(BVHTree.ray_cast, trees, own, columns(headings), limits)
        return in_world(answers, self._matrices.take(parts, axis=-1), inverses)


def _meet(boxes: Array, others: Array) -> Array:
    return ((boxes[0] <= others[1]) & (boxes[1] >= others[0])).all(axis=0)


def columns(vectors: Array) -> Iterable[tuple[float, ...]]:
    """One at a time, since thousands of small lists would keep the garbage collector busy."""
    return zip(*vectors.tolist(), strict=True)


def in_world(answers: Iterable[Any], matrix: Array, inverse: Array) -> Array:
    values: list[float] = []
    for at, normal, _, _ in answers:
        values += _MISS if at is None else (at.x, at.y, at.z, normal.x, normal.y, normal.z)
    found = np.fromiter(values, float, len(values)).reshape(-1, 6).T.copy()
    return np.vstack([transformed(matrix, found[:3]), unit(transformed(inverse[:, :3].swapaxes(0, 1), found[3:]))])
