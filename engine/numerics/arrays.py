"""Small array tools. Inside the engine samples lie on the last axis, so n vectors are an array of (3, n).

`clip`, `cross`, `differences`, `shifted` and `unwrapped` replace numpy's, which take 1.2 to 5 times as long on the few
hundred samples of a short bake.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

TINY = 1e-300
MANY = 2048  # samples, from which it pays to look for order in them
_IDENTITIES = {columns: np.eye(3, columns).tolist() for columns in (3, 4)}


def dot(a: Array, b: Array) -> Array:
    if a.shape == b.shape and a.size < 2048:  # einsum is slow to start
        return np.add.reduce(a * b)
    return np.einsum("i...,i...->...", a, b)


def norm(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Array:
    """Normalise vectors. Zero vectors stay zero."""
    return vectors / (norm(vectors) + TINY)


def cross(a: Array, b: Array) -> Array:
    result = np.empty(np.broadcast(a, b).shape)
    for axis in range(3):
        row = np.multiply(a[axis - 2], b[axis - 1], out=result[axis, ...])
        row -= a[axis - 1] * b[axis - 2]
    return result


def angle_between(a: Array, b: Array) -> Array:
    """Return the angle between unit vectors. It is accurate near 0 and pi, where the arc cosine is not."""
    return 2 * np.arctan2(norm(a - b), norm(a + b))


def reject(vectors: Array, axis: Array) -> Array:
    """Return the part of each vector that is at right angles to a unit axis."""
    return vectors - axis * dot(vectors, axis)


def level_up(forward: Array) -> Array:
    """Return the unit vectors at right angles to `forward` that point most nearly upward."""
    x, y, z = forward
    flat = np.sqrt(x * x + y * y)
    up = forward * (z / (-TINY - flat))
    up[2] = flat
    if np.count_nonzero(vertical := flat < 1e-12):
        up[1, vertical] = -z[vertical]  # as if it had pitched there from a heading along +Y
        up[0, vertical] = 0
    return up


def stays_off_vertical(forward: Array) -> bool:
    """Tell whether unit vectors in order are far from the vertical, and so close that none passes it between two."""
    steepest = np.abs(forward[2]).max()
    return bool(steepest < 1e-6 or (steepest < 0.7 and dot(forward[:, :-1], forward[:, 1:]).min() > 0.7))


def rotate(vectors: Array, axis: Array, angle: Array) -> Array:
    """Rotate vectors about a unit axis, right-handed, by Rodrigues' formula."""
    cosine = np.cos(angle)
    return vectors * cosine + cross(axis, vectors) * np.sin(angle) + axis * (dot(axis, vectors) * (1 - cosine))


def is_identity(matrices: Array) -> bool:
    return matrices.shape[-1] == 1 and matrices[..., 0].tolist() == _IDENTITIES[matrices.shape[1]]


def transformed(matrices: Array, vectors: Array) -> Array:
    """Multiply (3, 3, n or 1) matrices and (3, n or 1) vectors. A fourth column is a translation."""
    if is_identity(matrices):
        return vectors
    if matrices.shape[-1] == 1:
        result = in_blocks(matrices[:, :3, 0].__matmul__, vectors)  # small enough for BLAS to use no threads
    else:
        result = matrices[:, 0] * vectors[0] + matrices[:, 1] * vectors[1] + matrices[:, 2] * vectors[2]
    return result + matrices[:, 3] if matrices.shape[1] == 4 else result


def inverted(matrices: Array) -> Array:
    """Invert (3, 3, n) matrices, or of (3, 4, n) ones with a translation."""
    if is_identity(matrices):
        return matrices
    if matrices.shape[-1] == 1:
        inverse = np.linalg.inv(matrices[:, :3, 0])[..., None]
    else:
        x, y, z = matrices[:, 0], matrices[:, 1], matrices[:, 2]
        inverse = np.array([cross(y, z), cross(z, x), cross(x, y)])
        inverse /= dot(inverse[0], x)
    if matrices.shape[1] == 3:
        return inverse
    return np.concatenate([inverse, -transformed(inverse, matrices[:, 3])[:, None]], axis=1)


def clip(values: Any, low: Any, high: Any) -> Array:
    return np.minimum(np.maximum(values, low), high)


def smoothstep(fraction: Array) -> Array:
    fraction = clip(fraction, 0.0, 1.0)
    return fraction * fraction * (3 - 2 * fraction)


def wrapped(angle: Any, period: float = 2 * np.pi) -> Array:
    """Wrap angles to within half a period of zero."""
    return angle - period * np.rint(angle / period)


