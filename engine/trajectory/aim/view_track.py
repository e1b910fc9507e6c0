"""Blends the rotation and focal length between views: by distance, and by time only during a pan on the spot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...inputs import Clock, Views
from ...numerics import pan_tilt
from ...numerics.arrays import Array, clip, differences, interval_of, norm, running_sum, runs, shifted, unit
from ...numerics.piecewise import Piecewise, joining_slopes
from ...settings import Settings
from ...timing.timing import Timing
from ...timing.waypoints.view_stops import PlacedViews
from ..pose import Pose


class ViewPlaces(NamedTuple):
    """Each view's distance along a path, and what the blending needs to know of that path."""

    along: Array
    path_length: float
    closed: bool
    slack: float


@dataclass(frozen=True, eq=False)
class ViewTrack:
    """The spans of a move, in order, in each of which the rider is on one leg between two views.

    The fraction of that leg is `(x - origin) * scale`, where x is the frame for a pan, and else the path distance.
    """

    views: Views
    places: ViewPlaces
    along_at: Callable[[Array], Array]  # from frames to the rider's distance along the path
    starts: Array
    ends: Array
    leg: Array
    is_pan: Array
    origin: Array
    scale: Array

    @classmethod
    def on_route(cls, placed: PlacedViews, clock: Clock, timing: Timing, passing: Array) -> "ViewTrack":
        """Follow views along a route. `passing` are the frames on which the rider reaches any of them."""
        route = placed.route

        def along_at(frames: Array) -> Array:
            return route.on_path(timing.distance(clock.seconds(frames)))

        pans, ends = _rest_spans(placed, clock, timing), clock.frames(np.array([0, timing.duration]))
        places = ViewPlaces(placed.along, route.path.length, route.path.closed, route.slack)
        travel = _travel_spans(places, along_at, np.unique(np.concatenate([ends, passing, pans[:2].ravel()])), pans)
        return cls._sorted(placed.views, places, along_at, np.concatenate([pans, travel], axis=1))

    @classmethod
    def on_spot(cls, views: Views, legs: Sequence[int], first: float, last: float, settings: Settings) -> "ViewTrack":
        """Pan through views that are all in one place, from one frame to another."""
        forwards = not settings.reverse
        pans = np.array(_pan_spans(views, legs if forwards else legs[::-1], first, last, forwards, settings)).T
        return cls._sorted(views, ViewPlaces(np.zeros(len(views.names)), 0.0, False, 0.0), np.zeros_like, pans)

    @classmethod
    def _sorted(cls, views: Views, places: ViewPlaces, along_at: Callable[[Array], Array], spans: Array) -> "ViewTrack":
        starts, ends, leg, is_pan, origin, scale = spans[:, spans[0].argsort(kind="stable")]
        return cls(views, places, along_at, starts, ends, leg.astype(int), is_pan > 0, origin, scale)

    def aim(self, pose: Pose) -> Pose:
        forward, up = pan_tilt.axes_of(self._angles.on(*self._locate(pose.frames)))
        return pose._replace(forward=forward, up=up)

    @property
    def has_lenses(self) -> bool:
        return not np.isnan(self.views.focal_lengths).all()

    def focal_length(self, frames: Array) -> Array:
        return np.exp(self._log_lens.on(*self._locate(frames))[0])

    @cached_property
    def arrivals(self) -> dict[int, float]:
        """The frame on which the rider first shows each view that it reaches, by the view's index."""
        frames, span = np.column_stack([self.starts, self.ends]).ravel(), np.arange(len(self.leg)).repeat(2)
        fraction = self._fraction(span, frames)
        side = clip(np.rint(fraction), 0, 1)
        on_view = np.abs(fraction - side) <= np.where(self.is_pan[span], 1e-6, self.places.slack * self.scale[span])
        views, first = np.unique((self.leg[span] + side.astype(int))[on_view], return_index=True)
        return dict(zip(views.tolist(), frames[on_view][first].tolist(), strict=True))

    @cached_property
    def _angles(self) -> Piecewise:
        views = self.views
        repeats = self.places.closed and all(
            np.allclose(axis[:, 0], axis[:, -1], atol=1e-5) for axis in (views.forward, views.up)
        )
        return _interpolated(self.places, views.angles, repeats)

    @cached_property
    def _log_lens(self) -> Piecewise:
        lenses = np.log(self.views.focal_lengths)
        # A view with no lens takes one between those of its neighbours. Pans get a tiny length, to keep their order.
        order = self.places.along / (self.places.path_length or 1) + 1e-9 * np.arange(len(lenses))
        known = ~np.isnan(lenses)
        lenses = np.interp(order, order[known], lenses[known])
        return _interpolated(self.places, lenses[None], lenses[0] == lenses[-1])

    def _locate(self, frames: Array) -> tuple[Array, Array]:
        span = interval_of(np.append(self.starts, np.inf), frames)
        return self.leg[span], clip(self._fraction(span, frames), 0.0, 1.0)

    def _fraction(self, span: Array, frames: Array) -> Array:
        return (np.where(self.is_pan[span], frames, self.along_at(frames)) - self.origin[span]) * self.scale[span]


