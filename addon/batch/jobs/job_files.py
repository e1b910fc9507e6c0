"""Reads job files in TOML, JSON, CSV and .xlsx."""

import json
import os
import tomllib
from collections import ChainMap
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from ....engine.errors import PathpaceError, listing, shown
from ...table_files import Table, decoded
from .job import FIELDS, Job, canonical_name, unknown_field, with_defaults
from .patterns import folded, output_count
from .spreadsheets import read_sheet, read_text_table
from .values import check_nesting, parse_json, syntax_error
from .workbooks import read_workbook

FORMAT_VERSION = 1
MAX_BYTES = 4_000_000
MAX_WORKBOOK_BYTES = 200_000_000  # with its pictures
MAX_JOBS = 50_000
MAX_BYTES_OF_DEFAULTS = 50_000_000  # summed over all jobs
SECTIONS = ("version", "defaults", "job")

Warn = Callable[[str], None]


def read_jobs(path: str, warn: Warn) -> list[Job]:
    reader = READERS.get(os.path.splitext(path)[1].lower())
    if reader is None:
        raise PathpaceError(
            "unknown_format", f'"{path}" is not a job file. Its name must end in {listing(READERS, "or")}.'
        )
    limit = MAX_WORKBOOK_BYTES if reader is _workbook_jobs else MAX_BYTES
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise PathpaceError("no_such_file", f'The job file "{path}" cannot be read: {error.strerror}.') from None
    if len(data) > limit:
        raise _too_large(f"{path} has more than {limit:,} bytes")
    try:
        jobs = reader(data, path, warn)
    except ModuleNotFoundError as error:
        advice = "Install it, or build the extension with tools/build_extension.py, which bundles it."
        raise PathpaceError("missing_package", f"Reading {path} needs the package {error.name}. {advice}") from None
    if not jobs:
        raise PathpaceError("bad_job_file", f'{path} has no jobs. Add one, with at least a "file" and an "output".')
    return jobs


def jobs_with_text(jobs: list[Job], texts: list[str], path: str) -> set[str]:
    """Return the origins of the jobs in which a whole cell is one of the texts, in any case."""
    origins = set()
    for text in texts:
        wanted = folded(text)
        if not (found := {job.origin for job in jobs if wanted and wanted in map(folded, job.cells.values())}):
            raise PathpaceError(
                "no_such_job", f"No job in {path} has a cell that is {shown(text)}. Give its whole text."
            )
        origins |= found
    return origins


def check_job_count(count: int, source: str) -> None:
    if count > MAX_JOBS:
        raise _too_large(f"{source} gives more than {MAX_JOBS:,} jobs")


def _toml_jobs(data: bytes, path: str, warn: Warn) -> list[Job]:
    check_nesting(text := decoded(data, path, "bad_job_file", warn), path)
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        raise syntax_error(path, "TOML", error, text) from None
    return _document_jobs(document, path)


def _json_jobs(data: bytes, path: str, warn: Warn) -> list[Job]:
    return _document_jobs(parse_json(decoded(data, path, "bad_job_file", warn), path), path)


def _csv_jobs(data: bytes, path: str, warn: Warn) -> list[Job]:
    return _sheet_jobs(read_text_table(decoded(data, path, "bad_job_file", warn), path), path, warn)


def _workbook_jobs(data: bytes, path: str, warn: Warn) -> list[Job]:
    return _sheet_jobs(read_workbook(data, path, warn), path, warn)


def _sheet_jobs(table: Table | None, path: str, warn: Warn) -> list[Job]:
    names, rows, decimal_mark = read_sheet(table, path, lambda count: check_job_count(count, path), warn)
    empty = dict.fromkeys(names, "")
    return [
        replace(
            _job(row.fields, f"{path}, line {line}", path, decimal_mark),
            notes=row.notes,
            cells=ChainMap(row.cells, empty),
        )
        for line, row in rows.items()
    ]


READERS = {".toml": _toml_jobs, ".json": _json_jobs, ".xlsx": _workbook_jobs}
READERS |= dict.fromkeys([".csv", ".tsv", ".txt"], _csv_jobs)


def _document_jobs(document: Any, path: str) -> list[Job]:
    sections = _table(document, SECTIONS, path)
    version = sections.get("version", FORMAT_VERSION)
    if version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise PathpaceError(
            "newer_format", f"{path} is not of version {FORMAT_VERSION}, which this Pathpace reads. Update Pathpace."
        )
    _check_known(sections, SECTIONS, "section", path)
    defaults = _table(sections.get("defaults", {}), FIELDS, f"{path}, defaults")
    _check_known(defaults, FIELDS, "setting", f"{path}, defaults")
    records = sections.get("job", [])
    records = records if isinstance(records, list) else [records]
    check_job_count(len(records), path)
    if _size(defaults) * len(records) > MAX_BYTES_OF_DEFAULTS:
        raise _too_large(f"The defaults of {path} come to more than {MAX_BYTES_OF_DEFAULTS:,} bytes over its jobs")
    origins = {f"{path}, job {number}": record for number, record in enumerate(records, 1)}
    given = {origin: with_defaults(_table(record, FIELDS, origin), defaults) for origin, record in origins.items()}
    check_job_count(sum(map(output_count, given.values())), f"{path}, with a job for each output,")
    return [_job(fields, origin, path) for origin, fields in given.items()]


def _job(given: dict[str, Any], origin: str, path: str, decimal_mark: str | None = ".") -> Job:
    return Job.of(given, origin, os.path.dirname(os.path.abspath(path)), decimal_mark, windows_paths=True)


def _table(value: Any, known: Iterable[str], origin: str) -> dict[str, Any]:
    """Check that the value is a table, and return it with the known keys in their canonical spelling."""
    if not isinstance(value, dict):
        raise PathpaceError(
            "bad_job_file", f"{origin} must be a table of names and values, such as {listing(known, maximum=3)}."
        )
    table = {}
    for key, each in value.items():
        name = key if key in known else canonical_name(key, known) or key
        if name in table:
            raise PathpaceError("bad_job_file", f"{origin} gives {shown(name)} twice. Remove one.")
        if len(table) > 2 * len(FIELDS):
            raise PathpaceError("too_large", f"{origin} has far more names than there are settings. Is it a job file?")
        table[name] = each
    return table


def _check_known(table: dict[str, Any], known: Iterable[str], noun: str, origin: str) -> None:
    for name in table:
        if name not in known:
            raise PathpaceError("unknown_setting", f"{origin}: {unknown_field(name, noun, known)}")


def _size(table: dict[str, Any]) -> int:
    try:
        return len(json.dumps(table, default=str))
    except ValueError:  # a number with too many digits to print
        return MAX_BYTES


def _too_large(problem: str) -> PathpaceError:
    return PathpaceError("too_large", f"{problem}. Split it into several job files.")
