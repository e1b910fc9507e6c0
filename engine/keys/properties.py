"""The properties that a move animates. Each turns poses into channel values, and measures an error in the world."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import Notice
from ..inputs import PICTURE_PATHS, USE_DOF, Neighbour, ParentSpace, WheelRest
from ..numerics.arrays import Array, angle_between, inverted, is_identity, norm, reject, rotate, transformed, unit
from ..numerics.rotations import Euler, RotationMode, facing, rotation_mode
from ..numerics.tracks import Track
from ..settings import Reference
from ..trajectory.aim import framing, pictures
from ..trajectory.aim.pan_limit import peak_pan
from ..trajectory.motion_warnings import KeyPoses, lurches, sudden_turns
from ..trajectory.pose import Pose
from ..trajectory.trajectory import Trajectory
from ..trajectory.vehicle.axles import Axles
from .channel import RIDER, RIDER_DATA, Owner

# A framed target may miss its place by 0.5 px in 1920. The position, the rotation and the lens each get a part of that.
PICTURE_TOLERANCE = 0.15 / 1920
SIZE_TOLERANCE = 3e-4  # likewise, of the 0.1% by which a target's size may change in a dolly zoom
F_STOP_TOLERANCE = 0.01


class Tolerances(NamedTuple):
    position: float  # metres
    rotation: float  # radians
    lens: float  # a fraction of the focal length

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Tolerances":
        settings, camera = trajectory.settings, trajectory.scene_samples.camera
        if settings.keys != "fit" or camera is None:
            return cls(settings.tolerance, settings.angle_tolerance, settings.angle_tolerance)
        pose = trajectory.without_layers(np.arange(trajectory.body.frame_start, trajectory.body.frame_end + 1))
        angle = lens = SIZE_TOLERANCE
        if pose.subject is not None:
            assert pose.focal_length is not None
            picture, cosine = camera.at(pose.frames)[3:], (pose.subject * pose.forward).sum(axis=0)
            angles = PICTURE_TOLERANCE * picture[0] / pose.focal_length * cosine**2
            angle, lens = (
                min(angle, angles.min()),
                min(lens, (angles / np.maximum(np.sqrt(np.abs(1 - cosine**2)), 1e-9)).min()),
            )
        watched = {*trajectory.subjects.targets, *filter(None, [settings.target])} & {*trajectory.scene_samples.targets}
        distances = (norm(trajectory.position_of(each, pose.frames) - pose.position).min() for each in watched)
        nearest = min(distances, default=math.inf)
        return cls(
            min(settings.tolerance, max(angle * nearest, settings.tolerance / 100)),
            min(settings.angle_tolerance, angle),
            min(settings.angle_tolerance, lens),
        )


class Address(NamedTuple):
    owner: Owner
    data_path: str
    indices: tuple[int, ...] = (0,)
    group: str = "Object Transforms"


class Evaluation(NamedTuple):
    """A property's values at some poses, and what else was learned on the way."""

    values: Array  # (channels, poses)
    min_parts: Array | None = None  # into which each interval between keys must be cut for the values to be right
    notes: Mapping[str, float] = {}  # stored with the owner's keys, for the move that follows
    notices: tuple[Notice, ...] = ()


class AnimatedProperty(ABC):
    address: Address
    tolerance: float
    is_angle = False
    sees_layers = True
    sampling_error = 0.0  # of the scene's samples; it adds to the error of the keys

    @abstractmethod
    def evaluate(self, pose: Pose, keys: Array) -> Evaluation:
        """Compute the values at poses that are in order and span the move. `keys` indexes those that get a key."""

    def error(self, played: Array, true: Array, frames: Array) -> Array:
        return norm(played - true)

    def review(self, trajectory: Trajectory, poses: KeyPoses) -> tuple[Notice, ...]:
        """Return warnings about the finished move, from its poses without layers."""
        return ()

    def figures(self, trajectory: Trajectory, pose: Pose) -> Mapping[str, float]:
        """Return fields of the report, from the same poses."""
        return {}


@dataclass(eq=False)
class Scalar(AnimatedProperty):
    """One number that is a function of the pose."""

    address: Address
    tolerance: float
    values_at: Callable[[Pose], Array]

    def evaluate(self, pose: Pose, keys: Array) -> Evaluation:
        return Evaluation(self.values_at(pose)[None])


