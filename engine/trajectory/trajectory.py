"""The whole move: the rider's pose at any moment, between frames too."""

import math

import numpy as np

from ..errors import Notice
from ..inputs import Deformation, SceneSamples
from ..numerics.arrays import Array, cross, dot, norm
from ..settings import Reference, Settings
from ..settings.units import STANDARD_GRAVITY
from ..timing.timed_path import TimedPath
from . import horizon
from .aims import Directions, heading, towards
from .base_poses import DeformingPathPoses, RigidPathPoses
from .breakpoints import Breakpoints, joint_breakpoints, timing_breakpoints
from .looks import focus_distance, look_frames, looking
from .pose import Pose, Poses, then
from .smoothing import banked, smoothed_aim

BLOCK = 8192  # poses worked out at a time, so that the arrays stay in the cache


class Trajectory:
    def __init__(self, timed_path: TimedPath, scene_samples: SceneSamples, settings: Settings, gravity: Array) -> None:
        self.timed_path, self.scene_samples, self.settings = timed_path, scene_samples, settings
        self.notices: list[Notice] = []
        self._gravity = math.hypot(*gravity.tolist()) or STANDARD_GRAVITY
        moving = scene_samples.path_motion
        self._path_poses = (
            DeformingPathPoses(timed_path, settings, moving)
            if isinstance(moving, Deformation)
            else RigidPathPoses(timed_path, settings, moving)
        )
        self._look_frames = look_frames(settings.looks, timed_path)
        self.waypoint_frames = timed_path.clock.frames(
            np.array(
                [
                    time + wait
                    for time, each in zip(timed_path.arrivals, settings.waypoints, strict=True)
                    for wait in {0, each.hold}
                ]
            )
        )
        self.breakpoints = self._breakpoints()
        self._poses = self._oriented(self._path_poses.poses)

    def at(self, frames: Array) -> Pose:
        """Before and after the move it rests."""
        frames = np.minimum(np.maximum(frames, self.timed_path.frame_start), self.timed_path.frame_end)
        if len(frames) <= BLOCK:
            return self._poses(frames)
        return Pose.joined([self._poses(frames[start : start + BLOCK]) for start in range(0, len(frames), BLOCK)])

    def _breakpoints(self) -> Breakpoints:
        timed_path, scene_samples = self.timed_path, self.scene_samples
        parts = [joint_breakpoints(timed_path)]
        if len(timed_path.timing.speed.breaks) > 2:
            parts.append(timing_breakpoints(timed_path))
        if self.settings.looks:
            parts.append(Breakpoints.at(self._look_frames, 10))
        if self.settings.waypoints:
            parts.append(Breakpoints.at(self.waypoint_frames, np.inf if self.settings.keys == "fit" else 0))
        if (
            len(self._path_poses.turn_edges)
            and self.settings.aim in ("path", "heading")
            and not self.settings.smoothing
        ):
            parts.append(Breakpoints.at(timed_path.frames_passing(self._path_poses.turn_edges)[0]))
        parent_space, moving = scene_samples.parent_space, scene_samples.path_motion
        tracks = [parent_space.location_space, parent_space.rotation_space, *scene_samples.targets.values()]
        # What is read from the scene may turn sharply on any frame.
        if isinstance(moving, Deformation):
            parts.append(Breakpoints.at(moving.grid.breaks, 1))
        elif moving is not None:
            tracks.append(moving)
        parts += [Breakpoints.at(track.pieces.breaks, 1) for track in tracks if track.pieces is not None]
        return Breakpoints.merged(timed_path.frame_start, timed_path.frame_end, *parts)

    def _oriented(self, poses: Poses) -> Poses:
        settings = self.settings
        faces_travel = settings.aim in ("path", "heading") and not settings.looks
        rides_plainly = faces_travel and not settings.look_ahead and not settings.smoothing
        if rides_plainly or any(settings.offset):
            poses = self._upright(self._facing_travel(poses, plain=True), plain=True, leans=faces_travel)
        if any(settings.offset):
            poses = then(poses, self._offset)
        if settings.aim != "none" and not rides_plainly:
            poses = self._aimed(poses)
            if settings.smoothing:
                poses = then(poses, smoothed_aim(poses, self.timed_path, settings.smoothing))
            poses = self._upright(poses, plain=False, leans=True)
        return then(poses, self._focused) if settings.focus else poses

    def _facing_travel(self, poses: Poses, plain: bool) -> Poses:
        """`plain` is along the path itself, without looking ahead."""
        if not plain:
            poses = then(poses, lambda pose: pose._replace(forward=pose.ahead))
        if self.settings.aim != "heading":
            return poses
        gentle = self._never_steep() and (plain or not self.settings.look_ahead)
        return then(poses, heading(poses, None if gentle else self.breakpoints.required_frames))

    def _aimed(self, poses: Poses) -> Poses:
        settings = self.settings
        if not settings.looks:
            if settings.aim != "target" or settings.target is None:
                return self._facing_travel(poses, plain=False)
            direction = self._towards(poses, settings.target)
            return then(poses, lambda pose: pose._replace(forward=direction(pose)))
        targets = {
            target: self._towards(poses, target) for target in {look.target for look in settings.looks} if target
        }
        if any(look.target is None for look in settings.looks):
            poses = self._with_horizon(self._facing_travel(poses, plain=False), plain=not settings.look_ahead)
        return then(poses, looking(poses, settings.looks, self._look_frames, targets))

    def _towards(self, poses: Poses, target: Reference) -> Directions:
        direction, frames = towards(poses, self.breakpoints.required_frames, self.scene_samples.targets[target])
        if len(frames):
            message = (
                f"The rider passes through its target {target} on frame {frames[0]:.5g}, and keeps its last aim there."
            )
            self.notices.append(Notice("through_target", message))
        return direction

    def _upright(self, poses: Poses, plain: bool, leans: bool) -> Poses:
        """The horizon, then the bank, then the curve's tilt."""
        settings = self.settings
        poses = self._with_horizon(poses, plain)
        if settings.bank and leans:
            lean = banked(
                poses, self._path_poses.curvature, self.timed_path, self._gravity, settings.bank, settings.smoothing
            )
            poses = then(poses, lean)
        return then(poses, _tilted)

    def _with_horizon(self, poses: Poses, plain: bool) -> Poses:
        settings, timed_path = self.settings, self.timed_path
        if settings.horizon == "transport":
            return then(poses, horizon.transport(poses, self.breakpoints.required_frames, timed_path))
        if settings.horizon == "target" and settings.target is not None:
            target = self.scene_samples.targets[settings.target]
            return then(poses, horizon.with_target(poses, self.breakpoints.required_frames, timed_path, target))
        watches = settings.aim == "target" or any(look.target for look in settings.looks)
        if (settings.aim == "heading" and not settings.looks) or (plain and self._never_steep()):
            return then(poses, horizon.plainly_level)
        return then(
            poses, horizon.level(poses, self.breakpoints.required_frames, timed_path, rides_loops=plain or not watches)
        )

    def _never_steep(self) -> bool:
        """Whether the path's own shape shows that the rider keeps well away from the vertical, which saves a search."""
        if (forward := self._path_poses.outlook(self.settings.wheelbase)) is None:
            return False
        steepest = np.abs(forward[2]).max()
        return bool(steepest < 1e-6 or (steepest < 0.7 and dot(forward[:, :-1], forward[:, 1:]).min() > 0.7))

    def _offset(self, pose: Pose) -> Pose:
        right, above = self.settings.offset
        return pose._replace(position=pose.position + cross(pose.forward, pose.upward) * right + pose.upward * above)

    def _focused(self, pose: Pose) -> Pose:
        settings, targets = self.settings, self.scene_samples.targets
        if any(look.target for look in settings.looks) or settings.target is None:
            return pose._replace(focus=focus_distance(pose, settings.looks, self._look_frames, targets))
        offset = targets[settings.target].at(pose.frames)[:, 3] - pose.position
        # Blender focuses on a plane, so what counts is the depth along the view.
        return pose._replace(focus=norm(offset) if settings.aim == "none" else np.abs(dot(offset, pose.forward)))


def _tilted(pose: Pose) -> Pose:
    return pose if pose.tilt is None else pose._replace(up=horizon.rolled(pose.forward, pose.upward, pose.tilt))
