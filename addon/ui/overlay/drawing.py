"""Which move a viewport shows, and the lines, squares and text that the overlay draws it with."""

from typing import Any, NamedTuple

import blf
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ....engine.numerics.arrays import Array
from ....engine.results.overview import Overview
from ...scene.nodes import Node
from ..state import status


class Shown(NamedTuple):
    overview: Overview
    drawn: dict[str, Any]
    draft: Any
    rider: Node
    camera: tuple[float, ...]


def shown_move(context: Any) -> Shown | None:
    """Return the move whose path to draw. In its own camera's view there is none, since it would cover the subject."""
    shown = _in_viewport(context)
    return None if shown is None or _through_lens(context, shown.rider) else shown


def framed_move(context: Any) -> Shown | None:
    """Return the move whose rider the viewport looks through."""
    shown = _in_viewport(context)
    return shown if shown is not None and shown.rider == Node(_viewing_camera(context)) else None


def _in_viewport(context: Any) -> Shown | None:
    return move_with_overview(context) if context.space_data.overlay.show_overlays else None


def move_with_overview(context: Any) -> Shown | None:
    if not context.scene.pathpace_overlay or (move := status.active_move(context)) is None:
        return None
    rider, draft, state = move
    return None if state.overview is None else Shown(state.overview, state.drawn, draft, rider, state.camera)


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


WHITE, SHADE = (1.0, 1.0, 1.0, 1.0), (0.02, 0.02, 0.02, 0.85)
OFF_SCREEN = -1e6


def batch(shader: Any, kind: Any, content: Any) -> Any:
    """The GPU draws garbage from anything but 32-bit floats."""
    arrays: Any = {name: np.ascontiguousarray(values, np.float32) for name, values in content.items()}
    return batch_for_shader(shader, kind, arrays)


def line_batch(kind: str, points: Array) -> Any:
    """Return a batch for `draw_lines` from (n, 3) points, or None if there are none."""
    return batch(gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR"), kind, {"pos": points}) if len(points) else None


def draw_lines(context: Any, lines: Any, width: float, colour: tuple[float, ...] | None) -> None:
    """Draw a batch of lines. Without a colour, the batch has one for each point."""
    if lines is None:
        return
    shader = gpu.shader.from_builtin("POLYLINE_SMOOTH_COLOR" if colour is None else "POLYLINE_UNIFORM_COLOR")
    shader.uniform_float("viewportSize", (context.region.width, context.region.height))
    shader.uniform_float("lineWidth", width * context.preferences.system.ui_scale)
    if colour is not None:
        shader.uniform_float("color", colour)
    lines.draw(shader)


class Labels:
    """Text that leaves out whatever would land on what was written before."""

    def __init__(self, scale: float) -> None:
        self._scale, self._boxes = scale, list[tuple[float, float, float, float]]()

    def add(self, text: str, place: Any, colour: tuple[float, ...], size: int = 11, align: float = 0) -> None:
        blf.size(0, size * self._scale)
        width, height = blf.dimensions(0, text)
        x, y = place[0] - width * align, place[1]
        if any(
            x < right and left < x + width and y < top and bottom < y + height
            for left, bottom, right, top in self._boxes
        ):
            return
        self._boxes.append((x - 3, y - 3, x + width + 3, y + height + 3))
        blf.enable(0, blf.SHADOW)
        blf.shadow(0, 5, 0, 0, 0, 1)
        blf.color(0, *colour)
        blf.position(0, x, y, 0)
        blf.draw(0, text)
        blf.disable(0, blf.SHADOW)


def draw_squares(centres: Array, half: float, colour: tuple[float, ...]) -> None:
    draw_quads(centres[:, None] + np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * half, colour)


def draw_diamonds(centres: Array, half: float, colour: tuple[float, ...]) -> None:
    draw_quads(centres[:, None] + np.array([(0, -1), (1, 0), (0, 1), (-1, 0)]) * half, colour)


def draw_quads(corners: Array, colour: tuple[float, ...]) -> None:
    """Fill quadrilaterals, (n, 4, 2), in pixels."""
    if len(corners):
        shader = gpu.shader.from_builtin("UNIFORM_COLOR")
        shader.uniform_float("color", colour)
        batch(shader, "TRIS", {"pos": corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 2)}).draw(shader)


def on_screen(points: Array, region: Any, view: Any) -> Array:
    """Project (3, n) points in Blender units to (2, n) pixels. Points behind the view land far off screen."""
    matrix = np.array(view.perspective_matrix)
    clipped = matrix[:, :3] @ points + matrix[:, 3:]
    pixels = (clipped[:2] / np.maximum(clipped[3], 1e-9) + 1) / 2 * [[region.width], [region.height]]
    return np.where(clipped[3] > 1e-9, pixels, OFF_SCREEN)
