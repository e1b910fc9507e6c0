"""Distance over time. Every profile ends as one of these, so nothing later asks which it was."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..arrays import TINY, Array, clip, ranges, subdivided
from ..piecewise import Piecewise, fitting_nodes
from ..roots import Which, find_roots


class Timing:
    """Metres from the move's start, over seconds from its start. Speed is negative where it runs backwards."""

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
    def grid(self) -> tuple[Array, Array]:
        """Times that follow the timing closely, its breaks among them, and the distance at each."""
        pieces, controls = len(self.distance.widths), self.distance.controls
        if self.distance.degree == 1:
            return self.distance.breaks, np.concatenate([controls[0], controls[1, -1:]])
        seconds = subdivided(self.distance.breaks, min(max(256 // pieces, 2), 64))
        return seconds, self.distance(seconds)

    @cached_property
    def extent(self) -> tuple[float, float]:
        return float(self.grid[1].min()), float(self.grid[1].max())

    @property
    def end(self) -> float:
        return float(self.grid[1][-1])

    @cached_property
    def travelled(self) -> float:
        return float(np.abs(self.grid[1][1:] - self.grid[1][:-1]).sum())

    def jumps(self) -> tuple[Array, Array, Array]:
        """The inner breaks, and by how much speed and acceleration change at each."""
        speed, acceleration = self.speed.controls, self.acceleration.controls
        return self.speed.breaks[1:-1], speed[0, 1:] - speed[-1, :-1], acceleration[0, 1:] - acceleration[-1, :-1]

    def crossings(self, levels: Array) -> tuple[Array, Array]:
        """Every time at which the move arrives at one of these rising distances, and at which of them."""
        seconds, distances = self.grid
        slack = 1e-9 * (self.extent[1] - self.extent[0])
        if len(seconds) == 2 and distances[1] > distances[0]:  # one even speed
            which = np.arange(*levels.searchsorted(distances + slack))
            return np.interp(levels[which], distances, seconds), which
        # Each step claims the levels up to a little past its end, so that a stop on one counts as arriving.
        sign = np.sign(distances[1:] - distances[:-1])
        before, after = (levels.searchsorted(ends + sign * slack) for ends in (distances[:-1], distances[1:]))
        step, rank = ranges(np.abs(after - before))
        which = np.minimum(before, after)[step] + rank
        if len(step) == 0:
            return np.array([]), which
        level, sign, low, high = levels[which], sign[step], seconds[step], seconds[step + 1]
        left = (distances[step + 1] - level) / (distances[step + 1] - distances[step])
        times = high - (high - low) * left
        if self.distance.degree > 1:

            def equations(time: Array, some: Which) -> tuple[Array, Array]:
                place = self.distance.locate(time)
                return (self.distance.on(*place) - level[some]) * sign[some], self.speed.on(*place) * sign[some]

            times = find_roots(equations, clip(times, low, high), low, high, slack * 1.001).values
        return np.where((distances[step + 1] - level) * sign <= slack, high, times), which

    def first_arrival(self, distance: float, not_before: float = 0.0) -> float | None:
        if abs(float(self.distance(not_before)) - distance) <= 1e-9 * (self.extent[1] - self.extent[0]):
            return not_before
        times = self.crossings(np.array([distance]))[0]
        times = times[times >= not_before]
        return float(times.min()) if len(times) else None

    def kept_between(self, low: float, high: float) -> "Timing":
        """The same, but waiting at a bound for as long as it would be beyond it."""
        breaks = np.union1d(self.distance.breaks, self.crossings(np.array([low, high]))[0])
        breaks = breaks[np.append(np.diff(breaks) > 1e-7, True) | (breaks == 0)]
        return Timing(Piecewise.through(breaks, clip(self.distance(fitting_nodes(breaks)), low, high)))


def peak_of(pieces: Piecewise, measure: Callable[[Array, Array], Array]) -> tuple[float, float]:
    """The greatest `measure(piece, share)` and when it first occurs, from samples and a parabola through the best."""
    count = len(pieces.widths)
    cuts = 2 if pieces.degree <= 1 else min(max(4096 // count, 4), 128)
    piece, rank = np.divmod(np.arange(count * (cuts + 1)), cuts + 1)
    values = measure(piece, rank / cuts)
    greatest = float(values.max())
    best = int((values >= greatest - 1e-12 * abs(greatest)).argmax())
    value, share = float(values[best]), rank[best] / cuts
    if pieces.degree > 1:
        middle = best + (rank[best] == 0) - (rank[best] == cuts)
        left, centre, right = values[middle - 1 : middle + 2]
        summit = clip(
            (rank[middle] + clip((right - left) / (abs(4 * centre - 2 * left - 2 * right) + TINY), -1, 1)) / cuts, 0, 1
        )
        if (higher := float(measure(piece[best : best + 1], np.array([summit]))[0])) > value:
            value, share = higher, summit
    return value, float(pieces.breaks[piece[best]] + pieces.widths[piece[best]] * share)


def highest(pieces: Piecewise) -> float:
    return peak_of(pieces, pieces.on)[0]
