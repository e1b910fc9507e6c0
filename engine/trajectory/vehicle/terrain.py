"""Casts rays at the ground for the rider's height above it, its normal, and the contacts of wheels."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...errors import Notice
from ...geometry.ground import GAP_REACH, Ground, across_gap, ramped
from ...geometry.solids import is_inside
from ...inputs import WheelRest
from ...numerics.arrays import Array, angle_between, clip, cross, dot, norm, reject, running_sum, subdivided, unit
from ...numerics.piecewise import Piecewise
from ..pose import Pose, Step
from ..trajectory import Trajectory

SPACING = 0.15  # metres between the poses from which rays are cast
TREAD_SPACING = 0.06  # the same, where every tread of a stair must be found
MAX_TURN = np.radians(3)  # between those poses
MAX_POSES = 20_000
FITS = 3  # each tilts the body, which moves the wheels over the ground
MIN_FACING = 0.7  # the cosine of the steepest angle between a body and the faces that it stands on


def edge_notices(trajectory: Trajectory) -> tuple[Notice, ...]:
    if len(frames := trajectory.body.off_ground_frames) == 0:
        return ()
    frame = min(np.ceil(frames.min() - 1e-3) + 0.0, trajectory.body.frame_end)
    message = (
        f"On frame {frame:.7g} the rider is off the edge of the ground, {trajectory.settings.ground}, and "
        "carries on level. Extend the ground, or move the path."
    )
    return (Notice("off_ground", message),)


def offset_on_ground(trajectory: Trajectory) -> Step:
    """Shift the rider level to its right, and to its height above the ground there."""
    ground, (right, above) = Ground.of(trajectory.body.inputs), trajectory.settings.offset

    def beside(pose: Pose) -> Array:
        return pose.position + unit(cross(pose.forward, ground.up(pose.position))) * right

    def ramped_heights(place: Callable[[Pose], Array], pose: Pose) -> Array:
        def heights_of(pose: Pose) -> Array:
            return ground.height_near(place(pose), abs(right))  # the ground may slope up to that side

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


def ground_normals(trajectory: Trajectory) -> Callable[[Array], Array]:
    """Return the normal under the path on any frames. Along the path it follows the ramp, and not a stair's treads."""
    ground, on_path = Ground.of(trajectory.body.inputs), trajectory.body.path_poses

    def normal(pose: Pose) -> Array:
        pose = on_path(pose.frames)
        up = ground.up(pose.position)
        normals = ground.under(pose.position).normal
        facing = np.nan_to_num(dot(normals, up))
        return unit(reject(np.where(np.abs(facing) > 0.1, normals * np.sign(facing), up), pose.forward))

    normals = _along_the_way(trajectory, SPACING, normal, smooth=True)
    return lambda frames: unit(normals(frames))


def stand_on_wheels(trajectory: Trajectory) -> tuple[Step, tuple[Notice, ...]]:
    """Give the body the plane that best fits its wheels' contacts, and lift each wheel by what is left.

    Also return a warning if a wheel cannot touch.
    """
    ground, wheels = Ground.of(trajectory.body.inputs), trajectory.scene_samples.wheels
    (right, above), spacing = trajectory.settings.offset, min(wheel.radius for wheel in wheels) / 2
    hanging: list[float] = []

    def fit(pose: Pose) -> Array:
        values, touching = _fit(ground, wheels, pose, abs(right))
        hanging.extend(pose.frames[~touching].tolist())
        return values

    fitted = _along_the_way(trajectory, spacing, fit)

    def step(pose: Pose) -> Pose:
        values, vertical = fitted(pose.frames), ground.up(pose.position)
        up, lift = unit(values[:3]), values[4:]
        standing = pose._replace(
            position=pose.position + vertical * values[3],
            forward=_heading_on(pose.forward, vertical, up),
            up=up,
            wheel_lift=lift,
        )
        return (
            moved_on_wheels(standing, standing._replace(position=standing.position + vertical * above), wheels)
            if above
            else standing
        )

    if not hanging:
        return step, ()
    message = (
        f"On frame {hanging[0]:.0f} a wheel cannot touch the ground, {trajectory.settings.ground}, at an edge or a "
        "cliff. Extend the ground, or move the path."
    )
    return step, (Notice("off_ground", message),)


