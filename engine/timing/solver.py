"""Solves the timing along a route, and checks it against the limits."""

from collections.abc import Callable
from contextlib import suppress

from ..bounds import check_frames
from ..errors import PathpaceError
from ..inputs import Views
from ..settings import Settings
from ..settings.rules import why_ignored
from ..wording import option, setting
from .advice import Refusal
from .limits.peaks import Peaks, broken_ceiling, check_limits
from .limits.slowing import slowed
from .problem import TimingProblem, TimingSolution
from .profiles.fastest import fastest_pace
from .profiles.following import follow_pace, keyed_pace
from .profiles.physics import gravity_pace, lens_pace
from .profiles.single_leg import scaled_pace
from .waypoints.arrivals import waypoint_pace

# The profiles that look at the path or the scene. The others are shapes, in shapes.py.
PROFILES: dict[object, Callable[[TimingProblem], TimingSolution]] = {
    "fastest": fastest_pace,
    "gravity": gravity_pace,
    "lens": lens_pace,
    "keyed": keyed_pace,
    "follow": follow_pace,
}


def solved(problem: TimingProblem) -> tuple[TimingSolution, Peaks]:
    solution = _solver(problem)(problem)
    if solution.rides_limits or not problem.settings.slow_for_limits:
        return checked(problem, solution)
    check_frames(problem.frame(0), problem.frame(solution.timing.duration))
    if not broken_ceiling(problem, solution.timing):  # which is quicker to see than the peaks
        with suppress(Refusal):
            return checked(problem, solution)
    return checked(problem, slowed(problem, solution))


def checked(problem: TimingProblem, solution: TimingSolution) -> tuple[TimingSolution, Peaks]:
    check_frames(problem.frame(0), problem.frame(solution.timing.duration))
    peaks = Peaks.of(problem, solution.timing)
    check_limits(problem, solution, peaks)
    return solution, peaks


def _solver(problem: TimingProblem) -> Callable[[TimingProblem], TimingSolution]:
    settings, views = problem.settings, problem.views
    if views and views.has_pans:
        check_waits_for_pan(views.views, views.pans.item(0), settings)
    return PROFILES.get(settings.profile, waypoint_pace if problem.has_stops else scaled_pace)


def check_waits_for_pan(views: Views, leg: int, settings: Settings) -> None:
    """Refuse a profile that cannot rest while the rider pans from the view `leg` to the next."""
    if why_ignored("waypoints", settings):
        raise PathpaceError(
            "conflicting_settings",
            f"{views.describe(leg)} and {views.describe(leg + 1)} are in one place, but the {setting('profile')} "
            f"{option('profile', str(settings.profile))} sets its own pace and cannot wait for a pan. "
            "Move them apart, or use another profile.",
        )
