"""Piecewise polynomials in Bernstein form, which represent all curves, timings and tracks.

That form is stable at any degree, exact at the ends of each piece, and non-negative where its controls are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from math import comb
from typing import Any

import numpy as np

from .arrays import MANY, TINY, Array, clip, in_blocks, interval_of, long_runs, running_sum

BLOCK = 8192


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A piecewise polynomial. `breaks` is (pieces + 1,) and `controls` is (degree + 1, *value shape, pieces)."""

    breaks: Array
    controls: Array

    @classmethod
    def of(cls, controls: Sequence[float], width: float = 1.0) -> "Piecewise":
        """Build a single scalar piece on the interval from 0 to `width`."""
        return cls(np.array([0.0, width]), np.array(controls, float)[:, None])

    @classmethod
    def fitted(cls, breaks: Array, function: Callable[[Array], Array], degree: int = 3) -> "Piecewise":
        """Interpolate a function at `fitting_nodes`."""
        return cls.through(breaks, function(fitting_nodes(breaks, degree)), degree)

    @classmethod
    def through(cls, breaks: Array, values: Array, degree: int = 3) -> "Piecewise":
        """Interpolate values that were sampled at `fitting_nodes`."""
        rows = np.array([values[..., row : values.shape[-1] - degree + row : degree] for row in range(degree + 1)])
        # Relative to the first node, so that a constant stays exactly constant.
        return cls(breaks, rows[0] + np.tensordot(_fitting_matrix(degree), rows - rows[0], 1))

    @classmethod
    def hermite(cls, breaks: Array, values: Array, slopes: Array) -> "Piecewise":
        third = np.diff(breaks) / 3
        left, right = values[..., :-1], values[..., 1:]
        return cls(breaks, np.array([left, left + slopes[..., :-1] * third, right - slopes[..., 1:] * third, right]))

    @classmethod
    def b_spline(cls, breaks: Array, points: Array) -> "Piecewise":
        """Build a cubic B-spline on even breaks, from a control point for each and one more beyond both ends."""
        before, start, end, after = points[..., :-3], points[..., 1:-2], points[..., 2:-1], points[..., 3:]
        controls = [before + 4 * start + end, 4 * start + 2 * end, 2 * start + 4 * end, start + 4 * end + after]
        return cls(breaks, np.array(controls) / 6)

    @classmethod
    def monotone(cls, breaks: Array, values: Array) -> "Piecewise":
        """Interpolate scalar points with a monotone cubic (PCHIP, with Fritsch and Butland's slopes)."""
        widths = np.diff(breaks)
        secants = np.diff(values) / widths
        inner = joining_slopes(secants[:-1], secants[1:], widths[:-1], widths[1:])
        first, last = _end_slope(secants, widths), _end_slope(secants[::-1], widths[::-1])
        return cls.hermite(breaks, values, np.concatenate([[first], inner, [last]]))

    @classmethod
    def joined(cls, parts: Sequence["Piecewise"]) -> "Piecewise":
        """Concatenate the parts end to end, starting at the first part's first break."""
        degree = max(part.degree for part in parts)
        controls = np.concatenate([elevated(part.controls, degree) for part in parts], axis=-1)
        return cls(parts[0].breaks[0] + running_sum(np.concatenate([part.widths for part in parts])), controls)

    @property
    def degree(self) -> int:
        return len(self.controls) - 1

    @cached_property
    def widths(self) -> Array:
        return self.breaks[1:] - self.breaks[:-1]

    @cached_property
    def _weighted(self) -> Array:
        if len(self.controls) <= 2:
            return np.ascontiguousarray(self.controls)
        return np.multiply(self.controls.T, _binomials(self.degree), order="F").T

    def __call__(self, x: Any) -> Array:
        """Evaluate at x, which is clamped to the range of the breaks."""
        if len(self.breaks) == 2 and self.controls.ndim == 2:  # nothing to look up
            start, end = self.breaks.tolist()
            return self._horner(0, clip((x - start) / (end - start), 0.0, 1.0))
        return self.on(*self.locate(x))

    def locate(self, x: Any) -> tuple[Array, Array]:
        """Return the index of the piece that contains each x, and the fraction of that piece at which it lies."""
        piece = interval_of(self.breaks, x)
        return piece, clip((x - self.breaks[piece]) / (self.widths[piece] + TINY), 0.0, 1.0)

    def on(self, piece: Array, fraction: Array) -> Array:
        """Evaluate at fractions of pieces. The two arrays broadcast together."""
        if fraction.size < MANY:
            return self._horner(piece, fraction)
        if fraction.size <= BLOCK:
            return self._by_runs(piece, fraction)
        return in_blocks(self._by_runs, piece, fraction, size=BLOCK)

    def _by_runs(self, piece: Array, fraction: Array) -> Array:
        """Evaluate each long run of samples on one piece as a matrix product, which needs no copies of its controls."""
        if self.controls.ndim != 3 or piece.shape != fraction.shape or (bounds := long_runs(piece, 256)) is None:
            return self._horner(piece, fraction)
        basis, rest = np.ones((len(self.controls), len(fraction))), 1 - fraction
        for power in range(1, len(basis)):
            np.multiply(basis[power - 1], fraction, out=basis[power])
            basis[:power] *= rest
        values = np.empty((self.controls.shape[1], len(fraction)))
        for start, stop in pairwise(bounds.tolist()):
            np.matmul(self._weighted[..., piece[start]].T.copy(), basis[:, start:stop], out=values[:, start:stop])
        return values

    def _horner(self, piece: Array | int, fraction: Array) -> Array:
        controls = self._weighted.take(piece, axis=-1, mode="wrap")  # twice as quick as checking the bounds
        if len(controls) == 1:
            return controls[0] + 0 * fraction
        rest, power = 1.0 - fraction, fraction
        value = controls[0] * rest
        for control in controls[1:-1]:
            value += control * power
            value *= rest
            power = power * fraction
        value += controls[-1] * power
        return value

    def derivative(self) -> "Piecewise":
        return Piecewise(self.breaks, differenced(self.controls) / self.widths)

    def integral(self) -> "Piecewise":
        """Return the antiderivative that is zero at the first break."""
        within = running_sum((self.controls * (self.widths / len(self.controls))).T).T
        within[..., 1:] += within[-1, ..., :-1].cumsum(axis=-1)
        return Piecewise(self.breaks, within)

    def area(self) -> float:
        return sum(self.controls.dot(self.widths).tolist()) / len(self.controls)

    def scaled(self, height: float = 1.0, width: float = 1.0) -> "Piecewise":
        return Piecewise(self.breaks * width, self.controls * height)

    def backwards(self) -> "Piecewise":
        return Piecewise(self.breaks[0] + self.breaks[-1] - self.breaks[::-1], self.controls[::-1, ..., ::-1])

    def cut(self, breaks: Array) -> "Piecewise":
        """Return the same function on finer breaks, which must include all old breaks within their range."""
        piece = interval_of(self.breaks, (breaks[:-1] + breaks[1:]) / 2)
        start, end = ((edge - self.breaks[piece]) / self.widths[piece] for edge in (breaks[:-1], breaks[1:]))
        head = _first_part(self.controls.take(piece, axis=-1), end)
        return Piecewise(breaks, _first_part(head[::-1], 1 - start / end)[::-1])


