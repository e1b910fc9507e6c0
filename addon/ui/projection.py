"""From the world to the viewport's pixels."""

from typing import Any

import numpy as np

from ...engine.numerics.arrays import Array

OUT_OF_SIGHT = -1e6


def on_screen(points: Array, region: Any, view: Any) -> Array:
    """(3, n) in Blender's units to (2, n). What lies behind the eye lands far outside."""
    matrix = np.array(view.perspective_matrix)
    clipped = matrix[:, :3] @ points + matrix[:, 3:]
    pixels = (clipped[:2] / np.maximum(clipped[3], 1e-9) + 1) / 2 * [[region.width], [region.height]]
    return np.where(clipped[3] > 1e-9, pixels, OUT_OF_SIGHT)
