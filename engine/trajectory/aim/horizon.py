"""Steps that compute the up vector from the forward vector."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import (
    Array,
    angle_between,
    cross,
    dot,
    interval_of,
    level_up,
    norm,
    reject,
    running_sum,
    runs,
    smoothstep,
    transformed,
    unit,
    wrapped,
)
from ...numerics.piecewise import Piecewise
from ...numerics.tracks import Track
from ..body.body import Body
from ..pose import Pose, Poses, Step, dense_poses, forward_turns, then

CONE = np.radians(45)  # around the vertical: a pass that needs blending is blended over its whole way through this cone
NEAR = np.radians(12)  # a pass farther from the vertical than this rolls at most five times as fast as it turns
UPRIGHT_FRACTION = 0.3  # the fraction of a stretch, left upside down by a half loop, that is used to roll upright


def plainly_level(pose: Pose) -> Pose:
    """Set a level up vector. This is valid only for a rider that never faces near the vertical."""
    return pose._replace(up=level_up(pose.forward))


def rolled(forward: Array, up: Array, angle: Array) -> Array:
    """Roll `up` about `forward` by `angle` radians. A positive angle tilts it to the right."""
    return up * np.cos(angle) + cross(forward, up) * np.sin(angle)


def level(poses: Poses, required_frames: Array, body: Body, rides_loops: bool) -> Step:
    """Keep the horizon level where that is continuous. Near the vertical, use parallel transport and ease back."""
    pose = dense_poses(poses, required_frames, enough=_stays_outside_cone)
    forward = pose.forward
    polar = np.arctan2(np.hypot(forward[0], forward[1]), np.abs(forward[2]))
    steep = runs(polar < CONE)
    passes = [run for run in steep if _needs_blending(forward, polar, *run)]
    if not passes:
        return plainly_level
    repeats = body.loops and bool(dot(forward[:, 0], forward[:, -1]) > 1 - 1e-8)
    if repeats and polar[0] < CONE and (steep[0] in passes or steep[-1] in passes):
        passes += [steep[0], steep[-1]]  # two halves of one pass
    frame = Transport.along(pose)
    # Progress is constant whenever the rider and its aim are, so that nothing rolls at rest.
    moved, swung = norm(np.diff(pose.position)), forward_turns(pose)
    progress = running_sum(
        moved / (moved.sum() + 1e-12) + (1e-3 if rides_loops else 0.3) * swung / (swung.sum() + 1e-12)
    )
    to_level = twist(forward, frame.up, level_up(forward))
    roll, side = _level_roll(pose, to_level, progress, passes, rides_loops, repeats)
    frame = frame.with_roll(roll)

    def step(pose: Pose) -> Pose:
        cell = interval_of(frame.frames, pose.frames)
        up = level_up(pose.forward) * side[cell]
        eased = np.flatnonzero(side[cell] * side[cell + 1] == 0)
        up[:, eased] = frame.up_at(pose.frames[eased], pose.forward[:, eased])
        return pose._replace(up=up)

    return step


def _stays_outside_cone(pose: Pose) -> bool:
    """Tell whether forward keeps out of `CONE`, even if it strays between two poses by twice their difference."""
    heights = np.abs(pose.forward[2])
    return bool((np.maximum(heights[:-1], heights[1:]) + 2 * norm(np.diff(pose.forward)) < np.cos(CONE)).all())


def transport(poses: Poses, required_frames: Array, body: Body) -> Step:
    """Use a rotation-minimising frame. On a closed path, the twist left after one lap is spread along the lap."""
    lap = body.lap_length
    lap_time = body.timing.first_arrival(body.timing.grid[1][0] + lap) if lap else None
    if lap_time is not None and np.abs(required_frames - body.clock.frames(lap_time)).min() > 1e-6:
        required_frames = np.union1d(required_frames, [body.clock.frames(lap_time)])
    pose = dense_poses(poses, required_frames)
    forward, frame = pose.forward, Transport.along(pose)
    # Be level at the start or, after a vertical start, as soon as level is defined.
    start = int(np.argmax(np.abs(forward[2]) < np.cos(np.radians(0.5))))
    roll = np.full(len(pose.frames), twist(forward, frame.up, level_up(forward))[start])
    if lap and lap_time is not None:
        seam = int(np.abs(pose.frames - body.clock.frames(lap_time)).argmin())
        if dot(forward[:, 0], forward[:, seam]) > 1 - 1e-6:
            left_over = twist(forward[:, 0], frame.up[:, seam], frame.up[:, 0])
            distance = body.distance(pose.frames)
            roll += left_over * (distance - distance[0]) / lap
    frame = frame.with_roll(roll)
    return lambda pose: pose._replace(up=frame.up_at(pose.frames, pose.forward))


def with_target(poses: Poses, required_frames: Array, body: Body, target: Track) -> Step:
    """Keep the horizon level in the target's local space."""

    def axes(frames: Array) -> Array:
        matrices = target.at(frames)
        z = unit(matrices[:, 2])
        x = unit(reject(matrices[:, 0], z))
        return np.array([x, cross(z, x), z])

    return _level_in(axes, poses, required_frames, body)


