"""Limits that depend on the whole trajectory, so that they can be met only by timing the move again."""

from collections.abc import Callable

from .aim.pan_limit import limit_pan
from .trajectory import Attempt, Trajectory

# Each returns None if the trajectory keeps its limit, or else what to try next. One that cannot be met refuses.
TRAJECTORY_LIMITS: list[Callable[[Trajectory, Attempt], Attempt | None]] = [limit_pan]


def next_attempt(trajectory: Trajectory, attempt: Attempt) -> Attempt | None:
    return next(filter(None, (limit(trajectory, attempt) for limit in TRAJECTORY_LIMITS)), None)
