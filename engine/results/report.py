"""What a bake tells of itself, and what `sample` gives."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import Notice
from ..keys.keyframes import time_resolution
from ..keys.making import Keys
from ..keys.properties import RIDER, Location, Rotation, WheelRotation, own_rotations
from ..keys.rotations import rotation_mode
from ..keys.schedule import STEP
from ..numerics.arrays import Array, clip
from ..timing.timed_path import TimedPath
from ..trajectory.trajectory import Trajectory


@dataclass(frozen=True)
class Arrival:
    frame: float
    speed: float
    distance: float  # from the move's start


@dataclass(frozen=True)
class Report:
    """In metres, seconds and radians."""

    path_length: float
    distance: float
    frame_start: float
    frame_end: float
    duration: float
    top_speed: float
    peak_acceleration: float  # speeding up or slowing down
    peak_acceleration_frame: float
    peak_cornering: float
    peak_cornering_frame: float
    waypoints: list[Arrival]
    key_count: int
    max_error: float
    max_angle_error: float
    warnings: list[Notice]

    @classmethod
    def of(cls, trajectory: Trajectory, keys: Sequence[Keys], notices: Sequence[Notice]) -> "Report":
        timed_path, peaks = trajectory.timed_path, trajectory.timed_path.peaks
        change = max(peaks.max_acceleration, peaks.max_braking, key=lambda peak: peak.value)
        beyond_ends = 2 if trajectory.settings.carry_on else snap_frame(timed_path.frame_end) % 1 != 0
        return cls(
            path_length=timed_path.route.path.length,
            distance=timed_path.timing.travelled,
            frame_start=timed_path.frame_start,
            frame_end=snap_frame(timed_path.frame_end),
            duration=timed_path.timing.duration,
            top_speed=peaks.max_speed.value,
            peak_acceleration=abs(change.value),
            peak_acceleration_frame=timed_path.clock.frames(change.seconds),
            peak_cornering=peaks.max_cornering.value,
            peak_cornering_frame=timed_path.clock.frames(peaks.max_cornering.seconds),
            waypoints=arrivals(timed_path),
            key_count=max(len(curve.frames) for each in keys for curve in each.curves) + beyond_ends,
            max_error=max(each.error for each in keys if isinstance(each.channels, Location)),
            max_angle_error=max((each.error for each in keys if isinstance(each.channels, Rotation)), default=0.0),
            warnings=[*notices, *timed_path.notices, *trajectory.notices, *_key_notices(trajectory, keys)],
        )

    def as_dict(self) -> dict[str, Any]:
        lists = {name: [dict(vars(each)) for each in getattr(self, name)] for name in ("waypoints", "warnings")}
        return vars(self) | lists

    def __str__(self) -> str:
        lines = [
            f"{self.distance:.6g} m of a {self.path_length:.6g} m path, frames {self.frame_start:.7g} to "
            f"{self.frame_end:.7g} ({self.duration:.4g} s), top speed {self.top_speed:.4g} m/s",
            f"{self.key_count} keys, within {self.max_error * 1000:.2g} mm and "
            f"{math.degrees(self.max_angle_error):.2g} degrees of the true move",
        ]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])


@dataclass(frozen=True, eq=False)
class Samples:
    """A move on each whole frame, and on its ends."""

    frames: Array
    matrices: Array  # (frames, 4, 4) in Blender's units, as `matrix_world` would be
    distances: Array  # metres from the move's start
    speeds: Array

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Samples":
        timed_path, parent_space = trajectory.timed_path, trajectory.scene_samples.parent_space
        first, last = timed_path.frame_start, snap_frame(timed_path.frame_end)
        frames = np.concatenate([[first], np.arange(math.floor(first) + 1, last), [last]])
        pose = trajectory.at(frames)
        if trajectory.settings.aim == "none":
            own = rotation_mode(parent_space.rotation_mode).matrix(parent_space.rotation)
        else:
            own = np.array(own_rotations(parent_space, pose)).T
        matrices = np.tile(np.eye(4), (len(frames), 1, 1))
        matrices[:, :3, :3] = np.moveaxis(parent_space.rotation_space.at(frames), -1, 0) @ own * parent_space.scale
        matrices[:, :3, 3] = pose.position.T / trajectory.scene_samples.metres_per_unit
        return cls(
            frames,
            matrices,
            timed_path.distance(frames),
            _speed_on_arrival(timed_path, timed_path.clock.seconds(frames)),
        )


def snap_frame(frame: float) -> float:
    """A frame that Blender cannot tell from a whole one is that one."""
    return float(round(frame)) if abs(frame - round(frame)) <= STEP else frame


def arrivals(timed_path: TimedPath) -> list[Arrival]:
    if not timed_path.arrivals:
        return []
    seconds = np.array(timed_path.arrivals)
    rows = np.array(
        [timed_path.clock.frames(seconds), _speed_on_arrival(timed_path, seconds), timed_path.timing.distance(seconds)]
    )
    return [Arrival(snap_frame(frame), speed, distance) for frame, speed, distance in rows.T.tolist()]


def _speed_on_arrival(timed_path: TimedPath, seconds: Array) -> Array:
    speed = timed_path.timing.speed
    piece = speed.locate(seconds - 1e-10 * timed_path.timing.duration)[0]
    return np.abs(speed.on(piece, clip((seconds - speed.breaks[piece]) / speed.widths[piece], 0.0, 1.0)))


def _key_notices(trajectory: Trajectory, keys: Sequence[Keys]) -> Iterator[Notice]:
    settings, timed_path = trajectory.settings, trajectory.timed_path
    coarse_time = (
        time_resolution(timed_path.frame_start, timed_path.frame_end)
        * timed_path.timing.travelled
        / (timed_path.frame_end - timed_path.frame_start)
        / 2
    )
    for each in keys:
        channels = each.channels
        if isinstance(channels, Location) and (coarse := max(each.rounding, coarse_time)) > settings.tolerance:
            cause, cure = "The frames are so high", "Start the move on a lower frame"
            if each.rounding == coarse:
                cause, cure = (
                    "The path is so far from the origin",
                    "Bring it nearer, or parent the rider to something close by",
                )
            yield Notice("precision", f"{cause} that 32-bit keys hold the move only to {coarse * 1000:.2g} mm. {cure}.")
        elif channels.address.owner == RIDER and each.error > channels.tolerance:
            miss = f"{math.degrees(each.error):.2g} degrees" if channels.is_angle else f"{each.error * 1000:.2g} mm"
            yield Notice(
                "too_sudden", f"The move changes faster than keys can follow, and they miss it by {miss} at worst."
            )
        if isinstance(channels, WheelRotation):
            whole = np.arange(math.floor(timed_path.frame_start), timed_path.frame_end + 1)
            turn = math.degrees(np.abs(np.diff(np.interp(whole, channels.frames, channels.rolled))).max())
            if turn > 180:
                wheel = settings.wheels[int(channels.address.owner)].reference
                yield Notice(
                    "fast_wheel",
                    f"The wheel {wheel} turns up to {turn:.0f} degrees a frame. Blender plays that rightly, but glTF, "
                    "FBX, Alembic and USD play more than 180 backwards. Export with more samples a frame.",
                )
