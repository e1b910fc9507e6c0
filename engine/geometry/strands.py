"""Blender's kinds of spline as exact curves, by Blender's own rules. Tilt rides along as a fourth coordinate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, clip, is_identity, running_sum
from ..bounds import MOST_SPLINES_JOINED
from ..errors import PathpaceError
from ..piecewise import Piecewise
from .curves import Nurbs, Polyline, Spline

CARDINAL_TENSION = 0.71
TOUCHING = 1e-5  # of the size of the splines


@dataclass(frozen=True, eq=False)
class Strand:
    """One unbroken line through (x, y, z, tilt). `marks` holds the parameter of each control point."""

    spline: Spline
    marks: Array

    def placed(self, matrix: Array) -> "Strand":
        """Under an affine (3, 4) matrix, which leaves every kind of spline exact. A mirror turns tilt the other way."""
        if is_identity(matrix[..., None]):
            return self
        points = self.spline.points
        moved = np.empty_like(points)
        moved[:, :3] = matrix[:, :3] @ points[:, :3] + matrix[:, 3:]
        moved[:, 3] = -points[:, 3] if points[:, 3].any() and np.linalg.det(matrix[:, :3]) < 0 else points[:, 3]
        return Strand(Spline(self.spline.breaks, moved, self.spline.weights), self.marks)

    def backwards(self) -> "Strand":
        mirrored = self.spline.reshaped(Piecewise.backwards)
        points = mirrored.points * np.array([[1], [1], [1], [-1]])
        return Strand(Spline(mirrored.breaks, points, mirrored.weights), sum(self.spline.domain) - self.marks)

    @property
    def ends(self) -> Array:
        return np.array([self.spline.points[0, :3, 0], self.spline.points[-1, :3, -1]])


def poly_strand(points: Array, cyclic: bool) -> Strand:
    """`points` is (n, 4)."""
    return Strand(Polyline(np.concatenate([points, points[:1]]) if cyclic else points), np.arange(float(len(points))))


def bezier_strand(points: Array, left: Array, right: Array, cyclic: bool, tilt_interpolation: str) -> Strand:
    """`points` is (n, 4), and the handles are (n, 3)."""
    neighbours = _neighbours(len(points), cyclic)
    start, end = neighbours[1:3]
    controls = np.zeros((4, 4, len(start)))
    controls[:, :3] = points[start, :3].T, right[start].T, left[end].T, points[end, :3].T
    if np.count_nonzero(points[:, 3]):
        controls[:, 3] = _cubic_controls(points[neighbours, 3], tilt_interpolation)
    return Strand(Spline(np.arange(len(start) + 1.0), controls), np.arange(float(len(points))))


def catmull_rom_strand(points: Array, cyclic: bool) -> Strand:
    controls = _cubic_controls(points[_neighbours(len(points), cyclic)].swapaxes(1, 2), "CATMULL_ROM")
    return Strand(Spline(np.arange(controls.shape[-1] + 1.0), controls), np.arange(float(len(points))))


def nurbs_fault(count: int, order: int, cyclic: bool, endpoint: bool, bezier: bool) -> str | None:
    """Why Blender calls such a NURBS invalid, if it does."""
    if count < order:
        return f"its order is {order} but it has only {count} points. Lower the order, or add points"
    if bezier and cyclic and count % (order - 1):
        return f"a cyclic one with Bezier knots needs a multiple of {order - 1} points. Add points, or turn Bezier off"
    if bezier and not (cyclic or endpoint) and count == order:
        return f"with Bezier knots it needs more than {order} points. Add a point, or turn Bezier off"
    return None


def nurbs_strand(points: Array, weights: Array, order: int, cyclic: bool, endpoint: bool, bezier: bool) -> Strand:
    count, degree = len(points), order - 1
    knots = _nurbs_knots(count, order, cyclic, endpoint, bezier)
    used = np.arange(count + degree * cyclic) % count
    spline = Nurbs(points[used], weights[used], degree, knots)
    greville = np.convolve(knots[1:-1], np.full(degree, 1 / degree), "valid")[:count]
    low, high = spline.domain
    return Strand(spline, low + (greville - low) % (high - low) if cyclic else clip(greville, low, high))


def joined(strands: Sequence[Strand], name: str) -> Strand:
    """Strands that touch, in any order and direction, as one that runs the way the first does."""
    if len(strands) > MOST_SPLINES_JOINED:
        raise PathpaceError(
            "too_large", f'"{name}" has {len(strands):,} splines, and at most {MOST_SPLINES_JOINED:,} can be joined.'
        )
    chain = _chain(strands, name)
    parts = [strands[index].backwards() if flipped else strands[index] for index, flipped in chain]
    rational = any(part.spline.weights is not None for part in parts)
    spline = Spline.from_homogeneous(Piecewise.joined([part.spline.homogeneous(rational) for part in parts]), rational)
    firsts = running_sum(np.array([len(part.spline.breaks) - 1 for part in parts]))[:-1]
    for first in firsts[1:]:
        # Close what little gap there is, and take the neighbouring control along so that no kink appears.
        points = spline.points
        points[: 1 + (len(points) > 2), :3, first] += points[-1, :3, first - 1] - points[0, :3, first]
    marks = {
        index: part.marks - part.spline.breaks[0] + spline.breaks[first]
        for (index, _), part, first in zip(chain, parts, firsts, strict=True)
    }
    return Strand(spline, np.concatenate([marks[index] for index in sorted(marks)]))


def _chain(strands: Sequence[Strand], name: str) -> list[tuple[int, bool]]:
    """The strands' numbers in the order of travel, and whether each is travelled backwards."""
    ends = np.array([strand.ends for strand in strands])
    points = np.concatenate([strand.spline.points[:, :3].swapaxes(1, 2).reshape(-1, 3) for strand in strands])
    reach = TOUCHING * np.ptp(points, axis=0).max() + 3e-7 * np.abs(points).max()
    free = np.arange(len(strands)) > 0
    chain = [(0, False)]
    nearest = np.inf
    for side in (1, 0):
        tip = ends[0, side]
        while free.any():
            gaps = np.where(free[:, None], np.linalg.norm(ends - tip, axis=2), np.inf)
            touching = np.flatnonzero(gaps.min(axis=1) <= reach)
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
    """For each segment, the point before it, its two own and the one after. Open ends repeat their point."""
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
