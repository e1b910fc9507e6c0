"""Conversion of Blender's spline types to exact curves, by Blender's rules. Tilt is a fourth coordinate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..bounds import MAX_SPLINES_JOINED
from ..errors import PathpaceError
from ..numerics.arrays import Array, clip, is_identity, resolution, running_sum
from ..numerics.piecewise import Piecewise
from .curves import Nurbs, PiecewiseBezier, Polyline
from .sampled_basis import SpanBasis

CARDINAL_TENSION = 0.71
TOUCHING = 1e-5  # the largest gap between ends that touch, as a fraction of the splines' size; less on large ones


@dataclass(frozen=True, eq=False)
class Spline:
    """One continuous curve in (x, y, z, tilt). `marks` holds the parameter of each control point."""

    curve: PiecewiseBezier
    marks: Array
    tolerance: float = 1e-10  # to which its length is measured, as a fraction

    def placed(self, matrix: Array) -> "Spline":
        """Transform by an affine (3, 4) matrix, which is exact for every spline type. Mirroring negates the tilt."""
        if is_identity(matrix[..., None]):
            return self
        points = self.curve.points
        moved = np.empty_like(points)
        moved[:, :3] = matrix[:, :3] @ points[:, :3] + matrix[:, 3:]
        moved[:, 3] = -points[:, 3] if points[:, 3].any() and np.linalg.det(matrix[:, :3]) < 0 else points[:, 3]
        return Spline(PiecewiseBezier(self.curve.breaks, moved, self.curve.weights), self.marks, self.tolerance)

    def backwards(self) -> "Spline":
        mirrored = self.curve.reshaped(Piecewise.backwards)
        points = mirrored.points * np.array([[1], [1], [1], [-1]])
        return Spline(PiecewiseBezier(mirrored.breaks, points, mirrored.weights), sum(self.curve.domain) - self.marks)

    @property
    def ends(self) -> Array:
        return np.array([self.curve.points[0, :3, 0], self.curve.points[-1, :3, -1]])


def poly_spline(points: Array, cyclic: bool) -> Spline:
    """Build a poly spline from `points`, (n, 4)."""
    return Spline(Polyline(np.concatenate([points, points[:1]]) if cyclic else points), np.arange(float(len(points))))


def bezier_spline(points: Array, left: Array, right: Array, cyclic: bool, tilt_interpolation: str) -> Spline:
    """Build a Bezier spline from `points`, (n, 4), and their left and right handles, each (n, 3)."""
    neighbours = _neighbours(len(points), cyclic)
    start, end = neighbours[1:3]
    controls = np.zeros((4, 4, len(start)))
    controls[:, :3] = points[start, :3].T, right[start].T, left[end].T, points[end, :3].T
    if np.count_nonzero(points[:, 3]):
        controls[:, 3] = _cubic_controls(points[neighbours, 3], tilt_interpolation)
    return Spline(PiecewiseBezier(np.arange(len(start) + 1.0), controls), np.arange(float(len(points))))


def catmull_rom_spline(points: Array, cyclic: bool) -> Spline:
    controls = _cubic_controls(points[_neighbours(len(points), cyclic)].swapaxes(1, 2), "CATMULL_ROM")
    return Spline(PiecewiseBezier(np.arange(controls.shape[-1] + 1.0), controls), np.arange(float(len(points))))


def nurbs_fault(count: int, order: int, cyclic: bool, endpoint: bool, bezier: bool) -> str | None:
    """Return the reason why Blender considers such a NURBS invalid, or None if it is valid."""
    if count < order:
        return f"its order is {order} but it has only {count} points. Lower the order, or add points"
    if bezier and cyclic and count % (order - 1):
        return f"a cyclic one with Bezier knots needs a multiple of {order - 1} points. Add points, or turn Bezier off"
    if bezier and not (cyclic or endpoint) and count == order:
        return f"with Bezier knots it needs more than {order} points. Add a point, or turn Bezier off"
    return None


def nurbs_spline(points: Array, weights: Array, order: int, cyclic: bool, endpoint: bool, bezier: bool) -> Spline:
    count, degree = len(points), order - 1
    knots = _nurbs_knots(count, order, cyclic, endpoint, bezier)
    used = np.arange(count + degree * cyclic) % count
    curve = Nurbs(points[used], weights[used], degree, knots)
    greville = np.convolve(knots[1:-1], np.full(degree, 1 / degree), "valid")[:count]
    low, high = curve.domain
    return Spline(curve, low + (greville - low) % (high - low) if cyclic else clip(greville, low, high))


def custom_nurbs_spline(points: Array, weights: Array, basis: SpanBasis) -> Spline:
    """Build a NURBS with custom knots, which are known only by their `basis`."""
    if not (weights > 0).all():
        raise PathpaceError("bad_curve", "A weight is zero or less.")
    rational = bool(np.ptp(weights))
    controls = basis.bezier_points(np.column_stack([points * weights[:, None], weights]) if rational else points)
    pieces = Piecewise(np.arange(controls.shape[-1] + 1.0), controls)
    return Spline(PiecewiseBezier.from_homogeneous(pieces, rational), basis.peaks(len(points)))


def modified_spline(original: Spline, vertices: Array, cyclic: bool, segments: Array | None) -> Spline:
    """Build a poly spline from what modifiers made of a tessellated spline, with that one's tilt and control points.

    `segments` is the number of edges that each piece of the original was tessellated to, or None if they are even.
    """
    vertices = np.concatenate([vertices, vertices[:1]]) if cyclic else vertices
    parameters = np.array(original.curve.domain) if segments is None else original.curve.breaks
    edges = np.array([0.0, 1.0]) if segments is None else running_sum(segments)
    edges = edges * (len(vertices) - 1) / edges[-1]
    tilt = original.curve.position(np.interp(np.arange(len(vertices)), edges, parameters))[:, 3]
    return Spline(Polyline(np.column_stack([vertices, tilt])), np.interp(original.marks, parameters, edges))


def joined(splines: Sequence[Spline], name: str) -> Spline:
    """Join splines whose ends touch, in any order and direction, into one with the direction of the first."""
    if len(splines) > MAX_SPLINES_JOINED:
        raise PathpaceError(
            "too_large", f'"{name}" has {len(splines):,} splines, and at most {MAX_SPLINES_JOINED:,} can be joined.'
        )
    chain = _chain(splines, name)
    parts = [splines[index].backwards() if flipped else splines[index] for index, flipped in chain]
    rational = any(part.curve.weights is not None for part in parts)
    curve = PiecewiseBezier.from_homogeneous(
        Piecewise.joined([part.curve.homogeneous(rational) for part in parts]), rational
    )
    firsts = running_sum(np.array([len(part.curve.breaks) - 1 for part in parts]))[:-1]
    for first in firsts[1:]:
        # Close the small remaining gap, and move the neighbouring control point too so that no kink appears.
        points = curve.points
        points[: 1 + (len(points) > 2), :3, first] += points[-1, :3, first - 1] - points[0, :3, first]
    marks = {
        index: part.marks - part.curve.breaks[0] + curve.breaks[first]
        for (index, _), part, first in zip(chain, parts, firsts, strict=True)
    }
    return Spline(curve, np.concatenate([marks[index] for index in sorted(marks)]))


def _chain(splines: Sequence[Spline], name: str) -> list[tuple[int, bool]]:
    """Return the splines' indices in the order of travel, each with whether it is travelled backwards."""
    ends = np.array([spline.ends for spline in splines])
    points = np.concatenate([spline.curve.points[:, :3].swapaxes(1, 2).reshape(-1, 3) for spline in splines])
    reach = TOUCHING * np.ptp(points, axis=0).max() + 3e-7 * np.abs(points).max()
    free = np.arange(len(splines)) > 0
    chain = [(0, False)]
    nearest = np.inf
    for side in (1, 0):
        tip = ends[0, side]
        while free.any():
            gaps = np.where(free[:, None], np.linalg.norm(ends - tip, axis=2), np.inf)
            touching = np.flatnonzero(gaps.min(axis=1) <= min(reach, 10 * resolution(tip)))
            if len(touching) == 0:
                nearest = min(nearest, gaps.min())
                break
            if len(touching) > 1:
                raise PathpaceError(
                    "spline_branch",
                    f'Three splines of "{name}" meet at one point, so there is more than one way along them. '
                    "Choose one spline by its number, or remove the branch.",
                )
            index = int(touching[0])
            near_end = int(gaps[index].argmin())
            chain.insert(len(chain) if side else 0, (index, near_end == side))
            free[index], tip = False, ends[index, 1 - near_end]
    if free.any():
        raise PathpaceError(
            "spline_gap",
            f'The splines of "{name}" do not all touch: the nearest gap is {nearest:.3g} m. '
            "Snap their ends together, or choose one spline by its number.",
        )
    return chain


