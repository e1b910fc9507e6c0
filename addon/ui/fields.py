"""Each kind of setting as Blender properties: how to declare, fill, read and draw them.

Properties hold Blender's units, so that it displays them in the scene's units. `scale` is metres per Blender unit.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from bpy import props
from bpy.types import Collection, NodeTree, Object, PropertyGroup

from ...engine.settings import Reference, View, kinds, units
from ...engine.settings.places import CollectionReference, Distance, Fraction, Point, WaypointLabel
from ...engine.settings.rules import ALL_LIMITS
from ...engine.settings.times import FrameCount, Marker, Timecode
from ..reading.paths import PATH_TYPES
from ..reading.views import VIEW_TYPES
from ..scene.nodes import Node, ObjectResolver
from ..scene.storage import OVERRIDABLE
from ..scene.world import as_typed
from . import callbacks, speed_widget

UNITS: dict[units.Dimension, dict[str, Any]] = {
    units.LENGTH: {"unit": "LENGTH", "precision": 3},
    units.SPEED: {"unit": "VELOCITY"},
    units.ACCELERATION: {"unit": "ACCELERATION"},
    units.TIME: {"unit": "TIME_ABSOLUTE"},
    units.ANGLE: {"subtype": "ANGLE", "step": 100},
    units.ANGULAR_SPEED: {"subtype": "ANGLE", "step": 100, "precision": 1},
    units.JERK: {"unit": "ACCELERATION"},
    units.FRAME: {"step": 100, "precision": 1},
    units.FOCAL_LENGTH: {"unit": "CAMERA", "step": 100, "precision": 1},
}
UNIT_LABELS = {units.ANGULAR_SPEED: "Per s", units.JERK: "Per s", units.FREQUENCY: "Hz"}  # Blender lacks these units
# Numbers that have no default start from these, if the move uses no value.
FIRST_VALUES = {units.FOCAL_LENGTH: 50.0, units.ANGULAR_SPEED: math.radians(30)}
SCALED = (units.LENGTH, units.SPEED, units.ACCELERATION, units.JERK)
# These numbers are stored in .blend files.
UNSET, SAMPLED = 100, 101
PLACE_KINDS = [
    ("NONE", "Not Set", "No place is set", 0),
    ("SHARE", "Percent", "A percentage of the path's length", 1),
    ("DISTANCE", "Distance", "A distance from the path's start", 2),
    ("POINT", "Point", "A control point, counted from 0", 3),
    ("OBJECT", "Object", "The position on the path that is nearest to an object", 4),
]
WAYPOINT_PLACE = ("WAYPOINT", "Waypoint", "The arrival at the waypoint that has this label", 5)
FRAME_FORMS = [
    ("FRAME", "Frame", "A frame's number", "KEYFRAME", 0),
    ("SECONDS", "Seconds", "The time from the move's start, which holds at any frame rate", "TIME", 1),
    ("MARKER", "Marker", "A marker in the timeline, wherever it is moved", "MARKER_HLT", 2),
    ("TIMECODE", "Timecode", "A timecode, such as 00:00:04:12", "PREVIEW_RANGE", 3),
]
IN_SECONDS = {"frame_end": "duration", "frame": "time"}  # the setting that may stand in for each frame
PATH_KINDS = [
    ("OBJECT", "Curve", "Travel along a curve", 0),
    ("VIEWS", "Views", "Pass through a list of cameras or empties", 1),
    ("COLLECTION", "Collection", "Pass through the cameras and empties of a collection, in name order", 2),
]
OBJECTS_KINDS = [
    ("OBJECT", "Object", "Use the faces of one object", "OBJECT_DATA", 0),
    ("COLLECTION", "Collection", "Use the faces of all the objects in a collection", "OUTLINER_COLLECTION", 1),
]


@dataclass(frozen=True)
class Field:
    """A setting shown as Blender properties. This base class handles flags and text."""

    name: str
    declared: kinds.Declaration

    @property
    def kind(self) -> Any:
        return self.declared.kind

    def properties(self) -> dict[str, Any]:
        make = props.BoolProperty if isinstance(self.kind, kinds.Flag) else props.StringProperty
        return {self.name: self.prop(make)}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        """Set the properties from a parsed value."""
        setattr(group, self.name, value or type(getattr(group, self.name))())

    def read(self, group: Any, scale: float) -> Any:
        """Return the value as a script would pass it, or None for the default."""
        return getattr(group, self.name) or None

    def draw(self, layout: Any, group: Any) -> None:
        layout.prop(group, self.name)

    def prop(self, make: Any, **options: Any) -> Any:
        common = {"name": self.declared.label, "description": self.declared.help, "update": callbacks.changed}
        return make(**common | {"options": set(), "override": OVERRIDABLE} | options)


class NumberField(Field):
    """A numeric setting. If it has no default, a checkbox says whether it is set."""

    @property
    def optional(self) -> bool:
        return self.declared.default is None

    def properties(self) -> dict[str, Any]:
        kind = self.kind
        update = {"update": callbacks.ease_changed(self.name)} if self.name in ("ease_in", "ease_out") else {}
        if isinstance(kind, kinds.Integer):
            declared = self.prop(
                props.IntProperty, min=int(kind.minimum), max=int(kind.maximum), default=int(kind.minimum)
            )
        else:
            minimum, default = 1e-6 if kind.positive else kind.minimum, self.declared.default
            if default is None:
                default = FIRST_VALUES.get(kind.dimension, float(kind.minimum >= 0 or kind.positive))
            options = UNITS.get(kind.dimension, {}) | update
            declared = self.prop(props.FloatProperty, min=minimum, max=kind.maximum, default=default, **options)
        checkbox = {f"use_{self.name}": self.prop(props.BoolProperty, **update)} if self.optional else {}
        return {self.name: declared} | checkbox

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        self.tick(group, value is not None)
        if value is not None:
            setattr(group, self.name, value / scale if self.kind.dimension in SCALED else value)

    def is_given(self, group: Any) -> bool:
        return not self.optional or getattr(group, f"use_{self.name}")

    def tick(self, group: Any, is_given: bool) -> None:
        if self.optional:
            setattr(group, f"use_{self.name}", is_given)

    def suggest(self, group: Any, value: float, scale: float) -> bool:
        """Put a value in the field, unless it is ticked. Return whether it holds that value now."""
        if self.is_given(group):
            return False
        value = value / scale if self.kind.dimension in SCALED else value
        if not math.isclose(getattr(group, self.name), value, rel_tol=2e-7, abs_tol=1e-6):  # each write is an update
            setattr(group, self.name, value)
        return True

    def read(self, group: Any, scale: float) -> Any:
        if not self.is_given(group):
            return None
        value = getattr(group, self.name)
        if not isinstance(self.kind, kinds.Integer):
            value = _tidy(value, scale if self.kind.dimension in SCALED else 1)
        return None if not self.optional and math.isclose(value, self.declared.default, rel_tol=1e-6) else value

    def draw(self, layout: Any, group: Any, is_known: bool = False) -> None:
        """Draw the number. One that is not ticked is greyed, and is shown only if it `is_known` to be what is used."""
        if not self.optional and self.kind.dimension not in UNIT_LABELS:
            return super().draw(layout, group)
        row = labelled_row(layout, self.declared.label)
        if self.optional:
            row.prop(group, f"use_{self.name}", text="")
        value = row.row(align=True)
        value.enabled = not self.optional or getattr(group, f"use_{self.name}")
        if value.enabled or is_known:
            self.draw_value(value, group)
        else:
            value.label(text="No limit" if self.name in ALL_LIMITS else "Automatic")
        self.draw_choice(row, group)

    def draw_choice(self, layout: Any, group: Any) -> None:
        """Draw the choice of how the number is given, if there is one."""

    def draw_value(self, layout: Any, group: Any) -> None:
        layout.prop(group, self.name, text=UNIT_LABELS.get(self.kind.dimension, ""))


class TimeField(NumberField):
    """Seconds. A time that a script gave in frames stays in frames."""

    def properties(self) -> dict[str, Any]:
        return super().properties() | {
            f"{self.name}_in_frames": self.prop(props.BoolProperty),
            f"{self.name}_frames": self.prop(props.FloatProperty, **UNITS[units.FRAME]),
        }

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        setattr(group, f"{self.name}_in_frames", isinstance(value, FrameCount))
        if isinstance(value, FrameCount):
            setattr(group, f"{self.name}_frames", value.frames)
            value = getattr(group, self.name)
        super().fill(group, value, scale, resolver)

    def read(self, group: Any, scale: float) -> Any:
        if self.is_given(group) and getattr(group, f"{self.name}_in_frames"):
            return str(FrameCount(_tidy(getattr(group, f"{self.name}_frames"), 1)))
        return super().read(group, scale)

    def draw(self, layout: Any, group: Any, is_known: bool = False) -> None:
        if self.optional or not getattr(group, f"{self.name}_in_frames"):
            return super().draw(layout, group, is_known)
        self.draw_value(labelled_row(layout, self.declared.label), group)

    def draw_value(self, layout: Any, group: Any) -> None:
        if self.is_given(group) and getattr(group, f"{self.name}_in_frames"):
            layout.prop(group, f"{self.name}_frames", text="Frames")
        else:
            super().draw_value(layout, group)


class SecondsField(TimeField):
    """The seconds that stand in for a frame. They share its checkbox and its row."""

    @property
    def frame(self) -> str:
        return next(frame for frame, seconds in IN_SECONDS.items() if seconds == self.name)

    def is_given(self, group: Any) -> bool:
        return getattr(group, f"use_{self.frame}") and getattr(group, f"{self.frame}_as") == "SECONDS"

    def properties(self) -> dict[str, Any]:
        return {name: each for name, each in super().properties().items() if name != f"use_{self.name}"}

    def tick(self, group: Any, is_given: bool) -> None:
        if is_given:
            setattr(group, f"{self.frame}_as", "SECONDS")
            setattr(group, f"use_{self.frame}", True)


class FrameField(NumberField):
    """A frame, given as a number, in seconds from the move's start, as a marker or as a timecode."""

    def properties(self) -> dict[str, Any]:
        forms = [each for each in FRAME_FORMS if each[0] != "SECONDS" or self.name in IN_SECONDS]
        return super().properties() | {
            f"{self.name}_as": self.prop(props.EnumProperty, items=forms, update=callbacks.ticks(self.name)),
            f"{self.name}_marker": self.prop(
                props.StringProperty, search=callbacks.marker_names, update=callbacks.marker_chosen(self.name)
            ),
            f"{self.name}_timecode": self.prop(props.StringProperty),
        }

    def form(self, group: Any) -> str:
        """Return how the frame is given. Until a marker or a timecode is entered, the number stays in use."""
        form = getattr(group, f"{self.name}_as")
        return "FRAME" if form in ("MARKER", "TIMECODE") and not getattr(group, f"{self.name}_{form.lower()}") else form

    def is_given(self, group: Any) -> bool:
        return super().is_given(group) and self.form(group) == "FRAME"

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        form = "MARKER" if isinstance(value, Marker) else "TIMECODE" if isinstance(value, Timecode) else "FRAME"
        setattr(group, f"{self.name}_as", form)
        if form == "FRAME":
            return super().fill(group, value, scale, resolver)
        setattr(group, f"{self.name}_{form.lower()}", value.name if isinstance(value, Marker) else str(value))
        self.tick(group, True)

    def read(self, group: Any, scale: float) -> Any:
        if not getattr(group, f"use_{self.name}") or (form := self.form(group)) in ("FRAME", "SECONDS"):
            return super().read(group, scale)
        text = getattr(group, f"{self.name}_{form.lower()}")
        return {"marker": text} if form == "MARKER" else text

    def draw_value(self, layout: Any, group: Any) -> None:
        form = getattr(group, f"{self.name}_as") if getattr(group, f"use_{self.name}") else "FRAME"
        if form == "SECONDS":
            seconds = IN_SECONDS[self.name]
            in_frames = getattr(group, f"{seconds}_in_frames")
            layout.prop(group, f"{seconds}_frames" if in_frames else seconds, text="Frames" if in_frames else "")
        else:
            layout.prop(group, self.name if form == "FRAME" else f"{self.name}_{form.lower()}", text="")

    def draw_choice(self, layout: Any, group: Any) -> None:
        layout.prop(group, f"{self.name}_as", text="", icon_only=True)


