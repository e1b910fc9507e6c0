"""The rider's pose at any time of a move, between frames too."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..errors import Notice
from ..inputs import Deformation, SceneSamples
from ..numerics.arrays import Array, clip
from ..settings import Settings
from ..settings.places import Subject
from ..timing.limits.ceilings import SpeedCeiling
from .aim.cues import Cues, Subjects, move_cues
from .aim.moving_views import with_path_motion
from .body.body import Body
from .breakpoints import ALWAYS, Breakpoints
from .pose import Pose, Poses, Step, poses_in_blocks, then


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A function from frames to poses, with all that it was made from. Before and after the move it rests."""

    body: Body
    scene_samples: SceneSamples
    settings: Settings
    cues: Mapping[str, Cues]
    subjects: Subjects
    breakpoints: Breakpoints
    poses: Poses
    layers: tuple[Step, ...] = ()  # applied last, so wheel roll and the limits are computed without them
    notices: tuple[Notice, ...] = ()
    touching_frames: tuple[float, ...] = ()  # on which the rider touches the target that it aims at
    camera_lengths: Mapping[str, float] = field(default_factory=dict)  # metres that the camera holds, by data path
    window: Array | None = None  # a first and last frame, outside which a step may leave poses wrong to save time

    @classmethod
    def of(cls, body: Body, samples: SceneSamples, settings: Settings) -> "Trajectory":
        """Return the base trajectory, which has the body's own poses."""
        samples = with_path_motion(body, samples)
        body = body.in_scene(samples, settings)
        cues = move_cues(body.settings, body)
        subjects, breakpoints = Subjects.of(body.settings, cues), _breakpoints(body, samples, cues)
        return cls(body, samples, body.settings, cues, subjects, breakpoints, body.poses)

    @property
    def is_oriented(self) -> bool:
        """Whether the poses say which way the rider faces."""
        return self.settings.aim.turns or not self.body.places_rider

    def position_of(self, target: Subject, frames: Array) -> Array:
        return self.scene_samples.targets[target].at(frames)[:, 3]

    def then(self, step: Step, *notices: Notice) -> "Trajectory":
        """Return this trajectory with one more change to each pose."""
        return replace(self, poses=then(self.poses, step), notices=self.notices + notices)

    def with_layer(self, layer: Step) -> "Trajectory":
        return replace(self, layers=(*self.layers, layer))

    def at(self, frames: Array) -> Pose:
        return self.apply_layers(self.without_layers(frames))

    def without_layers(self, frames: Array) -> Pose:
        return poses_in_blocks(self.poses, clip(frames, self.body.frame_start, self.body.frame_end))

    def apply_layers(self, pose: Pose) -> Pose:
        for layer in self.layers:
            pose = layer(pose)
        return pose


def _breakpoints(body: Body, samples: SceneSamples, cues: Mapping[str, Cues]) -> Breakpoints:
    settings = body.settings
    parts = body.breakpoints(with_turns=settings.aim.faces_travel and not settings.smoothing)
    parts += [Breakpoints.at(each.frames, 10) for each in cues.values()]
    if views := body.view_track:
        parts.append(Breakpoints.at(np.append(views.starts, views.ends)))
    if settings.waypoints:
        parts.append(Breakpoints.at(body.waypoint_frames, ALWAYS if settings.keys == "fit" else 0))
    space, motion = samples.parent_space, samples.path_motion
    tracks = [space.location_space, space.rotation_space, *samples.aim_tracks]
    # What is read from the scene may turn sharply on any frame.
    if isinstance(motion, Deformation):
        parts.append(Breakpoints.of_grid(motion.grid.breaks))
    elif motion is not None:
        tracks.append(motion)
    parts += [Breakpoints.of_grid(track.pieces.breaks) for track in tracks if track.pieces is not None]
    return Breakpoints.merged(body.frame_start, body.frame_end, *parts)


class Attempt(NamedTuple):
    asked: Settings
    settings: Settings  # those, with longer times where the user left them open
    ceilings: tuple[SpeedCeiling, ...] = ()
    excesses: tuple[float, ...] = ()  # the peak of each earlier attempt, over its limit
    is_survey: bool = False  # it is timed without limits, only to find its ceilings
