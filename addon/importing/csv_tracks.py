"""Reads a track from a CSV file, by its headings."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...engine.errors import PathpaceError, shown
from ...engine.numerics.arrays import Array
from ...engine.recordings import Recording
from ...engine.settings import units
from ..table_files import Table, read_table, with_decimal_point
from . import bad_line, unix_time

QUATERNION = ("qw", "qx", "qy", "qz")
LABELS = ("object", "bone", "move", "segment")  # rows that differ in one of these are in different splines
# Without case, spaces or punctuation. Where a file has several spellings of one column, the earliest is read.
SPELLINGS = {
    **{axis: f"{axis} pos{axis} position{axis} loc{axis} location{axis} t{axis} p{axis} {axis}pos" for axis in "xyz"},
    **{f"q{a}": f"q{a} quat{a} quaternion{a} orientation{a} rotationquaternion{a}" for a in "wxyz"},
    "latitude": "latitude lat gpslatitude gpslat positionlat",
    "longitude": "longitude lon lng long gpslongitude gpslon positionlong",
    "height": "height altitude elevation alt ele elev gpsaltitude gpsalt altitudeabovesealevel heightabovetakeoff h",
    "time": "time t timestamp seconds secs sec elapsed elapsedtime datetime utc timeutc utctime gpstime unixtime date",
    "frame": "frame",
    **{label: label for label in LABELS},
}
HEADINGS = {each: (name, rank) for name, text in SPELLINGS.items() for rank, each in enumerate(text.split())}
DEGREES = {unit: size / units.ANGLE.units["deg"] for unit, size in units.ANGLE.units.items()}
SECONDS = units.TIME.units | {"millisecond": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
UNITS = {
    **dict.fromkeys(("x", "y", "z", "height"), units.LENGTH.units),
    **dict.fromkeys(("latitude", "longitude"), DEGREES | {"n": 1.0, "e": 1.0, "wgs84": 1.0}),
    "time": SECONDS | {"utc": 1.0},
}
LATEST_UNIX_TIME = 1e11  # seconds; a larger stamp is in milliseconds, microseconds or nanoseconds
DAY = 86_400

_UNIT_IN_BRACKETS = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]")
_LAST_WORD = re.compile(r"(.*)[ _/]([^ _/]+)")
_CLOCK = re.compile(r"(?:(.*)[\sT])?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)\s*(?:([AP])M|Z|UTC)?", re.IGNORECASE)


class Heading(NamedTuple):
    name: str
    rank: int
    unit: str


class Column(NamedTuple):
    cells: list[str]
    unit: str


def read_csv(text: str, file: str, fps: float) -> list[Recording]:
    table = read_table(text, file, "bad_track", _heading)
    if table is None:
        advice = 'Begin with a row of names, such as "time,x,y,z" or "latitude,longitude,height".'
        raise PathpaceError("bad_track", f"{file}, line 1: There is no header. {advice}")
    axes, columns, lines = _columns(table, file)
    numeric = [each.cells for name, each in columns.items() if name not in (*LABELS, "time")]
    sample = [cell for cells in numeric for cell in cells[:: len(lines) // 1000 + 1]]
    mark = table.decimal_mark(sample + (columns["time"].cells[:1000] if "time" in columns else []))

    def read(name: str) -> Array:
        cells, unit = columns[name]
        if name == "time" and any(":" in cell for cell in cells):
            return _clock_times(cells, file, lines)
        values = numbers(cells, name, mark, file, lines)
        if unit and name in UNITS:
            if unit not in UNITS[name]:
                raise bad_line(file, table.header_line, f"{shown(unit)} is not a unit of {name}.")
            return values * UNITS[name][unit]
        while name == "time" and LATEST_UNIX_TIME < np.fmin.reduce(values, initial=np.inf) < np.inf:
            values = values / 1000
        return values

    geographic = "latitude" in axes
    no_height = np.full(len(lines), np.nan if geographic else 0.0)
    points = np.column_stack([read(name) if name in columns else no_height for name in axes])
    times = read("time") if "time" in columns else read("frame") / fps if "frame" in columns else None
    rotations = np.column_stack([read(name) for name in QUATERNION]) if "qw" in columns else None
    groups = defaultdict(list)
    for index, *labels in zip(range(len(lines)), *(columns[n].cells for n in LABELS if n in columns), strict=True):
        groups[tuple(labels)].append(index)
    return [
        Recording(
            points[rows],
            None if times is None else times[rows],
            None if rotations is None else rotations[rows],
            geographic=geographic,
            describe=by_line(file, [lines[row] for row in rows]),
        )
        for rows in groups.values()
    ]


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


def _heading(text: str) -> Heading | None:
    """Read a heading such as "Lat", "Altitude (ft)" or "time_ms"."""
    text = text.strip().casefold()
    bracketed, split = _UNIT_IN_BRACKETS.fullmatch(text), _LAST_WORD.fullmatch(text)
    for words, unit in filter(None, [bracketed and bracketed.groups(), (text, ""), split and split.groups()]):
        # Only brackets show that a word is a unit: "x_error" is another column.
        if (known := HEADINGS.get(re.sub(r"[\W_]", "", words))) and (
            bracketed or not unit or unit in UNITS.get(known[0], ())
        ):
            return Heading(*known, unit.strip())
    return None


def _columns(table: Table, file: str) -> tuple[Sequence[str], dict[str, Column], list[int]]:
    """Return the names of the three coordinates, the columns to read, and the line of each of their rows."""
    found = sorted((each, index) for index, text in enumerate(table.header) if (each := _heading(text)))
    chosen: dict[str, tuple[Heading, int]] = {}
    for heading, index in found:
        if chosen.setdefault(heading.name, (heading, index))[0] == heading and chosen[heading.name][1] != index:
            raise bad_line(file, table.header_line, f"There are two columns {shown(table.header[index])}. Remove one.")
    is_geographic = chosen.keys() >= {"latitude", "longitude"} or chosen.keys().isdisjoint("xy")
    axes, heights = (("latitude", "longitude"), ("height", "z")) if is_geographic else (("x", "y"), ("z", "height"))
    for name in (*axes, *(() if chosen.keys().isdisjoint(QUATERNION) else QUATERNION)):
        if name not in chosen:
            advice = "A track needs x and y, or latitude and longitude. A rotation needs qw, qx, qy and qz."
            raise bad_line(file, table.header_line, f'There is no column "{name}". {advice}')
    rows, width, across = {}, len(table.header), [chosen[name][1] for name in axes]
    for line, cells in table.rows:
        if any(cells[width:]):
            raise bad_line(file, line, "There are more cells than headings. Is a comma also the decimal mark?")
        if cells[0].casefold() in ("total", "sum"):
            continue
        if len(cells) <= max(across) or any(cells[index] for index in across):  # a logger without a fix leaves both out
            rows[line] = cells + [""] * (width - len(cells))
    unit_row, top = [""] * width, min(rows, default=0)
    if rows and all(_as_unit(rows[top][chosen[name][1]]) in ("", *UNITS[name]) for name in axes):
        unit_row = list(map(_as_unit, rows.pop(top)))
    columns = {
        name: Column([cells[index] for cells in rows.values()], heading.unit or unit_row[index])
        for name, (heading, index) in chosen.items()
    }
    columns = {name: each for name, each in columns.items() if name in axes or any(each.cells) or name in QUATERNION}
    if not any(any(columns[name].cells) for name in QUATERNION if name in columns):
        columns.pop("qw", None)
    return (*axes, next((name for name in heights if name in columns), "z")), columns, list(rows)


def _as_unit(cell: str) -> str:
    return cell.strip("()[]-").casefold()


def _clock_times(cells: list[str], file: str, lines: list[int]) -> Array:
    """Convert ISO 8601 times, or times of day. Other dates must not change, since 01/02 has two meanings."""
    with suppress(ValueError):
        return np.array([unix_time(datetime.fromisoformat(cell) if cell else None) for cell in cells])
    seconds, dates = np.full(len(cells), np.nan), set()
    for index, cell in filter(lambda each: each[1], enumerate(cells)):
        if not (match := _CLOCK.fullmatch(cell)) or len(dates := dates | {match[1]}) > 1:
            advice = "Write seconds, 14:30:05, or 2024-06-01T14:30:05Z."
            raise bad_line(file, lines[_first_bad(cells, index)], f"This time cannot be read. {advice}")
        hour = int(match[2]) % 12 + 12 * (match[5].upper() == "P") if match[5] else int(match[2])
        seconds[index] = 3600 * hour + 60 * int(match[3]) + float(match[4].replace(",", "."))
    known = ~np.isnan(seconds)
    seconds[known] += DAY * np.cumsum(np.diff(seconds[known], prepend=0) < -DAY / 2)  # past midnight
    return seconds


def _first_bad(cells: list[str], start: int) -> int:
    """Return the first index from `start` whose cell is not in ISO 8601."""
    for index in range(start, len(cells)):
        try:
            datetime.fromisoformat(cells[index] or "2000-01-01")
        except ValueError:
            return index
    return start
