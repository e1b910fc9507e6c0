"""The kinds of setting that are numbers."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

from ...bounds import LARGEST_NUMBER, LAST_FRAME
from ...errors import PathpaceError
from ..times import Marker, read_frame_count, read_timecode
from ..units import FRAME, LENGTH, NUMBER, TIME, Dimension
from .base import (
    Kind,
    NameOf,
    bad_value,
    items_of,
)
from .choices import Text


@dataclass(frozen=True)
class Number(Kind):
    dimension: Dimension = NUMBER
    minimum: float = -LARGEST_NUMBER
    maximum: float = LARGEST_NUMBER
    positive: bool = False

    def parse(self, value: Any, what: str) -> float:
        number: Any = self.dimension.read(value) if isinstance(value, str) else value
        if isinstance(number, bool) or not issubclass(type(number), Real):
            raise bad_value(what, value, f"a {self.dimension.name}, such as {self.dimension.example}")
        symbol = f" {self.dimension.symbol}".rstrip()
        if not -math.inf < number < math.inf:
            raise bad_value(what, value, "a finite number")
        if self.positive and number <= 0:
            raise bad_value(what, value, "more than zero")
        minimum = 1 / LARGEST_NUMBER if self.positive else self.minimum
        if number < minimum:
            raise bad_value(what, value, f"at least {minimum:.7g}{symbol}")
        if not number <= self.maximum:
            raise bad_value(what, value, f"at most {self.maximum:.7g}{symbol}")
        return float(number)

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        self.parse(value, what)
        return value if type(value) in (int, str) else float(value)


@dataclass(frozen=True)
class Integer(Number):
    def parse(self, value: Any, what: str) -> int:
        number = super().parse(value, what)
        if number != int(number):
            raise bad_value(what, value, "a whole number")
        return int(number)

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        return self.parse(value, what)


@dataclass(frozen=True)
class Time(Number):
    """Seconds, or text in frames, which is parsed to a `FrameCount`."""

    dimension: Dimension = TIME

    def parse(self, value: Any, what: str) -> Any:
        if not isinstance(value, str) or (count := read_frame_count(value)) is None:
            return super().parse(value, what)
        Number(minimum=0 if self.minimum == 0 else -LARGEST_NUMBER, positive=self.positive).parse(count.frames, what)
        return count if count.frames else 0.0


@dataclass(frozen=True)
class Frame(Number):
    """A frame's number, or a `Timecode`, or a `Marker`, which is given as {"marker": name}."""

    dimension: Dimension = FRAME
    minimum: float = -LAST_FRAME
    maximum: float = LAST_FRAME

    def parse(self, value: Any, what: str) -> Any:
        if isinstance(value, Mapping) and set(value) == {"marker"}:
            return Marker(Text().parse(value["marker"], f"The marker of {what}"))
        timecode = read_timecode(value) if isinstance(value, str) else None
        return timecode or super().parse(value, what)

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        if isinstance(value, Mapping):
            return {"marker": self.parse(value, what).name}
        return super().store(value, what, name_of)


class SplineNumber(Kind):
    """A spline's number, or "all"."""

    def parse(self, value: Any, what: str) -> int | str:
        if isinstance(value, str) and value.strip().casefold() == "all":
            return "all"
        try:
            return Integer(minimum=0).parse(value, what)
        except PathpaceError:
            raise bad_value(what, value, 'the number of a spline, from 0, or "all"') from None

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        return self.parse(value, what)


class SpeedCurve(Kind):
    def parse(self, value: Any, what: str) -> tuple[tuple[float, float], ...]:
        from ..speeds import checked_speeds

        pairs = [
            items_of(pair, what, "pairs of a fraction of the time and a speed", 2) for pair in items_of(value, what)
        ]
        times = [Number(minimum=0, maximum=1).parse(time, f"A time in {what}") for time, _ in pairs]
        speeds = checked_speeds([Number(minimum=0).parse(speed, f"A speed in {what}") for _, speed in pairs], what)
        if any(later - earlier < 1e-9 for earlier, later in pairwise(times)):
            raise PathpaceError("bad_value", f"The times in {what} must rise from each point to the next.")
        return tuple(zip(times, speeds, strict=True))

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        return [list(pair) for pair in self.parse(value, what)]


@dataclass(frozen=True)
class Numbers(Kind):
    """A fixed count of numbers of one kind. `meaning` describes them in messages and in the manual."""

    each: Number
    count: int
    meaning: str

    def parse(self, value: Any, what: str) -> tuple[float, ...]:
        return tuple(self.each.parse(each, what) for each in items_of(value, what, self.meaning, self.count))

    def store(self, value: Any, what: str, name_of: NameOf) -> Any:
        return [self.each.store(each, what, name_of) for each in items_of(value, what, self.meaning, self.count)]


@dataclass(frozen=True)
class Offset(Numbers):
    each: Number = dataclasses.field(default=Number(LENGTH))
    count: int = 2
    meaning: str = "two lengths: to the right, and above"
