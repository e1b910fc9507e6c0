"""The rider's pose at any time of a move, between frames too."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import Notice
from ..inputs import Deformation, SceneSamples
from ..numerics.arrays import Array, clip
from ..settings import Settings
from ..timing.limits.ceilings import SpeedCeiling
from ..timing.timed_path import TimedPath
from .aim.cues import Cues, move_cues
from .aim.view_track import ViewTrack
from .body.on_path import DeformingPathPoses, RigidPathPoses
from .breakpoints import Breakpoints, move_breakpoints
from .pose import Pose, Poses, Step, poses_in_blocks, then


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A function from frames to poses, with all that it was made from. Before and after the move it rests."""

    timed_path: TimedPath
    scene_samples: SceneSamples
    settings: Settings
    path_poses: RigidPathPoses | DeformingPathPoses
    cues: Mapping[str, Cues]
    views: ViewTrack | None
    breakpoints: Breakpoints
    poses: Poses
    layers: tuple[Step, ...] = ()  # applied last, and seen by neither wheels nor limits
    notices: tuple[Notice, ...] = ()
    touching_frames: tuple[float, ...] = ()  # on which the rider touches the target that it aims at

    @classmethod
    def on_path(cls, timed_path: TimedPath, samples: SceneSamples, settings: Settings) -> "Trajectory":
        """Return the base trajectory: on the path, and facing along it."""
        motion = samples.path_motion
        if isinstance(motion, Deformation):
            base = DeformingPathPoses(timed_path, settings, motion)
        else:
            base = RigidPathPoses(timed_path, settings, motion)
        cues, views = move_cues(settings, timed_path), timed_path.views and ViewTrack.of(timed_path.views, timed_path)
        cued = [Breakpoints.at(each.frames, 10) for each in cues.values()]
        cued += [Breakpoints.at(np.append(views.starts, views.ends))] if views else []
        breakpoints = move_breakpoints(timed_path, samples, settings, cued, base.turn_edges)
        return cls(timed_path, samples, settings, base, cues, views, breakpoints, base.poses)

    def then(self, step: Step, *notices: Notice) -> "Trajectory":
        """Return this trajectory with one more change to each pose."""
        return replace(self, poses=then(self.poses, step), notices=self.notices + notices)

    def with_layer(self, layer: Step) -> "Trajectory":
        return replace(self, layers=(*self.layers, layer))

    def at(self, frames: Array) -> Pose:
        return self.apply_layers(self.without_layers(frames))

    def without_layers(self, frames: Array) -> Pose:
        return poses_in_blocks(self.poses, clip(frames, self.timed_path.frame_start, self.timed_path.frame_end))

    def apply_layers(self, pose: Pose) -> Pose:
        for layer in self.layers:
            pose = layer(pose)
        return pose


class Attempt(NamedTuple):
    asked: Settings
    settings: Settings  # those, with longer times where the user left them open
    ceilings: tuple[SpeedCeiling, ...] = ()
    excesses: tuple[float, ...] = ()  # the peak of each earlier attempt, over its limit
