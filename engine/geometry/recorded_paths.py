"""The smooth curve through a track's points: cubics that follow a circle wherever the points do."""

import numpy as np

from ..numerics.arrays import ROUNDING, TINY, Array, differences, dot, norm, resolution, running_sum, shifted, unit
from .curves import PiecewiseBezier
from .splines import Spline, poly_spline

REVERSAL_COSINE = -1 + 1e-6  # a sharper turn doubles back on a line, and has no side to turn on
SEAM_COSINE = 0.49  # a track that returns to its start more sharply has a corner there
# Noise bends every piece of a long track. Its length is measured less finely, or the table would fill the memory.
MANY_PIECES, COARSE_TOLERANCE = 10_000, 1e-6


def recorded_spline(points: Array, cyclic: bool) -> Spline:
    """Build a spline from `points`, (n, 4). Those that only rounding separates share a piece, or an end of one."""
    values = np.ascontiguousarray((np.concatenate([points, points[:1]]) if cyclic else points).T)
    spacing = 2 * np.minimum(ROUNDING * np.abs(values[:3]).max(), resolution(values[:3])) + TINY
    along = running_sum(norm(differences(values[:3])) / spacing[1:])
    knots = np.flatnonzero(np.diff(np.floor(along), prepend=-1))
    knots = knots[np.append(True, differences(values[:3, knots]).any(axis=0))]
    if len(knots) < 2:
        return poly_spline(points[[0] * len(points)], cyclic)
    start, end = values[:, knots[:-1]], values[:, knots[1:]]
    handles = np.array([end - start] * 2) / 3
    handles[:, :3] = _handles(end[:3] - start[:3], cyclic, np.abs(values[:3, -1] - values[:3, 0]).max() <= spacing[0])
    curve = PiecewiseBezier(knots.astype(float), np.array([start, start + handles[0], end - handles[1], end]))
    marks = np.interp(along[: len(points)], along[knots], knots)
    return Spline(curve, marks, COARSE_TOLERANCE) if len(knots) > MANY_PIECES else Spline(curve, marks)


def _handles(chords: Array, cyclic: bool, returns: bool) -> list[Array]:
    """Return the handles at the start and at the end of each chord, both pointing forwards."""
    length, direction = norm(chords), unit(chords)
    wraps = cyclic or (returns and direction[:, 0] @ direction[:, -1] > SEAM_COSINE)
    tangents, reaches = [], []
    for side, end in ((1, 0), (-1, -1)):
        beside, reach = shifted(direction, side), shifted(length, side)
        joined = dot(direction, beside) > REVERSAL_COSINE
        joined[end] &= wraps
        # This is the tangent of the circle through three points.
        tangents.append(np.where(joined, unit(direction * reach + beside * length), direction))
        reaches.append(np.where(joined, reach, length))
    for own, end in () if wraps else ((0, 0), (1, -1)):
        other, chord = tangents[1 - own][:, end], direction[:, end]
        if other @ chord > 0.7:  # a free end mirrors the other, which makes an arc
            tangents[own][:, end] = 2 * (other @ chord) * chord - other
    handles = []
    for tangent, reach in zip(tangents, reaches, strict=True):
        # Beside a short chord, whose direction may be noise, a long one strays by less than that one's length.
        cosine = np.clip(dot(tangent, direction), 0, 1)
        handles.append(tangent * np.minimum(length / (1.5 + 1.5 * cosine), reach / np.sqrt(1 - cosine**2 + 1e-30) / 2))
    return handles
