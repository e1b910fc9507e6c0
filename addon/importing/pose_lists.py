"""Reads .tum and .chan files, which have a pose on each line and no headings."""

import math
import re

import numpy as np

from ...engine.numerics.arrays import Array
from ...engine.numerics.rotations import Euler
from ...engine.recordings import Recording
from . import bad_line
from .csv_tracks import by_line, numbers

TUM_COLUMNS = ("time", "x", "y", "z", "qx", "qy", "qz", "qw")
CHAN_COLUMNS = ("frame", "x", "y", "z", "rx", "ry", "rz", "field of view")


def read_tum(text: str, file: str, fps: float) -> list[Recording]:
    table, lines = _table(text, file, TUM_COLUMNS, optional=0)
    return [Recording(table[:, 1:4], table[:, 0], table[:, [7, 4, 5, 6]], optical=True, describe=by_line(file, lines))]


def read_chan(text: str, file: str, fps: float) -> list[Recording]:
    """The file is Y up, with angles in degrees in the order ZXY."""
    table, lines = _table(text, file, CHAN_COLUMNS, optional=1)
    angles = np.radians(table[:, 4:])
    w, x, y, z = Euler("ZXY").quaternions(angles[:, :3].T)
    rotations = np.column_stack([w - x, x + w, y - z, z + y]) / math.sqrt(2)  # a quarter turn about X makes Z up
    points, view_angles = table[:, [1, 3, 2]] * (1, -1, 1), angles[:, 3] if angles.shape[1] > 3 else None
    return [Recording(points, table[:, 0] / fps, rotations, view_angles, describe=by_line(file, lines))]


def _table(text: str, file: str, names: tuple[str, ...], optional: int) -> tuple[Array, list[int]]:
    """Return a row of numbers for each pose, and its line. A file may leave out the last `optional` columns."""
    rows: dict[int, list[str]] = {}
    for line, content in enumerate(text.split("\n"), 1):
        cells = content.partition("#")[0].split()
        if len(cells) == 1 or (cells and cells[0].endswith((",", ";"))):
            cells = re.findall("[^;]+" if ";" in cells[0] else "[^,]+", "".join(cells))
        if cells and (rows or any(map(str.isdigit, "".join(cells)))):  # headings have no digits
            rows[line] = cells
    lines, first = list(rows), next(iter(rows.values()), names)
    names = names[: max(len(first), len(names) - optional)]
    for line, cells in rows.items():
        if len(cells) != len(names):
            raise bad_line(file, line, f"Expected {len(names)} numbers ({', '.join(names)}), but found {len(cells)}.")
    columns = [[cells[index] for cells in rows.values()] for index in range(len(names))]
    mark = "," if "," in "".join(first) else "."
    table = np.column_stack([numbers(*each, mark, file, lines) for each in zip(columns, names, strict=True)])
    for row, column in np.argwhere(~np.isfinite(table))[:1]:
        raise bad_line(file, lines[row], f"{names[column]} is not a finite number.")
    return table, lines
