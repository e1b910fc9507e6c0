"""The kinds of value that may name something in the scene: objects, subjects, paths, places and frames."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..bounds import LAST_FRAME
from ..errors import PathpaceError
from ..wording import either
from .kinds import Flag, Kind, NameOf, Number, Numbers, Text, bad_value, has_only, items_of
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
from .records import Declaration, check_keys
from .times import After, Marker, read_timecode
from .units import ANGLE, FRAME, LENGTH, Dimension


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


@dataclass(frozen=True)
class SubjectKind(ObjectOrCollection):
    """An object, a bone, a collection, {"center": object}, or three lengths for a point."""

    point = Numbers(Number(LENGTH), 3, "an object, a collection, or three lengths for a point")

    def parse(self, value: Any, what: str) -> Subject:
        if has_only(value, "center"):
            return _centered(ObjectOrBone(self.role).parse(value["center"], f"The center of {what}"))
        if isinstance(value, str | Mapping):
            return super().parse(value, what)
        return Position(*self.point.parse(value, what))

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        if has_only(value, "center"):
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
AZIMUTHS, ELEVATIONS = Span(Number(ANGLE, -1e3, 1e3)), Span(Number(ANGLE, -RIGHT_ANGLE, RIGHT_ANGLE))
DISTANCES, FLAG = Span(Number(LENGTH, positive=True)), Flag()
# The defaults are those of the panel's fields. `OrbitSource` has a script's.
ORBIT_KEYS = {
    "orbit": Declaration(SubjectKind("target"), None, "Subject", "What to go round. It is also the target by default"),
    "azimuth": Declaration(AZIMUTHS, 0.0, "Azimuth", "The angle round the subject, anticlockwise from the front"),
    "elevation": Declaration(ELEVATIONS, 0.0, "Elevation", "The angle above the level"),
    "distance": Declaration(DISTANCES, None, "Distance", "From the subject's centre. By default, as its size needs"),
    "turn": Declaration(FLAG, False, "Turn with Subject", "Measure the azimuth from behind the subject, as it turns"),
}


def _orbit_items(value: Any) -> list[tuple[str, Kind, Any, str]]:
    """Return each key of an orbit with its kind, its value and its name in messages, or nothing for another path."""
    if not isinstance(value, Mapping) or ORBIT_KEYS.keys().isdisjoint(value):
        return []
    check_keys(ORBIT_KEYS, value, "an orbit")
    if value.get("orbit") is None:
        advice = either('Give it as in {"orbit": "Cube"}', "Choose one")
        raise PathpaceError("missing_setting", f"The orbit has no subject. {advice}.")
    return [
        (key, ORBIT_KEYS[key].kind, each, f"The orbit's {'subject' if key == 'orbit' else key}")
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
        if has_only(value, "waypoint"):
            return WaypointLabel(Text().parse(value["waypoint"], f"The waypoint of {what}"))
        return super().parse(value, what)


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
