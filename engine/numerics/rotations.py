"""Conversion of rotations to continuous channels in each of Blender's rotation modes.

Rotations are given as the three columns of their matrices, each (3, n), in time order.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from .arrays import TINY, Array, cross, dot, norm, running_sum, unit, unwrapped, wrapped

LOCKED = 1e-6  # this close to a singularity, an angle or an axis is interpolated from neighbouring samples


class RotationMode(ABC):
    property: str

    @abstractmethod
    def channels(self, columns: Sequence[Array]) -> Array: ...

    @abstractmethod
    def quaternions(self, channels: Array) -> Array:
        """Convert channels to unit quaternions, (4, n), as Blender interprets them."""

    @abstractmethod
    def equivalents(self, channels: Array, sample: int, near: Array) -> list[Array]:
        """Return equivalent forms of the channels, each shifted by whole turns to bring `sample` closest to `near`."""

    def aligned(self, channels: Array, sample: int, near: Array) -> Array:
        return min(self.equivalents(channels, sample, near), key=lambda each: np.abs(each[:, sample] - near).sum())

    def error(self, played: Array, true: Array) -> Array:
        """Return the angle in radians between each pair of rotations."""
        a, b = self.quaternions(played), self.quaternions(true)
        return 4 * np.arcsin(np.minimum(norm(a - b * np.sign(dot(a, b) + TINY)) / 2, 1))

    def columns(self, channels: Array) -> list[Array]:
        """Return the columns of the rotations' matrices. This is the inverse of `channels`."""
        quaternions = self.quaternions(channels.astype(float))
        (wx, wy, wz), (xx, xy, xz), (_, yy, yz), (_, _, zz) = 2 * quaternions[:, None] * quaternions[1:]
        x, y, z = [1 - yy - zz, xy + wz, xz - wy], [xy - wz, 1 - xx - zz, yz + wx], [xz + wy, yz - wx, 1 - xx - yy]
        return list(np.array([x, y, z]))

    def matrix(self, channels: Array) -> Array:
        """Return the (3, 3) matrix of a single rotation."""
        w, x, y, z = self.quaternions(np.asarray(channels, float)[:, None])[:, 0].tolist()
        skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        return np.eye(3) + 2 * skew @ (w * np.eye(3) + skew)


class Euler(RotationMode):
    property = "rotation_euler"

    def __init__(self, order: str) -> None:
        self.first, self.second, self.third = ("XYZ".index(axis) for axis in order)
        self._parity = 1 if order in "XYZXY" else -1

    def channels(self, columns: Sequence[Array]) -> Array:
        angles = self._angles(columns)
        for row in angles:
            row[:] = unwrapped(row)
            # Half a turn is written as +pi, whichever side rounding error left it on.
            if row[0] < 1e-6 - np.pi:
                row += 2 * np.pi
        return angles

    def _angles(self, columns: Sequence[Array]) -> Array:
        i, j, k, parity = self.first, self.second, self.third, self._parity
        cosine, sine = columns[i][i], columns[i][j] if parity > 0 else -columns[i][j]
        angles = np.empty((3, len(cosine)))
        width = np.multiply(cosine, cosine, out=angles[j])  # the rows of the result hold the temporary values
        width += np.multiply(sine, sine, out=angles[i])
        np.sqrt(width, out=width)
        outer = np.arctan2(sine, cosine, out=angles[k])
        if width.min() > 0.5:
            np.arctan2(columns[j][k], columns[k][k], out=angles[i])
            np.arctan(np.divide(columns[i][k], width, out=width), out=angles[j])
            angles[j if parity > 0 else i] *= -1
        else:
            # Near gimbal lock: choose the outer angle for continuity, and solve for the other two.
            outer[:] = self._through_lock(outer, np.arctan2(columns[i][k] * -parity, width), width)
            turn_cosine, turn_sine = np.cos(outer), np.sin(outer)
            angles[j] = np.arctan2(columns[i][k] * -parity, cosine * turn_cosine + sine * turn_sine)
            row = [column[j] * turn_cosine - column[i] * (turn_sine * parity) for column in columns]
            angles[i] = np.arctan2(row[k] * -parity, row[j])
        return angles

    def _through_lock(self, outer: Array, middle: Array, width: Array) -> Array:
        free = np.flatnonzero(width > LOCKED)
        if len(free) == 0:
            return np.zeros(len(outer))
        steps, middle = wrapped(np.diff(outer[free])), middle[free]
        # The other solution has both outer angles turned by pi, and the middle one beyond the pole.
        over_pole = np.abs(wrapped(np.pi - middle[:-1] - middle[1:])) + 2 * (np.pi - np.abs(steps))
        steps -= np.copysign(np.pi, steps) * (
            over_pole < np.abs(np.diff(middle)) + 2 * np.abs(steps) - np.pi * (width[free][1:] > 0.5)
        )
        return np.interp(np.arange(len(outer)), free, outer[free[0]] + running_sum(steps))

    def quaternions(self, channels: Array) -> Array:
        half = channels[[self.first, self.second, self.third]] / 2
        (ci, cj, ck), (si, sj, sk), parity = np.cos(half), np.sin(half), self._parity
        result = np.empty((4, channels.shape[1]))
        result[0] = ci * cj * ck + parity * si * sj * sk
        result[1 + self.first] = si * cj * ck - parity * ci * sj * sk
        result[1 + self.second] = ci * sj * ck + parity * si * cj * sk
        result[1 + self.third] = ci * cj * sk - parity * si * sj * ck
        return result

    def error(self, played: Array, true: Array) -> Array:
        # Small rotations add as vectors, and of the three axes only the first and third are not perpendicular.
        miss = played - true
        squares = dot(miss, miss)
        lean = np.sin(true[self.second].astype(np.float32)) * (-2 * self._parity)
        error = np.sqrt(np.abs(squares + miss[self.first] * miss[self.third] * lean))
        if len(large := (squares > 1e-6).nonzero()[0]):
            error[large] = super().error(played[:, large], true[:, large])
        return error

    def equivalents(self, channels: Array, sample: int, near: Array) -> list[Array]:
        other = channels + np.pi
        other[self.second] = np.pi - channels[self.second]
        return [each - _whole_turns(each[:, sample] - near)[:, None] for each in (channels, other)]


