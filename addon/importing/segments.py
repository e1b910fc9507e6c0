"""What the reader of each format returns, and how the readers convert text to numbers."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from ...engine.errors import PathpaceError, shown
from ...engine.numerics.arrays import Array
from ..table_files import with_decimal_point


class Segment(NamedTuple):
    """A `Recording` before it is checked and placed in the scene."""

    points: Array  # (n, 3): metres, or if geographic, degrees of latitude and longitude, and a height or NaN
    describe: Callable[[int], str]  # says where in the file the point at an index is
    times: Array | None = None  # NaN for a point that has none
    rotations: Array | None = None
    view_angles: Array | None = None
    optical: bool = False
    geographic: bool = False


def bad_line(file: str, line: int, problem: str) -> PathpaceError:
    return PathpaceError("bad_track", f"{file}, line {line}: {problem}")


def by_line(file: str, lines: Sequence[int]) -> Callable[[int], str]:
    return lambda index: f"line {lines[index]} of {file}"


def numbers(cells: Sequence[str], name: str, decimal_mark: str | None, file: str, lines: Sequence[int]) -> Array:
    """Convert a column. An empty cell gives NaN."""
    if decimal_mark == ".":
        with suppress(ValueError):
            return np.array(cells, float)
    values = []
    for line, cell in zip(lines, cells, strict=True):
        try:
            values.append(float(with_decimal_point(cell.replace("\N{MINUS SIGN}", "-"), name, decimal_mark) or "nan"))
        except PathpaceError as error:
            raise PathpaceError(error.code, f"{file}, line {line}: {error.text}") from None
        except ValueError:
            raise bad_line(file, line, f"{name} is {shown(cell)}, which is not a number.") from None
    return np.array(values)


def unix_time(moment: datetime | None) -> float:
    """Take a time without a zone as UTC, so that the computer's own daylight saving adds no jump."""
    return np.nan if moment is None else moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