class NumbersField(Field):
    """A position in the picture, or a rotation. A checkbox says whether it is set."""

    def properties(self) -> dict[str, Any]:
        each, count = self.kind.each, self.kind.count
        options = {"subtype": "EULER"} if each.dimension is units.ANGLE else {"subtype": "XYZ", "step": 1}
        middle = [(each.minimum + each.maximum) / 2] * count
        numbers = self.prop(
            props.FloatVectorProperty,
            size=count,
            min=each.minimum,
            max=each.maximum,
            default=middle,
            precision=3,
            **options,
        )
        return {self.name: numbers, f"use_{self.name}": self.prop(props.BoolProperty)}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        setattr(group, f"use_{self.name}", value is not None)
        if value is not None:
            setattr(group, self.name, value)

    def read(self, group: Any, scale: float) -> Any:
        return [_tidy(each, 1) for each in getattr(group, self.name)] if getattr(group, f"use_{self.name}") else None

    def draw(self, layout: Any, group: Any) -> None:
        layout.row(heading=self.declared.label).prop(group, f"use_{self.name}", text="")
        if getattr(group, f"use_{self.name}"):
            layout.prop(group, self.name, text=" ")


class SplineField(Field):
    def properties(self) -> dict[str, Any]:
        joins = self.prop(props.BoolProperty, name="All", description="Join all the splines that touch into one path")
        return {self.name: self.prop(props.IntProperty, min=0), "all_splines": joins}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        group.all_splines, group.spline = value == "all", 0 if value == "all" else min(value, 2**31 - 1)

    def read(self, group: Any, scale: float) -> Any:
        return "all" if group.all_splines else group.spline or None

    def draw(self, layout: Any, group: Any) -> None:
        row = labelled_row(layout, self.declared.label)
        number = row.row(align=True)
        number.active = not group.all_splines
        number.prop(group, self.name, text="")
        row.prop(group, "all_splines", toggle=True)


