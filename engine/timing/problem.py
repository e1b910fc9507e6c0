"""The input and the output of a timing solver."""

from dataclasses import dataclass, replace

from ..bounds import check_frames
from ..errors import Notice
from ..geometry.bends import Bends, bends_of
from ..geometry.route import Route
from ..inputs import TimingInputs
from ..path_steps import apply_path_steps
from ..settings import Settings
from .limits.ceilings import SpeedCeiling
from .timing import Timing
from .towing import Trailer
from .waypoints.view_stops import PlacedViews


@dataclass(frozen=True, eq=False)
class TimingProblem:
    inputs: TimingInputs
    route: Route
    bends: Bends
    settings: Settings
    ceilings: tuple[SpeedCeiling, ...] = ()  # beyond those that the settings and the path alone give
    views: PlacedViews | None = None
    trailer: Trailer | None = None

    @classmethod
    def of(cls, inputs: TimingInputs, settings: Settings, ceilings: tuple[SpeedCeiling, ...] = ()) -> "TimingProblem":
        """Apply the path steps, and find the route along their result."""
        path = apply_path_steps(inputs.path, inputs, settings)
        route = Route.of(path, inputs.place_positions, settings)
        if settings.tows:
            trailer = Trailer.of(route, inputs, settings)
            bends = Bends(trailer.route.path, settings.corner_angle)
            return cls(inputs, trailer.route, bends, settings, ceilings, trailer=trailer)
        views = inputs.views and PlacedViews.of(inputs.views, route, settings)
        return cls(inputs, route, bends_of(path, settings.corner_angle), settings, ceilings, views)

    def with_settings(self, settings: Settings) -> "TimingProblem":
        """Return the problem with other settings. Of those that shape the route, only `corner_radius` may differ."""
        if settings.corner_radius != self.settings.corner_radius:
            return self.of(self.inputs, settings, self.ceilings)
        return replace(self, settings=settings, views=self.views and replace(self.views, settings=settings))

    @property
    def has_stops(self) -> bool:
        """Whether the move has anything to meet between its start and its end."""
        return bool(self.settings.waypoints or (self.views and self.views.has_stops))

    def seconds(self, frame: float) -> float:
        return float(self.inputs.clock.seconds(frame))

    def frame(self, seconds: float) -> float:
        return float(self.inputs.clock.frames(seconds))

    def time_allowed(self) -> float:
        """Return the seconds to the end frame, or else to the scene's end."""
        clock = self.inputs.clock
        end = clock.end_frame(self.settings, self.route.loops)
        check_frames(clock.frame_start, end)
        return self.seconds(end)


@dataclass(frozen=True, eq=False)
class TimingSolution:
    timing: Timing
    arrivals: tuple[float, ...] = ()  # at each waypoint, in seconds
    notices: tuple[Notice, ...] = ()
    rides_limits: bool = False  # it was solved under the limits, and is not just to be checked against them
