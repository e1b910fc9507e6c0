"""Where wheels touch the ground, and the plane of the body that they carry. A wheel is a disc through its hub."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.ground import GAP_REACH, Ground, across_gap
from ...geometry.solids import is_inside
from ...inputs import Deformation, WheelRest
from ...numerics.arrays import TINY, Array, clip, cross, dot, ranges, reject, running_sum, unit
from ...numerics.tracks import Track
from ..pose import Pose
from .axles import Axles

FITS = 3  # each tilts the body, which moves the wheels over the ground
MIN_FACING = 0.7  # the cosine of the steepest angle between a body and the faces that it stands on
ROUGH = 0.04  # radii by which a contact lies off its neighbour's plane, where the rim may touch away from the hub
CREASE = 0.98  # the cosine between the normals of two contacts, below which that holds too
MAX_NEIGHBOURS = 64  # poses to each side, whose contacts a rim is tested against


class Contacts(NamedTuple):
    """A wheel's contact on each pose. Where it has none, they are NaN."""

    lift: Array  # by which to raise it, for it to touch
    normal: Array
    roughness: Array  # in radii, between each pose and the next


class Stance(NamedTuple):
    """A body on its wheels, on each pose."""

    rows: Array  # its up vector, its rise from the pose, and then the wheels' lifts, normals and steering angles
    touching: Array  # whether all wheels touch
    roughness: Array  # the worst of any wheel


def mounts(pose: Pose, wheels: Sequence[WheelRest]) -> Array:
    """Return where the centre of each wheel is if it is not lifted, (wheels, 3, n)."""
    axes = np.array([cross(pose.forward, pose.upward), pose.forward, pose.upward])
    return pose.position + np.tensordot(np.array([wheel.centre for wheel in wheels]), axes, 1)


def heading_on(forward: Array, vertical: Array, up: Array) -> Array:
    """Pitch `forward` into the plane of `up`, keeping its direction as seen from above."""
    return unit(forward - vertical * dot(forward, up) / np.maximum(dot(vertical, up), 1e-3))


def rim_depth(radius: float, heading: Array, up: Array, normal: Array) -> Array:
    """Return how far below its hub a wheel's rim reaches, along the ground's normal."""
    return radius * np.sqrt(np.maximum(1 - dot(unit(cross(heading, up)), normal) ** 2, 0))


def moved_on_wheels(before: Pose, after: Pose, wheels: Sequence[WheelRest], is_layer: bool = False) -> Pose:
    """Return the pose `after`, with its wheels lifted so that their rims stay on what they stood on `before`.

    Wheels are steered for the poses without layers. So a layer tips them with the body, and a step steers them anew.
    """
    if not wheels:
        return after
    plane = before.upward if before.wheel_plane is None else before.wheel_plane
    shifts, lifts = mounts(before, wheels) - mounts(after, wheels), []
    if before.wheel_lift is not None:
        shifts += before.wheel_lift[:, None] * before.upward
    normals = np.broadcast_to(plane, shifts.shape)
    steering = np.zeros((len(wheels), 1)) if before.wheel_steering is None else before.wheel_steering
    headings = wheel_headings(before, steering)
    if before.wheel_steering is not None and not is_layer:
        left, ahead = ((headings * axis).sum(axis=1) for axis in (cross(after.upward, after.forward), after.forward))
        steering = np.arctan2(left, ahead) * [[wheel.steering_axis is not None] for wheel in wheels]
        after = after._replace(wheel_steering=steering)
    sides = (headings, before.upward), (wheel_headings(after, steering), after.upward)
    for index, (wheel, normal) in enumerate(zip(wheels, normals, strict=True)):
        old, new = (rim_depth(wheel.radius, each[index], up, normal) for each, up in sides)
        lifts.append((dot(shifts[index], normal) + new - old) / np.maximum(dot(after.upward, normal), 0.1))
    return after._replace(wheel_lift=np.array(lifts), wheel_plane=plane)


