"""A move's pace as something to draw and read off, on the path's shape at its first frame."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Array, norm, runs
from .report import Arrival, arrivals
from .settings import Settings
from .settings.rules import LIMITS
from .timing.limits import limit_of
from .timing.travel import Travel

MOST_TICKS = 24
MOST_POINTS = 20_000
BINDING = 0.995  # of a limit


@dataclass(frozen=True, eq=False)
class Preview:
    """Arrays are along `frames`, and the lists of numbers index them. All is in metres and seconds."""

    travel: Travel
    frames: Array
    positions: Array  # (3, n)
    distances: Array
    speeds: Array
    accelerations: Array  # along the path and into the turn, together
    ticks: Array
    waypoints: Array
    arrivals: list[Arrival]
    binding: list[tuple[str, int, int]]  # a limit's name, and the first and last sample at which it binds

    @classmethod
    def of(cls, travel: Travel, settings: Settings) -> "Preview":
        route, timing, first, last = travel.route, travel.timing, travel.frame_start, travel.frame_end
        step = _tick_step(last - first, round(travel.clock.fps))
        ticks, reached = np.arange(math.ceil(first / step), math.floor(last / step) + 1.0) * step, arrivals(travel)
        arrival_frames = travel.clock.frames(np.array(travel.arrivals))
        along = route.path.survey.spot.distance
        stride = math.ceil(len(along) * (1 + timing.travelled / route.path.length) / MOST_POINTS)
        passing = travel.frames_passing(along[::stride])[0]
        frames = np.unique(np.concatenate([np.linspace(first, last, 128), passing, ticks, arrival_frames]))

        place = timing.distance.locate(travel.clock.seconds(frames))
        distances, signed = timing.distance.on(*place), timing.speed.on(*place)
        spot = route.spot(distances)
        gain: Array = timing.acceleration.on(*place) * np.copysign(1.0, signed + 1e-12)
        cornering = signed**2 * norm(travel.bends.curvature(spot))
        values = dict(zip(LIMITS, (np.abs(signed), gain, -gain, cornering), strict=True))
        binding = [
            (name, *run)
            for name in LIMITS
            if (limit := limit_of(settings, name))
            for run in runs(values[name] >= BINDING * limit)
        ]
        marks = np.searchsorted(frames, ticks), np.searchsorted(frames, arrival_frames)
        pull = np.hypot(gain, cornering)
        return cls(travel, frames, route.path.position(spot), distances, np.abs(signed), pull, *marks, reached, binding)

    def at(self, frame: float) -> tuple[float, float, float]:
        """Speed, distance and acceleration."""
        speed, acceleration = (np.interp(frame, self.frames, each, 0, 0) for each in (self.speeds, self.accelerations))
        return float(speed), float(np.interp(frame, self.frames, self.distances)), float(acceleration)

    def legs(self, holds: list[float]) -> list[tuple[float, float]]:
        """The seconds and mean speed of the leg to each waypoint, and of the one to the end."""
        timing = self.travel.timing
        times = np.array([*self.travel.arrivals, timing.duration])
        seconds = np.diff(times, prepend=0) - [0, *holds]
        lengths = np.abs(np.diff(timing.distance(times), prepend=0))
        return list(zip(seconds.tolist(), (lengths / np.maximum(seconds, 1e-9)).tolist(), strict=True))


def _tick_step(frames: float, fps: int) -> int:
    """Round numbers of frames, and then of seconds."""
    steps = [step for step in (1, 2, 5, 10) if step < fps]
    steps += [max(fps, 1) * step * 10**power for power in range(6) for step in (1, 2, 5)]
    return next(step for step in steps if frames / step <= MOST_TICKS)