def _pan_spans(
    views: Views, legs: Sequence[int], first: float, last: float, forwards: bool, settings: Settings
) -> list[list[float]]:
    """Divide a rest among pans, in proportion to their default durations. Return the fields of each one's span."""
    seconds = running_sum(np.array([views.pan_seconds(leg, settings) for leg in legs]))
    edges, spans = first + (last - first) * seconds / (seconds[-1] or 1), []
    for leg, begins, ends in zip(legs, edges, edges[1:], strict=False):
        origin, goal = (begins, ends) if forwards else (ends, begins)
        spans.append([begins, ends, leg, 1, origin, 1 / (goal - origin)])
    return spans


def _rest_spans(placed: PlacedViews, clock: Clock, timing: Timing) -> Array:
    """Return the spans of the pans at each rest at a place with several views, with the fields as rows."""
    if len(placed.pans) == 0:
        return np.zeros((6, 0))
    speed, spans = timing.speed, []
    signs = np.pad(np.sign(speed.controls.sum(axis=0)), 1)
    for first, last in runs(signs[1:-1] == 0):
        start, end = clock.frames(speed.breaks[[first, last + 1]])
        arriving, leaving = signs[first], signs[last + 2]
        legs = placed.pans_at(float(timing.distance(speed.breaks[first])), arriving, leaving)
        forwards = (arriving or leaving or 1) * placed.route.direction > 0
        spans += _pan_spans(placed.views, legs, start, end, forwards, placed.settings)
    return np.array(spans).reshape(-1, 6).T


def _travel_spans(places: ViewPlaces, along_at: Callable[[Array], Array], edges: Array, pans: Array) -> Array:
    """Return the spans between `edges`, which are frames, in which the rider travels."""
    along, has_pans = places.along, pans.size > 0
    travelling = np.flatnonzero(differences(along) > 0)
    if len(travelling) == 0:
        return np.zeros((6, 0)) if has_pans else np.array([[edges[0], edges[-1], 0, 1, 0, 0]]).T
    inside = along_at(np.linspace(edges[:-1], edges[1:], 5).ravel()).reshape(5, -1)
    # A span without travel lies on a view, on no particular side of it, so the span before it goes on.
    kept = np.ptp(inside, axis=0) > places.slack
    kept[0] |= not kept.any() and not has_pans
    middle = inside.mean(axis=0)[kept]
    lap = np.floor(middle / places.path_length) * places.path_length if places.closed else 0.0
    leg = travelling[interval_of(np.append(along[travelling], np.inf), middle - lap)]
    return np.array([edges[:-1][kept], edges[1:][kept], leg, 0 * leg, along[leg] + lap, 1 / differences(along)[leg]])


def _interpolated(places: ViewPlaces, values: Array, repeats: bool) -> Piecewise:
    """Join values, (rows, views), by cubics whose rate over distance is continuous, and zero on a pan's ends.

    The rate at a view has the mean direction of its two legs, and a size that cannot overshoot: for one row, PCHIP.
    """
    lengths = differences(places.along)
    secants = differences(values) / np.where(lengths > 0, lengths, np.inf)
    before, length_before = shifted(secants, 1), shifted(lengths, 1)
    rate = (unit(before) + unit(secants)) / 2 * joining_slopes(norm(before), norm(secants), length_before, lengths)
    at_ends = places.along[0] == 0, places.along[-1] >= places.path_length - places.slack
    joined = length_before > 0
    joined[0] &= repeats and places.closed and all(at_ends)
    leaving = np.where(joined, rate, secants)
    arriving = np.where(shifted(joined, -1), shifted(rate, -1), secants)
    # Where the path goes on beyond its views, the first and last are held.
    leaving[:, 0] *= at_ends[0]
    arriving[:, -1] *= at_ends[1]
    start, end = values[:, :-1], values[:, 1:]
    controls = np.array([start, start + leaving * lengths / 3, end - arriving * lengths / 3, end])
    return Piecewise(np.arange(values.shape[1], dtype=float), controls)
