"""The stages from a request to its trajectory, and the lens that a camera's moves share."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...engine.errors import Notice, PathpaceError
from ...engine.keys.channel import RIDER_DATA
from ...engine.keys.merging import frames_of
from ...engine.settings import Settings
from ...engine.settings.rules import parse_unchecked
from ...engine.timing.advice import Refusal
from ...engine.timing.problem import MoveProblem
from ...engine.trajectory.aim.framing import keys_lens
from ...engine.trajectory.body.bodies import timed, timing_problem, tried
from ...engine.trajectory.body.body import Body
from ...engine.trajectory.steps import build_trajectory, next_attempt
from ...engine.trajectory.trajectory import Attempt, Trajectory
from ...engine.wording import setting
from ..reading.camera import LENS, check_camera, is_perspective
from ..reading.request import BakeRequest
from ..reading.scene_samples import read_scene_samples
from ..reading.timing_inputs import read_timing_inputs
from ..scene.records import RiderRecords
from ..scene.stored_records import OWN

# Trying advice on a whole trajectory is slow, so it stops after this much work, counted in frames of a still scene.
ADVICE_BUDGET = 400_000
ATTEMPT_WORK, MOVING_WORK = 1500, 40  # of each attempt whatever its length, and of a frame on which the scene is read


def plan_trajectory(request: BakeRequest, records: RiderRecords) -> Trajectory:
    """Compute a move's poses. A refusal offers only values that have been tried."""
    beside = without_later_zooms(request, records) if request.settings.dolly_zoom else records
    trajectory = _planned(request, beside)
    notices = tuple(lens_notices(trajectory, records))
    return replace(trajectory, notices=trajectory.notices + notices) if notices else trajectory


def _planned(request: BakeRequest, records: RiderRecords) -> Trajectory:
    notices, inputs = check_camera(request.rider, request.settings), read_timing_inputs(request)
    problem = timing_problem(replace(inputs, notices=(*notices, *inputs.notices)), request.settings)
    was_timed = False

    def note(_: Body) -> None:
        nonlocal was_timed
        was_timed = True

    try:
        return _within_limits(problem, request, records, note)
    except Refusal as refusal:
        raise refusal.with_advice(problem, Trials(problem, request, records, was_timed).works) from None


class Trials:
    """Tries other settings for a move that was refused."""

    def __init__(self, problem: MoveProblem, request: BakeRequest, records: RiderRecords, was_timed: bool) -> None:
        self._problem, self._request, self._records, self._budget = problem, request, records, ADVICE_BUDGET
        self._timing_decides = problem.settings.max_pan is None and not was_timed
        self._frame_work = 1 if request.is_static else MOVING_WORK

    def works(self, changed: Settings) -> bool:
        if (timing := tried(self._problem, changed)) is None or self._timing_decides:
            return timing is not None
        try:
            return bool(_within_limits(self._problem.with_settings(changed), self._request, self._records, self._spend))
        except PathpaceError:
            return False

    def _spend(self, body: Body) -> None:
        work = ATTEMPT_WORK + (body.frame_end - body.frame_start) * self._frame_work
        if work > self._budget:
            raise PathpaceError("too_large", "This is too much work to try.")
        self._budget -= work


def _within_limits(
    problem: MoveProblem,
    request: BakeRequest,
    records: RiderRecords,
    on_timing: Callable[[Body], None],
) -> Trajectory:
    attempt, samples, frames = Attempt(problem.settings, problem.settings), None, None
    while True:
        body = timed(replace(problem, settings=attempt.settings, ceilings=attempt.ceilings))
        on_timing(body)
        if samples is None or frames != body.frame_end:
            samples, frames = read_scene_samples(request, body, records), body.frame_end
        trajectory = build_trajectory(body, samples, attempt.settings)
        if (attempt := next_attempt(trajectory, attempt)) is None:
            return trajectory


def borrows_lens(request: BakeRequest) -> bool:
    """Tell whether a move is framed with a lens that it does not key, and that another move may."""
    return request.settings.gives("screen") and not request.sets_lens


def without_later_zooms(request: BakeRequest, records: RiderRecords) -> RiderRecords:
    """Leave out the later moves that key the lens. A dolly zoom must not start from where one of those does."""
    if len(records.store.moves) < 2 or not is_perspective(request.rider):
        return records
    zooms = (each for each in records.of(RIDER_DATA).moves if LENS in each.channels)
    return records.without([each.name for each in zooms if each.first > request.clock.frame_start + 1e-3])


def lens_notices(trajectory: Trajectory, records: RiderRecords) -> Iterator[Notice]:
    """Warn of each baked move whose framing this one spoils, by changing the lens that holds over it."""
    if len(records.store.moves) < 2 or not keys_lens(trajectory):
        return
    record, start, end = records.of(RIDER_DATA), trajectory.body.frame_start, trajectory.body.frame_end
    zooms = {each.name: each.first for each in record.moves if LENS in each.channels}
    others = [each for each in records.of().moves if each.role == OWN and not (each.new_channels or each.name in zooms)]
    stored = records.store.moves
    if not (framed := [m for m in others if m.name in stored and parse_unchecked(stored[m.name]).gives("screen")]):
        return
    theirs = frames_of(record.keys.channel(LENS).user_keys)
    lenses, curve = trajectory.poses(np.array([start, end])).focal_length, record.keys.fcurve(LENS)
    assert lenses is not None
    for move in framed:
        follows = move.first > start
        if any(start < first < move.first if follows else first < start for first in zooms.values()):
            continue
        low, high = (end, move.first) if follows else (move.last, start)
        if ((theirs >= low) & (theirs <= high)).any():  # the user's own key lies between them
            continue
        frame = (end if follows else start) if len(theirs) else (move.first + move.last) / 2
        old = curve.evaluate(frame) if curve else record.keys.value(LENS)
        if abs(lenses[int(follows)] / old - 1) > 1e-4:
            yield Notice(
                "lens_changed",
                f'This move changes the focal length that the move "{move.name}" was framed with. Bake that one again, '
                f"with a {setting('focal_length')} if it should keep its own.",
            )
