"""Reads a table from an .xlsx workbook, with each cell as the text that it shows."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from datetime import datetime
from itertools import chain, islice
from typing import Any

from ....engine.errors import PathpaceError, listing
from ...table_files import MAX_LINES_ABOVE_HEADER, Rows, Table, known_headings
from .headings import field_of

MAX_XML_BYTES = 50_000_000

_LITERALS = r'((?:"[^"]*"|\\.|[ %-])*+)'
_NUMBER_FORMAT = re.compile(rf"{_LITERALS}(?:General|[#,]*+(0*+)(?:\.(0*+)#*+)?){_LITERALS}")


class NumberCell(str):
    """The text of a cell that holds a number, so that its point is certainly a decimal point."""


def read_workbook(data: bytes, path: str, warn: Callable[[str], None]) -> Table | None:
    """Return the table on the first visible worksheet that has a header."""
    from openpyxl import load_workbook

    try:
        parts = zipfile.ZipFile(file := io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts if "/media/" not in part.filename) > MAX_XML_BYTES:
            raise PathpaceError("too_large", f"{path} unpacks to more than {MAX_XML_BYTES:,} bytes. Split it.")
        with warnings.catch_warnings(action="ignore"):  # they are about what saving it again would lose
            books = [load_workbook(file, read_only=True, data_only=each).worksheets for each in (True, False)]
            pairs = (pair for pair in zip(*books, strict=True) if pair[0].sheet_state == "visible")
            sheets = {
                values.title: rows for values, formulas in pairs if (rows := _from_header(values, formulas, path))
            }
            first, *others = sheets or [""]
            if others:
                warn(f'{path}: Only the worksheet "{first}" is read, and not {listing(others, "or")}.')
            return Table.of(iter(list(sheets[first])), "") if first else None
    except PathpaceError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part raises
        advice = "Save it as .xlsx again, without a password."
        raise PathpaceError("bad_job_file", f"{path} cannot be read as a workbook ({error}). {advice}") from None


def _from_header(values: Any, formulas: Any, path: str) -> Rows | None:
    def text(cell: Any, source: Any) -> str:
        if source.data_type == "f" and cell.value is None and cell.data_type == "n":
            advice = "Open the file in a spreadsheet program, and save it."
            raise PathpaceError("bad_job_file", f"{path}: The formula in {source.coordinate} has no result. {advice}")
        return _as_shown(cell.value, cell.number_format)

    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state them wrongly
    pairs = enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1)
    for line, pair in islice(pairs, MAX_LINES_ABOVE_HEADER):
        if known_headings([str(cell.value or "") for cell in pair[0]], field_of) >= 2:
            return ((number, list(map(text, *each))) for number, each in chain([(line, pair)], pairs) if each[0])
    return None


def _as_shown(value: Any, number_format: str | None) -> str:
    """Keep a number's padding, percent sign and unit, as in 007 or 12 km/h. It is never rounded."""
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    if type(value) not in (int, float):
        return "" if value is None else str(value).upper() if isinstance(value, bool) else str(value).strip()
    layout = re.sub(r'("[^"]*"|\\.)|\[[^]]*\]|[_*].', r"\1", (number_format or "")[:255])  # drop colours and spacing
    match = _NUMBER_FORMAT.fullmatch(layout.partition(";")[0])
    before, digits, decimals, after = match.groups("") if match else [""] * 4
    is_percentage = "%" in re.sub(r'"[^"]*"|\\.', "", after)
    whole, _, fraction = (number := f"{value * (100 if is_percentage else 1):.15g}").partition(".")
    if "e" not in number:
        number = f"{whole.zfill(len(digits))}.{fraction.ljust(len(decimals), '0')}".removesuffix(".")
    return NumberCell(re.sub(r'"|\\(.)', r"\1", before + number + after).strip())
