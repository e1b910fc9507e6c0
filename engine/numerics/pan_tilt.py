"""Orientations as the angles of a camera head, in which blending two level views never rolls.

There are four rows: azimuth, elevation, yaw about the camera's own up, and roll. Near the vertical, azimuth and roll
would turn about one axis, so there the yaw takes the place of the roll.
"""

import numpy as np

from .arrays import TINY, Array, cross, dot, level_up, norm, running_sum, smoothstep, wrapped

STEEP = np.sin(np.radians([50, 80]))  # the elevations between which the yaw takes over
VERTICAL = np.radians([75, 87])  # the elevations between which a direction loses its azimuth
LEVEL = 1e-6  # radians; less roll or yaw is the rounding of a level view
_COSTS = np.array([[1.0], [1.0], [1.0], [1.5]])  # of turning each angle; the roll is the last resort
_FLIP_SIGNS, _FLIP_TURNS = np.array([[1.0], [-1], [-1], [1]]), np.array([[1], [1], [0], [1]]) * np.pi


def axes_of(angles: Array) -> tuple[Array, Array]:
    """Return the forward and up vectors. The last two rows may be left out."""
    azimuth, elevation = angles[:2]
    x, y, flat, z = np.cos(azimuth), np.sin(azimuth), np.cos(elevation), np.sin(elevation)
    forward, up = np.array([x * flat, y * flat, z]), np.array([-x * z, -y * z, flat])
    if angles[2:].any():
        yaw, roll = angles[2:]
        forward = forward * np.cos(yaw) - cross(forward, up) * np.sin(yaw)
        up = up * np.cos(roll) + cross(forward, up) * np.sin(roll)
    return forward, up


def angles_of(forward: Array, up: Array) -> Array:
    x, y, z = forward
    if np.abs(z).max(initial=0) <= STEEP[0] and up[2].min(initial=1) > 1e-3:  # upright, and with no need of a yaw
        roll = np.arctan2(y * up[0] - x * up[1], up[2])
        roll *= np.abs(roll) > LEVEL
        return np.array([*azimuth_and_elevation(forward), np.zeros(z.shape), roll])
    level = level_up(forward)
    roll = wrapped(np.arctan2(dot(cross(forward, level), up), dot(level, up)), np.pi)
    steepness = smoothstep((np.abs(forward[2]) - STEEP[0]) / (STEEP[1] - STEEP[0]))
    roll *= (1 - steepness) * (np.abs(roll) > LEVEL)
    up = up * np.cos(roll) - cross(forward, up) * np.sin(roll)
    right = cross(forward, up)
    yaw = np.arctan(-right[2] / (forward[2] + TINY) * (steepness > 0))
    yaw *= np.abs(yaw) > LEVEL
    right, forward = right * np.cos(yaw) + forward * np.sin(yaw), forward * np.cos(yaw) - right * np.sin(yaw)
    return np.array([np.arctan2(right[0], -right[1]), np.arctan2(forward[2], up[2]), -yaw, roll])


def azimuth_and_elevation(forward: Array) -> Array:
    x, y, z = forward
    return np.array([np.arctan2(y, x), np.arctan2(z, np.sqrt(x * x + y * y))])


def has_azimuth(height: Array, lowest: Array | float = VERTICAL[0]) -> Array:
    """Return 1 for unit vectors of this height up to the elevation `lowest`, falling to 0 near the vertical."""
    return smoothstep((VERTICAL[1] - np.arcsin(np.minimum(np.abs(height), 1))) / (VERTICAL[1] - lowest))


def turn_steps(angles: Array) -> Array:
    """Return the angle of the small rotation from each orientation to the next."""
    forward, up = axes_of(angles)
    # A small turn moves the three axes by a root sum of squares that is √2 times its angle.
    return norm(np.diff(np.concatenate([forward, up, cross(forward, up)]))) / 2**0.5


def flipped(angles: Array) -> Array:
    """Return the other angles that give the same orientations: over the top, and rolled upright again."""
    return angles * _FLIP_SIGNS + _FLIP_TURNS


def nearest(angles: Array, reference: Array) -> Array:
    """Return the angles of the same orientations that differ least from the reference."""
    direct = wrapped(angles - reference)
    other = wrapped(flipped(angles) - reference)
    return reference + np.where(_cost(direct) <= _cost(other), direct, other)


def corrected(guess: Array, angles: Array) -> Array:
    """Return the angles, (4, 1), near a guess that give the same orientation as others, by Gauss-Newton steps.

    Four angles have one degree of freedom to spare, so the step of least norm is taken.
    """
    wanted, step = np.concatenate(axes_of(angles)), 1e-7
    for _ in range(6):
        axes = np.concatenate(axes_of(guess + step * np.eye(4, 5, 1)))
        guess = guess + np.linalg.lstsq((axes[:, 1:] - axes[:, :1]) / step, wanted - axes[:, :1], rcond=1e-5)[0]
    return guess


def continuous(angles: Array) -> Array:
    """Return the angles of the same orientations in which each is reached from the one before by the short way."""
    flips = _cost(wrapped(flipped(angles)[:, 1:] - angles[:, :-1])) < _cost(wrapped(np.diff(angles)))
    angles = np.where(running_sum(flips.astype(int)) % 2, flipped(angles), angles)
    # Half a turn could go either way, and rounding must not be what decides.
    return angles - 2 * np.pi * running_sum(np.rint((np.diff(angles) - 1e-5) / (2 * np.pi)))


def _cost(steps: Array) -> Array:
    return (np.abs(steps) * _COSTS).sum(axis=0)
