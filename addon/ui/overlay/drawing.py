"""Lines, squares and text for the overlay, and the projection of world positions to its pixels."""

from typing import Any

import blf
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ....engine.numerics.arrays import Array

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
