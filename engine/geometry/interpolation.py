"""A path through given points, with continuous curvature, that keeps close to the straight legs between them.

Each leg starts as a cubic whose tangents bisect the turns, with handles that make it a circular arc where the points
allow. It is raised to a quintic, whose two middle control points then give neighbouring legs the same curvature.
"""

import numpy as np

from ..numerics.arrays import (
    ROUNDING,
    Array,
    angle_between,
    clip,
    differences,
    dot,
    norm,
    reject,
    running_sum,
    runs,
    shifted,
    unit,
)
from ..numerics.piecewise import Piecewise, elevated
from .curves import PiecewiseBezier
from .path import REVERSAL, Path, Spot, measured
from .splines import Spline

MAX_STRAY = 0.32  # from a leg's chord, as a fraction of its length
CUSP = np.radians(179.9)  # a sharper turn is a reversal on a line, which has no side to turn on
CORNER_HANDLE = 0.02  # of the leg's length
HAIRPIN_HANDLE = 2.7  # handles shrink with the cosine of half the turn; this leaves turns up to 120° circular


def path_through(points: Array, name: str) -> Path | Spot:
    """Return the path through points, (3, n), or their spot if they are all in one place."""
    if _distinct(points)[1].shape[1] == 1:
        return Spot(name, points[:, :1], points.shape[1])
    return measured((name, points.tobytes()), lambda: Path(spline_through(points), name))


def spline_through(points: Array) -> Spline:
    """Interpolate points, (3, n), in two places or more. Neighbours in one place share a mark, and make a corner.

    Ending on the first point closes the spline.
    """
    marks, distinct = _distinct(points)
    is_corner = np.bincount(marks.astype(int)) > 1
    is_corner[[0, -1]] |= is_corner[[-1, 0]] & _is_closed(distinct)
    controls = _legs(distinct, np.array([is_corner[:-1], is_corner[1:]]))
    with_tilt = np.concatenate([controls, np.zeros_like(controls[:, :1])], axis=1)
    return Spline(PiecewiseBezier(np.arange(controls.shape[-1] + 1.0), with_tilt), marks)


def reversals(points: Array) -> Array:
    """Return the indices of the points at which the path through them doubles back."""
    marks, distinct = _distinct(points)
    directions = unit(differences(distinct))
    turns = angle_between(shifted(directions, 1), directions) > REVERSAL
    turns[:1] &= _is_closed(distinct)
    return np.flatnonzero(np.isin(marks, np.flatnonzero(turns)))


def _distinct(points: Array) -> tuple[Array, Array]:
    """Merge neighbours that are in one place. Return each point's index among those that are left, and those."""
    gaps = norm(differences(points))
    near = min(1e-4 * gaps.sum(), 1e-3)
    same_place = near + 4 * ROUNDING * np.abs(points).max(axis=0)
    apart = gaps > same_place[1:]
    for first, last in runs(~apart):
        # Near points that lead away in a chain are not in one place. Only what rounding cannot part is merged there.
        if norm(points[:, first : last + 2] - points[:, first, None]).max() > same_place[first + 1]:
            kept = points[:, first]
            for gap in range(first, last + 1):
                apart[gap] = norm(points[:, gap + 1] - kept) > same_place[gap + 1] - 0.97 * near
                kept = points[:, gap + 1] if apart[gap] else kept
    distinct = points[:, np.append(True, apart)]
    if distinct.shape[1] > 2 and norm(distinct[:, -1] - distinct[:, 0]) <= same_place[0]:
        distinct[:, -1] = distinct[:, 0]
    return running_sum(apart.astype(float)), distinct


def _is_closed(distinct: Array) -> bool:
    return distinct.shape[1] > 2 and bool((distinct[:, 0] == distinct[:, -1]).all())


def _legs(points: Array, corners: Array) -> Array:
    """Return the control points, (6, 3, legs). In what follows, an axis of two is a leg's start and its end."""
    chords = differences(points)
    length, direction = norm(chords), unit(chords)
    tangent, handle, joined = _ends(direction, length, _is_closed(points), corners)
    # At each leg's start, the fraction of the handles and of the curvature that is used.
    kept = np.ones(len(length))
    while True:
        factor = np.array([kept, shifted(kept, -1)])
        controls = _matched(chords, tangent, handle * factor, joined, factor)
        along = dot(controls.swapaxes(0, 1), direction[:, None])
        across = Piecewise(np.arange(len(length) + 1.0), controls - along[:, None] * direction)
        stray = norm(across.on(np.arange(len(length))[None], np.linspace(0, 1, 33)[:, None])).max(axis=0)
        poor = (stray > MAX_STRAY * length) | (np.diff(elevated(along, 20), axis=0).min(axis=0) < -1e-12 * length)
        if not poor.any() or kept.min() < 1e-4:
            break
        kept[poor | shifted(poor, 1)] *= 0.85
    controls += points[:, :-1]
    controls[-1] = points[:, 1:]
    return controls


def _ends(direction: Array, length: Array, closed: bool, corners: Array) -> tuple[Array, Array, Array]:
    """Return the unit tangents, (3, 2, legs), the handles' lengths, and which ends join a neighbour smoothly."""
    own, beside = direction[:, None], np.stack([shifted(direction, 1), shifted(direction, -1)], axis=1)
    turn = angle_between(own, beside)
    joined = (turn < CUSP) & ~corners
    joined[0, 0] &= closed
    joined[1, -1] &= closed
    tangent, angle = np.where(joined, unit(own + beside), own), np.where(joined, turn / 2, 0.0)
    # A long leg beside a short one turns late, as in a centripetal Catmull-Rom spline.
    root = np.sqrt(np.array([shifted(length, 1), shifted(length, -1)]))
    share = np.where(joined, np.minimum(2 * root / (root + np.sqrt(length)), 1), 1)
    # A free end mirrors the other, which makes an arc, but less so as that one nears a hairpin.
    mirrored = (np.minimum(angle, np.pi / 2 - angle) * share)[::-1]
    free = own * np.cos(mirrored) - unit(reject(tangent[:, ::-1], own)) * np.sin(mirrored)
    cosine = np.cos(np.where(joined, angle, mirrored))
    handle = length / 3 * share * clip(HAIRPIN_HANDLE * cosine, 0.0, 2 / (1 + cosine))
    tangent = np.where(joined, tangent, free)
    # A corner is the limit of a leg that closes, beside which the handle vanishes.
    handle = np.where(corners, CORNER_HANDLE * length, handle)
    return np.where(corners, unit(own * length - (tangent * handle * ~corners)[:, ::-1]), tangent), handle, joined


def _matched(chords: Array, tangent: Array, handle: Array, joined: Array, factor: Array) -> Array:
    """Return quintics from the origin that have the same curvature wherever they are joined."""
    reach = tangent * handle
    cubic = np.array([0 * chords, reach[:, 0], chords - reach[:, 1], chords])
    squared_speed = (3 * handle) ** 2
    curvature = reject(6 * np.diff(cubic, 2, axis=0).swapaxes(0, 1), tangent) / squared_speed

    def neighbours(values: Array) -> Array:
        return np.stack([shifted(values[..., 1, :], 1), shifted(values[..., 0, :], -1)], axis=-2)

    # This mean moves the control points of both legs least, each relative to its own length.
    weight = (squared_speed / norm(chords)) ** 2
    mean = (curvature * weight + neighbours(curvature * weight)) / (weight + neighbours(weight))
    controls = elevated(cubic, 5)
    controls[2:4] += ((mean * factor - curvature) * joined * squared_speed / 20).swapaxes(0, 1)
    return controls
