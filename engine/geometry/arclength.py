"""Distance along a curve from its parameter, and back (Guenter and Parent, 1990)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from ..arrays import TINY, Array, clip, in_blocks, interval_of, running_sum
from ..errors import PathpaceError, suggestion
from ..roots import find_roots
from .curves import Curve

FIRST_CELLS = 384  # numpy does a few hundred cells as quickly as one, so a short curve starts finely cut
MOST_LEVELS = 60
MOST_CELLS = 20_000_000
SPLIT = 0.47  # off centre, since on a symmetric cell the errors of two halves cancel

_nodes, _weights = legendre.leggauss(4)
GAUSS_NODES, GAUSS_WEIGHTS = (_nodes + 1) / 2, _weights / 2
# Lobatto's rule includes a cell's ends, so it sees a kink that lies outside all the Gauss nodes.
LOBATTO_NODES = (1 + np.sqrt([1, 3 / 7, 0, 3 / 7, 1]) * [-1, -1, 0, 1, 1]) / 2
LOBATTO_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
TRIAL_NODES = np.concatenate(
    [GAUSS_NODES, GAUSS_NODES * SPLIT, SPLIT + GAUSS_NODES * (1 - SPLIT), LOBATTO_NODES, [SPLIT]]
)[:, None]
PARTIAL_NODES = np.append(GAUSS_NODES, 1.0)[:, None]


class Solution(NamedTuple):
    parameter: Any
    residual: Any  # the distance at that parameter, less the distance asked for
    iterations: Any


class ArcLength:
    """A table of a curve's running length. `tolerance` is relative to the whole length.

    Scalars give scalars and arrays give arrays. Values beyond the curve's ends are clamped.
    """

    def __init__(self, curve: Curve, tolerance: float = 1e-10) -> None:
        if not 0 < tolerance < 1:
            raise PathpaceError("bad_value", f"The tolerance must lie between 0 and 1, not {tolerance!r}.")
        self.curve, self.tolerance = curve, max(tolerance, 1e-14)
        cells = _measured_cells(curve, self.tolerance)
        piece, self._start, self._width, self._lengths, speed_start, speed_end = cells
        self._piece = piece.astype(int)
        self._distances = running_sum(self._lengths)
        self.length = float(self._distances[-1])
        # How far u(s) departs from a straight line at each end of a cell, for the first guess.
        mean = self._lengths / self._width
        self._bend_start = mean / np.maximum(speed_start, mean / 3 + TINY) - 1
        self._bend_end = mean / np.maximum(speed_end, mean / 3 + TINY) - 1

    @property
    def break_distances(self) -> Array:
        """The distance at each of the curve's breaks."""
        return self._distances[np.searchsorted(self._piece, np.arange(len(self.curve.breaks)))]

    def distance_at(self, u: ArrayLike) -> Any:
        u = _finite(u, *self.curve.domain)
        breaks, flat = self.curve.breaks, u.ravel()
        piece = interval_of(breaks, flat)
        return _like(u, self.distance_on(piece, (flat - breaks[piece]) / (breaks[piece + 1] - breaks[piece])))

    def parameter_at(self, s: ArrayLike) -> Any:
        s = _finite(s, 0, self.length)
        piece, share, _ = self._invert(s.ravel(), self.tolerance * self.length / 2)
        return _like(s, self._parameter(piece, share))

    def solve(self, s: ArrayLike, method: str = "newton") -> Solution:
        """`parameter_at`, and how well it did. Bisection is the slow, sure reference."""
        methods = ("newton", "bisection")
        if method not in methods:
            raise PathpaceError("bad_value", f'There is no method "{method}". {suggestion(method, methods)}')
        s = _finite(s, 0, self.length)
        piece, share, iterations = self._invert(s.ravel(), self.tolerance * self.length / 2, method == "newton")
        parameter = _like(s, self._parameter(piece, share))
        return Solution(parameter, _like(s, self.distance_at(parameter) - s), _like(s, iterations))

    def subdivide(self, n: int) -> Array:
        """The n + 1 parameters that cut the curve into n pieces of equal length."""
        if not isinstance(n, int | np.integer) or n < 1:
            raise PathpaceError("bad_value", f"A curve is cut into a whole number of pieces from 1, not {n!r}.")
        parameters = self.parameter_at(np.linspace(0, self.length, n + 1))
        parameters[[0, -1]] = self.curve.domain
        return parameters

    def distance_on(self, piece: Array, share: Array) -> Array:
        """The distance at shares of the curve's pieces."""
        # Complex numbers sort by one part and then the other, so a share loses no digits to its piece's number.
        cell = np.searchsorted(self._piece + 1j * self._start, piece + 1j * share, side="right") - 1
        return self._distances[cell] + self._partial(cell, share - self._start[cell])[0]

    def locate(self, s: Array) -> tuple[Array, Array]:
        """The piece and the share of it at each distance from 0 to the length."""
        return self._invert(s, None)[:2]

    def _invert(self, s: Array, tolerance: float | None, newton: bool = True) -> tuple[Array, Array, Array]:
        cell = interval_of(self._distances, s)
        length, width = self._lengths[cell], self._width[cell]
        wanted = np.minimum(s - self._distances[cell], length)
        if tolerance is None:
            # Beside a handle of zero length the direction changes fast, so look closer near the ends of a cell.
            allowed = clip(
                np.minimum(wanted, length - wanted) * 1e-4, self.length * 1e-15, self.length * self.tolerance
            )
        else:
            allowed = tolerance
        x = wanted / (length + TINY)
        rest = 1 - x
        guess = x + x * rest * (self._bend_start[cell] * rest - self._bend_end[cell] * x) if newton else x

        def equations(reach: Array, which: Array) -> tuple[Array, Array]:
            distance, speed = self._partial(cell[which], reach)
            return distance - wanted[which], speed

        reach, iterations = find_roots(equations, guess * width, 0.0, width, allowed, newton=newton)
        return self._piece[cell], np.minimum(self._start[cell] + reach, 1.0), iterations

    def _partial(self, cell: Array, reach: Array) -> Array:
        """The length of the first `reach` of each cell, and the speed there."""

        def block(cell: Array, reach: Array) -> Array:
            speeds = self.curve.speed_on(self._piece[cell][None], self._start[cell] + reach * PARTIAL_NODES)
            return np.array([GAUSS_WEIGHTS @ speeds[:-1] * reach, speeds[-1]])

        return in_blocks(block, cell, reach, size=1024)

    def _parameter(self, piece: Array, share: Array) -> Array:
        start, end = self.curve.breaks[piece], self.curve.breaks[piece + 1]
        return np.minimum(start + (end - start) * share, end)


