"""One try at a trajectory that keeps its limits."""

from typing import NamedTuple

from ..settings import Settings
from ..timing.ceilings import SpeedCeiling


class Attempt(NamedTuple):
    asked: Settings
    settings: Settings  # those, with longer times where the user left them open
    ceilings: tuple[SpeedCeiling, ...] = ()
    excesses: tuple[float, ...] = ()  # the peak of each earlier attempt, over its limit
