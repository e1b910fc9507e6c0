"""The part of a path that a move travels. Route distances count from the move's start, in its direction."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..bounds import MAX_PASSES
from ..errors import PathpaceError, rounded_down
from ..numerics.arrays import FINEST, ROUNDING, Array, ranges, resolution
from ..settings import Settings
from ..settings.places import Distance, Fraction, Place, Point, Reference
from ..wording import setting
from .path import Path, PathLocation

SAME_PLACE = 1e-6  # of a path's length: the most by which two places may differ and still count as one


@dataclass(frozen=True, eq=False)
class Route:
    path: Path
    place_positions: Mapping[Reference, Array | Point]  # the positions of the objects that are used as places
    origin: float  # the start, as a distance along the path
    direction: int
    length: float

    @classmethod
    def of(cls, path: Path, place_positions: Mapping[Reference, Array | Point], settings: Settings) -> "Route":
        start = 0.0 if settings.start is None else distance_of(settings.start, path, place_positions, setting("start"))
        if settings.end is not None:
            end = distance_of(settings.end, path, place_positions, setting("end"))
        else:
            end = start if path.closed else path.length
        length, slack = end - start, _slack(path)
        if path.closed:
            length %= path.length
            if min(length, path.length - length) <= slack:
                length = path.length
            length += (settings.laps - 1) * path.length
            if length <= slack:
                raise PathpaceError(
                    "bad_value",
                    f"With {setting('laps')}={settings.laps:g} the move has no length. Use 1 or more.",
                )
        elif settings.laps != 1:
            raise PathpaceError(
                "open_path",
                f'"{path.name}" is open, so it has no laps. Make it cyclic, or leave {setting("laps")} out.',
            )
        elif length <= slack and not settings.waypoints:
            raise PathpaceError(
                "bad_place",
                f'On "{path.name}" the end, at {end:.6g} m, does not lie after the start, at {start:.6g} m. '
                f"Give the earlier place as {setting('start')}, and use {setting('reverse')} to travel the other way.",
            )
        return cls(path, place_positions, end if settings.reverse else start, -1 if settings.reverse else 1, length)

    @property
    def slack(self) -> float:
        """The difference between two distances that counts as none, anywhere on the path."""
        return _slack(self.path)

    @property
    def loops(self) -> bool:
        return self.whole_laps(self.length)

    def whole_laps(self, distance: float) -> bool:
        laps = round(distance / self.path.length)
        miss = abs(distance - laps * self.path.length)
        if not self.path.closed or laps == 0 or miss > SAME_PLACE * self.path.length:
            return False
        return miss <= self.slack or miss <= 4 * self.resolution_at(np.zeros(1)).item()

    def resolution_at(self, distance: Array) -> Array:
        """Return how finely positions can be told apart at these route distances."""
        return resolution(self.path.position(self.location(distance)))

    def on_path(self, distance: Array) -> Array:
        """Convert route distances to distances along the path, without wrapping them."""
        return self.origin + distance if self.direction > 0 else self.origin - distance

    def location(self, distance: Array) -> PathLocation:
        return self.path.location(self.on_path(distance), past_ends=False)

    def location_past_ends(self, distance: Array) -> PathLocation:
        return self.path.location(self.on_path(distance))

    def first_reach(self, place: Place, what: str) -> float:
        """Return the route distance of a place. On a closed path it lies within the first lap."""
        along = distance_of(place, self.path, self.place_positions, what)
        distance = (along - self.origin) * self.direction
        if not self.path.closed:
            return distance
        if abs(distance - self.path.length) <= self.slack and self.direction > 0:
            return self.path.length  # "100%" is the end of the lap, not its start
        distance %= self.path.length
        return 0.0 if min(distance, self.path.length - distance) <= self.slack else distance

    def passes(self, along: Array, low: float, high: float) -> tuple[Array, Array]:
        """Find every route distance from `low` to `high` at which the move passes one of the path distances `along`.

        Return them sorted, with the index into `along` of each.
        """
        distance = along - self.origin if self.direction > 0 else self.origin - along
        if self.path.closed:
            first = np.ceil((low - distance) / self.path.length)
            counts = np.maximum(np.floor((high - distance) / self.path.length) - first + 1, 0)
            if counts.sum() > MAX_PASSES:
                raise PathpaceError(
                    "too_large", f'"{self.path.name}" has too many points for so many laps. Simplify it, or use fewer.'
                )
            which, lap = ranges(counts.astype(int))
            distance = distance[which] + (first[which] + lap) * self.path.length
        else:
            which = ((distance >= low) & (distance <= high)).nonzero()[0]
            distance = distance[which]
        order = distance.argsort(kind="stable")
        return distance[order], which[order]

    def describe(self, distance: float) -> str:
        """Describe a route distance for a message, as a distance along the named path."""
        along = self.origin + self.direction * distance
        along = along % self.path.length if self.path.closed else along
        return f'{round(along, 6) + 0:.5g} m along "{self.path.name}"'


def distance_of(place: Place, path: Path, place_positions: Mapping[Reference, Array | Point], what: str) -> float:
    """Convert a place to a distance in metres from the path's own start. `what` names it in errors."""
    match place:
        case Reference():
            if isinstance(position := place_positions[place], Point):
                return distance_of(position, path, place_positions, what)
            return _snapped(path.nearest(position), path, resolution(position.ravel()).item())
        case Point(index):
            last = path.point_count - 1
            if index >= path.point_count or (index > last and not path.closed):
                raise PathpaceError(
                    "bad_place",
                    f'"{path.name}" has {path.point_count} points, so {what} at {place} lies beyond its end. '
                    f'Use "point 0" to "point {last}".',
                )
            return path.point_distance(index)
        case Fraction(fraction):
            distance = fraction * path.length
        case Distance(metres):
            distance = metres
    slack = SAME_PLACE * path.length
    if not -slack <= distance <= path.length + slack:
        longest = rounded_down(path.length + slack / 2, 6)
        side, advice = ("before its start", 'at least 0 m, or "0%"')
        if distance > 0:
            side, advice = "beyond its end", f'at most {longest:g} m, or "100%"'
        raise PathpaceError(
            "bad_place", f'"{path.name}" is {longest:g} m long, so {what} at {place} lies {side}. Use {advice}.'
        )
    distance = min(max(distance, 0.0), path.length)
    if _snapped(distance, path, slack) == distance:
        return distance
    # A distance is measured from the path's start, so it carries the rounding of all that lies before it.
    before = path.curve.points[..., : path.edges.searchsorted(distance) + 1]
    return _snapped(distance, path, ROUNDING / 3 * float(np.abs(before).max()))


def _slack(path: Path) -> float:
    return min(SAME_PLACE * path.length, max(FINEST, path.table.tolerance * path.length))


def _snapped(distance: float, path: Path, rounding: float) -> float:
    """Move a distance onto the nearest joint or end of the path, if only rounding separates them."""
    nearest = path.edges.item(np.abs(path.edges - distance).argmin())
    return nearest if abs(nearest - distance) <= min(rounding, SAME_PLACE * path.length) else distance
