"""Vectorized root finding for many independent equations, each in one unknown."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array

MAX_ITERATIONS = 200
NEWTON_ITERATIONS = 30  # a sample that has not converged by then is left to bisection
FLAT = 1e-150  # a slope that sends the step out of any bracket, without overflowing

Which = Array | slice
Equations = Callable[[Array, Which], tuple[Array, Array]]


class Roots(NamedTuple):
    values: Array
    iterations: Array


def find_roots(
    equations: Equations, guess: Array, low: Any, high: Any, tolerance: Any, *, newton: bool = True
) -> Roots:
    """Solve by Newton's method, safeguarded by bisection to stay inside a bracket.

    `equations(x, which)` gives the residuals and slopes of the equations numbered `which`. Each residual must be
    negative at `low` and positive at `high`.
    """
    values, iterations = np.empty(len(guess)), np.ones(len(guess), int)
    which: Which = slice(None)
    x = guess
    for iteration in range(1, MAX_ITERATIONS + 1):
        residual, slope = equations(x, which)
        step = residual / np.where(np.abs(slope) > FLAT, slope, FLAT)
        # The last, short step costs nothing and brings the root to full precision.
        stepped = x - step
        short = (np.abs(step) <= 1e-4 * (high - low)) & (stepped >= low) & (stepped <= high) & newton
        values[which] = np.where(short, stepped, x)
        going = (np.abs(residual) > tolerance).nonzero()[0]
        if len(going) == 0:
            break
        which = going if isinstance(which, slice) else which[going]
        x, stepped, residual = x[going], stepped[going], residual[going]
        low, high, tolerance = (each[going] if np.ndim(each) else each for each in (low, high, tolerance))
        low, high = np.where(residual < 0, x, low), np.where(residual > 0, x, high)
        middle = (low + high) / 2
        # A Newton step may leave the bracket where the slope is small; bisect there.
        trusted = (stepped >= low) & (stepped <= high) & (newton and iteration <= NEWTON_ITERATIONS)
        x, iterations[which] = np.where(trusted, stepped, middle), iteration + 1
        tolerance = np.where((middle > low) & (middle < high), tolerance, np.inf)  # the bracket has closed
    return Roots(values, iterations)


def bisect_to_valid(works: Callable[[float], object], fails: float, passes: float, precision: float) -> float:
    """Bisect between a value that fails and one that works, in either order, and return one that works."""
    while abs(passes - fails) > precision:
        middle = (fails + passes) / 2
        if middle in (fails, passes):
            break
        fails, passes = (fails, middle) if works(middle) else (middle, passes)
    return passes
