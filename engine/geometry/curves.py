"""Curves in any number of dimensions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import PathpaceError
from ..numerics.arrays import Array, clip, norm
from ..numerics.piecewise import Piecewise, differenced, product

HIGHEST_DEGREE = 500  # binomial coefficients overflow not far above this


class Curve(ABC):
    """A position for every parameter u in `domain`, smooth between its `breaks`.

    A scalar u gives an array of (dimensions,), and an array of u gives (*u.shape, dimensions).
    """

    breaks: Array

    @property
    def domain(self) -> tuple[float, float]:
        return float(self.breaks[0]), float(self.breaks[-1])

    def position(self, u: ArrayLike) -> Array:
        return self.derivative(u, 0)

    def derivative(self, u: ArrayLike, order: int = 1) -> Array:
        if not isinstance(order, int | np.integer) or order < 0:
            raise _bad_curve(f"The order of a derivative must be a whole number, 0 or more, not {order!r}.")
        u = np.asarray(u, float)
        values = self._derivative(u.ravel(), order)
        return values.T.reshape(*u.shape, len(values))

    @abstractmethod
    def _derivative(self, u: Array, order: int) -> Array:
        """Return the derivative of this order at each u, as (dimensions, len(u))."""

    def speed_on(self, piece: Array, fraction: Array) -> Array:
        """Return d(length) / d(fraction) at fractions of pieces. At a break it is the limit from inside the piece."""
        start, end = self.breaks[piece], self.breaks[piece + 1]
        u = clip(start + (end - start) * fraction, np.nextafter(start, end), np.nextafter(end, start))
        return norm(self._derivative(u.ravel(), 1)).reshape(u.shape) * (end - start)


class FunctionCurve(Curve):
    """A curve from callables that map an array of u to (len(u), dimensions).

    Derivatives beyond the first are estimated by finite differences.
    """

    def __init__(
        self,
        position: Callable[[Array], ArrayLike],
        derivative: Callable[[Array], ArrayLike],
        domain: Sequence[float],
        breaks: ArrayLike | None = None,
    ) -> None:
        ends = _numbers(domain, "The domain")
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise _bad_curve("The domain must be two numbers, the lower first.")
        inner = _numbers([] if breaks is None else breaks, "The breaks").ravel()
        if ((inner < ends[0]) | (inner > ends[1])).any():
            raise _bad_curve("The breaks must lie inside the domain.")
        self.breaks = np.union1d(ends, inner)
        self._functions = position, derivative

    def _derivative(self, u: Array, order: int) -> Array:
        if order > 1:
            step = (self.breaks[-1] - self.breaks[0]) * 1e-15 ** (1 / (order + 1))
            piece = np.searchsorted(self.breaks[1:-1], u, side="right")
            low, high = self.breaks[piece], np.nextafter(self.breaks[piece + 1], -np.inf)
            before, after = clip(u - step, low, high), clip(u + step, low, high)
            return (self._derivative(after, order - 1) - self._derivative(before, order - 1)) / (after - before)
        values = np.asarray(self._functions[order](u), float)
        if values.ndim != 2 or len(values) != len(u):
            raise _bad_curve(f"A curve's function gave the shape {values.shape}; it must give ({len(u)}, dimensions).")
        return values.T


class PiecewiseBezier(Curve):
    """A piecewise rational Bezier curve. `Bezier`, `Polyline` and `Nurbs` are all converted to this form.

    `points` is (degree + 1, dimensions, pieces); `weights`, if any, is (degree + 1, 1, pieces).
    """

    def __init__(self, breaks: Array, points: Array, weights: Array | None = None) -> None:
        self.breaks, self.points = breaks, points
        self.weights = None if weights is None or (weights == weights[0]).all() else weights

    @classmethod
    def from_homogeneous(cls, pieces: Piecewise, rational: bool) -> "PiecewiseBezier":
        if not rational:
            return cls(pieces.breaks, pieces.controls)
        weights = pieces.controls[:, -1:]
        return cls(pieces.breaks, pieces.controls[:, :-1] / weights, weights)

    def homogeneous(self, rational: bool) -> Piecewise:
        """Return the curve as a polynomial: if `rational`, in homogeneous coordinates (weighted points, weight)."""
        if not rational:
            return Piecewise(self.breaks, self.points)
        weights = np.ones_like(self.points[:, :1]) if self.weights is None else self.weights
        return Piecewise(self.breaks, np.concatenate([self.points * weights, weights], axis=1))

    def reshaped(self, change: Callable[[Piecewise], Piecewise]) -> "PiecewiseBezier":
        rational = self.weights is not None
        return PiecewiseBezier.from_homogeneous(change(self.homogeneous(rational)), rational)

    @cached_property
    def hodograph(self) -> Piecewise:
        """The derivative with respect to the fraction, times the squared weight: a polynomial along the tangent."""
        if self.weights is None:
            return Piecewise(self.breaks, differenced(self.points))
        local = (self.points - self.points[0]) * self.weights
        controls = product(differenced(local), self.weights) - product(local, differenced(self.weights))
        return Piecewise(self.breaks, controls)

    @cached_property
    def _numerator(self) -> Piecewise:
        return Piecewise(self.breaks, self.points if self.weights is None else self.points * self.weights)

    @cached_property
    def _weight(self) -> Piecewise | None:
        return None if self.weights is None else Piecewise(self.breaks, self.weights[:, 0])

    def position_on(self, piece: Array, fraction: Array) -> Array:
        value = self._numerator.on(piece, fraction)
        return value if self._weight is None else value / self._weight.on(piece, fraction)

    def speed_on(self, piece: Array, fraction: Array) -> Array:
        speed = norm(self.hodograph.on(piece, fraction))
        return speed if self._weight is None else speed / self._weight.on(piece, fraction) ** 2

    def _derivative(self, u: Array, order: int) -> Array:
        place = self._numerator.locate(u)
        if self._weight is None:
            return _derivatives(self._numerator, order)[-1].on(*place)
        # Leibniz's rule for numerator = weight * position, solved for each derivative in turn.
        weights = [each.on(*place) for each in _derivatives(self._weight, order)]
        found: list[Array] = []
        for rank, numerator in enumerate(_derivatives(self._numerator, order)):
            known = sum(comb(rank, lower) * weights[rank - lower] * found[lower] for lower in range(rank))
            found.append((numerator.on(*place) - known) / weights[0])
        return found[-1]


class Bezier(PiecewiseBezier):
    """One segment of any degree, or a chain of n segments from `degree` * n + 1 points. u runs from 0 to n."""

    def __init__(self, points: ArrayLike, degree: int | None = None) -> None:
        points = _points(points)
        degree = _degree(len(points) - 1 if degree is None else degree)
        count, left_over = divmod(len(points) - 1, degree)
        if left_over:
            raise _bad_curve(f"A chain of degree {degree} needs {degree}n + 1 points, and there are {len(points)}.")
        controls = np.array([points[rank::degree][:count].T for rank in range(degree + 1)])
        super().__init__(np.arange(count + 1.0), controls)


class Polyline(Bezier):
    """Straight lines between n points. u runs from 0 to n - 1."""

    def __init__(self, points: ArrayLike) -> None:
        super().__init__(points, degree=1)


class Nurbs(PiecewiseBezier):
    """A rational B-spline. The default knots are clamped and uniform, from 0 to 1."""

    def __init__(
        self, points: ArrayLike, weights: ArrayLike | None = None, degree: int = 3, knots: ArrayLike | None = None
    ) -> None:
        points, degree = _points(points), _degree(degree)
        count = len(points)
        if count <= degree:
            raise _bad_curve(f"A NURBS of degree {degree} needs {degree + 1} points or more, and there are {count}.")
        weights = np.ones(count) if weights is None else _numbers(weights, "The weights")
        if weights.shape != (count,):
            raise _bad_curve(f"A NURBS needs one weight for each of its {count} points.")
        if knots is None:
            knots = clip(np.arange(count + degree + 1.0) - degree, 0, count - degree) / (count - degree)
        knots = _numbers(knots, "The knots")
        if knots.shape != (count + degree + 1,) or (np.diff(knots) < 0).any() or knots[degree] == knots[count]:
            raise _bad_curve(
                f"This NURBS needs {count + degree + 1} knots that never decrease and span a nonzero range."
            )

        spans = degree + np.flatnonzero(knots[degree:count] < knots[degree + 1 : count + 1])
        # Relative to each span's first point, so that coordinates which do not change come out exactly.
        window = spans + np.arange(-degree, 1)[:, None]
        local = points.T[:, window].swapaxes(0, 1)
        weighted = np.concatenate([local - local[0], np.ones_like(local[:, :1])], axis=1) * weights[window][:, None]
        controls = _bezier_controls(weighted, knots, spans)
        span_weights = controls[:, -1:]
        if (span_weights <= 0).any():
            raise _bad_curve("The weights of this NURBS reach zero or less, where its shape is undefined.")
        rational = (weights != weights[0]).any()
        super().__init__(
            np.append(knots[spans], knots[count]),
            local[0] + controls[:, :-1] / span_weights,
            span_weights if rational else None,
        )


def _bezier_controls(window: Array, knots: Array, spans: Array) -> Array:
    """Convert all spans to Bezier control points at once, by Boehm's knot insertion at both ends of each."""
    degree = len(window) - 1
    before, after = knots[spans + np.arange(1 - degree, 1)[:, None]], knots[spans + np.arange(1, degree + 1)[:, None]]
    start, end = knots[spans], knots[spans + 1]
    window = window.copy()
    for step in range(1, degree):
        count = degree - step
        fraction = (start - before[step - 1 : -1]) / (after[:count] - before[step - 1 : -1])
        window[:count] += (window[1 : count + 1] - window[:count]) * fraction[:, None]
    for step in range(1, degree):
        fraction = (end - start) / (after[1 : degree - step + 1] - start)
        window[step + 1 :] = window[step:-1] + (window[step + 1 :] - window[step:-1]) * fraction[:, None]
    return window


def _derivatives(pieces: Piecewise, order: int) -> list[Piecewise]:
    found = [pieces]
    for _ in range(order):
        found.append(found[-1].derivative())
    return found


def _numbers(values: Any, what: str) -> Array:
    try:
        numbers = np.array(values, float)
    except (TypeError, ValueError) as error:
        raise _bad_curve(f"{what} must be numbers, in rows of equal length.") from error
    if not np.isfinite(numbers).all():
        raise PathpaceError("not_finite", f"{what} contain a number that is not finite.")
    return numbers


def _points(points: ArrayLike) -> Array:
    points = _numbers(points, "A curve's points")
    if points.ndim != 2 or len(points) < 2 or points.shape[1] == 0:
        raise _bad_curve("A curve needs two points or more, as an array of (points, dimensions).")
    return points


def _degree(degree: int) -> int:
    if not isinstance(degree, int | np.integer) or not 1 <= degree <= HIGHEST_DEGREE:
        raise _bad_curve(f"A curve's degree must be a whole number from 1 to {HIGHEST_DEGREE}, not {degree!r}.")
    return int(degree)


def _bad_curve(message: str) -> PathpaceError:
    return PathpaceError("bad_curve", message)
