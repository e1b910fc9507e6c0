"""Where wheels touch the ground, and the plane of the body that they carry. A wheel is a disc through its hub."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...geometry.ground import GAP_REACH, Ground, across_gap
from ...geometry.solids import is_inside
from ...inputs import Deformation, WheelRest
from ...numerics.arrays import Array, clip, cross, dot, reject, running_sum, unit
from ...numerics.tracks import Track
from ..pose import Pose
from .axles import Axles

FITS = 3  # each tilts the body, which moves the wheels over the ground
SETTLED = 1e-4  # metres and radians; a fit that would move the body less is left out
MIN_FACING = 0.7  # the cosine of the steepest angle between a body and the faces that it stands on
ROUGH = 0.04  # radii by which a contact lies off its neighbour's plane, where the rim may touch away from the hub
CREASE = 0.98  # the cosine between the normals of two contacts, below which that holds too
MAX_NEIGHBOURS = 64  # poses to each side, whose contacts a rim is tested against

Wheels = Sequence[WheelRest]
Steer = Callable[[Pose], Array]  # gives the wheels' steering angles, (wheels, n), for poses in order


def mounts(pose: Pose, wheels: Wheels) -> Array:
    """Return where the centre of each wheel is if it is not lifted, (wheels, 3, n)."""
    axes = np.array([cross(pose.forward, pose.upward), pose.forward, pose.upward])
    return pose.position + np.tensordot(np.array([wheel.centre for wheel in wheels]), axes, 1)


def heading_on(forward: Array, vertical: Array, up: Array) -> Array:
    """Pitch `forward` into the plane of `up`, keeping its direction as seen from above."""
    return unit(forward - vertical * dot(forward, up) / np.maximum(dot(vertical, up), 1e-3))


def rim_depth(radius: Array, heading: Array, up: Array, normal: Array) -> Array:
    """Return how far below its hub a wheel's rim reaches, along the ground's normal."""
    return radius * np.sqrt(np.maximum(1 - dot(unit(cross(heading, up)), normal) ** 2, 0))


def moved_on_wheels(before: Pose, after: Pose, wheels: Wheels, is_layer: bool = False) -> Pose:
    """Return the pose `after`, with its wheels lifted so that their rims stay on what they stood on `before`.

    Wheels are steered for the poses without layers. So a layer tips them with the body, and a step steers them anew.
    """
    if not wheels:
        return after
    plane = before.upward if before.wheel_plane is None else before.wheel_plane
    shifts = mounts(before, wheels) - mounts(after, wheels)
    if before.wheel_lift is not None:
        shifts += before.wheel_lift[:, None] * before.upward
    steering = np.zeros((len(wheels), 1)) if before.wheel_steering is None else before.wheel_steering
    headings = wheel_headings(before, steering)
    if before.wheel_steering is not None and not is_layer:
        left, ahead = ((headings * axis).sum(axis=1) for axis in (cross(after.upward, after.forward), after.forward))
        steering = np.arctan2(left, ahead) * [[wheel.steering_axis is not None] for wheel in wheels]
        after = after._replace(wheel_steering=steering)
    normals, radii = np.broadcast_to(plane, shifts.shape).swapaxes(0, 1), np.array([[each.radius] for each in wheels])
    sides = (headings, before.upward), (wheel_headings(after, steering), after.upward)
    old, new = (rim_depth(radii, each.swapaxes(0, 1), up[:, None], normals) for each, up in sides)
    lifts = (dot(shifts.swapaxes(0, 1), normals) + new - old) / np.maximum(dot(after.upward[:, None], normals), 0.1)
    return after._replace(wheel_lift=lifts, wheel_plane=plane)


def wheel_headings(pose: Pose, steering: Array) -> Array:
    """Return the way that each wheel rolls, (wheels, 3, n), from its steering angles."""
    return pose.forward * np.cos(steering)[:, None] + cross(pose.upward, pose.forward) * np.sin(steering)[:, None]


def steering_angles(pose: Pose, wheels: Wheels, path_motion: Track | Deformation | None) -> Array:
    axles, straight = Axles(pose, wheels, path_motion), np.zeros(len(pose.frames))
    return np.array([straight if wheel.steering_axis is None else axles.steered(wheel) for wheel in wheels])


def standing(pose: Pose, vertical: Array, rows: Array) -> Pose:
    """Return the poses of a body whose rows are its up vector, and its rise from `pose`."""
    up, position = unit(rows[:3]), pose.position + vertical * rows[3]
    return pose._replace(position=position, forward=heading_on(pose.forward, vertical, up), up=up)


class Contacts:
    """The ground under the hubs of a body's poses, which are in order. Vectors are (3, wheels, n).

    The wheels are `expected` to need about these lifts. Where one has no contact, its values are NaN.
    """

    def __init__(self, ground: Ground, wheels: Wheels, body: Pose, steering: Array, expected: Array) -> None:
        self._ground, self.body, self.steering = ground, body, steering
        self._radii, self._plan = np.hsplit(np.array([[each.radius, *each.centre[:2]] for each in wheels]), [1])
        self.reach = 2 * self._radii + np.linalg.norm(self._plan, axis=1, keepdims=True) / 2
        self._up, self._heading = body.upward[:, None], wheel_headings(body, steering).swapaxes(0, 1)
        expected = clip(expected, -self._radii, self._radii)
        self._hubs = mounts(body, wheels).swapaxes(0, 1) + self._up * expected
        self._heights, self.normals = self._under_hubs(ground)
        self._on_point, self.facing = self._heights + expected, dot(self.normals, self._up)
        depth = rim_depth(self._radii, self._heading, self._up, self.normals)
        self.lift = self._on_point - self._radii + depth / np.maximum(self.facing, MIN_FACING)

    def _under_hubs(self, ground: Ground) -> tuple[Array, Array]:
        count, wheels = len(self.body.frames), len(self._radii)
        ground, up = ground.part(np.tile(np.arange(count), wheels)), np.tile(self._up[:, 0], wheels)
        found = _under_hub(ground, self._hubs.reshape(3, -1), self._radii.repeat(count), self.reach.repeat(count), up)
        return found[0].reshape(wheels, count), found[1:].reshape(3, wheels, count)

    @cached_property
    def _chords(self) -> Array:
        """From the point under each hub to the next. The ground's own motion between two poses is no bump."""
        heights = self._heights
        if (frames := self._ground.frames) is not None:
            heights = self._under_hubs(self._ground._replace(frames=np.roll(frames, 1)))[0]
        points = [self._hubs + self._up * (each - self._radii) for each in (self._heights, heights)]
        return points[1][..., 1:] - points[0][..., :-1]

    @property
    def roughness(self) -> Array:
        """The worst of any wheel between each pose and the next, in radii."""
        before, after = self.normals[..., :-1], self.normals[..., 1:]
        # Across a step, the next contact lies to the same side of both faces. Across a crease it does not.
        first, second = (dot(self._chords, each) / self._radii for each in (before, after))
        steps = np.where(first * second > 0, np.minimum(np.abs(first), np.abs(second)), 0)
        steps[steps > 1] = 0  # a wall or a drop, which no wheel rolls over
        return np.maximum(steps, 2 * ROUGH * (dot(before, after) < CREASE)).max(axis=0)

    def rows(self, toppled: Array) -> Array:
        """Return the lifts, normals and steering angles. Where no plane fits, a wheel travels a radius at most."""
        normals = np.where((self.facing > MIN_FACING) & ~toppled, self.normals, self._up).swapaxes(0, 1)
        lifts = np.where(np.abs(self.lift) < np.where(toppled, self._radii, np.inf), self.lift, 0.0)
        return np.vstack([lifts, *normals, self.steering])

    def fitted(self, rows: Array) -> tuple[Array, Array]:
        """Return the rows of the body on the plane that best fits the lifts, and what to expect of the wheels there."""
        position, forward, up, lift = self.body.position, self.body.forward, self._up[:, 0], np.nan_to_num(self.lift)
        middle, vertical = self._plan.mean(axis=0), self._ground.up(position)
        # Wheels in one line leave a slope open, and the pseudo-inverse then leaves it as it is.
        slopes = np.linalg.pinv(self._plan - middle, 1e-3) @ lift
        rise = lift.mean(axis=0) - middle @ slopes
        tilted = unit(up - cross(forward, up) * slopes[0] - forward * slopes[1])
        rows = np.vstack([tilted, rows[3] + rise / np.maximum(dot(vertical, up), 0.1)])
        return rows, np.nan_to_num(self._on_point) - rise - self._plan @ slopes

    def roll_over_bumps(self, which: Array) -> None:
        """On some poses, lift each rim onto the points under its hub on the poses around, which must be close."""
        heading, up, normals = self._heading[..., 1:], self._up[..., 1:], np.nan_to_num(self.normals)
        right = cross(heading, up)
        # Each wheel's way is unrolled into the complex plane, without what it climbs by sliding sideways.
        along, aside, above = (dot(self._chords, each) for each in (heading, right, up))
        camber = dot(normals[..., 1:] + normals[..., :-1], right) / np.maximum(2 * self.facing[:, 1:], 2 * MIN_FACING)
        steps = np.nan_to_num((along + 1j * (above + aside * camber)) / self._radii, nan=2.0)
        pitch = np.exp(1j * running_sum(dot(np.diff(self._heading), up)))
        ways, runs = running_sum(steps * pitch[:, 1:]), running_sum(np.abs(steps.real))
        for wheel, (way, run) in enumerate(zip(ways, runs, strict=True)):
            first = np.maximum(run.searchsorted(run[which] - 1), which - MAX_NEIGHBOURS)
            counts = np.minimum(run.searchsorted(run[which] + 1), which + MAX_NEIGHBOURS) - first
            starts = running_sum(counts)
            points = way.take(np.arange(starts[-1]) + (first - starts[:-1]).repeat(counts)) - way[which].repeat(counts)
            points *= pitch[wheel, which].conj().repeat(counts)
            room = 1 - points.real**2
            clear = (points.imag + np.sqrt(np.abs(room))) * ((room > 0) & (points.imag < 1))
            highest = np.maximum.reduceat(clear, starts[:-1])
            self.lift[wheel, which] = self._on_point[wheel, which] + (highest - 1) * self._radii[wheel]


