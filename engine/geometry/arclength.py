"""Arc-length parameterization by adaptive Gaussian quadrature (Guenter and Parent, 1990)."""

from functools import cached_property
from math import perm
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ..errors import PathpaceError, suggestion
from ..numerics.arrays import TINY, Array, clip, differences, gathered, in_blocks, interval_of, running_sum
from ..numerics.roots import Which, find_roots
from .curves import Curve

FIRST_CELLS = 256  # numpy handles a few hundred cells as fast as one, so a short curve starts finely subdivided
BLOCK = 512
MAX_LEVELS = 60
MAX_CELLS = 12_000_000
SPLIT = 0.47  # off centre, since on a symmetric cell the errors of two halves cancel

_nodes, _weights = legendre.leggauss(4)
GAUSS_NODES, GAUSS_WEIGHTS = (_nodes + 1) / 2, _weights / 2
# Lobatto's rule includes a cell's ends, so it sees a kink that lies outside all the Gauss nodes.
LOBATTO_NODES = (1 + np.sqrt([1, 3 / 7, 0, 3 / 7, 1]) * [-1, -1, 0, 1, 1]) / 2
LOBATTO_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
HALF_NODES = np.concatenate([[0], GAUSS_NODES, [1]])
TRIAL_NODES = np.concatenate(
    [HALF_NODES * SPLIT, SPLIT + HALF_NODES[1:] * (1 - SPLIT), GAUSS_NODES, LOBATTO_NODES[1:-1]]
)
LEFT, RIGHT, WHOLE, LOBATTO = slice(0, 6), slice(5, 11), slice(11, 15), [0, 15, 16, 17, 10]
# Maps a cell's six speeds to their interpolating polynomial, whose integral over the cell equals Gauss's rule.
TO_POLYNOMIAL = np.linalg.inv(np.vander(HALF_NODES, increasing=True))
TO_LENGTH = TO_POLYNOMIAL / np.arange(1, 7)[:, None]
# Maps the coefficients of x to x^7 to the value at 1, and then to the first three derivatives at 0 and at 1.
_ENDS = np.array([[perm(k, n) * x ** max(k - n, 0) for k in range(1, 8)] for n in range(4) for x in (0.0, 1.0)])[1:]
END_DERIVATIVES, FROM_END_DERIVATIVES = _ENDS[1:, :6], np.linalg.inv(_ENDS)[:, 1:]
CHECKED_SHARE = 0.45  # of a cell: near where Hermite interpolation misses most, and off centre as `SPLIT` is


def _trial_sums() -> Array:
    """Build the (6, nodes) matrix that maps the speeds at the trial nodes to: the lengths of both halves, the errors of
    two other quadrature rules against their sum, and the error of each half's polynomial at a node it does not use."""
    left, right, whole, lobatto, left_miss, right_miss = rows = np.zeros((6, len(TRIAL_NODES)))
    left[LEFT][1:-1], right[RIGHT][1:-1] = GAUSS_WEIGHTS * SPLIT, GAUSS_WEIGHTS * (1 - SPLIT)
    whole[WHOLE], lobatto[LOBATTO] = GAUSS_WEIGHTS, LOBATTO_WEIGHTS
    rows[2:4] -= left + right
    for miss, half, node, fraction in (
        (left_miss, LEFT, 11, TRIAL_NODES[11] / SPLIT),
        (right_miss, RIGHT, 14, (TRIAL_NODES[14] - SPLIT) / (1 - SPLIT)),
    ):
        miss[half], miss[node] = fraction ** np.arange(6) @ TO_POLYNOMIAL, -1
    return rows


TRIAL_SUMS = _trial_sums()


class Solution(NamedTuple):
    parameter: Any
    residual: Any  # the distance at that parameter, minus the requested distance
    iterations: Any


