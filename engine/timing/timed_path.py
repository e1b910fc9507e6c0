"""Solves the timing of a move from its settings. A new profile is a function in `PROFILES`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..bounds import check_frames
from ..errors import Notice, PathpaceError
from ..geometry.bends import Bends
from ..geometry.route import Route
from ..inputs import Clock, TimingInputs
from ..numerics.arrays import Array, clip
from ..settings import SETTINGS, Settings
from ..settings.rules import LIMITS, why_ignored
from .advice import Refusal
from .limits.peaks import Peaks, broken_ceiling, check_limits
from .limits.slowing import slowed
from .problem import TimingProblem, TimingSolution
from .profiles.fastest import fastest_pace
from .profiles.following import follow_pace, keyed_pace
from .profiles.physics import gravity_pace, lens_pace
from .profiles.single_leg import scaled_pace
from .profiles.stationary import stationary_pace
from .timing import Timing
from .towing import Trailer
from .waypoints.arrivals import waypoint_pace
from .waypoints.view_stops import PlacedViews

# The profiles that look at the path or the scene. The others are shapes, in shapes.py.
PROFILES: dict[object, Callable[[TimingProblem], TimingSolution]] = {
    "fastest": fastest_pace,
    "gravity": gravity_pace,
    "lens": lens_pace,
    "keyed": keyed_pace,
    "follow": follow_pace,
}


@dataclass(frozen=True, eq=False)
class TimedPath:
    """A route, and the rider's distance along it over time."""

    inputs: TimingInputs
    route: Route
    bends: Bends
    timing: Timing
    peaks: Peaks
    arrivals: tuple[float, ...]  # seconds
    notices: tuple[Notice, ...]
    views: PlacedViews | None = None
    trailer: Trailer | None = None

    @property
    def clock(self) -> Clock:
        return self.inputs.clock

    @property
    def frame_start(self) -> float:
        return self.clock.frame_start

    @property
    def frame_end(self) -> float:
        return float(self.clock.frames(self.timing.duration))

    @property
    def loops(self) -> bool:
        """Whether the move ends where it began, after whole laps."""
        return self.route.whole_laps(self.timing.end - float(self.timing.grid[1][0]))

    @property
    def longest_step(self) -> float:
        """The greatest distance that the rider travels in one frame."""
        return self.peaks.max_speed.value / self.clock.fps

    def longest_steps_near(self, along: Array) -> Array:
        """Return the greatest distance travelled in one frame, within a second of passing each path distance."""
        if self.timing.speed.controls.size == 1:
            return np.full(len(along), self.longest_step)
        frames, which = self.frames_passing(along)
        steps = np.zeros(len(along))
        for shift in (-1, -0.25, 0, 0.25, 1):
            seconds = clip(self.clock.seconds(frames) + shift, 0.0, self.timing.duration)
            np.maximum.at(steps, which, np.abs(self.timing.speed(seconds)) / self.clock.fps)
        return steps

    def distance(self, frames: Array) -> Array:
        return self.timing.distance(self.clock.seconds(frames))

    def speed(self, frames: Array) -> Array:
        return self.timing.speed(self.clock.seconds(frames))

    def waypoint_frames(self, settings: Settings) -> Array:
        """Return the frames on which the rider arrives at a waypoint, or leaves one after a hold."""
        stops = zip(self.arrivals, settings.waypoints, strict=True)
        return self.clock.frames(np.array([time + wait for time, each in stops for wait in {0, each.hold}]))

    def frames_passing(self, along: Array) -> tuple[Array, Array]:
        """Return every frame on which the rider reaches one of these path distances, and which one it is."""
        low, high = self.timing.extent
        distances, which = self.route.passes(along, low - self.route.slack, high + self.route.slack)
        seconds, crossed = self.timing.crossings(distances)
        return self.clock.frames(seconds), which[crossed]