def _measured_cells(curve: Curve, tolerance: float) -> Array:
    """Rows of piece, start, width, length and the speed at both ends, for cells on which Gauss's rule holds."""
    pieces = len(curve.breaks) - 1
    cuts = max(1, FIRST_CELLS // pieces)
    piece, rank = np.divmod(np.arange(pieces * cuts), cuts)
    start, width = rank / cuts, np.full(len(piece), 1 / cuts)
    kept: list[Array] = []
    floor = 0.0

    def trial(piece: Array, start: Array, width: Array) -> Array:
        speeds = curve.speed_on(piece[None], start + width * TRIAL_NODES)
        whole, left, right = GAUSS_WEIGHTS @ speeds[:12].reshape(3, 4, -1) * width
        left, right, lobatto = left * SPLIT, right * (1 - SPLIT), LOBATTO_WEIGHTS @ speeds[12:17] * width
        error = np.maximum(np.abs(left + right - whole), np.abs(left + right - lobatto))
        return np.array([error, left, right, speeds[12], speeds[17], speeds[16]])

    for level in range(MOST_LEVELS + 1):
        error, left, right, first, middle, last = in_blocks(trial, piece, start, width, size=512)
        if not np.isfinite(left + right).all():
            raise PathpaceError("not_finite", "The curve's derivative is not finite everywhere, so it has no length.")
        if level == 0:
            # A kink's error shrinks no faster than its cell's length, so tiny cells get a fixed small share.
            floor = (left + right).sum() / len(piece) / 16
        good = error <= tolerance / 2 * np.maximum(left + right, floor)
        good |= start + width * SPLIT == start
        cut = width * SPLIT
        halves = np.array(
            [[piece, piece], [start, start + cut], [cut, width - cut], [left, right], [first, middle], [middle, last]]
        ).swapaxes(1, 2)
        if good.all():
            if not kept:
                return halves.reshape(6, -1)
            cells = np.concatenate([*kept, halves.reshape(6, -1)], axis=1)
            return cells[:, np.lexsort((cells[1], cells[0]))]
        kept.append(halves[:, good].reshape(6, -1))
        piece, start, width = halves[:3, ~good].reshape(3, -1)
        piece = piece.astype(int)
        if len(piece) + sum(each.shape[1] for each in kept) > MOST_CELLS:
            break
    raise PathpaceError(
        "bad_curve", f"The curve is too rough to measure within {tolerance:g}. Give a larger tolerance."
    )


def _finite(values: ArrayLike, low: float, high: float) -> Array:
    values = np.asarray(values, float)
    if np.isnan(values).any():
        raise PathpaceError("not_finite", "A distance or parameter is not a number.")
    return np.asarray(clip(values, low, high))


def _like(given: Array, values: Any) -> Any:
    values = np.reshape(values, given.shape)
    return values.item() if given.ndim == 0 else values
