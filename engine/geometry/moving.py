"""Paths that move or deform. A distance on the first frame's shape stands for the same share of each later one."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ..arrays import Array
from ..shot import Deformation
from ..tracks import Track
from .path import Path


def shapes(deformation: Deformation, name: str) -> Iterator[tuple[slice, Path]]:
    """Each shape, measured, with the readings that it holds for."""
    first = 0
    for strand, same in groupby(deformation.strands):
        count = len(list(same))
        yield slice(first, first + count), Path(strand, name)
        first += count


def carried_back(points: Array, frames: Array, path: Path, motion: Track | Deformation | None) -> Array:
    """Where points that lie so beside a moving path would lie beside its first shape."""
    if motion is None:
        return points
    points = points * np.ones(len(frames))
    if isinstance(motion, Track):
        matrices = motion.at(frames)
        return np.einsum("jin,jn->in", matrices[:, :3], points - matrices[:, 3])
    for readings, shape in shapes(motion, path.name):
        near = np.array([shape.nearest(point) for point in points[:, readings].T])
        shift = path.position(path.spot(near * path.length / shape.length)) - shape.position(shape.spot(near))
        points[:, readings] += shift
    return points
