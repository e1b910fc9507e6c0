"""Fields for objects, collections, views and places."""

from dataclasses import astuple
from typing import Any

from bpy import props
from bpy.types import Collection, Object, PropertyGroup

from ....engine.settings import Reference, View, units
from ....engine.settings.places import CenterOf, CollectionReference, Distance, Fraction, Point, Position, WaypointLabel
from ....engine.settings.records import declarations
from ...reading.context import VIEW_TYPES
from ...reading.paths import PATH_TYPES
from ...scene.nodes import ObjectResolver
from ...scene.world import as_typed
from .. import callbacks
from .field import UNITS, Field, labelled_row, tidy

# These numbers are stored in .blend files.
PLACE_KINDS = [
    ("NONE", "Not Set", "No place is set", 0),
    ("SHARE", "Percent", "A percentage of the path's length", 1),
    ("DISTANCE", "Distance", "A distance from the path's start", 2),
    ("POINT", "Point", "A control point, counted from 0", 3),
    ("OBJECT", "Object", "The position on the path that is nearest to an object", 4),
]
WAYPOINT_PLACE = ("WAYPOINT", "Waypoint", "The arrival at the waypoint that has this label", 5)
OBJECTS_KINDS = [
    ("OBJECT", "Object", "Use the faces of one object", "OBJECT_DATA", 0),
    ("COLLECTION", "Collection", "Use the faces of all the objects in a collection", "OUTLINER_COLLECTION", 1),
]
SUBJECT_KINDS = [
    ("OBJECT", "Origin", "The origin of an object, or the head of a bone", "OBJECT_ORIGIN", 0),
    ("CENTER", "Center", "The centre of what an object and its children render", "PIVOT_BOUNDBOX", 2),
    ("COLLECTION", "Collection", "The centre of what a collection renders", "OUTLINER_COLLECTION", 1),
    ("POINT", "Point", "A fixed point in the world", "EMPTY_AXIS", 3),
]
POLLS = {"path": {"poll": callbacks.only_paths(PATH_TYPES)}, "view": {"poll": callbacks.only_paths(VIEW_TYPES)}}
PERCENT = {"subtype": "PERCENTAGE", "min": 0, "max": 100}


class ObjectField(Field):
    def properties(self) -> dict[str, Any]:
        pointer = self.prop(props.PointerProperty, type=Object, **POLLS.get(self.kind.role, {}))
        return {self.name: pointer, f"{self.name}_bone": self.prop(props.StringProperty, name="Bone")}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        setattr(group, self.name, value and resolver.objects.get(value.object))
        setattr(group, f"{self.name}_bone", (value and value.bone) or "")

    def read(self, group: Any, scale: float) -> Any:
        obj, bone = getattr(group, self.name), getattr(group, f"{self.name}_bone")
        return {"object": obj, "bone": bone} if bone and obj and obj.type == "ARMATURE" else obj

    def draw(self, layout: Any, group: Any) -> None:
        layout.prop(group, self.name)
        self.draw_bone(layout, group)

    def choose(self, group: Any, kind: str, value: Any) -> None:
        """Choose how the value is given, and set the property that is named after that choice."""
        setattr(group, f"{self.name}_kind", kind)
        setattr(group, f"{self.name}_{kind.lower()}", value)

    def draw_bone(self, layout: Any, group: Any) -> None:
        if (obj := getattr(group, self.name)) and obj.type == "ARMATURE":
            layout.prop_search(group, f"{self.name}_bone", obj.data, "bones")


class ObjectsField(ObjectField):
    """An object or a collection."""

    choices = OBJECTS_KINDS

    def properties(self) -> dict[str, Any]:
        return super().properties() | {
            f"{self.name}_kind": self.prop(props.EnumProperty, items=self.choices),
            f"{self.name}_collection": self.prop(props.PointerProperty, type=Collection),
        }

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        super().fill(group, value if isinstance(value, Reference) else None, scale, resolver)
        collection = value.collection if isinstance(value, CollectionReference) else ""
        setattr(group, f"{self.name}_kind", "COLLECTION" if collection else "OBJECT")
        setattr(group, f"{self.name}_collection", resolver.collections.get(collection))

    def read(self, group: Any, scale: float) -> Any:
        return getattr(group, self._pointer(group))

    def draw(self, layout: Any, group: Any) -> None:
        row = labelled_row(layout, self.declared.label)
        row.column(align=True).prop(group, self._pointer(group), text="")
        row.prop(group, f"{self.name}_kind", text="", icon_only=True)

    def _pointer(self, group: Any) -> str:
        kind = getattr(group, f"{self.name}_kind")
        return self.name if kind in ("OBJECT", "CENTER") else f"{self.name}_{kind.lower()}"


