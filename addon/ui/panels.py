"""The sidebar. It draws drafts and their cached statuses, and computes nothing."""

import math
from collections.abc import Iterable
from typing import Any

from bpy.types import Panel

from ...engine.settings import Look, Settings, View, Waypoint, Wheel
from ...engine.settings.rules import LIMITS
from ...engine.settings.units import STANDARD_GRAVITY
from ..reading.camera import is_perspective
from ..scene import world
from ..scene.nodes import Node
from ..scene.storage import stored_text
from . import drafts, fields, lists, live, selection
from .preset_menu import PATHPACE_PT_presets
from .status import Status, status_of
from .wording import draw_message, frame_text, length_text, speed_text


class Sidebar(Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Pathpace"


class PATHPACE_PT_main(Sidebar):
    bl_label = "Pathpace"

    def draw_header_preset(self, context: Any) -> None:
        if selection.shown_rider(context) is not None:
            PATHPACE_PT_presets.draw_panel_header(self.layout)

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        rider = selection.shown_rider(context)
        if rider is None:
            draw_message(layout, context, "Select a camera or another object.", "INFO")
            return
        if not drafts.is_synced(rider):
            live.refresh_soon()
        row = layout.row()
        row.label(
            text=rider.bone or rider.object.name, icon="BONE_DATA" if rider.bone else "OBJECT_DATA", translate=False
        )
        draft = drafts.active_draft(rider)
        if draft is None:
            path = selection.selected_path(context)
            if path is None:
                draw_message(layout, context, "Add the views to pass through, or select a curve too.", "INFO")
                layout.operator("pathpace.add_view", icon="VIEW_CAMERA")
            else:
                layout.label(text=path.name, icon="CURVE_DATA", translate=False)
                _buttons(layout, can_clear=False)
            layout.operator("pathpace.add_move", icon="ADD")
            return
        row.prop(context.scene, "pathpace_overlay", text="", icon="OVERLAY")
        panel, row = rider.struct.pathpace, layout.row()
        row.template_list("PATHPACE_UL_moves", "", panel, "moves", panel, "moves_index", rows=2)
        buttons = row.column(align=True)
        buttons.operator("pathpace.add_move", text="", icon="ADD")
        buttons.operator("pathpace.remove_move", text="", icon="REMOVE")
        _buttons(layout, can_clear=bool(stored_text(rider)))
        layout.prop(panel, "live")
        _messages(layout, context, status_of(rider, draft), panel.live)


class Section(Sidebar):
    """A sub-panel for the chosen move. By default it shows those of its `settings` that have an effect."""

    bl_parent_id = "PATHPACE_PT_main"
    bl_options = {"DEFAULT_CLOSED"}
    settings: tuple[str, ...] = ()

    @classmethod
    def poll(cls, context: Any) -> bool:
        draft = drafts.active_draft(selection.shown_rider(context))
        return draft is not None and (not cls.settings or bool(_applying(cls.settings, draft)))

    def draw(self, context: Any) -> None:
        rider = selection.shown_rider(context)
        assert rider is not None
        layout: Any = self.layout
        draft = drafts.active_draft(rider)
        layout.use_property_split, layout.use_property_decorate = True, False
        self.draw_move(context, layout.column(), draft, status_of(rider, draft))

    def draw_move(self, context: Any, layout: Any, draft: Any, state: Status) -> None:
        _draw_fields(layout, draft, Settings, _applying(self.settings, draft))


class PATHPACE_PT_path(Section):
    bl_label = "Path"
    bl_options = set()
    settings = ("path", "reverse")

    def draw_move(self, context: Any, layout: Any, draft: Any, state: Status) -> None:
        _draw_fields(layout, draft, Settings, ["path"])
        if draft.path_kind != "OBJECT":
            self.draw_views(context, layout, draft)
        elif draft.path is None:
            layout.operator("pathpace.add_view", icon="VIEW_CAMERA")
        _draw_fields(layout, draft, Settings, ["reverse"])
        if draft.path_kind == "OBJECT" and draft.path is not None and not draft.path.users_collection:
            draw_message(layout, context, "This path has been deleted, and lives on only here.", "INFO")
        if state.preview is not None:
            _figures(layout, {"Length": length_text(state.preview.timed_path.route.path.length, context.scene)})

    def draw_views(self, context: Any, layout: Any, draft: Any) -> None:
        views = drafts.path_views(draft)
        if draft.path_kind == "COLLECTION":
            rows = layout.box().column(align=True) if views else layout
            for index, view in enumerate(views):
                lists.draw_view(rows.row(align=True), context, draft, view, index)
        elif (row := lists.draw_list(layout, draft, "path_views")) is not None:
            layout.separator()
            fields.VIEW_FIELD.draw(layout, row)
            if row.view is not None and is_perspective(Node(row.view)):
                layout.prop(row.view.data, "lens")
        layout.separator()
        layout.operator("pathpace.add_view", icon="VIEW_CAMERA")
        if len(views) > 1:
            layout.operator("pathpace.convert_to_curve", icon="CURVE_BEZCURVE")


class PATHPACE_PT_range(Section):
    bl_label = "Range"
    bl_parent_id = "PATHPACE_PT_path"
    settings = ("spline", "start", "end", "laps")


class PATHPACE_PT_pace(Section):
    bl_label = "Pace"
    bl_options = set()
    settings = ("profile", "speed_curve", "leader", "gap", "delay", "progress", "frame_start", "frame_end", "speed")
    settings += ("speed_start", "speed_end", "ease_in", "ease_out", "friction")

    def draw_move(self, context: Any, layout: Any, draft: Any, state: Status) -> None:
        super().draw_move(context, layout, draft, state)
        if draft.profile == "keyed" and not draft.progress:
            layout.operator("pathpace.add_progress", icon="KEY_HLT")
        if draft.profile == "lens" and draft.aim != "target":
            _draw_fields(layout, draft, Settings, ["target"])
        if draft.profile == "fastest":
            _draw_fields(layout, draft, Settings, LIMITS)
        if state.preview is not None:
            timed_path = state.preview.timed_path
            figures = {"Duration": f"{timed_path.timing.duration:.2f} s", "Ends on": frame_text(timed_path.frame_end)}
            _figures(layout, figures | {"Top Speed": speed_text(timed_path.peaks.max_speed.value, context.scene)})


class PATHPACE_PT_waypoints(Section):
    bl_label = "Waypoints"
    bl_parent_id = "PATHPACE_PT_pace"
    settings = ("waypoints",)

    def draw_move(self, context: Any, layout: Any, draft: Any, state: Status) -> None:
        if (waypoint := lists.draw_list(layout, draft, "waypoints")) is None:
            return
        layout.separator()
        closed = state.preview is not None and state.preview.timed_path.route.path.closed
        names = ("label", "at", *["lap"] * (closed or waypoint.use_lap), "frame", "speed", "hold", "profile")
        names += ("look_at", "turn_time")
        _draw_fields(layout, waypoint, Waypoint, drafts.keys_that_apply(draft, "waypoints", waypoint, names))
        layout.separator()
        _draw_fields(layout, draft, Settings, _applying(["continuity"], draft))
        if state.preview is not None and len(state.preview.arrivals) == len(draft.waypoints):
            names = [*(lists.waypoint_title(each, index) for index, each in enumerate(draft.waypoints)), "End"]
            holds = [each.hold for each in draft.waypoints]
            box = layout.box().column(align=True)
            for name, (seconds, speed) in zip(names, state.preview.legs(holds), strict=True):
                if seconds > 1e-6:
                    row = box.split(factor=0.45)
                    row.label(text=f"To {name}", translate=False)
                    row.label(text=f"{seconds:.1f} s, {speed_text(speed, context.scene)}", translate=False)


class PATHPACE_PT_limits(Section):
    bl_label = "Limits"
    bl_parent_id = "PATHPACE_PT_pace"

    def draw_move(self, context: Any, layout: Any, draft: Any, state: Status) -> None:
        _draw_fields(layout, draft, Settings, [*(() if draft.profile == "fastest" else LIMITS), "corner_angle"])


class PATHPACE_PT_aim(Section):
    bl_label = "Aim"
    bl_options = set()
    settings = ("aim", "target", "screen", "focal_length", "dolly_zoom", "focus", "focus_target")


class PATHPACE_PT_ride(Section):
    bl_label = "Ride"
    bl_parent_id = "PATHPACE_PT_aim"
    settings = ("horizon", "bank", "look_ahead", "smoothing", "offset", "forward_axis", "up_axis")


class PATHPACE_PT_looks(Section):
    bl_label = "Looks"
    bl_parent_id = "PATHPACE_PT_aim"
    settings = ("looks",)

    def draw_move(self, context: Any, layout: Any, draft: Any, state: Status) -> None:
        if (look := lists.draw_list(layout, draft, "looks")) is not None:
            layout.separator()
            names = ("at", "after", "frame", "target", "view", "pan", "pitch", "screen", "focal_length", "focus_target")
            _draw_fields(layout, look, Look, drafts.keys_that_apply(draft, "looks", look, names))


class PATHPACE_PT_views(Section):
    bl_label = "Views on the Curve"
    bl_parent_id = "PATHPACE_PT_aim"
    settings = ("views",)

    def draw_move(self, context: Any, layout: Any, draft: Any, state: Status) -> None:
        if (view := lists.draw_list(layout, draft, "views")) is not None:
            layout.separator()
            names = ("at", "view", "rotation", "focal_length")
            _draw_fields(layout, view, View, drafts.keys_that_apply(draft, "views", view, names))


class PATHPACE_PT_vehicle(Section):
    bl_label = "Vehicle"
    bl_parent_id = "PATHPACE_PT_aim"
    settings = ("wheelbase",)

    def draw_move(self, context: Any, layout: Any, draft: Any, state: Status) -> None:
        super().draw_move(context, layout, draft, state)
        layout.separator()
        if (wheel := lists.draw_list(layout, draft, "wheels")) is not None:
            layout.separator()
            _draw_fields(layout, wheel, Wheel, ("object", "radius", "axis", "steer"))


class PATHPACE_PT_keys(Section):
    bl_label = "Keys"
    settings = ("keys", "tolerance", "angle_tolerance", "carry_on", "replace_keys")

    def draw_move(self, context: Any, layout: Any, draft: Any, state: Status) -> None:
        super().draw_move(context, layout, draft, state)
        if report := state.report:
            error = (
                length_text(report["max_error"], context.scene, 2),
                f"{math.degrees(report['max_angle_error']):.4f}°",
            )
            _figures(layout, {"Keys": str(report["key_count"]), "Error": error[0], "Angle Error": error[1]})


class PATHPACE_PT_now(Section):
    bl_label = "Current Frame"
    bl_options = set()

    def draw_move(self, context: Any, layout: Any, draft: Any, state: Status) -> None:
        if state.preview is None:
            return
        frame, timed_path = world.current_frame(context.scene), state.preview.timed_path
        if state.slid_to:
            layout.label(text="The keys have been moved")
        elif not timed_path.frame_start <= frame <= timed_path.frame_end:
            # Other keys or moves may move the rider here, so a speed of zero could be untrue.
            layout.label(text="Before this move" if frame < timed_path.frame_start else "After this move")
        else:
            speed, distance, acceleration = state.preview.at(frame)
            figures = {"Speed": speed_text(speed, context.scene), "Distance": length_text(distance, context.scene)}
            _figures(layout, figures | {"G-Force": f"{acceleration / STANDARD_GRAVITY:.2f} g"})


class PATHPACE_PT_tools(Sidebar):
    bl_label = "Tools"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        column = layout.column()
        column.operator("pathpace.convert_follow_path", icon="CON_FOLLOWPATH")
        column.operator("pathpace.path_from_keys", icon="ANIM_DATA")
        column.operator("pathpace.space_objects", icon="MOD_ARRAY")
        column.operator("pathpace.make_convoy", icon="AUTO")


def _buttons(layout: Any, can_clear: bool) -> None:
    row = layout.row(align=True)
    row.scale_y = 1.3
    row.operator("pathpace.bake", text="Bake", icon="KEYFRAME_HLT").shown_only = True
    clear = row.row(align=True)
    clear.enabled = can_clear
    clear.operator("pathpace.clear", text="Clear", icon="X").shown_only = True


def _messages(layout: Any, context: Any, state: Status, is_live: bool) -> None:
    if state.error:
        draw_message(layout, context, state.error, "ERROR", alert=True)
    if state.slid_to:
        first, last = map(frame_text, state.slid_to)
        draw_message(layout, context, f"The keys were moved to frames {first} to {last}. Bake puts them back.", "TIME")
        layout.operator("pathpace.retime_to_keys")
    elif state.edited:
        effect = "Live Update leaves them alone, and Bake replaces them" if is_live else "Bake replaces them"
        draw_message(layout, context, f"Keys were edited by hand. {effect}.", "GREASEPENCIL")
    if state.out_of_date and not state.error:
        draw_message(layout, context, "The bake is out of date.", "FILE_REFRESH")
    if state.remark:
        draw_message(layout, context, state.remark, "INFO")
    warnings = state.report["warnings"] if state.report and not state.out_of_date else ()
    for warning in warnings:
        draw_message(layout, context, warning["message"], "INFO")
    if any(warning["code"] == "other_keys" for warning in warnings):
        layout.operator("pathpace.hide_other_keys", icon="HIDE_ON")


def _figures(layout: Any, figures: dict[str, str]) -> None:
    column = layout.column(align=True)
    column.scale_y = 0.9
    for label, value in figures.items():
        fields.labelled_row(column, label).label(text=value, translate=False)


def _applying(names: Iterable[str], draft: Any) -> list[str]:
    used = drafts.in_use(draft)
    return [name for name in names if drafts.applies(name, draft, used)]


def _draw_fields(layout: Any, group: Any, record: type, names: Iterable[str]) -> None:
    for name in names:
        fields.fields_of(record)[name].draw(layout, group)


CLASSES = (PATHPACE_PT_main, *Section.__subclasses__(), PATHPACE_PT_tools)
