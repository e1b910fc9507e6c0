"""The rows of the panel's lists, and the buttons beside them."""

# Blender lets `draw_item` leave out its last arguments, and its stubs do not.
# pyright: reportIncompatibleMethodOverride=false

import math
from typing import Any

from bpy.types import UIList

from ....engine.settings import Look
from ...scene.nodes import Node
from ...scene.takes import chosen_take, entry_of
from ...tools.takes import takes_of
from .. import fields
from ..fields.number_fields import given_hold
from ..fields.object_fields import VIEW_FIELD
from ..formatting import frame_text, waypoint_title
from ..state import drafts, selection, status, view_places

TAKES_PER_ROW = 5


class PATHPACE_UL_moves(UIList):
    def draw_item(self, context: Any, layout: Any, data: Any, item: Any, icon: int, owner: Any, name: str) -> None:
        state = _status(context, item)
        keyed = "KEYFRAME_HLT" if state.report else "KEYFRAME"
        mark = "ERROR" if state.error else "FILE_REFRESH" if state.out_of_date else keyed
        layout.prop(item, "title", text="", emboss=False, icon=mark)
        if state.report:
            draw_note(layout, f"{frame_text(state.report['frame_start'])} - {frame_text(state.report['frame_end'])}")


class PATHPACE_UL_items(UIList):
    """Waypoints, looks, views and wheels."""

    def draw_item(
        self, context: Any, layout: Any, data: Any, item: Any, icon: int, owner: Any, name: str, index: int
    ) -> None:
        match items := name.removesuffix("_index"):
            case "path_views":  # a list of views, or the known views of a collection
                return draw_view(layout, context, data, item.view, index)
            case "wheels":
                title, mark = item.object_bone or getattr(item.object, "name", "No Wheel"), "MESH_CIRCLE"
            case "looks":
                title, mark = look_title(data, item), "HIDE_OFF"
            case "views":
                title, mark = getattr(item.view, "name", f"View {index + 1}"), "VIEW_CAMERA"
            case _:
                title, mark = waypoint_title(item, index), "PINNED" if item.use_frame else "DOT"
        layout.label(text=title, icon=mark, translate=False)
        if items == "wheels":
            draw_note(layout, "Steers" if item.steer else "")
        else:
            _frame_note(layout, context, data, items, index)


def look_title(draft: Any, look: Any) -> str:
    """Name each thing that a look gives."""
    given = drafts.look_as_read(draft, look)
    own: Any = fields.fields_of(Look)
    parts = [f"As {look.view.name}"] if "view" in given else [own["target"].title(look)] if "target" in given else []
    parts += [f"{key.title()} {math.degrees(given[key]):.3g}°" for key in ("pan", "pitch") if given.get(key)]
    if not parts and "pan" in given:
        parts.append("Ahead")
    if "screen" in given:
        parts.append("Framing {:.2g}, {:.2g}".format(*given["screen"]))
    if "focal_length" in given:
        parts.append(f"{given['focal_length']:.4g} mm")
    if "focus_target" in given:
        parts.append(f"Focus on {own['focus_target'].title(look)}")
    return ", ".join(parts) or "No Effect"


def draw_view(layout: Any, context: Any, draft: Any, view: Any, index: int) -> None:
    """Draw the row of one of the views that a path is made of."""
    if view is None or not view.users_collection:
        layout.alert = True
        layout.label(text=f"{view.name} (Deleted)" if view else "No View", icon="ERROR", translate=False)
    else:
        layout.label(text=view.name, translate=False)
        views = view_places.known_views(draft)
        for waypoint in (each for each in draft.waypoints if view_places.attached_row(each, views) == index):
            if given_hold(waypoint) or waypoint.use_frame:
                layout.label(icon="PAUSE" if given_hold(waypoint) else "PINNED")
        _frame_note(layout, context, draft, "views", index)
        layout.operator("pathpace.look_through_view", text="", icon="HIDE_OFF", emboss=False).index = index
    layout.operator("pathpace.replace_view", text="", icon="FILE_REFRESH", emboss=False).index = index


def draw_takes(layout: Any, context: Any, rider: Node) -> None:
    shot, row = takes_of(rider.object), layout.row(align=True)
    if len(shot) > 1:
        grid = row.grid_flow(row_major=True, columns=TAKES_PER_ROW, even_columns=True, align=True)
        chosen = chosen_take(shot)
        for take in shot:
            text = f"{'Take ' * (len(shot) < TAKES_PER_ROW - 1)}{entry_of(take).number}"
            grid.operator("pathpace.play_take", text=text, depress=take == chosen, translate=False).take = take.name
        row.prop(context.scene, "pathpace_ghost", text="", icon="GHOST_ENABLED")
    row.operator("pathpace.new_take", text="New Take" * (len(shot) == 1), icon="DUPLICATE")


def draw_views(layout: Any, draft: Any) -> None:
    """Draw the views of a list or a collection."""
    if draft.path_kind == "COLLECTION" and draft.known_views:
        layout.template_list("PATHPACE_UL_items", "views", draft, "known_views", draft, "path_views_index", rows=4)
    elif draft.path_kind == "VIEWS" and (row := draw_list(layout, draft, "path_views")) is not None:
        VIEW_FIELD.draw(layout, row)


def draw_list(layout: Any, draft: Any, name: str) -> Any:
    """Draw a list with its buttons, and return the chosen item if there is one."""
    items, row = getattr(draft, name), layout.row()
    rows = 4 if len(items) > 1 else 2
    row.template_list("PATHPACE_UL_items", name, draft, name, draft, f"{name}_index", rows=rows, maxrows=rows)
    buttons = row.column(align=True)
    changes = {"ADD": "ADD", "REMOVE": "REMOVE"} | ({"UP": "TRIA_UP", "DOWN": "TRIA_DOWN"} if len(items) > 1 else {})
    for change, icon in changes.items():
        if (name, change) == ("waypoints", "ADD"):
            buttons.operator_menu_enum("pathpace.add_waypoint", "where", text="", icon=icon)
            continue
        if change == "UP":
            buttons.separator()
        button = buttons.operator("pathpace.edit_list", text="", icon=icon)
        button.list, button.change = name, change
    index = getattr(draft, f"{name}_index")
    return items[index] if index < len(items) else None


def _frame_note(layout: Any, context: Any, draft: Any, items: str, index: int) -> None:
    if (frame := _status(context, draft).row_frames(items).get(index)) is not None:
        draw_note(layout, frame_text(frame))


def _status(context: Any, draft: Any) -> status.Status:
    rider = selection.shown_rider(context)
    return status.status_of(rider, draft) if rider else status.Status()


def draw_note(layout: Any, text: str) -> None:
    row = layout.row()
    row.alignment = "RIGHT"
    row.label(text=text, translate=False)
