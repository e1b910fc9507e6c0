"""Distance over time. Every profile produces a `Timing`, so later stages do not depend on the profile."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import TINY, Array, clip, ranges, subdivided
from ..numerics.piecewise import Piecewise, fitting_nodes
from ..numerics.roots import Which, find_roots


class Peak(NamedTuple):
    value: float
    seconds: float  # when it first occurs


class Timing:
    """Distance in metres as a function of seconds, both from the move's start. Speed is negative when reversing."""

    def __init__(self, distance: Piecewise, speed: Piecewise | None = None) -> None:
        self.distance = distance
        self.speed = distance.derivative() if speed is None else speed
        self.duration = float(distance.breaks[-1])

    @classmethod
    def of_speed(cls, speed: Piecewise) -> "Timing":
        if len(speed.widths) > 1 and not (lasting := speed.widths > 0).all():
            speed = Piecewise(np.append(speed.breaks[:-1][lasting], speed.breaks[-1]), speed.controls[:, lasting])
        return cls(speed.integral(), speed)

    @cached_property
    def acceleration(self) -> Piecewise:
        return self.speed.derivative()

    @cached_property
    def only_advances(self) -> bool:
        """True if the move is guaranteed never to run backwards."""
        return bool(self.speed.controls.min() >= 0)

    @cached_property
    def grid(self) -> tuple[Array, Array]:
        """Dense sample times in seconds, including all breaks, and the distance at each."""
        pieces, controls = len(self.distance.widths), self.distance.controls
        if self.distance.degree == 1:
            return self.distance.breaks, np.concatenate([controls[0], controls[1, -1:]])
        seconds = subdivided(self.distance.breaks, min(max(256 // pieces, 2), 64))
        return seconds, self.distance(seconds)

    @cached_property
    def extent(self) -> tuple[float, float]:
        return float(self.grid[1].min()), float(self.grid[1].max())

    @property
    def slack(self) -> float:
        """The rounding error of a distance: at most a micrometre, where 64-bit sums allow that."""
        span = self.extent[1] - self.extent[0]
        return min(1e-9 * span, max(1e-6, 1e-11 * span))

    @property
    def end(self) -> float:
        return float(self.grid[1][-1])

    @cached_property
    def travelled(self) -> float:
        return float(np.abs(self.grid[1][1:] - self.grid[1][:-1]).sum())

    def jumps(self) -> tuple[Array, Array, Array]:
        """Return the times of the inner breaks, and the jumps in speed and in acceleration at each."""
        speed, acceleration = self.speed.controls, self.acceleration.controls
        return self.speed.breaks[1:-1], speed[0, 1:] - speed[-1, :-1], acceleration[0, 1:] - acceleration[-1, :-1]

    def crossings(self, levels: Array, polished: bool = True) -> tuple[Array, Array]:
        """Return every time at which the move reaches one of the ascending distances `levels`, and that level's index.

        Without `polished`, the times are refined by only one step of Newton's method from the grid.
        """
        seconds, distances = self.grid
        slack = self.slack
        if len(seconds) == 2 and distances[1] > distances[0]:  # constant speed
            which = np.arange(*levels.searchsorted(distances + slack))
            return np.interp(levels[which], distances, seconds), which
        # Each step includes the levels slightly past its end, so that stopping on a level counts as reaching it.
        gains = distances[1:] - distances[:-1]
        sign = np.sign(gains)
        before, after = (levels.searchsorted(ends + sign * slack) for ends in (distances[:-1], distances[1:]))
        step, rank = ranges(np.abs(after - before))
        which = np.minimum(before, after)[step] + rank
        if len(step) == 0:
            return np.array([]), which
        level, sign, low, high = levels[which], sign[step], seconds[step], seconds[1:][step]
        left = (distances[1:][step] - level) * sign
        mean_speed = np.abs(gains[step]) / (high - low)
        times = high - left / mean_speed
        if self.distance.degree > 1:

            def equations(time: Array, some: Which) -> tuple[Array, Array]:
                place = self.distance.locate(time)
                return (self.distance.on(*place) - level[some]) * sign[some], self.speed.on(*place) * sign[some]

            miss, speed = equations(times, slice(None))
            times = clip(times - miss / np.maximum(speed, mean_speed / 8), low, high)
            if polished:
                times = find_roots(equations, times, low, high, slack * 1.001).values
        return np.where(left <= slack, high, times), which

    def first_arrival(self, distance: float, not_before: float = 0.0) -> float | None:
        if abs(float(self.distance(not_before)) - distance) <= self.slack:
            return not_before
        times = self.crossings(np.array([distance]))[0]
        times = times[times >= not_before]
        return float(times.min()) if len(times) else None

    def kept_between(self, low: float, high: float) -> "Timing":
        """Return this timing clamped to a range of distances: the move waits at a bound instead of passing it."""
        breaks = np.union1d(self.distance.breaks, self.crossings(np.array([low, high]))[0])
        breaks = breaks[np.append(np.diff(breaks) > 1e-7, True) | (breaks == 0)]
        return Timing(Piecewise.through(breaks, clip(self.distance(fitting_nodes(breaks)), low, high)))


def peaks_of(pieces: Piecewise, measures: Callable[[Array, Array], Array]) -> list[Peak]:
    """Find the maximum of each row of `measures(piece, fraction)`, by sampling and parabolic interpolation."""
    count = len(pieces.widths)
    cuts = 2 if pieces.degree <= 1 else min(max(4096 // count, 4), 128)
    piece, rank = np.divmod(np.arange(count * (cuts + 1)), cuts + 1)
    values = measures(piece, rank / cuts)
    greatest = values.max(axis=1, keepdims=True)
    best = (values >= greatest - 1e-12 * np.abs(greatest)).argmax(axis=1).tolist()
    found = [(row.item(at), at % (cuts + 1) / cuts) for row, at in zip(values, best, strict=True)]
    piece = piece[best]
    if pieces.degree > 1:
        vertices = [_parabola_peak(row, at, cuts) for row, at in zip(values, best, strict=True)]
        refined = zip(measures(piece, np.array(vertices)).diagonal().tolist(), vertices, strict=True)
        found = [vertex if vertex[0] > sample[0] else sample for vertex, sample in zip(refined, found, strict=True)]
    return [
        Peak(value, pieces.breaks.item(at) + pieces.widths.item(at) * fraction)
        for (value, fraction), at in zip(found, piece.tolist(), strict=True)
    ]


def highest(pieces: Piecewise) -> float:
    return peaks_of(pieces, lambda *place: pieces.on(*place)[None])[0].value


def _parabola_peak(values: Array, best: int, cuts: int) -> float:
    """Return the fraction of its piece at which the parabola through sample `best` and its neighbours peaks."""
    rank = best % (cuts + 1)
    inward = (rank == 0) - (rank == cuts)
    left, centre, right = values[best + inward - 1 : best + inward + 2].tolist()
    shift = (right - left) / (abs(4 * centre - 2 * left - 2 * right) + TINY)
    return min(max((rank + inward + min(max(shift, -1), 1)) / cuts, 0.0), 1.0)
