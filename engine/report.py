"""What a bake tells of itself, and what `sample` gives."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array, clip
from .errors import Notice
from .keys.channels import RIDER, Location, Rotation, WheelRotation, own_rotations
from .keys.keyframes import tick
from .keys.making import Keys
from .keys.rotations import rotation_mode
from .keys.schedule import STEP
from .motion import Motion
from .timing.travel import Travel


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
    def of(cls, motion: Motion, keys: Sequence[Keys], notices: Sequence[Notice]) -> "Report":
        travel, peaks = motion.travel, motion.travel.peaks
        change = max(peaks.max_acceleration, peaks.max_braking, key=lambda peak: peak.value)
        beyond_ends = 2 if motion.settings.carry_on else tidy_frame(travel.frame_end) % 1 != 0
        return cls(
            path_length=travel.route.path.length,
            distance=travel.timing.travelled,
            frame_start=travel.frame_start,
            frame_end=tidy_frame(travel.frame_end),
            duration=travel.timing.duration,
            top_speed=peaks.max_speed.value,
            peak_acceleration=abs(change.value),
            peak_acceleration_frame=travel.clock.frames(change.seconds),
            peak_cornering=peaks.max_cornering.value,
            peak_cornering_frame=travel.clock.frames(peaks.max_cornering.seconds),
            waypoints=arrivals(travel),
            key_count=max(len(curve.frames) for each in keys for curve in each.curves) + beyond_ends,
            max_error=max(each.error for each in keys if isinstance(each.channels, Location)),
            max_angle_error=max((each.error for each in keys if isinstance(each.channels, Rotation)), default=0.0),
            warnings=[*notices, *travel.notices, *motion.notices, *_key_notices(motion, keys)],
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
    def of(cls, motion: Motion) -> "Samples":
        travel, mount = motion.travel, motion.surroundings.mount
        first, last = travel.frame_start, tidy_frame(travel.frame_end)
        frames = np.concatenate([[first], np.arange(math.floor(first) + 1, last), [last]])
        pose = motion.at(frames)
        if motion.settings.aim == "none":
            own = rotation_mode(mount.rotation_mode).matrix(mount.rotation)
        else:
            own = np.array(own_rotations(mount, pose)).T
        matrices = np.tile(np.eye(4), (len(frames), 1, 1))
        matrices[:, :3, :3] = np.moveaxis(mount.rotation_space.at(frames), -1, 0) @ own * mount.scale
        matrices[:, :3, 3] = pose.position.T / motion.surroundings.metres_per_unit
        return cls(frames, matrices, travel.distance(frames), _speed_on_arrival(travel, travel.clock.seconds(frames)))


def tidy_frame(frame: float) -> float:
    """A frame that Blender cannot tell from a whole one is that one."""
    return float(round(frame)) if abs(frame - round(frame)) <= STEP else frame


def arrivals(travel: Travel) -> list[Arrival]:
    if not travel.arrivals:
        return []
    seconds = np.array(travel.arrivals)
    rows = np.array([travel.clock.frames(seconds), _speed_on_arrival(travel, seconds), travel.timing.distance(seconds)])
    return [Arrival(tidy_frame(frame), speed, distance) for frame, speed, distance in rows.T.tolist()]


def _speed_on_arrival(travel: Travel, seconds: Array) -> Array:
    speed = travel.timing.speed
    piece = speed.locate(seconds - 1e-10 * travel.timing.duration)[0]
    return np.abs(speed.on(piece, clip((seconds - speed.breaks[piece]) / speed.widths[piece], 0.0, 1.0)))


def _key_notices(motion: Motion, keys: Sequence[Keys]) -> Iterator[Notice]:
    settings, travel = motion.settings, motion.travel
    coarse_time = (
        tick(travel.frame_start, travel.frame_end)
        * travel.timing.travelled
        / (travel.frame_end - travel.frame_start)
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
            whole = np.arange(math.floor(travel.frame_start), travel.frame_end + 1)
            turn = math.degrees(np.abs(np.diff(np.interp(whole, channels.frames, channels.rolled))).max())
            if turn > 180:
                wheel = settings.wheels[int(channels.address.owner)].reference
                yield Notice(
                    "fast_wheel",
                    f"The wheel {wheel} turns up to {turn:.0f} degrees a frame. Blender plays that rightly, but glTF, "
                    "FBX, Alembic and USD play more than 180 backwards. Export with more samples a frame.",
                )
