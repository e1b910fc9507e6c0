"""Solves for a gain on the speed of each stretch of a move, so that every stretch takes the time that it is allowed."""

from collections.abc import Callable

import numpy as np

from ..numerics.arrays import Array, clip

ON_TIME = 1e-6  # as a fraction of a stretch's duration; scaling the stretch in time removes the rest
MAX_ROUNDS = 60
MAX_STEP = 0.7


def stretch_off_time(lateness: Callable[[Array], Array], low: Array, high: Array) -> int | None:
    """Search by Broyden's method from zero, within bounds. Return None on success, or a stretch that is off time.

    `lateness` takes the logarithms of the gains, and gives those of the time taken over the time allowed. On success,
    its last call was with the solution.
    """
    gains, slopes, last = clip(np.zeros(len(low)), low, high), np.eye(len(low)), None
    late = lateness(gains)
    for _ in range(MAX_ROUNDS):
        off = np.abs(late) > ON_TIME
        if not off.any():
            return None
        stuck = off & np.where(late > 0, gains >= high, gains <= low)
        # Its neighbours may still help it, until they are about on time themselves.
        if stuck.any() and np.abs(late[~stuck]).max(initial=0) < 0.1 * np.abs(late[stuck]).max():
            return int(np.argmax(np.abs(late) * stuck))
        if last is not None and (moved := gains - last[0]).any():
            slopes += np.outer(last[1] - late - slopes @ moved, moved) / (moved @ moved)
            own = clip(slopes.diagonal(), 1e-3, 1.5)
            np.fill_diagonal(slopes, 0)
            # Each stretch depends most on its own gain, which also keeps the matrix regular.
            slopes *= np.minimum(0.9 * own / (np.abs(slopes).sum(axis=1) + 1e-12), 1)[:, None]
            np.fill_diagonal(slopes, own)
        step, free = np.zeros(len(low)), ~stuck
        step[free] = np.linalg.solve(slopes[free][:, free], late[free])
        last, gains = (gains, late), clip(gains + clip(step, -MAX_STEP, MAX_STEP), low, high)
        late = lateness(gains)
    return int(np.abs(late).argmax())