class Quaternion(RotationMode):
    property = "rotation_quaternion"

    def channels(self, columns: Sequence[Array]) -> Array:
        (xx, yx, zx), (xy, yy, zy), (xz, yz, zz) = columns
        # Each row is the quaternion times one of its components; the largest component gives the most accurate row.
        rows = np.array(
            [
                [1 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
                [zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx],
                [xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy],
                [yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz],
            ]
        )
        best = rows[range(4), range(4)].argmax(axis=0)
        quaternions = without_flips(unit(np.take_along_axis(rows, best[None, None], axis=0)[0]))
        leading = quaternions[np.argmax(np.abs(quaternions[:, 0]) > 1e-6), 0]
        return quaternions * np.sign(leading)

    def quaternions(self, channels: Array) -> Array:
        size = norm(channels)
        return np.where(size > 0, channels / (size + TINY), np.array([[0.0], [1], [0], [0]]))  # Blender's rule for zero

    def equivalents(self, channels: Array, sample: int, near: Array) -> list[Array]:
        return [channels, -channels]


class AxisAngle(RotationMode):
    property = "rotation_axis_angle"

    def channels(self, columns: Sequence[Array]) -> Array:
        quaternions = Quaternion().channels(columns)
        free = np.flatnonzero(norm(quaternions[1:]) > LOCKED)
        if len(free) == 0:
            return np.array([[0.0], [0], [1], [0]]) * np.ones(quaternions.shape[1])
        known = without_flips(unit(quaternions[1:, free]))
        axis = unit(np.array([np.interp(np.arange(quaternions.shape[1]), free, row) for row in known]))
        return np.concatenate([[2 * unwrapped(np.arctan2(dot(quaternions[1:], axis), quaternions[0]))], axis])

    def quaternions(self, channels: Array) -> Array:
        half = channels[0] / 2 * (norm(channels[1:]) > 0)
        return np.concatenate([[np.cos(half)], unit(channels[1:]) * np.sin(half)])

    def equivalents(self, channels: Array, sample: int, near: Array) -> list[Array]:
        only_angle = np.array([[1], [0], [0], [0]])
        return [each - only_angle * _whole_turns(each[0, sample] - near[0]) for each in (channels, -channels)]


def rotation_mode(name: str) -> RotationMode:
    return Quaternion() if name == "QUATERNION" else AxisAngle() if name == "AXIS_ANGLE" else Euler(name)


def facing(forward: Array, up: Array, forward_axis: str, up_axis: str) -> list[Array]:
    """Return the matrix columns that align two of an object's local axes with two perpendicular unit vectors."""
    given = (forward_axis, forward), (up_axis, up)
    columns = {"XYZ".index(axis[-1]): -vector if axis[0] == "-" else vector for axis, vector in given}
    third = 3 - sum(columns)
    columns[third] = cross(columns[(third + 1) % 3], columns[(third + 2) % 3])
    return [columns[axis] for axis in range(3)]


def axis_direction(matrices: Array, axis: str) -> Array:
    """Return the column of (3, 4, ...) matrices for an axis such as "-Z". It keeps their scale."""
    return matrices[:, "XYZ".index(axis[-1])] * (-1 if axis[0] == "-" else 1)


def without_flips(vectors: Array) -> Array:
    """Negate vectors so that none points away from the one before it."""
    flips = running_sum((dot(vectors[:, :-1], vectors[:, 1:]) < 0).astype(int))
    return vectors * (1 - 2 * (flips & 1))


def _whole_turns(angle: Array) -> Array:
    return angle - wrapped(angle)
