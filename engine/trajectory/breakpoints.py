"""The moments between frames at which a move changes too suddenly for keys on frames to follow."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..timing.timed_path import TimedPath

NOTICEABLE = 1e-5, 1e-4  # metres and radians by which keys would miss
ALWAYS = np.inf


class Breakpoints(NamedTuple):
    """`weight` is how badly keys would miss each, in units of what is noticeable."""

    frames: Array
    weight: Array

    @classmethod
    def at(cls, frames: Array, weight: float = ALWAYS) -> "Breakpoints":
        return cls(frames, np.full(len(frames), weight))

    @classmethod
    def merged(cls, first: float, last: float, *parts: "Breakpoints") -> "Breakpoints":
        """In order, from the first frame to the last, which are moments themselves."""
        frames, weight = map(np.concatenate, zip(([first, last], [ALWAYS, ALWAYS]), *parts, strict=True))
        inside = ((frames >= first) & (frames <= last)).nonzero()[0]
        order = inside[frames[inside].argsort(kind="stable")]
        return cls(frames[order], weight[order])

    @property
    def required_frames(self) -> Array:
        """The frames that matter, far enough apart to bound intervals."""
        inner = self.frames[
            (self.weight >= 1) & (self.frames > self.frames[0] + 1e-3) & (self.frames < self.frames[-1] - 1e-3)
        ]
        return np.concatenate([self.frames[:1], inner[np.diff(inner, prepend=-np.inf) > 1e-3], self.frames[-1:]])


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