class ChoiceField(Field):
    def properties(self) -> dict[str, Any]:
        items = [(each.name, each.label, each.help, each.number) for each in self.kind.options]
        if self.declared.default is None:
            items.insert(0, ("UNSET", "Automatic", "Leave the choice to Pathpace", UNSET))
        if isinstance(self.kind, kinds.Profile):
            items.append(("SAMPLED", "From Script", "The speeds that a script gave as a function", SAMPLED))
        return {self.name: self.prop(props.EnumProperty, items=items, default=self.declared.default or "UNSET")}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        setattr(group, self.name, "SAMPLED" if isinstance(value, kinds.Sampled) else value or "UNSET")
        if isinstance(value, kinds.Sampled):
            group["samples"] = value.speeds

    def read(self, group: Any, scale: float) -> Any:
        value = getattr(group, self.name)
        if value == "SAMPLED":
            return {"samples": list(group.get("samples", (1.0, 1.0)))}
        return None if value in ("UNSET", self.declared.default) else value


class SpeedCurveField(Field):
    def properties(self) -> dict[str, Any]:
        return {self.name: self.prop(props.PointerProperty, type=NodeTree)}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        if value is not None:
            speed_widget.fill(group, value)

    def read(self, group: Any, scale: float) -> Any:
        return speed_widget.read(group)

    def draw(self, layout: Any, group: Any) -> None:
        speed_widget.draw(layout, group)


