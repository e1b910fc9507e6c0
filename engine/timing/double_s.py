"""The double-S profile: the quickest way from one steady speed to another when only speed, its rates and jerk bind."""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import running_sum
from ..numerics.piecewise import Piecewise
from ..numerics.roots import bisect_to_valid


@dataclass(frozen=True)
class Rates:
    """The limits on how speed changes."""

    acceleration: float
    braking: float
    jerk: float

    def ramp(self, first: float, last: float) -> list[tuple[float, float]]:
        """Return the seconds and the jerk of the three phases that change one steady speed into another."""
        change, jerk = abs(last - first), math.copysign(self.jerk, last - first)
        peak = min(self.acceleration if last > first else self.braking, math.sqrt(change * self.jerk))
        building = peak / self.jerk
        return [(building, jerk), (max(change / peak - building, 0.0) if peak else 0.0, 0.0), (building, -jerk)]

    def ramp_length(self, first: float, last: float) -> float:
        return (first + last) / 2 * sum(seconds for seconds, _ in self.ramp(first, last))


def double_s(length: float, first: float, cruise: float, last: float, rates: Rates) -> Piecewise | None:
    """Return speed over time, cruising as near to `cruise` as the length allows, or None if it is too short."""

    def spare(speed: float) -> float:
        return length - rates.ramp_length(first, speed) - rates.ramp_length(speed, last)

    if spare(first) < -1e-9 * length:
        return None
    if spare(cruise) < 0:
        nearest = min(first, last, key=lambda speed: abs(speed - cruise))
        cruise = bisect_to_valid(lambda speed: spare(speed) >= 0, cruise, nearest, 1e-15 * cruise)
    phases = [*rates.ramp(first, cruise), (max(spare(cruise), 0.0) / cruise, 0.0), *rates.ramp(cruise, last)]
    seconds, jerk = np.array(phases).T
    gain = running_sum(jerk * seconds)[:-1]
    speed = first + running_sum((gain + jerk * seconds / 2) * seconds)
    speed[3:5], speed[-1] = cruise, last
    controls = np.array([speed[:-1], speed[:-1] + gain * seconds / 2, speed[1:]])
    controls[1, [2, 3, 6]] = cruise, cruise, last
    lasting = seconds > 1e-9 * seconds.sum()
    return Piecewise(running_sum(seconds[lasting]), controls[:, lasting])
