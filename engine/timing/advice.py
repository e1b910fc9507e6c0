"""Refusals that suggest a fix. Every suggestion has been tried, by solving the timing with it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import PathpaceError, rounded_down, rounded_up
from ..numerics.roots import bisect_to_valid
from ..settings import SETTINGS, Settings, Waypoint
from ..settings.places import Point
from ..settings.rules import ALL_LIMITS, applies
from ..settings.units import ANGULAR_SPEED, POWERS_OF_TIME
from ..wording import option, setting
from .problem import MoveProblem, TimingProblem

PRECISION = 0.02  # the fraction within which a search finds the least time or limit that works
MAX_FACTOR = 4096.0  # on a time or a speed, beyond which a search gives up


@dataclass(frozen=True)
class Outcome:
    """The result of trying some settings. It is true if they work."""

    works: bool
    excess: float | None = None  # if it is known, the time that a refused move needs over the time that it has
    was_tried: bool = True  # or else an estimate ruled them out
    time_helps: bool = True

    def __bool__(self) -> bool:
        return self.works


Works = Callable[[Settings], Outcome]
Remedy = Callable[[MoveProblem, Works], str]  # describes the last change that worked, or returns "" if it offers none
Screen = Callable[[MoveProblem], bool]  # a quick test, which a problem must pass to have a solution


class Refusal(PathpaceError):
    """A refusal whose remedies are still to be tried. `otherwise` is said if none of them works."""

    def __init__(
        self, code: str, fault: str, remedies: Sequence[Remedy], otherwise: str, excess: float | None = None
    ) -> None:
        super().__init__(code, f"{fault}. {otherwise}")
        self.fault, self.remedies, self.otherwise, self.excess = fault, remedies, otherwise, excess
        self.time_helps = True  # false if the cause stays however slow the move is
        self.screen: Screen | None = None
        self.estimate: Callable[[Settings], float] | None = None  # a quick lower bound on the excess of other settings

    def with_advice(self, problem: MoveProblem, attempt: Callable[[Settings], object]) -> PathpaceError:
        """Return the error that the user sees. `attempt` raises a `PathpaceError` for settings that do not work."""
        settings, fault, estimate = problem.settings, self.fault, self.estimate
        outcomes = [(settings, Outcome(False, self.excess))]

        def works(changed: Settings) -> Outcome:
            nonlocal estimate
            if estimate and (excess := estimate(changed)) > 1:
                return Outcome(False, excess, was_tried=False)
            if (outcome := next((known for tried, known in outcomes if tried == changed), None)) is None:
                try:
                    attempt(changed)
                    outcome = Outcome(True)
                except Refusal as refusal:  # it got past the estimate, so its own knows of more ceilings
                    estimate = refusal.estimate or estimate
                    outcome = Outcome(False, refusal.excess, time_helps=refusal.time_helps)
                except PathpaceError:
                    outcome = Outcome(False)
                outcomes.append((changed, outcome))
            return outcome

        offer = " or ".join(filter(None, (self._offer(remedy, problem, works) for remedy in self.remedies)))
        may_slow = self.code == "limit" and not settings.slow_for_limits and applies("slow_for_limits", settings)
        if may_slow and works(replace(settings, slow_for_limits=True)):
            fault += f", unless {setting('slow_for_limits')} is on"
        return PathpaceError(self.code, f"{fault}; {offer} would do." if offer else f"{fault}. {self.otherwise}")

    def _offer(self, remedy: Remedy, problem: MoveProblem, works: Works) -> str:
        """Search with the screen alone, and try the result in full. Only if that fails, search with both."""
        if (screen := self.screen) is None:
            return remedy(problem, works)
        passed: list[Settings] = []

        def passes(changed: Settings) -> Outcome:
            if passing := changed in passed[-1:] or screen(problem.with_settings(changed)):
                passed.append(changed)
            return Outcome(passing)

        if not (offer := remedy(problem, passes)) or works(passed[-1]):
            return offer
        return remedy(problem, lambda changed: passes(changed) and works(changed))


def with_unit(name: str, value: float) -> str:
    dimension = SETTINGS[name].kind.dimension
    return f"{math.degrees(value):g} deg/s" if dimension is ANGULAR_SPEED else f"{value:g} {dimension.symbol}"


def with_value(name: str, value: float) -> str:
    return f"{setting(name)} {with_unit(name, value)}"


def power_of_speed(name: str) -> int:
    """Return the power of the speed to which a limited quantity is proportional."""
    return -POWERS_OF_TIME[SETTINGS[name].kind.dimension]


def excess_of(settings: Settings, peaks: dict[str, float]) -> float:
    """Return the factor on a move's time that would bring these peaks down to their limits."""
    return max(
        ((peak / getattr(settings, name)) ** (1 / power_of_speed(name)) for name, peak in peaks.items()), default=1.0
    )


def _rounded_up(name: str, value: float) -> float:
    """Round a value up in the unit in which it is shown."""
    return math.radians(rounded_up(math.degrees(value))) if name == "max_pan" else rounded_up(value)


def change(text: str, **changes: Any) -> Remedy:
    return lambda problem, works: text if works(replace(problem.settings, **changes)) else ""


