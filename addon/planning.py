"""The stages from a request to its trajectory. They are repeated for as long as the trajectory breaks a limit."""

from dataclasses import replace
from functools import cache

from ..engine.errors import PathpaceError
from ..engine.settings import Settings
from ..engine.timing.advice import Refusal
from ..engine.timing.problem import TimingProblem
from ..engine.timing.timed_path import timed, tried
from ..engine.trajectory.attempt import Attempt
from ..engine.trajectory.limits import next_attempt
from ..engine.trajectory.steps import build_trajectory
from ..engine.trajectory.trajectory import Trajectory
from .reading.camera import check_camera
from .reading.request import BakeRequest
from .reading.scene_samples import read_scene_samples
from .reading.timing_inputs import read_timing_inputs
from .scene.records import RiderRecords

MAX_TRIED_FRAMES = 20_000  # a longer move is not offered, where trying one means reading the scene


def plan_trajectory(request: BakeRequest, records: RiderRecords) -> Trajectory:
    """Compute a move's poses. A refusal offers only values that have been tried."""
    notices, inputs = check_camera(request.rider, request.settings), read_timing_inputs(request)
    problem = TimingProblem.of(replace(inputs, notices=(*notices, *inputs.notices)), request.settings)

    @cache
    def timing_decides() -> bool:
        return problem.settings.max_pan is None and tried(problem, problem.settings) is None

    def works(changed: Settings) -> bool:
        if (timing := tried(problem, changed)) is None or timing_decides():
            return timing is not None
        try:
            short = timing.duration * request.clock.fps <= MAX_TRIED_FRAMES
            return short and bool(_within_limits(problem.with_settings(changed), request, records))
        except PathpaceError:
            return False

    try:
        return _within_limits(problem, request, records)
    except Refusal as refusal:
        raise refusal.with_advice(problem, works) from None


def _within_limits(problem: TimingProblem, request: BakeRequest, records: RiderRecords) -> Trajectory:
    attempt, samples, frames = Attempt(problem.settings, problem.settings), None, None
    while True:
        timed_path = timed(replace(problem, settings=attempt.settings, ceilings=attempt.ceilings))
        if samples is None or frames != timed_path.frame_end:
            samples, frames = read_scene_samples(request, timed_path, records), timed_path.frame_end
        trajectory = build_trajectory(timed_path, samples, attempt.settings)
        if (attempt := next_attempt(trajectory, attempt)) is None:
            return trajectory
