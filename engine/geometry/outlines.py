"""The outline of many points: the few of them that decide how large the whole looks from any side."""

import numpy as np

from ..numerics.arrays import Array

FEW = 1000  # points, which are all kept
DIRECTIONS = 200  # over a hemisphere. A sphere's outline then falls short of its radius by less than 1%
BLOCK = 500_000  # products that are taken at a time, so that they stay in the cache


def outline(points: Array) -> Array:
    """Return those of the points, (n, 3), that are extreme along evenly spread directions and the axes."""
    if len(points) <= FEW:
        return points
    columns = np.ascontiguousarray((points - points[0]).T, np.float32)
    # On the principal axes, scaled to equal variance, a long or flat shape is covered as evenly as a round one.
    variances, axes = np.linalg.eigh(np.cov(columns[:, :: len(points) // FEW]))
    whitening = axes / np.sqrt(np.maximum(variances, 1e-6 * variances[-1] + 1e-30))
    directions = np.vstack([np.eye(3), _hemisphere(DIRECTIONS) @ whitening.T]).astype(np.float32)
    blocks = np.array_split(directions, min(len(directions), len(directions) * len(points) // BLOCK + 1))
    extremes = [(heights.argmin(axis=1), heights.argmax(axis=1)) for heights in (each @ columns for each in blocks)]
    return points[np.unique(np.hstack(extremes))]


def _hemisphere(count: int) -> Array:
    """Return directions, (count, 3), on a Fibonacci lattice."""
    height, angle = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    radius = np.sqrt(1 - height**2)
    return np.transpose([radius * np.cos(angle), radius * np.sin(angle), height])
