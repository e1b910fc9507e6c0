"""The kinds of setting that are switches, text or one of some options."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from unicodedata import category

from ...errors import PathpaceError, shown, suggestion
from ..aims import AIMS, Aim
from ..options import Option
from ..profiles import PROFILES, Profile, Sampled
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
class Choice(Kind):
    options: Iterable[Option]

    def parse(self, value: Any, what: str) -> Any:
        names = [option.name for option in self.options]
        for name in names:
            if isinstance(value, str) and value.strip().casefold() == name.casefold():
                return name
        synonyms = {word: option.name for option in self.options for word in (option.label, *option.synonyms)}
        raise PathpaceError("bad_value", f"{what} cannot be {shown(value)}. {suggestion(value, names, synonyms)}")

    def name_of(self, value: str | Option) -> str:
        """Return the name of the option that a parsed value is."""
        return value.name if isinstance(value, Option) else value


class AimKind(Choice):
    """An aim's name, which is parsed to the `Aim`."""

    def parse(self, value: Any, what: str) -> Aim:
        return AIMS[super().parse(value, what)]


class ProfileKind(Choice):
    """A profile's name, or a callable, which is stored as samples. Either is parsed to a `Profile`."""

    def parse(self, value: Any, what: str) -> Profile:
        speeds = self._samples(value, what)
        return PROFILES[super().parse(value, what)] if speeds is None else Sampled(tuple(speeds))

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
