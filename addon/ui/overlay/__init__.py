"""The viewport overlay. It draws what `status` has computed: a move's pace and aim, or in camera view its framing."""

from collections.abc import Callable
from typing import Any

import bpy
import gpu

from ...scene import world
from .. import callbacks
from . import aim_overlay, ghost, pace_overlay
from .drawing import Labels, framed_move, move_with_overview, shown_move
from .pace_overlay import line_data

__all__ = ["line_data", "register", "shown_move", "unregister"]

SCENE: Any = bpy.types.Scene

_handles: list[Any] = []


def _draw_in_space(context: Any) -> None:
    if (shown := shown_move(context)) is not None:
        ghost.draw(context)
        aim_overlay.draw_frustums(context, shown)
        pace_overlay.draw_path(context, shown)


def _draw_on_screen(context: Any) -> None:
    labels = Labels(context.preferences.system.ui_scale)
    if (shown := shown_move(context)) is not None:
        pace_overlay.draw_ticks(context, shown)
        pace_overlay.draw_waypoints(context, shown, labels)
        aim_overlay.label_frustums(context, shown, labels)
        pace_overlay.label_pace(context, shown, labels)
        ghost.label(context, labels)
    elif (shown := framed_move(context)) is not None:
        aim_overlay.draw_mark(context, shown, labels)


def _draw_in_timeline(context: Any) -> None:
    if (shown := move_with_overview(context)) is not None:
        pace_overlay.draw_in_timeline(context, shown)


def _blended(draw: Callable[[Any], None]) -> None:
    gpu.state.blend_set("ALPHA")
    draw(world.context())
    gpu.state.blend_set("NONE")


def register() -> None:
    SCENE.pathpace_overlay = bpy.props.BoolProperty(
        name="Show Pace",
        description="Draw the path coloured by speed, with ticks at even times, waypoints, views and looks",
        default=True,
        options=set(),
    )
    SCENE.pathpace_color_by = bpy.props.EnumProperty(
        name="Color By",
        description="What the colour of the path shows",
        items=[
            ("SPEED", "Speed", "Colour the path by speed", 0),
            ("PAN", "Pan", "Colour the path by how fast the line of sight turns, and mark where that may judder", 1),
        ],
        update=callbacks.changed,
        options=set(),
    )
    SCENE.pathpace_ghost = bpy.props.BoolProperty(
        name="Ghost",
        description="Draw the take before this one in grey, to compare the two",
        default=True,
        update=callbacks.changed,
        options=set(),
    )
    for space, draw, stage in (
        (bpy.types.SpaceView3D, _draw_in_space, "POST_VIEW"),
        (bpy.types.SpaceView3D, _draw_on_screen, "POST_PIXEL"),
        (bpy.types.SpaceDopeSheetEditor, _draw_in_timeline, "POST_PIXEL"),
    ):
        _handles.append((space, space.draw_handler_add(_blended, (draw,), "WINDOW", stage)))


def unregister() -> None:
    while _handles:
        space, handle = _handles.pop()
        space.draw_handler_remove(handle, "WINDOW")
    del SCENE.pathpace_overlay, SCENE.pathpace_color_by, SCENE.pathpace_ghost
