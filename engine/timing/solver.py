"""Solves the timing along a route, and checks it against the limits."""

from contextlib import suppress
from dataclasses import replace

from ..bounds import check_frames
from ..errors import PathpaceError
from ..inputs import Views
from ..settings import Settings
from ..wording import option, setting
from .advice import Refusal
from .limits.peaks import Peaks, broken_ceiling, check_limits
from .limits.slowing import slowed
from .problem import TimingProblem, TimingSolution
from .waypoints.arrivals import waypoint_pace
from .waypoints.itinerary import itinerary, only_marks_places
from .waypoints.short_legs import with_time_to_turn


def solved(problem: TimingProblem) -> tuple[TimingSolution, Peaks]:
    return within_limits(problem, profile_solution(problem))


def within_limits(problem: TimingProblem, solution: TimingSolution) -> tuple[TimingSolution, Peaks]:
    """Check a profile's solution against the limits, and slow it for them if that is allowed."""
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


def profile_solution(problem: TimingProblem) -> TimingSolution:
    if not only_marks_places(problem):
        return with_time_to_turn(problem, _own_pace)
    solution = profile_solution(problem.with_settings(replace(problem.settings, waypoints=())))
    arrivals = (solution.timing.first_arrival(stop.distance) for stop in itinerary(problem) if stop.waypoints)
    return replace(solution, arrivals=tuple(solution.timing.duration if each is None else each for each in arrivals))


def _own_pace(problem: TimingProblem) -> TimingSolution:
    settings, views = problem.settings, problem.views
    if views and views.has_pans:
        check_waits_for_pan(views.views, views.pans.item(0), settings)
    solve = waypoint_pace if settings.profile.shape and problem.has_stops else settings.profile.solve
    return solve(problem)


def check_waits_for_pan(views: Views, leg: int, settings: Settings) -> None:
    """Refuse a profile that cannot rest while the rider pans from the view `leg` to the next."""
    if not settings.profile.can_wait:
        raise PathpaceError(
            "conflicting_settings",
            f"{views.describe(leg)} and {views.describe(leg + 1)} are in one place, but the {setting('profile')} "
            f"{option('profile', settings.profile.name)} sets its own pace and cannot wait for a pan. "
            "Move them apart, or use another profile.",
        )