class Location(AnimatedProperty):
    address = Address(RIDER, "location", (0, 1, 2))

    def __init__(self, parent_space: ParentSpace, tolerance: float, sampling_error: float = 0.0) -> None:
        self._space, self.sampling_error = parent_space.location_space, sampling_error
        self.tolerance = _left_for_keys(tolerance, sampling_error)

    def evaluate(self, pose: Pose, keys: Array) -> Evaluation:
        return Evaluation(transformed(inverted(self._space.at(pose.frames)), pose.position))

    def error(self, played: Array, true: Array, frames: Array) -> Array:
        return norm(transformed(self._space.at(frames)[:, :3], played - true))

    def review(self, trajectory: Trajectory, poses: KeyPoses) -> tuple[Notice, ...]:
        return lurches(trajectory, poses) + trajectory.body.review()


class Rotation(AnimatedProperty):
    is_angle = True

    def __init__(self, parent_space: ParentSpace, tolerance: float, sampling_error: float = 0.0) -> None:
        self._space, self._mode = parent_space, rotation_mode(parent_space.rotation_mode)
        self.tolerance, self.sampling_error = _left_for_keys(tolerance, sampling_error), sampling_error
        self._distorted = _distorts(parent_space.rotation_space)
        self.address = Address(RIDER, self._mode.property, tuple(range(len(parent_space.rotation))))

    def evaluate(self, pose: Pose, keys: Array) -> Evaluation:
        return Evaluation(_rotation_values(self._mode, local_rotations(self._space, pose), self._space.neighbour))

    def error(self, played: Array, true: Array, frames: Array) -> Array:
        if not self._distorted:
            return self._mode.error(played, true)
        pairs = zip(self._world_axes(played, frames), self._world_axes(true, frames), strict=True)
        return np.max([angle_between(*pair) for pair in pairs], axis=0)

    def _world_axes(self, channels: Array, frames: Array) -> list[Array]:
        """Return the directions of the rider's axes, and its up at right angles to its forward."""
        space = self._space.rotation_space.at(frames)
        axes = [unit(transformed(space, column)) for column in self._mode.columns(channels)]
        forward, up = (axes["XYZ".index(name[-1])] for name in (self._space.forward_axis, self._space.up_axis))
        return [*axes, unit(reject(up, forward))]

    def review(self, trajectory: Trajectory, poses: KeyPoses) -> tuple[Notice, ...]:
        return sudden_turns(trajectory, poses)

    def figures(self, trajectory: Trajectory, pose: Pose) -> Mapping[str, float]:
        rate, frame = peak_pan(pose)
        return {"peak_pan": rate * trajectory.body.clock.fps, "peak_pan_frame": frame}


@dataclass(eq=False)
class FocalLength(AnimatedProperty):
    """Its error is relative, as the change in the picture is."""

    tolerance: float
    address = Address(RIDER_DATA, "lens", group="Lens")

    def evaluate(self, pose: Pose, keys: Array) -> Evaluation:
        assert pose.focal_length is not None
        return Evaluation(pose.focal_length[None])

    def error(self, played: Array, true: Array, frames: Array) -> Array:
        return np.abs(played / true - 1)[0]


class WheelRotation(AnimatedProperty):
    is_angle, sees_layers = True, False

    def __init__(self, name: Reference, wheel: WheelRest, axles: Callable[[Pose], Axles], tolerance: float) -> None:
        self._wheel, self._axles, self.tolerance = wheel, axles, tolerance
        self._mode = mode = rotation_mode(wheel.rotation_mode)
        steering = wheel.steering_axis
        # Where rolling and steering are two of its Euler angles, those channels alone are exact at any speed.
        self._direct: list[int] = []
        if isinstance(mode, Euler) and mode.first == wheel.axle:
            if steering is None:
                self._direct = [mode.first]
            elif abs(steering[mode.third]) > 1 - 1e-10:
                self._direct = [mode.first, mode.third]
        self.address = Address(Owner(name), mode.property, tuple(self._direct or range(len(wheel.rest))))

    def evaluate(self, pose: Pose, keys: Array) -> Evaluation:
        wheel, axles = self._wheel, self._axles(pose)
        rolled = axles.rolled(wheel)
        notes, notices = {"rolled": float(rolled[-1])}, tuple(self._too_fast(pose.frames, rolled))
        roll, steering = rolled * wheel.roll_sign, wheel.steering_axis
        if self._direct:
            angles = [roll] if steering is None else [roll, axles.steered(wheel) * steering[self._direct[1]]]
            return Evaluation(np.array(angles) + wheel.rest[self._direct, None], None, notes, notices)
        rest, cosine, sine = self._mode.matrix(wheel.rest).T[..., None], np.cos(roll), np.sin(roll)
        axle, first, second = (rest[(wheel.axle + turn) % 3] for turn in range(3))
        columns = [axle * np.ones(len(roll)), first * cosine + second * sine, second * cosine - first * sine]
        if steering is not None:
            angle = axles.steered(wheel)
            columns = [rotate(column, steering[:, None], angle) for column in columns]
        values = _rotation_values(self._mode, [columns[(axis - wheel.axle) % 3] for axis in range(3)], wheel.neighbour)
        quarter_turns = np.ceil(np.abs(np.diff(rolled[keys])) / (np.pi / 2) + 1e-9)
        return Evaluation(values, quarter_turns, notes, notices)

    def error(self, played: Array, true: Array, frames: Array) -> Array:
        return norm(played - true) if self._direct else self._mode.error(played, true)

    def _too_fast(self, frames: Array, rolled: Array) -> Iterator[Notice]:
        whole = np.arange(math.floor(frames[0]), frames[-1] + 1)
        if (turn := math.degrees(np.abs(np.diff(np.interp(whole, frames, rolled))).max())) > 180:
            yield Notice(
                "fast_wheel",
                f"The wheel {self.address.owner.reference} turns up to {turn:.0f} degrees a frame. Blender plays that "
                "correctly, but glTF, FBX, Alembic and USD play more than 180 backwards. Export more samples a frame.",
            )


