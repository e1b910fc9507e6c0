"""Chooses a move's body and times it. A new kind of body is a class in `BODIES`."""

from ...errors import PathpaceError
from ...inputs import TimingInputs
from ...settings import SETTINGS, Settings
from ...settings.rules import LIMITS, why_ignored
from ...timing.advice import Refusal
from ...timing.problem import MoveProblem
from .body import Body
from .offset import OffsetBody
from .on_path import PathBody
from .orbit import ChaseBody
from .standing import StandingBody
from .still_track import StillTrackBody
from .towed import TowedBody
from .unguided import UnguidedBody

# The last that applies is used, so the more special kinds come later.
BODIES: list[type[Body]] = [PathBody, OffsetBody, TowedBody, StandingBody, StillTrackBody, ChaseBody, UnguidedBody]


def solve_timing(inputs: TimingInputs, settings: Settings) -> Body:
    """Time a move. A refusal offers only values that have been tried."""
    problem = timing_problem(inputs, settings)
    try:
        return timed(problem)
    except Refusal as refusal:
        raise refusal.with_advice(problem, lambda changed: tried(problem.with_settings(changed))) from None


def timing_problem(inputs: TimingInputs, settings: Settings) -> MoveProblem:
    return _kind(inputs, settings).problem(inputs, settings)


def timed(problem: MoveProblem) -> Body:
    """Solve a problem, or raise a `Refusal` whose remedies are still to be tried."""
    return _kind(problem.inputs, problem.settings).timed(problem)


def tried(problem: MoveProblem) -> Body:
    """Solve a problem that a remedy has changed. Settings that conflict or stop short are refused too."""
    if _goes_together(problem.settings):
        body = timed(problem)
        if all(notice.code != "stops_short" for notice in body.notices):
            return body
    raise PathpaceError("conflicting_settings", "These settings do not give the whole move.")


def _kind(inputs: TimingInputs, settings: Settings) -> type[Body]:
    return next(kind for kind in reversed(BODIES) if kind.applies(inputs, settings))


def _goes_together(settings: Settings) -> bool:
    """Tell whether settings that a remedy has changed would still be accepted."""
    if settings.profile.rides_limits and (
        any(each.profile for each in settings.waypoints) or not any(getattr(settings, name) for name in LIMITS)
    ):
        return False
    given = (name for name in {*settings.given, "waypoints"} if getattr(settings, name) != SETTINGS[name].default)
    return not any(why_ignored(name, settings) for name in given)
