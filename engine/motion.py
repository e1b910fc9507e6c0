"""The whole move: the rider's pose at any moment, between frames too."""

import math

import numpy as np

from .arrays import Array, cross, dot, norm
from .errors import Notice
from .moments import Moments, joint_moments, timing_moments
from .orientation import horizon
from .orientation.aims import Directions, heading, towards
from .orientation.course import Course, DeformingCourse
from .orientation.looks import focus_distance, look_frames, looking
from .orientation.pose import Pose, Poses, then
from .orientation.smoothing import banked, smoothed_aim
from .settings import Reference, Settings
from .settings.units import STANDARD_GRAVITY
from .shot import Deformation, Surroundings
from .timing.travel import Travel

BLOCK = 8192  # poses worked out at a time, so that the arrays stay in the cache


class Motion:
    def __init__(self, travel: Travel, surroundings: Surroundings, settings: Settings, gravity: Array) -> None:
        self.travel, self.surroundings, self.settings = travel, surroundings, settings
        self.notices: list[Notice] = []
        self._gravity = math.hypot(*gravity.tolist()) or STANDARD_GRAVITY
        moving = surroundings.path_motion
        self._course = (
            DeformingCourse(travel, settings, moving)
            if isinstance(moving, Deformation)
            else Course(travel, settings, moving)
        )
        self._look_frames = look_frames(settings.looks, travel)
        self.waypoint_frames = travel.clock.frames(
            np.array(
                [
                    time + wait
                    for time, each in zip(travel.arrivals, settings.waypoints, strict=True)
                    for wait in {0, each.hold}
                ]
            )
        )
        self.moments = self._moments()
        self._poses = self._oriented(self._course.poses)

    def at(self, frames: Array) -> Pose:
        """Before and after the move it rests."""
        frames = np.minimum(np.maximum(frames, self.travel.frame_start), self.travel.frame_end)
        if len(frames) <= BLOCK:
            return self._poses(frames)
        return Pose.joined([self._poses(frames[start : start + BLOCK]) for start in range(0, len(frames), BLOCK)])

    def _moments(self) -> Moments:
        travel, surroundings = self.travel, self.surroundings
        parts = [joint_moments(travel)]
        if len(travel.timing.speed.breaks) > 2:
            parts.append(timing_moments(travel))
        if self.settings.looks:
            parts.append(Moments.at(self._look_frames, 10))
        if self.settings.waypoints:
            parts.append(Moments.at(self.waypoint_frames, np.inf if self.settings.keys == "fit" else 0))
        if len(self._course.turn_edges) and self.settings.aim in ("path", "heading") and not self.settings.smoothing:
            parts.append(Moments.at(travel.frames_passing(self._course.turn_edges)[0]))
        mount, moving = surroundings.mount, surroundings.path_motion
        tracks = [mount.location_space, mount.rotation_space, *surroundings.targets.values()]
        # What is read from the scene may turn sharply on any frame.
        if isinstance(moving, Deformation):
            parts.append(Moments.at(moving.readings.breaks, 1))
        elif moving is not None:
            tracks.append(moving)
        parts += [Moments.at(track.pieces.breaks, 1) for track in tracks if track.pieces is not None]
        return Moments.merged(travel.frame_start, travel.frame_end, *parts)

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
                poses = then(poses, smoothed_aim(poses, self.travel, settings.smoothing))
            poses = self._upright(poses, plain=False, leans=True)
        return then(poses, self._focused) if settings.focus else poses

    def _facing_travel(self, poses: Poses, plain: bool) -> Poses:
        """`plain` is along the path itself, without looking ahead."""
        if not plain:
            poses = then(poses, lambda pose: pose._replace(forward=pose.ahead))
        if self.settings.aim != "heading":
            return poses
        gentle = self._never_steep() and (plain or not self.settings.look_ahead)
        return then(poses, heading(poses, None if gentle else self.moments.landmarks))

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
        direction, frames = towards(poses, self.moments.landmarks, self.surroundings.targets[target])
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
            lean = banked(poses, self._course.curvature, self.travel, self._gravity, settings.bank, settings.smoothing)
            poses = then(poses, lean)
        return then(poses, _tilted)

    def _with_horizon(self, poses: Poses, plain: bool) -> Poses:
        settings, travel = self.settings, self.travel
        if settings.horizon == "transport":
            return then(poses, horizon.transport(poses, self.moments.landmarks, travel))
        if settings.horizon == "target" and settings.target is not None:
            target = self.surroundings.targets[settings.target]
            return then(poses, horizon.with_target(poses, self.moments.landmarks, travel, target))
        watches = settings.aim == "target" or any(look.target for look in settings.looks)
        if (settings.aim == "heading" and not settings.looks) or (plain and self._never_steep()):
            return then(poses, horizon.plainly_level)
        return then(poses, horizon.level(poses, self.moments.landmarks, travel, rides_loops=plain or not watches))

    def _never_steep(self) -> bool:
        """Whether the path's own shape shows that the rider keeps well away from the vertical, which saves a search."""
        if (forward := self._course.outlook(self.settings.wheelbase)) is None:
            return False
        steepest = np.abs(forward[2]).max()
        return bool(steepest < 1e-6 or (steepest < 0.7 and dot(forward[:, :-1], forward[:, 1:]).min() > 0.7))

    def _offset(self, pose: Pose) -> Pose:
        right, above = self.settings.offset
        return pose._replace(position=pose.position + cross(pose.forward, pose.upward) * right + pose.upward * above)

    def _focused(self, pose: Pose) -> Pose:
        settings, targets = self.settings, self.surroundings.targets
        if any(look.target for look in settings.looks) or settings.target is None:
            return pose._replace(focus=focus_distance(pose, settings.looks, self._look_frames, targets))
        offset = targets[settings.target].at(pose.frames)[:, 3] - pose.position
        # Blender focuses on a plane, so what counts is the depth along the view.
        return pose._replace(focus=norm(offset) if settings.aim == "none" else np.abs(dot(offset, pose.forward)))


def _tilted(pose: Pose) -> Pose:
    return pose if pose.tilt is None else pose._replace(up=horizon.rolled(pose.forward, pose.upward, pose.tilt))
