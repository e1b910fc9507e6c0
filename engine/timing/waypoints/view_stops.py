"""Where views lie on a route, and the stops that they add to it: to pan on the spot, and to double back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import PathpaceError
from ...geometry.route import Route, distance_of
from ...geometry.view_blend import FRACTIONS, ViewBlend, Where
from ...inputs import ZOOM_ANGLE, Views
from ...numerics import pan_tilt
from ...numerics.arrays import TINY, Array, clip, wrapped
from ...settings import Settings
from ...settings.places import Place, Point

TURN_RATE = np.radians(70)  # the peak on a short leg, in radians a second: just under 3° a frame at 24 fps
SHORT = (0.3, 0.4)  # of the longest leg: between these, the time that a leg is given to turn fades out
NEARLY_PAN = 0.05  # of the longest leg: below this, a leg's time goes over into that of a pan on the spot
SMALL_TURN = np.radians(5)  # less gets only a part of the least time of a pan


class ShortLegs(NamedTuple):
    """The legs that may need more time than their length gives them."""

    legs: Array
    weight: Array  # from 0 to 1: the part of the time that it needs which it gets
    closeness: Array  # from 0 to 1: how near it is to a pan on the spot
    step_seconds: Array  # (legs, steps): the time that each even step along it needs, at TURN_RATE
    pan_seconds: Array  # its duration as a pan on the spot
    pan_share: Array  # the part of that which its turn is large enough for

    @property
    def even_seconds(self) -> Array:
        """The time that each needs at an even speed."""
        return self.step_seconds.max(axis=1) * self.step_seconds.shape[1]

    def seconds_needed(self, seconds: Array, least: Array, haste: Array) -> Array:
        """Return the time to give legs that take `seconds`, and need `least`: unslowed, `haste` times what they had."""
        as_pan = self.closeness * clip(haste - 1, 0.0, 1.0)
        needed = least + as_pan * np.maximum(self.pan_seconds * self.pan_share - least, 0)
        unslowed = np.where(haste > 0, least / np.maximum(haste, 1e-9), seconds)
        return np.minimum(needed, unslowed + self.weight * (needed - unslowed))


@dataclass(frozen=True, eq=False)
class PlacedViews:
    """Views along a route. Leg k runs from view k to the next, and is a pan if it has no length."""

    views: Views
    route: Route
    settings: Settings
    along: Array  # each view's distance along the path
    slowed: Mapping[int, float] = field(default_factory=dict)  # the short legs that are timed like pans, with seconds
    skipped: tuple[int, ...] = ()  # the pans that are too slight to stop for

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
        if (given := views.looks_ahead) is not None:
            went_round = np.isin(np.arange(len(along)), route.path.detours)
            views = replace(views, looks_ahead=((given != 0) | went_round) * route.direction)
        return cls(views, route, settings, along)

    def without(self, removed: list[int]) -> "PlacedViews":
        return PlacedViews(self.views.without(removed), self.route, self.settings, np.delete(self.along, removed))

    @cached_property
    def blend(self) -> ViewBlend:
        return ViewBlend(self.views, self.along, self.route.path, self.route.slack)

    @cached_property
    def short(self) -> ShortLegs:
        blend, settings = self.blend, self.settings
        ratios = blend.lengths / blend.longest
        legs = np.flatnonzero((blend.lengths > 2 * self.route.slack) & (ratios < SHORT[1]))
        where, steps = Where(legs.repeat(len(FRACTIONS)), np.tile(FRACTIONS, len(legs))), np.zeros((len(legs), 1))
        if len(legs) and settings.aims_by_views:
            steps = pan_tilt.turn_steps(blend.angles(where).reshape(4, len(legs), -1))
        has_own_lens = settings.focal_length or settings.dolly_zoom
        if len(legs) and not has_own_lens and not np.isnan(self.views.focal_lengths).all():
            zoom = np.diff(np.log(blend.focal_length(where)).reshape(len(legs), -1))
            steps = np.maximum(steps, ZOOM_ANGLE * np.abs(zoom))
        turning = steps.sum(axis=1) > 1e-6
        legs, steps = legs[turning], steps[turning]
        return ShortLegs(
            legs,
            clip((SHORT[1] - ratios[legs]) / (SHORT[1] - SHORT[0]), 0.0, 1.0),
            self.closeness(legs),
            steps / TURN_RATE * settings.time_scale,
            np.array([self.views.pan_seconds(leg, settings) for leg in legs.tolist()]),
            clip(steps.sum(axis=1) / SMALL_TURN, 0.0, 1.0),
        )

    def closeness(self, legs: Array | int) -> Array:
        """Return how near legs are to being pans on the spot, from 0 to 1."""
        return clip(1 - self.blend.lengths[legs] / (NEARLY_PAN * self.blend.longest), 0.0, 1.0)

    def slowed_between(self, start: float, end: float) -> list[tuple[float, int]]:
        """Return the route distance and the view of each end of a slowed leg, between two route distances."""
        return self._between(np.union1d([*self.slowed], [leg + 1 for leg in self.slowed]), start, end)

    def slowed_leg_at(self, distance: float) -> int | None:
        along = self.route.on_path(np.array(distance))
        leg = int(self.along.searchsorted(along % self.route.path.length if self.route.path.closed else along)) - 1
        return leg if leg in self.slowed else None

    @cached_property
    def pans(self) -> Array:
        return np.setdiff1d(np.flatnonzero(np.diff(self.along) == 0), self.skipped).astype(int)

    @cached_property
    def slight_pans(self) -> dict[int, float]:
        """The pans that change the picture by less than SMALL_TURN, with the part of a pan's stop that each gets."""
        views, legs = self.views, self.pans
        if len(legs) == 0 or not self.settings.aims_by_views:
            return {}
        rows = [np.log(views.focal_lengths)[None]]
        if views.keys_focus is not None and views.focus_distances is not None:
            rows.append(np.log(np.where(views.keys_focus, np.maximum(views.focus_distances, TINY), np.nan))[None])
        if views.shifts is not None:
            rows.append(views.shifts)
        others = ZOOM_ANGLE * np.abs(np.nan_to_num(np.diff(np.concatenate(rows)))).max(axis=0)
        turns = 2 * np.arcsin(np.minimum(pan_tilt.turn_steps(views.angles) / 2, 1))
        shares = np.maximum(turns, others)[legs] / SMALL_TURN
        found = zip(legs.tolist(), (shares * (shares > 1e-4)).tolist(), strict=True)
        return {leg: share for leg, share in found if share < 1 - 1e-4}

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
        return self._between(self.stops, start, end)

    def _between(self, views: Array, start: float, end: float) -> list[tuple[float, int]]:
        (low, high), slack = sorted((start, end)), self.route.slack
        distances, which = self.route.passes(self.along[views], low + slack, high - slack)
        return list(zip(distances.tolist(), views[which].tolist(), strict=True))[:: 1 if end > start else -1]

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
