"""Views that were inserted into a shot, and leave it as it was until they are changed.

Such a view splits a leg of the shot through the other views, as knot insertion splits a spline. Changing it displaces
the two halves. As the change grows, the view and its neighbours go over to the usual interpolation.
Each insertion refines the shot of those before it, so everything here removes the last one and recurs.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import TINY, Array, dot, norm, reject, resolution, smoothstep, unit
from .curves import PiecewiseBezier
from .interpolation import path_through, reversals, spline_through
from .path import Path, Spot, measured
from .splines import Spline

# In each pair, the earlier shot is wholly kept up to the first value, and gone at the second.
MOVED = (0.1, 0.6)  # the view's displacement, relative to the shorter half of the leg
CHANGED = (0.01, 0.35)  # the change of its angles in radians, of its shift, or of the logarithm of its lens or focus


class Insertion(NamedTuple):
    view: int  # its index
    share: float  # of the leg that it split: of its length, or of a pan's time
    drawn_share: float  # the same before the path steps, since a ground or smoothing changes lengths unevenly


def faded(values: Array | float, bounds: tuple[float, ...]) -> Array:
    return smoothstep(np.asarray((bounds[1] - values) / (bounds[1] - bounds[0])))


def remaining(insertions: Sequence[Insertion], removed: Collection[int]) -> tuple[Insertion, ...]:
    """Return the insertions that are left when some views are removed, with their new indices."""
    left = (each for each in insertions if each.view not in removed)
    return tuple(each._replace(view=each.view - sum(view < each.view for view in removed)) for each in left)


def kept_around(view: int, weight: float, count: int, closed: bool) -> Array:
    """Return how far the earlier shot is kept at each view: by `weight` at this one and its neighbours, else wholly."""
    kept = np.where(np.abs(np.arange(count) - view) <= 1, weight, 1.0)
    if closed:
        kept[[0, -1]] = kept[[0, -1]].min()
    return kept


def refined_path(points: Array, name: str, insertions: Sequence[Insertion]) -> tuple[Path | Spot, Array]:
    """Return the path through points, (3, n), some of which were inserted, and the points where it doubles back."""
    if not insertions:
        return path_through(points, name), reversals(points)
    (view, _, share), count = insertions[-1], points.shape[1]
    earlier, turns = refined_path(np.delete(points, view, axis=1), name, remaining(insertions, [view]))
    if isinstance(earlier, Spot):
        return refined_path(points, name, ())
    usual, old, turns = spline_through(points), earlier.spline, turns + (turns >= view)
    before, own, after = usual.marks[view - 1 : view + 2].astype(int)
    added = usual.marks[-1] - old.marks[-1]
    if before == after and not added:  # in a pan on the spot
        curve = old.curve
    elif before < own < after and added == 1:
        distance = np.array([earlier.point_distance(view - 1 + share)])
        _, piece, fraction, _ = earlier.location(distance)
        breaks = np.union1d(
            old.curve.breaks, earlier.curve.breaks[piece] + earlier.curve.hodograph.widths[piece] * fraction
        )
        split = old.curve.reshaped(lambda pieces: pieces.cut(breaks)).points.copy()
        moved = points[:, view] - split[0, :3, own]
        halves = norm(split[-1, :3, before:after] - split[0, :3, before:after])
        kept = kept_around(own, float(faded(norm(moved) / halves.min(), MOVED)), len(breaks), earlier.closed)
        if norm(moved) > 2 * resolution(points[:, view]):  # on a short half, mere rounding would add curvature
            split[3:, :3, before] += moved
            split[:3, :3, own] += moved
        split[:, :3] = _mixed_controls(usual.curve.points[:, :3], split[:, :3], kept)
        curve, flags = PiecewiseBezier(usual.curve.breaks, split), np.arange(count)
        is_kept = kept[usual.marks.astype(int)] > 0.5
        turns = np.flatnonzero(np.where(is_kept, np.isin(flags, turns), np.isin(flags, reversals(points))))
    else:  # it has been moved onto a neighbour, or out of a pan
        return refined_path(points, name, ())
    return measured((name, points.tobytes(), *insertions), lambda: Path(Spline(curve, usual.marks), name)), turns


def _mixed_controls(usual: Array, earlier: Array, kept: Array) -> Array:
    """Mix two sets of quintics, (6, 3, legs), by a weight at each joint.

    Tangents and curvatures are mixed, and not control points, so that both stay continuous.
    """
    mixed = earlier.copy()
    for (end, first, second), weight in (((0, 1, 2), kept[:-1]), ((5, 4, 3), kept[1:])):
        ends = []
        for controls in (usual, earlier):
            handle, bend = controls[first] - controls[end], controls[second] - controls[end]
            tangent, size = unit(handle), norm(handle)
            ends.append(np.vstack([tangent, reject(bend, tangent) / (size**2 + TINY), size, dot(bend, tangent)]))
        values = ends[0] + weight * (ends[1] - ends[0])
        tangent, curvature, size, reach = unit(values[:3]), values[3:6], values[6], values[7]
        mixed[first] = earlier[end] + tangent * size
        mixed[second] = earlier[end] + tangent * reach + reject(curvature, tangent) * size**2
    return mixed
