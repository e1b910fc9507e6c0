"""The canvas on which the overlay draws a move: lines in space, and marks and text on the screen."""

from dataclasses import dataclass, field
from typing import Any

import blf
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ....engine.numerics.arrays import Array
from ....engine.results.overview import Overview
from ...scene import world
from ...scene.nodes import Node
from ..state.status import Status

Colour = tuple[float, ...]

WHITE, SHADE = (1.0, 1.0, 1.0, 1.0), (0.02, 0.02, 0.02, 0.85)
SQUARE, DIAMOND = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]), np.array([(0, -1), (1, 0), (0, 1), (-1, 0)])
OFF_SCREEN = -1e6


@dataclass
class Canvas:
    """A region, and the move that it shows. Widths, sizes and offsets are in pixels before the interface's scale."""

    context: Any
    rider: Node
    draft: Any
    status: Status
    overview: Overview
    _written: list[tuple[float, float, float, float]] = field(default_factory=list)  # the box around each label

    @property
    def scale(self) -> float:
        return self.context.preferences.system.ui_scale

    @property
    def metres_per_unit(self) -> float:
        return world.metres_per_unit(self.context.scene)

    def pixels(self, points: Array) -> Array:
        """Project (3, n) points in metres to (n, 2) pixels. Points behind the view land far off screen."""
        matrix, region = np.array(self.context.region_data.perspective_matrix), self.context.region
        clipped = matrix[:, :3] @ points / self.metres_per_unit + matrix[:, 3:]
        pixels = (clipped[:2] / np.maximum(clipped[3], 1e-9) + 1) / 2 * [[region.width], [region.height]]
        return np.where(clipped[3] > 1e-9, pixels, OFF_SCREEN).T

    def pixel_of(self, point: Any) -> Array:
        """Project one point in Blender's units."""
        return self.pixels(np.array(point)[:, None] * self.metres_per_unit)[0]

    def lines(self, lines: Any, width: float, colour: Colour | None) -> None:
        """Draw a batch of lines. Without a colour, the batch has one for each point."""
        if lines is None:
            return
        shader = gpu.shader.from_builtin("POLYLINE_SMOOTH_COLOR" if colour is None else "POLYLINE_UNIFORM_COLOR")
        shader.uniform_float("viewportSize", (self.context.region.width, self.context.region.height))
        shader.uniform_float("lineWidth", width * self.scale)
        if colour is not None:
            shader.uniform_float("color", colour)
        lines.draw(shader)

    def marks(self, shape: Array, centres: Array, half: float, colour: Colour) -> None:
        draw_quads(centres[:, None] + shape * half * self.scale, colour)

    def label(
        self, text: str, place: Any, offset: tuple[float, float], colour: Colour, size: int = 11, align: float = 0
    ) -> None:
        """Write text beside a pixel, unless it would land on what was written before."""
        blf.size(0, size * self.scale)
        width, height = blf.dimensions(0, text)
        x, y = place[0] + offset[0] * self.scale - width * align, place[1] + offset[1] * self.scale
        for left, bottom, right, top in self._written:
            if left - width < x < right and bottom - height < y < top:
                return
        self._written.append((x - 3, y - 3, x + width + 3, y + height + 3))
        blf.enable(0, blf.SHADOW)
        blf.shadow(0, 5, 0, 0, 0, 1)
        blf.color(0, *colour)
        blf.position(0, x, y, 0)
        blf.draw(0, text)
        blf.disable(0, blf.SHADOW)


def batch(shader: Any, kind: Any, content: Any) -> Any:
    """The GPU draws garbage from anything but 32-bit floats."""
    arrays: Any = {name: np.ascontiguousarray(values, np.float32) for name, values in content.items()}
    return batch_for_shader(shader, kind, arrays)


def line_batch(kind: str, points: Array) -> Any:
    """Return a batch for `Canvas.lines` from (n, 3) points, or None if there are none."""
    return batch(gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR"), kind, {"pos": points}) if len(points) else None


def draw_quads(corners: Array, colour: Colour) -> None:
    """Fill quadrilaterals, (n, 4, 2), in pixels."""
    if len(corners):
        shader = gpu.shader.from_builtin("UNIFORM_COLOR")
        shader.uniform_float("color", colour)
        batch(shader, "TRIS", {"pos": corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 2)}).draw(shader)
