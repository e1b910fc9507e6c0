"""The rows of the panel's lists, and the buttons beside them."""

# Blender lets `draw_item` leave out its last arguments, and its stubs do not.
# pyright: reportIncompatibleMethodOverride=false

from typing import Any

from bpy.types import UIList

from . import selection, status
from .overlay import waypoint_title
from .wording import frame_text


class PATHPACE_UL_moves(UIList):
    def draw_item(self, context: Any, layout: Any, data: Any, item: Any, icon: int, owner: Any, name: str) -> None:
        rider = selection.shown_rider(context)
        state = status.status_of(rider, item) if rider else status.Status()
        mark = (
            "ERROR"
            if state.error
            else "FILE_REFRESH"
            if state.out_of_date
            else "KEYFRAME_HLT"
            if state.report
            else "KEYFRAME"
        )
        layout.prop(item, "title", text="", emboss=False, icon=mark)
        if state.report:
            _note(layout, f"{frame_text(state.report['frame_start'])} - {frame_text(state.report['frame_end'])}")


class PATHPACE_UL_items(UIList):
    """Waypoints, looks and wheels."""

    def draw_item(
        self, context: Any, layout: Any, data: Any, item: Any, icon: int, owner: Any, name: str, index: int
    ) -> None:
        if name == "wheels_index":
            layout.label(
                text=item.object_bone or (item.object.name if item.object else "No Wheel"),
                icon="MESH_CIRCLE",
                translate=False,
            )
            _note(layout, "Steers" if item.steer else "")
        elif name == "looks_index":
            layout.label(text=item.target.name if item.target else "Pan and Pitch", icon="HIDE_OFF", translate=False)
            _note(layout, frame_text(item.frame) if item.at_kind == "NONE" else "")
        else:
            layout.label(text=waypoint_title(item, index), icon="PINNED" if item.use_frame else "DOT", translate=False)
            rider = selection.shown_rider(context)
            preview = status.status_of(rider, data).preview if rider else None
            if preview is not None and index < len(preview.arrivals):
                _note(layout, frame_text(preview.arrivals[index].frame))


def draw_list(layout: Any, draft: Any, name: str) -> Any:
    """Gives the chosen item, if there is one."""
    items, row = getattr(draft, name), layout.row()
    row.template_list("PATHPACE_UL_items", name, draft, name, draft, f"{name}_index", rows=4 if len(items) > 1 else 2)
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


def _note(layout: Any, text: str) -> None:
    row = layout.row()
    row.alignment = "RIGHT"
    row.label(text=text, translate=False)


CLASSES = (PATHPACE_UL_moves, PATHPACE_UL_items)
