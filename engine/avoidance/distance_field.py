"""The unsigned distance to the obstacles that stand still, and what its Lipschitz bound proves about segments."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import PathpaceError, rounded_down
from ..inputs import Surface, TimingInputs, Views
from ..numerics.arrays import Array, norm, unit
from ..settings import Settings
from ..wording import setting

PROOF_SLACK = 5e-4  # metres; what has less than this to spare may fail its proof, which bounds the work


def needed_clearance(settings: Settings) -> float:
    """Return what the true move must keep: `keep_clear`, the error of its keys, and the slack of the final proof."""
    return settings.keep_clear + settings.tolerance + PROOF_SLACK


class Distances(NamedTuple):
    distance: Array  # infinite beyond the query's reach
    direction: Array  # (3, n): the gradient, a unit vector away from the nearest face; zero beyond the reach
    owner: Array  # an index into the surface's names


@dataclass(frozen=True, eq=False)
class DistanceField:
    """Points are (3, n), in metres."""

    surface: Surface

    @classmethod
    def of(cls, inputs: TimingInputs) -> "DistanceField":
        return cls(inputs.surfaces["still obstacles"])

    def at(self, points: Array, reach: float = np.inf) -> Distances:
        """A small `reach` makes the query quicker."""
        distance, position, owner = self.surface.distances(points, reach)
        return Distances(distance, unit(np.nan_to_num(points - position)), owner)

    def distance(self, points: Array, reach: float = np.inf) -> Array:
        """Return the distances, cut off at `reach`, which keeps them finite and Lipschitz continuous."""
        return np.minimum(self.surface.distances(points, reach)[0], reach)

    def are_clear(self, starts: Array, ends: Array, clearance: float) -> Array:
        """Tell which segments are proved to keep a clearance.

        One of length L keeps at least (d(a) + d(b) - L) / 2, and is halved until that proves it or a point refutes it.
        """
        clear, segment = np.ones(starts.shape[1], bool), np.arange(starts.shape[1])
        first, last = np.split(self.distance(np.hstack([starts, ends])), 2)
        while True:
            unproved = first + last - norm(ends - starts) < 2 * clearance
            clear[segment[unproved & (np.minimum(first, last) < clearance + PROOF_SLACK)]] = False
            if not (unproved := unproved & clear[segment]).any():
                return clear
            starts, ends, first, last = (each[..., unproved] for each in (starts, ends, first, last))
            between, segment = self.distance(middles := (starts + ends) / 2), np.tile(segment[unproved], 2)
            starts, ends = np.hstack([starts, middles]), np.hstack([middles, ends])
            first, last = np.append(first, between), np.append(between, last)

    def check_views(self, views: Views, points: Array, clearance: float, settings: Settings) -> None:
        """Refuse a view, at one of `points`, that is inside a solid or nearer than `clearance` to an obstacle."""
        for owner, inside in self.surface.enclosures(points):
            if not inside.all():  # a closed mesh that holds them all is a room
                raise PathpaceError(
                    "no_route",
                    f"There is no way to {views.describe(int(inside.argmax()))}, since it is inside "
                    f'"{self.surface.names[owner]}", which is closed. Move the view out of it.',
                )
        distance, _, owner = self.at(points, clearance)
        if distance[nearest := int(distance.argmin())] < clearance:
            room = distance[nearest] - (clearance - settings.keep_clear)
            lower = f", or lower {setting('keep_clear')} to {rounded_down(room):g} m" if room > PROOF_SLACK else ""
            raise PathpaceError(
                "no_route",
                f"There is no way to {views.describe(nearest)}, since it is only {distance[nearest]:.3g} m from "
                f'"{self.surface.names[owner[nearest]]}". Move the view away{lower}.',
            )
