"""A sensor's motion over time: from its rider's trajectories, or from samples of what Blender plays."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from ..keys.properties import local_rotations
from ..numerics.arrays import Array, cross, differences, dot, interval_of, norm, reject, resolution, transformed, unit
from ..numerics.piecewise import Piecewise
from ..numerics.rotations import Quaternion, rotation_mode, without_flips
from ..trajectory.trajectory import Trajectory

SAMPLES_PER_FRAME = 8  # so that a step takes twice the time that a jump takes in a track
# How closely the spline follows the samples between whole frames, in metres and radians.
TOLERANCE, ANGLE_TOLERANCE = 1e-4, math.radians(0.01)
JOIN_TOLERANCE = 1e-3  # metres; a smaller step is no jump


States = Callable[[Array], Array]  # (7, n): the position in metres, and the quaternion from the sensor to the world


@dataclass(frozen=True, eq=False)
class Motion(ABC):
    """What an IMU needs of a sensor's motion. Seconds count from `first_frame`."""

    first_frame: float
    fps: float  # frames of the action for each second

    @property
    def tolerance(self) -> float:
        """By how much moves that are meant to join may miss each other."""
        return JOIN_TOLERANCE

    def frames(self, seconds: Array) -> Array:
        return self.first_frame + seconds * self.fps

    @abstractmethod
    def states(self, seconds: Array) -> Array: ...

    def continued(self, period: float) -> States:
        """Return the states with the motion extrapolated beyond the moves, so that its ends are no sudden stops."""
        return self.states

    @abstractmethod
    def searched_for_jumps(self, duration: float) -> tuple[Array, Array]:
        """Return evenly spaced seconds, close enough that a jump stands out, and the states at them."""


@dataclass(frozen=True, eq=False)
class SensorMotion(Motion):
    """A sensor on a rider that makes its moves in turn, and rests between them."""

    trajectories: Sequence[Trajectory]  # in the order of their starts
    axes: Array  # (3, 3): the sensor's, in the rider's space

    @property
    def tolerance(self) -> float:
        return max(each.settings.tolerance for each in self.trajectories)

    def states(self, seconds: Array) -> Array:
        frames, states = self.frames(seconds), np.empty((7, len(seconds)))
        starts = [each.body.frame_start for each in self.trajectories]
        current = interval_of(np.array([*starts, np.inf]), frames)
        for index in np.unique(current):
            states[:, current == index] = _states(self.trajectories[index], frames[current == index], self.axes)
        return np.vstack([states[:3], without_flips(states[3:])])

    def searched_for_jumps(self, duration: float) -> tuple[Array, Array]:
        seconds = np.linspace(0, duration, max(math.ceil(duration * self.fps * SAMPLES_PER_FRAME), 1) + 1)
        return seconds, self.states(seconds)

    def continued(self, period: float) -> States:
        first_move, last_move = self.trajectories[0].body, self.trajectories[-1].body
        start, end = ((frame - self.first_frame) / self.fps for frame in (first_move.frame_start, last_move.frame_end))
        spacing = min(period / 2, (end - start) / 4)

        def states(seconds: Array) -> Array:
            values = self.states(seconds)
            for edge, step in ((start, spacing), (end, -spacing)):
                if (beyond := (steps := (seconds - edge) / step) < 0).any():
                    nodes = np.arange(5)
                    quartic = polynomial.polyfit(nodes, self.states(edge + step * nodes).T, 4)
                    values[:, beyond] = polynomial.polyval(steps[beyond], quartic)
            return np.vstack([values[:3], without_flips(unit(values[3:]))])

        return states


def _states(trajectory: Trajectory, frames: Array, axes: Array) -> Array:
    pose, space = trajectory.at(frames), trajectory.scene_samples.parent_space
    if not trajectory.is_oriented:
        own = rotation_mode(space.rotation_mode).matrix(space.rotation).T[..., None] * np.ones(len(frames))
    else:
        own = local_rotations(space, pose)
    to_world = space.rotation_space.at(pose.frames)
    x, y, z = (transformed(to_world, column * np.sign(scale)) for column, scale in zip(own, space.scale, strict=True))
    handedness = np.sign(dot(cross(x, y), z))  # Blender takes a mirror for a negative scale on all axes
    z = unit(z) * handedness
    y = unit(reject(y, z)) * handedness
    return np.vstack([pose.position, Quaternion().channels(list(np.tensordot(axes.T, [cross(y, z), y, z], 1)))])


@dataclass(frozen=True, eq=False)
class PlayedMotion(Motion):
    """A sensor's motion, as a cubic spline through its played states.

    Blender plays in 32 bits, and differences at an IMU's period would magnify that rounding. So the spline has a knot
    on each whole frame, and more only where it would miss the samples between them.
    """

    seconds: Array  # SAMPLES_PER_FRAME for each frame of the timeline, from the first whole frame to the last
    played: Array  # (7, n), as `States` gives them

    def states(self, seconds: Array) -> Array:
        return self._spline(seconds)

    def searched_for_jumps(self, duration: float) -> tuple[Array, Array]:
        return self.seconds, self.played

    @cached_property
    def _spline(self) -> States:
        indices, allowed = np.arange(len(self.seconds)), TOLERANCE + resolution(self.played[:3])
        knots = indices[::SAMPLES_PER_FRAME]
        while True:
            spline = _spline_through(self.seconds[knots], self.played[:, knots])
            fitted = spline(self.seconds)
            missed = norm(fitted[:3] - self.played[:3]) > allowed
            missed |= Quaternion().error(fitted[3:], self.played[3:]) > ANGLE_TOLERANCE
            pieces = interval_of(knots, indices[missed])
            if len(refined := np.union1d(knots, (knots[pieces] + knots[pieces + 1]) // 2)) == len(knots):
                return spline
            knots = refined


def _spline_through(knots: Array, states: Array) -> States:
    """Interpolate states with continuous acceleration. The first and last piece carry on beyond the ends."""
    widths = differences(knots)
    secants, slopes = differences(states) / widths, np.zeros_like(states)
    for end, near in ((0, slice(4)), (-1, slice(-4, None))):
        slopes[:, end] = polynomial.polyfit(knots[near] - knots[end], states[:, near].T, len(knots[near]) - 1)[1]
    before, after = widths[:-1], widths[1:]
    pull = 3 * (after * secants[:, :-1] + before * secants[:, 1:])
    for _ in range(50):  # Jacobi's method, which at least halves the error of this system each time
        slopes[:, 1:-1] = (pull - after * slopes[:, :-2] - before * slopes[:, 2:]) / (2 * (before + after))
    cubics = Piecewise.hermite(knots, states, slopes)

    def spline(seconds: Array) -> Array:
        piece = interval_of(knots, seconds)
        values = cubics.on(piece, (seconds - knots[piece]) / widths[piece])
        return np.vstack([values[:3], unit(values[3:])])

    return spline
