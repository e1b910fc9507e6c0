"""Each kind of setting as Blender properties: how to declare, fill, read and draw them.

Properties hold Blender's units, so that it displays them in the scene's units. `scale` is metres per Blender unit.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

from bpy import props
from bpy.types import PropertyGroup

from ....engine.settings import kinds
from ...scene.nodes import Node, ObjectResolver
from .field import ChoiceField, Field, labelled_row, list_property
from .number_fields import (
    IN_SECONDS,
    FrameField,
    FramingField,
    NumberField,
    NumbersField,
    OffsetField,
    SecondsField,
    SpeedCurveField,
    SplineField,
    TimeField,
)
from .object_fields import (
    VIEW_FIELD,
    ObjectField,
    ObjectsField,
    PathpacePathView,
    PlaceField,
    PlaceOrWaypointField,
    SubjectField,
)
from .path_field import ORBIT_FIELDS, PathField, path_source

__all__ = ["ORBIT_FIELDS", "VIEW_FIELD", "PathpacePathView", "labelled_row", "path_source"]


class ListField(Field):
    def properties(self) -> dict[str, Any]:
        items = list_property(group_of(self.kind.record), self.declared)
        return {self.name: items, f"{self.name}_index": self.prop(props.IntProperty, min=0)}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        items = getattr(group, self.name)
        items.clear()
        for record in value:
            fill_group(items.add(), record, scale, resolver)

    def read(self, group: Any, scale: float) -> Any:
        return [read_group(item, self.kind.record, scale) for item in getattr(group, self.name)] or None


FIELD_TYPES: dict[type, type[Field]] = {
    kinds.Frame: FrameField,
    kinds.Time: TimeField,
    kinds.Number: NumberField,
    kinds.SplineNumber: SplineField,
    kinds.Choice: ChoiceField,
    kinds.SpeedCurve: SpeedCurveField,
    kinds.Offset: OffsetField,
    kinds.Numbers: NumbersField,
    kinds.PathKind: PathField,
    kinds.SubjectKind: SubjectField,
    kinds.ObjectOrCollection: ObjectsField,
    kinds.PlaceOrWaypoint: PlaceOrWaypointField,
    kinds.PlaceKind: PlaceField,
    kinds.ObjectOrBone: ObjectField,
    kinds.Records: ListField,
    kinds.Kind: Field,
}


@cache
def fields_of(record: type) -> dict[str, Field]:
    return {name: _field(name, declared) for name, declared in kinds.declarations(record).items()}


def _field(name: str, declared: kinds.Declaration) -> Field:
    if name in IN_SECONDS.values():
        return SecondsField(name, declared)
    if name == "screen":
        return FramingField(name, declared)
    return next(field for kind, field in FIELD_TYPES.items() if isinstance(declared.kind, kind))(name, declared)


def annotations_of(record: type) -> dict[str, Any]:
    return {name: prop for field in fields_of(record).values() for name, prop in field.properties().items()}


@cache
def group_of(record: type) -> type:
    return type(f"Pathpace{record.__name__}", (PropertyGroup,), {"__annotations__": annotations_of(record)})


def fill_group(group: Any, record: Any, scale: float, resolver: ObjectResolver) -> None:
    for name, field in fields_of(type(record)).items():
        field.fill(group, getattr(record, name), scale, resolver)


def read_group(group: Any, record: type, scale: float) -> dict[str, Any]:
    return {name: value for name, field in fields_of(record).items() if (value := field.read(group, scale)) is not None}


def nodes_in(group: Any, record: type) -> Iterator[Node]:
    """Yield every object or bone that a group's fields point to, also in its lists."""
    for name, field in fields_of(record).items():
        if isinstance(field, PathField) and path_source(group).orbited:
            name = "orbit"
        if isinstance(field, ObjectField) and (obj := getattr(group, name)) is not None:
            yield Node(obj, getattr(group, f"{name}_bone") or None)
        elif isinstance(field, ListField):
            for item in getattr(group, name):
                yield from nodes_in(item, field.kind.record)
