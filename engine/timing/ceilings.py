"""Speed ceilings: each limit on speed is a greatest squared speed over the move's distance."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.route import Route
from ..numerics.arrays import TINY, Array, clip
from .envelope import merged


class Travel(NamedTuple):
    """Where a move goes, and what bounds its squared speed everywhere. A ceiling need not be exact above that."""

    turns: list[float]  # the distances at which it starts, turns back and ends
    highest: float
    slope: float  # the steepest rise or fall over distance


@dataclass(frozen=True, eq=False)
class SpeedCeiling:
    """A piecewise linear squared speed, constant beyond its ends. It jumps where a distance is repeated."""

    setting: str  # the limit that it comes from, for messages
    distance: Array
    squared_speed: Array

    @classmethod
    def along_path(
        cls, setting: str, along: Array, squared_speed: Array, route: Route, low: float, high: float
    ) -> "SpeedCeiling":
        """Unroll a ceiling over the path's own distance, lap by lap, to cover the move's from `low` to `high`."""
        if route.direction < 0:
            along, squared_speed = along[::-1], squared_speed[::-1]
        margin = float(np.abs(np.diff(along)).max())
        distance, which = route.passes(along, low - margin, high + margin)
        lap = np.rint((distance - (along[which] - route.origin) * route.direction) / route.path.length)
        # Laps meet at one distance, and there the end of one must come before the start of the next.
        order = np.lexsort((which, lap))
        return cls(setting, np.maximum.accumulate(distance[order]), squared_speed[which[order]])

    def at(self, distance: Array, side: str = "right") -> Array:
        """Return the values just after these distances, or with side "left" just before them."""
        after = clip(self.distance.searchsorted(distance, side), 1, len(self.distance) - 1)  # type: ignore[call-overload]
        start, end = self.distance[after - 1], self.distance[after]
        fraction = clip(distance - start, 0.0, end - start) / (end - start + TINY)
        return self.squared_speed[after - 1] * (1 - fraction) + self.squared_speed[after] * fraction

    def lower(self, other: "SpeedCeiling") -> "SpeedCeiling":
        """Return a ceiling that is the lower of the two at all their nodes, and never above either between them."""
        distance = merged(self.distance, other.distance)
        sides = np.column_stack([np.minimum(self.at(distance, s), other.at(distance, s)) for s in ("left", "right")])
        kept = np.column_stack([np.ones(len(distance), bool), sides[:, 0] != sides[:, 1]])
        return SpeedCeiling(self.setting, np.column_stack([distance, distance])[kept], sides[kept])
