"""Computes how far a wheel has rolled and how it is steered, from the poses of its vehicle."""

import numpy as np

from ..inputs import WheelRest
from ..numerics.arrays import Array, cross, differences, dot, norm, running_sum, unwrapped, wrapped
from ..numerics.piecewise import Piecewise
from .pose import Pose


class Axles:
    """A vehicle's poses in order, close enough together to measure what each wheel travels between them."""

    def __init__(self, pose: Pose) -> None:
        forward, up = pose.forward, pose.upward
        self._frames, self._position = pose.frames, pose.position
        self._axes = np.array([cross(forward, up), forward, up])
        self._mean_axes = self._axes[:2, :, :-1] + self._axes[:2, :, 1:]
        # An arc is longer than its chord by a 24th of its squared angle.
        turn = differences(forward)
        self._arc = 1 + dot(turn, turn) / 24

    def rolled(self, wheel: WheelRest) -> Array:
        """Return the radians that a wheel has rolled forward, at each pose."""
        chords = self._chords(wheel)
        travelled = np.copysign(norm(chords) * self._arc, dot(chords, self._mean_axes[1]))
        return wheel.rolled + running_sum(travelled) / wheel.radius

    def steered(self, wheel: WheelRest) -> Array:
        """Return the steering angle to the left, at each pose. A wheel at rest keeps its angle."""
        chords, frames = self._chords(wheel), self._frames
        right, forward = dot(chords, self._mean_axes[0]), dot(chords, self._mean_axes[1])
        moving = np.flatnonzero(
            (right * right + forward * forward > 1e-14 * wheel.radius**2) & (differences(frames) > 2e-3)
        )
        if len(moving) < 2:
            return np.zeros(len(frames))
        # Rolling backwards is not steering by half a turn.
        angles = unwrapped(wrapped(np.arctan2(-right[moving], forward[moving]), np.pi), np.pi)
        return Piecewise.monotone((frames[moving] + frames[moving + 1]) / 2, angles)(frames)

    def _chords(self, wheel: WheelRest) -> Array:
        centre = self._position + np.einsum("i,i...->...", wheel.centre, self._axes)
        return centre[:, 1:] - centre[:, :-1]