class ArcLength:
    """A table that converts between a curve's parameter and arc length. `tolerance` is relative to the total length.

    Scalars give scalars and arrays give arrays. Values beyond the curve's ends are clamped.
    """

    def __init__(self, curve: Curve, tolerance: float = 1e-10) -> None:
        if not 0 < tolerance < 1:
            raise PathpaceError("bad_value", f"The tolerance must lie between 0 and 1, not {tolerance!r}.")
        self.curve, self.tolerance = curve, max(tolerance, 1e-14)
        self._piece, self._start, self._width, self._polynomials = _measured_cells(curve, self.tolerance)
        self._distances = running_sum(self._polynomials.sum(axis=0))
        self.length = float(self._distances[-1])

    @property
    def cell_count(self) -> int:
        return len(self._piece)

    @property
    def break_distances(self) -> Array:
        """The distance at each of the curve's breaks."""
        return self._distances[self._piece.searchsorted(np.arange(len(self.curve.breaks)))]

    def distance_at(self, u: ArrayLike) -> Any:
        u = _finite(u, *self.curve.domain)
        breaks, flat = self.curve.breaks, u.ravel()
        piece = interval_of(breaks, flat)
        return _like(u, self.distance_on(piece, (flat - breaks[piece]) / (breaks[piece + 1] - breaks[piece])))

    def parameter_at(self, s: ArrayLike) -> Any:
        s = _finite(s, 0, self.length)
        piece, fraction, _ = self._invert(s.ravel(), self.tolerance * self.length / 2)
        return _like(s, self._parameter(piece, fraction))

    def solve(self, s: ArrayLike, method: str = "newton") -> Solution:
        """Like `parameter_at`, but also return the residual and iteration count. Bisection is the slow reference."""
        methods = ("newton", "bisection")
        if method not in methods:
            raise PathpaceError("bad_value", f'There is no method "{method}". {suggestion(method, methods)}')
        s = _finite(s, 0, self.length)
        piece, fraction, iterations = self._invert(s.ravel(), self.tolerance * self.length / 2, method == "newton")
        parameter = _like(s, self._parameter(piece, fraction))
        return Solution(parameter, _like(s, self.distance_at(parameter) - s), _like(s, iterations))

    def subdivide(self, n: int) -> Array:
        """Return the n + 1 parameters that split the curve into n parts of equal length."""
        if not isinstance(n, int | np.integer) or n < 1:
            raise PathpaceError("bad_value", f"The number of pieces must be a whole number, 1 or more, not {n!r}.")
        parameters = self.parameter_at(np.linspace(0, self.length, n + 1))
        parameters[[0, -1]] = self.curve.domain
        return parameters

    def distance_on(self, piece: Array, fraction: Array) -> Array:
        """Return the arc length at each (piece index, fraction of that piece)."""
        cell = (self._piece + self._start).searchsorted(piece + fraction, "right") - 1
        # Subtract the piece indices first, so that the fraction loses no precision to them.
        reach = clip((piece - self._piece[cell] + fraction - self._start[cell]) / self._width[cell], 0.0, 1.0)
        return self._distances[cell] + _polynomial(self._polynomials.take(cell, axis=1), reach)

    def locate(self, s: Array) -> tuple[Array, Array]:
        """Return the piece index and the fraction of that piece at each arc length from 0 to `length`."""
        return self._invert(s, None)[:2]

    @cached_property
    def _inverses(self) -> tuple[Array, Array]:
        """Return rows with each cell's distance, length, start, width and inverse polynomial, and which cells are
        rough: their inverse misses by more than rounding, as it does where the speed nears zero."""
        length = differences(self._distances) + TINY
        speed, second, third = (END_DERIVATIVES @ self._polynomials / length).reshape(3, 2, -1)
        slope = 1 / np.maximum(speed, 0.5)
        cubed = slope * slope * slope
        derivatives = slope - 1, -second * cubed, (3 * second * second * slope - third) * cubed * slope
        inverse = FROM_END_DERIVATIVES @ np.concatenate(derivatives) * (speed.min(axis=0) > 0.5)
        inverse[0] += 1
        miss = _polynomial(self._polynomials, CHECKED_SHARE ** np.arange(1, 8) @ inverse) - CHECKED_SHARE * length
        rows = np.concatenate([[self._distances[:-1], length, self._start, self._width], inverse])
        return rows, np.abs(miss) > 1e-14 * self.length

    def _invert(self, s: Array, tolerance: Any, newton: bool = True) -> tuple[Array, Array, Array]:
        cell, (rows, is_rough) = interval_of(self._distances, s), self._inverses
        before, length, start, width, *inverse = gathered(rows, cell)
        wanted, iterations = s - before, np.ones(len(s), int)
        reach = clip(_polynomial(inverse, wanted / length) if newton else wanted / length, 0.0, 1.0)
        if len(rough := is_rough.take(cell).nonzero()[0] if newton else np.arange(len(s))):
            polynomials, wanted = self._polynomials.take(cell[rough], axis=1), wanted[rough]
            if tolerance is None:
                # Near a zero-length handle the direction changes fast, so tighten the tolerance near a cell's ends.
                to_end = np.minimum(wanted, length[rough] - wanted)
                tolerance = clip(to_end * 1e-4, self.length * 1e-15, self.length * self.tolerance)

            def equations(reach: Array, which: Which) -> tuple[Array, Array]:
                distance, speed = _length_and_speed(polynomials[:, which], reach)
                return distance - wanted[which], speed

            reach[rough], iterations[rough] = find_roots(equations, reach[rough], 0.0, 1.0, tolerance, newton=newton)
        return self._piece.take(cell), np.minimum(start + reach * width, 1.0), iterations

    def _parameter(self, piece: Array, fraction: Array) -> Array:
        start, end = self.curve.breaks[piece], self.curve.breaks[piece + 1]
        return np.minimum(start + (end - start) * fraction, end)


