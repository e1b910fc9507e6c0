"""What a bake and `pathpace.sample` compute. Nothing of it has been written to a scene yet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import Notice
from ..keys.baked_keys import PropertyKeys
from ..keys.channel import Channel
from ..keys.properties import local_rotations
from ..keys.rotations import rotation_mode
from ..numerics.arrays import Array
from ..trajectory.trajectory import Trajectory
from .report import Report, snap_frame


@dataclass(frozen=True, eq=False)
class BakeResult:
    trajectory: Trajectory
    keys: Sequence[PropertyKeys]  # the rider's location first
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
        if not trajectory.settings.aim.turns:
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
