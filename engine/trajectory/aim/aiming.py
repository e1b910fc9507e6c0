"""The steps that point the rider: along its way, through its views, at its target, or from look to look."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import Notice
from ...numerics.arrays import Array, reject, unit
from ...settings import Reference, Settings
from ..pose import Step, coarse_frames
from ..trajectory import Trajectory
from .cues import Cues
from .directions import heading, towards
from .looks import Panned, like_view, turning
from .moving_averages import smoothed_aim, smoothed_heading, smoothed_view
from .moving_views import aim_through_views
from .roll import aim_rolls, faces_orbit_center, faces_travel, levelled, roll, stays_level


def orient_on_path(trajectory: Trajectory) -> Trajectory:
    """Give the rider the path's own orientation, if that is its final one or an offset is measured in it."""
    settings = trajectory.settings
    if not _has_own_aim(settings) or any(settings.offset):
        trajectory = face_travel(trajectory, on_tangent=True)
        trajectory = roll(trajectory, on_tangent=True, leans=faces_travel(settings))
    return trajectory


def aim(trajectory: Trajectory) -> Trajectory:
    """Point the rider at its looks, through its views, at its target, or ahead along the path."""
    settings = trajectory.settings
    if settings.aim.step is None or not _has_own_aim(settings):
        return trajectory
    return _follow_looks(trajectory) if settings.aiming_looks else settings.aim.step(trajectory)


def face_target(trajectory: Trajectory) -> Trajectory:
    trajectory, aims = _target_aims(trajectory, trajectory.subjects.own)
    return trajectory.then(aims[trajectory.settings.target])


def face_views(trajectory: Trajectory) -> Trajectory:
    step = aim_through_views(trajectory.body)
    return trajectory.then(step) if step else face_travel(trajectory)


def stop_and_look(trajectory: Trajectory) -> Trajectory:
    """Turn from the move's own aim to each waypoint's `look_at`, and back."""
    if (cues := trajectory.subjects.stops) is None:
        return trajectory
    trajectory, aims = _target_aims(trajectory, cues)
    aims[None] = lambda pose: pose
    return _turning(trajectory, cues._replace(values=[aims[each] for each in cues.values]))


def weigh_subject(trajectory: Trajectory) -> Trajectory:
    """Note on each pose how far its aim is at an object."""
    if not (subjects := trajectory.subjects).targets:
        return trajectory
    return trajectory.then(lambda pose: pose._replace(subject_weight=subjects.weight(pose.frames)))


def smooth_aim(trajectory: Trajectory) -> Trajectory:
    settings = trajectory.settings
    # An orbit that turns has smoothed its heading. To smooth its aim as well would take that off the subject.
    turns = settings.source.turn and faces_orbit_center(settings)
    if (seconds := settings.smoothing) and not turns:
        smoothed = smoothed_heading if stays_level(settings) else smoothed_aim
        smoothed = smoothed_view if aim_rolls(settings) else smoothed
        return trajectory.then(smoothed(trajectory.poses, trajectory.body, seconds))
    return trajectory


def roll_aim(trajectory: Trajectory) -> Trajectory:
    """Choose which way is up for a rider whose aim is not the path's own."""
    if not trajectory.settings.aim.turns or not _has_own_aim(trajectory.settings):
        return trajectory
    return roll(trajectory)


def _has_own_aim(settings: Settings) -> bool:
    """Tell whether the aim is anything but the path's tangent or heading."""
    return not faces_travel(settings) or bool(settings.look_ahead or settings.smoothing)


def face_travel(trajectory: Trajectory, on_tangent: bool = False) -> Trajectory:
    """Face the direction of travel. `on_tangent` ignores `look_ahead`."""
    settings = trajectory.settings
    if not on_tangent:
        trajectory = trajectory.then(lambda pose: pose._replace(forward=pose.ahead))
    if not settings.aim.stays_level:
        return trajectory
    if settings.horizon == "center":
        return trajectory.then(lambda pose: pose._replace(forward=unit(reject(pose.forward, pose.vertical))))
    gentle = trajectory.body.is_never_steep and (on_tangent or not settings.look_ahead)
    return trajectory.then(heading(trajectory.poses, None if gentle else trajectory.breakpoints.required_frames))


def _follow_looks(trajectory: Trajectory) -> Trajectory:
    cues, tracks = trajectory.cues["aim"], trajectory.scene_samples.targets
    trajectory, aims = _target_aims(trajectory, trajectory.subjects.own)
    views = {look.view: like_view(tracks[look.view]) for look in cues.values if look.view}
    values = [
        aims.get(look.target) or views.get(look.view) or Panned(look.pan or 0, look.pitch or 0) for look in cues.values
    ]
    if any(isinstance(each, Panned) for each in values):
        trajectory = levelled(face_travel(trajectory), on_tangent=not trajectory.settings.look_ahead)
    return _turning(trajectory, cues._replace(values=values))


def _turning(trajectory: Trajectory, cues: Cues) -> Trajectory:
    return trajectory.then(turning(trajectory.poses, cues, aim_rolls(trajectory.settings)))


def _target_aims(trajectory: Trajectory, cues: Cues) -> tuple[Trajectory, dict[Any, Step]]:
    """Return a step that aims at each of the cues' targets, and the trajectory with a warning if it touches one."""
    required, aims = trajectory.breakpoints.required_frames, {}
    coarse = trajectory.poses(coarse_frames(required))
    for target in dict.fromkeys(filter(None, cues.values)):
        used = [each == target for each in cues.values]
        track, frames = trajectory.scene_samples.targets[target], cues.where_used(used, required)
        near = np.flatnonzero((coarse.frames >= frames[0] - 2) & (coarse.frames <= frames[-1] + 2))
        aims[target], touching = towards(trajectory.poses, frames, track, coarse.taken(near))
        trajectory = _touching(trajectory, target, touching[np.interp(touching, cues.frames, used) > 0])
    return trajectory, aims


def _touching(trajectory: Trajectory, target: Reference, frames: Array) -> Trajectory:
    """Warn of the frames on which the rider touches a target, if there are any."""
    if len(frames) == 0:
        return trajectory
    message = (
        f"The rider touches its target {target} on frame {round(frames[0], 2):.7g}, and keeps its last aim there. "
        "Move the target off the path."
    )
    return replace(
        trajectory,
        notices=(*trajectory.notices, Notice("through_target", message)),
        touching_frames=(*trajectory.touching_frames, *frames.tolist()),
    )
