"""The floors of a walk. They are found by plain rays, since flipped normals can make a room seem a solid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.ground import MAX_STEP, SPACING, Ground
from ..numerics.arrays import Array, norm, resolution
from .walkable import floor_below

UP = np.array([[0.0], [0.0], [1.0]])
COMPASS = np.array([np.cos(angles := np.arange(8) * np.pi / 4 + 0.1), np.sin(angles), np.zeros(8)])
MAX_CLIMB = 0.6  # metres by which a floor may lie above where it is expected, however low the rider is
FURNITURE_REACH, FURNITURE_HEIGHT = 2.4, 1.2  # metres


@dataclass(frozen=True, eq=False)
class Floors:
    """A ground with views, (3, n), at `heights` above their floors. Furniture that is under a view is left out."""

    ground: Ground
    views: Array
    heights: Array

    def below(self, points: Array) -> Array:
        """Return the level of the first floor below each point, or NaN."""
        levels = floor_below(self.ground, points)
        for view, top, floor in self._furniture:
            levels[(norm(points[:2] - view[:2, None]) < FURNITURE_REACH) & (abs(levels - top) < MAX_STEP / 2)] = floor
        return levels

    def under(self, points: Array, heights: Array) -> Array:
        """Return the level of the floor under a rider that is about `heights` above it. A narrow gap is closed."""
        starts = points + UP * np.maximum(MAX_CLIMB - heights, 0)
        levels = self.below(starts)
        if len(low := np.flatnonzero(~(levels > points[2] - heights - MAX_STEP))):
            one, other = (self.below(starts[:, low] + COMPASS[:, 1:2] * side) for side in (SPACING, -SPACING))
            levels[low] = np.fmax(levels[low], np.minimum(one, other))
        return levels

    @cached_property
    def _furniture(self) -> list[tuple[Array, float, float]]:
        each = zip(self.views.T, floor_below(self.ground, self.views), self.views[2] - self.heights, strict=True)
        return [(view, top, floor) for view, top, floor in each if top > floor + MAX_STEP / 2]


def heights_above_floor(ground: Ground, views: Array) -> Array:
    """Return the height of each view, or NaN. A low surface that ends in a drop on all sides is furniture."""
    starts = views + UP * 4 * resolution(views)  # a view may be on the floor
    tops = Floors(ground, views[:, :0], np.zeros(0)).under(starts, np.full(views.shape[1], MAX_CLIMB))
    around = starts[..., None, None] + COMPASS[:, None, :, None] * np.arange(0, FURNITURE_REACH, 2 * SPACING)
    depths = tops[:, None, None] - floor_below(ground, around.reshape(3, -1)).reshape(around.shape[1:])
    # In each direction, the first that is lower by as much as a stair's step.
    falls = np.take_along_axis(depths, (~(depths < MAX_STEP / 3)).argmax(axis=2)[..., None], axis=2)[..., 0]
    least = np.fmin.reduce(falls, axis=1)
    return views[2] - tops + np.where((least > MAX_STEP) & (least < FURNITURE_HEIGHT), least, 0)
