"""Fields for numbers, times and frames."""

import math
from typing import Any

from bpy import props
from bpy.types import Object

from ....engine.settings import kinds, units
from ....engine.settings.rules import ALL_LIMITS
from ....engine.settings.times import After, FrameCount, Marker, Timecode
from ...scene.nodes import ObjectResolver
from ..callbacks import after_chosen, also_sets, ease_changed, hold_changed, marker_names
from .field import UNITS, Field, labelled_row, tidy

UNIT_LABELS = {units.ANGULAR_SPEED: "Per s", units.JERK: "Per s", units.FREQUENCY: "Hz"}  # Blender lacks these units
# Numbers that have no default start from these, if the move uses no value.
FIRST_VALUES = {units.FOCAL_LENGTH: 50.0, units.ANGULAR_SPEED: math.radians(30)}
SCALED = (units.LENGTH, units.SPEED, units.ACCELERATION, units.JERK)
# These numbers are stored in .blend files.
FRAME_FORMS = [
    ("FRAME", "Frame", "A frame's number", "KEYFRAME", 0),
    ("SECONDS", "Seconds", "The time from the move's start, which holds at any frame rate", "TIME", 1),
    ("MARKER", "Marker", "A marker in the timeline, wherever it is moved", "MARKER_HLT", 2),
    ("TIMECODE", "Timecode", "A timecode, such as 00:00:04:12", "PREVIEW_RANGE", 3),
    ("AFTER", "After", "The first frame after another object's last move ends", "NEXT_KEYFRAME", 4),
]
IN_SECONDS = {"frame_end": "duration", "frame": "time"}  # the setting that may stand in for each frame
# These are off at 0, and get a checkbox all the same. Each has the value that ticking it starts from.
SWITCHED = {"keep_clear": 0.3}
THIRDS = (1 / 3, 1 / 2, 2 / 3)
SAME_POSITION = 1e-3  # of the picture's width or height


class NumberField(Field):
    """A numeric setting. If it has no default, a checkbox says whether it is set."""

    @property
    def optional(self) -> bool:
        return self.declared.default is None or self.name in SWITCHED

    @property
    def on_change(self) -> dict[str, Any]:
        return {"update": ease_changed(self.name)} if self.name in ("ease_in", "ease_out") else {}

    def properties(self) -> dict[str, Any]:
        kind, update = self.kind, self.on_change
        if isinstance(kind, kinds.Integer):
            least = int(kind.minimum)
            declared = self.prop(props.IntProperty, min=least, max=int(kind.maximum), default=least)
        else:
            minimum, default = 1e-6 if kind.positive else kind.minimum, SWITCHED.get(self.name, self.declared.default)
            if default is None:
                default = FIRST_VALUES.get(kind.dimension, float(kind.minimum >= 0 or kind.positive))
            options = UNITS.get(kind.dimension, {}) | update
            declared = self.prop(props.FloatProperty, min=minimum, max=kind.maximum, default=default, **options)
        checkbox = {f"use_{self.name}": self.prop(props.BoolProperty, **update)} if self.optional else {}
        return {self.name: declared} | checkbox

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        value = None if self.name in SWITCHED and not value else value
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
            value = tidy(value, scale if self.kind.dimension in SCALED else 1)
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
        if value.enabled or is_known or self.name in SWITCHED:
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
            f"{self.name}_frames": self.prop(props.FloatProperty, **UNITS[units.FRAME], **self.on_change),
        }

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        setattr(group, f"{self.name}_in_frames", isinstance(value, FrameCount))
        if isinstance(value, FrameCount):
            setattr(group, f"{self.name}_frames", value.frames)
            value = getattr(group, self.name)
        super().fill(group, value, scale, resolver)

    def read(self, group: Any, scale: float) -> Any:
        if self.is_given(group) and getattr(group, f"{self.name}_in_frames"):
            return str(FrameCount(tidy(getattr(group, f"{self.name}_frames"), 1)))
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


class HoldField(TimeField):
    """A hold, which moves the later frames when it changes. `counted_hold` is the one that they allow for."""

    @property
    def on_change(self) -> dict[str, Any]:
        return {"update": hold_changed}

    def properties(self) -> dict[str, Any]:
        return super().properties() | {"counted_hold": self.prop(props.FloatProperty)}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        group.counted_hold = -1  # stored frames allow for the stored hold already
        super().fill(group, value, scale, resolver)


