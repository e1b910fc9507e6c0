"""Projects world positions to viewport pixels."""

from typing import Any

import numpy as np

from ...engine.numerics.arrays import Array

OFF_SCREEN = -1e6


def on_screen(points: Array, region: Any, view: Any) -> Array:
    """Project (3, n) points in Blender units to (2, n) pixels. Points behind the view land far off screen."""
    matrix = np.array(view.perspective_matrix)
    clipped = matrix[:, :3] @ points + matrix[:, 3:]
    pixels = (clipped[:2] / np.maximum(clipped[3], 1e-9) + 1) / 2 * [[region.width], [region.height]]
    return np.where(clipped[3] > 1e-9, pixels, OFF_SCREEN)