def wheel_headings(pose: Pose, steering: Array) -> Array:
    """Return the way that each wheel rolls, (wheels, 3, n), from its steering angles."""
    return pose.forward * np.cos(steering)[:, None] + cross(pose.upward, pose.forward) * np.sin(steering)[:, None]


def steering_angles(pose: Pose, wheels: Sequence[WheelRest], path_motion: Track | Deformation | None) -> Array:
    axles, straight = Axles(pose, path_motion), np.zeros(len(pose.frames))
    return np.array([straight if wheel.steering_axis is None else axles.steered(wheel) for wheel in wheels])


def stance(
    ground: Ground, wheels: Sequence[WheelRest], pose: Pose, aside: float, path_motion: Track | Deformation | None
) -> Stance:
    """Fit a plane to the wheels' contacts. The poses are in order, on the ground or `aside` metres level from there."""
    centres, radii = np.array([wheel.centre for wheel in wheels]), np.array([[wheel.radius] for wheel in wheels])
    middle, vertical = centres[:, :2].mean(axis=0), ground.up(pose.position)
    # Wheels in one line leave a slope open, and the pseudo-inverse then leaves it as it is.
    to_slopes = np.linalg.pinv(centres[:, :2] - middle, 1e-3)
    reach = 2 * radii + np.linalg.norm(centres[:, :2], axis=1, keepdims=True) / 2
    heading, up = pose.forward, unit(reject(vertical, pose.forward))
    rise = np.full(len(pose.frames), (radii[:, 0] - centres[:, 2]).mean())
    if aside:
        rise += np.nan_to_num(ground.height_near(pose.position, aside) - ground.height(pose.position))
    steering = steering_angles(pose._replace(up=up), wheels, path_motion)
    on_path, toppled = None, np.zeros(len(rise), bool)
    for fits_left in range(FITS, -1, -1):
        body = pose._replace(position=pose.position + vertical * rise, forward=heading_on(heading, vertical, up), up=up)
        headings = wheel_headings(body, steering)
        each_wheel = zip(mounts(body, wheels), headings, radii[:, 0], reach[:, 0], strict=True)
        lift, normals, roughness = map(
            np.array, zip(*(_contacts(ground, body, *each) for each in each_wheel), strict=True)
        )
        touching, lift, facing = np.isfinite(lift), np.nan_to_num(lift), (normals * up).sum(axis=1)
        if on_path is None:
            on_path = np.vstack([up, rise, np.where(np.abs(lift) < radii, lift, 0.0), *[up] * len(wheels)])
        else:
            # No plane fits both the top and the foot of a cliff, so there the body stays on the path.
            toppled |= np.where(touching, facing, dot(up, on_path[:3])).mean(axis=0) < MIN_FACING
            toppled |= np.abs(rise - on_path[3]) > reach.max()
        if not fits_left or np.abs(slopes := to_slopes @ lift).max() + np.abs(lift.mean(axis=0)).max() < 1e-5:
            rows = np.vstack([up, rise, lift, *np.where(facing[:, None] > MIN_FACING, normals, up)])
            rows = np.vstack([np.where(toppled, on_path, rows), steering])
            return Stance(rows, touching.all(axis=0) & ~toppled, roughness.max(axis=0))
        rise = rise + (lift.mean(axis=0) - middle @ slopes) / np.maximum(dot(vertical, up), 0.1)
        up = unit(up - cross(body.forward, up) * slopes[0] - body.forward * slopes[1])
    raise AssertionError("the last round returns")