class OffsetField(Field):
    SIDES = (("offset_right", "Offset Right"), ("offset_up", "Up"))

    def properties(self) -> dict[str, Any]:
        return {name: self.prop(props.FloatProperty, name=label, **UNITS[units.LENGTH]) for name, label in self.SIDES}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        group.offset_right, group.offset_up = (each / scale for each in value)

    def read(self, group: Any, scale: float) -> Any:
        values = [_tidy(getattr(group, name), scale) for name, _ in self.SIDES]
        return values if any(values) else None

    def draw(self, layout: Any, group: Any) -> None:
        column = layout.column(align=True)
        for name, _ in self.SIDES:
            column.prop(group, name)


class ObjectField(Field):
    def properties(self) -> dict[str, Any]:
        pointer = self.prop(props.PointerProperty, type=Object)
        if types := {"path": PATH_TYPES, "view": VIEW_TYPES}.get(self.kind.role):
            pointer = self.prop(props.PointerProperty, type=Object, poll=callbacks.only_paths(types))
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

    def draw_bone(self, layout: Any, group: Any) -> None:
        if (obj := getattr(group, self.name)) and obj.type == "ARMATURE":
            layout.prop_search(group, f"{self.name}_bone", obj.data, "bones")


class ObjectsField(ObjectField):
    """An object or a collection."""

    def properties(self) -> dict[str, Any]:
        return super().properties() | {
            f"{self.name}_kind": self.prop(props.EnumProperty, items=OBJECTS_KINDS),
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
        row.prop(group, self._pointer(group), text="")
        row.prop(group, f"{self.name}_kind", text="", icon_only=True)

    def _pointer(self, group: Any) -> str:
        return self.name if getattr(group, f"{self.name}_kind") == "OBJECT" else f"{self.name}_collection"


class PathField(ObjectField):
    """A curve, a list of views, or a collection of them."""

    def properties(self) -> dict[str, Any]:
        return super().properties() | {
            "path_kind": self.prop(props.EnumProperty, items=PATH_KINDS, update=callbacks.path_kind_changed),
            "path_collection": self.prop(props.PointerProperty, type=Collection, name="Collection"),
            "path_views": _list_property(PathpacePathView, self.declared),
            "path_views_index": self.prop(props.IntProperty, min=0, name="View"),
        }

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        super().fill(group, value if isinstance(value, Reference) else None, scale, resolver)
        views = value if isinstance(value, tuple) else ()
        collection = value.collection if isinstance(value, CollectionReference) else ""
        group.path_kind = "VIEWS" if views else "COLLECTION" if collection else "OBJECT"
        group.path_collection = resolver.collections.get(collection)
        group.path_views.clear()
        for reference in views:
            VIEW_FIELD.fill(group.path_views.add(), reference, scale, resolver)

    def read(self, group: Any, scale: float) -> Any:
        if group.path_kind == "VIEWS":
            # A row whose object is gone stays in the list, as None.
            return [VIEW_FIELD.read(each, scale) for each in group.path_views] or None
        return group.path_collection if group.path_kind == "COLLECTION" else super().read(group, scale)

    def draw(self, layout: Any, group: Any) -> None:
        row = layout.row()
        row.use_property_split = False
        row.prop(group, "path_kind", expand=True)
        layout.separator()
        if group.path_kind == "OBJECT":
            super().draw(layout, group)
        elif group.path_kind == "COLLECTION":
            layout.prop(group, "path_collection")


class PlaceField(ObjectField):
    def properties(self) -> dict[str, Any]:
        return super().properties() | {
            f"{self.name}_kind": self.prop(props.EnumProperty, items=PLACE_KINDS),
            f"{self.name}_share": self.prop(
                props.FloatProperty,
                subtype="PERCENTAGE",
                min=0,
                max=100,
                precision=1,
                default=100 * (self.name == "end"),
            ),
            f"{self.name}_distance": self.prop(props.FloatProperty, min=0, **UNITS[units.LENGTH]),
            f"{self.name}_point": self.prop(props.IntProperty, min=0),
            f"{self.name}_onward": self.prop(
                props.FloatProperty,
                description="How far on towards the next point",
                subtype="PERCENTAGE",
                min=0,
                max=100,
            ),
        }

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        super().fill(group, value if isinstance(value, Reference) else None, scale, resolver)
        kind, number = "OBJECT" if value else "NONE", None
        match value:
            case Fraction(fraction):
                kind, number = "SHARE", fraction * 100
            case Distance(metres):
                kind, number = "DISTANCE", metres / scale
            case Point(index):
                kind, number = "POINT", int(index)
                setattr(group, f"{self.name}_onward", index % 1 * 100)
        setattr(group, f"{self.name}_kind", kind)
        if number is not None:
            setattr(group, f"{self.name}_{kind.lower()}", number)

    def read(self, group: Any, scale: float) -> Any:
        kind = getattr(group, f"{self.name}_kind")
        if kind in ("NONE", "OBJECT"):
            return super().read(group, scale) if kind == "OBJECT" else None
        number = getattr(group, f"{self.name}_{kind.lower()}")
        if kind == "POINT":
            return str(Point(round(number + as_typed(getattr(group, f"{self.name}_onward")) / 100, 9)))
        return f"{as_typed(number):.7g}%" if kind == "SHARE" else _tidy(number, scale)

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
    def properties(self) -> dict[str, Any]:
        return super().properties() | {
            f"{self.name}_kind": self.prop(props.EnumProperty, items=[*PLACE_KINDS, WAYPOINT_PLACE]),
            f"{self.name}_waypoint": self.prop(props.StringProperty, search=callbacks.waypoint_labels),
        }

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        super().fill(group, value, scale, resolver)
        if isinstance(value, WaypointLabel):
            setattr(group, f"{self.name}_kind", "WAYPOINT")
            setattr(group, f"{self.name}_waypoint", value.label)

    def read(self, group: Any, scale: float) -> Any:
        if getattr(group, f"{self.name}_kind") == "WAYPOINT":
            return {"waypoint": getattr(group, f"{self.name}_waypoint")}
        return super().read(group, scale)


class ListField(Field):
    def properties(self) -> dict[str, Any]:
        items = _list_property(group_of(self.kind.record), self.declared)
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
    kinds.ObjectsRef: ObjectsField,
    kinds.PlaceOrWaypoint: PlaceOrWaypointField,
    kinds.PlaceKind: PlaceField,
    kinds.ObjectRef: ObjectField,
    kinds.Records: ListField,
    kinds.Kind: Field,
}
VIEW_FIELD = ObjectField("view", kinds.declarations(View)["view"])


