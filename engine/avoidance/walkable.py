"""What can be walked on: the floors of a walk, and which faces of the ground are obstacles, as walls and ceilings are.

Normals may be flipped, and one sheet may be both a floor and the ceiling of the storey below. So floors are found by
plain rays, and a face is judged by its slope, and by where it lies from the point that asks.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.ground import MAX_STEP, SPACING, Ground
from ..geometry.solids import overwrite
from ..inputs import Hits, Surface
from ..numerics.arrays import Array, dot, norm, reject, resolution, unit
from ..trajectory.pose import WORLD_UP

COMPASS = np.array([np.cos(angles := np.arange(8) * np.pi / 4 + 0.1), np.sin(angles), np.zeros(8)])
MAX_CLIMB = 0.6  # metres by which a floor may lie above where it is expected, however low the rider is
FURNITURE_REACH, FURNITURE_HEIGHT = 2.4, 1.2  # metres
LEVEL = 0.64  # the cosine of the steepest slope that can be walked on, 50 degrees
MIN_TREAD = 0.2  # metres
NOSING = 0.12  # metres before a riser at which its foot is looked for


def nearest_obstacle(ground: Ground, walls: Surface, points: Array, reach: float) -> Hits:
    """Return the nearest face of the ground that cannot be walked on. Beyond `reach`, the distance is a lower bound.

    `walls` holds at least the ground's steep faces, and the fewer others it has, the quicker this is.
    """
    hits, up = walls.nearest(points), ground.up(points)
    near = np.flatnonzero(hits.distance < reach)
    near = near[~_is_obstacle(ground, points[:, near], Hits(*(each[..., near] for each in hits)))]
    if len(near):  # a riser may hide a wall
        hits.distance[near], hits.position[:, near] = reach, (points - up * reach)[:, near]
        among, faces = walls.faces_near(points[:, near], np.full(len(near), reach))
        kept = np.flatnonzero(_is_obstacle(ground, points[:, near[among]], faces))
        kept = kept[np.argsort(-faces.distance[kept])]  # the last that is written stays
        overwrite(hits, near[among[kept]], faces, kept)

    def take_ceilings(which: Array, found: Hits) -> Array:
        """Keep the ceilings that are nearer than the walls. Return the points whose nearer face is something else."""
        nearer = found.distance < hits.distance[which] - resolution(points[:, which])
        level = nearer & (np.abs(dot(found.normal, up[:, which])) > LEVEL)
        taken = _is_obstacle(ground, points[:, which], found._replace(distance=np.where(level, found.distance, np.inf)))
        overwrite(hits, which[taken], found, taken)
        return which[nearer & ~taken]

    if len(low := take_ceilings(np.arange(points.shape[1]), ground.surface.nearest(points))):  # a floor may hide one
        take_ceilings(low, ground.surface.ray_cast((points + up * 4 * resolution(points))[:, low], up[:, low]))
    return hits


def floor_below(ground: Ground, points: Array) -> Array:
    """Return the height of the first face below each point, or NaN."""
    return ground.height(ground.surface.ray_cast(points, -ground.up(points)).position)


def _is_obstacle(ground: Ground, points: Array, hits: Hits) -> Array:
    result = np.isfinite(hits.distance)
    points, position, normal = points[:, result], hits.position[:, result], hits.normal[:, result]
    up, height, slack = ground.up(points), ground.height(position), 4 * resolution(points)
    level, rise = np.abs(dot(normal, up)) > LEVEL, height - ground.height(points)
    blocks = ~level | ((rise > slack) & (rise > LEVEL * hits.distance[result]))
    # A path that glides up a stair passes a little under its treads, so the floor is looked for from a step higher.
    if len(low := np.flatnonzero(blocks & np.where(level, rise < 1.5 * MAX_STEP, rise < -slack))):
        start = points[:, low] + up[:, low] * MAX_STEP / 2
        floor = np.fmin(floor_below(ground, start), ground.height(start))
        blocks[low] = height[low] > floor + np.where(level[low], MAX_STEP, slack[low])
    if len(steep := np.flatnonzero(blocks & ~level)):
        facing = normal * np.where(dot(normal, points - position) < 0, -1, 1)
        blocks[steep] = ~_is_riser(ground, points[:, steep], position[:, steep], unit(reject(facing, up))[:, steep])
    result[result] = blocks
    return result


def _is_riser(ground: Ground, viewers: Array, points: Array, facing: Array) -> Array:
    """Tell which points on steep faces have a floor before them, and a tread behind that is at most a step higher."""
    # From well above, since steps made of whole boxes have faces that lie buried under the treads.
    up, before = ground.up(points), points + facing * NOSING
    above_foot = ground.height(points) - floor_below(ground, before + up * 2 * MAX_STEP)
    if len(buried := np.flatnonzero(above_foot < 0)):  # or else under a ceiling, which is over the viewer too
        ceiling = ground.surface.ray_cast((viewers + up * MAX_STEP / 2)[:, buried], up[:, buried]).position
        is_ceiling = ground.height(ceiling) < (ground.height(points) - above_foot)[buried] + MAX_STEP
        above_foot[buried[is_ceiling]] = MAX_STEP
    if len(low := np.flatnonzero(result := above_foot < MAX_STEP)):
        starts = (before + up * (MAX_STEP - above_foot))[:, low]
        result[low] = ground.surface.ray_cast(starts, -facing[:, low]).distance > NOSING + MIN_TREAD
    return result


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
        starts = points + WORLD_UP * np.maximum(MAX_CLIMB - heights, 0)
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
    starts = views + WORLD_UP * 4 * resolution(views)  # a view may be on the floor
    tops = Floors(ground, views[:, :0], np.zeros(0)).under(starts, np.full(views.shape[1], MAX_CLIMB))
    around = starts[..., None, None] + COMPASS[:, None, :, None] * np.arange(0, FURNITURE_REACH, 2 * SPACING)
    depths = tops[:, None, None] - floor_below(ground, around.reshape(3, -1)).reshape(around.shape[1:])
    # In each direction, the first that is lower by as much as a stair's step.
    falls = np.take_along_axis(depths, (~(depths < MAX_STEP / 3)).argmax(axis=2)[..., None], axis=2)[..., 0]
    least = np.fmin.reduce(falls, axis=1)
    return views[2] - tops + np.where((least > MAX_STEP) & (least < FURNITURE_HEIGHT), least, 0)