def _contacts(ground: Ground, body: Pose, centre: Array, heading: Array, radius: float, reach: float) -> Contacts:
    up = body.upward
    found = _under_hub(ground, centre, radius, reach, up)
    points, normal = centre + up * (found[0] - radius), found[1:]
    lift = found[0] - radius + rim_depth(radius, heading, up, normal) / np.maximum(dot(normal, up), MIN_FACING)
    chords = np.diff(points)
    if ground.frames is not None:  # the ground's own motion between two poses is no bump
        earlier = ground.part(slice(-1))
        then = _under_hub(earlier, centre[:, 1:], radius, reach, up[:, 1:])[0]
        chords += up[:, 1:] * np.nan_to_num(then - found[0, 1:])
        points = running_sum(np.where(np.isnan(chords), np.diff(centre), chords))
    # Across a step, the next contact lies to the same side of both faces. Across a crease it does not.
    first, second = np.nan_to_num([dot(chords, each) for each in (normal[:, :-1], normal[:, 1:])]) / radius
    roughness = np.where(first * second > 0, np.minimum(np.abs(first), np.abs(second)), 0)
    roughness[roughness > 1] = 0  # a wall or a drop, which no wheel rolls over
    roughness = np.maximum(roughness, 2 * ROUGH * (dot(normal[:, :-1], normal[:, 1:]) < CREASE))
    if (rough := roughness > ROUGH).any():
        which, clear = _over_bumps(points, heading, up, radius, rough)
        lift[which] = np.where(np.isfinite(clear), found[0, which] - radius + clear, lift[which])
    return Contacts(lift, normal, roughness)


def _over_bumps(points: Array, heading: Array, up: Array, radius: float, rough: Array) -> tuple[Array, Array]:
    """Roll a wheel over the line through `points`, which lie under its hub on each pose.

    Return the poses near the `rough` intervals, and the height of the hub over its point on each.
    """
    steps = np.nan_to_num(np.abs(dot(np.diff(points), heading[:, 1:])))
    run, index = running_sum(steps), np.arange(points.shape[1])
    first = np.maximum(run.searchsorted(run - radius) - 1, np.maximum(index - MAX_NEIGHBOURS, 0))
    last = np.minimum(run.searchsorted(run + radius, "right"), np.minimum(index + MAX_NEIGHBOURS, len(steps)))
    passed = running_sum(rough.astype(int))
    which = np.flatnonzero(passed[last] > passed[first])
    owner, rank = ranges((last - first)[which])
    at = which[owner]
    ends = [points[:, first[at] + rank + end] - points[:, at] for end in (0, 1)]
    (x0, x1), (z0, z1) = ([dot(end, axis[:, at]) for end in ends] for axis in (heading, up))
    # The rim touches a segment where it has the same slope, or else at an end.
    slope = (z1 - z0) / (x1 - x0 + TINY)
    x = clip(radius * slope / np.hypot(1, slope), np.minimum(x0, x1), np.maximum(x0, x1))
    heights = z0 + slope * (x - x0) + np.sqrt(np.maximum(radius**2 - x**2, 0))
    clear = np.full(len(which), np.nan)
    np.fmax.at(clear, owner, np.where((np.abs(x) < radius) & (np.maximum(z0, z1) < radius), heights, np.nan))
    return which, clear


def _under_hub(ground: Ground, centre: Array, radius: float, reach: float, up: Array) -> Array:
    """Return rows of the ground's height over the bottom of a wheel, and its normal. All may be NaN."""

    def cast(which: Array | slice, height: float, aside: Array | float = 0.0) -> Array:
        starts = centre[:, which] + up[:, which] * height + aside
        hits = ground.surface.ray_cast(starts, -up[:, which], ground.part(which).frames)
        rows = np.vstack([height - hits.distance + radius, hits.normal * np.sign(dot(hits.normal, up[:, which]))])
        return np.where(hits.distance < height + 2 * reach, rows, np.nan)

    found = cast(slice(None), reach)
    # What lies above the wheel's centre may be a roof.
    if len(high := np.flatnonzero(found[0] > radius)):
        high = high[~is_inside(ground.surface, centre[:, high], up[:, high], ground.part(high).frames)[0]]
        lower = cast(high, 0.0)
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
