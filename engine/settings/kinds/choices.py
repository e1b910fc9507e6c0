"""The kinds of setting that are switches, text or one of some options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from unicodedata import category

from ...errors import PathpaceError, shown, suggestion
from .base import (
    Kind,
    NameOf,
    bad_value,
)


class Flag(Kind):
    def parse(self, value: Any, what: str) -> bool:
        if not isinstance(value, int) or value not in (0, 1):
            raise bad_value(what, value, "true or false")
        return bool(value)


class Text(Kind):
    def parse(self, value: Any, what: str) -> str:
        if not isinstance(value, str) or not value.strip() or any(category(each) in ("Cc", "Cs") for each in value):
            raise bad_value(what, value, "one line of text")
        return value


@dataclass(frozen=True)
class Option:
    number: int  # stored in .blend files, so it never changes
    name: str
    label: str
    help: str
    synonyms: tuple[str, ...] = ()  # not accepted, but an error points from them to the name


@dataclass(frozen=True)
class Choice(Kind):
    options: tuple[Option, ...]

    def parse(self, value: Any, what: str) -> Any:
        names = [option.name for option in self.options]
        for name in names:
            if isinstance(value, str) and value.strip().casefold() == name.casefold():
                return name
        synonyms = {word: option.name for option in self.options for word in (option.label, *option.synonyms)}
        raise PathpaceError("bad_value", f"{what} cannot be {shown(value)}. {suggestion(value, names, synonyms)}")


@dataclass(frozen=True)
class Sampled:
    """A callable profile: relative speeds at even times."""

    speeds: tuple[float, ...]


class Profile(Choice):
    """A profile's name, or a callable, which is stored as samples."""

    def parse(self, value: Any, what: str) -> str | Sampled:
        speeds = self._samples(value, what)
        return super().parse(value, what) if speeds is None else Sampled(tuple(speeds))

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        if callable(value):
            from ..speeds import sampled_speeds

            return {"samples": sampled_speeds(value, what)}
        speeds = self._samples(value, what)
        return value if speeds is None else {"samples": speeds}

    def _samples(self, value: Any, what: str) -> list[float] | None:
        if not isinstance(value, Mapping) or set(value) != {"samples"}:
            return None
        from ..speeds import checked_speeds

        return checked_speeds(value["samples"], what)
