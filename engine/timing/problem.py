"""The input and the output of a timing solver."""

from dataclasses import dataclass, replace

from ..bounds import check_frames
from ..errors import Notice
from ..geometry.bends import Bends, bends_of
from ..geometry.path import Path
from ..geometry.route import Route
from ..inputs import TimingInputs
from ..numerics.arrays import Array
from ..path_steps import apply_path_steps
from ..settings import Settings
from .limits.ceilings import SpeedCeiling
from .rider_track import RiderTrack
from .timing import Timing
from .waypoints.view_stops import PlacedViews


@dataclass(frozen=True, eq=False)
class MoveProblem:
    """A move that is still to be timed."""

    inputs: TimingInputs
    settings: Settings
    ceilings: tuple[SpeedCeiling, ...] = ()  # beyond those that the settings and the path alone give

    def with_settings(self, settings: Settings) -> "MoveProblem":
        return replace(self, settings=settings)

    @property
    def loops(self) -> bool:
        return False

    def seconds(self, frame: float) -> float:
        return float(self.inputs.clock.seconds(frame))

    def frame(self, seconds: float) -> float:
        return float(self.inputs.clock.frames(seconds))

    def time_allowed(self) -> float:
        """Return the seconds to the end frame, or else to the scene's end."""
        clock = self.inputs.clock
        end = clock.end_frame(self.settings, self.loops)
        check_frames(clock.frame_start, end)
        return self.seconds(end)


@dataclass(frozen=True, eq=False, kw_only=True)
class TimingProblem(MoveProblem):
    """A move along a route that is still to be timed."""

    route: Route
    bends: Bends
    views: PlacedViews | None = None
    track: RiderTrack | None = None  # if given, the ceilings and the solution are over the distance along it

    @classmethod
    def of(cls, inputs: TimingInputs, settings: Settings, ceilings: tuple[SpeedCeiling, ...] = ()) -> "TimingProblem":
        route = route_of(inputs, settings)
        views = inputs.views and PlacedViews.of(inputs.views, route, settings)
        bends = bends_of(route.path, settings.corner_angle)
        return cls(inputs, settings, ceilings, route=route, bends=bends, views=views)

    def with_settings(self, settings: Settings) -> "TimingProblem":
        """Return the problem with other settings. Of those that shape the route, only `corner_radius` may differ."""
        if settings.corner_radius != self.settings.corner_radius:
            return self.of(self.inputs, settings, self.ceilings)
        return replace(self, settings=settings, views=self.views and replace(self.views, settings=settings))

    def on(self, track: RiderTrack) -> "TimingProblem":
        return replace(self, track=track, ceilings=tuple(map(track.ceiling_on_track, self.ceilings)))

    def speed_ratio_at(self, distance: float) -> float:
        """Return the rider's speed over that on the path, at a distance of the solution."""
        return self.track.speed_ratio_at(self.track.route_distance(distance)) if self.track else 1.0

    def sharp_turns(self, low: float, high: float, reversals: bool, corners: bool) -> Array:
        """Return the distances from `low` to `high`, apart from those two, at which the rider turns suddenly."""
        low, high, joints = low + self.route.slack, high - self.route.slack, self.route.path.joints
        if self.track:
            distance, reverses = self.track.turns
            return distance[((reverses & reversals) | corners) & (distance >= low) & (distance <= high)]
        chosen = joints.reversal & reversals
        if corners:
            chosen = chosen | self.bends.corners | joints.stalled
        return self.route.passes(joints.distance[chosen], low, high)[0]

    @property
    def loops(self) -> bool:
        return self.route.loops

    @property
    def has_stops(self) -> bool:
        """Whether the move has anything to meet between its start and its end."""
        return bool(self.settings.waypoints or (self.views and self.views.has_stops))


def route_of(inputs: TimingInputs, settings: Settings) -> Route:
    """Apply the path steps, and find the route along their result."""
    assert isinstance(inputs.path, Path)
    return Route.of(apply_path_steps(inputs.path, inputs, settings), inputs.place_positions, settings)


@dataclass(frozen=True, eq=False)
class TimingSolution:
    timing: Timing
    arrivals: tuple[float, ...] = ()  # at each waypoint, in seconds
    notices: tuple[Notice, ...] = ()
    rides_limits: bool = False  # it was solved under the limits, and is not just to be checked against them
    on_route: Timing | None = None  # the same move over route distance, if `timing` is along a rider's track
