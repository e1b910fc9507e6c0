"""Reads rows of jobs from CSV, whether saved by a spreadsheet or typed by hand."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

from ....engine.errors import PathpaceError, listing, shown
from ...table_files import COMMENT, DELIMITERS, MAX_LINES_ABOVE_HEADER, read_table
from .headings import field_of, intended_field
from .job import FIELDS
from .values import is_quantity

MAX_HEADINGS = 500
MAX_HEADING_LENGTH = 100  # the report repeats a note's heading for each job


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
    table = read_table(text, path, "bad_job_file", field_of)
    above = text.split("\n")[: table.header_line - 1 if table else MAX_LINES_ABOVE_HEADER]
    for line, each in enumerate(above, 1):
        if re.search(rf'\.blend"? *[{DELIMITERS}]+[^\s{DELIMITERS}]', each) and not COMMENT.match(each.lstrip('" ')):
            raise _refusal(f"{path}, line {line}", "This looks like a job, but there is no header above it. Add one.")
    if table is None:
        raise _refusal(path, 'There is no header. Begin with a row of names, such as "file,object,path,output".')
    columns = _columns(table.header, f"{path}, line {table.header_line}")
    rows: dict[int, Row] = {}
    for line, cells in table.rows:
        rows[line] = _row(cells, columns, table.delimiter, f"{path}, line {line}")
        check_count(len(rows))
    jobs = {line: row for line, row in rows.items() if row.fields}
    if notes := [column.name for column in columns if column and column.is_note]:
        warn(_notice_of_notes(path, notes, sorted(rows.keys() - jobs.keys())))
    cells = (each for row in jobs.values() for each in row.fields.items())
    return jobs, table.decimal_mark(cell for name, cell in cells if is_quantity(cell, FIELDS[name].kind))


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


def _refusal(origin: str, message: str) -> PathpaceError:
    return PathpaceError("bad_job_file", f"{origin}: {message}")
