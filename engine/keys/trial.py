"""Keys on a schedule, with the truth that they were made from and checked against."""

from dataclasses import dataclass

from ..arrays import Array
from .keyframes import Keyframes
from .schedule import Schedule


@dataclass(frozen=True, eq=False)
class Trial:
    schedule: Schedule
    true: Array  # at all of the schedule's samples
    values: Array  # at its keys, before rounding
    slopes: tuple[Array, Array]  # arriving and leaving
    keyframes: Keyframes
    interval_errors: Array
    rounding: float

    @property
    def error(self) -> float:
        return max(float(self.interval_errors.max()), self.rounding)
