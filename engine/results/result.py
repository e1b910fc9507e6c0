"""What a bake and `pathpace.sample` compute: the report, the keys and the poses. None of it is in a scene yet."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..avoidance.proof import prove_clearance
from ..errors import Notice
from ..keys.baked_keys import PropertyKeys
from ..keys.channel import RIDER, Channel
from ..keys.key_times import STEP
from ..keys.keyframes import time_resolution
from ..keys.properties import Location, Rotation, local_rotations
from ..numerics.arrays import Array
from ..numerics.rotations import rotation_mode
from ..timing.limits.peaks import peak_jerk
from ..trajectory.body.body import Body
from ..trajectory.trajectory import Trajectory
from ..wording import setting
from .clearance import Clearance


@dataclass(frozen=True)
class Arrival:
    frame: float
    speed: float
    distance: float  # from the move's start


@dataclass(frozen=True)
class ViewArrival(Arrival):
    name: str  # of its object, or "" if it has none


@dataclass(frozen=True)
class Report:
    """The figures of one baked move, in metres, seconds and radians. docs/python.md describes each."""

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
    views: list[ViewArrival] = field(default_factory=list)
    peak_pan: float = 0.0  # radians a second
    peak_pan_frame: float = 0.0
    peak_jerk: float = 0.0
    clearance: float | None = None  # only with obstacles
    clearance_frame: float | None = None

    @classmethod
    def of(cls, trajectory: Trajectory, keys: Sequence[PropertyKeys]) -> "Report":
        body, peaks = trajectory.body, trajectory.body.peaks
        change = max(peaks.max_acceleration, peaks.max_braking, key=lambda peak: peak.value)
        beyond_ends = 2 if trajectory.settings.carry_on else snap_frame(body.frame_end) % 1 != 0
        is_sampled = trajectory.settings.profile.is_sampled or body.rider_timing is not body.timing
        figures = {name: value for each in keys for name, value in each.figures.items()}
        max_error = max((each.total_error for each in keys if isinstance(each.animated, Location)), default=0.0)
        if max_error > trajectory.settings.tolerance:  # which is all that the move was proved to have room for
            prove_clearance(trajectory, max_error)
        if clearance := Clearance.of(trajectory):
            figures |= {"clearance": clearance.distance, "clearance_frame": clearance.frame}
        return cls(
            **{"peak_pan_frame": body.frame_start} | figures,
            path_length=body.path_length,
            distance=body.timing.travelled,
            frame_start=body.frame_start,
            frame_end=snap_frame(body.frame_end),
            duration=body.timing.duration,
            top_speed=peaks.max_speed.value,
            peak_acceleration=abs(change.value),
            peak_acceleration_frame=body.clock.frames(change.seconds),
            peak_cornering=peaks.max_cornering.value,
            peak_cornering_frame=body.clock.frames(peaks.max_cornering.seconds),
            peak_jerk=peak_jerk(body.rider_timing, is_sampled, body.clock.fps).value,
            waypoints=arrivals(body),
            views=view_arrivals(body),
            key_count=max(len(curve.frames) for each in keys for curve in each.curves) + beyond_ends,
            max_error=max_error,
            max_angle_error=max(
                (each.total_error for each in keys if isinstance(each.animated, Rotation)), default=0.0
            ),
            warnings=[
                *trajectory.scene_samples.notices,
                *body.inputs.notices,
                *body.notices,
                *trajectory.notices,
                *_key_notices(trajectory, keys),
                *(clearance.notices() if clearance else ()),
            ],
        )

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Report":
        """Convert back what `as_stored` gave, in any release. A figure that it lacks is 0."""
        figures = {
            each.name: stored.get(each.name, 0.0 if each.default is MISSING else each.default) for each in fields(cls)
        }
        kinds = {"waypoints": Arrival, "views": ViewArrival, "warnings": lambda code, message: Notice(code, message)}
        lists: dict[str, Any] = {name: [kind(**each) for each in stored.get(name, ())] for name, kind in kinds.items()}
        return cls(**figures | lists)

    def as_dict(self) -> dict[str, Any]:
        return self.as_stored() | {"warnings": [{"code": each.code, "message": each.message} for each in self.warnings]}

    def as_stored(self) -> dict[str, Any]:
        """Return plain data in which the warnings keep their references to settings."""
        lists = {name: [dict(vars(each)) for each in getattr(self, name)] for name in ("waypoints", "views")}
        return vars(self) | lists | {"warnings": [{"code": each.code, "message": each.text} for each in self.warnings]}

    def __str__(self) -> str:
        lines = [
            f"{self.distance:.6g} m of a {self.path_length:.6g} m path, frames {self.frame_start:.7g} to "
            f"{self.frame_end:.7g} ({self.duration:.4g} s), top speed {self.top_speed:.4g} m/s",
            f"{self.key_count} keys, within {self.max_error * 1000:.2g} mm and "
            f"{math.degrees(self.max_angle_error):.2g} degrees of the true move",
        ]
        if self.clearance is not None:
            lines.append(f"Clearance {self.clearance:.3g} m, on frame {self.clearance_frame:.0f}")
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])


def snap_frame(frame: float) -> float:
    """Round a frame that Blender cannot tell from a whole one."""
    return float(round(frame)) if abs(frame - round(frame)) <= STEP else frame


def arrivals(body: Body) -> list[Arrival]:
    return _arrivals_at(body, np.array(body.arrivals)) if body.arrivals else []


def view_arrivals(body: Body) -> list[ViewArrival]:
    """Describe each view that the move reaches, in the order of the views."""
    if (track := body.view_track) is None:
        return []
    names = track.views.names
    found = _arrivals_at(body, body.clock.seconds(np.array([*track.arrivals.values()])))
    return [ViewArrival(**vars(each), name=names[index]) for index, each in zip(track.arrivals, found, strict=True)]


def _arrivals_at(body: Body, seconds: Array) -> list[Arrival]:
    rows = np.array([body.clock.frames(seconds), body.speed_on_arrival(seconds), body.timing.distance(seconds)])
    return [Arrival(snap_frame(frame), speed, distance) for frame, speed, distance in rows.T.tolist()]


def _key_notices(trajectory: Trajectory, keys: Sequence[PropertyKeys]) -> Iterator[Notice]:
    settings, body = trajectory.settings, trajectory.body
    coarse_time = (
        time_resolution(body.frame_start, body.frame_end)
        * body.timing.travelled
        / (body.frame_end - body.frame_start)
        / 2
    )
    for each in keys:
        animated, explained = each.animated, each.animated.tolerance
        explained += min(animated.sampling_error, animated.tolerance)  # the part that was set aside for it
        if isinstance(animated, Location) and (coarse := max(each.rounding, coarse_time)) > settings.tolerance:
            cause, cure = "The frames are so high", "Start the move on a lower frame"
            if each.rounding == coarse:
                cause = "Part of the path is so far from the origin"
                cure = "If that part matters, bring it nearer, or parent the rider to something close by"
            elif body.frame_end - body.frame_start >= abs(body.frame_start):
                cause, cure = "The move is so fast", "If that matters between frames, shorten the path"
            message = f"{cause} that 32-bit keys hold the move only to about {_length(coarse)}. {cure}."
            yield Notice("precision", message)
            explained = 4 * (each.rounding + coarse_time) + min(animated.sampling_error, 4 * coarse)
        if animated.address.owner == RIDER and each.total_error > explained:
            miss = f"{math.degrees(each.total_error):.3g} degrees" if animated.is_angle else _length(each.total_error)
            if animated.sampling_error > each.error:
                frame = trajectory.scene_samples.error.frames[animated.is_angle]
                yield Notice(
                    "too_sudden",
                    f"Near frame {round(frame, 1):.7g} a parent, target or the path changes faster than keys can "
                    f"follow, and between frames they may miss the move by up to {miss}. Smooth that motion.",
                )
            elif each.error <= 4 * each.rounding:
                message = f"32-bit keys hold the move only to {miss} at worst. Raise the {setting('tolerance')}."
                yield Notice("precision", message)
            else:
                message = f"The move changes faster than keys can follow, and they miss it by {miss} at worst."
                yield Notice("too_sudden", message)
        yield from each.notices


def _length(metres: float) -> str:
    return f"{metres * 1000:.2g} mm" if metres < 0.0995 else f"{metres:.3g} m"


@dataclass(frozen=True, eq=False)
class BakeResult:
    trajectory: Trajectory
    keys: Sequence[PropertyKeys]  # the rider's location first, if that is keyed
    report: Report

    @property
    def channels(self) -> list[Channel]:
        return [channel for each in self.keys for channel in each.channels()]

    @property
    def key_range(self) -> tuple[float, float]:
        """The frames of the first and last key, which are the move's ends rounded to 32 bits."""
        frames = self.keys[0].curves[0].frames
        return frames.item(0), frames.item(-1)

    def with_warnings(self, notices: Sequence[Notice]) -> "BakeResult":
        """Return this result with more warnings before its own."""
        if not notices:
            return self
        return replace(self, report=replace(self.report, warnings=[*notices, *self.report.warnings]))


