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
from ..wording import either, setting
from .aims import AIMS, Aim
from .options import Option
from .places import (
    CenterOf,
    CollectionReference,
    CurveSource,
    Distance,
    Fraction,
    NoPath,
    OrbitSource,
    Place,
    Position,
    Reference,
    Subject,
    ViewSource,
    WaypointLabel,
    read_place,
)
from .profiles import PROFILES, Profile, Sampled
from .times import After, Marker, read_frame_count, read_timecode
from .units import ANGLE, FRAME, LENGTH, NUMBER, TIME, Dimension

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
    declared = _declarations_for(record, given, within)
    return {
        name: declared[name].kind.store(value, named(name, within), name_of)
        for name, value in given.items()
        if value is not None or declared[name].kind.takes_none
    }


def parse_record(record: Callable[..., Record], stored: Any, within: str = "", **extra: Any) -> Record:
    declared = _declarations_for(record, stored, within)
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


def _declarations_for(record: Any, given: Any, within: str) -> dict[str, Declaration]:
    declared = declarations(record)
    if not isinstance(given, Mapping):
        raise bad_value(within or "The settings", given, f"a dict with keys such as {shown(next(iter(declared)))}")
    for name in given:
        if name not in declared:
            problem = (
                f"There is no key {shown(name)} for {within}." if within else f"There is no setting {shown(name)}."
            )
            raise PathpaceError("unknown_setting", f"{problem} {suggestion(name, declared)}")
    return declared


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
        if not isinstance(value, Mapping) or set(value) != {"samples"}:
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
        if isinstance(value, Mapping) and set(value) == {"marker"}:
            return Marker(Text().parse(value["marker"], f"The marker of {what}"))
        if isinstance(value, Mapping) and set(value) == {"after"}:
            return After(ObjectOrBone("rider").parse(value["after"], f"The object of {what}"))
        timecode = read_timecode(value) if isinstance(value, str) else None
        return timecode or super().parse(value, what)

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        if isinstance(value, Mapping) and set(value) == {"after"}:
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
class Offset(Numbers):
    each: Number = dataclasses.field(default=Number(LENGTH))
    count: int = 2
    meaning: str = "two lengths: to the right, and above"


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
        if isinstance(value, Mapping) and set(value) == {"collection"}:
            return CollectionReference(Text().parse(value["collection"], f"The collection of {what}"))
        return super().parse(value, what)

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        if isinstance(value, Mapping) and set(value) == {"collection"}:
            return {"collection": name_of(value["collection"], True)}
        return super().store(value, what, name_of)

    def references(self, value: Any) -> Iterable[tuple[str, Any]]:
        return [(self.role, value)]


@dataclass(frozen=True)
class SubjectKind(ObjectOrCollection):
    """An object, a bone, a collection, {"center": object}, or three lengths for a point."""

    point = Numbers(Number(LENGTH), 3, "an object, a collection, or three lengths for a point")

    def parse(self, value: Any, what: str) -> Subject:
        if isinstance(value, Mapping) and set(value) == {"center"}:
            return _centered(ObjectOrBone(self.role).parse(value["center"], f"The center of {what}"))
        if isinstance(value, str | Mapping):
            return super().parse(value, what)
        return Position(*self.point.parse(value, what))

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        if isinstance(value, Mapping) and set(value) == {"center"}:
            return {"center": ObjectOrBone(self.role).store(value["center"], what, name_of)}
        is_point = hasattr(type(value), "__len__") and not isinstance(value, str | Mapping)
        return (self.point if is_point else super()).store(value, what, name_of)


def _centered(subject: Subject) -> Subject:
    return CenterOf(subject) if isinstance(subject, Reference) and subject.bone is None else subject


@dataclass(frozen=True)
class Span(Kind):
    """One number, or a pair to go from one to the other. Either is parsed to a pair."""

    each: Number

    def parse(self, value: Any, what: str) -> tuple[float, ...]:
        return self._pair.parse([value] * 2 if isinstance(value, str | Real) else value, what)

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        return (self.each if isinstance(value, str | Real) else self._pair).store(value, what, name_of)

    @property
    def _pair(self) -> Numbers:
        return Numbers(self.each, 2, f"one {self.each.dimension.name}, or a pair of them")