class Stance(NamedTuple):
    """A body on its wheels, on each pose."""

    body: Array  # rows, as for `standing`
    wheels: Array  # rows, as `Contacts` gives them
    toppled: Array  # where it stays on the path
    contacts: Contacts


def stance(ground: Ground, wheels: Wheels, pose: Pose, aside: float, steer: Steer) -> Stance:
    """Fit a plane to the wheels' contacts. The poses are in order, on the ground or `aside` metres level from there."""
    radii, vertical = np.array([[wheel.radius] for wheel in wheels]), ground.up(pose.position)
    rise = np.full(len(pose.frames), np.mean([wheel.radius - wheel.centre[2] for wheel in wheels]))
    if aside:
        rise += np.nan_to_num(ground.height_near(pose.position, aside) - ground.height(pose.position))
    rows = on_path = np.vstack([unit(reject(vertical, pose.forward)), rise])
    steering, left, toppled = steer(pose._replace(up=on_path[:3])), 0 * radii, np.zeros(len(rise), bool)
    first = found = Contacts(ground, wheels, standing(pose, vertical, rows), steering, left)
    for _ in range(FITS):
        fitted, left = found.fitted(rows)
        if np.abs(fitted - rows).max() < SETTLED:
            break
        rows, found = fitted, Contacts(ground, wheels, standing(pose, vertical, fitted), steering, left)
        # No plane fits both the top and the foot of a cliff, so there the body stays on the path.
        toppled |= np.where(np.isfinite(found.lift), found.facing, dot(rows[:3], on_path[:3])).mean(axis=0) < MIN_FACING
        toppled |= np.abs(rows[3] - rise) > found.reach.max()
    on_wheels = np.where(toppled, first.rows(toppled), found.rows(toppled))
    return Stance(np.where(toppled, on_path, rows), on_wheels, toppled, found)


