"""Queries on triangles whose vertices move linearly from frame to frame, with each query at a time of its own.

A BVH tree for each of those times would take far longer to build than to ask. So one hierarchy of boxes serves all
frames, and only the triangles near a query are ever placed.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..numerics.arrays import Array, cross, dot, norm, unit

LEAF, BRANCHES = 16, 8  # triangles in the smallest boxes, and boxes in each larger one
BLOCK = 512  # queries at a time, which bounds the memory
EDGE = 1e-6  # of a triangle's size, so that no ray slips between two


class DeformingMesh:
    """`vertices` has a (count, 3) array for each of `frames`. A query gives (6, n): positions and normals, or NaN."""

    def __init__(self, frames: Array, vertices: Sequence[Array], triangles: Array) -> None:
        self._frames, self._vertices = frames, vertices
        self._triangles = triangles[z_order(vertices[0][triangles[:, 0]])]
        by_corner = np.ascontiguousarray(grouped(self._triangles, LEAF).reshape(-1, 3 * LEAF).T)
        placed = (each.take(by_corner, axis=0) for each in vertices)
        # Each level is (nodes, frames, 2, 3). Between frames, the blend of two boxes holds the blend of their contents.
        self._levels = [np.stack([np.stack([each.min(axis=0), each.max(axis=0)], axis=1) for each in placed], axis=1)]
        while len(self._levels[0]) > 1:
            groups = grouped(self._levels[0], BRANCHES)
            self._levels.insert(0, np.stack([groups[..., 0, :].min(axis=1), groups[..., 1, :].max(axis=1)], axis=2))

    @property
    def corners(self) -> Array:
        """Points, (3, n), whose bounds hold the mesh on all frames."""
        return self._levels[0].reshape(-1, 3).T.astype(float)

    @cached_property
    def _farthest(self) -> Array:
        """The running sum of the longest step that any vertex takes from frame to frame."""
        steps = [norm((later - earlier).T).max() for earlier, later in pairwise(self._vertices)]
        return np.cumsum([0.0, *steps])

    def travel(self, firsts: Array, lasts: Array) -> Array:
        return np.interp(lasts, self._frames, self._farthest) - np.interp(firsts, self._frames, self._farthest)

    def ray_cast(self, origins: Array, directions: Array, frames: Array) -> Array:
        def passes(which: Array, level: Array, nodes: Array) -> Array:
            boxes = self._boxes(level, nodes, frames[which])
            return np.isfinite(ray_to_box(boxes, origins[:, which], directions[:, which]))

        def hit(which: Array, triangles: Array) -> tuple[Array, Array, Array]:
            corners, start, direction = self._placed(triangles, frames[which]), origins[:, which], directions[:, which]
            normal = _normal(corners)
            distance = dot(corners[0] - start, normal) / dot(direction, normal)
            position = start + direction * distance
            return np.where((distance >= 0) & _is_over(corners, position), distance, np.inf), position, normal

        return self._least(len(frames), passes, hit)

    def nearest(self, points: Array, frames: Array) -> Array:
        def may_be_nearest(which: Array, level: Array, nodes: Array) -> Array:
            boxes, own, limit = self._boxes(level, nodes, frames[which]), points[:, which], np.full(len(frames), np.inf)
            np.minimum.at(limit, which, norm(np.abs(boxes - own).max(axis=0)))
            return point_to_box(boxes, own) <= limit[which]

        def closest(which: Array, triangles: Array) -> tuple[Array, Array, Array]:
            return closest_points(self._placed(triangles, frames[which]), points[:, which])

        return self._least(len(frames), may_be_nearest, closest)

    def faces_near(self, points: Array, reach: Array, frames: Array) -> tuple[Array, Array]:
        def reaches(which: Array, level: Array, nodes: Array) -> Array:
            return point_to_box(self._boxes(level, nodes, frames[which]), points[:, which]) <= reach[which]

        which, triangles = self._candidates(np.arange(len(frames)), reaches)
        distance, position, normal = closest_points(self._placed(triangles, frames[which]), points[:, which])
        near = (distance <= reach[which]) & normal.any(axis=0)
        return which[near], np.vstack([position[:, near], unit(normal[:, near])])

    def crossings(self, starts: Array, ends: Array, firsts: Array, lasts: Array) -> Array:
        """Return the fraction of each step at which a moving point first passes through a face, or NaN."""

        def overlaps(which: Array, level: Array, nodes: Array) -> Array:
            before = self._boxes(level, nodes, firsts[which]) - starts[:, which]
            after = self._boxes(level, nodes, lasts[which]) - ends[:, which]
            return ((np.minimum(before[0], after[0]) <= 0) & (np.maximum(before[1], after[1]) >= 0)).all(axis=0)

        def crossing(which: Array, triangles: Array) -> tuple[Array, Array, Array]:
            before = self._placed(triangles, firsts[which]) - starts[:, which]
            after = self._placed(triangles, lasts[which]) - ends[:, which]
            early, late = (dot(each[0], unit(_normal(each))) for each in (before, after))
            fraction = early / (early - late)
            crosses = (early * late <= 0) & _is_over(before + (after - before) * fraction, np.zeros((3, 1)))
            return np.where(crosses, fraction, np.inf), np.tile(fraction, (3, 1)), _normal(before)

        return self._least(len(firsts), overlaps, crossing)[0]

    def _least(self, count: int, keeps: Callable[..., Array], test: Callable[..., tuple[Array, Array, Array]]) -> Array:
        """For each query, return the position and normal of the candidate to which `test` gives the least value."""
        found = np.full((6, count), np.nan)
        for first in range(0, count, BLOCK):
            which, triangles = self._candidates(np.arange(first, min(first + BLOCK, count)), keeps)
            with np.errstate(all="ignore"):  # a triangle without area, or along a ray, gives NaN and so a miss
                values, position, normal = test(which, triangles)
            order = np.flatnonzero(np.isfinite(values))
            order = order[values[order].argsort()]
            best = order[np.unique(which[order], return_index=True)[1]]
            found[:, which[best]] = np.vstack([position[:, best], unit(normal[:, best])])
        return found

    def _candidates(self, which: Array, keeps: Callable[..., Array]) -> tuple[Array, Array]:
        """Descend through the boxes that `keeps` chooses. Return pairs of a query and a triangle."""
        nodes = np.zeros_like(which)
        for level in self._levels[1:]:
            which, nodes = which.repeat(BRANCHES), (BRANCHES * nodes[:, None] + np.arange(BRANCHES)).ravel()
            which, nodes = which[nodes < len(level)], nodes[nodes < len(level)]
            kept = keeps(which, level, nodes)
            which, nodes = which[kept], nodes[kept]
        indices = (LEAF * nodes[:, None] + np.arange(LEAF)).ravel()
        real = indices < len(self._triangles)
        return which.repeat(LEAF)[real], self._triangles[indices[real]]

    def _located(self, frames: Array) -> tuple[Array, Array, Array]:
        """Return the samples before and after each frame, and the weight of the later one."""
        place = np.interp(frames, self._frames, np.arange(len(self._frames)))
        return np.floor(place).astype(int), np.ceil(place).astype(int), place % 1

    def _boxes(self, level: Array, nodes: Array, frames: Array) -> Array:
        before, after, weight = self._located(frames)
        early, late = (level[nodes, each].transpose(1, 2, 0) for each in (before, after))
        boxes = early * (1 - weight) + late * weight
        return boxes + np.array([-EDGE, EDGE])[:, None, None] * (1 + np.abs(boxes))

    def _placed(self, triangles: Array, frames: Array) -> Array:
        """Return the triangles' corners, (3 corners, 3, n). The frames' arrays stay apart, since they are large."""
        before, after, weight = self._located(frames)
        corners, order = np.empty((2, len(frames), 3, 3)), before.argsort(kind="stable")
        for which in np.split(order, np.flatnonzero(np.diff(before[order])) + 1) if len(order) else ():
            corners[0, which] = self._vertices[int(before[which[0]])][triangles[which]]
            corners[1, which] = self._vertices[after[which].max()][triangles[which]]
        early, late = corners.transpose(0, 2, 3, 1)
        return early + (late - early) * weight


def ray_to_box(box: Array, origins: Array, directions: Array) -> Array:
    """Return how far each ray goes before it enters a box of shape (2, 3, 1 or n), or infinity."""
    low, high = (box - origins) / np.where(np.abs(directions) < 1e-30, 1e-30, directions)
    entering = np.maximum(np.minimum(low, high).max(axis=0), 0)
    return np.where(entering <= np.maximum(low, high).min(axis=0), entering, np.inf)


def point_to_box(box: Array, points: Array) -> Array:
    return norm(points - np.clip(points, *box))


def closest_points(corners: Array, points: Array) -> tuple[Array, Array, Array]:
    """Return each point's distance from its triangle, the nearest point of that, and its normal."""
    spokes = corners.swapaxes(0, 1) - points[:, None]  # (3, corners, n)
    edges = spokes[:, [1, 2, 0]] - spokes
    normal = cross(edges[:, 0], edges[:, 1])
    area = dot(normal, normal)
    is_over = dot(cross(spokes, edges), normal[:, None]).min(axis=0) > -EDGE * area  # never without an area
    on_edges = spokes - edges * (dot(spokes, edges) / (dot(edges, edges) + 1e-300)).clip(-1, 0)
    on_edge = on_edges[:, dot(on_edges, on_edges).argmin(axis=0), np.arange(len(area))]
    offset = np.where(is_over, normal * dot(spokes[:, 0], normal) / (area + 1e-300), on_edge)
    return norm(offset), points + offset, normal


def _normal(corners: Array) -> Array:
    return cross(corners[1] - corners[0], corners[2] - corners[0])


def _is_over(corners: Array, points: Array) -> Array:
    """Tell whether each point lies in its triangle, seen along the normal."""
    normal, spokes = _normal(corners), corners - points
    areas = np.array([dot(cross(spokes[index - 1], spokes[index]), normal) for index in range(3)])
    return areas.min(axis=0) > -EDGE * dot(normal, normal)


def grouped(items: Array, size: int) -> Array:
    """Split the first axis into groups. The last item fills up the last group."""
    return np.concatenate([items, items[-1:].repeat(-len(items) % size, axis=0)]).reshape(-1, size, *items.shape[1:])


def z_order(points: Array) -> Array:
    """Sort points, (n, 3), along a Morton curve, so that neighbours in the order are near in space."""
    cells = ((points - points.min(axis=0)) * (1023 / (np.ptp(points, axis=0).max() or 1))).astype(int)
    spread = ((np.arange(1024)[:, None] >> np.arange(10)) & 1) @ 8 ** np.arange(10)
    return (spread[cells] @ np.array([1, 2, 4])).argsort()
