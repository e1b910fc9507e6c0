"""Fits cubic Bezier segments, as Blender's curves have, to positions over time or to another curve."""

from itertools import pairwise

import numpy as np

from ..numerics.arrays import Array, clip, dot, norm, reject, unit
from ..numerics.piecewise import Piecewise, fitting_nodes
from .path import Path

TRACED_STEPS = 1024
FIT_FRACTIONS = np.linspace(0, 1, 49)
MAX_PARTS = 64  # of one piece of a curve


def traced(track: Piecewise, corners: Array, tolerance: float) -> tuple[Array, Array]:
    """Fit cubic Bezier segments, (n, 4, 3), to a position track within `tolerance`, skipping stationary parts.

    `corners` are times that always get a control point. Also return each segment's first and last time, (n, 2).
    """
    velocity, times = track.derivative(), track.breaks
    leaving, arriving = velocity.controls[0], velocity.controls[-1]
    cuts = np.union1d([0, len(times) - 1], np.searchsorted((times[:-1] + times[1:]) / 2, corners))
    waiting, segments, spans = list(pairwise(cuts.tolist()))[::-1], [], []
    while waiting:
        first, last = waiting.pop()
        start, end, third = (
            track.controls[0, :, first],
            track.controls[-1, :, last - 1],
            (times[last] - times[first]) / 3,
        )
        controls = np.array([start, start + leaving[:, first] * third, end - arriving[:, last - 1] * third, end])
        checks = fitting_nodes(times[first : last + 1])
        misses = norm(Piecewise(times[[first, last]], controls[..., None])(checks) - track(checks))
        if misses.max() > tolerance and last - first > 1:
            worst = min(max(first + round(misses.argmax() / 3), first + 1), last - 1)
            waiting += [(worst, last), (first, worst)]
        elif np.ptp(controls, axis=0).max() > tolerance / 100:
            segments.append(controls)
            spans.append(times[[first, last]])
    return np.array(segments).reshape(-1, 4, 3), np.array(spans).reshape(-1, 2)


def between_points(path: Path, point: int, tolerance: float) -> Array:
    """Follow a path from one of its control points to the next with cubic segments, (n, 4, 3)."""
    distances = np.linspace(path.point_distances[point], path.point_distances[point + 1], TRACED_STEPS + 1)
    step = distances[1] - distances[0]
    places = path.position(path.location(distances))
    # Just inside, since the path may turn back at either point.
    handles = path.tangent(path.location(distances + np.linspace(1, -1, len(distances)) * step * 1e-3)) * step / 3
    controls = np.array([places[:, :-1], (places + handles)[:, :-1], (places - handles)[:, 1:], places[:, 1:]])
    return traced(Piecewise(distances, controls), np.array([]), tolerance)[0]


def as_cubics(controls: Array, tolerance: float) -> Array:
    """Follow one Bezier segment, (degree + 1, 3), with few cubic ones, (n, 4, 3), that keep its tangents."""
    curve = Piecewise(np.array([0.0, 1.0]), (controls - controls[0])[..., None])
    fits = []
    for parts in range(1, MAX_PARTS + 1):
        fits = [_cubic_along(curve, *span) for span in pairwise(np.linspace(0, 1, parts + 1))]
        if max(miss for _, miss in fits) <= tolerance:
            break
    return np.array([cubic for cubic, _ in fits]) + controls[0]


def _cubic_along(curve: Piecewise, first: float, last: float) -> tuple[Array, float]:
    """Fit the lengths of two handles by tangent distance minimization. Return the cubic, and how far it strays."""
    points, velocity = curve(first + (last - first) * FIT_FRACTIONS), curve.derivative()(np.array([first, last]))
    ends, directions = points.T[[0, 0, -1, -1]], unit(velocity).T * [[1], [-1]]
    handles, t = norm(velocity) * (last - first) / 3, FIT_FRACTIONS
    chord = float(norm(points[:, -1] - points[:, 0]))
    best = ends, np.inf
    for _ in range(8):
        controls = ends + np.pad(directions * handles[:, None], [(1, 1), (0, 0)])
        cubic = Piecewise(np.array([0.0, 1.0]), controls[..., None])
        slope = cubic.derivative()
        for _ in range(3):
            t = clip(t + dot(points - cubic(t), slope(t)) / (dot(slope(t), slope(t)) + 1e-6 * chord**2), 0.0, 1.0)
        misses, tangent = points - cubic(t), unit(slope(t))
        if norm(misses).max() < best[1]:
            best = controls, float(norm(misses).max())
        if best[1] <= 1e-6 * chord:
            break
        moves = directions[0][:, None] * 3 * t * (1 - t) ** 2, directions[1][:, None] * 3 * t**2 * (1 - t)
        # A little of the motion along the curve counts too, which keeps a nearly straight fit from wandering.
        columns = np.column_stack([(reject(each, tangent) + 1e-3 * each).ravel() for each in moves])
        handles = clip(handles + np.linalg.lstsq(columns, misses.ravel(), rcond=None)[0], handles / 2, handles * 1.5)
    return best
