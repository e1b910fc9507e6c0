"""Keys on a schedule, with the truth that they were made from and checked against."""

from typing import NamedTuple

from ..numerics.arrays import Array
from .keyframes import Keyframes
from .schedule import Schedule


class CandidateKeys(NamedTuple):
    schedule: Schedule
    true: Array  # at all of the schedule's samples
    values: Array  # at its keys, before rounding
    slopes: Array  # arriving and leaving
    keyframes: Keyframes
    interval_errors: Array
    rounding: float
    error: float  # the worst of those two