def fitting_nodes(breaks: Array, degree: int = 3) -> Array:
    """Return the Chebyshev points of all pieces, with common ends listed once. A cubic's are 0, 1/4, 3/4 and 1."""
    inner = breaks[:-1, None] + np.diff(breaks)[:, None] * _chebyshev_fractions(degree)[:-1]
    return np.append(inner, breaks[-1])


def joining_slopes(before: Any, after: Any, width_before: Any, width_after: Any) -> Array:
    """Return the weighted harmonic mean of two secants: a slope that keeps a cubic monotone on both sides."""
    weight_before, weight_after = 2 * width_after + width_before, width_after + 2 * width_before
    agree = before * after > 0
    divisor = np.where(agree, weight_before * after + weight_after * before, 1.0)
    return np.where(agree, (weight_before + weight_after) * before * after / divisor, 0.0)


def differenced(controls: Array) -> Array:
    """Return the control points of the derivative with respect to the fraction of the piece."""
    return (controls[1:] - controls[:-1]) * (len(controls) - 1) if len(controls) > 1 else np.zeros_like(controls)


def product(a: Array, b: Array) -> Array:
    """Return the control points of the product of two polynomials."""
    result = np.zeros((len(a) + len(b) - 1, *np.broadcast_shapes(a.shape[1:], b.shape[1:])))
    for i, left in enumerate(a):
        for j, right in enumerate(b):
            result[i + j] += left * right * (comb(len(a) - 1, i) * comb(len(b) - 1, j) / comb(len(result) - 1, i + j))
    return result


def elevated(controls: Array, degree: int) -> Array:
    """Return the control points of the same polynomials at a higher degree (degree elevation)."""
    if len(controls) == degree + 1:
        return controls
    flat = controls.reshape(len(controls), -1)
    # Relative to the nearer end, so that controls which coincide with it still do.
    matrix, half = _elevation_matrix(len(controls) - 1, degree), (degree + 1) // 2
    raised = np.concatenate([flat[0] + matrix[:half] @ (flat - flat[0]), flat[-1] + matrix[half:] @ (flat - flat[-1])])
    return raised.reshape(degree + 1, *controls.shape[1:])


def _first_part(controls: Array, fraction: Array) -> Array:
    """Return the control points of the part before `fraction`, by de Casteljau's algorithm."""
    part = [controls[0]]
    while len(controls) > 1:
        controls = controls[:-1] * (1 - fraction) + controls[1:] * fraction
        part.append(controls[0])
    return np.array(part)


def _end_slope(secants: Array, widths: Array) -> float:
    if len(secants) == 1:
        return secants[0]
    slope = secants[0] + (secants[0] - secants[1]) * widths[0] / (widths[0] + widths[1])
    return float(clip(slope, min(0, 3 * secants[0]), max(0, 3 * secants[0])))


@cache
def _binomials(degree: int) -> Array:
    return np.array([comb(degree, index) for index in range(degree + 1)], float)


@cache
def _chebyshev_fractions(degree: int) -> Array:
    return np.round((1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2, 12)


@cache
def _fitting_matrix(degree: int) -> Array:
    fraction, index = _chebyshev_fractions(degree)[:, None], np.arange(degree + 1)
    matrix = np.linalg.inv(_binomials(degree) * fraction**index * (1 - fraction) ** (degree - index))
    matrix[[0, -1]] = np.eye(degree + 1)[[0, -1]]
    return matrix


@cache
def _elevation_matrix(low: int, high: int) -> Array:
    return product(np.eye(low + 1), np.ones((high - low + 1, 1)))