def with_vertical(poses: Poses, required_frames: Array, body: Body, vertical: Callable[[Pose], Array]) -> Step:
    """Keep the horizon level about a vertical that changes, such as the ground's normal."""

    def upright(pose: Pose) -> Pose:
        return pose._replace(forward=vertical(pose))

    sampled = dense_poses(poses, required_frames)
    if np.abs(dot(sampled.forward, vertical(sampled))).max() < np.cos(NEAR):
        return lambda pose: _level_about(pose, vertical(pose))
    # Near that vertical it takes a whole frame of reference, which is carried along without twist.
    carried = Transport.along(dense_poses(then(poses, upright), required_frames))
    carried = carried.with_roll(np.zeros(len(carried.frames)))

    def axes(frames: Array) -> Array:
        z = vertical(poses(frames))
        x = carried.up_at(frames, z)
        return np.array([x, cross(z, x), z])

    return _level_in(axes, poses, required_frames, body)


def _level_about(pose: Pose, axis: Array) -> Pose:
    return pose._replace(up=unit(reject(axis, pose.forward)), pan_axis=axis)


def _level_in(axes: Callable[[Array], Array], poses: Poses, required_frames: Array, body: Body) -> Step:
    def into_axes(pose: Pose) -> Pose:
        return pose._replace(forward=transformed(axes(pose.frames), pose.forward))

    inside = level(then(poses, into_axes), required_frames, body, rides_loops=False)

    def step(pose: Pose) -> Pose:
        rows = axes(pose.frames)
        up = inside(pose._replace(forward=transformed(rows, pose.forward))).upward
        return pose._replace(up=transformed(rows.swapaxes(0, 1), up), pan_axis=rows[2])

    return step


@dataclass(frozen=True, eq=False)
class Transport:
    """A rotation-minimising frame, sampled at `frames`, and a roll in radians that is added to it."""

    frames: Array
    forward: Array
    up: Array
    roll: Piecewise | None = None

    @classmethod
    def along(cls, pose: Pose) -> "Transport":
        # Start from an arbitrary up for each pose: the twists between them add up to the correction.
        forward, any_up = pose.forward, level_up(pose.forward)
        twists = twist(forward[:, 1:], any_up[:, 1:], transported(any_up[:, :-1], forward[:, :-1], forward[:, 1:]))
        # Great-circle steps cut the corners of the true sweep, by a third of the triangle that each two steps form.
        missed = dot(forward[:, :-2:2], cross(forward[:, 1::2], forward[:, 2::2])) / 6
        twists += np.repeat(missed / 2, 2)
        return cls(pose.frames, forward, rolled(forward, any_up, running_sum(twists)))

    def with_roll(self, roll: Array) -> "Transport":
        return Transport(self.frames, self.forward, self.up, Piecewise.monotone(self.frames, roll))

    def up_at(self, frames: Array, forward: Array) -> Array:
        assert self.roll is not None
        cell, fraction = self.roll.locate(frames)
        before, after = (
            transported(self.up.take(node, axis=1), self.forward.take(node, axis=1), forward)
            for node in (cell, cell + 1)
        )
        return rolled(forward, unit(before + (after - before) * fraction), self.roll.on(cell, fraction))


def transported(up: Array, old: Array, new: Array) -> Array:
    """Rotate `up` by the shortest rotation from forward `old` to `new`. A full reversal leaves it unchanged."""
    middle = old + new
    return up - middle * (2 * dot(new, up) / np.maximum(dot(middle, middle), 1e-12))


def twist(forward: Array, start: Array, end: Array) -> Array:
    """Return the angle about `forward`, in radians, from the up vector `start` to `end`."""
    return np.arctan2(dot(cross(forward, start), end), dot(start, end))


