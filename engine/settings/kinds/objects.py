"""The kinds of setting that name objects, collections and places."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..places import (
    CollectedViews,
    CollectionReference,
    Distance,
    Fraction,
    ListedViews,
    NamedCurve,
    PathSource,
    Place,
    Reference,
    WaypointLabel,
    read_place,
)
from ..units import LENGTH
from .base import (
    Kind,
    NameOf,
    bad_value,
    items_of,
)
from .choices import Text
from .quantities import Number


@dataclass(frozen=True)
class ObjectRef(Kind):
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
class ObjectsRef(ObjectRef):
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
class PathKind(ObjectsRef):
    """An object that is a path, or the views to pass through: a list of objects, or a collection."""

    role: str = "path"

    def parse(self, value: Any, what: str) -> PathSource:
        if isinstance(value, list):
            views = items_of(value, what)
            return ListedViews(tuple(ObjectRef("view").parse(each, f"A view in {what}") for each in views))
        named = super().parse(value, what)
        return NamedCurve(named) if isinstance(named, Reference) else CollectedViews(named.collection, named)

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
            return [ObjectRef("view").store(each, what, name_of) for each in items_of(value, what, "a list of views")]
        return super().store(value, what, name_of)

    def references(self, value: Any) -> Iterable[tuple[str, Any]]:
        return value.references()


@dataclass(frozen=True)
class PlaceKind(ObjectRef):
    """A place on the path."""

    role: str = "place"

    def parse(self, value: Any, what: str) -> Place:
        if isinstance(value, Mapping):
            return super().parse(value, what)
        place = read_place(value) if isinstance(value, str) else Distance(Number(LENGTH).parse(value, what))
        if isinstance(place, Distance | Fraction):
            Number().parse(dataclasses.astuple(place)[0], what)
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
