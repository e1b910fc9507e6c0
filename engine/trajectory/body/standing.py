"""The body of a rider that stays in one place, and pans there from view to view."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...bounds import check_frames
from ...errors import PathpaceError
from ...geometry.ground import set_on_ground
from ...geometry.path import Spot
from ...geometry.view_blend import ViewBlend
from ...inputs import TimingInputs, Views
from ...numerics.arrays import Array, transformed, unit
from ...numerics.piecewise import Piecewise
from ...numerics.tracks import Track
from ...settings import Reference, Settings
from ...settings.places import Distance, Place, Point
from ...timing.limits.peaks import Peaks
from ...timing.problem import MoveProblem
from ...timing.solver import check_waits_for_pan
from ...timing.timing import Peak, Timing
from ...timing.waypoints.itinerary import waypoint_name
from ...wording import setting
from ..aim.view_track import ViewTrack
from ..pose import Pose
from .body import Body


@dataclass(frozen=True, eq=False, kw_only=True)
class StandingBody(Body):
    """A rider at rest. It has no direction of travel, so it takes its spot's heading, or the opposite in reverse."""

    position: Array  # (3, 1)
    legs: range  # the pans that it plays; leg k is from view k to the next

    @classmethod
    def applies(cls, inputs: TimingInputs, settings: Settings) -> bool:
        return isinstance(inputs.path, Spot)

    @classmethod
    def timed(cls, problem: MoveProblem) -> "StandingBody":
        inputs, settings = problem.inputs, problem.settings
        assert isinstance(inputs.path, Spot) and inputs.views is not None
        check_waits_for_pan(inputs.views, 0, settings)
        _check_needs_no_travel(problem)
        legs = _legs(inputs, settings)
        seconds = _duration(problem, inputs.views, legs)
        check_frames(problem.frame(0), problem.frame(seconds))
        timing, peaks = Timing.of_speed(Piecewise.of([0.0], seconds)), Peaks(*[Peak(0.0, 0.0)] * 4)
        position = set_on_ground(inputs.path, inputs, settings)
        return cls(inputs, settings, timing, peaks, (0.0,) * len(settings.waypoints), position=position, legs=legs)

    def poses(self, frames: Array) -> Pose:
        assert isinstance(self.inputs.path, Spot)
        heading, sign = self.inputs.path.heading, -1 if self.settings.reverse else 1
        forward = sign * np.array([[-np.sin(heading)], [np.cos(heading)], [0.0]]).repeat(len(frames), axis=1)
        position = self.position.repeat(len(frames), axis=1)
        if self.samples and isinstance(motion := self.samples.path_motion, Track):
            matrices = motion.at(frames)
            position, forward = transformed(matrices, position), unit(transformed(matrices[:, :3], forward))
        return Pose(frames, position, forward, forward)

    @property
    def is_carried(self) -> bool:
        return self.samples is not None and isinstance(self.samples.path_motion, Track)

    @cached_property
    def is_never_steep(self) -> bool:
        return not self.is_carried

    def arrivals_at(self, place: Place, what: str, not_before: float) -> Iterator[float]:
        _view_at(place, self.inputs, what)
        yield not_before

    @cached_property
    def view_track(self) -> ViewTrack | None:
        views = self.inputs.views
        return views and ViewTrack.on_spot(views, self.legs, self.frame_start, self.frame_end, self.settings)

    @property
    def has_pans(self) -> bool:
        return not self.settings.source.stands


def _view_at(place: Place | None, inputs: TimingInputs, what: str) -> int | None:
    """Return the view that a place names, if it names one. Refuse a place that the spot does not have."""
    spot, named = inputs.path, inputs.place_positions[place] if isinstance(place, Reference) else place
    if (isinstance(named, Distance) and named.metres != 0) or (
        isinstance(named, Point) and named.index > spot.point_count - 1
    ):
        raise PathpaceError(
            "bad_place", f"All {spot.point_count} views are in one place, so {what} cannot be at {place}. Name a view."
        )
    return int(named.index) if isinstance(named, Point) and named.index % 1 == 0 else None


def _legs(inputs: TimingInputs, settings: Settings) -> range:
    first, last = (_view_at(getattr(settings, name), inputs, setting(name)) for name in ("start", "end"))
    if not (legs := range(first or 0, inputs.path.point_count - 1 if last is None else last)):
        raise PathpaceError(
            "bad_place",
            f"The pan does not end after it starts. Give the earlier view as {setting('start')}, and use "
            f"{setting('reverse')} to pan the other way.",
        )
    return legs


def _check_needs_no_travel(problem: MoveProblem) -> None:
    settings = problem.settings
    for code, name, given in (
        ("open_path", "laps", settings.laps != 1),
        ("bad_wheelbase", "wheelbase", settings.wheelbase),
    ):
        if given:
            raise PathpaceError(code, f"All the views are in one place. Move them apart, or leave {setting(name)} out.")
    for index, waypoint in enumerate(settings.waypoints):
        name = waypoint_name(waypoint, index)
        if waypoint.speed or (waypoint.frame is not None and problem.seconds(waypoint.frame) != 0):
            raise PathpaceError(
                "bad_waypoint",
                f"All the views are in one place, so {name} is reached at the start, at rest. Time the pan with a "
                f"{setting('hold')} or with {setting('frame_end' if settings.duration is None else 'duration')}.",
            )


def _duration(problem: MoveProblem, views: Views, legs: range) -> float:
    """Rest for the waypoints' holds, or else until `frame_end`, or else for as long as the pans take."""
    settings = problem.settings
    if holds := sum(waypoint.hold for waypoint in settings.waypoints):
        return holds
    if settings.frame_end is not None:
        return problem.time_allowed()
    return sum(ViewBlend.on_spot(views).pan_seconds(leg, settings) for leg in legs)
