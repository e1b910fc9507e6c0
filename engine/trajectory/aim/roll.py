"""The steps that choose which way is up: the vertical, then the horizon, the bank and the curve's tilt."""

import math

import numpy as np

from ...numerics.arrays import Array, cross, dot, unit
from ...settings import Settings
from ...settings.units import STANDARD_GRAVITY
from ..pose import Pose, Step
from ..trajectory import Trajectory
from ..vehicle.moving_ground import poses_on_ground
from ..vehicle.terrain import ground_normals
from . import horizon
from .moving_averages import averaged_over_time

BANK_SECONDS = 0.5  # the time over which banking eases across a jump in curvature


def find_vertical(trajectory: Trajectory) -> Trajectory:
    """Give each pose the vertical at its position. Without a `center`, it keeps the world's."""
    if (center := trajectory.settings.center) is None:
        return trajectory
    return trajectory.then(
        lambda pose: pose._replace(vertical=unit(pose.position - trajectory.position_of(center, pose.frames)))
    )


def roll(trajectory: Trajectory, on_tangent: bool = False, leans: bool = True) -> Trajectory:
    """Apply the horizon, then the bank, then the curve's tilt. `on_tangent` says that the poses are the body's own."""
    settings = trajectory.settings
    if on_tangent or settings.horizon != "level" or not aim_rolls(settings):
        trajectory = levelled(trajectory, on_tangent)
    if settings.bank and leans and not stands_on_wheels(settings):
        trajectory = trajectory.then(banking(trajectory))
    return trajectory.then(_tilt)


def bank_seconds(settings: Settings) -> float:
    return max(settings.smoothing, BANK_SECONDS * settings.time_scale)


def banking(trajectory: Trajectory) -> Step:
    """Bank so that gravity and the centrifugal force together point along the rider's down axis."""
    settings, body, wheels = trajectory.settings, trajectory.body, trajectory.scene_samples.wheels
    gravity = math.hypot(*body.inputs.gravity.tolist()) or STANDARD_GRAVITY

    def lean(frames: Array) -> Array:
        pose = trajectory.poses(frames)
        pull, up = body.speed(frames) ** 2 * body.curvature(frames), pose.upward
        # In a dip or a loop the rider is pressed into its seat and needs less lean. Over a crest it must not flip.
        load = np.maximum(gravity * up[2] + dot(pull, up), gravity / 2)
        return settings.bank * np.arctan2(dot(pull, cross(pose.forward, up)), load)[None]

    angle = averaged_over_time(lean, body, bank_seconds(settings), "even")

    def step(pose: Pose) -> Pose:
        up, position = horizon.rolled(pose.forward, pose.upward, angle(pose.frames)[0]), pose.position
        if stands_on_wheels(settings):
            # An origin above the ground sinks as the vehicle leans, or the wheels would have to leave their mounts.
            height = sum(wheel.radius - wheel.centre[2] for wheel in wheels) / len(wheels)
            position = position - pose.upward * height * (1 - dot(up, pose.upward))
        return pose._replace(position=position, up=up)

    return step


def levelled(trajectory: Trajectory, on_tangent: bool) -> Trajectory:
    """Set the up vector as the move's horizon asks."""
    settings, body, poses = trajectory.settings, trajectory.body, trajectory.poses
    follows_target = settings.horizon == "target" and settings.target
    # An orbit never passes over its centre, so its level up is continuous even from straight above.
    flat = stays_level(settings) or (faces_orbit_center(settings) and not any(settings.offset))
    if settings.horizon == "level" and (flat or (on_tangent and trajectory.body.is_never_steep)):
        return trajectory.then(horizon.plainly_level)
    frames = trajectory.breakpoints.required_frames
    if settings.horizon == "transport":
        return trajectory.then(horizon.transport(poses, frames, body))
    if settings.horizon == "center":
        return trajectory.then(horizon.with_vertical(poses, frames, body, lambda pose: pose.vertical))
    if settings.horizon == "ground":
        normals = ground_normals(trajectory, poses_on_ground(trajectory))
        return trajectory.then(horizon.with_vertical(poses, frames, body, lambda pose: normals(pose.frames)))
    if settings.horizon == "path":
        return trajectory.then(_level_on_path(trajectory, on_tangent))
    if follows_target:
        target = trajectory.scene_samples.targets[follows_target]
        return trajectory.then(horizon.with_target(poses, frames, body, target))
    watches = settings.watches_a_target
    return trajectory.then(horizon.level(poses, frames, body, rides_loops=on_tangent or not watches))


def _level_on_path(trajectory: Trajectory, on_tangent: bool) -> Step:
    """Turn the path's up with a rider that faces along the path. For any other aim, it is the vertical."""
    settings, up, on_path = trajectory.settings, trajectory.body.path_up(), trajectory.body.path_poses

    def turned(pose: Pose) -> Pose:
        base = pose if on_tangent else on_path(pose.frames)
        return pose._replace(up=horizon.transported(up(base), base.forward, pose.forward))

    if not settings.aim.stays_level and (on_tangent or faces_travel(settings)):
        return turned
    frames, body = trajectory.breakpoints.required_frames, trajectory.body
    return horizon.with_vertical(trajectory.poses, frames, body, lambda pose: up(on_path(pose.frames)))


def _tilt(pose: Pose) -> Pose:
    return pose if pose.tilt is None else pose._replace(up=horizon.rolled(pose.forward, pose.upward, pose.tilt))


def faces_travel(settings: Settings) -> bool:
    """Tell whether the rider faces the way that it travels for the whole move."""
    return settings.aim.faces_travel and not (settings.aiming_looks or settings.stops_to_look)


def faces_orbit_center(settings: Settings) -> bool:
    """Tell whether the rider aims at the subject of its orbit for the whole move."""
    is_subject = settings.target is not None and settings.target == settings.source.orbited
    return is_subject and settings.aim.watches_target and not (settings.aiming_looks or settings.stops_to_look)


def stands_on_wheels(settings: Settings) -> bool:
    return bool(settings.ground and settings.wheels)


def stays_level(settings: Settings) -> bool:
    return settings.aim.stays_level and faces_travel(settings) and settings.horizon != "center"


def aim_rolls(settings: Settings) -> bool:
    """Tell whether the aim says which way is up, as a view does."""
    is_own = settings.aim.rests_on_own_rotation and not settings.aiming_looks
    is_recorded = settings.aim.is_recorded and not settings.aiming_looks
    return is_own or is_recorded or settings.aims_by_views or any(look.view for look in settings.looks)
