"""Steps that put a trailer on its hitch, and keep it there when the ground and its springs have moved it."""

from dataclasses import replace

import numpy as np

from ...numerics.arrays import Array, reject, unit
from ...timing.towing import Trailer
from ..breakpoints import ALWAYS, Breakpoints, joint_breakpoints, timing_breakpoints
from ..pose import Pose, Step
from ..trajectory import Trajectory
from ..vehicle.terrain import ground_normals, moved_on_wheels

KEY_SHARE = 0.4  # of the tolerance, for each of a trailer's position and rotation


def tow(trajectory: Trajectory) -> Trajectory:
    """Face the hitch, from exactly `tow` behind it. The timed path is only a fit, and its tangent flips in reverse."""
    timed_path, length = trajectory.timed_path, trajectory.settings.tow
    if (trailer := timed_path.trailer) is None:
        return trajectory

    def towed(frames: Array) -> Pose:
        seconds = timed_path.clock.seconds(frames)
        forward = unit(trailer.direction(seconds))
        return Pose(frames, trailer.hitch(seconds) - length * forward, forward, forward)

    # The keys' errors in position and in angle add up at the hitch.
    settings, share = trajectory.settings, KEY_SHARE * trajectory.settings.tolerance
    settings = replace(settings, tolerance=share, angle_tolerance=min(settings.angle_tolerance, share / length))
    return replace(trajectory, poses=towed, breakpoints=_breakpoints(trajectory, trailer), settings=settings)


def rest_on_hitch(trajectory: Trajectory) -> Trajectory:
    """Take the pitch of a trailer that stands on its wheels from its hitch, and not from the ground."""
    settings = trajectory.settings
    if not (trajectory.timed_path.trailer and settings.ground and settings.wheels):
        return trajectory
    normals, back = ground_normals(trajectory), _back_on_hitch(trajectory)
    return trajectory.then(lambda pose: back(pose._replace(wheel_plane=normals(pose.frames))))


def bounce_on_hitch(trajectory: Trajectory) -> Trajectory:
    """Make a sprung trailer pivot about its hitch."""
    if trajectory.timed_path.trailer and trajectory.settings.suspension:
        return trajectory.with_layer(_back_on_hitch(trajectory))
    return trajectory


def _breakpoints(trajectory: Trajectory, trailer: Trailer) -> Breakpoints:
    """Replace the joints of the fitted path and timing, which the pose does not have, with the hitch's samples."""
    timed_path, (frames, weight) = trajectory.timed_path, trajectory.breakpoints
    kept = ~np.isin(frames, np.append(joint_breakpoints(timed_path).frames, timing_breakpoints(timed_path).frames))
    sampled = np.round(timed_path.clock.frames(trailer.hitch.breaks), 6)
    parts = Breakpoints(frames[kept], weight[kept]), Breakpoints(sampled, np.where(sampled % 1 == 0, 1, ALWAYS))
    return Breakpoints.merged(timed_path.frame_start, timed_path.frame_end, *parts)


def _back_on_hitch(trajectory: Trajectory) -> Step:
    trailer, clock = trajectory.timed_path.trailer, trajectory.timed_path.clock
    assert trailer is not None

    def step(pose: Pose) -> Pose:
        hitch = trailer.hitch(clock.seconds(pose.frames))
        forward = unit(hitch - pose.position)
        position, up = hitch - trajectory.settings.tow * forward, unit(reject(pose.upward, forward))
        moved = pose._replace(position=position, forward=forward, up=up)
        return moved_on_wheels(pose, moved, trajectory.scene_samples.wheels)

    return step
