"""The data that the overlay and the panel show of a move's pace, on the path's shape at its first frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count
from typing import Any

import numpy as np

from ..numerics.arrays import Array, angle_between, runs
from ..settings import Settings
from ..settings.rules import LIMITS
from ..timing.limits.peaks import limit_of
from ..trajectory.body.body import Body
from ..trajectory.trajectory import Trajectory
from .clearance import Clearance
from .frustums import Frustums, has_frustums
from .report import Arrival, arrivals

MAX_TICKS = 24
MAX_POINTS = 20_000
BINDING = 0.995  # of a limit
PAN_BINDING = 0.97  # a pan that depends on time may stay a little under its limit
SMOOTH_PAN_FRAMES = 7 * 24  # a common guide: take seven seconds at 24 fps to pan by the width of the picture
EVEN_FRACTIONS = np.linspace(0, 1, 128)  # of the time, for where the path needs few points but the speed changes


@dataclass(frozen=True, eq=False)
class Preview:
    """Samples of a move on `frames`, in metres and seconds. `ticks`, `waypoints` and `binding` index them."""

    body: Body
    frames: Array
    positions: Array  # (3, n)
    speeds: Array
    ticks: Array
    waypoints: Array
    arrivals: list[Arrival]
    binding: list[tuple[str, int, int]]  # a limit's name, and the first and last sample at which it binds
    holds: list[float]  # the seconds that the rider waits at each waypoint
    frustums: Frustums | None = None
    trajectory: Trajectory | None = None
    obstructions: Sequence[
        tuple[str, int, int]
    ] = ()  # a warning's code, and the first and last sample that it is about

    @classmethod
    def of_trajectory(cls, trajectory: Trajectory) -> "Preview":
        """Describe the aim as well as the pace."""
        preview = cls.of(trajectory.body, trajectory.settings)
        frustums = Frustums.of(trajectory) if has_frustums(trajectory.settings) else None
        preview = replace(
            preview, frustums=frustums, trajectory=trajectory, obstructions=_obstructions(trajectory, preview.frames)
        )
        if limit := trajectory.settings.max_pan:
            preview.binding.extend(("max_pan", *run) for run in runs(preview.pan_rates >= PAN_BINDING * limit))
        return preview

    @classmethod
    def of(cls, body: Body, settings: Settings) -> "Preview":
        first, last = body.frame_start, body.frame_end
        step = _tick_step(last - first, round(body.clock.fps))
        ticks = np.arange(math.ceil(first / step) * step, last + 1e-9, step)
        arrival_frames = body.clock.frames(np.array(body.arrivals))
        passing = body.outline_frames(MAX_POINTS)
        frames = np.concatenate([first + (last - first) * EVEN_FRACTIONS, passing, ticks, arrival_frames])
        frames.sort()
        frames = frames[np.concatenate([[True], frames[1:] > frames[:-1]])]

        positions = body.outline(frames)
        marks = frames.searchsorted(ticks), frames.searchsorted(arrival_frames)
        speeds = np.abs(body.speed(frames))
        binding, holds = _binding(body, settings, frames), [each.hold for each in settings.waypoints]
        return cls(body, frames, positions, speeds, *marks, arrivals(body), binding, holds)

    @property
    def timed_path(self) -> Any:
        return self.body

    @cached_property
    def pan_rates(self) -> Array:
        """How fast the line of sight turns at each sample, in radians a second, over the half frame around it."""
        if self.trajectory is None or not self.trajectory.settings.aim.turns:
            return np.zeros(len(self.frames))
        both = self.trajectory.without_layers(np.concatenate([self.frames - 0.25, self.frames + 0.25])).broadcast()
        before, after = both.part(slice(len(self.frames))), both.part(slice(len(self.frames), None))
        return angle_between(before.forward, after.forward) / (after.frames - before.frames) * self.body.clock.fps

    def judders(self, camera: tuple[float, ...]) -> list[tuple[int, int]]:
        """Return the runs of samples at which a pan would judder. `camera` has the layout of `SceneSamples.camera`."""
        lens = None if self.trajectory is None else self.trajectory.without_layers(self.frames).focal_length
        field_of_view = 2 * np.arctan(camera[3] / 2 / (camera[0] if lens is None else lens))
        return runs(self.pan_rates / self.body.clock.fps > field_of_view / SMOOTH_PAN_FRAMES)

    def at(self, frame: float) -> tuple[float, float, float]:
        """Return the speed, the distance and the total acceleration on a frame."""
        body, frames = self.body, np.array([frame])
        moving = body.frame_start <= frame <= body.frame_end
        speed, gain, _, cornering = (each.item() * moving for each in _limited(body, frames))
        return speed, body.distance(frames).item(), math.hypot(gain, cornering)

    def legs(self, holds: list[float]) -> list[tuple[float, float]]:
        """Return the seconds and mean speed of the leg to each waypoint, and of the one to the end."""
        timing = self.body.timing
        times = np.array([*self.body.arrivals, timing.duration])
        seconds = np.diff(times, prepend=0) - [0, *holds]
        lengths = np.abs(np.diff(timing.distance(times), prepend=0))
        return list(zip(seconds.tolist(), (lengths / np.maximum(seconds, 1e-9)).tolist(), strict=True))


def _limited(body: Body, frames: Array) -> tuple[Array, Array, Array, Array]:
    """Return the values that `LIMITS` bound, in their order."""
    signed = body.speed(frames)
    gain: Array = body.timing.acceleration(body.clock.seconds(frames)) * np.copysign(1.0, signed + 1e-12)
    return np.abs(signed), gain, -gain, body.cornering(frames)


def _binding(body: Body, settings: Settings, frames: Array) -> list[tuple[str, int, int]]:
    limits = {name: limit for name in LIMITS if (limit := limit_of(settings, name))}
    values: dict[str, Array] = dict(zip(LIMITS, _limited(body, frames), strict=True)) if limits else {}
    return [(name, *run) for name, limit in limits.items() for run in runs(values[name] >= BINDING * limit)]


def _obstructions(trajectory: Trajectory, frames: Array) -> list[tuple[str, int, int]]:
    if (clearance := Clearance.of(trajectory)) is None:
        return []
    stretches = [("target_hidden", each) for some in clearance.hidden.values() for each in some]
    stretches += [("collision", each) for each in clearance.collisions]
    return [
        (
            code,
            max(int(frames.searchsorted(first)) - 1, 0),
            min(int(frames.searchsorted(last, "right")), len(frames) - 1),
        )
        for code, (first, last, _) in stretches
    ]


def _tick_step(frames: float, fps: int) -> int:
    """Choose a round number of frames, or of seconds, that gives few enough ticks."""
    short = (step for step in (1, 2, 5, 10) if step < fps)
    long = (max(fps, 1) * step * 10**power for power in count() for step in (1, 2, 5))
    return next(step for step in chain(short, long) if frames / step <= MAX_TICKS)
