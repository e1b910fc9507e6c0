"""Computes how far a wheel has rolled and how it is steered, from the poses of its vehicle."""

from collections.abc import Sequence

import numpy as np

from ...inputs import Deformation, WheelRest
from ...numerics.arrays import (
    Array,
    clip,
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

ASKEW = 0.5  # the cosine between a wheel's heading and its travel, below which it slides more and rolls less


class Axles:
    """A vehicle's poses in order, close enough together to measure what each wheel travels between them."""

    def __init__(self, pose: Pose, wheels: Sequence[WheelRest], path_motion: Track | Deformation | None) -> None:
        # What carries the path carries the road, and turns no wheel.
        back = inverted(path_motion.at(pose.frames)) if isinstance(path_motion, Track) else None

        def in_road_space(directions: Array) -> Array:
            return directions if back is None else unit(transformed(back[:, :3], directions))

        position = pose.position if back is None else transformed(back, pose.position)
        forward, up = in_road_space(pose.forward), in_road_space(pose.upward)
        self._frames, right = pose.frames, cross(forward, up)
        self._mean_forward, self._mean_right = ((each[:, :-1] + each[:, 1:]) / 2 for each in (forward, right))
        self._steering: dict[WheelRest, Array] = {}
        self._lifts: dict[WheelRest, Array] = {}  # the vectors from each wheel's rest to its hub
        self._normals: dict[WheelRest, Array] = {}  # of the road under each wheel
        if pose.wheel_lift is not None:
            self._lifts = {wheel: up * lift for wheel, lift in zip(wheels, pose.wheel_lift, strict=True)}
        if pose.wheel_plane is not None:
            normals = np.broadcast_to(pose.wheel_plane, (len(wheels), *up.shape))
            self._normals = {wheel: in_road_space(each) for wheel, each in zip(wheels, normals, strict=True)}
        # From each pose to the next, the change of the position and of the axes to the right, forward and up.
        self._changes = np.empty((4, *self._mean_forward.shape))
        for change, vectors in zip(self._changes, (position, right, forward, up), strict=True):
            np.subtract(vectors[:, 1:], vectors[:, :-1], out=change)
        # An arc is longer than its chord by a 24th of its squared angle.
        turn = self._changes[2]
        self._arc = 1 + dot(turn, turn) / 24

    def rolled(self, wheel: WheelRest) -> Array:
        """Return the radians that a wheel has rolled forward, at each pose."""
        chords = self._chords(wheel)
        if (normal := self._normals.get(wheel)) is not None:  # a floor that rises turns no wheel
            chords = reject(chords, unit(normal[:, :-1] + normal[:, 1:]))
        lengths, along = norm(chords) * self._arc, dot(chords, self._mean_forward)
        if wheel.steering_axis is not None:  # past a right angle, it rolls forward while it moves to the rear
            angles = self.steered(wheel)
            angles = (angles[:-1] + angles[1:]) / 2
            along = along * np.cos(angles) - dot(chords, self._mean_right) * np.sin(angles)
        travelled = clip(along / ASKEW, -lengths, lengths)
        return wheel.rolled + running_sum(travelled) / wheel.radius

    def steered(self, wheel: WheelRest) -> Array:
        """Return the steering angle to the left, at each pose. A wheel at rest keeps its angle."""
        if wheel not in self._steering:
            self._steering[wheel] = self._steered(wheel)
        return self._steering[wheel]

    def _steered(self, wheel: WheelRest) -> Array:
        chords, frames = self._chords(wheel), self._frames
        right, forward = dot(chords, self._mean_right), dot(chords, self._mean_forward)
        lengths = np.sqrt(right * right + forward * forward)
        moving = np.flatnonzero((lengths > 5e-8 * wheel.radius) & (differences(frames) > 2e-3))
        if len(moving) < 2:
            return np.zeros(len(frames))
        # Rolling backwards is not steering by half a turn.
        angles = unwrapped(wrapped(np.arctan2(-right[moving], forward[moving]), np.pi), np.pi)
        # Nor does a wheel that starts past a right angle stay turned round.
        angles -= np.pi * np.rint(np.average(angles, weights=lengths[moving]) / np.pi)
        return Piecewise.monotone((frames[moving] + frames[moving + 1]) / 2, angles)(frames)

    def _chords(self, wheel: WheelRest) -> Array:
        """Return the steps of the point one radius below a wheel's hub, where it touches the road."""
        right, ahead, above = wheel.centre
        chords = np.einsum("i,i...->...", [1.0, right, ahead, above - wheel.radius], self._changes)
        return chords + differences(self._lifts[wheel]) if self._lifts else chords
