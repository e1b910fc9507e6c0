"""Layers that make a camera feel carried: shake, and footsteps. Both go by seconds, whatever the frame rate."""

import math
from functools import cache

import numpy as np

from ...errors import PathpaceError
from ...numerics.arrays import Array, cross, norm, reject, running_sum, smoothstep, unit
from ...numerics.piecewise import Piecewise
from ...numerics.roots import bisect_to_valid
from ...wording import setting
from ..pose import Pose
from ..trajectory import Trajectory

SAMPLES_PER_CYCLE = 16  # of the shake's frequency
TAPS = 256
MAX_SAMPLES = 2_000_000
FADE_CYCLES = 0.3  # at each end, so that the move starts and ends on its own pose, where another may join it
MIN_CYCLES = 2  # over which the RMS is set, since a shorter piece would be blown up
# Pan, pitch and roll, and the drift to the right, ahead and up in metres, for each radian of shake.
PROPORTIONS = np.array([[1], [1], [0.5], [0.4], [0.4], [0.4]])

# Walking and running, by speed in m/s: steps a second, and the head's rise and fall beside that at 1.4 m/s.
GAIT_SPEEDS, CADENCES, SIZES = (0, 0.6, 1.4, 2.2, 6), (1.0, 1.4, 1.95, 2.5, 3.2), (0, 0.4, 1, 1.7, 2)
GAIT_SAMPLES_PER_SECOND = 10
SWAY = 0.7  # of the rise and fall


def shake(trajectory: Trajectory) -> Trajectory:
    settings, body = trajectory.settings, trajectory.body
    if not settings.shake:
        return trajectory
    cycles = body.timing.duration * settings.shake_frequency
    if cycles * SAMPLES_PER_CYCLE > MAX_SAMPLES:
        raise PathpaceError(
            "too_large", f"The move is too long for so quick a shake. Lower {setting('shake_frequency')}."
        )

    @cache  # made on first use, since a limit may have the move timed again before that
    def noise() -> Piecewise:
        if body.loops:
            return _looped_noise(settings.seed, cycles)
        return _noise(settings.seed, cycles, not settings.carry_on)

    def layer(pose: Pose) -> Pose:
        values = noise()(body.clock.seconds(pose.frames) * settings.shake_frequency) * (PROPORTIONS * settings.shake)
        (pan, pitch, roll, *drift), up = values, pose.upward
        right = cross(pose.forward, up)
        forward = (pose.forward * np.cos(pan) + right * np.sin(pan)) * np.cos(pitch) + up * np.sin(pitch)
        position = pose.position
        if body.places_rider:
            position = position + right * drift[0] + pose.forward * drift[1] + up * drift[2]
        return pose._replace(position=position, forward=forward, up=unit(reject(up + right * roll, forward)))

    return trajectory.with_layer(layer)


def footsteps(trajectory: Trajectory) -> Trajectory:
    settings, body = trajectory.settings, trajectory.body
    if not settings.footsteps:
        return trajectory
    count = max(math.ceil(body.timing.duration * GAIT_SAMPLES_PER_SECOND), 4)
    frames, step = (
        np.linspace(body.frame_start, body.frame_end, count + 1),
        body.timing.duration / count,
    )
    # A path that moves carries the walker, who takes no steps for that.
    way = body.distance(frames)[None] if body.is_carried else trajectory.poses(frames).position
    between = np.pad(norm(np.diff(way)) / step, 2, "wrap" if body.loops else "edge")
    speed = (between[:-1] + between[1:]) / 2  # on each of the frames, and one more beyond both ends
    cadence, size = (
        np.interp(speed, GAIT_SPEEDS, CADENCES),
        np.interp(speed, GAIT_SPEEDS, SIZES) * settings.footsteps / 2,
    )
    steps = running_sum((cadence[:-1] + cadence[1:]) / 2 * step)
    steps -= (steps[0] + 4 * steps[1] + steps[2]) / 6
    if body.loops:  # on the same foot as it started
        steps *= 2 * max(round(steps[-2] / 2), 1) / ((steps[-3] + 4 * steps[-2] + steps[-1]) / 6)
    elif not settings.carry_on:
        size[-3:] = 0
    gait = Piecewise.b_spline(frames, np.array([steps, size]))

    def layer(pose: Pose) -> Pose:
        (taken, reach), up = gait(pose.frames), pose.vertical
        sway = unit(cross(pose.ahead, up)) * (SWAY * np.sin(np.pi * taken))
        return pose._replace(position=pose.position + (up * np.sin(2 * np.pi * taken) + sway) * reach)

    return trajectory.with_layer(layer)


def _noise(seed: int, cycles: float, fades: bool) -> Piecewise:
    """Return rows of noise over cycles, each with an RMS of 1. A longer move gets more of the same take."""
    count = math.ceil(max(cycles, MIN_CYCLES) * SAMPLES_PER_CYCLE)
    points = _filtered(_white(seed, count + TAPS + 2))
    points -= points.mean(axis=1, keepdims=True)
    time = np.arange(-1, count + 2) / SAMPLES_PER_CYCLE
    if fades:
        inside = np.minimum(time, cycles - time) - 2 / SAMPLES_PER_CYCLE  # a control point reaches two samples far
        envelope = smoothstep(inside / FADE_CYCLES)
        power = np.mean((points * envelope if cycles >= MIN_CYCLES else points) ** 2, axis=1, keepdims=True)
        return Piecewise.b_spline(time[1:-1], points * envelope / np.sqrt(power))
    return Piecewise.b_spline(time[1:-1], points / points.std(axis=1, keepdims=True))


def _looped_noise(seed: int, cycles: float) -> Piecewise:
    count = max(round(cycles * SAMPLES_PER_CYCLE), 4)
    points = _filtered(_white(seed, count).take(np.arange(count + TAPS + 2), axis=1, mode="wrap"))
    lap = points[:, :count]
    points = (points - lap.mean(axis=1, keepdims=True)) / lap.std(axis=1, keepdims=True)
    return Piecewise.b_spline(np.linspace(0, cycles, count + 1), points)


def _white(seed: int, count: int) -> Array:
    # The stream of this generator is the same in every version of numpy.
    return np.random.RandomState(seed).standard_normal((count, len(PROPORTIONS))).T


def _filtered(white: Array) -> Array:
    return np.array([np.convolve(row, _kernel(), "valid") for row in white])


@cache
def _kernel() -> Array:
    """Return a filter that leaves a slow wander with a tail of tremor, and 95% of the power below one cycle."""
    frequency = np.fft.rfftfreq(TAPS, 1 / SAMPLES_PER_CYCLE)

    def gains(corner: float) -> Array:
        return frequency / np.hypot(frequency, 0.1) * (1 + (frequency / corner) ** 2) ** -1.5

    def is_low_enough(corner: float) -> bool:
        power = (gains(corner) * np.sinc(frequency / SAMPLES_PER_CYCLE) ** 4) ** 2  # with that of the B-spline
        return np.interp(1, frequency + frequency[1] / 2, power.cumsum()) >= 0.953 * power.sum()

    return np.fft.fftshift(np.fft.irfft(gains(bisect_to_valid(is_low_enough, 3.0, 0.1, 1e-6))))