def moved_on_wheels(before: Pose, after: Pose, wheels: Sequence[WheelRest]) -> Pose:
    """Return the pose `after`, with its wheels lifted so that they stay on the plane that they stood on `before`."""
    if not wheels:
        return after
    normal = before.upward if before.wheel_plane is None else before.wheel_plane
    mounts = zip(_mounts(before, wheels), _mounts(after, wheels), strict=True)
    heights = np.array([dot(old - new, normal) for old, new in mounts])
    if before.wheel_lift is not None:
        heights += before.wheel_lift * dot(before.upward, normal)
    return after._replace(wheel_lift=heights / np.maximum(dot(after.upward, normal), 0.1), wheel_plane=normal)


def _mounts(pose: Pose, wheels: Sequence[WheelRest]) -> list[Array]:
    """Return where the centre of each wheel is, if it is not lifted."""
    axes = np.array([cross(pose.forward, pose.upward), pose.forward, pose.upward])
    return [pose.position + np.tensordot(wheel.centre, axes, 1) for wheel in wheels]


def _heading_on(forward: Array, vertical: Array, up: Array) -> Array:
    """Pitch `forward` into the plane of `up`, keeping its direction as seen from above."""
    return unit(forward - vertical * dot(forward, up) / np.maximum(dot(vertical, up), 1e-3))


def _fit(ground: Ground, wheels: Sequence[WheelRest], pose: Pose, aside: float) -> tuple[Array, Array]:
    """Return rows of the body's up vector, its rise from the pose, and each wheel's lift; and where all wheels touch.

    The pose lies on the ground, or `aside` metres level from there.
    """
    centres, radii = np.array([wheel.centre for wheel in wheels]), np.array([[wheel.radius] for wheel in wheels])
    middle, vertical = centres[:, :2].mean(axis=0), ground.up(pose.position)
    # Wheels in one line leave a slope open, and the pseudo-inverse then leaves it as it is.
    to_slopes = np.linalg.pinv(centres[:, :2] - middle, 1e-3)
    reach = 2 * radii + np.linalg.norm(centres[:, :2], axis=1, keepdims=True) / 2
    heading, up = pose.forward, unit(reject(vertical, pose.forward))
    rise = np.full(len(pose.frames), (radii[:, 0] - centres[:, 2]).mean())
    if aside:
        rise += np.nan_to_num(ground.height_near(pose.position, aside) - ground.height(pose.position))
    on_path, toppled = None, np.zeros(len(rise), bool)
    for fits_left in range(FITS, -1, -1):
        body = pose._replace(
            position=pose.position + vertical * rise, forward=_heading_on(heading, vertical, up), up=up
        )
        contacts = [_contact(ground, *each, up) for each in zip(_mounts(body, wheels), radii, reach, strict=True)]
        lift, facing = np.array(contacts).swapaxes(0, 1)
        touching, lift = np.isfinite(lift), np.nan_to_num(lift)
        if on_path is None:
            on_path = np.vstack([up, rise, np.where(np.abs(lift) < radii, lift, 0.0)])
        else:
            # No plane fits both the top and the foot of a cliff, so there the body stays on the path.
            toppled |= np.where(touching, facing, dot(up, on_path[:3])).mean(axis=0) < MIN_FACING
            toppled |= np.abs(rise - on_path[3]) > reach.max()
        if not fits_left or np.abs(slopes := to_slopes @ lift).max() + np.abs(lift.mean(axis=0)).max() < 1e-5:
            return np.where(toppled, on_path, np.vstack([up, rise, lift])), touching.all(axis=0) & ~toppled
        rise = rise + (lift.mean(axis=0) - middle @ slopes) / np.maximum(dot(vertical, up), 0.1)
        up = unit(up - cross(body.forward, up) * slopes[0] - body.forward * slopes[1])
    raise AssertionError("the last round returns")


