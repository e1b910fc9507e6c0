"""Reads rows of jobs from CSV, whether saved by a spreadsheet or typed by hand."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import pairwise, zip_longest
from typing import Any

from ....engine.errors import PathpaceError, shown
from .job import FIELDS, canonical_name, unknown_field
from .values import certain_decimal_mark, is_quantity

DELIMITERS = ",;\t|"
MAX_LINES_ABOVE_HEADER = 100
MAX_COLUMNS = 20_000  # some spreadsheets save all of their 16,384

Row = dict[str, Any]


def read_sheet(text: str, path: str, check_count: Callable[[int], None]) -> tuple[dict[int, Row], str | None]:
    """Return each job's non-empty cells by line number, and the decimal mark if it is unambiguous."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    lines = [line + "\n" for line in text.split("\n")]
    above, delimiter = _find_header(lines, path)
    (header_line, header), *body = _records(lines, above, delimiter, path, check_count)
    columns = _columns(header, f"{path}, line {header_line}")
    rows = {
        line: _row(cells, columns, delimiter, f"{path}, line {line}")
        for line, cells in body
        if cells != header and not _is_comment(cells)
    }
    return rows, _decimal_mark(rows, delimiter)


def _find_header(lines: list[str], path: str) -> tuple[int, str]:
    """Return the number of lines above the header, and the delimiter."""

    def known_cells(line: str, delimiter: str) -> int:
        cells = {cell.strip().strip('"') for cell in line.split(delimiter, MAX_COLUMNS)[:MAX_COLUMNS]}
        return sum(_field_of(cell) is not None for cell in cells)

    for index, line in enumerate(lines[:MAX_LINES_ABOVE_HEADER]):
        if line.startswith("# "):
            continue
        delimiter = max(DELIMITERS, key=lambda each: known_cells(line, each))
        if known_cells(line, delimiter) >= 2:
            return index, delimiter
        if re.search(rf'\.blend"? *[{DELIMITERS}]+[^\s{DELIMITERS}]', line):
            raise _refusal(
                f"{path}, line {index + 1}", "This looks like a job, but there is no header above it. Add one."
            )
    raise _refusal(path, 'There is no header. Begin with a row of names, such as "file,object,path,output".')


def _records(
    lines: list[str], skipped: int, delimiter: str, path: str, check_count: Callable[[int], None]
) -> Iterator[tuple[int, list[str]]]:
    """Yield each non-empty row with the number of the line on which it begins."""
    # A strict reader detects unclosed quotes, but also rejects a space after a closing quote, so strip those.
    tidy = (re.sub(rf'(?<=") ++(?=[{delimiter}\n])', "", line) for line in lines[skipped:])
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True)
    line, count = skipped + 1, 0
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                raise PathpaceError("too_large", f"{path}, line {line} has more than {MAX_COLUMNS:,} cells.")
            if any(cells := [cell.strip() for cell in cells]):
                check_count(count)
                count += 1
                yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise _refusal(
            f"{path}, line {line}",
            f"The quotes do not pair up ({error}). Inside a quoted cell, write each quote twice.",
        ) from None


def _field_of(heading: str) -> str | None:
    if match := re.fullmatch(r"output[\W_]*([0-9]{1,4})\)?", heading, re.IGNORECASE):
        return f"output {int(match[1])}"
    return canonical_name(heading, FIELDS)


def _columns(header: list[str], origin: str) -> list[str | None]:
    """Return the field name of each column, or None where its heading is empty."""
    columns: list[str | None] = []
    for cell in header:
        name = _field_of(cell) if cell else None
        if cell and name is None:
            raise PathpaceError("unknown_setting", f"{origin}: {unknown_field(cell, 'column')}")
        if name is not None and name in columns:
            raise _refusal(origin, f'There are two columns "{name}". Remove one.')
        columns.append(name)
    return columns


def _row(cells: list[str], columns: list[str | None], delimiter: str, origin: str) -> Row:
    advice = f"Give its column a name, or put quotes around a cell that holds {delimiter!r}."
    if delimiter == "," and len(cells) > len(columns):
        for left, right in pairwise(cells):
            if re.fullmatch(r"-?[0-9]+", left) and right[:1].isdigit():
                problem = f"There are more cells than columns, so {shown(f'{left},{right}')} may be one number."
                raise _refusal(origin, f"{problem} Write it with a decimal point, or remove the extra commas.")
    row = {}
    for name, cell in zip_longest(columns[: len(cells)], cells):
        if cell and name is None:
            raise _refusal(origin, f"{shown(cell)} is in a column with no heading. {advice}")
        if cell and name.startswith("output"):
            row.setdefault("output", []).append(cell)
        elif cell:
            row[name] = cell
    return row


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not any(cells[1:])


def _decimal_mark(rows: dict[int, Row], delimiter: str) -> str | None:
    marks = {
        certain_decimal_mark(cell)
        for row in rows.values()
        for name, cell in row.items()
        if is_quantity(cell, FIELDS[name].kind)
    } - {None}
    if not marks:
        return None if delimiter == ";" else "."  # locales that use ";" group thousands with a point
    return marks.pop() if len(marks) == 1 else None


def _refusal(origin: str, message: str) -> PathpaceError:
    return PathpaceError("bad_job_file", f"{origin}: {message}")