class SubjectField(ObjectsField):
    """An object's origin or its centre, a collection, or a point."""

    choices = SUBJECT_KINDS

    def properties(self) -> dict[str, Any]:
        point = self.prop(props.FloatVectorProperty, subtype="TRANSLATION", **UNITS[units.LENGTH])
        return super().properties() | {f"{self.name}_point": point}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        super().fill(group, value.reference if isinstance(value, CenterOf) else value, scale, resolver)
        if isinstance(value, Position):
            self.choose(group, "POINT", [each / scale for each in astuple(value)])
        elif isinstance(value, CenterOf):
            setattr(group, f"{self.name}_kind", "CENTER")

    def read(self, group: Any, scale: float) -> Any:
        match getattr(group, f"{self.name}_kind"):
            case "POINT":
                return [tidy(each, scale) for each in getattr(group, f"{self.name}_point")]
            case "CENTER":
                return (obj := getattr(group, self.name)) and {"center": obj}
            case "OBJECT":
                return ObjectField.read(self, group, scale)
        return super().read(group, scale)

    def draw(self, layout: Any, group: Any) -> None:
        super().draw(layout, group)
        if getattr(group, f"{self.name}_kind") == "OBJECT":
            self.draw_bone(layout, group)

    def title(self, group: Any) -> str:
        return getattr(getattr(group, self._pointer(group)), "name", "a point")


def point_of(group: Any, name: str = "at") -> float | None:
    """Return the fractional index of a place that is given as a control point."""
    if getattr(group, f"{name}_kind") != "POINT":
        return None
    return getattr(group, f"{name}_point") + as_typed(getattr(group, f"{name}_onward")) / 100


def set_point(group: Any, name: str, index: float) -> None:
    for part, value in (("kind", "POINT"), ("point", int(index)), ("onward", index % 1 * 100)):
        setattr(group, f"{name}_{part}", value)


class PlaceField(ObjectField):
    choices = PLACE_KINDS

    def properties(self) -> dict[str, Any]:
        share, onward = 100 * (self.name == "end"), "How far on towards the next point"
        return super().properties() | {
            f"{self.name}_kind": self.prop(props.EnumProperty, items=self.choices),
            f"{self.name}_share": self.prop(props.FloatProperty, precision=1, default=share, **PERCENT),
            f"{self.name}_distance": self.prop(props.FloatProperty, min=0, **UNITS[units.LENGTH]),
            f"{self.name}_point": self.prop(props.IntProperty, min=0),
            f"{self.name}_onward": self.prop(props.FloatProperty, description=onward, **PERCENT),
        }

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        super().fill(group, value if isinstance(value, Reference) else None, scale, resolver)
        match value:
            case Fraction(fraction):
                self.choose(group, "SHARE", fraction * 100)
            case Distance(metres):
                self.choose(group, "DISTANCE", metres / scale)
            case Point(index):
                set_point(group, self.name, index)
            case WaypointLabel(label):
                self.choose(group, "WAYPOINT", label)
            case _:
                setattr(group, f"{self.name}_kind", "OBJECT" if value else "NONE")

    def read(self, group: Any, scale: float) -> Any:
        match getattr(group, f"{self.name}_kind"):
            case "SHARE":
                return f"{as_typed(getattr(group, f'{self.name}_share')):.7g}%"
            case "DISTANCE":
                return tidy(getattr(group, f"{self.name}_distance"), scale)
            case "POINT":
                return str(Point(round(point_of(group, self.name) or 0, 9)))
            case "WAYPOINT":
                return {"waypoint": getattr(group, f"{self.name}_waypoint")}
            case "OBJECT":
                return super().read(group, scale)

    def draw(self, layout: Any, group: Any) -> None:
        kind, column = getattr(group, f"{self.name}_kind"), layout.column(align=True)
        column.prop(group, f"{self.name}_kind")
        if kind == "POINT":
            row = labelled_row(column, "")
            row.prop(group, f"{self.name}_point", text="")
            row.prop(group, f"{self.name}_onward", text="+")
        elif kind != "NONE":
            column.prop(group, self.name if kind == "OBJECT" else f"{self.name}_{kind.lower()}", text=" ")
        if kind == "OBJECT":
            self.draw_bone(column, group)


class PlaceOrWaypointField(PlaceField):
    choices = [*PLACE_KINDS, WAYPOINT_PLACE]

    def properties(self) -> dict[str, Any]:
        label = self.prop(props.StringProperty, search=callbacks.waypoint_labels)
        return super().properties() | {f"{self.name}_waypoint": label}


VIEW_FIELD = ObjectField("view", declarations(View)["view"])


class PathpacePathView(PropertyGroup):
    __annotations__ = VIEW_FIELD.properties()
