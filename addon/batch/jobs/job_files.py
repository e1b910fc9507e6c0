"""Reads job files in TOML, JSON, CSV and .xlsx."""

import json
from collections.abc import Callable, Iterable
from typing import Any

from ....engine.errors import PathpaceError, listing, shown
from ...table_files import decoded
from ..files import extension_of
from . import FIELDS, Job, canonical_name, check_job_count, too_large, unknown_field, with_defaults
from .patterns import folded, output_count
from .spreadsheets import read_text_table, sheet_jobs
from .values import parse_json, parse_toml
from .workbooks import read_workbook

FORMAT_VERSION = 1
MAX_BYTES = 4_000_000
MAX_WORKBOOK_BYTES = 200_000_000  # with its pictures
MAX_BYTES_OF_DEFAULTS = 50_000_000  # summed over all jobs
SECTIONS = ("version", "defaults", "job")
DOCUMENTS, WORKBOOK = {".toml": parse_toml, ".json": parse_json}, ".xlsx"
EXTENSIONS = (*DOCUMENTS, WORKBOOK, ".csv", ".tsv", ".txt")

Warn = Callable[[str], None]


def read_jobs(path: str, warn: Warn) -> list[Job]:
    if extension_of(path) not in EXTENSIONS:
        raise PathpaceError(
            "unknown_format", f'"{path}" is not a job file. Its name must end in {listing(EXTENSIONS, "or")}.'
        )
    limit = MAX_WORKBOOK_BYTES if extension_of(path) == WORKBOOK else MAX_BYTES
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise PathpaceError("no_such_file", f'The job file "{path}" cannot be read: {error.strerror}.') from None
    if len(data) > limit:
        raise too_large(f"{path} has more than {limit:,} bytes")
    try:
        jobs = _jobs_in(data, path, warn)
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


def _jobs_in(data: bytes, path: str, warn: Warn) -> list[Job]:
    if extension_of(path) == WORKBOOK:
        return sheet_jobs(read_workbook(data, path, warn), path, warn)
    text = decoded(data, path, "bad_job_file", warn)
    if parse := DOCUMENTS.get(extension_of(path)):
        return _document_jobs(parse(text, path), path)
    return sheet_jobs(read_text_table(text, path), path, warn)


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
        raise too_large(f"The defaults of {path} come to more than {MAX_BYTES_OF_DEFAULTS:,} bytes over its jobs")
    origins = {f"{path}, job {number}": record for number, record in enumerate(records, 1)}
    given = {origin: with_defaults(_table(record, FIELDS, origin), defaults) for origin, record in origins.items()}
    check_job_count(sum(map(output_count, given.values())), f"{path}, with a job for each output,")
    return [Job.of(fields, origin, path) for origin, fields in given.items()]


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
