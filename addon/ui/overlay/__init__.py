"""The viewport overlay. It draws what `status` has computed: a move's pace and aim, or in camera view its framing."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import gpu
from bpy import props
from bpy.types import Scene, SpaceDopeSheetEditor, SpaceView3D

from ...scene import world
from ...scene.nodes import Node
from .. import callbacks
from ..state import status
from . import aim_overlay, ghost, pace_overlay
from .drawing import Canvas

COLOR_BY = [
    ("SPEED", "Speed", "Colour the path by speed", 0),
    ("PAN", "Pan", "Colour the path by how fast the line of sight turns, and mark where that may judder", 1),
]
REFRESHING: dict[str, Any] = {"options": set(), "update": callbacks.changed}
PROPERTIES = {
    (Scene, "pathpace_overlay"): props.BoolProperty(
        name="Show Pace",
        description="Draw the path coloured by speed, with ticks at even times, waypoints, views and looks",
        default=True,
        options=set(),
    ),
    (Scene, "pathpace_color_by"): props.EnumProperty(
        name="Color By", description="What the colour of the path shows", items=COLOR_BY, **REFRESHING
    ),
    (Scene, "pathpace_ghost"): props.BoolProperty(
        name="Ghost",
        description="Draw the take before this one in grey, to compare the two",
        default=True,
        **REFRESHING,
    ),
}


def chosen_move(context: Any) -> Canvas | None:
    """Return a canvas for the move that the panel shows, if the overlay is on and has anything of it to draw."""
    if not context.scene.pathpace_overlay or (move := status.active_move(context)) is None:
        return None
    return move.status.overview and Canvas(context, *move, move.status.overview)


def shown_move(context: Any) -> Canvas | None:
    """Return the move whose path to draw. In its own camera's view there is none, since it would cover the subject."""
    canvas = chosen_move(context) if context.space_data.overlay.show_overlays else None
    return None if canvas is None or _through_lens(context, canvas.rider) else canvas


def framed_move(context: Any) -> Canvas | None:
    """Return the move whose rider the viewport looks through."""
    canvas = chosen_move(context) if context.space_data.overlay.show_overlays else None
    return canvas if canvas is not None and canvas.rider == Node(_viewing_camera(context)) else None


def _viewing_camera(context: Any) -> Any:
    space, view = context.space_data, context.region_data
    if view is None or view.view_perspective != "CAMERA":
        return None
    return space.camera if space.use_local_camera else context.scene.camera


def _through_lens(context: Any, rider: Node) -> bool:
    """Tell whether this is a camera view, and the move is a camera's or carries the one that is looked through."""
    carrier = _viewing_camera(context)
    if carrier is not None and rider.object.type == "CAMERA":
        return True
    while carrier is not None and carrier != rider.object:
        carrier = carrier.parent
    return carrier is not None


# An editor, a stage of its drawing, which move it shows, and what is drawn of that. Earlier labels displace later ones.
ON_SCREEN = pace_overlay.draw_marks, aim_overlay.label_frustums, pace_overlay.label_pace, ghost.label
PASSES = (
    (SpaceView3D, "POST_VIEW", shown_move, (ghost.draw, aim_overlay.draw_frustums, pace_overlay.draw_path)),
    (SpaceView3D, "POST_PIXEL", shown_move, ON_SCREEN),
    (SpaceView3D, "POST_PIXEL", framed_move, (aim_overlay.draw_mark,)),
    (SpaceDopeSheetEditor, "POST_PIXEL", chosen_move, (pace_overlay.draw_in_timeline,)),
)


def _draw(find_move: Callable[[Any], Canvas | None], parts: tuple[Callable[[Canvas], None], ...]) -> None:
    if (canvas := find_move(world.context())) is not None:
        gpu.state.blend_set("ALPHA")
        for draw in parts:
            draw(canvas)
        gpu.state.blend_set("NONE")


def register(undo: ExitStack) -> None:
    for space, stage, find_move, parts in PASSES:
        handle = space.draw_handler_add(_draw, (find_move, parts), "WINDOW", stage)
        undo.callback(space.draw_handler_remove, handle, "WINDOW")
