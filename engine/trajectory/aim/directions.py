"""Aims that can be undefined: a heading when facing vertically, and a target that the rider passes through."""

from collections.abc import Callable

import numpy as np

from ...numerics.arrays import (
    TINY,
    Array,
    angle_between,
    clip,
    cross,
    differences,
    dot,
    level_up,
    norm,
    resolution,
    rotate,
    runs,
    smoothstep,
    unit,
)
from ...numerics.tracks import Track
from ..breakpoints import CORNER_FRAMES
from ..pose import Pose, Poses, Step, dense_poses, then

NEAR_VERTICAL = 0.05  # the sine of the angle from the vertical within which a heading is unreliable
TOUCHING = 1e-3  # metres; less on a very small path, and more where coordinates are coarser

Directions = Callable[[Pose], Array]


def heading(poses: Poses, required_frames: Array | None) -> Step:
    """Remove the pitch from forward. On a vertical section, blend from the heading before it to the one after.

    `required_frames` is None if the rider is known never to face near the vertical.
    """

    def flat(pose: Pose) -> Array:
        return unit(pose.forward * np.array([[1.0], [1.0], [0.0]]))

    directions = flat
    if required_frames is not None:
        pose = dense_poses(poses, required_frames)
        steep = np.hypot(pose.forward[0], pose.forward[1]) < NEAR_VERTICAL
        directions = _bridged(flat, pose.frames, flat(pose), steep, holds=False)
    return lambda pose: pose._replace(forward=directions(pose))


def towards(poses: Poses, required_frames: Array, target: Track, coarse: Pose) -> tuple[Step, Array]:
    """Return a step that aims at a target, and the frames on which the rider passes through it and holds its aim.

    `coarse` are poses a frame or two apart. If they all keep well away from the target, no closer look is needed.
    """

    def offset(pose: Pose) -> Array:
        return target.at(pose.frames)[:, 3] - pose.position

    def direction(pose: Pose) -> Array:
        return unit(offset(pose))

    offsets = offset(coarse)
    if (norm(offsets[:, 1:]) > 4 * norm(differences(offsets)) + TOUCHING + resolution(coarse.position[:, 1:])).all():
        return lambda pose: pose._replace(forward=direction(pose), up=None), np.array([])
    pose = dense_poses(then(poses, lambda pose: pose._replace(forward=direction(pose))), required_frames)
    offsets = offset(pose)
    touching = np.maximum(TOUCHING, resolution(pose.position[:, 1:] + offsets[:, 1:]))
    touching = np.minimum(touching, 1e-4 * norm(offsets).max() + 1e-9)
    steps = differences(offsets)
    nearest = offsets[:, :-1] - steps * clip(dot(offsets[:, :-1], steps) / (dot(steps, steps) + TINY), -1.0, 0.0)
    through = norm(nearest) < touching
    lost = np.append(through, False) | np.append(False, through)
    frames = np.array(
        [pose.frames[first : last + 1][norm(offsets[:, first : last + 1]).argmin()] for first, last in runs(lost)]
    )
    bridged = _bridged(direction, pose.frames, pose.forward, lost, holds=True)
    return lambda pose: pose._replace(forward=bridged(pose), up=None), frames


def _bridged(directions: Directions, frames: Array, sampled: Array, lost: Array, holds: bool) -> Directions:
    """Fill the gaps where directions are `lost`: turn across each gap, or with `holds`, hold and turn after it."""
    if not lost.any():
        return directions
    if lost.all():
        return lambda pose: np.array([[0.0], [1.0], [0.0]]) * np.ones(len(pose.frames))
    first, last = np.array(runs(lost)).T
    before, after = np.maximum(first - 1, 0), np.minimum(last + 1, len(frames) - 1)
    begins, ends = np.where(first > 0, frames[before], -np.inf), frames[after]
    turn_begins = ends if holds else frames[before]
    turn_ends = ends + CORNER_FRAMES if holds else ends
    held = sampled[:, np.where(first > 0, before, after)]
    never_found = last == len(frames) - 1

    def bridged(pose: Pose) -> Array:
        result = directions(pose)
        gap = np.searchsorted(begins, pose.frames) - 1
        inside = np.flatnonzero((gap >= 0) & ((pose.frames < turn_ends[gap]) | never_found[gap]))
        gap, start = gap[inside], held[:, gap[inside]]
        goal = result[:, inside] if holds else sampled[:, after[gap]]
        fraction = (
            smoothstep((pose.frames[inside] - turn_begins[gap]) / (turn_ends[gap] - turn_begins[gap]))
            * ~never_found[gap]
        )
        # Nearly opposite directions define no plane, so rotate about the level up vector.
        axis = cross(start, goal)
        axis = unit(np.where((dot(start, goal) < 0) & (norm(axis) < 0.1), level_up(start), axis))
        swung = rotate(start, axis, angle_between(start, goal) * fraction)
        result[:, inside] = unit(swung + (goal - rotate(start, axis, angle_between(start, goal))) * fraction)
        return result

    return bridged
