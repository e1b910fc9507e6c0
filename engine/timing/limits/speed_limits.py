"""What the limits allow along a move: a speed at each distance, and a rate at which that may change."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from ...numerics.arrays import Array, running_sum
from ...settings import Settings
from ..advice import higher_limits, other_value
from ..problem import TimingProblem
from ..waypoints.itinerary import Stop
from .ceilings import Envelope, Slopes, SpeedCeiling, Travel
from .cornering import cornering_ceiling
from .peaks import StopMissed, limits_text

INSTANT = 2e-7  # seconds in which speed changes when nothing limits that

# Each takes the problem and a `Travel`. None means no limit.
PATH_CEILINGS = [cornering_ceiling]


def odometer_of(stops: Sequence[Stop]) -> Array:
    """Return the distance travelled by each stop, in which a leg that turns back is like any other."""
    return running_sum(np.abs(np.diff([stop.distance for stop in stops])))


def slopes(settings: Settings, highest: float) -> Slopes:
    top = math.sqrt(highest)
    # With a limited jerk, a higher acceleration could not be built up within the range of speeds.
    instant = math.sqrt(2 * settings.max_jerk * top) if settings.max_jerk else top / INSTANT
    acceleration = settings.max_acceleration or instant
    return Slopes(2 * acceleration, 2 * (settings.max_braking or acceleration))


def quickest_envelope(problem: TimingProblem, stops: Sequence[Stop], highest: float) -> Envelope:
    """Return the highest squared speed, up to `highest`, that the limits and the stops' speeds allow, by odometer."""
    distances, (rise, fall) = np.array([stop.distance for stop in stops]), slopes(problem.settings, highest)
    turns = distances[np.diff(np.sign(np.diff(distances)), prepend=2, append=2) != 0].tolist()
    ceilings = [SpeedCeiling("max_speed", np.array([min(turns), max(turns)]), np.full(2, highest)), *problem.ceilings]
    ceilings += filter(None, (limit(problem, Travel(turns, highest, max(rise, fall))) for limit in PATH_CEILINGS))
    ceiling = reduce(SpeedCeiling.lower, ceilings)
    legs = [
        _leg_ceiling(problem, start, end, ceiling) + np.array([[near], [0], [0]])
        for (start, end), near in zip(pairwise(stops), odometer_of(stops), strict=False)
    ]
    nodes = np.concatenate(legs, axis=1)
    return Envelope.under(np.maximum.accumulate(nodes[0]), nodes[1], nodes[2], rise, fall)


def check_given_speeds(problem: TimingProblem, stops: Sequence[Stop], envelope: Envelope, slack: float) -> None:
    """Refuse a stop whose speed lies above the envelope by more than a fraction `slack`."""
    settings = problem.settings
    for stop, distance in zip(stops, odometer_of(stops), strict=True):
        maximum = math.sqrt(max(float(envelope.at(distance)), 0))
        if stop.speed and stop.speed > maximum * (1 + slack):
            own = next((index for index in stop.waypoints if settings.waypoints[index].speed is not None), None)
            name = "speed" if own is not None else "speed_start" if stop is stops[0] else "speed_end"
            ratio = problem.speed_ratio_at(stop.distance)  # a given speed is that on the path
            raise StopMissed(
                f"The move cannot pass {stop.name} at {stop.speed / ratio:g} m/s {limits_text(settings)}",
                stop,
                [other_value(name, maximum / ratio * (1 + slack / 2), waypoint=own), higher_limits(None)],
                "Lower the given speeds, or raise the limits.",
            )


def _leg_ceiling(problem: TimingProblem, start: Stop, end: Stop, ceiling: SpeedCeiling) -> Array:
    """Return rows of distance from the leg's start, squared speed ceiling, and a cap for that node alone."""
    route, settings = problem.route, problem.settings
    low, high = sorted((start.distance, end.distance))
    distance, squared_speed = ceiling.distance, ceiling.squared_speed
    is_gradual = bool(settings.max_acceleration or settings.max_braking or settings.max_jerk)
    halts = problem.sharp_turns(low, high, reversals=is_gradual, corners=settings.max_cornering is not None)
    margin = route.path.table.tolerance * route.path.length
    inside = (distance > low + margin) & (distance < high - margin)
    added = np.concatenate([[low], halts, [high]])
    nudge = min(margin, (high - low) / 2) * np.concatenate([[1], np.zeros(len(halts)), [-1]])
    ends = [np.inf if stop.speed is None else stop.speed**2 for stop in sorted((start, end), key=lambda s: s.distance)]
    nodes = np.concatenate(
        [
            [distance[inside], squared_speed[inside], np.full(inside.sum(), np.inf)],
            [added, ceiling.at(added + nudge), [ends[0], *np.zeros(len(halts)), ends[1]]],
        ],
        axis=1,
    )
    nodes = nodes[:, np.argsort(nodes[0], kind="stable")]
    nodes[0] = np.abs(nodes[0] - start.distance)
    return nodes if end.distance >= start.distance else nodes[:, ::-1]
