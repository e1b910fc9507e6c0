"""The times between frames at which a move changes too suddenly for keys on whole frames to follow."""

from typing import NamedTuple

import numpy as np

from ..inputs import Deformation, SceneSamples
from ..numerics.arrays import Array
from ..settings import Settings
from ..timing.timed_path import TimedPath

NOTICEABLE = 1e-5, 1e-4  # metres and radians by which keys would miss
ALWAYS = np.inf


class Breakpoints(NamedTuple):
    """Frames of sudden changes. `weight` is the error of having no key on one, in units of `NOTICEABLE`."""

    frames: Array
    weight: Array

    @classmethod
    def at(cls, frames: Array, weight: float = ALWAYS) -> "Breakpoints":
        return cls(frames, np.full(len(frames), weight))

    @classmethod
    def merged(cls, first: float, last: float, *parts: "Breakpoints") -> "Breakpoints":
        """Return those from `first` to `last` in order, with both ends added."""
        frames, weight = map(np.concatenate, zip(([first, last], [ALWAYS, ALWAYS]), *parts, strict=True))
        inside = ((frames >= first) & (frames <= last)).nonzero()[0]
        order = inside[frames[inside].argsort(kind="stable")]
        return cls(frames[order], weight[order])

    @property
    def required_frames(self) -> Array:
        """The frames that need a key, far enough apart to be the ends of intervals."""
        inner = self.frames[
            (self.weight >= 1) & (self.frames > self.frames[0] + 1e-3) & (self.frames < self.frames[-1] - 1e-3)
        ]
        return np.concatenate([self.frames[:1], inner[np.diff(inner, prepend=-np.inf) > 1e-3], self.frames[-1:]])


def move_breakpoints(
    timed_path: TimedPath, samples: SceneSamples, settings: Settings, cued: list[Breakpoints], turn_edges: Array
) -> Breakpoints:
    parts = [joint_breakpoints(timed_path), *cued]
    if len(timed_path.timing.speed.breaks) > 2:
        parts.append(timing_breakpoints(timed_path))
    if settings.waypoints:
        parts.append(Breakpoints.at(timed_path.waypoint_frames(settings), ALWAYS if settings.keys == "fit" else 0))
    if len(turn_edges) and settings.aim in ("path", "heading") and not settings.smoothing:
        parts.append(Breakpoints.at(timed_path.frames_passing(turn_edges)[0]))
    space, motion = samples.parent_space, samples.path_motion
    tracks = [space.location_space, space.rotation_space, *samples.targets.values(), *filter(None, [samples.camera])]
    # What is read from the scene may turn sharply on any frame.
    if isinstance(motion, Deformation):
        parts.append(_grid_breakpoints(motion.grid.breaks))
    elif motion is not None:
        tracks.append(motion)
    parts += [_grid_breakpoints(track.pieces.breaks) for track in tracks if track.pieces is not None]
    return Breakpoints.merged(timed_path.frame_start, timed_path.frame_end, *parts)


def _grid_breakpoints(breaks: Array) -> Breakpoints:
    """A grid has a break between frames only where the scene was seen to need one."""
    return Breakpoints(breaks, np.where(breaks % 1 == 0, 1, ALWAYS))


def timing_breakpoints(timed_path: TimedPath) -> Breakpoints:
    seconds, speed_jump, acceleration_jump = timed_path.timing.jumps()
    frame = 1 / timed_path.clock.fps
    miss = np.abs(speed_jump) * frame / 6 + np.abs(acceleration_jump) * frame**2 / 50
    return Breakpoints(timed_path.clock.frames(seconds), miss / NOTICEABLE[0])


def joint_breakpoints(timed_path: TimedPath) -> Breakpoints:
    joints, step = timed_path.route.path.joints, timed_path.longest_step
    frames, which = timed_path.frames_passing(joints.distance)
    miss = (joints.angle * step / 6 + joints.curvature_jump * step**2 / 50) / NOTICEABLE[0]
    weight = np.maximum(miss, joints.curvature_jump * step / 8 / NOTICEABLE[1])
    return Breakpoints(frames, np.where(timed_path.bends.corners | joints.reversal, ALWAYS, weight)[which])
