"""The body of a rider on a track that never moves, such as that of a camera on a tripod."""

from dataclasses import dataclass

import numpy as np

from ...bounds import check_frames
from ...errors import PathpaceError
from ...geometry.ground import set_on_ground
from ...geometry.path import Spot
from ...inputs import TimingInputs
from ...numerics.piecewise import Piecewise
from ...settings import SETTINGS, Settings
from ...timing.limits.peaks import Peaks
from ...timing.problem import MoveProblem
from ...timing.profiles.recorded import played_seconds, point_times, timed_recording
from ...timing.timing import Peak, Timing
from ...wording import setting
from .standing import StandingBody


@dataclass(frozen=True, eq=False, kw_only=True)
class StillTrackBody(StandingBody):
    @classmethod
    def applies(cls, inputs: TimingInputs, settings: Settings) -> bool:
        return isinstance(inputs.path, Spot) and inputs.recording is not None

    @classmethod
    def timed(cls, problem: MoveProblem) -> "StillTrackBody":
        inputs, settings, spot = problem.inputs, problem.settings, problem.inputs.path
        assert isinstance(spot, Spot)
        for name in ("start", "end", "laps", "speed", "waypoints", "wheelbase", "views"):
            if getattr(settings, name) != SETTINGS[name].default:
                raise PathpaceError("zero_length", f'The track "{spot.name}" never moves. Leave {setting(name)} out.')
        if settings.profile.is_recorded:
            times = point_times(timed_recording(problem), np.zeros(spot.point_count))[0]
            seconds = played_seconds(problem, times.item(-1))
        else:
            seconds = problem.time_allowed()
        check_frames(problem.frame(0), problem.frame(seconds))
        timing, peaks = Timing.of_speed(Piecewise.of([0.0], seconds)), Peaks(*[Peak(0.0, 0.0)] * 4)
        return cls(inputs, settings, timing, peaks, position=set_on_ground(spot, inputs, settings), legs=range(0))
