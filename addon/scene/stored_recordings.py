"""What a track's curve stores: the recording in 64 bits, and in each point's W, which a poly spline ignores, its row.

So the points keep their times and rotations while others are deleted, and subdividing gives a row between two.
"""

import zlib
from typing import Any, NamedTuple

import numpy as np

from ...engine.errors import PathpaceError
from ...engine.numerics.arrays import Array

KEY, VERSION = "pathpace_recording", 1
FIRST_ROW = 2  # a point that the user draws has a W of 1
POSITION, TIME, ROTATION, LENS, COLUMNS = slice(0, 3), 3, slice(4, 8), 8, 9


class StoredRecording(NamedTuple):
    table: Array  # (n, COLUMNS), in the object's space; NaN for what was not recorded
    digest: int


def store_recording(curve: Any, table: Array) -> None:
    curve[KEY] = {"version": VERSION, "digest": zlib.crc32(table.data) >> 1, "table": table.ravel()}


def stored_recording(curve: Any) -> StoredRecording | None:
    if (stored := curve.get(KEY)) is None:
        return None
    if stored["version"] > VERSION:
        raise PathpaceError("newer_format", f'The track "{curve.name}" is from a newer Pathpace. Update Pathpace.')
    return StoredRecording(np.array(stored["table"]).reshape(-1, COLUMNS), stored["digest"])
