"""Finds where a move is between its views: by distance, and by time only during a pan on the spot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.view_blend import ValuesAt, ViewBlend, Where, angles_around
from ...inputs import Clock, Views
from ...numerics import pan_tilt
from ...numerics.arrays import Array, clip, differences, interval_of, running_sum, runs, unwrapped, wrapped
from ...settings import Settings
from ...timing.timing import Timing
from ...timing.waypoints.view_stops import PlacedViews
from ..pose import Pose

PAN_SAMPLES = 33  # in each span, to follow how far moving views have turned from each other


@dataclass(frozen=True, eq=False)
class ViewTrack:
    """The spans of a move, in order, in each of which the rider is on one leg between two views.

    The fraction of that leg is `(x - origin) * scale`, where x is the frame for a pan, and else the path distance.
    """

    blend: ViewBlend
    along_at: Callable[[Array], Array]  # from frames to the rider's distance along the path
    starts: Array
    ends: Array
    leg: Array
    is_pan: Array
    origin: Array
    scale: Array
    repeats: tuple[int, ...] = ()  # the legs between two views that are the same
    values_at: ValuesAt | None = None  # if the views move

    @classmethod
    def on_route(cls, placed: PlacedViews, clock: Clock, timing: Timing, passing: Array) -> "ViewTrack":
        """Follow views along a route. `passing` are the frames on which the rider reaches any of them."""
        route = placed.route

        def along_at(frames: Array) -> Array:
            return route.on_path(timing.distance(clock.seconds(frames)))

        pans, ends = _rest_spans(placed, clock, timing), clock.frames(np.array([0, timing.duration]))
        edges = np.unique(np.concatenate([ends, passing, pans[:2].ravel()]))
        travel = _travel_spans(placed, along_at, edges, pans)
        track = cls._sorted(placed.blend, along_at, np.concatenate([pans, travel], axis=1))
        return replace(track, repeats=tuple(leg for leg, share in placed.slight_pans.items() if not share))

    @classmethod
    def on_spot(cls, views: Views, legs: Sequence[int], first: float, last: float, settings: Settings) -> "ViewTrack":
        """Pan through views that are all in one place, from one frame to another."""
        forwards, blend = not settings.reverse, ViewBlend.on_spot(views)
        pans = np.array(_pan_spans(blend, legs if forwards else legs[::-1], first, last, forwards, settings)).T
        return cls._sorted(blend, np.zeros_like, pans)

    @classmethod
    def _sorted(cls, blend: ViewBlend, along_at: Callable[[Array], Array], spans: Array) -> "ViewTrack":
        starts, ends, leg, is_pan, origin, scale = spans[:, spans[0].argsort(kind="stable")]
        return cls(blend, along_at, starts, ends, leg.astype(int), is_pan > 0, origin, scale)

    @property
    def views(self) -> Views:
        return self.blend.views

    def following(self, values_at: ValuesAt) -> "ViewTrack":
        """Return the track through views that change from frame to frame. The timing stays that of the first frame."""
        return replace(self, values_at=values_at)

    def aim(self, pose: Pose) -> Pose:
        forward, up = pan_tilt.axes_of(self.blend.angles(self._where(pose.frames)))
        return pose._replace(forward=forward, up=up)

    @property
    def has_lenses(self) -> bool:
        return not np.isnan(self.views.focal_lengths).all()

    @property
    def has_focus(self) -> bool:
        return self.views.keys_focus is not None and bool(self.views.keys_focus.any())

    @property
    def has_shifts(self) -> bool:
        return self.views.shifts is not None and not np.isnan(self.views.shifts).all()

    def focal_length(self, frames: Array) -> Array:
        return self.blend.focal_length(self._where(frames))

    def focus_distance(self, frames: Array) -> Array:
        return self.blend.focus_distance(self._where(frames))

    def shift(self, frames: Array) -> Array:
        return self.blend.shift(self._where(frames))

    @cached_property
    def arrivals(self) -> dict[int, float]:
        """The frame on which the rider first shows each view that it reaches, by the view's index."""
        frames, span = np.column_stack([self.starts, self.ends]).ravel(), np.arange(len(self.leg)).repeat(2)
        fraction = self._fraction(span, frames)
        side = clip(np.rint(fraction), 0, 1)
        on_view = np.abs(fraction - side) <= np.where(self.is_pan[span], 1e-6, self.blend.slack * self.scale[span])
        views, first = np.unique((self.leg[span] + side.astype(int))[on_view], return_index=True)
        found = dict(zip(views.tolist(), frames[on_view][first].tolist(), strict=True))
        # The same view twice over makes no pan, and both are shown at once.
        for leg in (*self.repeats, *self.repeats[::-1]):
            if len(shown := found.keys() & {leg, leg + 1}) == 1:
                found[leg] = found[leg + 1] = found[shown.pop()]
        return dict(sorted(found.items()))

    @cached_property
    def _pans(self) -> tuple[Array, Array]:
        """Frames, and the change of azimuth over the leg on each. A leg keeps its way round while its views turn."""
        assert self.values_at is not None
        frames = np.linspace(self.starts, self.ends, PAN_SAMPLES + 2)[1:-1].T
        angles = angles_around(self.blend.around(self.leg.repeat(PAN_SAMPLES), frames.ravel(), self.values_at))
        pans = unwrapped((angles[0, 2] - angles[0, 1]).reshape(frames.shape))
        middle, first = pans[:, PAN_SAMPLES // 2], self.blend.pans[self.leg]
        return frames, pans + (first + wrapped(middle - first) - middle)[:, None]

    def locate(self, frames: Array) -> Where:
        """Return the leg on each frame, and the fraction of it: of its length, or of a pan's time."""
        span = interval_of(np.append(self.starts, np.inf), frames)
        return Where(self.leg[span], clip(self._fraction(span, frames), 0.0, 1.0))

    def _where(self, frames: Array) -> Where:
        leg, fraction = self.locate(frames)[:2]
        if self.values_at is None:
            return Where(leg, fraction)
        (sampled, pans), span = self._pans, interval_of(np.append(self.starts, np.inf), frames)
        pan = np.interp(clip(frames, sampled[span, 0], sampled[span, -1]), sampled.ravel(), pans.ravel())
        return Where(leg, fraction, self.blend.around(leg, frames, self.values_at), pan)

    def _fraction(self, span: Array, frames: Array) -> Array:
        return (np.where(self.is_pan[span], frames, self.along_at(frames)) - self.origin[span]) * self.scale[span]


def _pan_spans(
    blend: ViewBlend, legs: Sequence[int], first: float, last: float, forwards: bool, settings: Settings
) -> list[list[float]]:
    """Divide a rest among pans, in proportion to their default durations. Return the fields of each one's span."""
    seconds = running_sum(np.array([blend.pan_seconds(leg, settings) for leg in legs]))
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
        spans += _pan_spans(placed.blend, legs, start, end, forwards, placed.settings)
    return np.array(spans).reshape(-1, 6).T


def _travel_spans(placed: PlacedViews, along_at: Callable[[Array], Array], edges: Array, pans: Array) -> Array:
    """Return the spans between `edges`, which are frames, in which the rider travels."""
    along, path, has_pans = placed.along, placed.route.path, pans.size > 0
    travelling = np.flatnonzero(differences(along) > 0)
    if len(travelling) == 0:
        return np.zeros((6, 0)) if has_pans else np.array([[edges[0], edges[-1], 0, 1, 0, 0]]).T
    inside = along_at(np.linspace(edges[:-1], edges[1:], 5).ravel()).reshape(5, -1)
    # A span without travel lies on a view, on no particular side of it, so the span before it goes on.
    kept = np.ptp(inside, axis=0) > placed.route.slack
    kept[0] |= not kept.any() and not has_pans
    middle = inside.mean(axis=0)[kept]
    lap = np.floor(middle / path.length) * path.length if path.closed else 0.0
    leg = travelling[interval_of(np.append(along[travelling], np.inf), middle - lap)]
    return np.array([edges[:-1][kept], edges[1:][kept], leg, 0 * leg, along[leg] + lap, 1 / differences(along)[leg]])
