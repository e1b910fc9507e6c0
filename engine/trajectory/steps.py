"""The ordered steps from the base trajectory to the final one. A step with nothing to do returns what it was given."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import Notice
from ..inputs import SceneSamples
from ..numerics.arrays import Array, cross, dot, reject, unit
from ..settings import Reference, Settings
from ..settings.units import STANDARD_GRAVITY
from ..timing.timed_path import TimedPath
from .aim import horizon
from .aim.cues import Cues
from .aim.directions import heading, towards
from .aim.framing import frame_target, zoom
from .aim.looks import Panned, like_view, turning
from .aim.moving_averages import BANK_SECONDS, banked, smoothed_aim, smoothed_heading, smoothed_view
from .aim.path_horizon import path_up
from .body.hitching import bounce_on_hitch, rest_on_hitch, tow
from .layers.handheld import footsteps, shake
from .layers.suspension import suspend
from .pose import Pose, Step, coarse_frames
from .trajectory import Trajectory
from .vehicle import terrain


def orient_on_path(trajectory: Trajectory) -> Trajectory:
    """Give the rider the path's own orientation, if that is its final one or an offset is measured in it."""
    settings = trajectory.settings
    if not _has_own_aim(settings) or any(settings.offset):
        trajectory = _face_travel(trajectory, on_tangent=True)
        trajectory = _roll(trajectory, on_tangent=True, leans=_faces_travel(settings))
    return trajectory


def offset(trajectory: Trajectory) -> Trajectory:
    right, above = trajectory.settings.offset

    def shift(pose: Pose) -> Pose:
        return pose._replace(position=pose.position + cross(pose.forward, pose.upward) * right + pose.upward * above)

    if not (right or above):
        return trajectory
    return trajectory.then(terrain.offset_on_ground(trajectory) if trajectory.settings.ground else shift)


def aim(trajectory: Trajectory) -> Trajectory:
    """Point the rider at its looks, through its views, at its target, or ahead along the path."""
    settings = trajectory.settings
    if settings.aim == "none" or not _has_own_aim(settings):
        return trajectory
    if settings.aiming_looks:
        return _follow_looks(trajectory)
    if settings.aim == "views" and trajectory.views:
        return trajectory.then(trajectory.views.aim)
    if settings.aim != "target" or settings.target is None:
        return _face_travel(trajectory, on_tangent=False)
    trajectory, aims = _target_aims(trajectory, Cues(np.zeros(1), [settings.target]))
    return trajectory.then(aims[settings.target])


def stop_and_look(trajectory: Trajectory) -> Trajectory:
    """Turn from the move's own aim to each waypoint's `look_at`, and back."""
    if (cues := trajectory.cues.get("look_at")) is None:
        return trajectory
    trajectory, aims = _target_aims(trajectory, cues)
    aims[None] = lambda pose: pose
    return _turning(trajectory, cues._replace(values=[aims[each] for each in cues.values]))


def smooth_aim(trajectory: Trajectory) -> Trajectory:
    settings = trajectory.settings
    if seconds := settings.smoothing:
        smoothed = smoothed_heading if _stays_level(settings) else smoothed_aim
        smoothed = smoothed_view if _aim_rolls(settings) else smoothed
        return trajectory.then(smoothed(trajectory.poses, trajectory.timed_path, seconds))
    return trajectory


def roll(trajectory: Trajectory) -> Trajectory:
    """Choose which way is up for a rider whose aim is not the path's own."""
    if trajectory.settings.aim == "none" or not _has_own_aim(trajectory.settings):
        return trajectory
    return _roll(trajectory, on_tangent=False, leans=True)


def ride_on_ground(trajectory: Trajectory) -> Trajectory:
    """Stand a vehicle on its wheels. Its body then banks, while they stay down."""
    settings, wheels = trajectory.settings, trajectory.scene_samples.wheels
    off_edge = terrain.edge_notices(trajectory)
    if not _stands_on_wheels(settings):
        return replace(trajectory, notices=trajectory.notices + off_edge)
    stand, hanging = terrain.stand_on_wheels(trajectory)
    trajectory = replace(trajectory, notices=trajectory.notices + (off_edge or hanging)).then(stand)
    if not settings.bank:
        return trajectory
    lean = _bank(trajectory)
    return trajectory.then(lambda pose: terrain.moved_on_wheels(pose, lean(pose), wheels))


# Steps that call `with_layer` come last.
TRAJECTORY_STEPS: list[Callable[[Trajectory], Trajectory]] = [
    tow,
    orient_on_path,
    offset,
    aim,
    stop_and_look,
    smooth_aim,
    roll,
    ride_on_ground,
    rest_on_hitch,
    zoom,
    frame_target,
    suspend,
    bounce_on_hitch,
    footsteps,
    shake,
]


def build_trajectory(timed_path: TimedPath, samples: SceneSamples, settings: Settings) -> Trajectory:
    trajectory = Trajectory.on_path(timed_path, samples, settings)
    for step in TRAJECTORY_STEPS:
        trajectory = step(trajectory)
    return trajectory


def _faces_travel(settings: Settings) -> bool:
    return settings.aim in ("path", "heading") and not (settings.aiming_looks or settings.stops_to_look)


def _stands_on_wheels(settings: Settings) -> bool:
    return bool(settings.ground and settings.wheels)


def _stays_level(settings: Settings) -> bool:
    return settings.aim == "heading" and _faces_travel(settings) and settings.horizon != "center"


def _aim_rolls(settings: Settings) -> bool:
    """Tell whether the aim says which way is up, as a view does."""
    return settings.aims_by_views or any(look.view for look in settings.looks)


