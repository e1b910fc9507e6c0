"""How Pathpace says that something is wrong."""

import difflib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


class PathpaceError(ValueError):
    """A refusal that the user can mend. `code` is stable; the message is for people."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Notice:
    """A warning about a bake that went ahead."""

    code: str
    message: str

    def __str__(self) -> str:
        return self.message


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence with the known names nearest to a misspelt one, or else a list of them."""
    by_folded = {each.casefold(): each for each in known}
    if near := difflib.get_close_matches(str(name)[:200].casefold(), by_folded, n=3):
        return f"Did you mean {listing((by_folded[each] for each in near), 'or')}?"
    return f"Choose from {listing(by_folded.values(), 'or')}." if by_folded else "There are none."


def listing(names: Iterable[str], joint: str = "and", maximum: int = 12) -> str:
    """Quoted names as a phrase: "a", "b" and "c"."""
    quoted = [f'"{name}"' for name in names]
    if len(quoted) > maximum:
        quoted[maximum:] = [f"{len(quoted) - maximum} more"]
    return f" {joint} ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def shown(value: Any) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of more than 30 digits"
    text = f'"{value}"' if isinstance(value, str) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def rounded_up(value: float, digits: int = 3) -> float:
    """Advice is rounded to its safe side, so that typing it in works."""
    if value == 0:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(abs(value))) - digits + 1)
    return float(f"{math.ceil(value / step - 1e-9) * step:.{digits}g}")


def rounded_down(value: float, digits: int = 3) -> float:
    return -rounded_up(-value, digits)
