"""Exact distances to a mesh under any affine transform, where a BVH tree gives them only under an even scale.

All its instances share one hierarchy of boxes in its own space, and only the triangles near a query are transformed.
"""

from functools import cached_property

import numpy as np

from ..numerics.arrays import Array, cross, dot, norm, unit
from .deforming_mesh import BLOCK, closest_points, grouped, z_order

BRANCHES = 6
FAR = 1e18  # stands for an infinite reach, whose square 32 bits can hold


class StretchedMesh:
    """A query is points, (3, n), each with its own matrix, (3, 4, n), and reach."""

    def __init__(self, vertices: Array, triangles: Array) -> None:
        self._vertices, self._triangles = vertices, triangles

    @cached_property
    def _hierarchy(self) -> tuple[Array, list[tuple[Array, int]]]:
        """The sorted triangles, and each level with its number of nodes. A node is a vertex and a box around that."""
        triangles = self._triangles[z_order(self._vertices[self._triangles[:, 0]])]
        corners, levels = self._vertices[triangles].astype(float), []
        nodes = np.stack([corners[:, 0], corners.min(axis=1), corners.max(axis=1)], axis=1)
        while not levels or len(nodes) > 1:
            vertex, low, high = np.moveaxis(grouped(nodes, BRANCHES), 2, 0)
            levels.insert(0, (np.array([vertex.T, (low - vertex).T, (high - vertex).T], order="C"), len(nodes)))
            nodes = np.stack([vertex[:, BRANCHES // 2], low.min(axis=1), high.max(axis=1)], axis=1)
        return triangles, levels

    def nearest(self, points: Array, matrices: Array, reach: Array) -> Array:
        """Return positions and normals, (6, n), or NaN beyond the reach."""
        found = np.full((6, len(reach)), np.nan)
        for first in range(0, len(reach), BLOCK):
            block = slice(first, first + BLOCK)
            which, hits = self.faces_near(points[:, block], matrices[..., block], reach[block], shrinks=True)
            order = norm(hits[:3] - points[:, first + which]).argsort()
            best = order[np.unique(which[order], return_index=True)[1]]
            found[:, first + which[best]] = hits[:, best]
        return found

    def faces_near(self, points: Array, matrices: Array, reach: Array, shrinks: bool = False) -> tuple[Array, Array]:
        """Return each face's point and hit. With `shrinks`, faces that cannot be the nearest may be left out."""
        (triangles, levels), linear, points = self._hierarchy, matrices[:, :3], points - matrices[:, 3]
        which, nodes, limit = np.arange(len(reach)), np.zeros(len(reach), int), np.minimum(reach, FAR)
        for level, count in levels:
            (vertex, low, high), matrix = level.take(nodes, axis=-1), linear.take(which, axis=-1)[:, :, None]
            away = points.take(which, axis=1)[:, None] - _product(matrix, vertex)
            distance, slope = norm(away), _product(matrix.swapaxes(0, 1), away)
            if shrinks:
                np.minimum.at(limit, which, distance.min(axis=0))
            # Nothing in a box is nearer than its extent toward the point allows. Both sides are times the distance.
            extent = np.maximum(slope * low, slope * high).sum(axis=0)
            children = BRANCHES * nodes + np.arange(BRANCHES)[:, None]
            kept = ((distance - limit[which]) * distance <= extent) & (children < count)
            which, nodes = which[kept.nonzero()[1]], children[kept]
            if len(which) == 0:
                return which, np.empty((6, 0))
        corners = _product(linear.take(which, axis=-1)[:, :, None], self._vertices[triangles[nodes]].T.copy())
        distance, position, normal = closest_points(corners.swapaxes(0, 1), points.take(which, axis=1))
        outward = np.sign(dot(linear[:, 0], cross(linear[:, 1], linear[:, 2])))  # a mirror turns triangles over
        near, hits = distance <= reach[which], [position + matrices[:, 3, which], unit(normal) * outward[which]]
        return which[near], np.vstack(hits)[:, near]


def _product(matrices: Array, vectors: Array) -> Array:
    return matrices[:, 0] * vectors[0] + matrices[:, 1] * vectors[1] + matrices[:, 2] * vectors[2]
