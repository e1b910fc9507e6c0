"""Casts rays at the ground for the rider's height above it, its normal, and the contacts of wheels."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import Notice
from ...geometry.ground import Ground, is_walk, ramped
from ...numerics.arrays import (
    Array,
    clip,
    cross,
    dot,
    interval_of,
    norm,
    reject,
    running_sum,
    subdivided,
    unit,
)
from ...numerics.piecewise import Piecewise
from ...numerics.tracks import SampleGrid, Track
from ..pose import Pose, Poses, Step, forward_turns
from ..trajectory import Trajectory
from .contacts import ROUGH, Contacts, Stance, Steer, moved_on_wheels, stance, standing, steering_angles

SPACING = 0.15  # metres between the poses from which rays are cast
TREAD_SPACING = 0.06  # the same, where every tread of a stair must be found
MAX_TURN = np.radians(3)  # between those poses
MAX_POSES = 20_000
NEAR_BUMP_PARTS = 4  # into which the steps between poses are cut near a bump
BODY_MISS, BODY_ROUNDS = 0.04, 4  # how far the body may be from its best fit there, in steps, and rounds to get there

Rows = Callable[[Array], Array]  # values on any frames


class Bumps(NamedTuple):
    """The frames on which wheels were measured on a rough ground, and the indices of those near a bump."""

    frames: Array
    near: Array


def ground_of(trajectory: Trajectory) -> Ground:
    return Ground.of(trajectory.body.inputs, trajectory.scene_samples)


def ground_shifts(trajectory: Trajectory) -> bool:
    """Tell whether the ground under the path changes: since it moves, or since the laid path is carried over it."""
    if trajectory.settings.ground is None or trajectory.body.constraint is not None:  # a trailer finds its own height
        return False
    if is_walk(trajectory.settings):  # its views say where it is
        return False
    return ground_of(trajectory).surface.moves or isinstance(trajectory.scene_samples.path_motion, Track)


def edge_notices(trajectory: Trajectory) -> tuple[Notice, ...]:
    return () if ground_shifts(trajectory) else off_edge(trajectory, trajectory.body.off_ground_frames)


def off_edge(trajectory: Trajectory, frames: Array) -> tuple[Notice, ...]:
    if len(frames) == 0:
        return ()
    frame = min(np.ceil(frames.min() - 1e-3) + 0.0, trajectory.body.frame_end)
    message = (
        f"On frame {frame:.7g} the rider is off the edge of the ground, {trajectory.settings.ground}, and "
        "carries on level. Extend the ground, or move the path."
    )
    return (Notice("off_ground", message),)


def offset_on_ground(trajectory: Trajectory) -> Step:
    """Shift the rider level to its right, and to its height above the ground there."""
    ground, (right, above) = ground_of(trajectory), trajectory.settings.offset

    def beside(pose: Pose) -> Array:
        return pose.position + unit(cross(pose.forward, ground.up(pose.position))) * right

    def ramped_heights(place: Callable[[Pose], Array], pose: Pose) -> Array:
        def heights_of(pose: Pose) -> Array:
            return ground.on(pose.frames).height_near(place(pose), abs(right))  # the ground may slope up to that side

        points, heights = place(pose), heights_of(pose)
        run, found = running_sum(norm(reject(np.diff(points), ground.up(points)[:, 1:]))), np.isfinite(heights)
        if found.sum() < 2:
            return heights
        filled = np.interp(run, run[found], heights[found])
        ramps = ramped(run, filled, lambda where: heights_of(trajectory.poses(np.interp(where, run, pose.frames))))
        return np.where(found, ramps, np.nan)

    def rise(pose: Pose) -> Array:
        here, there = ramped_heights(lambda each: each.position, pose), ramped_heights(beside, pose)
        return np.nan_to_num(there - here - ground.height(beside(pose)) + ground.height(pose.position))[None]

    if trajectory.settings.wheels:  # which set the height themselves
        return lambda pose: pose._replace(position=beside(pose))
    rises = _along_the_way(trajectory, TREAD_SPACING, rise, smooth=True) if right else lambda _: np.zeros(1)
    return lambda pose: pose._replace(position=beside(pose) + ground.up(beside(pose)) * (rises(pose.frames)[0] + above))


def ground_normals(trajectory: Trajectory, on_path: Poses | None = None) -> Callable[[Array], Array]:
    """Return the normal under the path on any frames. Along the path it follows the ramp, and not a stair's treads."""
    ground, poses = ground_of(trajectory), on_path or trajectory.body.path_poses

    def normal(pose: Pose) -> Array:
        pose = poses(pose.frames)
        up = ground.up(pose.position)
        normals = ground.on(pose.frames).under(pose.position).normal
        facing = np.nan_to_num(dot(normals, up))
        return unit(reject(np.where(np.abs(facing) > 0.1, normals * np.sign(facing), up), pose.forward))

    normals = _along_the_way(trajectory, SPACING, normal, smooth=True)
    return lambda frames: unit(normals(frames))


