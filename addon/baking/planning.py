"""The stages from a request to its trajectory."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ...engine.avoidance.proof import prove_clearance
from ...engine.errors import PathpaceError
from ...engine.inputs import TimingInputs
from ...engine.settings import Settings
from ...engine.timing.advice import Refusal
from ...engine.timing.problem import MoveProblem, TimingProblem
from ...engine.trajectory.aim.pan_limit import first_attempt
from ...engine.trajectory.body.bodies import timed, timing_problem, tried
from ...engine.trajectory.body.body import Body
from ...engine.trajectory.steps import build_trajectory, next_attempt
from ...engine.trajectory.trajectory import Trajectory
from ...engine.trajectory.vehicle.swing_limits import offset_rolls
from ..reading import sharing
from ..reading.camera import check_camera
from ..reading.request import BakeRequest
from ..reading.scene_samples import read_scene_samples
from ..reading.timing_inputs import read_timing_inputs
from ..scene.records import RiderRecords
from .shared_lens import without_later_zooms
from .sizing import plan_to_size, with_orbited_unclipped

# Trying advice on a whole trajectory is slow, so it stops after this much work, counted in frames of a still scene.
ADVICE_BUDGET = 400_000
ATTEMPT_WORK, MOVING_WORK = 1500, 40  # of each attempt whatever its length, and of a frame on which the scene is read


def plan_trajectory(request: BakeRequest, records: RiderRecords) -> Trajectory:
    """Compute a move's poses."""
    if request.settings.sized_subject:
        trajectory = plan_to_size(request, records, lambda trial: _planned(trial, records))
    else:
        trajectory = with_orbited_unclipped(_planned(request, records), request, records)
    prove_clearance(trajectory, request.settings.tolerance)
    return trajectory


def _on_baked_side(request: BakeRequest, inputs: TimingInputs) -> MoveProblem:
    """Find the way as the last bake did, so that no edit means no change. If it strays, guide it by that bake's."""
    if (baked := request.baked_way) is not None:
        with suppress(PathpaceError):
            problem, clearance = timing_problem(inputs, request.settings), request.settings.keep_clear
            if not isinstance(problem, TimingProblem) or baked.is_kept_by(problem.route.path, clearance):
                return problem
        inputs = replace(inputs, previous_way=baked.points)
    return sharing.computed(timing_problem, inputs, request.settings)


def _planned(request: BakeRequest, records: RiderRecords) -> Trajectory:
    """A refusal offers only values that have been tried."""
    records = without_later_zooms(request, records) if request.settings.dolly_zoom else records
    notices, inputs = check_camera(request.rider, request.settings), read_timing_inputs(request)
    problem = _on_baked_side(request, replace(inputs, notices=(*notices, *inputs.notices)) if notices else inputs)
    was_timed = False

    def noted(attempt: MoveProblem) -> Body:
        nonlocal was_timed
        body, was_timed = sharing.computed(timed, attempt), True
        return body

    try:
        return _within_limits(problem, request, records, noted)
    except Refusal as refusal:
        raise refusal.with_advice(problem, Trials(problem, request, records, was_timed).attempt) from None


class Trials:
    """Tries other settings for a move that was refused."""

    def __init__(self, problem: MoveProblem, request: BakeRequest, records: RiderRecords, was_timed: bool) -> None:
        self._problem, self._request, self._records, self._budget = problem, request, records, ADVICE_BUDGET
        self._timing_decides = problem.settings.max_pan is None and not offset_rolls(problem.settings) and not was_timed
        self._frame_work = 1 if request.is_static else MOVING_WORK

    def attempt(self, changed: Settings) -> None:
        problem = self._problem.with_settings(changed)
        if self._timing_decides:
            tried(problem)
        else:
            _within_limits(problem, self._request, self._records, self._timed)

    def _timed(self, problem: MoveProblem) -> Body:
        body = tried(problem)
        frame_work = 1 if problem.ceilings else self._frame_work  # only the first attempt has to read the scene
        work = ATTEMPT_WORK + (body.frame_end - body.frame_start) * frame_work
        if work > self._budget:
            raise PathpaceError("too_large", "This is too much work to try.")
        self._budget -= work
        return body


def _within_limits(
    problem: MoveProblem,
    request: BakeRequest,
    records: RiderRecords,
    solve: Callable[[MoveProblem], Body],
) -> Trajectory:
    attempt, samples, frames = first_attempt(problem.settings, lambda: request.is_static), None, None
    while True:
        is_as_given = attempt.settings is problem.settings and not attempt.ceilings  # a batch shares it by identity
        body = solve(problem if is_as_given else replace(problem, settings=attempt.settings, ceilings=attempt.ceilings))
        if samples is None or frames != body.frame_end:
            samples, frames = read_scene_samples(request, body, records), body.frame_end
        trajectory = sharing.computed(build_trajectory, body, samples, attempt.settings)
        if (attempt := next_attempt(trajectory, attempt)) is None:
            return trajectory