class WheelLocation(AnimatedProperty):
    """A wheel's travel on its spring. It reads the pose's lift, which no layer but the suspension changes."""

    def __init__(self, name: Reference, wheel: WheelRest, index: int, tolerance: float) -> None:
        self._wheel, self._index, self.tolerance = wheel, index, tolerance
        self._axes = np.flatnonzero(np.abs(wheel.lift) > 1e-6 * np.abs(wheel.lift).max())
        self.address = Address(Owner(name), "location", tuple(self._axes.tolist()))

    def evaluate(self, pose: Pose, keys: Array) -> Evaluation:
        assert pose.wheel_lift is not None
        return Evaluation(
            (self._wheel.location[:, None] + self._wheel.lift[:, None] * pose.wheel_lift[self._index])[self._axes]
        )

    def error(self, played: Array, true: Array, frames: Array) -> Array:
        return norm(played - true) / norm(self._wheel.lift)


def rider_transform(trajectory: Trajectory) -> Iterator[AnimatedProperty]:
    settings, parent_space = trajectory.settings, trajectory.scene_samples.parent_space
    tolerances = Tolerances.of(trajectory)
    if trajectory.body.places_rider:
        yield Location(parent_space, tolerances.position, trajectory.scene_samples.error.metres)
    if settings.aim.turns:
        yield Rotation(parent_space, tolerances.rotation, trajectory.scene_samples.error.radians)


def focal_length(trajectory: Trajectory) -> Iterator[AnimatedProperty]:
    if framing.keys_lens(trajectory):
        yield FocalLength(Tolerances.of(trajectory).lens)


def focus_distance(trajectory: Trajectory) -> Iterator[AnimatedProperty]:
    if trajectory.settings.focus:
        metres = trajectory.scene_samples.metres_per_unit
        address = Address(RIDER_DATA, "dof.focus_distance", group="Depth of Field")
        yield Scalar(
            address, trajectory.settings.tolerance / metres, lambda pose: framing.focus(trajectory, pose) / metres
        )


def picture_of_views(trajectory: Trajectory) -> Iterator[AnimatedProperty]:
    """Yield the shift, the orthographic scale and the depth of field that the rider takes from cameras."""
    if (views := trajectory.scene_samples.views) is None:
        return
    settings, metres = trajectory.settings, trajectory.scene_samples.metres_per_unit
    shift = min(settings.angle_tolerance, PICTURE_TOLERANCE)
    for row, group, tolerance, unit_size in (
        (pictures.SHIFT_X, "Lens", shift, 1.0),
        (pictures.SHIFT_Y, "Lens", shift, 1.0),
        (pictures.ORTHO_SCALE, "Lens", settings.tolerance / metres, 1.0),
        (pictures.FOCUS, "Depth of Field", settings.tolerance, metres),
        (pictures.F_STOP, "Depth of Field", F_STOP_TOLERANCE, 1.0),
    ):
        is_rise = row == pictures.SHIFT_Y and trajectory.scene_samples.shift_unit
        is_sized = PICTURE_PATHS[row] in trajectory.camera_lengths
        if not (is_rise or is_sized) and (blend := pictures.taken_from_views(trajectory, row)):
            address = Address(RIDER_DATA, PICTURE_PATHS[row], group=group)
            yield Scalar(address, tolerance / unit_size, lambda pose, at=blend, size=unit_size: at(pose.frames) / size)
    if USE_DOF in views.keyed:
        yield Scalar(Address(RIDER_DATA, USE_DOF, group="Depth of Field"), 0.5, lambda pose: np.ones(len(pose.frames)))