def unwrapped(angles: Array, period: float = 2 * np.pi) -> Array:
    """Remove jumps of a whole period along the last axis."""
    if angles.size and angles.item(angles.argmax()) - angles.item(angles.argmin()) <= period / 2:
        return angles
    steps = differences(angles)
    jumps = (np.abs(steps) > period / 2).nonzero()[0]
    if len(jumps) == 0:
        return angles
    if angles.ndim == 1 and len(jumps) < 16:
        angles = angles.copy()
        for jump in jumps.tolist():
            angles[jump + 1 :] -= period * round(steps.item(jump) / period)
        return angles
    return angles - period * running_sum(np.rint(steps / period))


def differences(values: Array) -> Array:
    """Return the step from each sample to the next."""
    return values[..., 1:] - values[..., :-1]


def shifted(values: Array, places: int) -> Array:
    """Move samples to later places, and those from the end to the start, as `np.roll` does."""
    return np.concatenate([values[..., -places:], values[..., :-places]], axis=-1)


def running_sum(steps: Array) -> Array:
    """Return the cumulative sum along the last axis, with a zero in front."""
    sums = np.zeros((*steps.shape[:-1], steps.shape[-1] + 1), steps.dtype)
    np.add.accumulate(steps, axis=-1, out=sums[..., 1:])
    return sums


def ranges(counts: Array) -> tuple[Array, Array]:
    """Enumerate groups: counts (2, 0, 3) give each item's group (0, 0, 2, 2, 2) and rank (0, 1, 0, 1, 2)."""
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) - running_sum(counts)[owner]


def subdivided(edges: Array, parts: Any) -> Array:
    """Cut each interval between the edges into its number of equal parts."""
    parts = np.full(len(edges) - 1, parts).astype(int)
    owner, rank = ranges(parts)
    return np.concatenate([edges[owner] + differences(edges)[owner] * rank / parts[owner], edges[-1:]])


def interval_of(edges: Array, values: Array) -> Array:
    """Return the index of the interval that holds each value. The outer intervals take what lies beyond."""
    if getattr(values, "ndim", 0) == 1 and len(values) >= max(MANY, 4 * len(edges)) and is_sorted(values):
        bounds = values.searchsorted(edges)
        bounds[0], bounds[-1] = 0, len(values)
        return np.arange(len(edges) - 1).repeat(differences(bounds))
    return edges[1:-1].searchsorted(values, "right")


def absent(values: Array, ordered: Array) -> Array:
    """Return those of the values that a sorted array lacks."""
    return values[ordered.take(ordered.searchsorted(values), mode="clip") != values]


def is_sorted(values: Array) -> bool:
    return bool((values[1:] >= values[:-1]).all())


def gathered(table: Array, index: Array) -> Array:
    """Return `table[..., index]`, for indices that are in range. Long runs of one index are copied as blocks."""
    if (bounds := long_runs(index, 16)) is not None:
        return table.take(index[bounds[:-1]], axis=-1).repeat(differences(bounds), axis=-1)
    return table.take(index, axis=-1, mode="wrap")  # twice as quick as checking the bounds


def long_runs(index: Array, mean_length: int) -> Array | None:
    """Return the bounds of the runs of equal values in a long row, or None if they are shorter than this on average."""
    if index.size < MANY or index.ndim != 1:
        return None
    changes = index[1:] != index[:-1]
    if mean_length * np.count_nonzero(changes) >= len(index):
        return None
    return np.concatenate([[0], changes.nonzero()[0] + 1, [len(index)]])


def runs(mask: Array) -> list[tuple[int, int]]:
    """Return the first and last index of each run of True."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], mask, [False]])))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def in_blocks(function: Callable[..., Array], *arrays: Array, size: int = 4096) -> Array:
    """Apply a function along the last axis a block at a time, so that its temporaries stay in the cache."""
    count = arrays[0].shape[-1]
    if count <= size:
        return function(*arrays)
    blocks = [function(*(array[..., start : start + size] for array in arrays)) for start in range(0, count, size)]
    return np.concatenate(blocks, axis=-1)


ROUNDING = 3e-7  # the relative rounding error of 32-bit coordinates
FINEST = 1e-4  # metres; near the origin, the rounding of parents and transforms outweighs that of the coordinates


def resolution(points: Array) -> Any:
    """Return the distance in metres within which another point counts as the same, for each of (3, ...) points."""
    return np.maximum(ROUNDING * np.abs(points).max(axis=0), FINEST)
