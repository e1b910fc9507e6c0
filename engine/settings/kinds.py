"""The kinds of value that a setting can have. Each checks a user's value once, and knows how to store it.

The command makes its flags from these and starts without numpy, so `speeds` is imported only where it is used.
"""

import dataclasses
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from numbers import Real
from typing import Any, TypeVar
from unicodedata import category

from ..bounds import LARGEST_NUMBER, LAST_FRAME, MAX_LIST_ITEMS
from ..errors import PathpaceError, shown, suggestion
from ..wording import setting
from .aims import AIMS, Aim
from .options import Option
from .places import (
    CollectionReference,
    Reference,
)
from .profiles import PROFILES, Profile, Sampled
from .times import After, Marker, read_frame_count, read_timecode
from .units import FRAME, NUMBER, TIME, Dimension

# An object, or its name -> the name to store. With a second argument of True, the same for a collection.
NameOf = Callable[..., Any]
Record = TypeVar("Record")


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


@dataclass(frozen=True)
class Declaration:
    kind: Kind
    default: Any
    label: str
    help: str


def declare(kind: Kind, default: Any, label: str, help: str) -> Any:
    """Return a dataclass field that carries a setting's declaration."""
    return dataclasses.field(default=default, metadata={"declaration": Declaration(kind, default, label, help)})


@cache
def declarations(record: type) -> dict[str, Declaration]:
    return {field.name: field.metadata["declaration"] for field in dataclasses.fields(record) if field.metadata}


class Declared:
    """The base of the dataclasses whose fields are made by `declare`."""

    def references(self) -> Iterator[tuple[str, Reference | CollectionReference]]:
        """Yield every object, bone or collection that these values name, with its role."""
        for name in _naming_fields(type(self)):
            if value := getattr(self, name):
                yield from declarations(type(self))[name].kind.references(value)


@cache
def _naming_fields(record: type) -> list[str]:
    return [name for name, each in declarations(record).items() if type(each.kind).references is not Kind.references]


def store_record(record: type, given: Any, within: str, name_of: NameOf) -> dict[str, Any]:
    """Return given values in their stored form. A value of None counts as not given."""
    check_keys(declared := declarations(record), given, within)
    return {
        name: declared[name].kind.store(value, named(name, within), name_of)
        for name, value in given.items()
        if value is not None or declared[name].kind.takes_none
    }


def parse_record(record: type[Record], stored: Any, within: str = "", **extra: Any) -> Record:
    check_keys(declared := declarations(record), stored, within)
    parsed = {name: declared[name].kind.parse(value, named(name, within)) for name, value in stored.items()}
    return record(**parsed, **extra)


@dataclass(frozen=True)
class Records(Kind):
    """A list of dicts, each of which `record` declares."""

    record: type
    singular: str

    def parse(self, value: Any, what: str) -> tuple[Any, ...]:
        return tuple(parse_record(self.record, item, within) for item, within in self.numbered(value, what))

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        return [store_record(self.record, item, within, name_of) for item, within in self.numbered(value, what)]

    def references(self, value: Any) -> Iterable[tuple[str, Any]]:
        return [each for item in value for each in item.references()]

    def numbered(self, value: Any, what: str = "") -> list[tuple[Any, str]]:
        """Return each item, with what messages call it."""
        items = items_of(value, what, "a list of dicts")
        return [(item, f"{self.singular} {number}") for number, item in enumerate(items, 1)]


def rewritten(
    record: type, stored: Mapping[str, Any], of_kind: type, rewrite: Callable[..., Any], within: str = ""
) -> dict[str, Any]:
    """Return stored values with all those of one kind rewritten, in lists too.

    `rewrite` gets the parsed value, its kind and its name in messages. It returns what to store, or None to keep it.
    """
    result = dict(stored)
    for name, value in stored.items():
        kind, what = declarations(record)[name].kind, named(name, within)
        if isinstance(kind, Records):
            result[name] = [
                rewritten(kind.record, item, of_kind, rewrite, title) for item, title in kind.numbered(value)
            ]
        elif isinstance(kind, of_kind) and (new := rewrite(kind.parse(value, what), kind, what)) is not None:
            result[name] = new
    return result


def check_keys(declared: dict[str, Declaration], given: Any, within: str) -> None:
    if not isinstance(given, Mapping):
        raise bad_value(within or "The settings", given, f"a dict with keys such as {shown(next(iter(declared)))}")
    for name in given:
        if name not in declared:
            missing = f"key {shown(name)} for {within}" if within else f"setting {shown(name)}"
            raise PathpaceError("unknown_setting", f"There is no {missing}. {suggestion(name, declared)}")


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


def named(name: str, within: str) -> str:
    """Refer to a setting in a message, or to a key of the list item `within`."""
    return f"{setting(name)} of {within}" if within else setting(name)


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


@dataclass(frozen=True)
class Frame(Number):
    """A frame's number, a `Timecode`, a `Marker` as {"marker": name}, or an `After` as {"after": object}."""

    dimension: Dimension = FRAME
    minimum: float = -LAST_FRAME
    maximum: float = LAST_FRAME

    def parse(self, value: Any, what: str) -> Any:
        if has_only(value, "marker"):
            return Marker(Text().parse(value["marker"], f"The marker of {what}"))
        if has_only(value, "after"):
            return After(ObjectOrBone("rider").parse(value["after"], f"The object of {what}"))
        timecode = read_timecode(value) if isinstance(value, str) else None
        return timecode or super().parse(value, what)

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        if has_only(value, "after"):
            return {"after": ObjectOrBone("rider").store(value["after"], what, name_of)}
        if isinstance(value, Mapping):
            return {"marker": self.parse(value, what).name}
        return super().store(value, what, name_of)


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


@dataclass(frozen=True)
class ObjectOrBone(Kind):
    """An object or a bone. `role` says what the move reads of it, and what messages call it."""

    role: str

    def parse(self, value: Any, what: str) -> Any:
        if isinstance(value, str):
            return Reference(value)
        if (
            isinstance(value, Mapping)
            and set(value) <= {"object", "bone"}
            and isinstance(value.get("object"), str)
            and isinstance(value.get("bone"), str | None)
        ):
            return Reference(value["object"], value.get("bone") or None)
        raise bad_value(what, value, 'an object, its name, or {"object": ..., "bone": ...}')

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        if isinstance(value, Mapping):
            return {key: name_of(each) if key == "object" else each for key, each in value.items()}
        return name_of(value)

    def references(self, value: Any) -> Iterable[tuple[str, Any]]:
        return [(self.role, value)] if isinstance(value, Reference) else ()


@dataclass(frozen=True)
class ObjectOrCollection(ObjectOrBone):
    """An object, or a collection of them."""

    def parse(self, value: Any, what: str) -> Any:
        if has_only(value, "collection"):
            return CollectionReference(Text().parse(value["collection"], f"The collection of {what}"))
        return super().parse(value, what)

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        if has_only(value, "collection"):
            return {"collection": name_of(value["collection"], True)}
        return super().store(value, what, name_of)

    def references(self, value: Any) -> Iterable[tuple[str, Any]]:
        return [(self.role, value)]