def vertical_shift(trajectory: Trajectory) -> Iterator[AnimatedProperty]:
    """Yield the shift of a camera that keeps its verticals in this move, or must return from one that does."""
    camera, shift_unit = trajectory.scene_samples.camera, trajectory.scene_samples.shift_unit
    if camera is None or shift_unit is None:
        return

    def shift(pose: Pose) -> Array:
        picture = pictures.shifted_picture(trajectory, camera.at(pose.frames), pose.frames, pose.rise)
        return pictures.shift_y(picture, shift_unit)

    tolerance = min(trajectory.settings.angle_tolerance, PICTURE_TOLERANCE / 2 / shift_unit)
    yield Scalar(Address(RIDER_DATA, "shift_y", group="Lens"), tolerance, shift)


def camera_lengths(trajectory: Trajectory) -> Iterator[AnimatedProperty]:
    """Yield the orthographic scale and the clipping range that the subject's size needs."""
    for path, metres in trajectory.camera_lengths.items():
        value = metres / trajectory.scene_samples.metres_per_unit
        address = Address(RIDER_DATA, path, group="Lens")
        yield Scalar(address, SIZE_TOLERANCE * value, lambda pose, value=value: np.full(len(pose.frames), value))


def wheel_rotations(trajectory: Trajectory) -> Iterator[AnimatedProperty]:
    settings, samples, latest = trajectory.settings, trajectory.scene_samples, list[tuple[Pose, Axles]]()

    def axles(pose: Pose) -> Axles:
        if not latest or latest[0][0] is not pose:  # the wheels are mostly evaluated at the same poses
            latest[:] = [(pose, Axles(pose, samples.wheels, samples.path_motion))]
        return latest[0][1]

    for wheel, rest in zip(settings.wheels, samples.wheels, strict=True):
        yield WheelRotation(wheel.reference, rest, axles, settings.angle_tolerance)


def wheel_locations(trajectory: Trajectory) -> Iterator[AnimatedProperty]:
    settings = trajectory.settings
    for index, rest in enumerate(trajectory.scene_samples.wheels if settings.lifts_wheels else ()):
        yield WheelLocation(settings.wheels[index].reference, rest, index, settings.tolerance)


# Each yields the properties that the settings ask for. The rider's location comes first.
PROPERTIES: list[Callable[[Trajectory], Iterator[AnimatedProperty]]] = [
    rider_transform,
    focal_length,
    focus_distance,
    picture_of_views,
    vertical_shift,
    camera_lengths,
    wheel_rotations,
    wheel_locations,
]


def local_rotations(parent_space: ParentSpace, pose: Pose) -> list[Array]:
    """Return the columns of the rider's own rotation. Under uneven scale, forward is exact and up is the nearest."""
    forward, up, space = pose.forward, pose.upward, parent_space.rotation_space
    if space.moves or not is_identity(space.first):
        inverse = inverted(space.at(pose.frames))
        forward = unit(transformed(inverse, forward))
        up = unit(reject(transformed(inverse, up), forward))
    # A negative scale reverses an axis.
    forward, up = (
        -vector if parent_space.scale.item("XYZ".index(axis[-1])) < 0 else vector
        for vector, axis in ((forward, parent_space.forward_axis), (up, parent_space.up_axis))
    )
    return facing(forward, up, parent_space.forward_axis, parent_space.up_axis)


def _left_for_keys(tolerance: float, sampling_error: float) -> float:
    return max(tolerance - sampling_error, tolerance / 2)


def _distorts(space: Track) -> bool:
    """Tell whether a space changes angles on any frame, as non-uniform scale does."""
    if not space.moves and is_identity(space.first):
        return False
    matrices = space.first if space.pieces is None else space.at(space.pieces.breaks)
    metric = np.einsum("kin,kjn->ijn", matrices, matrices)
    return bool(np.abs(metric / metric[0, 0] - np.eye(3)[..., None]).max() > 1e-4)


def _rotation_values(mode: RotationMode, columns: list[Array], neighbour: Neighbour | None) -> Array:
    values = mode.channels(columns)
    return values if neighbour is None else mode.aligned(values, *neighbour)
