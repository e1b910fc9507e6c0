"""Computes how far a wheel has rolled and how it is steered, from the poses of its vehicle."""

import numpy as np

from ...inputs import Deformation, WheelRest
from ...numerics.arrays import (
    Array,
    cross,
    differences,
    dot,
    inverted,
    norm,
    reject,
    running_sum,
    transformed,
    unit,
    unwrapped,
    wrapped,
)
from ...numerics.piecewise import Piecewise
from ...numerics.tracks import Track
from ..pose import Pose


class Axles:
    """A vehicle's poses in order, close enough together to measure what each wheel travels between them."""

    def __init__(self, pose: Pose, path_motion: Track | Deformation | None = None) -> None:
        position, forward, up = pose.position, pose.forward, pose.upward
        if isinstance(path_motion, Track):  # what carries the path carries the road, and turns no wheel
            back = inverted(path_motion.at(pose.frames))
            position = transformed(back, position)
            forward, up = (unit(transformed(back[:, :3], each)) for each in (forward, up))
        self._frames, self._right = pose.frames, cross(forward, up)
        self._mean_forward = forward[:, :-1] + forward[:, 1:]
        self._up = None if pose.wheel_plane is None else unit(up[:, :-1] + up[:, 1:])
        # From each pose to the next, the change of the position and of the axes to the right, forward and up.
        self._changes = np.empty((4, *self._mean_forward.shape))
        for change, vectors in zip(self._changes, (position, self._right, forward, up), strict=True):
            np.subtract(vectors[:, 1:], vectors[:, :-1], out=change)
        # An arc is longer than its chord by a 24th of its squared angle.
        turn = self._changes[2]
        self._arc = 1 + dot(turn, turn) / 24

    def rolled(self, wheel: WheelRest) -> Array:
        """Return the radians that a wheel has rolled forward, at each pose."""
        chords = self._chords(wheel)
        travelled = np.copysign(norm(chords) * self._arc, dot(chords, self._mean_forward))
        return wheel.rolled + running_sum(travelled) / wheel.radius

    def steered(self, wheel: WheelRest) -> Array:
        """Return the steering angle to the left, at each pose. A wheel at rest keeps its angle."""
        chords, frames = self._chords(wheel), self._frames
        right, forward = dot(chords, self._right[:, :-1] + self._right[:, 1:]), dot(chords, self._mean_forward)
        moving = np.flatnonzero(
            (right * right + forward * forward > 1e-14 * wheel.radius**2) & (differences(frames) > 2e-3)
        )
        if len(moving) < 2:
            return np.zeros(len(frames))
        # Rolling backwards is not steering by half a turn.
        angles = unwrapped(wrapped(np.arctan2(-right[moving], forward[moving]), np.pi), np.pi)
        return Piecewise.monotone((frames[moving] + frames[moving + 1]) / 2, angles)(frames)

    def _chords(self, wheel: WheelRest) -> Array:
        """Return a wheel's steps. Those across the road, as on a floor that rises, do not turn it."""
        chords = np.einsum("i,i...->...", np.append(1.0, wheel.centre), self._changes)
        return chords if self._up is None else reject(chords, self._up)