def _under_hub(ground: Ground, centre: Array, radius: Array, reach: Array, up: Array) -> Array:
    """Return rows of the ground's height over the bottom of a wheel, and its normal. All may be NaN."""

    def cast(which: Array | slice, height: Array | float, aside: Array | float = 0.0) -> Array:
        starts = centre[:, which] + up[:, which] * height + aside
        hits = ground.surface.ray_cast(starts, -up[:, which], ground.part(which).frames)
        normals = hits.normal * np.sign(dot(hits.normal, up[:, which]))
        rows = np.vstack([height - hits.distance + radius[which], normals])
        return np.where(hits.distance < height + 2 * reach[which], rows, np.nan)

    found = cast(slice(None), reach)
    # What lies above the wheel's centre may be a roof.
    if len(high := np.flatnonzero(found[0] > radius)):
        high = high[~is_inside(ground.surface, centre[:, high], up[:, high], ground.part(high).frames)[0]]
        lower = cast(high, 0.0)
        found[:, high] = np.where(np.abs(lower[0]) < found[0, high], lower, found[:, high])
    # A wheel rolls over a narrow gap. Through one under a roof, the roof is all that was found.
    floor = np.nan_to_num(found[0], nan=-np.inf) + GAP_REACH
    low, floor = np.flatnonzero((floor < 0) | (found[0] > radius)), np.where(floor < 0, floor, -radius)
    middle = np.zeros((4, len(low)))
    for sign in (1, -1):
        if len(low):
            side = cast(low, radius[low], across_gap(up[:, low]) * sign)
            spanned = (side[0] > floor[low]) & (np.abs(side[0]) < radius[low])
            low, middle = low[spanned], (middle + side / 2)[:, spanned]
    found[:, low] = middle
    return found
