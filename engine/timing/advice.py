"""Suggested fixes for a move that exceeds a limit. Every suggested value has been checked to work."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..errors import PathpaceError, rounded_down, rounded_up
from ..numerics.roots import bisect_to_valid
from ..settings import Settings
from ..settings.rules import LIMITS
from .limits import LimitBroken, with_unit
from .problem import TimingProblem

Works = Callable[[Settings], bool]


def with_advice(broken: LimitBroken, problem: TimingProblem, works: Works) -> PathpaceError:
    settings = problem.settings
    remedies = [broken.cure]
    if not broken.cure:
        remedies = [
            _other_frame(broken, problem, works),
            _lower_speed(settings, works),
            _higher_limits(broken, settings, works),
        ]
    offer = " or ".join(filter(None, remedies))
    ending = f"; {offer} would do." if offer else ". Give it more time, or leave out a given speed or a limit."
    return PathpaceError(broken.code, broken.message + ending)


def _other_frame(broken: LimitBroken, problem: TimingProblem, works: Works) -> str:
    """Suggest a new value for the next arrival frame or the end frame. Return "" if none is found."""
    settings = problem.settings
    first = broken.stop.waypoints[0] if broken.stop.waypoints else len(settings.waypoints)
    timed = [
        index for index, waypoint in enumerate(settings.waypoints) if index >= first and waypoint.frame is not None
    ]
    if timed:
        frame = settings.waypoints[timed[0]].frame or 0.0
        whose = "" if timed[0] == first else f" for waypoint {timed[0] + 1}"
    elif settings.profile in ("gravity", "keyed", "follow") or (settings.speed and settings.frame_end is None):
        return ""
    else:
        frame = settings.frame_end or problem.inputs.clock.scene_end
        whose = " as frame_end"

    def works_on(new: float) -> bool:
        if not timed:
            return works(replace(settings, frame_end=round(new)))
        waypoints = list(settings.waypoints)
        waypoints[timed[0]] = replace(waypoints[timed[0]], frame=round(new))
        return works(replace(settings, waypoints=tuple(waypoints)))

    # Later arrivals may leave only a narrow window of valid frames, so the search steps grow slowly.
    span = max(frame - problem.inputs.clock.frame_start, 1.0)
    for direction, farthest in ((1, 1000 * span), (-1, span)):
        failed, step = frame, 1.0
        while step <= farthest:
            tried = frame + direction * step
            if works_on(tried):
                return f"frame {round(bisect_to_valid(works_on, failed, tried, 0.4))}{whose}"
            failed, step = tried, math.ceil(step * (1.3 if step < 4 * span else 3))
    return ""


def _lower_speed(settings: Settings, works: Works) -> str:
    if settings.speed is None:
        return ""
    speed = settings.speed
    factor = _min_factor(lambda factor: works(replace(settings, speed=rounded_down(speed / factor))))
    return "" if factor is None else f"a speed of {with_unit('speed', rounded_down(speed / factor))}"


def _higher_limits(broken: LimitBroken, settings: Settings, works: Works) -> str:
    def raised(names: list[str], factor: float) -> dict[str, Any]:
        # The same move played k times as fast has k times the speed and k squared times the accelerations.
        return {
            name: rounded_up(getattr(settings, name) * factor ** (1 if name == "max_speed" else 2)) for name in names
        }

    def described(changes: dict[str, Any]) -> str:
        first, *others = (f"{name} {with_unit(name, value)}" for name, value in changes.items())
        return f"{first} with {' and '.join(others)}" if others else first

    if broken.needs:
        changes = {name: rounded_up(value * (1 - 1e-7)) for name, value in broken.needs.items()}
        if works(replace(settings, **changes)):
            return described(changes)
    given = [name for name in LIMITS if getattr(settings, name)]
    for names in [*([name] for name in given), given]:
        factor = _min_factor(lambda factor, names=names: works(replace(settings, **raised(names, factor))))
        if factor is not None:
            return described(raised(names, factor))
    return ""


def _min_factor(works: Callable[[float], bool]) -> float | None:
    passes = next((factor for factor in (1.25, 2.0, 8.0, 64.0, 4096.0) if works(factor)), None)
    if passes is None:
        return None
    return math.exp(bisect_to_valid(lambda power: works(math.exp(power)), 0.0, math.log(passes), 5e-4))
