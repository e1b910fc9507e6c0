"""Profiles that are a shape of speed over time, independent of the path. Each scales to any move or leg."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from ...numerics.piecewise import Piecewise
from ...settings import Settings
from ...wording import setting
from ..advice import Refusal, shorter_ease
from ..timing import highest


@dataclass(frozen=True, eq=False)
class Shape:
    unit: Piecewise  # the speed over a duration of 1, with a peak of 1

    def over(self, duration: float) -> Piecewise:
        """Return the speed curve over `duration` seconds, with a peak of 1."""
        return self.unit.scaled(width=duration)

    def duration(self, distance: float, top_speed: float) -> float:
        return distance / top_speed / self.unit.area()

    def covering(self, distance: float, duration: float) -> Piecewise:
        speed = self.over(duration)
        return speed.scaled(distance / speed.area())

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The start and end speeds, divided by the mean speed."""
        first, last = (0.0 if speed < 1e-9 else float(speed) for speed in self.unit.controls[[0, -1], [0, -1]])
        return first / self.unit.area(), last / self.unit.area()


@dataclass(frozen=True, eq=False)
class Ease(Shape):
    """An ease-in, ease-out shape. Its ramps may be given in seconds, so the shape depends on the duration."""

    ramps: tuple[float | None, float | None]

    @classmethod
    @lru_cache(maxsize=16)
    def of(cls, ease_in: float | None, ease_out: float | None) -> "Ease":
        return cls(_ramped(1.0, *(0.0 if ramp == 0 else 0.25 for ramp in (ease_in, ease_out))), (ease_in, ease_out))

    def over(self, duration: float) -> Piecewise:
        given = sum(ramp or 0 for ramp in self.ramps)
        if given > duration * (1 + 1e-9):
            raise Refusal(
                "bad_ease",
                f"{setting('ease_in')} and {setting('ease_out')} take {given:g} s together, but there are only "
                f"{duration:.4g} s to fit them in",
                [shorter_ease],
                "Shorten them, or give the move more time.",
            )
        left_over = min(duration / 4, max(duration - given, duration * 1e-6))
        return _ramped(duration, *(left_over if ramp is None else ramp for ramp in self.ramps))

    def duration(self, distance: float, top_speed: float) -> float:
        # A ramp covers half of what cruising would, and one that is not given lasts a quarter of the move.
        given, open_ramps = sum(ramp or 0 for ramp in self.ramps), self.ramps.count(None)
        duration = (distance / top_speed + given / 2) / (1 - open_ramps / 8)
        return duration if given + open_ramps * duration / 4 <= duration else 2 * distance / top_speed


def linear(first: float, last: float) -> Shape:
    return Shape(Piecewise.of([first, last]).scaled(1 / max(first, last)))


_CONSTANT, _RAMP = Shape(Piecewise.of([1.0])), linear(0, 1)


def constant_shape(_: Settings) -> Shape:
    return _CONSTANT


def ramp_shape(_: Settings) -> Shape:
    return _RAMP


def sine_shape(_: Settings) -> Shape:
    return _half_sine()


def ease_shape(settings: Settings) -> Shape:
    return Ease.of(settings.ease_in, settings.ease_out)


def drawn_shape(settings: Settings) -> Shape:
    return _through(*np.array(settings.speed_curve).T)


def sampled_shape(speeds: tuple[float, ...], _: Settings) -> Shape:
    return _through(np.linspace(0, 1, len(speeds)), np.array(speeds))


@cache
def _half_sine() -> Shape:
    # Four pieces of degree 9 follow the sine to 1e-13.
    quarters = np.linspace(0, 1, 5)
    return Shape(Piecewise.fitted(quarters, lambda time: np.sin(np.pi * np.minimum(time, 1 - time)), degree=9))


def _ramped(duration: float, ease_in: float, ease_out: float) -> Piecewise:
    breaks = 0.0, min(ease_in, duration), max(min(ease_in, duration), duration - ease_out), duration
    controls = (0.0, 0.0, 1.0, 1.0), (1.0, 1.0, 1.0, 1.0), (1.0, 1.0, 0.0, 0.0)
    lasting = [piece for piece in range(3) if breaks[piece + 1] > breaks[piece]]
    starts = [breaks[piece] for piece in lasting]
    return Piecewise(np.array([*starts, duration]), np.array([controls[piece] for piece in lasting]).T)


def _through(times: np.ndarray, speeds: np.ndarray) -> Shape:
    """Build a monotone cubic shape through points. The first and last speeds are held out to times 0 and 1."""
    if times[0] > 0:
        times, speeds = np.append(0, times), np.append(speeds[0], speeds)
    if times[-1] < 1:
        times, speeds = np.append(times, 1), np.append(speeds, speeds[-1])
    curve = Piecewise.monotone(times, speeds / speeds.max())
    return Shape(curve.scaled(1 / highest(curve)))
