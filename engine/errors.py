"""The error and warning types, and helpers that format their messages."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .wording import worded


class PathpaceError(ValueError):
    """An error that the user can fix. `code` is stable, for programs; the message is for people.

    `text` is the message with its references to settings, which the panel words in its own way.
    """

    move: str | None = None  # the name of the move that was refused, where a bake of several knows it

    def __init__(self, code: str, text: str) -> None:
        self.code, self.text, self.message = code, text, worded(text)
        super().__init__(code, self.message)

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Notice:
    """A warning about a bake that still succeeded."""

    code: str
    text: str  # as that of an error

    @property
    def message(self) -> str:
        return worded(self.text)

    def __str__(self) -> str:
        return self.message


def suggestion(name: object, known: Iterable[str], synonyms: Mapping[str, str] | None = None) -> str:
    """Return a sentence that suggests the known names closest to a misspelt one, or else lists them."""
    for synonym, meaning in (synonyms or {}).items():
        if _without_spacing(synonym) == _without_spacing(str(name)[:200]):
            return f'Did you mean "{meaning}"?'
    by_folded = {each.casefold(): each for each in known}
    if near := difflib.get_close_matches(str(name)[:200].casefold(), by_folded, n=3):
        return f"Did you mean {listing((by_folded[each] for each in near), 'or')}?"
    return f"Choose from {listing(by_folded.values(), 'or')}." if by_folded else "There are none."


def _without_spacing(text: str) -> str:
    return re.sub(r"[\s_]|(?<=\w)-", "", text).casefold()


def listing(names: Iterable[str], joint: str = "and", maximum: int = 12) -> str:
    """Join quoted names into a phrase: "a", "b" and "c"."""
    quoted = [f'"{name}"' for name in names]
    if len(quoted) > maximum:
        quoted[maximum:] = [f"{len(quoted) - maximum} more"]
    return joined(quoted, joint)


def joined(phrases: Iterable[str], joint: str = "and") -> str:
    """Join phrases into one: a, b and c."""
    parts = list(phrases)
    return f" {joint} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def shown(value: Any) -> str:
    """Format a user's value for a message, shortening it if it is long."""
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of more than 30 digits"
    text = f'"{value}"' if isinstance(value, str) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def rounded_up(value: float, digits: int = 3) -> float:
    """Round up to `digits` significant digits, so that a suggested minimum still works when it is typed in."""
    if value == 0:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(abs(value))) - digits + 1)
    return float(f"{math.ceil(value / step - 1e-9) * step:.{digits}g}")


def rounded_down(value: float, digits: int = 3) -> float:
    return -rounded_up(-value, digits)
