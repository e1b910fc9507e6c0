"""How a setting is declared, and how a record of them is parsed and stored."""

import dataclasses
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from ...bounds import MAX_LIST_ITEMS
from ...errors import PathpaceError, shown, suggestion
from ...wording import setting
from ..places import CollectionReference, Reference

# An object, or its name -> the name to store. With a second argument of True, the same for a collection.
NameOf = Callable[..., Any]
Record = TypeVar("Record")


class Kind(ABC):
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
        for name, declared in declarations(type(self)).items():
            if value := getattr(self, name):
                yield from declared.kind.references(value)


def store_record(record: type, given: Any, within: str, name_of: NameOf) -> dict[str, Any]:
    """Return given values in their stored form. A value of None counts as not given."""
    declared = _declarations_for(record, given, within)
    return {
        name: declared[name].kind.store(value, named(name, within), name_of)
        for name, value in given.items()
        if value is not None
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
        return tuple(parse_record(self.record, item, within) for item, within in self._numbered(value, what))

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        return [store_record(self.record, item, within, name_of) for item, within in self._numbered(value, what)]

    def references(self, value: Any) -> Iterable[tuple[str, Any]]:
        return [each for item in value for each in item.references()]

    def _numbered(self, value: Any, what: str) -> list[tuple[Any, str]]:
        items = items_of(value, what, "a list of dicts")
        return [(item, f"{self.singular} {number}") for number, item in enumerate(items, 1)]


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
    sized = hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0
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
