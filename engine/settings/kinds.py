"""The kinds of plain value that a setting can have. Each checks a user's value once, and knows how to store it.

The command makes its flags from these and starts without numpy, so `speeds` is imported only where it is used.
"""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any
from unicodedata import category

from ..bounds import LARGEST_NUMBER, MAX_LIST_ITEMS
from ..errors import PathpaceError, shown, suggestion
from .aims import AIMS, Aim
from .options import Option
from .profiles import PROFILES, Profile, Sampled
from .times import read_frame_count
from .units import NUMBER, TIME, Dimension

# An object, or its name -> the name to store. With a second argument of True, the same for a collection.
NameOf = Callable[..., Any]


class Kind(ABC):
    takes_none = False  # whether None is a value, and does not mean "not given"

    @abstractmethod
    def parse(self, value: Any, what: str) -> Any:
        """Check a stored value, and return the value that the engine works with."""

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        """Return the value as plain JSON data, with objects replaced by their names."""
        numpy = sys.modules.get("numpy")  # if it is not loaded, no value can be one of its scalars
        return value.item() if numpy is not None and isinstance(value, numpy.generic) else value

    def references(self, value: Any) -> Iterable[tuple[str, Any]]:
        """Return every object, bone or collection that a parsed value names, with its role."""
        return ()


def has_only(value: Any, key: str) -> bool:
    """Tell whether a value is a dict with this one key, which says what form it has."""
    return isinstance(value, Mapping) and set(value) == {key}


def items_of(value: Any, what: str, expected: str = "a list", count: int | None = None) -> list[Any]:
    sized = hasattr(type(value), "__len__") and getattr(value, "ndim", 1) > 0
    if not sized or isinstance(value, str | bytes | Mapping | set) or count not in (None, len(value)):
        raise bad_value(what, value, expected)
    if len(value) > MAX_LIST_ITEMS:
        raise PathpaceError("too_large", f"{what} has {len(value):,} items, and the most is {MAX_LIST_ITEMS:,}.")
    return list(value)


def bad_value(what: str, value: Any, expected: str) -> PathpaceError:
    return PathpaceError("bad_value", f"{what} must be {expected}, not {shown(value)}.")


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
            from .speeds import sampled_speeds

            return {"samples": sampled_speeds(value, what)}
        speeds = self._samples(value, what)
        return value if speeds is None else {"samples": speeds}

    def _samples(self, value: Any, what: str) -> list[float] | None:
        if not has_only(value, "samples"):
            return None
        from .speeds import checked_speeds

        return checked_speeds(value["samples"], what)


@dataclass(frozen=True)
class Number(Kind):
    dimension: Dimension = NUMBER
    minimum: float = -LARGEST_NUMBER
    maximum: float = LARGEST_NUMBER
    positive: bool = False

    def parse(self, value: Any, what: str) -> float:
        number: Any = self.dimension.read(value) if isinstance(value, str) else value
        if isinstance(number, bool) or not issubclass(type(number), Real):
            raise bad_value(what, value, f"a {self.dimension.name}, such as {self.dimension.example}")
        symbol = f" {self.dimension.symbol}".rstrip()
        if not -math.inf < number < math.inf:
            raise bad_value(what, value, "a finite number")
        if self.positive and number <= 0:
            raise bad_value(what, value, "more than zero")
        minimum = 1 / LARGEST_NUMBER if self.positive else self.minimum
        if number < minimum:
            raise bad_value(what, value, f"at least {minimum:.7g}{symbol}")
        if not number <= self.maximum:
            raise bad_value(what, value, f"at most {self.maximum:.7g}{symbol}")
        return float(number)

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        self.parse(value, what)
        return value if type(value) in (int, str) else float(value)


@dataclass(frozen=True)
class Integer(Number):
    def parse(self, value: Any, what: str) -> int:
        number = super().parse(value, what)
        if number != int(number):
            raise bad_value(what, value, "a whole number")
        return int(number)

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        return self.parse(value, what)


@dataclass(frozen=True)
class Time(Number):
    """Seconds, or text in frames, which is parsed to a `FrameCount`."""

    dimension: Dimension = TIME

    def parse(self, value: Any, what: str) -> Any:
        if not isinstance(value, str) or (count := read_frame_count(value)) is None:
            return super().parse(value, what)
        Number(minimum=0 if self.minimum == 0 else -LARGEST_NUMBER, positive=self.positive).parse(count.frames, what)
        return count if count.frames else 0.0


class SplineNumber(Kind):
    """A spline's number, or "all"."""

    def parse(self, value: Any, what: str) -> int | str:
        if isinstance(value, str) and value.strip().casefold() == "all":
            return "all"
        try:
            return Integer(minimum=0).parse(value, what)
        except PathpaceError:
            raise bad_value(what, value, 'the number of a spline, from 0, or "all"') from None

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        return self.parse(value, what)


class SpeedCurve(Kind):
    def parse(self, value: Any, what: str) -> tuple[tuple[float, float], ...]:
        from .speeds import checked_speeds

        pairs = [
            items_of(pair, what, "pairs of a fraction of the time and a speed", 2) for pair in items_of(value, what)
        ]
        times = [Number(minimum=0, maximum=1).parse(time, f"A time in {what}") for time, _ in pairs]
        speeds = checked_speeds([Number(minimum=0).parse(speed, f"A speed in {what}") for _, speed in pairs], what)
        if any(later - earlier < 1e-9 for earlier, later in pairwise(times)):
            raise PathpaceError("bad_value", f"The times in {what} must rise from each point to the next.")
        return tuple(zip(times, speeds, strict=True))

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        return [list(pair) for pair in self.parse(value, what)]


@dataclass(frozen=True)
class Numbers(Kind):
    """A fixed count of numbers of one kind. `meaning` describes them in messages and in the manual."""

    each: Number
    count: int
    meaning: str

    def parse(self, value: Any, what: str) -> tuple[float, ...]:
        return tuple(self.each.parse(each, what) for each in items_of(value, what, self.meaning, self.count))

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        return [self.each.store(each, what, name_of) for each in items_of(value, what, self.meaning, self.count)]