def _neighbours(count: int, cyclic: bool) -> Array:
    """Return (4, segments) point indices: previous, start, end and next. Open ends repeat their point."""
    indices = np.arange(count if cyclic else count - 1) + np.arange(-1, 3)[:, None]
    return indices % count if cyclic else clip(indices, 0, count - 1)


def _cubic_controls(neighbours: Array, interpolation: str) -> Array:
    before, start, end, after = neighbours
    if interpolation == "EASE":
        return np.array([start, start, end, end])
    if interpolation in ("CARDINAL", "CATMULL_ROM"):
        reach = (CARDINAL_TENSION if interpolation == "CARDINAL" else 0.5) / 3
        return np.array([start, start + (end - before) * reach, end - (after - start) * reach, end])
    thirds = (2 * start + end) / 3, (start + 2 * end) / 3
    if interpolation == "BSPLINE":
        return np.array([(before + 4 * start + end) / 6, *thirds, (start + 4 * end + after) / 6])
    return np.array([start, *thirds, end])


def _nurbs_knots(count: int, order: int, cyclic: bool, endpoint: bool, bezier: bool) -> Array:
    degree = order - 1
    repeats = degree if bezier else 1

    def rising(index: Array | int) -> Array:
        shift = degree if endpoint else min(2, repeats) - 1
        steps = np.maximum(0, np.ceil((index - shift) / repeats))
        return np.where(index == 0, 0, 1 + steps) if endpoint and cyclic else steps

    index = np.arange(count + order + degree * cyclic)
    if cyclic:
        return rising(index % count) + index // count * rising(count)
    return rising(np.minimum(index, count) if endpoint else index)
