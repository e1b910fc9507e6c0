"""What a track's curve stores: the recording in 64 bits, and in each point's W, which a poly spline ignores, its row.

So the points keep their times and rotations while others are deleted or added. Their soft-body weight marks their
track, since a join brings points without their recording.
"""

import zlib
from typing import Any

import numpy as np

from ...engine.errors import PathpaceError
from ...engine.numerics.arrays import Array

KEY, VERSION = "pathpace_recording", 1
FIRST_ROW = 2  # a point that the user draws has a W of 1
POSITION, TIME, ROTATION, VIEW_ANGLE, OPTICAL, COLUMNS = slice(0, 3), 3, slice(4, 8), 8, 9, 10


def store_recording(curve: Any, table: Array) -> None:
    """Store a table of (n, COLUMNS), in the object's space, with NaN for what was not recorded."""
    mark = 2 + zlib.crc32(table.data) % 2**22 / 2**16  # exact in 32 bits, and within the weight's range
    curve[KEY] = {"version": VERSION, "table": table.ravel(), "mark": mark}
    for spline in curve.splines:
        spline.points.foreach_set("weight_softbody", np.full(len(spline.points), mark, np.float32))


def stored_recording(curve: Any) -> Array | None:
    if curve is None or (stored := curve.get(KEY)) is None:
        return None
    if stored["version"] > VERSION:
        raise PathpaceError("newer_format", f'The track "{curve.name}" is from a newer Pathpace. Update Pathpace.')
    return np.array(stored["table"]).reshape(-1, COLUMNS)


def recorded_at(curve: Any, table: Array, weights: Array, marks: Array) -> Array:
    """Return the row of the table for each point's W. A point that was added has NaN, and another track's has inf."""
    rows = weights - FIRST_ROW
    found = table.take(np.nan_to_num(rows).astype(int), axis=0, mode="clip")
    found[~((rows >= 0) & (rows < len(table)) & (rows == np.floor(rows)))] = np.nan
    found[(rows >= 0) & (marks != curve[KEY]["mark"])] = np.inf
    return found


def has_poses(curve: Any) -> bool:
    """Tell whether a track has times and rotations."""
    return _first_row_has(curve, slice(TIME, ROTATION.stop))


def has_lenses(curve: Any) -> bool:
    return _first_row_has(curve, slice(VIEW_ANGLE, VIEW_ANGLE + 1))  # a file gives one for every point, or for none


def _first_row_has(curve: Any, columns: slice) -> bool:
    """Read no further, since a table can be large."""
    stored = None if curve is None else curve.get(KEY)
    return stored is not None and bool(np.isfinite(stored["table"][columns]).all())
