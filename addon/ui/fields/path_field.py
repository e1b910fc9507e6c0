"""The field for a path: a curve, views, an orbit with its own fields, or none. Also what a draft's path is made of."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from bpy import props
from bpy.types import Collection

from ....engine.settings import CurveSource, NoPath, OrbitSource, ViewSource, units
from ....engine.settings.places import CenterOf, CollectionReference, PathSource, Position, Reference
from ....engine.settings.records import Declaration
from ....engine.settings.scene_kinds import ORBIT_KEYS, Span
from ...reading.context import VIEW_TYPES
from ...scene.nodes import AnyObject, ObjectResolver
from ...tools.copies import in_path_order
from .. import callbacks
from .field import Field, labelled_row, list_property
from .number_fields import NumberField
from .object_fields import SUBJECT_KINDS, VIEW_FIELD, ObjectField, PathpacePathView, SubjectField


class PathChoice(NamedTuple):
    number: int  # stored in .blend files
    label: str
    help: str
    source: PathSource  # a stand-in, which answers for this kind of path


DEFAULT_ORBIT, VIEWS = OrbitSource(Position(0, 0, 0)), ViewSource(())
PATH_KINDS = {
    "OBJECT": PathChoice(0, "Curve", "Travel along a curve", CurveSource(Reference(""))),
    "VIEWS": PathChoice(1, "Views", "Pass through a list of cameras or empties", VIEWS),
    "COLLECTION": PathChoice(
        2, "Collection", "Pass through the cameras and empties of a collection, in name order", VIEWS
    ),
    "ORBIT": PathChoice(3, "Orbit", "Go round a subject, towards it or over it, and travel with it", DEFAULT_ORBIT),
    "NONE": PathChoice(4, "None", "Stay in place, as on a tripod, or keep the object's own animation", NoPath()),
}
ANGLE_DECIMALS = 3  # of a degree. 32 bits hold these, so a whole turn is read as exactly that


class OrbitSubjectField(SubjectField):
    """An orbit always goes round an object's centre, so there is no origin to choose."""

    choices = [("OBJECT", "Object", SUBJECT_KINDS[1][2], "OBJECT_DATA", 0), *SUBJECT_KINDS[2:]]

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        super().fill(group, value.reference if isinstance(value, CenterOf) else value, scale, resolver)


class SpanField(NumberField):
    """One number, or two to go from one to the other. A button beside the first shows the second."""

    @property
    def end(self) -> NumberField:
        declared = Declaration(self.kind, None, "To", "Go on to another value during the move")
        return NumberField(f"{self.name}_end", declared)

    def properties(self) -> dict[str, Any]:
        return super().properties() | self.end.properties()

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        first, last = value or (None, None)
        super().fill(group, first, scale, resolver)
        self.end.fill(group, last, scale, resolver)
        self.end.tick(group, first != last)

    def suggest(self, group: Any, value: float, scale: float) -> bool:
        self.end.suggest(group, value, scale)
        return super().suggest(group, value, scale)

    def read(self, group: Any, scale: float) -> Any:
        if not self.is_given(group):
            return None
        if self.kind.dimension is units.ANGLE:
            angles = getattr(group, self.name), getattr(group, self.end.name)
            first, last = (f"{round(math.degrees(each), ANGLE_DECIMALS):.9g} deg" for each in angles)
        else:
            first, last = super().read(group, scale), self.end.read(group, scale)
        return [first, last] if self.end.is_given(group) and first != last else first

    def draw(self, layout: Any, group: Any, is_known: bool = False) -> None:
        column = layout.column(align=True)
        if self.optional:
            super().draw(column, group, is_known)
        else:
            self.draw_value(labelled_row(column, self.declared.label), group)
        if self.is_given(group) and self.end.is_given(group):
            column.prop(group, self.end.name)

    def draw_value(self, layout: Any, group: Any) -> None:
        super().draw_value(layout, group)
        layout.prop(group, f"use_{self.end.name}", text="", icon="FORWARD")


def _orbit_field(key: str, declared: Declaration) -> Field:
    if isinstance(declared.kind, Span):
        return SpanField(f"orbit_{key}", replace(declared, kind=declared.kind.each))
    return OrbitSubjectField(key, declared) if key == "orbit" else Field(f"orbit_{key}", declared)


