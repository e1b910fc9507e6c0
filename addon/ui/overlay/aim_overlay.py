"""The aim: a frustum at each view and look, lines to its targets, and in camera view a mark for the framing."""

from typing import Any

import numpy as np

from ....engine.numerics.arrays import Array
from ...scene import world
from ..formatting import waypoint_title
from .drawing import SHADE, Labels, Shown, draw_lines, line_batch, on_screen

FRUSTUM, SIGHT, FOCUS = (0.55, 0.85, 1.0, 1.0), (0.55, 0.85, 1.0, 0.55), (1.0, 0.6, 0.9, 0.7)


def draw_frustums(context: Any, shown: Shown) -> None:
    frustums, drawn = shown.overview.frustums, shown.drawn
    if frustums is None:
        return
    if "frustums" not in drawn:
        lines = {"frustums": frustums.edges(shown.camera), "sight": frustums.sight_lines, "focus": frustums.focus_lines}
        for name, points in lines.items():
            drawn[name] = line_batch("LINES", points.T / world.metres_per_unit(context.scene))
    for name, width, colour in (
        ("sight", 1.2, SIGHT),
        ("focus", 1.2, FOCUS),
        ("frustums", 3.5, SHADE),
        ("frustums", 1.6, FRUSTUM),
    ):
        draw_lines(context, drawn[name], width, colour)


def label_frustums(context: Any, shown: Shown, labels: Labels) -> None:
    """Name the frustums. Those in one place share a label, and a view that is a waypoint has that one's."""
    if (frustums := shown.overview.frustums) is None:
        return
    points = frustums.pose.position / world.metres_per_unit(context.scene)
    titles: dict[tuple[float, ...], list[str]] = {}
    named = {"", *(waypoint_title(each, index) for index, each in enumerate(shown.draft.waypoints))}
    for place, title in zip(on_screen(points, context.region, context.region_data).T, frustums.titles, strict=True):
        if title not in (*named, *titles.get(spot := tuple(place.round()), ())):  # a loop ends on its first view
            titles.setdefault(spot, []).append(title)
    offset = np.array([-12, -16]) * context.preferences.system.ui_scale
    for place, shared in titles.items():
        labels.add(
            ", ".join(shared[:3]) + ", \N{HORIZONTAL ELLIPSIS}" * (len(shared) > 3), place + offset, FRUSTUM, 12, 1
        )


# A crosshair in pixels, open in the middle so that the subject shows.
CROSSHAIR = np.array([(x * reach, y * reach, 0) for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1)) for reach in (7, 20)])


def draw_mark(context: Any, shown: Shown, labels: Labels) -> None:
    frustums, scale = shown.overview.frustums, context.preferences.system.ui_scale
    if frustums is None or (framed := frustums.screen_at(world.current_frame(context.scene))) is None:
        return
    screen, title = framed
    point = point_in_picture(shown.rider.object, context.scene, screen)
    place = on_screen(point[:, None], context.region, context.region_data)[:, 0]
    crosshair = line_batch("LINES", np.append(place, 0) + CROSSHAIR * scale)
    draw_lines(context, crosshair, 4, SHADE)
    draw_lines(context, crosshair, 2, FRUSTUM)
    labels.add(title, place + np.array([12, 12]) * scale, FRUSTUM)


def point_in_picture(camera: Any, scene: Any, screen: Array) -> Array:
    """Return a point in the world that a camera shows at this position in its picture."""
    top_right, _, bottom_left, _ = np.array(camera.data.view_frame(scene=scene))
    local = bottom_left + (top_right - bottom_left) * np.append(screen, 0)
    return (np.array(camera.matrix_world.normalized()) @ np.append(local, 1))[:3]
