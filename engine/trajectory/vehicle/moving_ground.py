"""Keeps the rider on a ground that moves. The path was laid on the first frame's, and only its height changes."""

import numpy as np

from ...geometry.ground import Ground, ramped
from ...numerics.arrays import Array, clip, dot, inverted, norm, reject, running_sum, subdivided, transformed, unit
from ...numerics.tracks import SampleGrid, Track
from ..pose import Pose, Poses, Step, then
from ..trajectory import Trajectory
from .terrain import ground_of, ground_shifts, interpolated, off_edge

UNEVEN = 0.01  # metres a frame, by which the rise changes its rate where the ground needs a closer look
SPACING = 0.06  # metres between the poses from which rays are cast there
MAX_PARTS = 16  # of a frame
SLOPE_REACH = 0.25  # metres before and behind the rider, over which the slope is measured
HEADROOM = 0.5  # metres by which the ground may rise from one pose to the next, and still be found under the rider
SAME_SLOPE = 0.25  # a ground whose slope has changed by more than this has another shape there
SLOWEST = 0.25  # metres a second; the least speed at which a step is turned into a ramp


def follow_ground(trajectory: Trajectory) -> Trajectory:
    if not ground_shifts(trajectory):
        return trajectory
    step, off_ground = _following(trajectory)
    return trajectory.then(step, *off_edge(trajectory, off_ground))


def poses_on_ground(trajectory: Trajectory) -> Poses:
    """Return the poses along the line that the rider traces on the ground, as that is on each frame."""
    body = trajectory.body
    if ground_shifts(trajectory):
        return then(body.path_poses, _following(trajectory)[0])
    return body.poses if ground_of(trajectory).surface.moves else body.path_poses


def _following(trajectory: Trajectory) -> tuple[Step, Array]:
    """Return the step that changes the height and the pitch, and the frames on which there is no ground."""
    body, ground = trajectory.body, ground_of(trajectory)
    size = body.path_length or np.inf  # a small scene has small features
    reach, headroom = min(SLOPE_REACH, size / 100), min(HEADROOM, size / 10)
    pose = body.path_poses(coarse := SampleGrid(body.frame_start, body.frame_end).breaks)
    surface = _tracked_heights(ground.on(coarse), pose.position, headroom)
    if not (found := np.isfinite(surface)).any():
        return lambda pose: pose, coarse
    surface = np.interp(coarse, coarse[found], surface[found])

    def between(frames: Array) -> Array:
        pose, after = body.path_poses(frames), clip(coarse.searchsorted(frames), 1, len(coarse) - 1)
        starts = _at_height(ground, pose.position, np.maximum(surface[after - 1], surface[after]) + headroom)
        return _laid(trajectory, pose, ground.on(frames).height_under(starts), reach)

    # Each frame is enough, except where the ground has changed unevenly.
    frames, rows = coarse, _laid(trajectory, pose, surface, reach)
    uneven = np.pad(np.abs(np.diff(np.diff(rows[0]) / np.diff(coarse))) > UNEVEN, 1)
    parts = np.where(uneven[:-1] | uneven[1:], np.abs(np.diff(body.distance(coarse))) // SPACING + 1, 1)
    if len(more := np.setdiff1d(subdivided(coarse, np.minimum(parts, MAX_PARTS)), coarse)):
        frames, order = np.unique(np.append(coarse, more), return_index=True)
        rows = np.hstack([rows, between(more)])[:, order]
        frames, rows = frames[np.isfinite(rows[0])], rows[:, np.isfinite(rows[0])]
    run = running_sum(np.maximum(np.abs(np.diff(body.distance(frames))), SLOWEST * np.diff(frames) / body.clock.fps))
    rows[0] = ramped(run, rows[0], lambda where: between(np.interp(where, run, frames))[0])
    changes = interpolated(trajectory, frames, np.nan_to_num(rows))

    def step(pose: Pose) -> Pose:
        (rise, steeper), up = changes(pose.frames), ground.up(pose.position)
        forward, ahead = (unit(each + up * steeper * norm(reject(each, up))) for each in (pose.forward, pose.ahead))
        return pose._replace(position=pose.position + up * rise, forward=forward, ahead=ahead)

    return step, coarse[:-1][~found[1:] & ~found[:-1]]  # one ray by itself may just graze the rim of the ground


def _tracked_heights(ground: Ground, points: Array, headroom: float) -> Array:
    """Find the surface that the rider is on at each point in turn, so that it stays on a lift that leaves a floor."""
    laid, count = ground.height(points), points.shape[1]
    heights, done, size, last, rise = np.empty(count), 0, count, -np.inf, 0.0
    while done < count:
        part = slice(done, done + size)
        starts = _at_height(ground, points[:, part], np.maximum(laid[part] + rise, last) + headroom)
        heights[part] = found = ground.part(part).height_under(starts)
        # After a jump the rays may have started on the wrong side of a surface, so they start again from there.
        jumps = np.flatnonzero(np.abs(np.diff([found, found - laid[part]])).min(axis=0) > headroom / 2)
        good = int(jumps[0]) + 1 if len(jumps) else len(found)
        done, size = done + good, 2 * good
        if np.isfinite(heights[done - 1]):
            last, rise = heights[done - 1], heights[done - 1] - laid[done - 1]
    return heights


def _laid(trajectory: Trajectory, pose: Pose, surface: Array, reach: float) -> Array:
    """Return rows of the changes in the path's height and slope that lay it on a surface of these heights.

    Where the ground still has the shape of the first frame, the path keeps the ramps and rounded edges that it had.
    """
    ground, motion = ground_of(trajectory), trajectory.scene_samples.path_motion
    first_ground, position, forward = Ground.of(trajectory.body.inputs), pose.position, pose.forward
    slope = _slope_of_ground(ground.on(pose.frames), _at_height(ground, position, surface), forward, reach)
    if isinstance(motion, Track):
        back = inverted(motion.at(pose.frames))
        position, forward = transformed(back, position), unit(transformed(back[:, :3], forward))
    first_surface = first_ground.height_under(position + ground.up(position) * reach)
    first_slope = _slope_of_ground(first_ground, _at_height(ground, position, first_surface), forward, reach)
    same = np.nan_to_num(clip(2 - np.abs(slope - first_slope) / SAME_SLOPE, 0.0, 1.0))
    rounding = np.nan_to_num([ground.height(position) - first_surface, _slope(ground, position, forward) - first_slope])
    before = ground.height(pose.position), _slope(ground, pose.position, pose.forward)
    return np.array([surface, slope]) + same * rounding - before


def _slope_of_ground(ground: Ground, points: Array, forward: Array, reach: float) -> Array:
    """Beside an edge, it is the slope on the one side that has ground."""
    up, heights = ground.up(points), ground.height(points)
    along = unit(reject(forward, up))
    starts = np.hstack([points + (up + along * side) * reach for side in (1, -1)])
    ahead, behind = ground.part(np.tile(np.arange(len(heights)), 2)).height_under(starts).reshape(2, -1) - heights
    return (np.where(np.isnan(ahead), -behind, ahead) - np.where(np.isnan(behind), -ahead, behind)) / (2 * reach)


def _slope(ground: Ground, points: Array, forward: Array) -> Array:
    up = ground.up(points)
    return dot(forward, up) / np.maximum(norm(reject(forward, up)), 1e-6)


def _at_height(ground: Ground, points: Array, heights: Array) -> Array:
    return points + ground.up(points) * np.nan_to_num(heights - ground.height(points))
