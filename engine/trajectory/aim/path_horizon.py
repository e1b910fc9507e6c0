"""The horizon "path": an up vector that depends on the place on the path alone, and not on the move."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...geometry.moving_paths import shapes
from ...geometry.path import Path, PathLocation
from ...inputs import Deformation
from ...numerics.arrays import TINY, Array, clip, cross, dot, level_up, reject, running_sum, transformed, unit, wrapped
from ...path_steps import apply_path_steps
from ..pose import Pose
from ..trajectory import Trajectory
from .horizon import rolled, transported, twist

FLAT = 0.1  # a loop lies in a plane if its thickness is under this fraction of its width
STEEP = np.cos(np.radians(0.5))  # level is not defined for a direction with more Z than this


class PathUp(NamedTuple):
    """A rotation-minimising frame on a path's samples. The twist left after a lap is spread along the lap."""

    path: Path
    up: Array
    left_over: float
    in_plane: bool

    @classmethod
    def of(cls, path: Path, previous: "PathUp | None" = None) -> "PathUp":
        """Find the frame. On a path that deforms, it carries on from that of the `previous` shape."""
        tangent, distance = path.samples.tangent, path.samples.location.distance
        level, following = level_up(tangent), np.roll(tangent, -1, axis=1)
        twists = twist(following, np.roll(level, -1, axis=1), transported(level, tangent, following))
        left_over = 0.0
        if path.closed:
            before = previous.left_over if previous else 0.0
            left_over = before + float(wrapped(twists.sum() - before))
        roll = running_sum(twists[:-1]) - left_over * distance / path.length
        normal, flat = _plane(path) if path.closed else (None, False)
        in_plane = previous.in_plane if previous else flat
        if normal is not None and in_plane:
            # Up is outward on a belt, which is a loop that stands. It is the normal of one that lies.
            goal = cross(tangent, normal) if abs(normal[2, 0]) < 0.5**0.5 else normal * np.sign(normal[2])
            misses = twist(tangent, level, reject(goal, tangent)) - roll
            roll += np.angle(np.exp(1j * misses[:-1]) @ np.diff(distance))
        else:
            roll -= roll[np.argmax(np.abs(tangent[2]) < STEEP)]
        if previous:
            carried = transported(previous.up[:, 0], previous.path.samples.tangent[:, 0], tangent[:, 0])
            step = np.pi / 2 if in_plane else np.pi
            roll += step * np.rint((twist(tangent[:, 0], level[:, 0], carried) - roll[0]) / step)
        return cls(path, rolled(tangent, level, roll), left_over, in_plane)

    def at(self, location: PathLocation, along: Array) -> Array:
        """Return up for riders that face `along`: the path's own direction there, or near it."""
        samples, cuts = self.path.samples, self.up.shape[1] // len(self.path.straight) - 1
        rank = clip(np.floor(location.fraction * cuts), 0, cuts - 1).astype(int)
        first = location.piece * (cuts + 1) + rank
        before, after = (
            transported(self.up.take(each, axis=1), samples.tangent.take(each, axis=1), along)
            for each in (first, first + 1)
        )
        return unit(before + (after - before) * (location.fraction * cuts - rank))


def path_up(trajectory: Trajectory) -> Callable[[Pose], Array]:
    """Return a function from base poses, which face the direction of travel, to the path's up vector."""
    timed_path, motion = trajectory.timed_path, trajectory.scene_samples.path_motion
    route = timed_path.route
    if isinstance(motion, Deformation):
        track = motion.grid.track(_deformed_up(trajectory, motion))
        return lambda pose: unit(reject(track.at(pose.frames), pose.forward))
    frame = PathUp.of(route.path)

    def up(pose: Pose) -> Array:
        location, along = route.location(timed_path.distance(pose.frames)), pose.forward * route.direction
        if motion is None:
            return frame.at(location, along)
        turn = motion.at(pose.frames)[:, :3]
        return unit(transformed(turn, frame.at(location, unit(transformed(turn.swapaxes(0, 1), along)))))

    return up


def _deformed_up(trajectory: Trajectory, deformation: Deformation) -> Array:
    """Return the rider's up vector on each frame on which the path's shape was read."""
    timed_path, frames, frame = trajectory.timed_path, deformation.grid.frames, None
    route, up = timed_path.route, np.empty((3, len(frames)))
    share = route.on_path(timed_path.distance(frames)) / route.path.length
    along = trajectory.path_poses.poses(frames).forward * route.direction
    for samples, shape in shapes(deformation.splines, route.path.name):
        path = apply_path_steps(shape, timed_path.inputs, trajectory.settings)
        frame = PathUp.of(path, frame)
        up[:, samples] = frame.at(path.location(share[samples] * path.length), along[:, samples])
    return up


def _plane(path: Path) -> tuple[Array, bool]:
    """Return the normal about which a loop runs anticlockwise, (3, 1), and whether the loop lies in that plane."""
    points = path.outline - path.outline.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(points @ points.T)
    normal = axes[:, :1]
    area = dot(cross(points[:, :-1], points[:, 1:]), normal).sum()
    has_width = variances[1] > 1e-12 * variances[2] + TINY
    return normal * np.copysign(1, area), bool(has_width and variances[0] < FLAT**2 * variances[1])
