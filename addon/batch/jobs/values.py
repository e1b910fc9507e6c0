"""Converts the text of a flag or a cell to the value of a setting, and a stored object or path back to a name."""

import hashlib
import json
import re
import tomllib
from collections import Counter
from typing import Any

from ....engine.errors import PathpaceError, shown
from ....engine.settings import Reference, kinds
from ....engine.settings.places import Point, read_place
from ....engine.settings.records import Records
from ....engine.settings.scene_kinds import Frame, ObjectOrBone, PlaceKind, SubjectKind
from ...table_files import with_decimal_point

MAX_NESTING = 16

# Spreadsheets save booleans in the language of their interface.
BOOLEAN_WORDS = {
    **dict.fromkeys(["true", "yes", "y", "on", "1", "wahr", "vrai", "verdadero", "vero", "waar"], True),
    **dict.fromkeys(["false", "no", "n", "off", "0", "falsch", "faux", "falso", "onwaar"], False),
}

_QUOTED_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|'{3}(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+''',
    re.DOTALL,
)
_LONG_DOTTED_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{MAX_NESTING}}}")

# The usual causes of a syntax error, by a pattern that finds them outside quotes.
_SYNTAX_ADVICE = {
    r"\A\s*+\Z": "It is empty.",
    "```": "Remove the lines with ```.",
    "\N{NO-BREAK SPACE}": "Replace the no-break spaces with ordinary ones.",
}
_JSON_ADVICE = {
    r"(?m)(?:^|\s)(?://|/\*|#)": "JSON cannot have comments.",
    r",\s*+[]}]": "Remove the comma after the last item.",
}


def from_text(text: str, kind: kinds.Kind, name: str, decimal_mark: str | None = ".") -> Any:
    """Convert text to a value. `decimal_mark` is the source's, if known, and decides what "1,250" means."""
    if isinstance(kind, kinds.Flag):
        return BOOLEAN_WORDS.get(text.strip().casefold(), text)
    if isinstance(kind, Records | kinds.SpeedCurve | kinds.Numbers):
        return parse_json(text, name)
    if isinstance(kind, ObjectOrBone | kinds.ProfileKind | Frame) and re.match(r'\s*\{\s*"', text):
        return parse_json(text, name)
    if isinstance(kind, SubjectKind) and re.fullmatch(r"\s*\[[^,]*(,[^,]*){2}\]\s*", text):
        return parse_json(text, name)
    if isinstance(kind, SubjectKind) and re.fullmatch(r"(\s*-?[0-9.]+\s*,){2}\s*-?[0-9.]+\s*", text):
        return [_plain_number(each) for each in text.split(",")]
    if isinstance(kind, PlaceKind) and isinstance(read_place(text.replace(",", ".")), Point):
        return text.replace(",", ".")  # an index has no thousands separator
    if is_quantity(text, kind):
        return _plain_number(with_decimal_point(text, name, decimal_mark))
    return text


def is_quantity(text: str, kind: kinds.Kind) -> bool:
    if isinstance(kind, PlaceKind):
        return not isinstance(read_place(text.replace(",", ".")), Reference)
    return isinstance(kind, kinds.Number | kinds.SplineNumber)


def parse_json(text: str, what: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(record := dict(pairs)) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise ValueError(f"{shown(repeated)} is given twice in one place")
        return record

    _check_nesting(text, what)
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except ValueError as error:
        raise _syntax_error(what, "JSON", error, text) from None


def parse_toml(text: str, what: str) -> Any:
    _check_nesting(text, what)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise _syntax_error(what, "TOML", error, text) from None


def _syntax_error(what: str, language: str, error: ValueError, text: str) -> PathpaceError:
    advice = 'Write lists as [1, 2], and text in "straight double quotes".'
    if "escape" in str(error).lower() or "hex" in str(error):
        advice = "Write paths with forward slashes, or double each backslash."
    else:
        bare = _QUOTED_OR_COMMENT.sub(lambda match: "#" if match[0][0] == "#" else '""', text)
        causes = _SYNTAX_ADVICE | (_JSON_ADVICE if language == "JSON" else {})
        advice = next((causes[pattern] for pattern in causes if re.search(pattern, bare)), advice)
    return PathpaceError("bad_syntax", f"{what} is not valid {language}: {error}. {advice}")


def _check_nesting(text: str, what: str) -> None:
    """Reject deep nesting before parsing: it overflows the JSON and TOML parsers' stack, or takes quadratic time."""
    bare, depth = _QUOTED_OR_COMMENT.sub("", text), 0
    for bracket in re.sub(r"[^][{}]+", "", bare):
        depth += 1 if bracket in "[{" else -1
        if depth > MAX_NESTING:
            break
    if depth > MAX_NESTING or _LONG_DOTTED_KEY.search(bare):
        raise PathpaceError("too_large", f"{what} is nested more than {MAX_NESTING} levels deep. Check its brackets.")


def _plain_number(text: str) -> Any:
    """Convert a number without a unit to int or float, so that it is stored as it would be from TOML."""
    if match := re.fullmatch(r" *[-+]?[0-9]{1,15}((?:\.[0-9]+)?(?:[eE][-+]?[0-9]{1,2})?) *", text):
        return float(text) if match[1] else int(text)
    return text


MAX_TITLE = 80  # characters, for a list of views in a file name


def is_json_list(text: str) -> bool:
    """Tell a list of names from a pattern such as "[12]"."""
    return re.match(r'\s*\[\s*["{]', text) is not None


def listed_views(text: str) -> list[Any]:
    """Read a list of views from JSON, or from names with commas between them."""
    return parse_json(text, "path") if is_json_list(text) else [name.strip() for name in text.split(",")]


def names_in(value: Any) -> Any:
    """Return the name of a stored object, collection or orbit's subject, or the names in a list of views."""
    if isinstance(value, dict) and (subject := value.get("orbit", value.get("center"))) is not None:
        return ", ".join(map(str, subject)) if isinstance(subject, list) else names_in(subject)
    if isinstance(value, list):
        return [names_in(each) for each in value]
    return value.get("object", value.get("collection")) if isinstance(value, dict) else value


def title_of(value: Any) -> str:
    """Return one name for a stored object or path. A long list of views is cut short, and kept distinct by a hash."""
    if isinstance(names := names_in(value), str):
        return names
    title = "+".join(names)
    if len(title) <= MAX_TITLE:
        return title
    return f"{title[: MAX_TITLE - 9]}+{hashlib.sha256(ascii(names).encode()).hexdigest()[:8]}"
