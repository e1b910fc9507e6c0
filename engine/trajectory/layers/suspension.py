"""A sprung body: it heaves, dives and leans as three damped oscillators, driven by the motion of its wheels."""

import math
from collections.abc import Callable

import numpy as np

from ...numerics.arrays import Array, cross, dot, rotate, unit
from ...numerics.piecewise import Piecewise
from ...settings.units import STANDARD_GRAVITY
from ..pose import Pose, dense_poses
from ..trajectory import Trajectory
from ..vehicle.contacts import moved_on_wheels, steering_angles

DAMPING = 0.3  # of the critical damping, as in a road car
SAMPLES_PER_PERIOD = 48
MAX_SAMPLES = 400_000
MAX_TILT = 0.3  # radians; the springs stiffen towards this, as at their stops
# Half a track, half a wheelbase and the height of the centre of mass, for a rider without wheels.
CAR = (0.8, 1.35, 0.5)


def suspend(trajectory: Trajectory) -> Trajectory:
    if not (sag := trajectory.settings.suspension):
        return trajectory
    wheels, body = trajectory.scene_samples.wheels, trajectory.body
    centres = np.array([wheel.centre for wheel in wheels] or [(0.0, 0.0, 0.0)])
    pivot, height = centres.mean(axis=0), 1.5 * np.mean([wheel.radius for wheel in wheels]) if wheels else CAR[2]
    # Wheels in one line resist no lean about it, so there a car's proportions stand in.
    arms = np.where(
        centres[:, :2].std(axis=0) > height / 10, centres[:, :2].std(axis=0), np.array(CAR[:2]) * height / CAR[2]
    )
    natural = math.sqrt(STANDARD_GRAVITY / sag)  # radians a second
    count = min(max(math.ceil(body.timing.duration * natural / math.tau * SAMPLES_PER_PERIOD), 16), MAX_SAMPLES)
    frames, step = (
        np.linspace(body.frame_start, body.frame_end, count + 1),
        body.timing.duration / count,
    )

    pose = trajectory.without_layers(frames)
    axes = np.array([cross(pose.forward, pose.upward), pose.forward, pose.upward])

    def accelerations(vectors: Array) -> Array:
        """Return second derivatives along the body's axes."""
        second = np.diff(vectors, 2) / step**2
        return np.einsum("ij...,j...->i...", axes, np.pad(second, [(0, 0), (1, 1)], "edge"))

    right, ahead, upward = accelerations(pose.position + np.tensordot(pivot, axes, 1))
    tipping = accelerations(pose.upward)
    # Heave; then how far the top of the body tips to the right, and forward.
    forces = [-upward, -right * height / arms[0] ** 2 - tipping[0], -ahead * height / arms[1] ** 2 - tipping[1]]
    stops = np.array([[max(2 * sag, height / 3)], [MAX_TILT], [MAX_TILT]])
    motion = stops * np.tanh(_response(np.array(forces), natural, step, body.loops) / stops)
    pieces = Piecewise.b_spline(frames, motion)
    steering = _steering(trajectory) if wheels and pose.wheel_steering is None else None

    def sprung(pose: Pose) -> Pose:
        if steering is not None:
            pose = pose._replace(wheel_steering=steering(pose.frames))
        (heave, sideways, forwards), up = pieces(pose.frames), pose.upward
        turn = pose.forward * sideways - cross(pose.forward, up) * forwards
        arm = np.tensordot(pivot, np.array([cross(pose.forward, up), pose.forward, up]), 1)
        forward, tipped, turned = (
            rotate(each, unit(turn), np.sqrt(dot(turn, turn))) for each in (pose.forward, up, arm)
        )
        moved = pose._replace(position=pose.position + arm - turned + up * heave, forward=forward, up=tipped)
        return moved_on_wheels(pose, moved, wheels, is_layer=True)

    return trajectory.with_layer(sprung)


def _steering(trajectory: Trajectory) -> Callable[[Array], Array]:
    """Return a function from frames to the wheels' steering angles."""

    def steer(pose: Pose) -> Array:
        return steering_angles(pose, trajectory.scene_samples.wheels, trajectory.scene_samples.path_motion)

    def swings(pose: Pose) -> Array:
        return np.abs(np.diff(steer(pose))).max(axis=0)

    pose = dense_poses(trajectory.without_layers, trajectory.breakpoints.required_frames, angles=swings)
    angles = steer(pose)
    return lambda frames: np.array([np.interp(frames, pose.frames, each) for each in angles])


def _response(forces: Array, natural: float, step: float, loops: bool) -> Array:
    """Solve x'' + 2 ζ ω x' + ω² x = force by FFT. Return x at each sample, and at one more beyond both ends."""
    count = forces.shape[1]
    # A loop repeats. Any other move starts settled under its first force.
    margin = 0 if loops else min(math.ceil(12 / (DAMPING * natural * step)), MAX_SAMPLES)
    forces = forces[:, :-1] if loops else np.pad(forces, [(0, 0), (margin, 2)], "edge")
    rate = math.tau * np.fft.rfftfreq(forces.shape[1], step)
    motion = np.fft.irfft(np.fft.rfft(forces) / (natural**2 - rate**2 + 2j * DAMPING * natural * rate), forces.shape[1])
    return motion.take(np.arange(-1, count + 1) + margin, axis=1, mode="wrap")
