"""The spaces of a rider over a ground: a walk between two views, and a path that is laid on the ground."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..geometry.ground import MAX_STEP, SPACING, Ground
from ..numerics.arrays import TINY, Array, clip, differences, norm, ranges
from ..trajectory.pose import WORLD_UP
from .distance_field import FAR
from .spaces import Probes, Space
from .walkable import COMPASS, MAX_CLIMB, Floors

BODY_RADIUS = 0.25  # metres, of the spheres that stand for a body, and from its axis to a drop
KNEE, HEAD, SPHERES = 0.5, 1.7, 3  # metres; the spheres are stacked from the first height to below the second
BODY_REACH = 0.8  # metres beyond the clearance, from which an obstacle is of no interest to a walk
MAX_SAG = 0.3  # metres by which a straight segment may be above or below the walk
DROP_REACH, DROP_SAMPLES = 0.6, 8  # metres within which drops are looked for, and the rays along each direction
BESIDE_VIEW, OVER_FURNITURE = 0.4, 1.6  # metres from a view within which the body shrinks away, and from one over a bed


@dataclass(frozen=True, eq=False)
class WalkingSpace(Space):
    """The floors that join two views, (3, 2), at a height that blends between theirs.

    A body stands under the rider. Where that just touches an obstacle or a drop, the distance is `clearance`.
    """

    ground: Ground
    views: Array
    heights: Array  # of the views above their floors
    clearance: float
    above: float = 0.0  # the rider's offset over the walk
    axes: ClassVar[int] = 2
    finest_cell: ClassVar[float] = 0.1  # a body is wide, however small the clearance is
    give: ClassVar[float] = BODY_RADIUS / 5  # a table top would fit between smaller spheres
    longest_step: ClassVar[float] = 0.8

    def settle(self, points: Array) -> Array:
        feet, heights = self._stance(points)
        return feet + WORLD_UP * heights

    def probe(self, points: Array, reach: float = np.inf) -> Probes:
        feet, heights = self._stance(points)
        result = Probes(points, np.zeros(points.shape[1]), np.zeros(points.shape))
        if len(which := np.flatnonzero(np.isfinite(feet[2]))) == 0:
            return result
        feet, heights, each = feet[:, which], heights[which], np.arange(len(which))
        riders = feet + WORLD_UP * (heights + self.above)
        # The rider itself is the top of the body, unless it is higher than a head.
        levels = np.linspace(KNEE, clip(heights, KNEE, HEAD), SPHERES + 1)[:-1]
        reach = BODY_REACH + self.clearance
        found = self.field.at(np.hstack([riders, *(feet + WORLD_UP * each for each in levels)]), reach)
        distances = np.minimum(found.distance, reach).reshape(SPHERES + 1, -1)
        distances[1:, heights < KNEE / 2] = reach
        to_drop, from_drop = self._drops(feet, np.minimum(distances[1], DROP_REACH))
        distances = np.vstack([distances, to_drop])
        distances[1:] += self.clearance - BODY_RADIUS + self._shrinking(riders)
        away = np.hstack([found.direction, from_drop]).reshape(3, SPHERES + 2, -1)
        nearest = distances.argmin(axis=0)
        result.distance[which], result.away[:, which] = distances[nearest, each].clip(0), away[:, nearest, each]
        return result

    def passes(self, starts: Probes, ends: Probes, clearance: Array | float) -> Array:
        """Also require that the floor under each segment has no jump higher than a step."""
        chords = ends.points - starts.points
        lengths = norm(chords)
        # The ends of a short and level segment have seen all that is between them.
        is_seen = (lengths < DROP_REACH + BODY_RADIUS) & (abs(chords[2]) < MAX_STEP / 3)
        counts = np.where(is_seen, 0, np.ceil(lengths / (2 * SPACING)).astype(int) + 2)
        segment, rank = ranges(counts)
        points = starts.points[:, segment] + chords[:, segment] * rank / (counts[segment] - 1)
        feet, heights = self._stance(points)
        is_even = (rank == 0) | (abs(np.diff(feet[2], prepend=0)) < MAX_STEP)
        is_sound = is_even & (abs(feet[2] + heights - points[2]) < MAX_SAG)
        result = np.bincount(segment[~is_sound], minlength=len(counts)) == 0
        which = np.flatnonzero(result)
        result[which] = super().passes(starts.at(which), ends.at(which), np.broadcast_to(clearance, len(counts))[which])
        return result

    def _stance(self, points: Array) -> tuple[Array, Array]:
        """Return the floor under points, and the rider's heights above it."""
        rough, ends = self._height(points, self.views), self.views - WORLD_UP * self.heights
        feet = np.vstack([points[:2], self._floors.under(points, rough)])
        # Where one view is nearly above the other, a place on the floor does not tell the height.
        is_steep = norm(differences(ends))[0] < abs(self.heights[1] - self.heights[0])
        return feet, rough if is_steep else self._height(feet, ends)

    def _height(self, points: Array, ends: Array) -> Array:
        behind, ahead = (norm(points - end[:, None]) for end in ends.T)
        return self.heights[0] + (self.heights[1] - self.heights[0]) * behind / (behind + ahead + TINY)

    def _drops(self, feet: Array, reach: Array) -> tuple[Array, Array]:
        """Return the level distance to the nearest edge that is more than a step high, and the direction from it."""
        count, spacing = feet.shape[1], reach / DROP_SAMPLES
        rim = (feet[:, None] + COMPASS[..., None] * reach).reshape(3, -1)
        # From the first step, the floor beside the second is only one step lower.
        lower = ~(self._floors.below(rim + WORLD_UP * MAX_CLIMB) > rim[2] - MAX_STEP / 3)
        direction, point = np.nonzero(lower.reshape(-1, count))
        distances = np.full((COMPASS.shape[1], count), np.inf)
        if len(point):  # a stair or a slope is lower there too
            spacing = spacing[point]
            along = feet[:, point, None] + (COMPASS[:, direction] * spacing)[..., None] * np.arange(DROP_SAMPLES + 1)
            floors = self._floors.below(along.reshape(3, -1) + WORLD_UP * MAX_CLIMB).reshape(len(point), -1)
            floors[:, 0] = feet[2, point]
            floors[:, 1:-1] = np.fmax(floors[:, 1:-1], np.minimum(floors[:, :-2], floors[:, 2:]))  # closes a gap
            falls = ~(np.diff(floors) > -MAX_STEP)
            distances[direction, point] = np.where(falls.any(axis=1), (falls.argmax(axis=1) + 0.5) * spacing, np.inf)
        return distances.min(axis=0), -COMPASS[:, distances.argmin(axis=0)]

    def _shrinking(self, points: Array) -> Array:
        """Return by how much the body is thinner, since a view may be where no body fits."""
        return clip(
            self._view_reaches - norm(points[:, None] - (self.views + WORLD_UP * self.above)[..., None]), 0, np.inf
        ).max(axis=0)

    @cached_property
    def _floors(self) -> Floors:
        return Floors(self.ground, self.views, self.heights)

    @cached_property
    def _view_reaches(self) -> Array:
        below = np.minimum(
            *(each.ray_cast(self.views, -WORLD_UP).distance for each in (self.field.surface, self.ground.surface))
        )
        return np.where(below < self.heights - BODY_RADIUS, OVER_FURNITURE, BESIDE_VIEW)[:, None]


@dataclass(frozen=True, eq=False)
class GroundSpace(Space):
    """A path that will be laid on the ground. Each point is measured `above` the ground that is under it."""

    ground: Ground
    above: float
    axes: ClassVar[int] = 2

    def probe(self, points: Array, reach: float = np.inf) -> Probes:
        laid = self.ground.under(points).position
        laid = np.where(np.isfinite(laid), laid, points)
        _, distance, away = super().probe(laid + self.ground.up(laid) * self.above, reach)
        return Probes(points, np.minimum(distance, FAR), away)