def stand_on_wheels(trajectory: Trajectory) -> tuple[Step, Bumps | None, tuple[Notice, ...]]:
    """Give the body the plane that best fits its wheels' contacts, and lift each wheel by what is left.

    Also return any bumps, and a warning if a wheel cannot touch.
    """
    ground, wheels = ground_of(trajectory), trajectory.scene_samples.wheels
    (right, above), spacing = trajectory.settings.offset, min(wheel.radius for wheel in wheels) / 2
    frames = _measuring_frames(trajectory, spacing)
    if trajectory.window is not None:  # a stance depends on the poses within a rim's reach, and on a few neighbours
        run, reach = running_sum(norm(np.diff(trajectory.poses(frames).position))), max(each.radius for each in wheels)
        first, last = run.searchsorted(np.interp(trajectory.window, frames, run) + np.array([-3, 3]) * reach)
        frames = frames[max(first - 4, 0) : last + 4]
    steer = partial(steering_angles, wheels=wheels, path_motion=trajectory.scene_samples.path_motion)
    found = stance(ground.on(frames), wheels, trajectory.poses(frames), abs(right), steer)
    hanging = frames[found.toppled | np.isnan(found.contacts.lift).any(axis=0)].tolist()
    body, on_wheels = (interpolated(trajectory, frames, each) for each in (found.body, found.wheels))
    bumps = None
    if (found.contacts.roughness > ROUGH).any():
        body, on_wheels, bumps = _over_bumps(trajectory, found, body, on_wheels, steer, spacing)

    def step(pose: Pose) -> Pose:
        vertical, count, rows = ground.up(pose.position), len(wheels), on_wheels(pose.frames)
        planes = unit(rows[count:-count].reshape(count, 3, -1).swapaxes(0, 1)).swapaxes(0, 1)
        pose = standing(pose, vertical, body(pose.frames))
        pose = pose._replace(wheel_lift=rows[:count], wheel_plane=planes, wheel_steering=rows[-count:])
        raised = pose._replace(position=pose.position + vertical * above)
        return moved_on_wheels(pose, raised, wheels) if above else pose

    if not hanging:
        return step, bumps, ()
    message = (
        f"On frame {hanging[0]:.0f} a wheel cannot touch the ground, {trajectory.settings.ground}, at an edge or a "
        "cliff. Extend the ground, or move the path."
    )
    return step, bumps, (Notice("off_ground", message),)


def back_on_bumps(trajectory: Trajectory, bumps: Bumps) -> Step:
    """Correct the lifts of a body that was leaned or raised, since its rims then touch other faces than before."""
    wheels, pose = trajectory.scene_samples.wheels, trajectory.poses(bumps.frames)
    assert pose.wheel_lift is not None and pose.wheel_steering is not None
    contacts = Contacts(ground_of(trajectory).on(pose.frames), wheels, pose, pose.wheel_steering, pose.wheel_lift)
    contacts.roll_over_bumps(bumps.near)
    misses = contacts.lift - pose.wheel_lift
    is_reached = np.abs(misses) < [[wheel.radius] for wheel in wheels]  # unlike the foot of a cliff
    correction = interpolated(trajectory, pose.frames, np.where(is_reached, misses, 0.0))
    return lambda pose: pose._replace(wheel_lift=correction(pose.frames) + pose.wheel_lift)


def _over_bumps(
    trajectory: Trajectory, found: Stance, body: Rows, on_wheels: Rows, steer: Steer, spacing: float
) -> tuple[Rows, Rows, Bumps]:
    """Measure the body and the wheels again on closer poses, where a rim may touch away from its hub."""
    ground, wheels, coarse = ground_of(trajectory), trajectory.scene_samples.wheels, found.contacts.body.frames
    roughness, run = found.contacts.roughness, running_sum(norm(np.diff(found.contacts.body.position)))
    # A rim meets a kerb a radius before its hub does.
    passed, reach = running_sum(np.where(roughness > ROUGH, 1, 0)), max(each.radius for each in wheels)
    near = passed[run[:-1].searchsorted(run[1:] + reach)] > passed[run[1:].searchsorted(run[:-1] - reach)]
    parts = NEAR_BUMP_PARTS ** (near.astype(int) + (roughness > 2 * ROUGH))
    frames = _apart(trajectory, subdivided(coarse, np.ceil(parts * min(MAX_POSES / parts.sum(), 1))), spacing)
    bumps, pose = Bumps(frames, np.flatnonzero(near[interval_of(coarse, frames)])), trajectory.poses(frames)
    ground, vertical = ground.on(frames), ground.up(pose.position)

    def measured(rows: Array, expected: Array) -> Contacts:
        placed = standing(pose, vertical, rows)
        contacts = Contacts(ground, wheels, placed, steer(placed), expected)
        contacts.roll_over_bumps(bumps.near)
        return contacts

    rough = body(frames)
    fitted, left = (contacts := measured(rough, on_wheels(frames)[: len(wheels)])).fitted(rough)
    # Beside a cliff, the body stays where it was.
    is_held = (np.interp(frames, coarse, found.toppled) > 0) & ~(np.abs(contacts.lift) < 2 * spacing).all(axis=0)
    fitted = np.where(is_held, rough, fitted)
    # Each sway of the body steers the wheels, and costs keys. So it keeps to few poses, and the lifts do the rest.
    gaps = np.diff(_progress(trajectory)(coarse))
    kept = np.isin(frames, np.delete(coarse, 1 + np.flatnonzero(near[1:] & (gaps[:-1] < gaps[1:] / 3))))
    for _ in range(BODY_ROUNDS):
        body = interpolated(trajectory, frames[kept], fitted[:, kept])
        misses = np.abs(body(frames) - fitted).max(axis=0)
        worst = np.maximum.reduceat(misses, np.flatnonzero(kept))[kept.cumsum() - 1]
        if not (added := (misses == worst) & (misses > BODY_MISS * spacing)).any():
            break
        kept |= added
    return body, interpolated(trajectory, frames, measured(body(frames), left).rows(is_held)), bumps


