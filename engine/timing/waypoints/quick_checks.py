"""A relaxation of a move through many stops, on which a search for advice runs quickly.

It keeps the stops near the fault. Without the others the move has less to meet, so what fails here fails in full too.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

from ...errors import PathpaceError
from ...settings import Settings
from ..advice import Screen
from ..problem import MoveProblem, TimingProblem
from .itinerary import Stop

NEIGHBOURS = 2  # arrival frames kept on each side of the fault


def screen_near(
    fault: Stop, stops: list[Stop], settings: Settings, solve: Callable[[TimingProblem, list[Stop]], object]
) -> Screen | None:
    """Return a test of other limits, frames and speeds than those in `settings`, or None if it would save little."""
    timed = [index for index, stop in enumerate(stops) if stop.time is not None or stop is stops[-1]]
    at = bisect_left(timed, stops.index(fault))
    first, last = timed[max(at - NEIGHBOURS - 2, 0)] + 1, timed[min(at + NEIGHBOURS, len(timed) - 1)]
    kept = [stops[0], *(stop for stop in stops[1:first] if stop.turns), *stops[first : last + 1]]
    if 2 * len(kept) > len(stops):
        return None

    def screen(problem: MoveProblem) -> bool:
        assert isinstance(problem, TimingProblem)
        changed = problem.settings
        if any(getattr(changed, name) != getattr(settings, name) for name in ("frame_end", "speed_start", "speed_end")):
            return True  # the stops would have to be listed again

        def updated(stop: Stop) -> Stop:
            for index in stop.waypoints:
                old, new = settings.waypoints[index], changed.waypoints[index]
                if new.frame is not None and new.frame != old.frame:
                    stop = replace(stop, time=problem.seconds(new.frame))
                if new.speed != old.speed:
                    stop = replace(stop, speed=new.speed)
            return stop

        try:
            solve(problem, [updated(stop) for stop in kept])
        except PathpaceError:
            return False
        return True

    return screen