RIGHT_ANGLE = math.pi / 2 + 1e-7  # as 32 bits round it
ORBIT_KEYS: dict[str, Kind] = {
    "orbit": SubjectKind("target"),
    "azimuth": Span(Number(ANGLE, -1e3, 1e3)),
    "elevation": Span(Number(ANGLE, -RIGHT_ANGLE, RIGHT_ANGLE)),
    "distance": Span(Number(LENGTH, positive=True)),
    "turn": Flag(),
}


def _orbit_items(value: Any) -> list[tuple[str, Kind, Any, str]]:
    """Return each key of an orbit with its kind, its value and its name in messages, or nothing for another path."""
    if not isinstance(value, Mapping) or ORBIT_KEYS.keys().isdisjoint(value):
        return []
    for key in value:
        if key not in ORBIT_KEYS:
            raise PathpaceError(
                "unknown_setting", f"There is no key {shown(key)} for an orbit. {suggestion(key, ORBIT_KEYS)}"
            )
    if value.get("orbit") is None:
        advice = either('Give it as in {"orbit": "Cube"}', "Choose one")
        raise PathpaceError("missing_setting", f"The orbit has no subject. {advice}.")
    return [
        (key, ORBIT_KEYS[key], each, f"The orbit's {'subject' if key == 'orbit' else key}")
        for key, each in value.items()
        if each is not None
    ]


@dataclass(frozen=True)
class PathKind(ObjectOrCollection):
    """An object that is a path, an orbit, the views to pass through (a list of objects, or a collection), or None."""

    role: str = "path"
    takes_none = True

    def parse(self, value: Any, what: str) -> NoPath | CurveSource | ViewSource | OrbitSource:
        if value is None:
            return NoPath()
        if orbit := {key: kind.parse(each, name) for key, kind, each, name in _orbit_items(value)}:
            return OrbitSource(_centered(orbit.pop("orbit")), **orbit)
        if isinstance(value, list):
            views = items_of(value, what)
            return ViewSource(tuple(ObjectOrBone("view").parse(each, f"A view in {what}") for each in views))
        named = super().parse(value, what)
        return CurveSource(named) if isinstance(named, Reference) else ViewSource(named)

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        if value is None:
            return None
        if orbit := _orbit_items(value):
            return {key: kind.store(each, name, name_of) for key, kind, each, name in orbit}
        if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
            views = items_of(value, what, "a list of views")
            return [ObjectOrBone("view").store(each, what, name_of) for each in views]
        return super().store(value, what, name_of)

    def references(self, value: Any) -> Iterable[tuple[str, Any]]:
        return value.references()


@dataclass(frozen=True)
class PlaceKind(ObjectOrBone):
    """A place on the path."""

    role: str = "place"

    def parse(self, value: Any, what: str) -> Place:
        if isinstance(value, Mapping):
            return super().parse(value, what)
        place = read_place(value) if isinstance(value, str) else Distance(Number(LENGTH).parse(value, what))
        if isinstance(place, Distance | Fraction):
            Number().parse(place.metres if isinstance(place, Distance) else place.fraction, what)
        return place

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        if isinstance(value, Real):
            return Number(LENGTH).store(value, what, name_of)
        if isinstance(value, str) and not isinstance(read_place(value), Reference):
            return value
        stored = super().store(value, what, name_of)
        return {"object": stored} if isinstance(stored, str) and read_place(stored) != Reference(stored) else stored


class PlaceOrWaypoint(PlaceKind):
    """A place on the path, or {"waypoint": label}."""

    def parse(self, value: Any, what: str) -> Any:
        if isinstance(value, Mapping) and set(value) == {"waypoint"}:
            return WaypointLabel(Text().parse(value["waypoint"], f"The waypoint of {what}"))
        return super().parse(value, what)
