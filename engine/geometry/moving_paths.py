"""Paths that move or deform. A distance on the first frame's shape stands for the same fraction of each later one."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from ..inputs import Deformation
from ..numerics.arrays import Array
from ..numerics.tracks import Track
from .path import Path, Spot
from .splines import Spline


def shapes(splines: Sequence[Spline], name: str) -> Iterator[tuple[slice, Path]]:
    """Yield each distinct shape as a measured path, with the samples on which it holds."""
    first = 0
    for spline, same in groupby(splines):
        count = len(list(same))
        yield slice(first, first + count), Path(spline, name)
        first += count


def to_first_shape(points: Array, frames: Array, path: Path | Spot, motion: Track | Deformation | None) -> Array:
    """Map points beside a moving path to the same positions relative to its first shape."""
    if motion is None:
        return points
    points = points * np.ones(len(frames))
    if isinstance(motion, Track):
        matrices = motion.at(frames)
        return np.einsum("jin,jn->in", matrices[:, :3], points - matrices[:, 3])
    assert isinstance(path, Path)
    for samples, shape in shapes(motion.splines, path.name):
        near = np.array([shape.nearest(point) for point in points[:, samples].T])
        shift = path.position(path.location(near * path.length / shape.length)) - shape.position(shape.location(near))
        points[:, samples] += shift
    return points
