"""What a move animates. Each kind turns poses into the values of one property, and measures a miss in the world."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..inputs import ParentSpace, WheelRest
from ..numerics.arrays import Array, inverted, is_identity, norm, reject, rotate, transformed, unit
from ..trajectory.pose import Pose
from ..trajectory.trajectory import Trajectory
from ..trajectory.wheels import Axles
from .rotations import Euler, facing, rotation_mode

RIDER, LENS = "rider", "lens"  # owners of channels; a wheel's is its number


class Address(NamedTuple):
    owner: str | int
    property: str
    indices: tuple[int, ...]


# The values beside a move that its own should run on from: which end they touch (0 or -1), and what they are.
Neighbours = Callable[[Address], tuple[int, Array] | None]


class Channels(ABC):
    address: Address
    tolerance: float
    is_angle = False

    @abstractmethod
    def values(self, pose: Pose) -> Array:
        """(channels, poses). The poses are in order and span the move."""

    def error(self, played: Array, true: Array, frames: Array) -> Array:
        return norm(played - true)

    def aligned(self, values: Array, end: int, near: Array) -> Array:
        """The same poses, written so that one end runs on from `near`."""
        return values

    def steps_needed(self, keys: Array) -> Array | None:
        """Into how many parts each interval between these poses must be cut before `values` can be trusted."""
        return None


class Location(Channels):
    address = Address(RIDER, "location", (0, 1, 2))

    def __init__(self, parent_space: ParentSpace, tolerance: float) -> None:
        self._space, self.tolerance = parent_space.location_space, tolerance

    def values(self, pose: Pose) -> Array:
        return transformed(inverted(self._space.at(pose.frames)), pose.position)

    def error(self, played: Array, true: Array, frames: Array) -> Array:
        return norm(transformed(self._space.at(frames)[:, :3], played - true))


class Focus(Channels):
    address = Address(LENS, "dof.focus_distance", (0,))

    def __init__(self, metres_per_unit: float, tolerance: float) -> None:
        self._metres_per_unit, self.tolerance = metres_per_unit, tolerance / metres_per_unit

    def values(self, pose: Pose) -> Array:
        assert pose.focus is not None
        return pose.focus[None] / self._metres_per_unit


class Rotation(Channels):
    is_angle = True

    def __init__(self, parent_space: ParentSpace, tolerance: float) -> None:
        self._parent_space, self._mode, self.tolerance = (
            parent_space,
            rotation_mode(parent_space.rotation_mode),
            tolerance,
        )
        self.address = Address(RIDER, self._mode.property, tuple(range(len(parent_space.rotation))))

    def values(self, pose: Pose) -> Array:
        return self._mode.channels(own_rotations(self._parent_space, pose))

    def error(self, played: Array, true: Array, frames: Array) -> Array:
        return self._mode.error(played, true)

    def aligned(self, values: Array, end: int, near: Array) -> Array:
        return self._mode.aligned(values, end, near)


class WheelRotation(Channels):
    is_angle = True

    def __init__(self, number: int, wheel: WheelRest, axles: Callable[[Pose], Axles], tolerance: float) -> None:
        self._wheel, self._axles, self.tolerance = wheel, axles, tolerance
        self._mode = mode = rotation_mode(wheel.rotation_mode)
        steering = wheel.steering_axis
        # Where rolling and steering are two of its Euler angles, those channels alone say it all, at any speed.
        self._direct: list[int] = []
        if isinstance(mode, Euler) and mode.first == wheel.axle:
            if steering is None:
                self._direct = [mode.first]
            elif abs(steering[mode.third]) > 1 - 1e-10:
                self._direct = [mode.first, mode.third]
        self.address = Address(number, mode.property, tuple(self._direct or range(len(wheel.rest))))
        self.frames, self.rolled = np.array([]), np.array([])

    def values(self, pose: Pose) -> Array:
        wheel, axles = self._wheel, self._axles(pose)
        self.frames, self.rolled = pose.frames, axles.rolled(wheel)
        roll, steering = self.rolled * wheel.roll_sign, wheel.steering_axis
        if self._direct:
            angles = [roll] if steering is None else [roll, axles.steered(wheel) * steering[self._direct[1]]]
            return np.array(angles) + wheel.rest[self._direct, None]
        rest, cosine, sine = self._mode.matrix(wheel.rest).T[..., None], np.cos(roll), np.sin(roll)
        axle, first, second = (rest[(wheel.axle + turn) % 3] for turn in range(3))
        columns = [axle * np.ones(len(roll)), first * cosine + second * sine, second * cosine - first * sine]
        if steering is not None:
            angle = axles.steered(wheel)
            columns = [rotate(column, steering[:, None], angle) for column in columns]
        return self._mode.channels([columns[(axis - wheel.axle) % 3] for axis in range(3)])

    def error(self, played: Array, true: Array, frames: Array) -> Array:
        return norm(played - true) if self._direct else self._mode.error(played, true)

    def aligned(self, values: Array, end: int, near: Array) -> Array:
        return values if self._direct else self._mode.aligned(values, end, near)

    def steps_needed(self, keys: Array) -> Array | None:
        return None if self._direct else np.ceil(np.abs(np.diff(self.rolled[keys])) / (np.pi / 2) + 1e-9)


def channels_of(trajectory: Trajectory) -> Sequence[Channels]:
    settings, scene_samples = trajectory.settings, trajectory.scene_samples
    channels: list[Channels] = [Location(scene_samples.parent_space, settings.tolerance)]
    if settings.aim != "none":
        channels.append(Rotation(scene_samples.parent_space, settings.angle_tolerance))
    if settings.focus:
        channels.append(Focus(scene_samples.metres_per_unit, settings.tolerance))
    latest: list[tuple[Pose, Axles]] = []

    def axles(pose: Pose) -> Axles:
        if not latest or latest[0][0] is not pose:  # the wheels mostly share their poses
            latest[:] = [(pose, Axles(pose))]
        return latest[0][1]

    channels += [WheelRotation(*each, axles, settings.angle_tolerance) for each in enumerate(scene_samples.wheels)]
    return channels


def own_rotations(parent_space: ParentSpace, pose: Pose) -> list[Array]:
    """The columns of the rider's own rotation. Under uneven scale, forward is exact and up as near as can be."""
    forward, up, space = pose.forward, pose.upward, parent_space.rotation_space
    if space.moves or not is_identity(space.first):
        inverse = inverted(space.at(pose.frames))
        forward = unit(transformed(inverse, forward))
        up = unit(reject(transformed(inverse, up), forward))
    # A negative scale turns an axis round.
    forward, up = (
        -vector if parent_space.scale["XYZ".index(axis[-1])] < 0 else vector
        for vector, axis in ((forward, parent_space.forward_axis), (up, parent_space.up_axis))
    )
    return facing(forward, up, parent_space.forward_axis, parent_space.up_axis)
