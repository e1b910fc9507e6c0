"""The rotation and focal length between views. Both go by place, and by time only during a pan on the spot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics import pan_tilt
from ...numerics.arrays import Array, clip, differences, interval_of, norm, running_sum, runs, shifted, unit
from ...numerics.piecewise import Piecewise, joining_slopes
from ...timing.timed_path import TimedPath
from ...timing.waypoints.view_stops import PlacedViews
from ..pose import Pose


@dataclass(frozen=True, eq=False)
class ViewTrack:
    """The spans of a move, in order, in each of which the rider is on one leg between two views.

    The fraction of that leg is `(x - origin) * scale`, where x is the frame for a pan, and else the path distance.
    """

    placed: PlacedViews
    timed_path: TimedPath
    starts: Array
    ends: Array
    leg: Array
    is_pan: Array
    origin: Array
    scale: Array

    @classmethod
    def of(cls, placed: PlacedViews, timed_path: TimedPath) -> "ViewTrack":
        pans = _pan_spans(placed, timed_path)
        spans = np.concatenate([pans, _travel_spans(placed, timed_path, pans[:2].ravel())], axis=1)
        starts, ends, leg, is_pan, origin, scale = spans[:, spans[0].argsort(kind="stable")]
        return cls(placed, timed_path, starts, ends, leg.astype(int), is_pan > 0, origin, scale)

    def aim(self, pose: Pose) -> Pose:
        forward, up = pan_tilt.axes_of(self._angles.on(*self._locate(pose.frames)))
        return pose._replace(forward=forward, up=up)

    @property
    def has_lenses(self) -> bool:
        return not np.isnan(self.placed.views.focal_lengths).all()

    def focal_length(self, frames: Array) -> Array:
        return np.exp(self._log_lens.on(*self._locate(frames))[0])

    @cached_property
    def arrivals(self) -> dict[int, float]:
        """The frame on which the rider first shows each view that it reaches, by the view's index."""
        frames, span = np.column_stack([self.starts, self.ends]).ravel(), np.arange(len(self.leg)).repeat(2)
        fraction = self._fraction(span, frames)
        side = clip(np.rint(fraction), 0, 1)
        on_view = np.abs(fraction - side) <= np.where(
            self.is_pan[span], 1e-6, self.timed_path.route.slack * self.scale[span]
        )
        views, first = np.unique((self.leg[span] + side.astype(int))[on_view], return_index=True)
        return dict(zip(views.tolist(), frames[on_view][first].tolist(), strict=True))

    @cached_property
    def _angles(self) -> Piecewise:
        placed = self.placed
        repeats = placed.route.path.closed and all(
            np.allclose(axis[:, 0], axis[:, -1], atol=1e-5) for axis in (placed.views.forward, placed.views.up)
        )
        return _interpolated(placed, placed.angles, repeats)

    @cached_property
    def _log_lens(self) -> Piecewise:
        lenses = np.log(self.placed.views.focal_lengths)
        # A view with no lens takes one between those of its neighbours. Pans get a tiny length, to keep their order.
        order, known = (
            self.placed.along / self.timed_path.route.path.length + 1e-9 * np.arange(len(lenses)),
            ~np.isnan(lenses),
        )
        lenses = np.interp(order, order[known], lenses[known])
        return _interpolated(self.placed, lenses[None], lenses[0] == lenses[-1])

    def _locate(self, frames: Array) -> tuple[Array, Array]:
        span = interval_of(np.append(self.starts, np.inf), frames)
        return self.leg[span], clip(self._fraction(span, frames), 0.0, 1.0)

    def _fraction(self, span: Array, frames: Array) -> Array:
        along = self.timed_path.route.on_path(self.timed_path.distance(frames))
        return (np.where(self.is_pan[span], frames, along) - self.origin[span]) * self.scale[span]


def _pan_spans(placed: PlacedViews, timed_path: TimedPath) -> Array:
    """Share each rest at a place with several views among its pans. Return the fields of `ViewTrack` as rows."""
    if len(placed.pans) == 0:
        return np.zeros((6, 0))
    speed, rows = timed_path.timing.speed, []
    signs = np.pad(np.sign(speed.controls.sum(axis=0)), 1)
    for first, last in runs(signs[1:-1] == 0):
        start, end = timed_path.clock.frames(speed.breaks[[first, last + 1]])
        arriving, leaving = signs[first], signs[last + 2]
        legs = placed.pans_at(float(timed_path.timing.distance(speed.breaks[first])), arriving, leaving)
        seconds = running_sum(np.array([placed.pan_seconds(leg) for leg in legs]))
        edges = start + (end - start) * seconds / (seconds[-1] or 1)
        forwards = (arriving or leaving or 1) * timed_path.route.direction > 0
        for leg, begins, ends in zip(legs, edges, edges[1:], strict=False):
            origin, goal = (begins, ends) if forwards else (ends, begins)
            rows.append([begins, ends, leg, 1, origin, 1 / (goal - origin)])
    return np.array(rows).reshape(-1, 6).T


def _travel_spans(placed: PlacedViews, timed_path: TimedPath, pan_edges: Array) -> Array:
    route, along = timed_path.route, placed.along
    travelling = np.flatnonzero(differences(along) > 0)
    if len(travelling) == 0:
        return (
            np.zeros((6, 0))
            if len(pan_edges)
            else np.array([[timed_path.frame_start, timed_path.frame_end, 0, 1, 0, 0]]).T
        )
    passing = timed_path.frames_passing(np.unique(along))[0]
    edges = np.unique(np.concatenate([[timed_path.frame_start, timed_path.frame_end], passing, pan_edges]))
    inside = route.on_path(timed_path.distance(np.linspace(edges[:-1], edges[1:], 5).ravel())).reshape(5, -1)
    # A span without travel lies on a view, on no particular side of it, so the span before it goes on.
    kept = np.ptp(inside, axis=0) > route.slack
    kept[0] |= not kept.any() and not len(pan_edges)
    middle = inside.mean(axis=0)[kept]
    lap = np.floor(middle / route.path.length) * route.path.length if route.path.closed else 0.0
    leg = travelling[interval_of(np.append(along[travelling], np.inf), middle - lap)]
    return np.array([edges[:-1][kept], edges[1:][kept], leg, 0 * leg, along[leg] + lap, 1 / differences(along)[leg]])


def _interpolated(placed: PlacedViews, values: Array, repeats: bool) -> Piecewise:
    """Join values, (rows, views), by cubics whose rate over distance is continuous, and zero on a pan's ends.

    The rate at a view has the mean direction of its two legs, and a size that cannot overshoot: for one row, PCHIP.
    """
    path, lengths = placed.route.path, differences(placed.along)
    secants = differences(values) / np.where(lengths > 0, lengths, np.inf)
    before, length_before = shifted(secants, 1), shifted(lengths, 1)
    rate = (unit(before) + unit(secants)) / 2 * joining_slopes(norm(before), norm(secants), length_before, lengths)
    at_ends = placed.along[0] == 0, placed.along[-1] >= path.length - placed.route.slack
    joined = length_before > 0
    joined[0] &= repeats and path.closed and all(at_ends)
    leaving = np.where(joined, rate, secants)
    arriving = np.where(shifted(joined, -1), shifted(rate, -1), secants)
    # Where the path goes on beyond its views, the first and last are held.
    leaving[:, 0] *= at_ends[0]
    arriving[:, -1] *= at_ends[1]
    start, end = values[:, :-1], values[:, 1:]
    controls = np.array([start, start + leaving * lengths / 3, end - arriving * lengths / 3, end])
    return Piecewise(np.arange(values.shape[1], dtype=float), controls)
