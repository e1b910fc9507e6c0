"""Declares the fields of a record, such as the settings or a waypoint, and stores, parses and rewrites their values."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from ..errors import PathpaceError, shown, suggestion
from ..wording import setting
from .kinds import Kind, NameOf, bad_value, items_of
from .places import (
    CollectionReference,
    Reference,
)

Record = TypeVar("Record")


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


def named(name: str, within: str) -> str:
    """Refer to a setting in a message, or to a key of the list item `within`."""
    return f"{setting(name)} of {within}" if within else setting(name)
