"""Limits the jerk: by the double-S profile between steady speeds, and by a moving average under any speed ceiling.

An average over a window keeps the limits on speed and acceleration, and its jerk is the change of acceleration across
the window over the window's length. It rises above a ceiling that is convex, so the ceiling is lowered there.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import TINY, Array, clip, running_sum
from ...numerics.piecewise import Piecewise
from ...numerics.roots import bisect_to_valid
from .ceilings import Envelope, merged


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


PIECES = 10  # of the result, to a window
LEVEL = 0.5 + 0.8 / PIECES  # windows for which a speed must be level, to each side, to come through the average
MAX_WINDOWS = 2000  # in one leg
OVER = 2e-4  # the fraction by which a speed may lie above its ceiling
MAX_ROUNDS = 30


class JerkFilter:
    """The filter for one leg, from distance 0. An end whose speed is None may have any.

    It keeps its window and its lowered ceiling between calls. They settle, and the result is then continuous in the
    goal, as a search for an arrival time needs.
    """

    def __init__(
        self, ceiling: Envelope, ends: tuple[float | None, float | None], rates: Rates, goal: Envelope
    ) -> None:
        self.ceiling, self.ends, self.jerk = ceiling, ends, rates.jerk
        self.length = float(ceiling.distance[-1])
        goal, given = goal.lower(ceiling), [speed for speed in ends if speed is not None]
        speeds = np.sqrt(np.append(np.maximum(goal.squared_speed, 0), np.square(given)))
        change = min(max(np.ptp(speeds), speeds.max() / 10), (self.jerk * self.length**2 / 4) ** (1 / 3))
        # A higher acceleration would lose more time in the longer window than it gains.
        useful = math.sqrt(self.jerk * change / 2)
        self.rise, self.fall = 2 * min(rates.acceleration, useful), 2 * min(rates.braking, useful)
        self.lowered, self.count = ceiling.limited(self.rise, self.fall), 0
        self._lengthen(max(min(self.rise, self.fall) / 2 / self.jerk, goal.duration() / MAX_WINDOWS))

    def speed(self, goal: Envelope) -> Piecewise | None:
        """Return the speed over time that follows a goal within the limits, or None if the ends cannot be met."""
        for round_number in range(MAX_ROUNDS):
            if (unfiltered := self._unfiltered(goal)) is None:
                return None
            speed, distance = self._averaged(*unfiltered)
            first, middle, last = speed.controls
            jerk = 2 * np.abs(first - 2 * middle + last).max() / speed.widths[0] ** 2
            if jerk > self.jerk * (1 + OVER):
                self._lengthen(self.window * max(1.02 * jerk / self.jerk, 1.1))
            elif (excess := excess_over(self.ceiling, speed)).max() > OVER:
                self._lower(distance, excess * (1.5 + round_number / 2))
            else:
                return speed
        return None

    def _lengthen(self, window: float) -> None:
        """Set the window, and level the ceiling around each dip for that long, so that the average keeps to it."""
        self.window = window
        distance, squared = self.ceiling.distance, self.ceiling.squared_speed
        before, here, after = squared[:-2], squared[1:-1], squared[2:]
        dips = 1 + np.flatnonzero((here <= np.minimum(before, after) * (1 + 1e-9)) & (here < np.maximum(before, after)))
        reach = np.sqrt(np.maximum(squared[dips], 0)) * window * LEVEL
        bands = clip(distance[dips, None] + reach[:, None] * [-1, 1], 0.0, self.length)
        # A ripple on a slope is no dip.
        deepest = self.ceiling.at(bands).min(axis=1, initial=np.inf) >= squared[dips] * (1 - OVER)
        nodes = np.union1d(self.lowered.distance, bands[deepest])
        values = self.lowered.at(nodes)
        for (low, high), level in zip(nodes.searchsorted(bands[deepest]), squared[dips[deepest]], strict=True):
            values[low : high + 1] = np.minimum(values[low : high + 1], level)
        self.lowered = Envelope(nodes, values)

    def _unfiltered(self, goal: Envelope) -> tuple[Array, Array, Array] | None:
        """Return the seconds, distances and speeds of a move that keeps all but the jerk, and is level at its ends."""
        goal, level = goal.lower(self.lowered), self.window * LEVEL
        first, last = (self._end_speed(goal, side) for side in (0, 1))
        near, far = first * level, self.length - last * level
        if near >= far:
            return None
        inner = goal.between(near, far)
        if any(self.ends):
            given, span = np.square([speed or 0.0 for speed in self.ends]), np.array([near, far])
            inner = inner.higher(Envelope.under(span, np.zeros(2), -given, self.fall, self.rise).negated())
        pins = inner.squared_speed.copy()
        pins[[0, -1]] = first**2, last**2
        inner = Envelope.under(inner.distance, inner.squared_speed, pins, self.rise, self.fall)
        speeds = np.sqrt(np.maximum(inner.squared_speed, 0))
        if any(
            given and reached < given * (1 - 1e-9) for given, reached in zip(self.ends, speeds[[0, -1]], strict=True)
        ):
            return None
        before = near / speeds[0] if near else level
        after = (self.length - far) / speeds[-1] if last else level
        seconds = running_sum(np.concatenate([[before], inner.durations(), [after]]))
        distance = np.concatenate([[0], inner.distance, [self.length]])
        return (seconds, distance, np.concatenate([speeds[:1], speeds, speeds[-1:]])) if seconds[-1] < 1e9 else None

    def _end_speed(self, goal: Envelope, side: int) -> float:
        if (given := self.ends[side]) is not None:
            return given
        # The highest speed that stays under the goal for as long as it has to be level.
        order, level = slice(None, None, 1 - 2 * side), self.window * LEVEL
        away = np.abs(goal.distance[order] - side * self.length)
        lowest = np.sqrt(np.maximum(np.minimum.accumulate(goal.squared_speed[order]), 0))
        return min(float(np.interp(0, away - lowest * level, lowest)), 0.4 * self.length / level)

    def _averaged(self, seconds: Array, distance: Array, speeds: Array) -> tuple[Piecewise, Array]:
        """Return the average as a uniform quadratic B-spline, and the unfiltered distance at each of its knots."""
        duration, wanted = seconds[-1], PIECES * seconds[-1] / self.window
        if wanted > 2 * PIECES * MAX_WINDOWS:
            self._lengthen(duration / MAX_WINDOWS)
            return self._averaged(seconds, distance, speeds)
        if not 0.7 * wanted <= self.count <= 2 * wanted:
            self.count = math.ceil(wanted)
        step = duration / self.count
        times = (np.arange(self.count) + 0.5) * step + np.array([[-0.5], [0.5]]) * self.window
        piece = clip(seconds.searchsorted(times) - 1, 0, len(seconds) - 2)
        passed = distance[piece] + (times - seconds[piece]) * (speeds[piece] + np.interp(times, seconds, speeds)) / 2
        points = np.maximum(passed[1] - passed[0], 0) / self.window
        points[[0, -1]] = speeds[[0, -1]]
        knots = np.concatenate([points[:1], (points[:-1] + points[1:]) / 2, points[-1:]])
        # Sampling changes the distance by a few parts in a million, which a change of the step makes good.
        breaks = np.arange(self.count + 1) * (self.length / points.sum())
        speed = Piecewise(breaks, np.array([knots[:-1], points, knots[1:]]))
        return speed, np.interp(np.arange(self.count + 1) * step, seconds, distance)

    def _lower(self, distance: Array, excess: Array) -> None:
        """Lower the ceiling over every window whose average was too high, and fade that out to each side."""
        shifts = np.arange(PIECES + 1)[:, None] + np.arange(len(excess) + PIECES + 1)
        spread = np.pad(clip(excess, 0.0, 0.3), (PIECES + 1, PIECES))[shifts].max(axis=0)
        faded = np.convolve(spread, np.full(PIECES + 1, 1 / (PIECES + 1)), "valid")
        nodes = merged(self.lowered.distance, distance[np.convolve(faded, np.ones(3), "same") > 0])
        self.lowered = Envelope(nodes, self.lowered.at(nodes) / (1 + np.interp(nodes, distance, faded)) ** 2)


def excess_over(ceiling: Envelope, speed: Piecewise, samples: int = 4) -> Array:
    """Return for each quadratic piece of a speed the greatest fraction by which it lies above a ceiling."""
    first, middle, last = speed.controls[:, :, None]
    fraction, widths = np.arange(samples) / samples, speed.widths[:, None]
    slope, bend = middle - first, first - 2 * middle + last
    squared = np.append((first + fraction * (2 * slope + fraction * bend)) ** 2, last[-1] ** 2)
    starts = running_sum(speed.controls.sum(axis=0) * speed.widths / 3)
    distance = starts[:-1, None] + widths * fraction * (first + fraction * (slope + fraction * bend / 3))
    distance, noise = np.append(distance, starts[-1]), 1e-10 * squared.max() + TINY
    ratio = (squared / (ceiling.at(distance) + noise))[:-1].reshape(-1, samples).max(axis=1)
    at_nodes = np.interp(ceiling.distance, distance, squared) / (ceiling.squared_speed + noise)
    over = np.flatnonzero(at_nodes > 1)
    np.maximum.at(ratio, clip(starts.searchsorted(ceiling.distance[over]) - 1, 0, len(ratio) - 1), at_nodes[over])
    return np.sqrt(ratio) - 1
