"""Arc-length parameterization by adaptive Gaussian quadrature (Guenter and Parent, 1990)."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ..errors import PathpaceError, suggestion
from ..numerics.arrays import MANY, TINY, Array, clip, differences, gathered, in_blocks, interval_of, running_sum
from ..numerics.roots import Which, find_roots
from .curves import Curve

FIRST_CELLS = 192  # numpy handles a few hundred cells as fast as one, so a short curve starts finely subdivided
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
        return self._distances[cell] + _length_and_speed(self._polynomials.take(cell, axis=1), reach)[0]

    def locate(self, s: Array) -> tuple[Array, Array]:
        """Return the piece index and the fraction of that piece at each arc length from 0 to `length`."""
        if len(s) < max(MANY, len(self._piece)):
            return self._invert(s, None)[:2]
        # For many samples to a cell, a cubic guess pays: one Newton step from it nearly always gives full precision.
        cell = interval_of(self._distances, s)
        before, length, at_start, at_end, safe_step, start, width = gathered(self._cell_guesses, cell)
        wanted = s - before
        share = wanted / length
        rest = 1 - share
        guess = share + share * rest * (at_start * rest + at_end * share)
        distance, speed = _length_and_speed(gathered(self._polynomials, cell), guess)
        step = (distance - wanted) / (np.abs(speed) + TINY**0.5)
        piece, fraction = gathered(self._piece, cell), clip(start + (guess - step) * width, 0.0, 1.0)
        if len(unsure := (np.abs(step) >= safe_step).nonzero()[0]):
            fraction[unsure] = self._invert(s[unsure], None)[1]
        return piece, fraction

    @cached_property
    def _cell_guesses(self) -> Array:
        """For each cell: its distance and length, the slopes of its inverse at both ends as a cubic's coefficients,
        the longest Newton step that leaves only a rounding error, and its start and width."""
        polynomials, powers = self._polynomials, np.arange(1, 7)[:, None]
        length = differences(self._distances) + TINY
        bending = (np.abs(polynomials) * (powers * (powers - 1))).sum(axis=0)  # bounds the second derivative
        ends = np.maximum([polynomials[0], (polynomials * powers).sum(axis=0)], length / 2)
        # A step leaves at most half its square times that bound. Where the speed may fall far, none is trusted.
        safe_step = np.sqrt(2e-15 * self.length / (bending + 1e-16 * self.length)) * (bending < length / 2)
        slopes = length / ends[0] - 1, 1 - length / ends[1]
        return np.array([self._distances[:-1], length, *slopes, safe_step, self._start, self._width])

    def _invert(self, s: Array, tolerance: Any, newton: bool = True) -> tuple[Array, Array, Array]:
        cell = interval_of(self._distances, s)
        polynomials = gathered(self._polynomials, cell)
        before, after = self._distances[cell], self._distances[1:][cell]
        wanted, length = s - before, after - before + TINY
        if tolerance is None:
            # Near a zero-length handle the direction changes fast, so tighten the tolerance near a cell's ends.
            tolerance = clip(np.minimum(wanted, after - s) * 1e-4, self.length * 1e-15, self.length * self.tolerance)
        guess = wanted / length
        if newton:
            # Cells are short, so a parabolic guess and one unbracketed Newton step almost converge.
            guess += guess * (1 - guess) * (1 - polynomials[0] / length)
            distance, speed = _length_and_speed(polynomials, guess)
            guess = clip(guess - (distance - wanted) / np.maximum(speed, length / 8), 0.0, 1.0)

        def equations(reach: Array, which: Which) -> tuple[Array, Array]:
            distance, speed = _length_and_speed(polynomials[:, which], reach)
            return distance - wanted[which], speed

        reach, iterations = find_roots(equations, guess, 0.0, 1.0, tolerance, newton=newton)
        return self._piece[cell], np.minimum(self._start[cell] + reach * self._width[cell], 1.0), iterations + newton

    def _parameter(self, piece: Array, fraction: Array) -> Array:
        start, end = self.curve.breaks[piece], self.curve.breaks[piece + 1]
        return np.minimum(start + (end - start) * fraction, end)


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