def other_continuity(continuity: str) -> Remedy:
    return change(f"{setting('continuity')} {option('continuity', continuity)}", continuity=continuity)


def waypoint_change(text: str, index: int, **changes: Any) -> Remedy:
    return lambda problem, works: text if works(_with_waypoint(problem.settings, index, **changes)) else ""


def other_value(name: str, estimate: float, higher: bool = False, waypoint: int | None = None) -> Remedy:
    """Suggest a value of a setting, or of a waypoint's: `estimate`, or the nearest lower or higher one that works."""

    def value(factor: float) -> float:
        return rounded_up(estimate * factor) if higher else rounded_down(estimate / factor)

    def remedy(problem: MoveProblem, works: Works) -> str:
        def works_at(factor: float) -> Outcome:
            settings, changes = problem.settings, {name: value(factor)}
            return works(
                replace(settings, **changes) if waypoint is None else _with_waypoint(settings, waypoint, **changes)
            )

        factor = 1.0 if works_at(1.0) else _bisected_factor(works_at)
        whose = "" if waypoint is None else " there"
        return "" if factor is None else f"a {setting(name)} of {with_unit(name, value(factor))}{whose}"

    return remedy


def other_frame(waypoints: Sequence[int], near: float | None = None) -> Remedy:
    """Suggest the next arrival frame from a stop's `waypoints` on, or the end frame. The search starts at `near`."""

    def remedy(problem: MoveProblem, works: Works) -> str:
        settings = problem.settings
        first = waypoints[0] if waypoints else len(settings.waypoints)
        timed = [index for index, each in enumerate(settings.waypoints) if index >= first and each.frame is not None]
        if timed:
            frame = settings.waypoints[timed[0]].frame or 0.0
            whose = "" if timed[0] == first else f" for waypoint {timed[0] + 1}"
        elif not settings.profile.slows_with_more_time or (
            settings.speed and settings.frame_end is None and near is None
        ):
            return ""
        else:
            frame = problem.inputs.clock.scene_end if settings.frame_end is None else settings.frame_end
            whose = f" as {setting('frame_end')}"

        in_seconds = (settings.waypoints[timed[0]].time if timed else settings.duration) is not None
        given, last = frame, Outcome(False)

        def seconds(new: float) -> float:
            return (rounded_up if new > given else rounded_down)(problem.seconds(round(new)), 4)

        def works_on(new: float) -> Outcome:
            nonlocal last
            if not last.time_helps:
                return Outcome(False)
            new = new if new == given else problem.frame(seconds(new)) if in_seconds else round(new)
            last = works(_with_waypoint(settings, timed[0], frame=new) if timed else replace(settings, frame_end=new))
            return last

        def described(found: float) -> str:
            if in_seconds:
                return f"a {setting('time' if timed else 'duration')} of {seconds(found):g} s{whose if timed else ''}"
            return f"frame {round(found)}{whose}"

        if near is None and works_on(given).excess:
            setting_off = _setting_off(problem, timed[0] if timed else len(settings.waypoints))

            def later(factor: float) -> float:
                return given if factor == 1 else math.ceil(setting_off + max(given - setting_off, 1.0) * factor - 1e-3)

            if factor := _least_factor(lambda factor: works_on(later(factor))):
                return described(later(factor))

        # Later arrivals may leave only a narrow window of valid frames, so the search steps grow slowly.
        frame = frame if near is None else math.floor(near)
        span = max(frame - problem.inputs.clock.frame_start, 1.0 if near is None else 24.0)
        for direction, farthest in ((1, 1000 * span), (-1, span)):
            failed, step = frame, 1.0
            while step <= farthest:
                tried = frame + direction * step
                if works_on(tried):
                    return described(bisect_to_valid(works_on, failed, tried, 0.4))
                failed, step = tried, math.ceil(step * (1.3 if step < 4 * span else 3))
        return ""

    return remedy


def _setting_off(problem: MoveProblem, waypoint: int) -> float:
    """Return the frame of the last timed arrival before a waypoint, plus the holds from there to the waypoint."""
    seconds = 0.0
    for each in problem.settings.waypoints[:waypoint]:
        seconds = each.hold + (seconds if each.frame is None else problem.seconds(each.frame))
    return problem.frame(seconds)


def lower_speed(problem: MoveProblem, works: Works) -> str:
    speed = problem.settings.speed
    return "" if speed is None else other_value("speed", speed)(problem, works)


def higher_limits(needs: dict[str, float] | None) -> Remedy:
    """Suggest the limits that the move `needs`, or else search for some."""

    def remedy(problem: MoveProblem, works: Works) -> str:
        settings = problem.settings
        if needs:
            changes = {name: _rounded_up(name, value * (1 - 1e-7)) for name, value in needs.items()}
            if works(replace(settings, **changes)):
                return _described(changes)

        def raised(names: list[str], factor: float) -> dict[str, Any]:
            values = {name: getattr(settings, name) * factor ** power_of_speed(name) for name in names}
            return {name: _rounded_up(name, value) for name, value in values.items() if factor > 1}

        given = [name for name in ALL_LIMITS if getattr(settings, name)]
        for names in [*([name] for name in given), given]:
            factor = _least_factor(lambda factor, names=names: works(replace(settings, **raised(names, factor))))
            if factor is not None:
                return _described(raised(names, factor))
        return ""

    return remedy


