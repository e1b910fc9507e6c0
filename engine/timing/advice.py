"""Refusals that suggest a fix. Every suggestion has been tried, by solving the timing with it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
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

Works = Callable[[Settings], bool]
Remedy = Callable[[MoveProblem, Works], str]  # describes the last change that worked, or returns "" if it offers none
Screen = Callable[[MoveProblem], bool]  # a quick test, which a problem must pass to have a solution


class Refusal(PathpaceError):
    """A refusal whose remedies are still to be tried. `otherwise` is said if none of them works."""

    def __init__(self, code: str, fault: str, remedies: Sequence[Remedy], otherwise: str) -> None:
        super().__init__(code, f"{fault}. {otherwise}")
        self.fault, self.remedies, self.otherwise = fault, remedies, otherwise
        self.screen: Screen | None = None

    def with_advice(self, problem: MoveProblem, works: Works) -> PathpaceError:
        offer = " or ".join(filter(None, (self._offer(remedy, problem, works) for remedy in self.remedies)))
        settings, fault = problem.settings, self.fault
        may_slow = self.code == "limit" and not settings.slow_for_limits and applies("slow_for_limits", settings)
        if may_slow and works(replace(settings, slow_for_limits=True)):
            fault += f", unless {setting('slow_for_limits')} is on"
        return PathpaceError(self.code, f"{fault}; {offer} would do." if offer else f"{fault}. {self.otherwise}")

    def _offer(self, remedy: Remedy, problem: MoveProblem, works: Works) -> str:
        """Search with the screen alone, and try the result in full. Only if that fails, search with both."""
        if (screen := self.screen) is None:
            return remedy(problem, works)
        passed: list[Settings] = []

        def passes(changed: Settings) -> bool:
            if passing := changed in passed[-1:] or screen(problem.with_settings(changed)):
                passed.append(changed)
            return passing

        if not (offer := remedy(problem, passes)) or works(passed[-1]):
            return offer
        return remedy(problem, lambda changed: passes(changed) and works(changed))


def with_unit(name: str, value: float) -> str:
    dimension = SETTINGS[name].kind.dimension
    return f"{math.degrees(value):g} deg/s" if dimension is ANGULAR_SPEED else f"{value:g} {dimension.symbol}"


def with_value(name: str, value: float) -> str:
    return f"{setting(name)} {with_unit(name, value)}"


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
        def works_at(factor: float) -> bool:
            settings, changes = problem.settings, {name: value(factor)}
            return works(
                replace(settings, **changes) if waypoint is None else _with_waypoint(settings, waypoint, **changes)
            )

        factor = 1.0 if works_at(1.0) else _min_factor(works_at)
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

        def works_on(new: float) -> bool:
            if timed:
                return works(_with_waypoint(settings, timed[0], frame=round(new)))
            return works(replace(settings, frame_end=round(new)))

        def as_time(found: int, direction: int) -> str:
            seconds = (rounded_up if direction > 0 else rounded_down)(problem.seconds(found), 4)
            new = problem.frame(seconds)
            if not works(_with_waypoint(settings, timed[0], frame=new) if timed else replace(settings, frame_end=new)):
                return ""
            return f"a {setting('time' if timed else 'duration')} of {seconds:g} s{whose if timed else ''}"

        # Later arrivals may leave only a narrow window of valid frames, so the search steps grow slowly.
        frame = frame if near is None else math.floor(near)
        span = max(frame - problem.inputs.clock.frame_start, 1.0 if near is None else 24.0)
        for direction, farthest in ((1, 1000 * span), (-1, span)):
            failed, step = frame, 1.0
            while step <= farthest:
                tried = frame + direction * step
                if works_on(tried):
                    found = round(bisect_to_valid(works_on, failed, tried, 0.4))
                    return (in_seconds and as_time(found, direction)) or f"frame {found}{whose}"
                failed, step = tried, math.ceil(step * (1.3 if step < 4 * span else 3))
        return ""

    return remedy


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
            powers = {name: -POWERS_OF_TIME[SETTINGS[name].kind.dimension] for name in names}
            return {name: _rounded_up(name, getattr(settings, name) * factor**power) for name, power in powers.items()}

        given = [name for name in ALL_LIMITS if getattr(settings, name)]
        for names in [*([name] for name in given), given]:
            factor = _min_factor(lambda factor, names=names: works(replace(settings, **raised(names, factor))))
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

    factor = _min_factor(lambda factor: works(replace(settings, **shortened(factor))))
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


def _min_factor(works: Callable[[float], bool]) -> float | None:
    passes = next((factor for factor in (1.01, 1.25, 2.0, 8.0, 64.0, 4096.0) if works(factor)), None)
    if passes is None:
        return None
    return passes ** bisect_to_valid(lambda power: works(passes**power), 0.0, 1.0, 5e-4 / math.log(passes))
