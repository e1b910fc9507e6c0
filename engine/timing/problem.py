"""What a profile is asked, and what it answers."""

from dataclasses import dataclass

from ..bounds import check_frames
from ..errors import Notice
from ..geometry.bends import Bends
from ..geometry.route import Route
from ..inputs import TimingInputs
from ..settings import Settings
from .timing import Timing


@dataclass(frozen=True, eq=False)
class TimingProblem:
    inputs: TimingInputs
    route: Route
    bends: Bends
    settings: Settings

    def seconds(self, frame: float) -> float:
        return float(self.inputs.clock.seconds(frame))

    def frame(self, seconds: float) -> float:
        return float(self.inputs.clock.frames(seconds))

    def time_allowed(self) -> float:
        """Seconds to the end frame, or else to the scene's end."""
        clock = self.inputs.clock
        end = clock.end_frame(self.settings, self.route.loops)
        check_frames(clock.frame_start, end)
        return self.seconds(end)


@dataclass(frozen=True, eq=False)
class TimingSolution:
    timing: Timing
    arrivals: tuple[float, ...] = ()  # at each waypoint, in seconds
    notices: tuple[Notice, ...] = ()