def no_limits(*names: str) -> Remedy:
    """Suggest leaving out these limits, or else all."""

    def remedy(problem: MoveProblem, works: Works) -> str:
        for some in (names, ALL_LIMITS):
            given = [name for name in some if getattr(problem.settings, name)]
            if works(replace(problem.settings, **dict.fromkeys(given))):
                return " with ".join(f"no {setting(name)}" for name in given)
        return ""

    return remedy


def shorter_ease(problem: MoveProblem, works: Works) -> str:
    settings = problem.settings

    def shortened(factor: float) -> dict[str, Any]:
        given = [name for name in ("ease_in", "ease_out") if getattr(settings, name)]
        return {name: rounded_down(getattr(settings, name) / factor) for name in given}

    factor = _bisected_factor(lambda factor: works(replace(settings, **shortened(factor))))
    return "" if factor is None else _described(shortened(factor))


def stop_at(distance: float) -> Remedy:
    """Suggest a waypoint with speed 0 on the control point at this route distance."""

    def remedy(problem: MoveProblem, works: Works) -> str:
        assert isinstance(problem, TimingProblem)
        route, settings = problem.route, problem.settings
        along = route.location(np.array([distance])).distance
        point = int(np.abs(route.path.point_distances - along).argmin())
        stop, others = Waypoint(at=Point(point), speed=0.0), settings.waypoints
        for index in range(min(len(others), 32) + 1):
            if works(replace(settings, waypoints=(*others[:index], stop, *others[index:]))):
                return f'a new waypoint {index + 1} at "point {point}" with speed 0'
        return ""

    return remedy


def rounded_corners(problem: MoveProblem, works: Works) -> str:
    """Suggest a corner_radius at which the move's mean speed, or a few times that, keeps `max_cornering`."""
    assert isinstance(problem, TimingProblem)
    settings = problem.settings
    if settings.corner_radius or not settings.max_cornering or not applies("corner_radius", settings):
        return ""
    try:
        speed = settings.speed or problem.route.length / problem.time_allowed()
    except PathpaceError:
        return ""
    for factor in (1, 1.5, 2.5, 4):
        radius = rounded_up(factor * speed**2 / settings.max_cornering)
        if works(replace(settings, corner_radius=radius)):
            return f"a {setting('corner_radius')} of {with_unit('corner_radius', radius)}"
    return ""


def _with_waypoint(settings: Settings, index: int, **changes: Any) -> Settings:
    waypoints = list(settings.waypoints)
    waypoints[index] = replace(waypoints[index], **changes)
    return replace(settings, waypoints=tuple(waypoints))


def _described(changes: dict[str, Any]) -> str:
    first, *others = (with_value(name, value) for name, value in changes.items())
    return f"{first} with {' and '.join(others)}" if others else first


def _least_factor(works: Callable[[float], Outcome]) -> float | None:
    """Return about the least factor above 1 on a time or a speed that works, or None if none is found.

    A trial that works costs as much as a bake, so the search comes from below. The excess is convex on logarithmic
    scales and falls no faster than the factor rises, so neither a step by the excess nor a secant goes too far.
    """
    if not (excess := works(1.0).excess):
        return _bisected_factor(works)
    failed, slope, margin, least_step, most = 1.0, 1.0, 0.0, 5e-4, MAX_FACTOR * excess
    while True:
        step = max(math.log(excess) / slope + margin, least_step := 1.5 * least_step)  # so that the search ends soon
        if (factor := failed * math.exp(min(step, math.log(most)))) > most * (1 + 1e-9):
            return None
        if outcome := works(factor):
            break
        # A trial may have improved the estimate, so the one before it is asked again.
        before, excess, slope = works(failed).excess, outcome.excess or 1.0, 1.0
        if before and outcome.excess:
            if abs(gain := math.log(before / excess) / step) < 1e-3 and step > PRECISION:
                return None
            slope = min(max(gain, 0.02), 1.0) if gain > 0 and failed > 1 else 1.0
        if outcome.was_tried:
            margin = max(2 * margin, PRECISION / 4) if outcome.excess else max(3 * margin, PRECISION / 2)
        failed = factor
    precision = min(max(margin, PRECISION), 2 * PRECISION)  # after many misses, no sharp bound is to be expected
    if (lower := factor / (1 + precision)) <= failed or not works(lower):
        return factor
    return math.exp(bisect_to_valid(lambda power: works(math.exp(power)), math.log(failed), math.log(lower), precision))


def _bisected_factor(works: Callable[[float], Outcome]) -> float | None:
    passes = next((factor for factor in (1.01, 1.25, 2.0, 8.0, 64.0, MAX_FACTOR) if works(factor)), None)
    if passes is None:
        return None
    return passes ** bisect_to_valid(lambda power: works(passes**power), 0.0, 1.0, 5e-4 / math.log(passes))