@dataclass(frozen=True, eq=False)
class KeptMove:
    """Stands for the result of a move whose edited keys were kept. It has no trajectory: only Blender can play it."""

    report: Report

    def with_warnings(self, notices: Sequence[Notice]) -> "KeptMove":
        return KeptMove(replace(self.report, warnings=[*notices, *self.report.warnings]))


@dataclass(frozen=True, eq=False)
class Samples:
    """A move's poses on each whole frame, and on its two ends."""

    frames: Array
    matrices: Array  # (frames, 4, 4) in Blender's units, as `matrix_world` would be
    distances: Array  # metres from the move's start
    speeds: Array

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Samples":
        body, parent_space = trajectory.body, trajectory.scene_samples.parent_space
        frames = sample_frames(body.frame_start, snap_frame(body.frame_end))
        pose = trajectory.at(frames)
        if not trajectory.is_oriented:
            own = rotation_mode(parent_space.rotation_mode).matrix(parent_space.rotation)
        else:
            own = np.array(local_rotations(parent_space, pose)).T
        matrices = np.tile(np.eye(4), (len(frames), 1, 1))
        matrices[:, :3, :3] = np.moveaxis(parent_space.rotation_space.at(frames), -1, 0) @ own * parent_space.scale
        matrices[:, :3, 3] = pose.position.T / trajectory.scene_samples.metres_per_unit
        return cls(
            frames,
            matrices,
            body.distance(frames),
            body.speed_on_arrival(body.clock.seconds(frames)),
        )


def sample_frames(first: float, last: float) -> Array:
    """Return a move's two ends and the whole frames between them."""
    return np.concatenate([[first], np.arange(math.floor(first) + 1, last), [last]])
