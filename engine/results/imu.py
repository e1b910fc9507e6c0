"""What an ideal inertial measurement unit (IMU) reads on a rider, from the derivatives of its trajectory.

The derivatives are fourth-order central differences at the IMU's own period. Where the motion is smooth, their relative
error is below (2π · frequency / rate)⁴ / 30. Where speed or acceleration jumps between two samples, the samples
around it still sum to the whole change, so the readings integrate to the poses.
"""

import math
from typing import NamedTuple

import numpy as np

from ..errors import PathpaceError
from ..numerics.arrays import TINY, Array, cross, dot, norm, resolution
from ..numerics.rotations import Quaternion
from ..wording import setting
from .motions import Motion

MAX_SAMPLES = 2_000_000
REACH = np.arange(-2, 3)  # the periods around a sample that its differences use
FIRST_DERIVATIVE, SECOND_DERIVATIVE = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12
SMALLEST_TURN = math.radians(0.05)  # that counts as a jump
# What one step of the trapezoidal rule may lose, in radians and in m/s, before the readings count as useless.
MAX_ANGLE_LOSS, MAX_SPEED_LOSS = math.radians(0.25), 0.01


class ImuReadings(NamedTuple):
    seconds: Array
    angular_velocity: Array  # rad/s, in the sensor's frame
    specific_force: Array  # m/s², in the sensor's frame: acceleration less gravity

    @classmethod
    def of(cls, motion: Motion, duration: float, rate: float, gravity: Array) -> "ImuReadings":
        """Sample from 0 until `duration` is covered. Raise if integrating the readings would not give the motion."""
        count, period = math.ceil(duration * rate - 1e-6) + 1, 1 / rate
        if count > MAX_SAMPLES:
            raise PathpaceError(
                "too_large", f"The IMU would have {count:,} samples, and {MAX_SAMPLES:,} is the most. Lower imu_rate."
            )
        _check_continuous(motion, duration)
        seconds = np.arange(REACH[0], count + REACH[-1]) / rate
        states = motion.continued(period)(seconds)
        around = [states[:, shift : shift + count] for shift in REACH - REACH[0]]
        position, rotation = around[2][:3], around[2][3:]
        acceleration = np.tensordot(SECOND_DERIVATIVE, [each[:3] - position for each in around], 1) / period**2
        turning = np.tensordot(FIRST_DERIVATIVE, [_turn(rotation, each[3:]) for each in around], 1) / period
        force = np.array([dot(axis, acceleration - gravity[:, None]) for axis in Quaternion().columns(rotation)])
        readings = cls(seconds[2:-2], turning, force)
        _check_integrable(motion, readings, rotation, period)
        return readings

    def extended(self, rate: float) -> "ImuReadings":
        """Add a sample at the end, which continues the trend of the readings there."""
        values = (np.pad(each, ((0, 0), (0, 1)), "reflect", reflect_type="odd") for each in self[1:])
        return ImuReadings(np.arange(len(self.seconds) + 1) / rate, *values)


def velocities(motion: Motion, seconds: Array, rate: float) -> Array:
    """Return the velocities in the world that go with the readings at this rate."""
    states = motion.continued(1 / rate)
    return np.tensordot(FIRST_DERIVATIVE, [states(seconds + shift / rate)[:3] for shift in REACH], 1) * rate


def _turn(start: Array, end: Array) -> Array:
    """Return the rotation vectors of the shortest turns between unit quaternions, in the frame of `start`."""
    cosine = dot(start, end)
    axis = start[0] * end[1:] - end[0] * start[1:] - cross(start[1:], end[1:])
    sine = norm(axis)
    return axis * np.copysign(2 * np.arctan2(sine, np.abs(cosine)) / (sine + TINY), cosine)


def _check_continuous(motion: Motion, duration: float) -> None:
    """Refuse a jump in position or rotation, such as a cut."""
    seconds, states = motion.searched_for_jumps(duration)
    slack = np.maximum(10 * resolution(states[:3, 1:]), motion.tolerance)
    for steps, smallest, scale, name in (
        (np.diff(states[:3]), slack, 1.0, "m"),
        (_turn(states[3:, :-1], states[3:, 1:]), SMALLEST_TURN, math.degrees(1), "degrees"),
    ):
        sizes = _isolated(steps)
        if (jumps := sizes > smallest).any():
            at = int(np.argmax(sizes * jumps))
            raise PathpaceError(
                "no_imu",
                f"The rider jumps by {sizes[at] * scale:.3g} {name} near frame {_frame(motion, seconds[at])}, and no "
                "IMU reading integrates to a jump. Make the motion continuous, give each move its own output, "
                "or write tum.",
            )


def _isolated(steps: Array) -> Array:
    """Return by how much each step stands out from those on both sides, or 0 where their trend explains it."""
    padded = np.pad(steps, ((0, 0), (3, 3)))
    far_before, before, after, far_after = (padded[:, shift : shift + steps.shape[1]] for shift in (0, 1, 5, 6))
    excess = norm(steps - np.median([before, steps, after], axis=0))
    trend = norm(before - far_before) + norm(after - far_after)
    # A change of velocity makes the two sides differ, and may leave the step between them anywhere near.
    return np.where(excess > 4 * trend + norm(after - before) / 2, excess, 0.0)


def _check_integrable(motion: Motion, readings: ImuReadings, rotation: Array, period: float) -> None:
    """Refuse a turn that is too sudden for the rate. An error in attitude also misdirects the specific force."""
    seconds, turning, force = readings
    angle = norm(_turn(rotation[:, :-1], rotation[:, 1:]) - (turning[:, :-1] + turning[:, 1:]) * (period / 2))
    loss = np.maximum(angle / MAX_ANGLE_LOSS, angle * norm(force[:, 1:]) * period / MAX_SPEED_LOSS)
    if (loss > 1).any():
        raise PathpaceError(
            "no_imu",
            f"Near frame {_frame(motion, seconds[loss.argmax()])} the rider turns too suddenly for an IMU at "
            f"{1 / period:g} Hz, whose readings would not integrate to the poses. Round the corner with "
            f"{setting('corner_radius')}, or raise {setting('smoothing')} or imu_rate.",
        )


def _frame(motion: Motion, seconds: Array) -> int:
    return round(float(motion.frames(seconds)))
