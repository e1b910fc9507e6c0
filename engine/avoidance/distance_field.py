"""The unsigned distance to the obstacles that stand still, and the views that are too near to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import PathpaceError, rounded_down
from ..geometry.ground import Ground, is_walk
from ..geometry.solids import overwrite
from ..inputs import GroundWalls, Hits, Surface, TimingInputs, Views
from ..numerics.arrays import Array, resolution, unit
from ..settings import Settings
from ..trajectory.pose import WORLD_UP
from ..wording import setting
from .walkable import nearest_obstacle

PROOF_SLACK = 5e-4  # metres; what has less than this to spare may fail its proof, which bounds the work
FAR = 1e6  # metres; the distance where there is no obstacle


def needed_clearance(settings: Settings) -> float:
    """Return what the true move must keep: `keep_clear`, the error of its keys, and the slack of the final proof."""
    return settings.keep_clear + settings.tolerance + PROOF_SLACK


class Distances(NamedTuple):
    distance: Array  # `FAR` beyond the query's reach
    direction: Array  # (3, n): the gradient, a unit vector away from the nearest face; zero beyond the reach
    owner: Array  # an index into the field's names


@dataclass(frozen=True, eq=False)
class DistanceField:
    """Points are (3, n), in metres."""

    surface: Surface
    walls: GroundWalls | None = None
    center: Array | None = None  # of the ground

    @classmethod
    def of(cls, inputs: TimingInputs) -> "DistanceField":
        return cls(inputs.surfaces["still obstacles"], inputs.ground_walls, inputs.center)

    @property
    def names(self) -> list[str]:
        return [*self.surface.names, *(self.walls.surface.names if self.walls else ())]

    def nearest(self, points: Array, frames: Array | None = None, reach: float = np.inf) -> Hits:
        """`frames` are for a surface that moves. An owner is an index into the field's names."""
        hits = self.surface.nearest(points, frames, reach)
        if walls := self.walls:
            wall = nearest_obstacle(Ground(walls.surface, self.center), walls.steep, points, min(reach, walls.reach))
            nearer, wall = wall.distance < hits.distance, wall._replace(owner=wall.owner + len(self.surface.names))
            overwrite(hits, np.flatnonzero(nearer), wall, nearer)
        return hits

    def at(self, points: Array, reach: float = np.inf) -> Distances:
        """A small `reach` makes the query quicker."""
        distance, position, _, owner = self.nearest(points, reach=reach)
        return Distances(np.minimum(distance, FAR), unit(np.nan_to_num(points - position)), owner)

    def distance(self, points: Array, reach: float = FAR) -> Array:
        """Return the distances, cut off at `reach`, which keeps them finite and Lipschitz continuous."""
        return np.minimum(self.nearest(points, reach=reach).distance, reach)

    def check_views(
        self, views: Views, points: Array, clearance: float, settings: Settings, among: Sequence[int] = ()
    ) -> None:
        """Refuse a view, at one of `points`, that is inside a solid or nearer than `clearance` to an obstacle.

        `among` are the indices of the views at those points, if they are not all.
        """
        names = [views.describe(index) for index in (among if len(among) else range(len(views.names)))]
        for surface in (self.surface, self.walls.surface) if self.walls else (self.surface,):
            for owner, inside in surface.enclosures(points):
                if not inside.all():  # a closed mesh that holds them all is a room
                    raise PathpaceError(
                        "no_route",
                        f"There is no way to {names[inside.argmax()]}, since it is inside "
                        f'"{surface.names[owner]}", which is closed. Move the view out of it.',
                    )
        distance, _, owner = self.at(points, clearance)
        if self.walls and is_walk(settings):  # the field takes a ceiling that is very near for a tread
            over = self.walls.surface.ray_cast(points + WORLD_UP * (lift := 4 * resolution(points)), WORLD_UP)
            owner = np.where(over.distance < distance, over.owner + len(self.surface.names), owner)
            distance = np.minimum(distance, over.distance + lift)
        if distance[nearest := int(distance.argmin())] < clearance:
            room = distance[nearest] - (clearance - settings.keep_clear)
            lower = f", or lower {setting('keep_clear')} to {rounded_down(room):g} m" if room > PROOF_SLACK else ""
            raise PathpaceError(
                "no_route",
                f"There is no way to {names[nearest]}, since it is only {distance[nearest]:.3g} m from "
                f'"{self.names[owner[nearest]]}". Move the view away{lower}.',
            )
