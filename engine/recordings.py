"""A recording: one segment of a track, as it comes from an array or a file."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .errors import PathpaceError
from .numerics.arrays import Array

FARTHEST = 1e12  # metres; Blender's 32-bit coordinates overflow when much larger ones are multiplied


class Recording(NamedTuple):
    """Points in order, and what was recorded at each. Unlike the engine's other arrays, these have a row a point.

    Until it is `checked`, they may be any sequences.
    """

    points: Array  # (n, 3): metres, or if geographic, degrees of latitude and longitude, and a height or NaN
    times: Array | None = None  # (n,), in seconds from any origin; NaN for a point that has none
    rotations: Array | None = None  # (n, 4): the object's own rotation in the world, as quaternions with w first
    view_angles: Array | None = None  # (n,): the vertical field of view, in radians
    optical: bool = False  # for a camera, the rotations are those of a frame with Z forward and Y down
    geographic: bool = False
    describe: Callable[[int], str] = "point {}".format  # names the point at an index, such as by its line

    def refuse(self, faulty: Array, fault: str) -> None:
        if faulty.any():
            raise PathpaceError("bad_track", f"In the track, {self.describe(int(faulty.argmax()))} {fault}.")

    def checked(self, times_may_lack: bool = False) -> "Recording":
        """Return it with arrays and unit quaternions, or raise for the first point that is at fault."""
        points, times, rotations, view_angles, *_, describe = self
        refuse = self.refuse
        points = _numbers(points, "points", (3,), describe)
        refuse(~(np.abs(points) < FARTHEST).all(axis=1), "has a coordinate that is not finite, or is far too large")
        if times is not None:
            times = _numbers(times, "times", (), describe, len(points))
            refuse(np.isinf(times) if times_may_lack else ~np.isfinite(times), "has a time that is not finite")
            refuse(times < np.fmax.accumulate(times), "has an earlier time than a point before it")
        if rotations is not None:
            rotations = _numbers(rotations, "rotations", (4,), describe, len(points))
            sizes = np.linalg.norm(rotations, axis=1)
            refuse(~np.isfinite(sizes) | (sizes == 0), "has a rotation that is zero or not finite")
            rotations = rotations / sizes[:, None]
        if view_angles is not None:
            view_angles = _numbers(view_angles, "fields of view", (), describe, len(points))
            refuse(~((view_angles > 0) & (view_angles < np.pi)), "has a field of view outside 0 to 180 degrees")
        return self._replace(points=points, times=times, rotations=rotations, view_angles=view_angles)


class PlacedRecording(NamedTuple):
    """A track's recording in the scene, for one rider. A point that was added to the track has NaN."""

    points: Array
    times: Array | None
    rotations: Array | None
    focal_lengths: Array | None  # millimetres, if the rider takes them
    turn: Array  # (3, 3): how the track has been turned or mirrored since it was made


def orthogonal(matrices: Array) -> Array:
    """Return matrices of (..., 3, 3) without their scale and shear, by polar decomposition."""
    left, _, right = np.linalg.svd(matrices)
    return left @ right


def _numbers(
    values: Any, noun: str, shape: tuple[int, ...], describe: Callable[[int], str], count: int | None = None
) -> Array:
    """Convert a sequence to an array whose rows have this shape."""
    each = f"{shape[0]} numbers" if shape else "one number"
    if isinstance(values, str | bytes | dict) or not np.iterable(values):
        raise PathpaceError("bad_track", f"The track's {noun} must be a list or an array, with {each} for each point.")
    rows = values if isinstance(values, np.ndarray) else list(values)
    if count not in (None, len(rows)):
        raise PathpaceError("bad_track", f"The track has {count:,} points but {len(rows):,} {noun}. Give one for each.")
    array = _floats(rows, (len(rows), *shape)) if len(rows) else np.zeros((0, *shape))
    if array is None:
        index = next((index for index, row in enumerate(rows) if _floats(row, shape) is None), 0)
        raise PathpaceError("bad_track", f"In the track's {noun}, {describe(index)} is not {each}.")
    return array


def _floats(values: Any, shape: tuple[int, ...]) -> Array | None:
    try:
        array = np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        return None
    return array if array.shape == shape else None
