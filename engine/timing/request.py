"""What a profile is asked, and what it answers."""

from dataclasses import dataclass

from ..bounds import check_frames
from ..errors import Notice
from ..geometry.bends import Bends
from ..geometry.route import Route
from ..settings import Settings
from ..shot import Shot
from .timing import Timing


@dataclass(frozen=True, eq=False)
class Request:
    shot: Shot
    route: Route
    bends: Bends
    settings: Settings

    def seconds(self, frame: float) -> float:
        return float(self.shot.clock.seconds(frame))

    def frame(self, seconds: float) -> float:
        return float(self.shot.clock.frames(seconds))

    def time_allowed(self) -> float:
        """Seconds to the end frame, or else to the scene's end."""
        clock = self.shot.clock
        end = clock.end_frame(self.settings, self.route.loops)
        check_frames(clock.frame_start, end)
        return self.seconds(end)


@dataclass(frozen=True, eq=False)
class Pace:
    timing: Timing
    arrivals: tuple[float, ...] = ()  # at each waypoint, in seconds
    notices: tuple[Notice, ...] = ()
