"""Reads rows of jobs from CSV, whether saved by a spreadsheet or typed by hand."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

from ....engine.errors import PathpaceError, listing, shown
from .headings import field_of, intended_field
from .job import FIELDS
from .values import certain_decimal_mark, is_quantity

DELIMITERS = ",;\t|"
MAX_LINES_ABOVE_HEADER = 100
MAX_COLUMNS = 20_000  # some spreadsheets save all of their 16,384
MAX_HEADINGS = 500
MAX_HEADING_LENGTH = 100  # the report repeats a note's heading for each job

_COMMENT = re.compile(r"#[ \N{NO-BREAK SPACE}]")


class Column(NamedTuple):
    name: str
    is_note: bool


@dataclass
class Row:
    """The non-empty cells of a row."""

    fields: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)


def read_sheet(
    text: str, path: str, check_count: Callable[[int], None], warn: Callable[[str], None]
) -> tuple[dict[int, Row], str | None]:
    """Return each job's row by line number, and the decimal mark if it is unambiguous."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    lines = io.StringIO(text + "\n").readlines()
    above, delimiter = _find_header(lines, path)
    (header_line, header), *body = _records(lines, above, delimiter, path, check_count)
    columns = _columns(header, f"{path}, line {header_line}")
    margin = next((index for index, column in enumerate(columns) if column), 0)
    rows = {
        line: _row(cells, columns, delimiter, f"{path}, line {line}")
        for line, cells in body
        if cells != header and not _is_comment(cells, margin)
    }
    jobs = {line: row for line, row in rows.items() if row.fields}
    if notes := [column.name for column in columns if column and column.is_note]:
        warn(_notice_of_notes(path, notes, sorted(rows.keys() - jobs.keys())))
    return jobs, _decimal_mark(jobs, delimiter)


def _find_header(lines: list[str], path: str) -> tuple[int, str]:
    """Return the number of lines above the header, and the delimiter."""

    def known_cells(line: str, delimiter: str) -> int:
        cells = {cell.strip().strip('"') for cell in line.split(delimiter, MAX_COLUMNS)[:MAX_COLUMNS]}
        return sum(field_of(cell) is not None for cell in cells)

    for index, line in enumerate(lines[:MAX_LINES_ABOVE_HEADER]):
        if _COMMENT.match(line.lstrip('" ')):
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
    line, count = 0, 0  # `line` is 0 between rows

    def uncommented() -> Iterator[str]:
        nonlocal line
        for number, text in enumerate(lines[skipped:], skipped + 1):
            if line or not _COMMENT.match(text):  # inside a quoted cell, "# " is text
                line = line or number
                # A strict reader detects unclosed quotes, but also rejects a space after a closing quote.
                yield re.sub(rf'(?<=") ++(?=[{delimiter}\n])', "", text)

    try:
        for cells in csv.reader(uncommented(), delimiter=delimiter, skipinitialspace=True, strict=True):
            if len(cells) > MAX_COLUMNS:
                raise PathpaceError("too_large", f"{path}, line {line} has more than {MAX_COLUMNS:,} cells.")
            if any(cells := [cell.strip() for cell in cells]):
                check_count(count)
                count += 1
                yield line, cells
            line = 0
    except csv.Error as error:
        raise _refusal(
            f"{path}, line {line}",
            f"The quotes do not pair up ({error}). Inside a quoted cell, write each quote twice.",
        ) from None


def _columns(header: list[str], origin: str) -> list[Column | None]:
    """Return the meaning of each column, or None where its heading is empty."""
    if sum(map(bool, header)) > MAX_HEADINGS:
        raise PathpaceError("too_large", f"{origin} has more than {MAX_HEADINGS} headings. Is it a job file?")
    names = [field_of(heading) if heading else None for heading in header]
    present = set(filter(None, names))
    columns: list[Column | None] = []
    for heading, name in zip(header, names, strict=True):
        if name and Column(name, False) in columns:
            advice = 'Number them, as in "output 2".' if name.startswith("output") else "Remove one."
            raise _refusal(origin, f'There are two columns "{name}". {advice}')
        if name:
            columns.append(Column(name, False))
        else:
            columns.append(_note_column(heading, present, columns, origin) if heading else None)
    return columns


def _note_column(heading: str, present: set[str], earlier: list[Column | None], origin: str) -> Column:
    heading = " ".join(heading.split())[:MAX_HEADING_LENGTH]
    if intended := intended_field(heading, present):
        if intended == "output" and (number := re.search(r"[0-9]+", heading)):
            intended += f" {number[0]}"
        raise PathpaceError(
            "unknown_setting",
            f'{origin}: There is no column {shown(heading)}. Did you mean "{intended}"? '
            'If it is only for the report, add "note" to its heading.',
        )
    name, copies = heading, 1
    while Column(name, True) in earlier:
        copies += 1
        name = f"{heading} ({copies})"
    return Column(name, True)


def _notice_of_notes(path: str, headings: list[str], skipped_lines: list[int]) -> str:
    notice = f"{path}: Columns that are not settings only go into the report: {listing(headings, maximum=40)}."
    if skipped_lines:
        notice += f" Rows with nothing else are skipped: {len(skipped_lines)}, from line {skipped_lines[0]}."
    return notice


def _row(cells: list[str], columns: list[Column | None], delimiter: str, origin: str) -> Row:
    advice = f"Give its column a name, or put quotes around a cell that holds {delimiter!r}."
    if delimiter == "," and len(cells) > len(columns):
        for left, right in pairwise(cells):
            if re.fullmatch(r"-?[0-9]+", left) and right[:1].isdigit():
                problem = f"There are more cells than columns, so {shown(f'{left},{right}')} may be one number."
                raise _refusal(origin, f"{problem} Write it with a decimal point, or remove the extra commas.")
    row, outputs = Row(), {}
    for column, cell in zip_longest(columns[: len(cells)], cells):
        if not cell:
            continue
        if column is None:
            raise _refusal(origin, f"{shown(cell)} is in a column with no heading. {advice}")
        if column.is_note:
            row.notes[column.name] = cell
        elif column.name.startswith("output"):
            outputs[int(column.name.removeprefix("output") or -1)] = cell
        else:
            row.fields[column.name] = cell
    if outputs:
        row.fields["output"] = [outputs[number] for number in sorted(outputs)]
    return row


def _is_comment(cells: list[str], margin: int) -> bool:
    """Detect comments as a spreadsheet saves them: in quotes, or after the `margin` of columns without a heading."""
    first = next(filter(None, cells[: margin + 1]), "")
    return bool(_COMMENT.match(first)) or (first.startswith("#") and sum(map(bool, cells)) == 1)


def _decimal_mark(rows: dict[int, Row], delimiter: str) -> str | None:
    marks = {
        certain_decimal_mark(cell)
        for row in rows.values()
        for name, cell in row.fields.items()
        if is_quantity(cell, FIELDS[name].kind)
    } - {None}
    if not marks:
        return None if delimiter == ";" else "."  # locales that use ";" group thousands with a point
    return marks.pop() if len(marks) == 1 else None


def _refusal(origin: str, message: str) -> PathpaceError:
    return PathpaceError("bad_job_file", f"{origin}: {message}")
