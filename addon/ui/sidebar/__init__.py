"""The sidebar: a head of fixed height, a tab, and last the messages, so that they shift no control.

It draws drafts and their cached statuses, and computes nothing.
"""

import math
from typing import Any, NamedTuple

from bpy import props
from bpy.types import Panel, PropertyGroup, WindowManager

from ...scene import world
from ...scene.nodes import Node
from ...scene.storage import stored_text
from ...tools.takes import takes_of
from .. import callbacks, live
from ..fields import path_field
from ..formatting import UNKNOWN, draw_message, frame_text, in_panel_words, label_of, speed_text
from ..state import drafts, selection
from ..state.status import Status, active_move, status_of
from ..tabs import OPEN_AT_FIRST, TABS
from . import lists, sections
from .preset_menu import PATHPACE_PT_presets

POPOVER_UNITS = 16  # of 20 pixels
# The operator that fixes each of these warnings.
FIXES = {"other_keys": "pathpace.hide_other_keys", "frame_rate_changed": "pathpace.keep_seconds"}


class Message(NamedTuple):
    headline: str  # for the status line
    text: str
    icon: str
    fix: str = ""

    @property
    def is_error(self) -> bool:
        return self.icon == "CANCEL"


def _switches() -> dict[str, Any]:
    switches = {"show_more": props.BoolProperty(name="More", description="Show the settings that are seldom needed")}
    for tab in TABS.values():
        folding = [each for each in tab.sections if each.label]
        for each in folding:
            closing = callbacks.closes_others(each.switch, [other.switch for other in folding if other != each])
            switches[each.switch] = props.BoolProperty(
                name=each.label, description="Show this section", default=each.label in OPEN_AT_FIRST, update=closing
            )
    return switches


class PathpacePanel(PropertyGroup):
    """Which tab and which sections are open."""

    __annotations__ = _switches() | {
        "tab": props.EnumProperty(name="Tab", items=[(key, tab.label or "More", tab.help) for key, tab in TABS.items()])
    }


PROPERTIES = {(WindowManager, "pathpace_panel"): props.PointerProperty(type=PathpacePanel)}


class Sidebar:
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Pathpace"


class PATHPACE_PT_main(Sidebar, Panel):
    bl_label = "Pathpace"

    def draw_header_preset(self, context: Any) -> None:
        if selection.shown_rider(context) is not None:
            PATHPACE_PT_presets.draw_panel_header(self.layout)

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        rider = selection.shown_rider(context)
        if rider is None:
            draw_message(layout, context, "Select a subject, or a camera or other object to move.", "INFO")
            layout.menu("PATHPACE_MT_shots", icon="OUTLINER_OB_CAMERA")
            return
        if not drafts.is_synced(rider):
            live.refresh_soon()
        row, icon = layout.row(align=True), "BONE_DATA" if rider.bone else "OBJECT_DATA"
        row.label(text=rider.bone or rider.object.name, icon=icon, translate=False)
        if (draft := drafts.active_draft(rider)) is None:
            if len(takes_of(rider.object)) > 1:
                lists.draw_takes(layout, context, rider)
            _first_steps(layout, context)
            return
        row.prop(context.scene, "pathpace_overlay", text="", icon="OVERLAY")
        row.prop(context.scene, "pathpace_color_by", text="")
        state = status_of(rider, draft)
        messages = messages_of(draft, state, rider.struct.pathpace.live)
        is_simple = len(takes_of(rider.object)) == len(drafts.drafts_of(rider)) == 1
        rows = layout.split(factor=0.42) if is_simple else layout  # one take and one move share a row
        lists.draw_takes(rows, context, rider)
        _moves(rows, rider, draft)
        _buttons(layout, rider)
        _summary(layout.box(), context, state, messages)
        move = sections.Drawn(context, draft, state, drafts.in_use(draft))
        for section in TABS[_tabs(layout, context)].sections:
            sections.draw_section(layout, move, section)
        if any(message.text for message in messages):
            layout.separator()
            draw_messages(layout.box(), context, messages)


class PATHPACE_PT_messages(Panel):
    """Show what there is to say about this move"""

    bl_space_type = "VIEW_3D"
    bl_region_type = "HEADER"
    bl_label = "Messages"
    bl_ui_units_x = POPOVER_UNITS

    def draw(self, context: Any) -> None:
        if (move := active_move(context)) is not None:
            messages = messages_of(move.draft, move.status, drafts.is_live(move.rider))
            draw_messages(self.layout, context, messages, POPOVER_UNITS * 20)


class PATHPACE_PT_tools(Sidebar, Panel):
    """Some tools make a first move. Once there is one, they are in the last tab."""

    bl_label = "Tools"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return active_move(context) is None

    def draw(self, context: Any) -> None:
        sections.draw_tools(self.layout)


def _first_steps(layout: Any, context: Any) -> None:
    if (path := selection.selected_path(context)) is None:
        layout.menu("PATHPACE_MT_shots", icon="OUTLINER_OB_CAMERA")
        draw_message(layout, context, "To move it, add the views to pass through, or select a curve too.", "INFO")
        layout.operator("pathpace.add_view", icon="VIEW_CAMERA")
    else:
        layout.label(text=path.name, icon="CURVE_DATA", translate=False)
        _buttons(layout, None)
    layout.operator("pathpace.add_move", icon="ADD")


def _moves(layout: Any, rider: Node, draft: Any) -> None:
    panel = rider.struct.pathpace
    row = buttons = layout.row(align=len(panel.moves) == 1)
    if len(panel.moves) == 1:
        row.prop(draft, "title", text="")
    else:
        row.template_list("PATHPACE_UL_moves", "", panel, "moves", panel, "moves_index", rows=2, maxrows=2)
        buttons = row.column(align=True)
    buttons.operator("pathpace.add_move", text="", icon="ADD")
    buttons.operator("pathpace.remove_move", text="", icon="REMOVE")


