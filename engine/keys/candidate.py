"""Candidate keyframes, and the exact samples that their error is measured against."""

from typing import NamedTuple

from ..numerics.arrays import Array
from .keyframes import Keyframes
from .schedule import Schedule


class CandidateKeys(NamedTuple):
    schedule: Schedule
    true: Array  # the exact values at all of the schedule's samples
    values: Array  # the values at the keys, before rounding
    slopes: Array  # arriving and leaving
    keyframes: Keyframes
    interval_errors: Array
    rounding: float
    error: float  # the largest of `interval_errors` and `rounding`