def given_hold(waypoint: Any) -> float:
    """Return a waypoint's hold in the unit that it is given in: frames or seconds."""
    return waypoint.hold_frames if waypoint.hold_in_frames else waypoint.hold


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
    """A frame, given as a number, in seconds from the move's start, as a marker, as a timecode or after a rider."""

    def properties(self) -> dict[str, Any]:
        forms = [each for each in FRAME_FORMS if each[0] != "SECONDS" or self.name in IN_SECONDS]
        ticks, as_marker = also_sets(f"use_{self.name}", True), also_sets(f"{self.name}_as", "MARKER")
        return super().properties() | {
            f"{self.name}_as": self.prop(props.EnumProperty, items=forms, update=ticks),
            f"{self.name}_marker": self.prop(props.StringProperty, search=marker_names, update=as_marker),
            f"{self.name}_timecode": self.prop(props.StringProperty),
            f"{self.name}_after": self.prop(props.PointerProperty, type=Object, update=after_chosen(self.name)),
            f"{self.name}_after_bone": self.prop(props.StringProperty),
        }

    def form(self, group: Any) -> str:
        """Return how the frame is given. Until a marker, timecode or object is entered, the number stays in use."""
        form = getattr(group, f"{self.name}_as")
        return form if form in ("FRAME", "SECONDS") or getattr(group, f"{self.name}_{form.lower()}") else "FRAME"

    def is_given(self, group: Any) -> bool:
        return super().is_given(group) and self.form(group) == "FRAME"

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        form = {Marker: "MARKER", Timecode: "TIMECODE", After: "AFTER"}.get(type(value), "FRAME")
        setattr(group, f"{self.name}_as", form)
        if form == "FRAME":
            return super().fill(group, value, scale, resolver)
        if isinstance(value, After):
            setattr(group, f"{self.name}_after", resolver.objects.get(value.rider.object))
            setattr(group, f"{self.name}_after_bone", value.rider.bone or "")
        else:
            setattr(group, f"{self.name}_{form.lower()}", value.name if isinstance(value, Marker) else str(value))
        self.tick(group, True)

    def read(self, group: Any, scale: float) -> Any:
        if not getattr(group, f"use_{self.name}") or (form := self.form(group)) in ("FRAME", "SECONDS"):
            return super().read(group, scale)
        value, bone = getattr(group, f"{self.name}_{form.lower()}"), getattr(group, f"{self.name}_after_bone")
        if form == "AFTER" and bone and value.type == "ARMATURE":
            value = {"object": value, "bone": bone}
        return value if form == "TIMECODE" else {form.lower(): value}

    def draw_value(self, layout: Any, group: Any) -> None:
        form = getattr(group, f"{self.name}_as") if getattr(group, f"use_{self.name}") else "FRAME"
        if form == "SECONDS":
            seconds = IN_SECONDS[self.name]
            in_frames = getattr(group, f"{seconds}_in_frames")
            layout.prop(group, f"{seconds}_frames" if in_frames else seconds, text="Frames" if in_frames else "")
        elif form == "AFTER":
            layout.label(text="After")
        else:
            layout.prop(group, self.name if form == "FRAME" else f"{self.name}_{form.lower()}", text="")

    def draw(self, layout: Any, group: Any, is_known: bool = False) -> None:
        super().draw(layout, group, is_known)
        if getattr(group, f"use_{self.name}") and getattr(group, f"{self.name}_as") == "AFTER":
            labelled_row(layout, "").prop(group, f"{self.name}_after", text="")
            if (obj := getattr(group, f"{self.name}_after")) and obj.type == "ARMATURE":
                labelled_row(layout, "Bone").prop_search(group, f"{self.name}_after_bone", obj.data, "bones", text="")

    def draw_choice(self, layout: Any, group: Any) -> None:
        layout.prop(group, f"{self.name}_as", text="", icon_only=True)


class NumbersField(Field):
    """A position in the picture, or a rotation. A checkbox says whether it is set."""

    def properties(self) -> dict[str, Any]:
        each, count = self.kind.each, self.kind.count
        options = {"subtype": "EULER"} if each.dimension is units.ANGLE else {"subtype": "XYZ", "step": 1}
        bounds = {"min": each.minimum, "max": each.maximum, "default": [(each.minimum + each.maximum) / 2] * count}
        numbers = self.prop(props.FloatVectorProperty, size=count, precision=3, **bounds, **options)
        return {self.name: numbers, f"use_{self.name}": self.prop(props.BoolProperty)}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        setattr(group, f"use_{self.name}", value is not None)
        if value is not None:
            setattr(group, self.name, value)

    def read(self, group: Any, scale: float) -> Any:
        return [tidy(each, 1) for each in getattr(group, self.name)] if getattr(group, f"use_{self.name}") else None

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


class OffsetField(Field):
    SIDES = (("offset_right", "Offset Right"), ("offset_up", "Up"))

    def properties(self) -> dict[str, Any]:
        return {name: self.prop(props.FloatProperty, name=label, **UNITS[units.LENGTH]) for name, label in self.SIDES}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        group.offset_right, group.offset_up = (each / scale for each in value)

    def read(self, group: Any, scale: float) -> Any:
        values = [tidy(getattr(group, name), scale) for name, _ in self.SIDES]
        return values if any(values) else None

    def draw(self, layout: Any, group: Any) -> None:
        column = layout.column(align=True)
        for name, _ in self.SIDES:
            column.prop(group, name)


class FramingField(NumbersField):
    """Where a target sits in the picture: buttons for the thirds, beside the exact numbers."""

    def draw(self, layout: Any, group: Any) -> None:
        row = labelled_row(layout, self.declared.label, align=False)
        row.context_pointer_set("pathpace_framed", group)
        row.prop(group, "use_screen", text="")
        grid = row.column(align=True)
        grid.scale_x, grid.scale_y = 0.75, 2 / 3
        for up in reversed(THIRDS):
            line = grid.row(align=True)
            for across in THIRDS:
                chosen = group.use_screen and math.dist(group.screen, (across, up)) < SAME_POSITION
                line.operator("pathpace.frame_target", text="", icon="DOT", depress=chosen).position = across, up
        numbers = row.column(align=True)
        numbers.enabled = group.use_screen
        for axis in range(2):
            numbers.prop(group, "screen", index=axis, text="")