class PathpacePathView(PropertyGroup):
    __annotations__ = VIEW_FIELD.properties()


@cache
def fields_of(record: type) -> dict[str, Field]:
    return {name: _field(name, declared) for name, declared in kinds.declarations(record).items()}


def _field(name: str, declared: kinds.Declaration) -> Field:
    if name in IN_SECONDS.values():
        return SecondsField(name, declared)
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
        if isinstance(field, ObjectField) and (obj := getattr(group, name)) is not None:
            yield Node(obj, getattr(group, f"{name}_bone") or None)
        elif isinstance(field, ListField):
            for item in getattr(group, name):
                yield from nodes_in(item, field.kind.record)


def labelled_row(layout: Any, text: str) -> Any:
    """Return a row for widgets, beside a label that lines up with the labels of properties."""
    split = layout.split(factor=0.4)
    split.use_property_split = False
    label = split.row()
    label.alignment = "RIGHT"
    label.label(text=text)
    return split.row(align=True)


def _list_property(group: type, declared: kinds.Declaration) -> Any:
    override = OVERRIDABLE | {"USE_INSERTION"}
    return props.CollectionProperty(type=group, name=declared.label, description=declared.help, override=override)


def _tidy(value: float, scale: float) -> float:
    return float(f"{as_typed(value) * scale:.9g}") if value else 0.0
