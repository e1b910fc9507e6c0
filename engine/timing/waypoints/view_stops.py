"""Where views lie on a route, and the stops that they add to it: to pan on the spot, and to double back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import PathpaceError
from ...geometry.route import Route, distance_of
from ...inputs import Views
from ...numerics.arrays import Array, wrapped
from ...settings import Settings
from ...settings.places import Place, Point


@dataclass(frozen=True, eq=False)
class PlacedViews:
    """Views along a route. Leg k runs from view k to the next, and is a pan if it has no length."""

    views: Views
    route: Route
    settings: Settings
    along: Array  # each view's distance along the path

    @classmethod
    def of(cls, views: Views, route: Route, settings: Settings) -> "PlacedViews":
        places, positions = enumerate(views.places), route.place_positions
        along = np.array([distance_of(place, route.path, positions, views.describe(index)) for index, place in places])
        if route.path.closed and along[-1] == 0 and along.max() > 0:
            along[along.nonzero()[0][-1] + 1 :] = route.path.length  # back at the start, a lap later
        if len(early := np.flatnonzero(np.diff(along) < 0)):
            raise PathpaceError(
                "bad_view",
                f"{views.describe(early.item(0) + 1)} lies before {views.describe(early.item(0))} on the path. "
                "List the views in the order of the path.",
            )
        return cls(views, route, settings, along)

    @cached_property
    def pans(self) -> Array:
        return np.flatnonzero(np.diff(self.along) == 0)

    @cached_property
    def stops(self) -> Array:
        """The views at which the rider comes to rest, one for each place."""
        stops = np.union1d(self.pans, self.views.reversals).astype(int)
        along = self.along[stops] % self.route.path.length if self.route.path.closed else self.along[stops]
        return stops[np.unique(along, return_index=True)[1]]

    @cached_property
    def has_pans(self) -> bool:
        """Whether the route plays a pan on the spot."""
        length = self.route.length
        inner = (self.pans_at(distance, 1, 1) for distance, _ in self.stops_between(0, length))
        return len(self.pans) > 0 and any([self.pans_at(0, 0, 1), self.pans_at(length, 1, 0), *inner])

    @cached_property
    def has_stops(self) -> bool:
        return len(self.stops) > 0 and (self.has_pans or bool(self.stops_between(0, self.route.length)))

    def stops_between(self, start: float, end: float) -> list[tuple[float, int]]:
        """Return the route distance and the view of each stop on the way from one route distance to another."""
        (low, high), slack = sorted((start, end)), self.route.slack
        distances, which = self.route.passes(self.along[self.stops], low + slack, high - slack)
        return list(zip(distances.tolist(), self.stops[which].tolist(), strict=True))[:: 1 if end > start else -1]

    def stop_at(self, distance: float) -> int | None:
        """Return the view of the stop at a route distance, if there is one."""
        return next(iter(self._at(self.stops, distance)), None)

    def pans_at(self, distance: float, arriving: float, leaving: float) -> list[int]:
        """Return the pans of a rest at a route distance, in the order in which they are played.

        `arriving` and `leaving` are the signs of the speed before and after it: 0 at the move's start and end.
        """
        if arriving * leaving < 0:
            return []  # it turns back at the first of the views
        forwards = (arriving or leaving or 1) * self.route.direction > 0
        from_below, to_above = (arriving, leaving) if forwards else (leaving, arriving)
        legs, closed, settings = self._at(self.pans, distance), self.route.path.closed, self.settings
        if closed:  # at the seam, the pans that end a lap come before those that start the next
            ending = [leg for leg in legs if self.along[leg] > self.route.path.length / 2]
            starting = [leg for leg in legs if leg not in ending]
            if abs(wrapped(self.route.on_path(np.array(distance)), self.route.path.length)) <= self.route.slack:
                legs = ending * bool(from_below) + starting * bool(to_above)
        if not from_below and (first := self._view_at(settings.start, distance)) is not None:
            legs = [leg for leg in legs if leg >= first]
        # On a closed path, the first view as the end is the one that closes it.
        if not to_above and (last := self._view_at(settings.end, distance)) is not None and (last or not closed):
            legs = [leg for leg in legs if leg < last]
        return legs if forwards else legs[::-1]

    def _at(self, views: Array, distance: float) -> list[int]:
        gap = self.along[views] - self.route.on_path(np.array(distance))
        gap = wrapped(gap, self.route.path.length) if self.route.path.closed else gap
        return views[np.abs(gap) <= self.route.slack].tolist()

    def _view_at(self, place: Place | None, distance: float) -> int | None:
        """Return the view that a place names, if it lies at this route distance."""
        place = self.route.place_positions.get(place, place)  # type: ignore[call-overload]
        named = [index for index, each in enumerate(self.views.places) if isinstance(place, Point) and each == place]
        return next(iter(self._at(np.array(named, int), distance)), None)