ORBIT_FIELDS = {key: _orbit_field(key, each) for key, each in ORBIT_KEYS.items()}


def path_source(draft: Any) -> PathSource:
    """Return a source of the kind that a draft has chosen. Its objects and numbers are stand-ins."""
    if not (source := PATH_KINDS[draft.path_kind].source).orbited:
        return source
    moves = any(isinstance(ORBIT_FIELDS[key].read(draft, 1.0), list) for key in ("azimuth", "elevation", "distance"))
    return OrbitSource(Reference(""), (0, float(moves)), distance=(1, 1) if draft.use_orbit_distance else None)


def path_curve(draft: Any) -> AnyObject | None:
    """Return the curve that a draft travels along, if its path is one."""
    return draft.path if draft.path_kind == "OBJECT" else None


def subject_of(draft: Any) -> Any:
    """Return the object or collection that a draft goes round or aims at, if there is one."""
    name = "orbit" if path_source(draft).orbited else "target"
    return getattr(draft, f"{name}_collection" if getattr(draft, f"{name}_kind") == "COLLECTION" else name)


def path_collection(draft: Any) -> Any:
    """Return the collection of a draft's views, if its path is one."""
    return draft.path_collection if draft.path_kind == "COLLECTION" else None


def path_views(draft: Any) -> list[AnyObject | None]:
    """Return the views that a draft's path is made of, in order. One that has been deleted may be None."""
    if (collection := path_collection(draft)) is not None:
        return [each for each in in_path_order(collection) if each.type in VIEW_TYPES]
    return [each.view for each in draft.path_views] if draft.path_kind == "VIEWS" else []


class PathField(ObjectField):
    def properties(self) -> dict[str, Any]:
        orbit = {name: each for field in ORBIT_FIELDS.values() for name, each in field.properties().items()}
        items = [(key, each.label, each.help, each.number) for key, each in PATH_KINDS.items()]
        follow = callbacks.aim_follows({key: each.source for key, each in PATH_KINDS.items()})
        return {
            **super().properties(),
            **orbit,
            "path_kind": self.prop(props.EnumProperty, items=items, update=follow),
            "path_collection": self.prop(props.PointerProperty, type=Collection, name="Collection"),
            "path_views": list_property(PathpacePathView, self.declared),
            "path_views_index": self.prop(props.IntProperty, min=0, name="View"),
        }

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        super().fill(group, value.curve if isinstance(value, CurveSource) else None, scale, resolver)
        named = value.views if isinstance(value, ViewSource) else ()
        views, collection = ((), named.collection) if isinstance(named, CollectionReference) else (named, "")
        kind = {OrbitSource: "ORBIT", NoPath: "NONE"}.get(type(value), "OBJECT")
        group.path_kind = "VIEWS" if views else "COLLECTION" if collection else kind
        group.path_collection = resolver.collections.get(collection)
        group.path_views.clear()
        for reference in views:
            VIEW_FIELD.fill(group.path_views.add(), reference, scale, resolver)
        orbit = vars(value) | {"orbit": value.subject} if isinstance(value, OrbitSource) else vars(DEFAULT_ORBIT)
        for key, field in ORBIT_FIELDS.items():
            field.fill(group, orbit.get(key), scale, resolver)

    def read(self, group: Any, scale: float) -> Any:
        """No path is read as `NoPath`, since None means that a field gives nothing."""
        match group.path_kind:
            case "VIEWS":  # a row whose object is gone stays in the list, as None
                return [VIEW_FIELD.read(each, scale) for each in group.path_views] or None
            case "COLLECTION":
                return group.path_collection
            case "ORBIT":
                orbit = {key: field.read(group, scale) for key, field in ORBIT_FIELDS.items()}
                return orbit if orbit["orbit"] else None
            case "NONE":
                return NoPath()
        return super().read(group, scale)

    def draw(self, layout: Any, group: Any) -> None:
        row = layout.row(align=True)
        row.use_property_split, row.alignment = False, "CENTER"  # each button is then as wide as its label
        for kind in PATH_KINDS:
            row.prop_enum(group, "path_kind", kind)
        layout.separator()
        if group.path_kind == "OBJECT":
            super().draw(layout, group)
        elif group.path_kind == "COLLECTION":
            layout.prop(group, "path_collection")
