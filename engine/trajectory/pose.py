"""The poses that the steps of a trajectory take and return."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import MANY, Array, angle_between, clip, differences, level_up, subdivided

BLOCK = 8192
DENSE_STEP = np.radians(1.5)
FINEST_STEP = 1 / 256  # frames
MAX_DENSE_STEPS = 400_000
WORLD_UP = np.array([[0.0], [0.0], [1.0]])  # shared by all frames, and never copied


class Pose(NamedTuple):
    """The rider's position and directions in the world on some frames. What no step has set is None."""

    frames: Array
    position: Array
    forward: Array
    ahead: Array  # the direction of the point that `look_ahead` names, or else `forward`
    tilt: Array | None = None
    up: Array | None = None
    focal_length: Array | None = None  # millimetres
    rise: Array | None = None  # millimetres by which the picture is shifted up, in place of a pitch
    vertical: Array = WORLD_UP  # the direction away from the ground, which differs on a small planet
    pan_axis: Array | None = None  # about which its horizon was levelled, where that is not the world's Z
    subject: Array | None = None  # the direction of what it aims at, where framing has turned `forward` from that
    subject_weight: Array | None = None  # from 0 to 1: how far the aim has turned to an object
    wheel_lift: Array | None = None  # (wheels, n): how far each is raised from its rest, along `up`
    wheel_plane: Array | None = None  # (3, n) or (wheels, 3, n): the normal of the ground under them, if not `up`
    wheel_steering: Array | None = None  # (wheels, n): the angle of each to the left, about `up`

    def taken(self, which: Array) -> "Pose":
        return self._make(
            [each if each is None or each is WORLD_UP else each.take(which, -1, mode="wrap") for each in self]
        )

    def resampled(self, poses: "Poses", frames: Array) -> "Pose":
        """Return the `poses` on other frames. Those among these, which are in order, are not computed again."""
        which, count = np.minimum(self.frames.searchsorted(frames), len(self.frames) - 1), len(self.frames)
        if len(new := np.flatnonzero(self.frames[which] != frames)) > len(frames) - MANY // 2:  # too few to be worth it
            return poses(frames)
        which[new] = count + np.arange(len(new))
        pairs: Any = zip(self.broadcast(), poses(frames[new]).broadcast(), strict=True)
        both = self._make([a if a is None or a is WORLD_UP else np.concatenate([a, b], -1) for a, b in pairs])
        return both.taken(which)

    def broadcast(self) -> "Pose":
        """Return the poses with a value for each frame, also of what is set and does not change."""
        count = len(self.frames)
        return self._make(
            [
                each if each is None or each is WORLD_UP or each.shape[-1] == count else each.repeat(count, -1)
                for each in self
            ]
        )

    def part(self, which: slice | Array) -> "Pose":
        """Return some of the poses, which must be `broadcast`. Unlike `taken`, a slice copies nothing."""
        return self._make([each if each is None or each is WORLD_UP else each[..., which] for each in self])

    @property
    def upward(self) -> Array:
        return level_up(self.forward) if self.up is None else self.up


Poses = Callable[[Array], Pose]
Step = Callable[[Pose], Pose]


def then(poses: Poses, step: Step) -> Poses:
    return lambda frames: step(poses(frames))


def poses_in_blocks(poses: Poses, frames: Array) -> Pose:
    """Compute poses a block at a time, so that the temporary arrays are reused and stay in the cache."""
    if len(frames) <= BLOCK:
        return poses(frames)
    whole: dict[str, Array] = {}
    for start in range(0, len(frames), BLOCK):
        part = slice(start, start + BLOCK)
        pose = poses(frames[part])
        if "ahead" not in whole and pose.ahead is not pose.forward:  # until then, one array serves as both
            whole["ahead"] = whole["forward"].copy() if start else np.empty((3, len(frames)))
        for name, values in zip(Pose._fields[1:], pose[1:], strict=True):
            if values is not None and values is not WORLD_UP and (name != "ahead" or name in whole):
                if name not in whole:
                    whole[name] = np.empty((*values.shape[:-1], len(frames)))
                whole[name][..., part] = values
    return Pose(frames, **{"ahead": whole["forward"]} | whole)


def coarse_frames(required_frames: Array) -> Array:
    """Add frames until they are two apart at most, or closer on a short move."""
    longest = min(2.0, (required_frames[-1] - required_frames[0]) / 64)
    return subdivided(required_frames, np.ceil(differences(required_frames) / longest))


def forward_turns(pose: Pose) -> Array:
    """Return the angle from each pose's `forward` to the next."""
    return angle_between(pose.forward[:, :-1], pose.forward[:, 1:])


def dense_poses(
    poses: Poses,
    required_frames: Array,
    enough: Callable[[Pose], bool] = lambda _: False,
    angles: Callable[[Pose], Array] = forward_turns,
) -> Pose:
    """Sample poses so closely that the `angles` between them are small, for steps that depend on what came before.

    They include `required_frames`, which give the first and last. Every other pose lies midway between
    its neighbours. `enough` may accept poses that are farther apart.
    """
    frames = coarse_frames(required_frames)
    for _ in range(4):
        pose = poses(subdivided(frames, 2))
        if enough(pose):
            return pose
        turns = angles(pose).reshape(-1, 2).max(axis=1)
        wanted = np.where(turns > DENSE_STEP, np.ceil(1.3 * turns / DENSE_STEP), 1)
        parts = clip(wanted, 1, np.maximum(1, np.diff(frames) // (2 * FINEST_STEP)))
        if parts.max() == 1 or parts.sum() > MAX_DENSE_STEPS:
            return pose
        frames = subdivided(frames, parts)
    return poses(subdivided(frames, 2))