def _contact(ground: Ground, centre: Array, radius: Array, reach: Array, up: Array) -> Array:
    """Return rows of how far to raise a wheel for it to touch, and the cosine of the face's slope. Both may be NaN."""

    def cast(which: Array | slice, height: Array, aside: Array | float = 0.0) -> Array:
        hits = ground.surface.ray_cast(centre[:, which] + up[:, which] * height + aside, -up[:, which])
        facing = np.abs(dot(hits.normal, up[:, which]))
        lift = height - hits.distance + radius / np.maximum(facing, MIN_FACING)
        return np.where(hits.distance < height + 2 * reach, [lift, facing], np.nan)

    found = cast(slice(None), reach)
    # What lies above the wheel's centre may be a roof.
    if len(high := np.flatnonzero(found[0] > radius)):
        high = high[~is_inside(ground.surface, centre[:, high], up[:, high])[0]]
        lower = cast(high, np.zeros(1))
        found[:, high] = np.where(np.abs(lower[0]) < found[0, high], lower, found[:, high])
    # A wheel rolls over a narrow gap.
    floor = np.nan_to_num(found[0], nan=-np.inf) + GAP_REACH
    if len(low := np.flatnonzero((floor < 0) | (found[0] > radius))):
        sides = np.array([cast(low, radius, across_gap(up[:, low]) * sign) for sign in (1, -1)])
        # Through a gap under a roof, the roof is all that was found.
        floor = np.where(floor[low] < 0, floor[low], -radius)
        spanned = (sides[:, 0] > floor).all(axis=0) & (np.abs(sides[:, 0]) < radius).all(axis=0)
        found[:, low] = np.where(spanned, sides.mean(axis=0), found[:, low])
    return found


def _along_the_way(
    trajectory: Trajectory, spacing: float, measure: Callable[[Pose], Array], smooth: bool = False
) -> Callable[[Array], Array]:
    """Measure rows of values at even steps of distance, whatever the frame rate. Return their interpolation.

    With `smooth`, they are averaged over a few decimetres, so that the edges between faces do not show.
    """
    body, required = trajectory.body, trajectory.breakpoints.required_frames
    timing, (low, high) = body.timing, body.timing.extent
    spacing = float(clip(spacing, timing.travelled / MAX_POSES, max(timing.travelled / 64, 1e-9)))
    passing = body.clock.frames(timing.crossings(np.arange(low, high, spacing))[0])
    signs = np.where(timing.speed.controls.sum(axis=0) < 0, -1, 1)
    odometer = Piecewise(timing.speed.breaks, timing.speed.controls * signs).integral()

    def progress(frames: Array) -> Array:
        # A path that moves carries the rider over the ground even while it is at rest.
        return frames if body.is_carried else odometer(body.clock.seconds(frames))

    frames = np.union1d(passing, required)
    forward = trajectory.poses(frames).forward
    frames = subdivided(frames, clip(np.ceil(angle_between(forward[:, :-1], forward[:, 1:]) / MAX_TURN), 1, 8))
    nodes = np.maximum.accumulate(progress(frames))
    apart = np.diff(nodes, prepend=-np.inf) > 1e-3 * spacing
    nodes, values = nodes[apart], measure(trajectory.poses(frames[apart]))
    if len(nodes) == 1:
        return lambda frames: values * np.ones(len(frames))
    if smooth:
        pieces = _averaged(nodes, values, max(math.ceil(timing.travelled / max(spacing, SPACING)), 64))
    else:
        pieces = Piecewise(nodes, np.stack([Piecewise.monotone(nodes, row).controls for row in values], axis=1))
    return lambda frames: pieces(progress(frames))


def _averaged(nodes: Array, rows: Array, count: int) -> Piecewise:
    """Smooth rows of values at uneven nodes into a B-spline of `count` even pieces, which keeps their end values."""
    fine = np.linspace(nodes[0], nodes[-1], 3 * count + 1)
    kernel = np.convolve([0.25, 0.5, 0.25], np.convolve(np.ones(6), np.ones(6)) / 36)
    padded = np.pad([np.interp(fine, nodes, row) for row in rows], [(0, 0), (9, 9)], "reflect", reflect_type="odd")
    return Piecewise.b_spline(fine[::3], np.array([np.convolve(row, kernel, "valid")[::3] for row in padded]))
