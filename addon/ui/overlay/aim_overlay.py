"""The aim: a frustum at each view and look, lines to its targets, and in camera view a mark for the framing."""

from typing import Any

import numpy as np

from ....engine.numerics.arrays import Array
from ...scene import world
from ..formatting import waypoint_title
from .drawing import SHADE, Canvas, line_batch

FRUSTUM, SIGHT, FOCUS = (0.55, 0.85, 1.0, 1.0), (0.55, 0.85, 1.0, 0.55), (1.0, 0.6, 0.9, 0.7)
# In pixels, and open in the middle so that the subject shows.
CROSSHAIR = np.array([(x * reach, y * reach, 0) for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1)) for reach in (7, 20)])


def draw_frustums(canvas: Canvas) -> None:
    if (frustums := canvas.overview.frustums) is None:
        return
    if "frustums" not in (drawn := canvas.status.drawn):
        lines = frustums.sight_lines, frustums.focus_lines, frustums.edges(canvas.status.camera)
        sight, focus, edges = (line_batch("LINES", each.T / canvas.metres_per_unit) for each in lines)
        drawn["frustums"] = [(sight, 1.2, SIGHT), (focus, 1.2, FOCUS), (edges, 3.5, SHADE), (edges, 1.6, FRUSTUM)]
    for lines, width, colour in drawn["frustums"]:
        canvas.lines(lines, width, colour)


def label_frustums(canvas: Canvas) -> None:
    """Name the frustums. Those in one place share a label, and a view that is a waypoint has that one's."""
    if (frustums := canvas.overview.frustums) is None:
        return
    titles: dict[tuple[float, ...], list[str]] = {}
    named = {"", *(waypoint_title(each, index) for index, each in enumerate(canvas.draft.waypoints))}
    for place, title in zip(canvas.pixels(frustums.pose.position), frustums.titles, strict=True):
        if title not in (*named, *titles.get(spot := tuple(place.round()), ())):  # a loop ends on its first view
            titles.setdefault(spot, []).append(title)
    for place, shared in titles.items():
        text = ", ".join(shared[:3]) + ", \N{HORIZONTAL ELLIPSIS}" * (len(shared) > 3)
        canvas.label(text, place, (-12, -16), FRUSTUM, 12, align=1)


def draw_mark(canvas: Canvas) -> None:
    frustums, scene = canvas.overview.frustums, canvas.context.scene
    if frustums is None or (framed := frustums.screen_at(world.current_frame(scene))) is None:
        return
    screen, title = framed
    place = canvas.pixel_of(point_in_picture(canvas.rider.object, scene, screen))
    crosshair = line_batch("LINES", np.append(place, 0) + CROSSHAIR * canvas.scale)
    canvas.lines(crosshair, 4, SHADE)
    canvas.lines(crosshair, 2, FRUSTUM)
    canvas.label(title, place, (12, 12), FRUSTUM)


def point_in_picture(camera: Any, scene: Any, screen: Array) -> Array:
    """Return a point in the world that a camera shows at this position in its picture."""
    top_right, _, bottom_left, _ = np.array(camera.data.view_frame(scene=scene))
    local = bottom_left + (top_right - bottom_left) * np.append(screen, 0)
    return (np.array(camera.matrix_world.normalized()) @ np.append(local, 1))[:3]