def _buttons(layout: Any, rider: Node | None) -> None:
    row = layout.row(align=True)
    row.scale_y = 1.3
    row.operator("pathpace.bake", text="Bake").shown_only = True
    if rider is not None:
        row.prop(rider.struct.pathpace, "live", text="Live", toggle=True)
        row.operator("pathpace.preview")
        clear = row.row(align=True)
        clear.enabled = bool(stored_text(rider))
        clear.operator("pathpace.clear", text="Clear").shown_only = True


def _summary(layout: Any, context: Any, state: Status, messages: list[Message]) -> None:
    """Draw three lines, whatever there is to say: the state of the bake, its frames, and its peaks."""
    column = layout.column(align=True)
    line = column.row()
    line.alert = any(message.is_error for message in messages)
    if any(message.text for message in messages):
        line.popover("PATHPACE_PT_messages", text=messages[0].headline, icon=messages[0].icon)
    elif messages and messages[0].fix:
        line = line.split(factor=0.72)
        line.label(text=messages[0].headline)
        line.operator(messages[0].fix)
    elif messages:
        line.label(text=messages[0].headline, icon=messages[0].icon)
    else:
        line.label(text="Baked" if state.report else "Not baked yet", icon="CHECKMARK" if state.report else "KEYFRAME")
    frames = seconds = speed = UNKNOWN
    if state.overview is not None:
        body = state.overview.body
        frames = f"{frame_text(body.frame_start)} to {frame_text(body.frame_end)}"
        seconds = f"{body.timing.duration:.2f} s"
        speed = speed_text(body.peaks.max_speed.value, context.scene)
    pan = UNKNOWN if state.peak_pan is None else f"{math.degrees(state.peak_pan):.0f}°/s"
    for left, right in ((f"Frames {frames}", seconds), (f"Top speed {speed}", f"Pan {pan}")):
        line = column.split(factor=0.6)
        line.active = not (state.error or state.question)  # those are the last good figures
        line.label(text=left, translate=False)
        line.label(text=right, translate=False)


def _tabs(layout: Any, context: Any) -> str:
    """Draw the row of tabs, and return the chosen one."""
    panel, row = context.window_manager.pathpace_panel, layout.row(align=True)
    row.scale_y = 1.2
    for key, tab in TABS.items():
        row.prop_enum(panel, "tab", key, text=tab.label, icon="NONE" if tab.label else "PREFERENCES")
    return panel.tab


def messages_of(draft: Any, state: Status, is_live: bool) -> list[Message]:
    """Return what the panel has to say about a move, most urgent first."""
    found = []
    if state.error:
        found.append(Message("Cannot be baked", state.error, "CANCEL"))
    if state.question:
        found.append(Message(_what_is_missing(draft), state.question, "QUESTION"))
    if state.slid_to:
        first, last = map(frame_text, state.slid_to)
        text = f"The keys were moved to frames {first} to {last}. Bake puts them back."
        found.append(Message("Keys were moved", text, "TIME", "pathpace.retime_to_keys"))
    elif state.edited:
        live = "Live Update leaves them alone. " if is_live else ""
        text = f"Keys were edited by hand. {live}Bake replaces them, and keeps a copy of the action."
        found.append(Message("Keys were edited", text, "GREASEPENCIL"))
    if state.out_of_date and state.rate_changed:
        text = "The frame rate has changed since this move was baked."
        found.append(Message("New frame rate", text, "TIME", FIXES["frame_rate_changed"]))
    if state.out_of_date and not (state.error or state.question):
        text = "This move was out of date when it was opened. It keeps its keys until you bake or edit it."
        found.append(Message("Out of date", text if state.as_opened else "", "FILE_REFRESH"))
    if state.report and state.beyond_scene:
        scene = world.scene_of(draft.id_data)
        headline = "Runs past the scene's end" if state.beyond_scene[1] > scene.frame_end else "Starts before the scene"
        found.append(Message(headline, "", "PREVIEW_RANGE", "pathpace.extend_scene"))
    warnings = state.report["warnings"] if state.report and not state.out_of_date else ()
    can_avoid = warnings and not draft.use_keep_clear and drafts.applies("start", draft, drafts.in_use(draft))
    fixes = FIXES | ({"collision": "pathpace.keep_clear"} if can_avoid else {})
    for warning in warnings:
        headline = f"Baked, with {len(warnings)} warnings" if len(warnings) > 1 else "Baked, with a warning"
        text = in_panel_words(warning["message"], state.rider_name)
        found.append(Message(headline, text, "ERROR", fixes.get(warning["code"], "")))
    if state.remark:
        found.append(Message("About the preset", state.remark, "INFO"))
    if (curve := path_field.path_curve(draft)) is not None and not curve.users_collection:
        found.append(Message("The path was deleted", "This path has been deleted, and lives on only here.", "INFO"))
    return found


def _what_is_missing(draft: Any) -> str:
    if path_field.path_source(draft).orbited:
        return "Not finished yet" if drafts.has_path(draft) else "Choose a Subject"
    for name in ("target", "ground", "center"):
        if name in (draft.aim, draft.horizon) and not drafts.gives(draft, name):
            return f"Choose a {label_of(name)}"
    return "Not finished yet"


def draw_messages(layout: Any, context: Any, messages: list[Message], width: float | None = None) -> None:
    for message in messages:
        if message.text or message.fix:
            text = message.text or f"{message.headline}."
            draw_message(layout, context, text[0].upper() + text[1:], message.icon, message.is_error, width)
        if message.fix:
            layout.operator(message.fix)
