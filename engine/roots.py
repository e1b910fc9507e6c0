"""Many equations in one unknown, solved at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array

MOST_ITERATIONS = 200
NEWTON_ITERATIONS = 30  # a sample that has not converged by then is left to bisection

Equations = Callable[[Array, Array], tuple[Array, Array]]


class Roots(NamedTuple):
    values: Array
    iterations: Array


def find_roots(
    equations: Equations, guess: Array, low: Any, high: Any, tolerance: Any, *, newton: bool = True
) -> Roots:
    """Newton's method, kept inside a bracket by bisection.

    `equations(x, which)` gives the residuals and slopes of the equations numbered `which`. Each residual must be
    negative at `low` and positive at `high`.
    """
    values, iterations = guess.copy(), np.zeros(len(guess), int)
    which, x = np.arange(len(guess)), guess
    low, high, tolerance = (each + np.zeros(len(guess)) for each in (low, high, tolerance))
    for iteration in range(1, MOST_ITERATIONS + 1):
        residual, slope = equations(x, which)
        low, high = np.where(residual < 0, x, low), np.where(residual > 0, x, high)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            step = residual / slope
        stepped, middle = x - step, (low + high) / 2
        # A Newton step may leave the bracket where the slope is small; bisect there.
        trusted = (stepped >= low) & (stepped <= high) & (newton and iteration <= NEWTON_ITERATIONS)
        # The last, short step costs nothing and brings the root to full precision.
        values[which] = np.where(trusted & (np.abs(step) <= 1e-4 * (high - low)), stepped, x)
        iterations[which] = iteration
        going = np.flatnonzero((np.abs(residual) > tolerance) & (middle > low) & (middle < high))
        if len(going) == 0:
            break
        x = np.where(trusted, stepped, middle)[going]
        which, low, high, tolerance = which[going], low[going], high[going], tolerance[going]
    return Roots(values, iterations)


def least_that_works(works: Callable[[float], bool], fails: float, passes: float, precision: float) -> float:
    """Bisect between a value that fails and one that works, in either order. The result works."""
    while abs(passes - fails) > precision:
        middle = (fails + passes) / 2
        if middle in (fails, passes):
            break
        fails, passes = (fails, middle) if works(middle) else (middle, passes)
    return passes
