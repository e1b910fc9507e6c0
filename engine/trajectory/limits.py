"""Limits that depend on the whole trajectory, so that they can be met only by timing the move again."""

from collections.abc import Callable

from ..timing.ceilings import SpeedCeiling
from .trajectory import Trajectory

MAX_RETIMINGS = 8

# Each returns None if the trajectory keeps its limit, or else a ceiling that the next timing must stay under.
TRAJECTORY_LIMITS: list[Callable[[Trajectory], SpeedCeiling | None]] = []


def needed_ceilings(trajectory: Trajectory) -> tuple[SpeedCeiling, ...]:
    return tuple(filter(None, (limit(trajectory) for limit in TRAJECTORY_LIMITS)))
