"""How finely positions can be told apart. That depends on the coordinates at one spot, not on the size of the move."""

from typing import Any

import numpy as np

from .arrays import Array

ROUNDING = 3e-7  # the relative rounding error of 32-bit coordinates
FINEST = 1e-4  # metres; near the origin, the rounding of parents and transforms outweighs that of the coordinates


def resolution(points: Array) -> Any:
    """Return the distance in metres within which another point counts as the same, for each of (3, ...) points."""
    return np.maximum(ROUNDING * np.abs(points).max(axis=0), FINEST)