def _has_own_aim(settings: Settings) -> bool:
    """Tell whether the aim is anything but the path's tangent or heading."""
    return not _faces_travel(settings) or bool(settings.look_ahead or settings.smoothing)


def _face_travel(trajectory: Trajectory, on_tangent: bool) -> Trajectory:
    """Face the direction of travel. `on_tangent` ignores `look_ahead`."""
    settings = trajectory.settings
    if not on_tangent:
        trajectory = trajectory.then(lambda pose: pose._replace(forward=pose.ahead))
    if settings.aim != "heading":
        return trajectory
    if settings.horizon == "center":
        outward = _outward(trajectory)
        return trajectory.then(lambda pose: pose._replace(forward=unit(reject(pose.forward, outward(pose)))))
    gentle = _never_steep(trajectory) and (on_tangent or not settings.look_ahead)
    return trajectory.then(heading(trajectory.poses, None if gentle else trajectory.breakpoints.required_frames))


def _follow_looks(trajectory: Trajectory) -> Trajectory:
    cues, tracks = trajectory.cues["aim"], trajectory.scene_samples.targets
    trajectory, aims = _target_aims(trajectory, cues._replace(values=[look.target for look in cues.values]))
    views = {look.view: like_view(tracks[look.view]) for look in cues.values if look.view}
    values = [
        aims.get(look.target) or views.get(look.view) or Panned(look.pan or 0, look.pitch or 0) for look in cues.values
    ]
    if any(isinstance(each, Panned) for each in values):
        trajectory = _level(_face_travel(trajectory, on_tangent=False), on_tangent=not trajectory.settings.look_ahead)
    return _turning(trajectory, cues._replace(values=values))


def _turning(trajectory: Trajectory, cues: Cues) -> Trajectory:
    return trajectory.then(turning(trajectory.poses, cues, _aim_rolls(trajectory.settings)))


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


def _roll(trajectory: Trajectory, on_tangent: bool, leans: bool) -> Trajectory:
    """Apply the horizon, then the bank, then the curve's tilt."""
    settings = trajectory.settings
    if on_tangent or settings.horizon != "level" or not _aim_rolls(settings):
        trajectory = _level(trajectory, on_tangent)
    if settings.bank and leans and not _stands_on_wheels(settings):
        trajectory = trajectory.then(_bank(trajectory))
    return trajectory.then(_tilt)


def _bank(trajectory: Trajectory) -> Step:
    settings, timed_path, curvature = trajectory.settings, trajectory.timed_path, trajectory.path_poses.curvature
    gravity = math.hypot(*timed_path.inputs.gravity.tolist()) or STANDARD_GRAVITY
    seconds = max(settings.smoothing, BANK_SECONDS * settings.time_scale)
    return banked(trajectory.poses, curvature, timed_path, gravity, settings.bank, seconds)


def _outward(trajectory: Trajectory) -> Callable[[Pose], Array]:
    assert trajectory.settings.center is not None
    center = trajectory.scene_samples.targets[trajectory.settings.center]
    return lambda pose: unit(pose.position - center.at(pose.frames)[:, 3])


def _level(trajectory: Trajectory, on_tangent: bool) -> Trajectory:
    settings, timed_path, poses = trajectory.settings, trajectory.timed_path, trajectory.poses
    follows_target = settings.horizon == "target" and settings.target
    flat = _stays_level(settings)
    if settings.horizon == "level" and (flat or (on_tangent and _never_steep(trajectory))):
        return trajectory.then(horizon.plainly_level)
    frames = trajectory.breakpoints.required_frames
    if settings.horizon == "transport":
        return trajectory.then(horizon.transport(poses, frames, timed_path))
    if settings.horizon == "center":
        return trajectory.then(horizon.with_vertical(poses, frames, timed_path, _outward(trajectory)))
    if settings.horizon == "ground":
        normals = terrain.ground_normals(trajectory)
        return trajectory.then(horizon.with_vertical(poses, frames, timed_path, lambda pose: normals(pose.frames)))
    if settings.horizon == "path":
        return trajectory.then(_level_on_path(trajectory, on_tangent))
    if follows_target:
        target = trajectory.scene_samples.targets[follows_target]
        return trajectory.then(horizon.with_target(poses, frames, timed_path, target))
    watches = settings.watches_a_target
    return trajectory.then(horizon.level(poses, frames, timed_path, rides_loops=on_tangent or not watches))


def _level_on_path(trajectory: Trajectory, on_tangent: bool) -> Step:
    """Turn the path's up with a rider that faces along the path. For any other aim, it is the vertical."""
    settings, up, on_path = trajectory.settings, path_up(trajectory), trajectory.path_poses.poses

    def turned(pose: Pose) -> Pose:
        base = pose if on_tangent else on_path(pose.frames)
        return pose._replace(up=horizon.transported(up(base), base.forward, pose.forward))

    if settings.aim != "heading" and (on_tangent or _faces_travel(settings)):
        return turned
    frames, timed_path = trajectory.breakpoints.required_frames, trajectory.timed_path
    return horizon.with_vertical(trajectory.poses, frames, timed_path, lambda pose: up(on_path(pose.frames)))


def _never_steep(trajectory: Trajectory) -> bool:
    """Tell from the path's shape whether the rider keeps well away from the vertical, which saves a search."""
    if (forward := trajectory.path_poses.coarse_forward(trajectory.settings.wheelbase)) is None:
        return False
    steepest = np.abs(forward[2]).max()
    return bool(steepest < 1e-6 or (steepest < 0.7 and dot(forward[:, :-1], forward[:, 1:]).min() > 0.7))


def _tilt(pose: Pose) -> Pose:
    return pose if pose.tilt is None else pose._replace(up=horizon.rolled(pose.forward, pose.upward, pose.tilt))