def _needs_blending(forward: Array, polar: Array, first: int, last: int) -> bool:
    """Return whether this is a quick pass by the vertical. Circling near it, as in a steep orbit, is already smooth."""
    inside = polar[first : last + 1]
    miss = inside.min()
    if miss < np.radians(0.5):
        return True
    turns = angle_between(forward[:, first:last], forward[:, first + 1 : last + 1])
    return bool(miss < NEAR and inside.max() > 3 * miss and turns[inside[1:] < 2 * miss].sum() < 5 * miss)


def _level_roll(
    pose: Pose, to_level: Array, progress: Array, passes: list[tuple[int, int]], rides_loops: bool, repeats: bool
) -> tuple[Array, Array]:
    """Return the roll to add to the transported frame, and each sample's side: upright 1, inverted -1, easing 0."""
    count = len(to_level)
    side = np.ones(count)
    for first, last in passes:
        side[first : last + 1] = 0
    stretches = runs(side == 1)
    if not stretches:
        return np.full(count, to_level[np.abs(pose.forward[2]).argmin()]), side
    wraps = repeats and side[0] == 0 and side[-1] == 0

    # A loop that starts vertically is upright at its lowest stretch; any other move, at its first level stretch.
    heights = [pose.position[2, first : last + 1].mean() for first, last in stretches]
    anchor = int(np.argmin(heights)) if wraps and rides_loops else 0
    for order in (range(anchor + 1, len(stretches)), range(anchor - 1, -1, -1)):
        for index in order if rides_loops else ():
            first, last = stretches[index]
            here, there = (first, stretches[index - 1][1]) if index > anchor else (last, stretches[index + 1][0])
            if side[there] * np.cos(to_level[here] - to_level[there]) > 0:
                continue
            if _loops_over(pose.forward, progress, first, last) and not (repeats and last == count - 1):
                side[first : last + 1] = -1
            else:
                span = progress[first : last + 1]
                near = np.abs(span - progress[here]) < UPRIGHT_FRACTION * (span[-1] - span[0])
                side[first : last + 1][near] = 0

    goal = to_level + np.pi * (side < 0)
    known = np.flatnonzero(side)
    # Across a gap, half a turn could go either way; rounding error must not be what decides.
    roll = np.zeros(count)
    roll[known] = goal[known[0]] + running_sum(wrapped(np.diff(goal[known]) + 1e-6) - 1e-6)
    roll[: known[0]], roll[known[-1] :] = roll[known[0]], roll[known[-1]]
    for first, last in runs(side == 0):
        if first > 0 and last < count - 1:
            roll[first : last + 1] = _eased(roll, progress, side, first - 1, last + 1)
    if wraps:
        # The pass that the loop's seam splits in two is eased as one.
        head, tail = progress[: known[0] + 1], progress[known[-1] :] - progress[-1]
        frame = Transport.along(pose)
        gap = wrapped(twist(pose.forward[:, 0], frame.up[:, -1], frame.up[:, 0]) + roll[0] - roll[-1])
        roll[known[-1] :] += gap * smoothstep((tail - tail[0]) / (head[-1] - tail[0]))
        roll[: known[0] + 1] -= gap * (1 - smoothstep((head - tail[0]) / (head[-1] - tail[0])))
    return roll, side


def _loops_over(forward: Array, progress: Array, first: int, last: int) -> bool:
    """Return whether a stretch keeps pitching, as the top of a loop does and a level run after a climb does not."""
    quarters = np.interp([0.25, 0.75], [0, 1], progress[[first, last]])
    middle = forward[2, first : last + 1][
        (progress[first : last + 1] >= quarters[0]) & (progress[first : last + 1] <= quarters[1])
    ]
    return (
        len(middle) < 2
        or np.abs(np.diff(np.arcsin(middle.clip(-1, 1)))).sum() > np.radians(8)
        or bool(np.abs(middle).min() > 0.4)
    )


def _eased(roll: Array, progress: Array, side: Array, before: int, after: int) -> Array:
    """Interpolate the roll between two level stretches with a cubic Hermite that matches their roll rates."""

    def rate(node: int, neighbour: int) -> float:
        if not 0 <= neighbour < len(roll) or side[neighbour] == 0 or abs(progress[neighbour] - progress[node]) < 1e-12:
            return 0.0
        maximum = 1 / (progress[after] - progress[before])
        return min(max((roll[neighbour] - roll[node]) / (progress[neighbour] - progress[node]), -maximum), maximum)

    ends = [before, after]
    cubic = Piecewise.hermite(progress[ends], roll[ends], np.array([rate(before, before - 1), rate(after, after + 1)]))
    return cubic(progress[before + 1 : after])
