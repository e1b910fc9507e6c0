"""Each kind of setting as Blender properties: how to declare, fill, read and draw them.

Properties hold Blender's units, so that it displays them in the scene's units. `scale` is metres per Blender unit.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

from bpy import props
from bpy.types import PropertyGroup

from ....engine.settings import Look, View, Waypoint, Wheel, kinds
from ....engine.settings.records import Records, declarations
from ....engine.settings.scene_kinds import (
    Frame,
    ObjectOrBone,
    ObjectOrCollection,
    PathKind,
    PlaceKind,
    PlaceOrWaypoint,
    SubjectKind,
)
from ...scene import world
from ...scene.nodes import Node, ObjectResolver
from . import number_fields, object_fields
from .field import ChoiceField, Field, list_property
from .path_field import PathField, path_source
from .speed_curve_field import SpeedCurveField


class ListField(Field):
    def properties(self) -> dict[str, Any]:
        items = list_property(group_of(self.kind.record), self.declared)
        return {self.name: items, f"{self.name}_index": self.prop(props.IntProperty, min=0)}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        items = getattr(group, self.name)
        items.clear()
        for record in value:
            fill_group(items.add(), self.kind.record, vars(record), resolver)

    def read(self, group: Any, scale: float) -> Any:
        return [read_group(item, self.kind.record, scale) for item in getattr(group, self.name)] or None


# The first that fits a setting's kind is taken, unless the setting has a field of its own.
FIELD_TYPES: dict[type, type[Field]] = {
    Frame: number_fields.FrameField,
    kinds.Time: number_fields.TimeField,
    kinds.Number: number_fields.NumberField,
    kinds.SplineNumber: number_fields.SplineField,
    kinds.Choice: ChoiceField,
    kinds.SpeedCurve: SpeedCurveField,
    kinds.Numbers: number_fields.NumbersField,
    PathKind: PathField,
    SubjectKind: object_fields.SubjectField,
    ObjectOrCollection: object_fields.ObjectsField,
    PlaceOrWaypoint: object_fields.PlaceOrWaypointField,
    PlaceKind: object_fields.PlaceField,
    ObjectOrBone: object_fields.ObjectField,
    Records: ListField,
    kinds.Kind: Field,
}
OWN_FIELDS: dict[str, type[Field]] = {
    **dict.fromkeys(number_fields.IN_SECONDS.values(), number_fields.SecondsField),
    "hold": number_fields.HoldField,
    "offset": number_fields.OffsetField,
    "screen": number_fields.FramingField,
}


@cache
def fields_of(record: type) -> dict[str, Field]:
    def field_type(name: str, kind: kinds.Kind) -> type[Field]:
        return OWN_FIELDS.get(name) or next(field for each, field in FIELD_TYPES.items() if isinstance(kind, each))

    return {name: field_type(name, each.kind)(name, each) for name, each in declarations(record).items()}


def annotations_of(record: type) -> dict[str, Any]:
    return {name: prop for field in fields_of(record).values() for name, prop in field.properties().items()}


@cache
def group_of(record: type) -> type:
    return type(f"Pathpace{record.__name__}", (PropertyGroup,), {"__annotations__": annotations_of(record)})


PathpaceWaypoint, PathpaceLook, PathpaceView, PathpaceWheel = map(group_of, (Waypoint, Look, View, Wheel))


def fill_group(group: Any, record: type, values: dict[str, Any], resolver: ObjectResolver | None = None) -> None:
    """Set those fields of a group that have a parsed value here."""
    scale, resolver = world.scale_of(group.id_data), resolver or ObjectResolver()
    for name, field in fields_of(record).items():
        if name in values:
            field.fill(group, values[name], scale, resolver)


def read_group(group: Any, record: type, scale: float = 1.0) -> dict[str, Any]:
    return {name: value for name, field in fields_of(record).items() if (value := field.read(group, scale)) is not None}


def insert_item(draft: Any, name: str, index: int, record: Any) -> Any:
    """Put a waypoint, a look or a view in a row of a draft's list, select it, and return its group."""
    items = getattr(draft, name)
    fill_group(items.add(), type(record), vars(record))
    items.move(len(items) - 1, index)
    setattr(draft, f"{name}_index", index)
    return items[index]


def nodes_in(group: Any, record: type) -> Iterator[Node]:
    """Yield every object or bone that a group's fields point to, also in its lists."""
    for name, field in fields_of(record).items():
        if isinstance(field, PathField) and path_source(group).orbited:
            name = "orbit"
        if isinstance(field, object_fields.ObjectField) and (obj := getattr(group, name)) is not None:
            yield Node(obj, getattr(group, f"{name}_bone") or None)
        elif isinstance(field, ListField):
            for item in getattr(group, name):
                yield from nodes_in(item, field.kind.record)
