"""Solves for a gain on the speed of each stretch of a move, so that every stretch takes the time that it is allowed."""

from collections.abc import Callable

import numpy as np

from ...numerics.arrays import Array, clip

ON_TIME = 1e-6  # as a fraction of a stretch's duration; scaling the stretch in time removes the rest
MAX_ROUNDS = 60
MAX_STEP = 0.7


def solve_gains(lateness: Callable[[Array], Array], low: Array, high: Array, tolerance: float = ON_TIME) -> int | None:
    """Search by Broyden's method from zero, within bounds. Return None on success, or a stretch that is off time.

    `lateness` takes the logarithms of the gains, and gives those of the time taken over the time allowed. On success,
    its last call was with the solution.
    """
    gains, slopes, tried = clip(np.zeros(len(low)), low, high), np.eye(len(low)), []
    late = lateness(gains)
    for _ in range(MAX_ROUNDS):
        off = np.abs(late) > tolerance
        if not off.any():
            return None
        stuck = off & np.where(late > 0, gains >= high, gains <= low)
        # Its neighbours may still help it, until they are about on time themselves.
        if stuck.any() and np.abs(late[~stuck]).max(initial=0) < 0.1 * np.abs(late[stuck]).max():
            return int(np.argmax(np.abs(late) * stuck))
        if tried and (moved := gains - tried[-1][0]).any():
            slopes += np.outer(tried[-1][1] - late - slopes @ moved, moved) / (moved @ moved)
            own = clip(slopes.diagonal(), 1e-3, 1.5)
            np.fill_diagonal(slopes, 0)
            # Each stretch depends most on its own gain, which also keeps the matrix regular.
            slopes *= np.minimum(0.9 * own / (np.abs(slopes).sum(axis=1) + 1e-12), 1)[:, None]
            np.fill_diagonal(slopes, own)
        step, free = np.zeros(len(low)), ~stuck
        step[free] = np.linalg.solve(slopes[free][:, free], late[free])
        tried.append((gains, late))
        if len(gains) == 1 and len(tried) > 2:
            step *= _hyperbolic_factor(*np.array(tried[-3:])[..., 0].T)
        gains = clip(gains + clip(step, -MAX_STEP, MAX_STEP), low, high)
        late = lateness(gains)
    return int(np.abs(late).argmax())


def _hyperbolic_factor(gains: Array, late: Array) -> float:
    """Return the step to the root of a hyperbola through three points, over the secant's step from the last two.

    As the gain rises, more of the move is at its limits, so the lateness levels off and the secant falls short.
    """
    with np.errstate(all="ignore"):
        older, newer = (late[:2] - late[2]) / (gains[:2] - gains[2])
        factor = newer * (late[0] - late[1]) / (newer * late[0] - older * late[1])
    return float(clip(factor, 0.5, 3.0)) if factor > 0 else 1.0
