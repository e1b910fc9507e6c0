"""A body says where a rider is over time, before it is aimed. Later stages ask it, and never which kind it is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import Notice, PathpaceError
from ...geometry.path import Path
from ...geometry.route import Route
from ...geometry.splines import Spline
from ...inputs import Clock, SceneSamples, TimingInputs
from ...numerics.arrays import Array, clip, norm
from ...settings import Settings
from ...settings.places import Place
from ...timing.limits.peaks import Peaks
from ...timing.problem import MoveProblem
from ...timing.timing import Timing
from ...timing.waypoints.view_stops import PlacedViews
from ..aim.view_track import ViewTrack
from ..breakpoints import Breakpoints
from ..pose import Pose, Step


@dataclass(frozen=True, eq=False)
class Body(ABC):
    """A timed move. A subclass defines `applies`, `timed` and `poses`; the other defaults suit one without a path."""

    inputs: TimingInputs
    settings: Settings
    timing: Timing  # the distance that the rider has travelled, over seconds
    peaks: Peaks
    arrivals: tuple[float, ...] = ()  # at each waypoint, in seconds
    notices: tuple[Notice, ...] = ()
    samples: SceneSamples | None = None  # without them, the scene is as on the move's first frame

    places_rider = True  # if not, its poses are the rider's own, and the move keys no location

    @classmethod
    @abstractmethod
    def applies(cls, inputs: TimingInputs, settings: Settings) -> bool:
        """Tell whether a move has this kind of body."""

    @classmethod
    def problem(cls, inputs: TimingInputs, settings: Settings) -> MoveProblem:
        """Do the work that all attempts to time the move share."""
        return MoveProblem(inputs, settings)

    @classmethod
    @abstractmethod
    def timed(cls, problem: MoveProblem) -> "Body":
        """Time what `problem` returned, or raise a `Refusal` whose remedies are still to be tried."""

    def in_scene(self, samples: SceneSamples, settings: Settings) -> "Body":
        """Return the body in the moving scene. `settings` may differ from its own in what does not affect timing."""
        return replace(self, samples=samples, settings=settings)

    # Time and pace

    @property
    def clock(self) -> Clock:
        return self.inputs.clock

    @property
    def frame_start(self) -> float:
        return self.clock.frame_start

    @property
    def frame_end(self) -> float:
        return float(self.clock.frames(self.timing.duration))

    @property
    def loops(self) -> bool:
        """Whether the move ends where it began, after whole laps."""
        return False

    @property
    def rider_timing(self) -> Timing:
        """The timing that the limits and `peaks` are about. With an offset, it is along the rider's own track."""
        return self.timing

    def distance(self, frames: Array) -> Array:
        return self.timing.distance(self.clock.seconds(frames))

    def speed(self, frames: Array) -> Array:
        return self.timing.speed(self.clock.seconds(frames))

    def speed_on_arrival(self, seconds: Array) -> Array:
        """Return the unsigned speed just before each time, since it may jump there."""
        speed = self.timing.speed
        piece = speed.locate(seconds - 1e-10 * self.timing.duration)[0]
        return np.abs(speed.on(piece, clip((seconds - speed.breaks[piece]) / speed.widths[piece], 0.0, 1.0)))

    @property
    def waypoint_frames(self) -> Array:
        """The frames on which the rider arrives at a waypoint, or leaves one after a hold."""
        stops = zip(self.arrivals, self.settings.waypoints, strict=True)
        return self.clock.frames(np.array([time + wait for time, each in stops for wait in {0, each.hold}]))

    # Poses

    @abstractmethod
    def poses(self, frames: Array) -> Pose:
        """Return the rider's positions, facing the way that it travels."""

    def path_poses(self, frames: Array) -> Pose:
        """Return the same positions, facing along the line that they trace."""
        return self.poses(frames)

    def deformed_poses(self, splines: Sequence[Spline], frames: Array) -> Array:
        """Return the position, forward, ahead, tilt and curvature, in 13 rows, given the path's shape on each frame."""
        pose = self.poses(frames).broadcast()
        return np.vstack([pose.position, pose.forward, pose.ahead, np.zeros(len(frames)), self.curvature(frames)])

    def curvature(self, frames: Array) -> Array:
        """Return vectors that point to the centre of the turn, and have the length 1 / radius."""
        return np.zeros((3, len(frames)))

    def path_up(self) -> Callable[[Pose], Array]:
        """Return a function from the body's poses to the up vector of the horizon "path"."""
        return lambda pose: pose.upward

    @property
    def constraint(self) -> Step | None:
        """The step that puts the rider back on what holds it, after the ground or its springs have moved it."""
        return None

    @property
    def is_carried(self) -> bool:
        """Whether something other than its own travel moves the rider."""
        return False

    @cached_property
    def is_never_steep(self) -> bool:
        """Whether the rider is known to face well away from the vertical, which saves a search."""
        return False

    def breakpoints(self, with_turns: bool) -> list[Breakpoints]:
        """Return where the poses change suddenly. `with_turns` adds the start and end of each turn at a corner."""
        return [Breakpoints.of_timing(self.timing, self.clock)] if len(self.timing.speed.breaks) > 2 else []

    # Places

    @property
    def route(self) -> Route | None:
        """The route on which the user can choose places, if there is one."""
        return None

    @property
    def drawn_path(self) -> Path | None:
        """The path before the path steps, if there is one."""
        return None

    @property
    def views(self) -> PlacedViews | None:
        """The views along the route, if it has any."""
        return None

    @property
    def path_length(self) -> float:
        return self.timing.travelled

    @property
    def lap_length(self) -> float | None:
        """The length of the path, if it is closed."""
        return None

    @property
    def slack(self) -> float:
        """The difference between two distances that counts as none."""
        return self.timing.slack

    def arrivals_at(self, place: Place, what: str, not_before: float) -> Iterator[float]:
        """Yield the seconds at which the rider is at a place, in order. `what` names the place in errors."""
        raise PathpaceError("bad_place", f"The move has no path, so {what} cannot be at a place. Give it a frame.")

    def describe(self, place: Place) -> str:
        return str(place)

    @cached_property
    def view_track(self) -> ViewTrack | None:
        return None

    @property
    def has_pans(self) -> bool:
        """Whether the move plays a pan on the spot."""
        return self.views is not None and self.views.has_pans

    # What warnings and the overlay need

    @property
    def corner_frames(self) -> Array:
        """The frames on which the rider passes a corner, other than a reversal."""
        return np.array([])

    @property
    def reversal_frames(self) -> Array:
        return np.array([])

    @property
    def off_ground_frames(self) -> Array:
        """The frames on which the rider is beyond the edge of its ground."""
        return np.array([])

    def review(self) -> tuple[Notice, ...]:
        """Return the warnings that are worth finding only for the finished move."""
        return ()

    def outline_frames(self, max_count: int) -> Array:
        """Return frames whose positions, joined by straight lines, show the rider's way."""
        return np.linspace(self.frame_start, self.frame_end, min(int(self.frame_end - self.frame_start) + 2, max_count))

    def outline(self, frames: Array) -> Array:
        """Return positions for drawing, with the scene as it is on the move's first frame."""
        return self.poses(frames).broadcast().position

    def cornering(self, frames: Array) -> Array:
        """Return the sideways acceleration that `max_cornering` limits."""
        return self.speed(frames) ** 2 * norm(self.curvature(frames))