def solve_timing(inputs: TimingInputs, settings: Settings) -> TimedPath:
    """Apply the path steps, and time the result. A refusal offers only values that have been tried."""
    problem = TimingProblem.of(inputs, settings)
    try:
        return timed(problem)
    except Refusal as refusal:
        raise refusal.with_advice(problem, lambda changed: tried(problem, changed) is not None) from None


def timed(problem: TimingProblem) -> TimedPath:
    """Solve a problem, or raise a `Refusal` whose remedies are still to be tried."""
    solution, peaks = _solved(problem)
    inputs, route, timing = problem.inputs, problem.route, solution.timing
    notices = inputs.notices + solution.notices + _reversals(route, timing, problem.settings)
    views, trailer = problem.views, problem.trailer
    return TimedPath(inputs, route, problem.bends, timing, peaks, solution.arrivals, notices, views, trailer)


def tried(problem: TimingProblem, changed: Settings) -> Timing | None:
    """Return the timing that other settings would give, or None if they are refused or stop short."""
    if not _goes_together(changed):
        return None
    try:
        solution, _ = _solved(problem.with_settings(changed))
    except PathpaceError:
        return None
    return None if any(notice.code == "stops_short" for notice in solution.notices) else solution.timing


def _goes_together(settings: Settings) -> bool:
    """Tell whether settings that a remedy has changed would still be accepted."""
    if settings.profile == "fastest" and (
        any(each.profile for each in settings.waypoints) or not any(getattr(settings, name) for name in LIMITS)
    ):
        return False
    given = (name for name in {*settings.given, "waypoints"} if getattr(settings, name) != SETTINGS[name].default)
    return not any(why_ignored(name, settings) for name in given)


def _solved(problem: TimingProblem) -> tuple[TimingSolution, Peaks]:
    solution = _solver(problem)(problem)
    if solution.rides_limits or not problem.settings.slow_for_limits:
        return _checked(problem, solution)
    check_frames(problem.frame(0), problem.frame(solution.timing.duration))
    if not broken_ceiling(problem, solution.timing):  # which is quicker to see than the peaks
        with suppress(Refusal):
            return _checked(problem, solution)
    return _checked(problem, slowed(problem, solution))


def _checked(problem: TimingProblem, solution: TimingSolution) -> tuple[TimingSolution, Peaks]:
    check_frames(problem.frame(0), problem.frame(solution.timing.duration))
    peaks = Peaks.of(problem, solution.timing)
    check_limits(problem, solution, peaks)
    return solution, peaks


def _solver(problem: TimingProblem) -> Callable[[TimingProblem], TimingSolution]:
    settings, views = problem.settings, problem.views
    if views and views.has_pans and why_ignored("waypoints", settings):
        first, second = (views.views.describe(views.pans.item(0) + each) for each in (0, 1))
        raise PathpaceError(
            "conflicting_settings",
            f'{first} and {second} are in one place, but the profile "{settings.profile}" sets its own pace and '
            "cannot wait for a pan. Move them apart, or use another profile.",
        )
    if views and views.is_stationary:
        return stationary_pace
    return PROFILES.get(settings.profile, waypoint_pace if problem.has_stops else scaled_pace)


def _reversals(route: Route, timing: Timing, settings: Settings) -> tuple[Notice, ...]:
    joints = route.path.joints
    # Views may double back on purpose. That needs a warning only if the rider cannot stop, or has to turn round.
    backs_up = (settings.path_is_views or bool(settings.views)) and settings.aim not in ("path", "heading")
    if settings.tows or not joints.reversal.any() or (backs_up and not why_ignored("waypoints", settings)):
        return ()
    low, high = timing.extent[0] + route.slack, timing.extent[1] - route.slack
    distances = route.passes(joints.distance[joints.reversal], low, min(high, low + route.path.length))[0]
    if len(distances) == 0:
        return ()
    places = " and at ".join(route.describe(distance) for distance in distances[:4])
    more = f", and in {len(distances) - 4} more places" if len(distances) > 4 else ""
    advice = "Move the views off one line" if settings.path_is_views else "Check its handles there"
    return (Notice("reversal", f"The path doubles back at {places}{more}. {advice}."),)
