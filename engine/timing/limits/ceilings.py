"""Speed ceilings and their envelopes: squared speed as a piecewise linear function of distance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.route import Route
from ...numerics.arrays import TINY, Array, clip, running_sum
from ...numerics.piecewise import Piecewise


class Slopes(NamedTuple):
    """How steeply the squared speed may rise and fall over distance: twice the acceleration, and twice the braking."""

    rise: float
    fall: float

    def at_most(self, slope: float) -> "Slopes":
        return Slopes(min(self.rise, slope), min(self.fall, slope))


@dataclass(frozen=True, eq=False)
class Envelope:
    distance: Array
    squared_speed: Array

    @classmethod
    def under(cls, distance: Array, ceiling: Array, pins: Array, rise: float, fall: float) -> "Envelope":
        """Return the highest envelope under `ceiling` with a slope from -`fall` to `rise` (forward-backward pass).

        The ceiling is linear between nodes, and may jump where a distance is repeated. `pins` limit only the nodes.
        """
        nodes = within_slopes(np.minimum(ceiling, pins), distance, rise, fall)

        # Most cells lie on the ceiling or on one ramp, and the nodes inside a ramp say nothing.
        width, gain = distance[1:] - distance[:-1], nodes[1:] - nodes[:-1]
        rounding, on_ceiling = 1e-13 * np.abs(nodes[1:] + nodes[:-1]), nodes == ceiling
        rising, falling = gain >= rise * width - rounding, gain <= rounding - fall * width
        ramp = np.subtract(rising, falling, dtype=np.int8)
        kept = np.ones(len(nodes), bool)
        kept[1:-1] = ramp[:-1] * ramp[1:] <= 0
        cells = np.flatnonzero(~(rising | falling | (on_ceiling[:-1] & on_ceiling[1:])))
        if len(cells) == 0:
            return cls(distance[kept], nodes[kept])

        # In the others it is the lowest of three lines: speeding up, the ceiling, and braking.
        width, left, right = width[cells], nodes[cells], nodes[cells + 1]
        starts = np.array([left, ceiling[cells], right + fall * width])
        ends = np.array([left + rise * width, ceiling[cells + 1], right])
        gap_start, gap_end = starts - starts[[2, 0, 1]], ends - ends[[2, 0, 1]]
        crosses = gap_start * gap_end < 0
        fraction = np.where(crosses, gap_start / np.where(crosses, gap_start - gap_end, 1.0), 0.0)
        lowest = (starts[:, None] * (1 - fraction) + ends[:, None] * fraction).min(axis=0)
        where = np.concatenate([distance[kept], (distance[cells] + width * fraction)[crosses]])
        order = np.argsort(where, kind="stable")
        return cls(where[order], np.concatenate([nodes[kept], lowest[crosses]])[order])

    @classmethod
    def line(cls, start: float, end: float, first: float, last: float) -> "Envelope":
        return cls(np.array([start, end]), np.array([first, last]))

    def limited(self, rise: float, fall: float) -> "Envelope":
        """Return the highest envelope under this one with a slope from -`fall` to `rise`."""
        return Envelope.under(self.distance, self.squared_speed, self.squared_speed, rise, fall)

    def at(self, distance: Array | float) -> Array:
        return np.interp(distance, self.distance, self.squared_speed)

    def between(self, start: float, end: float) -> "Envelope":
        inside = slice(np.searchsorted(self.distance, start, "right"), np.searchsorted(self.distance, end))
        distance = np.concatenate([[start], self.distance[inside], [end]])
        return Envelope(distance, self.at(distance))

    def part(self, start: float, end: float) -> "Envelope":
        """Return the part between two distances, moved to begin at 0."""
        part = self.between(start, end)
        return Envelope(part.distance - start, part.squared_speed)

    def pinned(self, distance: Array, pins: Array, slopes: Slopes) -> "Envelope":
        """Return the highest envelope under this one that is at most `pins` at these distances."""
        return self.lower(Envelope.under(distance, np.full(len(pins), self.squared_speed.max()), pins, *slopes))

    def lower(self, other: "Envelope") -> "Envelope":
        """Return the pointwise minimum of two envelopes."""
        distance = merged(self.distance, other.distance)
        own, others = self.at(distance), other.at(distance)
        gap = own - others
        if len(cell := np.flatnonzero(gap[:-1] * gap[1:] < 0)) == 0:
            return Envelope(distance, np.minimum(own, others))
        crossing = distance[cell] + (distance[cell + 1] - distance[cell]) * gap[cell] / (gap[cell] - gap[cell + 1])
        nodes = np.array([distance, np.minimum(own, others)])
        return Envelope(*np.insert(nodes, cell + 1, [crossing, np.minimum(self.at(crossing), other.at(crossing))], 1))

    def higher(self, other: "Envelope") -> "Envelope":
        """Return the pointwise maximum of two envelopes."""
        return self.negated().lower(other.negated()).negated()

    def negated(self) -> "Envelope":
        return Envelope(self.distance, -self.squared_speed)

    def durations(self) -> Array:
        speed = np.sqrt(np.maximum(self.squared_speed, 0))
        with np.errstate(over="ignore"):
            return 2 * np.diff(self.distance) / (speed[:-1] + speed[1:] + TINY)

    def duration(self) -> float:
        return float(clip(self.durations(), 0, 1e100).sum())

    def duration_by_entry(self, rise: float, fall: float) -> Callable[[float], float]:
        """Return the duration as a function of the first squared speed, from which a ramp joins this envelope."""
        along, squared = self.distance - self.distance[0], np.maximum(self.squared_speed, 0)
        remaining = running_sum(clip(self.durations(), 0, 1e100)[::-1])[::-1]
        # For each node, how far below or above the envelope a ramp must start to meet it there.
        below = np.maximum.accumulate(rise * along - (squared - squared[0]))
        above = np.maximum.accumulate(fall * along + (squared - squared[0]))

        def seconds(width: float, first: float, last: float) -> float:
            return 2 * width / (math.sqrt(max(first, 0)) + math.sqrt(max(last, 0)) + TINY)

        def duration(entry: float) -> float:
            gap = entry - squared.item(0)
            gaps, slope = (above, -fall) if gap > 0 else (below, rise)
            if (node := int(gaps.searchsorted(abs(gap)))) == 0:
                return remaining.item(0)
            if node == len(gaps):
                return seconds(along.item(-1), entry, entry + slope * along.item(-1))
            share = (abs(gap) - gaps.item(node - 1)) / (gaps.item(node) - gaps.item(node - 1))
            near, far, first, last = along.item(node - 1), along.item(node), squared.item(node - 1), squared.item(node)
            place, joined = near + (far - near) * share, first + (last - first) * share
            return seconds(place, entry, joined) + seconds(far - place, joined, last) + remaining.item(node)

        return duration

    def speed_over_time(self) -> Piecewise:
        # The acceleration of a tiny piece is mostly rounding error, so merge it with its neighbour.
        finest = 1e-11 * self.distance[-1]
        # Thin out runs of tiny pieces first: merged as a whole, they could skip a dip in speed.
        wide = np.diff(self.distance, prepend=-np.inf) > finest
        keep = np.flatnonzero(wide | (np.diff(self.distance // (2 * finest), prepend=0) > 0))
        spaced = np.diff(self.distance[keep], prepend=-np.inf) > finest
        kept = np.zeros(len(wide), bool)
        kept[keep[spaced & (self.distance[-1] - self.distance[keep] > finest)]] = kept[-1] = True
        # Where nothing limits the acceleration, a tiny piece can be a real step in speed.
        squared, tiny = self.squared_speed, np.flatnonzero(~wide[1:])
        width = self.distance[tiny + 1] - self.distance[tiny] + 1e-4 * finest
        gradual = np.maximum(1e-4 * squared[tiny], 1e5 * np.sqrt(max(squared.max(), 0)) * width)
        steps = tiny[np.abs(squared[tiny + 1] - squared[tiny]) > gradual]
        kept[steps] = kept[steps + 1] = True
        tidy = Envelope(self.distance[kept], squared[kept])
        speed = np.sqrt(np.maximum(tidy.squared_speed, 0))
        return Piecewise(running_sum(tidy.durations()), np.array([speed[:-1], speed[1:]]))


def merged(first: Array, second: Array) -> Array:
    """Return the union of two ascending arrays. A stable sort only has to merge them."""
    both = np.sort(np.concatenate([first, second]), kind="stable")
    return both[np.append(True, both[1:] > both[:-1])]


def within_slopes(values: Array, distance: Array, rise: float, fall: float) -> Array:
    """Lower the values until the slope between any two lies from -`fall` to `rise`."""
    return _rising_at_most(_rising_at_most(values, distance, rise)[::-1], -distance[::-1], fall)[::-1]


def _rising_at_most(values: Array, distance: Array, slope: float) -> Array:
    """Lower the values until none rises from an earlier one by more than `slope`."""
    shifted = values - slope * distance
    if (shifted[1:] < shifted[:-1]).all():
        return values
    # The shifted values round off by the size of the whole move, so they only choose the node to rise from.
    source = np.maximum.accumulate(np.where(shifted <= np.minimum.accumulate(shifted), np.arange(len(values)), 0))
    return np.minimum(values, values[source] + slope * (distance - distance[source]))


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
