"""Reads rows of jobs from a sheet, whether saved by a spreadsheet or typed by hand."""

import re
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

from ....engine.errors import PathpaceError, joined, listing, shown
from ....engine.settings import kinds, units
from ....engine.settings.scene_kinds import Frame
from ...table_files import COMMENT, DELIMITERS, MAX_LINES_ABOVE_HEADER, Table, read_table
from . import FIELDS, Job, check_job_count
from .headings import field_of, intended_field, later_field
from .values import is_quantity
from .workbooks import NumberCell

MAX_HEADINGS = 500
MAX_HEADING_LENGTH = 100  # the report repeats a note's heading for each job

_BARE_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?[0-9.,][0-9.,'\s]*(?:[eE][-+]?[0-9]+)?")
_BRACKETED = re.compile(r"[(\[][^0-9\"{]*[)\]]|[-\N{EN DASH}\N{EM DASH}]+")
_TOTAL = re.compile(
    r"(?i)(?:sub|grand |zwischen)?(?:totals?|sum|summe|gesamt|totale|totaal|suma|итого|合計|合计|합계)\b"
)


class Column(NamedTuple):
    name: str
    is_note: bool


@dataclass
class Row:
    """The non-empty cells of a row. `cells` has them all as they were written."""

    fields: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    cells: dict[str, str] = field(default_factory=dict)


def read_text_table(text: str, path: str) -> Table | None:
    table = read_table(text, path, "bad_job_file", field_of)
    above = text.split("\n")[: table.header_line - 1 if table else MAX_LINES_ABOVE_HEADER]
    for line, each in enumerate(above, 1):
        if re.search(rf'\.blend"? *[{DELIMITERS}]+[^\s{DELIMITERS}]', each) and not COMMENT.match(each.lstrip('" ')):
            raise _refusal(f"{path}, line {line}", "This looks like a job, but there is no header above it. Add one.")
    return table


def sheet_jobs(table: Table | None, path: str, warn: Callable[[str], None]) -> list[Job]:
    if table is None:
        raise _refusal(path, 'There is no header. Begin with a row of names, such as "file,object,path,output".')
    columns = _columns(table.header, f"{path}, line {table.header_line}")
    rows: dict[int, Row] = {}
    for line, cells in table.rows:
        rows[line] = _row(cells, columns, table.delimiter, f"{path}, line {line}")
        check_job_count(len(rows), path)
    jobs = {line: row for line, row in rows.items() if row.fields}
    if notes := [column.name for column in columns if column and column.is_note]:
        warn(_notice_of_notes(path, notes, sorted(rows.keys() - jobs.keys())))
    if jobs and _is_units(jobs[line := min(jobs)]):
        warn(f"{path}, line {line} is a row of units, and is skipped.{_apply_units(jobs.pop(line), jobs)}")
    last_job = max((line for line, row in jobs.items() if _names_files(row)), default=0)
    if totals := [line for line, row in jobs.items() if _is_totals(row, at_foot=0 < last_job < line)]:
        warn(f"{path}: Rows of totals are skipped: {len(totals)}, from line {totals[0]}.")
        for line in totals:
            del jobs[line]
    numbers = [
        (row, name) for row in jobs.values() for name in row.fields if is_quantity(row.fields[name], FIELDS[name].kind)
    ]
    mark = table.decimal_mark(row.fields[name] for row, name in numbers if type(row.cells[name]) is str)
    for row, name in numbers:
        if mark != "." and isinstance(row.cells[name], NumberCell):
            row.fields[name] = re.sub(r"\.[0-9]+", r"\g<0>0", row.fields[name])  # 1.2500 has no group of thousands
    empty = {column.name: "" for column in columns if column}
    return [
        replace(
            Job.of(row.fields, f"{path}, line {line}", path, mark), notes=row.notes, cells=ChainMap(row.cells, empty)
        )
        for line, row in jobs.items()
    ]


def _names_files(row: Row) -> bool:
    return any(re.search(r"\.[A-Za-z*]|\*", str(row.fields.get(name, ""))) for name in ("file", "output"))


def _is_units(row: Row) -> bool:
    """Tell whether a row names no file, and has a unit or a word in brackets, but no number, under the settings."""
    quantities = [cell for name, cell in row.fields.items() if is_quantity("1", FIELDS[name].kind)]
    has_units = quantities or all(_BRACKETED.fullmatch(row.cells.get(name, "-")) for name in row.fields)
    return bool(has_units) and not _names_files(row) and not any(map(units.split_number, quantities))


def _apply_units(row: Row, jobs: dict[int, Row]) -> str:
    """Give each column's unit to its bare numbers, which would otherwise be in the base unit. Return a notice."""
    applied = {}
    for name, cell in row.fields.items():
        kind, unit = FIELDS[name].kind, str(cell).strip("()[] ")
        is_counted = isinstance(kind, Frame) or (isinstance(kind, kinds.Number) and not kind.dimension.units)
        if is_quantity("1", kind) and not is_counted and not _BRACKETED.fullmatch(unit or "-"):
            for job in jobs.values():
                if _BARE_NUMBER.fullmatch(job.fields.get(name, "")):
                    job.fields[name] += f" {unit}"
                    applied[name] = f"{name} in {unit}"
    return f" Numbers without a unit take its units: {joined(applied.values())}." if applied else ""


def _is_totals(row: Row, at_foot: bool) -> bool:
    """Tell whether a row names no file, and is labelled as a total, or has only a label and numbers at the foot."""
    words = {name for name, cell in row.cells.items() if not units.split_number(cell)}
    is_numeric = len(words) < min(2, len(row.cells)) and words <= {"file", *row.notes}
    return not _names_files(row) and (any(map(_TOTAL.match, row.cells.values())) or (at_foot and is_numeric))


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
    notice = f"{path}: Columns that are not settings are notes: {listing(headings, maximum=40)}."
    for heading in headings:
        if name := later_field(heading):
            notice += f' For the setting, head the column "{name}" in place of "{heading}".'
    if skipped_lines:
        notice += f" Rows with nothing else are skipped: {len(skipped_lines)}, from line {skipped_lines[0]}."
    return notice


def _row(cells: list[str], columns: list[Column | None], delimiter: str, origin: str) -> Row:
    advice = "Give its column a name" + (
        f", or put quotes around a cell that holds {delimiter!r}." if delimiter else "."
    )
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
        row.cells[column.name] = cell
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