def _along_the_way(
    trajectory: Trajectory, spacing: float, measure: Callable[[Pose], Array], smooth: bool = False
) -> Callable[[Array], Array]:
    """Measure rows of values on `_measuring_frames`, and return their interpolation."""
    frames = _measuring_frames(trajectory, spacing)
    return interpolated(trajectory, frames, measure(trajectory.poses(frames)), smooth)


def _measuring_frames(trajectory: Trajectory, spacing: float) -> Array:
    """Return frames at even steps of distance, whatever the frame rate. On a moving ground, add the whole ones."""
    body, required = trajectory.body, trajectory.breakpoints.required_frames
    timing, (low, high) = body.timing, body.timing.extent
    spacing = float(clip(spacing, timing.travelled / MAX_POSES, max(timing.travelled / 64, 1e-9)))
    if ground_of(trajectory).surface.moves:
        frames = SampleGrid(body.frame_start, body.frame_end).breaks
        frames = subdivided(frames, np.maximum(np.ceil(np.abs(np.diff(body.distance(frames))) / spacing), 1))
    else:
        frames = np.union1d(body.clock.frames(timing.crossings(np.arange(low, high, spacing))[0]), required)
    frames = subdivided(frames, clip(np.ceil(forward_turns(trajectory.poses(frames)) / MAX_TURN), 1, 8))
    return _apart(trajectory, frames, spacing)


def _apart(trajectory: Trajectory, frames: Array, spacing: float) -> Array:
    nodes = np.maximum.accumulate(_progress(trajectory)(frames))
    return frames[np.diff(nodes, prepend=-np.inf) > 1e-3 * spacing]


def interpolated(trajectory: Trajectory, frames: Array, rows: Array, smooth: bool = False) -> Callable[[Array], Array]:
    """With `smooth`, the rows are averaged over a few decimetres, so that the edges between faces do not show."""
    if len(frames) == 1:
        return lambda frames: rows * np.ones(len(frames))
    progress = _progress(trajectory)
    nodes = progress(frames)
    if smooth:
        count = max(math.ceil(min(trajectory.body.timing.travelled / SPACING, MAX_POSES)), 64)
        # Averaging must not blur the motion of the ground itself.
        pieces = _averaged(nodes, rows, max(count, len(nodes)) if ground_of(trajectory).surface.moves else count)
    else:
        pieces = Piecewise(nodes, np.stack([Piecewise.monotone(nodes, row).controls for row in rows], axis=1))
    return lambda frames: pieces(progress(frames))


def _progress(trajectory: Trajectory) -> Callable[[Array], Array]:
    """Return the distance travelled by each frame, or the frame itself if the ground can change under a stop."""
    body = trajectory.body
    if body.is_carried or ground_of(trajectory).surface.moves:
        return lambda frames: frames
    speed = body.timing.speed
    odometer = Piecewise(speed.breaks, speed.controls * np.where(speed.controls.sum(axis=0) < 0, -1, 1)).integral()
    return lambda frames: odometer(body.clock.seconds(frames))


def _averaged(nodes: Array, rows: Array, count: int) -> Piecewise:
    """Smooth rows of values at uneven nodes into a B-spline of `count` even pieces, which keeps their end values."""
    fine = np.linspace(nodes[0], nodes[-1], 3 * count + 1)
    kernel = np.convolve([0.25, 0.5, 0.25], np.convolve(np.ones(6), np.ones(6)) / 36)
    padded = np.pad([np.interp(fine, nodes, row) for row in rows], [(0, 0), (9, 9)], "reflect", reflect_type="odd")
    return Piecewise.b_spline(fine[::3], np.array([np.convolve(row, kernel, "valid")[::3] for row in padded]))