def _polynomial(coefficients: Any, x: Array) -> Array:
    """Evaluate polynomials with no constant term, whose coefficients are in rows from the lowest power up."""
    value = coefficients[-1] * x
    for coefficient in coefficients[-2::-1]:
        value += coefficient
        value *= x
    return value


def _length_and_speed(polynomials: Array, reach: Array) -> tuple[Array, Array]:
    """Evaluate cells' length polynomials (no constant term) and their derivatives at `reach`, from 0 to 1."""
    speed = polynomials[-1].copy()
    length = speed * reach
    for coefficient in polynomials[-2::-1]:
        length += coefficient
        speed *= reach
        speed += length
        length *= reach
    return length, speed


def _measured_cells(curve: Curve, tolerance: float) -> tuple[Array, Array, Array, Array]:
    """Subdivide until Gauss's rule converges. Return each cell's piece, start, width and length polynomial, sorted."""
    pieces = len(curve.breaks) - 1
    cuts = max(1, FIRST_CELLS // pieces)
    piece, rank = np.divmod(np.arange(pieces * cuts), cuts)
    cells = np.array([piece, rank / cuts, np.full(len(piece), 1 / cuts)])
    kept: list[Array] = []
    total = 0.0

    def tried(cells: Array) -> Array:
        piece, start, width = cells
        speeds = curve.speed_on(piece.astype(int)[None], start + width * TRIAL_NODES[:, None]) * width
        if not np.isfinite(speeds).all():
            raise PathpaceError("not_finite", "The curve's derivative is not finite everywhere, so it has no length.")
        return speeds

    def halves(cells: Array, speeds: Array) -> Array:
        """Split each cell in two. The result is (9, cells, 2), with rows for piece, start, width and polynomial."""
        result = np.empty((9, cells.shape[1], 2))
        result[0], result[1], result[2] = cells[0, :, None], cells[1, :, None], cells[2, :, None] * [SPLIT, 1 - SPLIT]
        result[1, :, 1] += result[2, :, 0]
        for side, (half, fraction) in enumerate(((LEFT, SPLIT), (RIGHT, 1 - SPLIT))):
            result[3:, :, side] = TO_LENGTH @ speeds[half] * fraction
        return result

    for level in range(MAX_LEVELS + 1):
        if level == 0 and len(piece) > BLOCK:
            total = float(in_blocks(lambda some: TRIAL_SUMS[:2] @ tried(some), cells, size=BLOCK).sum())
        rough = []
        for block in (cells[:, first : first + BLOCK] for first in range(0, cells.shape[1], BLOCK)):
            speeds = tried(block)
            sums = np.abs(TRIAL_SUMS @ speeds)
            length = sums[0] + sums[1]
            total = total or float(length.sum())
            # Errors in length add up along the curve, but those within a cell do not. A kink's error shrinks no faster
            # than its cell, so tiny cells get a fixed fraction of the tolerance.
            floor = total / len(piece) / 16
            good = sums[2:4].max(axis=0) <= tolerance / 2 * np.maximum(length, floor)
            good &= sums[4:].max(axis=0) <= tolerance * total / 2
            both = halves(block, speeds)
            if good.all() and level == 0 and len(piece) <= BLOCK:
                return _table(both.reshape(9, -1))
            good |= block[1] + block[2] * SPLIT == block[1]
            kept.append(both[:, good].reshape(9, -1))
            rough.append(both[:3, ~good].reshape(3, -1))
        cells = np.concatenate(rough, axis=1)
        if cells.shape[1] == 0:
            return _table(_in_order(kept))
        if cells.shape[1] + sum(each.shape[1] for each in kept) > MAX_CELLS:
            break
    raise PathpaceError(
        "bad_curve", f"The curve is too rough to measure within {tolerance:g}. Give a larger tolerance."
    )


def _in_order(blocks: list[Array]) -> Array:
    """Merge blocks of cells into one sorted array, emptying `blocks` to avoid a second copy in memory."""
    keys = np.concatenate([block[:2] for block in blocks], axis=1)
    places = np.empty(keys.shape[1], int)
    places[np.lexsort(keys[::-1])] = np.arange(len(places))
    del keys
    cells, end = np.empty((9, len(places))), len(places)
    while blocks:
        block = blocks.pop()
        cells[:, places[end - block.shape[1] : end]] = block
        end -= block.shape[1]
    return cells


def _table(cells: Array) -> tuple[Array, Array, Array, Array]:
    return cells[0].astype(int), cells[1], cells[2], cells[3:]


def _finite(values: ArrayLike, low: float, high: float) -> Array:
    values = np.asarray(values, float)
    if np.isnan(values).any():
        raise PathpaceError("not_finite", "A distance or parameter is not a number.")
    return np.asarray(clip(values, low, high))


def _like(given: Array, values: Any) -> Any:
    values = np.reshape(values, given.shape)
    return values.item() if given.ndim == 0 else values
