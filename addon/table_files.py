"""Reads text files and tables, as a spreadsheet saves them or as people type them. Shot lists and tracks share it."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from ..engine.errors import PathpaceError, shown

DELIMITERS = ",;\t|"
MAX_LINES_ABOVE_HEADER = 100
MAX_COLUMNS = 20_000  # some spreadsheets save all of their 16,384
# What spreadsheets and editors save. Short files are misread more often among all that chardet knows.
# Windows-1257 is left out, since French and Italian in Windows-1252 are taken for it.
ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp874", "mac-roman"),
    *("cp932", "cp949", "gb18030", "big5hkscs"),
)
BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)

COMMENT = re.compile(r"#[ \N{NO-BREAK SPACE}]")
_FRACTION = re.compile(r"\s*[-+\N{MINUS SIGN}]?([0-9]*+)([.,])([0-9]++)[^.,]*")
_GROUPED = re.compile(
    r"\s*[-+]?[1-9][0-9]{0,2}(?P<mark>[\s'.,])[0-9]{3}(?:(?P=mark)[0-9]{3})*"
    r"(?:(?!(?P=mark))[.,][0-9]+)?(?:[^0-9.,][^.,]*)?"
)

Rows = Iterator[tuple[int, list[str]]]  # the line on which each begins, and its stripped cells


class Table(NamedTuple):
    header_line: int
    header: list[str]
    rows: Rows  # without empty rows, comments and repeats of the header
    delimiter: str

    @classmethod
    def of(cls, rows: Rows, delimiter: str) -> "Table":
        """Build a table from rows, of which the first is the header."""
        header_line, header = next(rows)
        margin = next((index for index, heading in enumerate(header) if heading), 0)
        body = ((line, cells) for line, cells in rows if any(cells) and cells != header)
        return cls(header_line, header, (row for row in body if not _is_comment(row[1], margin)), delimiter)

    def decimal_mark(self, numbers: Iterable[str]) -> str | None:
        """Return the decimal mark of these cells, or None if it is ambiguous."""
        if not (marks := set(map(_certain_decimal_mark, numbers)) - {None}):
            return None if self.delimiter == ";" else "."  # locales that use ";" group thousands with a point
        return marks.pop() if len(marks) == 1 else None


def decoded(data: bytes, path: str, code: str, warn: Callable[[str], None] | None = None) -> str:
    """Return a file's text, with plain line ends. `code` is that of the error if it is not text."""
    import chardet

    options: dict[str, Any] = {"max_bytes": len(data) + 1, "include_encodings": ENCODINGS, "no_match_encoding": None}
    # Until it is restarted, a distribution's Blender keeps the older chardet that its extension installer loaded.
    found = chardet.detect(data, **options if int(chardet.__version__.partition(".")[0]) >= 7 else {})
    advice = 'save it as UTF-8 with a byte-order mark ("CSV UTF-8" in Excel).'
    try:
        text = data.decode(encoding := found["encoding"] or "")
    except (LookupError, UnicodeError):
        raise PathpaceError(code, f"{path} is not text in a known encoding. To fix it, {advice}") from None
    if warn and encoding.lower() not in ("ascii", "utf-8") and not data.startswith(BYTE_ORDER_MARKS):
        warn(f"{path} is read as {encoding}. If names look wrong, {advice}")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_table(text: str, path: str, code: str, is_heading: Callable[[str], object]) -> Table | None:
    """Return the table under the first line with two known headings, or None if there is no such line."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    lines = io.StringIO(text + "\n").readlines()
    for index, line in enumerate(lines[:MAX_LINES_ABOVE_HEADER]):
        known = {each: known_headings(line.split(each, MAX_COLUMNS), is_heading) for each in DELIMITERS}
        if known[delimiter := max(known, key=known.__getitem__)] >= 2:
            return Table.of(_records(lines, index, delimiter, path, code), delimiter)
    return None


def known_headings(cells: list[str], is_heading: Callable[[str], object]) -> int:
    if COMMENT.match(next(iter(cells), "").lstrip('" ')):
        return 0
    return sum(bool(is_heading(cell)) for cell in {cell.strip().strip('"') for cell in cells[:MAX_COLUMNS]})


def with_decimal_point(text: str, name: str, decimal_mark: str | None) -> str:
    """Rewrite a number with a decimal point and no grouping. `decimal_mark` decides what "1,250" means."""
    if (match := _FRACTION.fullmatch(text)) is None:
        # A space is always a thousands separator. So is a mark that occurs twice, or before the other mark.
        grouped = _GROUPED.fullmatch(text)
        return re.sub(f"[{grouped['mark']}](?=[0-9])", "", text).replace(",", ".") if grouped else text
    whole, mark, fraction = match.groups()
    if mark != decimal_mark and _certain_decimal_mark(text) is None:
        raise PathpaceError(
            "ambiguous_number",
            f"{name} is {shown(text)}, which could have a decimal mark or a thousands separator. "
            f"Write {whole}{mark}{fraction}0 or {whole}{fraction}.",
        )
    return text.replace(",", ".")


def _certain_decimal_mark(text: str) -> str | None:
    """Return the point or comma in a number, or None if it could be a thousands separator."""
    match = _FRACTION.fullmatch(text)
    if match is None or (len(match[3]) == 3 and re.fullmatch("[1-9][0-9]{0,2}", match[1])):
        return None
    return match[2]


def _records(lines: list[str], skipped: int, delimiter: str, path: str, code: str) -> Rows:
    line = 0  # 0 between rows
    # A strict reader detects unclosed quotes, but also rejects a space after a closing quote.
    space_after_quote = re.compile(rf'" ++(?=[{delimiter}\n])')

    def uncommented() -> Iterator[str]:
        nonlocal line
        for number, text in enumerate(lines[skipped:], skipped + 1):
            if line or not COMMENT.match(text):  # inside a quoted cell, "# " is text
                line = line or number
                yield space_after_quote.sub('"', text)

    try:
        for cells in csv.reader(uncommented(), delimiter=delimiter, skipinitialspace=True, strict=True):
            if len(cells) > MAX_COLUMNS:
                raise PathpaceError("too_large", f"{path}, line {line} has more than {MAX_COLUMNS:,} cells.")
            yield line, [cell.strip() for cell in cells]
            line = 0
    except csv.Error as error:
        advice = "Inside a quoted cell, write each quote twice."
        raise PathpaceError(code, f"{path}, line {line}: The quotes do not pair up ({error}). {advice}") from None


def _is_comment(cells: list[str], margin: int) -> bool:
    """Detect comments as a spreadsheet saves them: in quotes, or after the `margin` of columns without a heading."""
    first = next(filter(None, cells[: margin + 1]), "")
    return first.startswith("#") and bool(COMMENT.match(first) or sum(map(bool, cells)) == 1)
