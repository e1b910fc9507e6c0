"""The framing in camera view: a mark where the target should sit on the current frame."""

from typing import Any

import numpy as np

from ....engine.numerics.arrays import Array
from ...scene import world
from ..projection import on_screen
from .aim import FRUSTUM
from .drawing import SHADE, Labels, draw_lines, line_batch
from .shown import Shown

# A crosshair in pixels, open in the middle so that the subject shows.
CROSSHAIR = np.array([(x * reach, y * reach, 0) for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1)) for reach in (7, 20)])


def draw_mark(context: Any, shown: Shown, labels: Labels) -> None:
    frustums, scale = shown.preview.frustums, context.preferences.system.ui_scale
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
