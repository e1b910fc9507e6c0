"""The path step that gives a walk its heights: a smoothed floor, plus a height that blends between the views."""

import numpy as np

from ..errors import PathpaceError
from ..geometry.curves import PiecewiseBezier
from ..geometry.ground import MAX_RAYS, MAX_STEP, SPACING, Ground, is_walk, smoothed
from ..geometry.path import Path, PathLocation
from ..geometry.splines import Spline
from ..inputs import TimingInputs
from ..numerics.arrays import TINY, Array, differences, dot, norm, resolution, subdivided
from ..numerics.averages import moving_average
from ..numerics.piecewise import Piecewise, differenced, elevated
from ..settings import Settings
from .surroundings import Surroundings
from .walkable import Floors, heights_above_floor

RAY_SPACING, STRIDE = 0.02, 25  # metres, and the rays to each side that span a stride
GLIDE = 0.2  # metres; the floor is smoothed over about six times this, so that a stair begins and ends gently


def view_heights(path: Path, inputs: TimingInputs, settings: Settings) -> Array:
    """Return how high each view of a path is above the floor under it."""
    heights = heights_above_floor(Ground.of(inputs), _positions(path, path.point_distances))
    if len(missing := np.flatnonzero(np.isnan(heights))):
        assert inputs.views is not None
        raise PathpaceError(
            "no_ground",
            f"There is no floor under {inputs.views.describe(int(missing[0]))} in the ground, {settings.ground}. "
            "Move the view over a floor, or add its floor to the ground.",
        )
    return heights


def follow_floor(path: Path, inputs: TimingInputs, settings: Settings) -> Path:
    """Only heights change. The path's own must be near enough to tell which storey it is on."""
    if not is_walk(settings):
        return path
    stops, views = np.unique(path.point_distances, return_index=True)
    levels, heights = _positions(path, stops)[2], view_heights(path, inputs, settings)[views]
    if stops[-1] < path.length - resolution(path.outline).max():  # a closed path returns to its first view
        stops, levels, heights = (
            np.append(stops, path.length),
            np.append(levels, levels[0]),
            np.append(heights, heights[0]),
        )
    floor = _gliding_floor(path, Ground.of(inputs), stops, heights)
    blend = _clear_blend(Surroundings(path, inputs, settings), floor, stops, levels - floor(stops))
    parts = np.ceil(differences(path.edges) / max(GLIDE, path.length / MAX_RAYS))
    curve = path.curve.reshaped(lambda pieces: pieces.cut(subdivided(pieces.breaks, parts)))
    distance = path.table.distance_at(curve.breaks)
    controls = elevated(curve.points, max(len(curve.points) - 1, 5))
    # The chain rule turns derivatives by distance into derivatives by each piece's parameter.
    first = differenced(controls)
    velocity, acceleration = (each[[0, -1]].swapaxes(0, 1) for each in (first, differenced(first)))
    speed, ends = norm(velocity), np.array([distance[:-1], distance[1:]])
    slopes = floor.derivative(), blend.derivative()
    level, slope, bend = (
        (one(ends.ravel()) + other(ends.ravel())).reshape(2, -1)
        for one, other in ((floor, blend), slopes, [each.derivative() for each in slopes])
    )
    rise = _quintics(level, slope * speed, bend * speed**2 + slope * dot(velocity, acceleration) / (speed + TINY))
    controls = np.concatenate(
        [controls[:, :2], elevated(rise, len(controls) - 1)[:, None], 0 * controls[:, :1]], axis=1
    )
    marks = path.table.parameter_at(path.point_distances)
    return Path(Spline(PiecewiseBezier(curve.breaks, controls), marks), path.name, path.detours)


def _positions(path: Path, distances: Array) -> Array:
    return path.position(PathLocation(distances, *path.table.locate(distances)))


def _gliding_floor(path: Path, ground: Ground, stops: Array, heights: Array) -> Piecewise:
    """Return the floor's level over the distance along the path, with a ramp in place of each stair."""

    floors = Floors(ground, _positions(path, stops), heights)
    distances = np.linspace(0, path.length, min(int(path.length / RAY_SPACING) + 2, MAX_RAYS))
    found = np.isfinite(levels := floors.under(_positions(path, distances), np.interp(distances, stops, heights)))
    levels = np.interp(distances, distances[found], levels[found])
    # A body steps across a slot, and may cut the corner of a stairwell. A morphological closing fills those.
    filled = _sliding(_sliding(levels).max(axis=1)).min(axis=1)
    levels = np.where(filled > levels + MAX_STEP, filled, levels)
    # A blur needs no search for risers, which lean every way in a scan.
    levels = moving_average(levels, STRIDE + 1, "edge")[1:-1]
    return smoothed(distances, levels, max(GLIDE, distances[1]), path.closed)


def _sliding(values: Array) -> Array:
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, STRIDE, "edge"), 2 * STRIDE + 1)


def _clear_blend(surroundings: Surroundings, floor: Piecewise, stops: Array, heights: Array) -> Piecewise:
    """Blend the heights. Where that is too near an obstacle, such as a lintel, keep the height that the way has."""
    path, clearance = surroundings.path, surroundings.search_clearance
    along = np.linspace(0, path.length, min(int(path.length / SPACING) + 2, MAX_RAYS))
    along = along[abs(along - stops[:, None]).min(axis=0) > GLIDE]
    points, levels, is_kept = surroundings.rider.points(along), floor(along), np.zeros(len(along), bool)
    own = points[2] - levels
    while True:
        order = (knots := np.append(stops, along[is_kept])).argsort()
        blend = _blend(knots[order], np.append(heights, own[is_kept])[order], path.closed)
        points[2] = levels + blend(along) + surroundings.settings.offset[1]
        if not (is_near := ~is_kept & (surroundings.field.distance(points, clearance) < clearance)).any():
            return blend
        is_kept |= is_near


def _blend(stops: Array, heights: Array, closed: bool) -> Piecewise:
    """Interpolate with the slopes of a monotone cubic, and no curvature at the stops, so that it is continuous."""
    slopes = Piecewise.monotone(stops, heights).derivative()(stops)
    slopes[[0, -1]] *= not closed
    values, rates = np.array([heights[:-1], heights[1:]]), np.array([slopes[:-1], slopes[1:]]) * differences(stops)
    return Piecewise(stops, _quintics(values, rates, 0 * rates))


def _quintics(values: Array, firsts: Array, seconds: Array) -> Array:
    """Return the Bezier controls of quintic Hermite pieces, from values and derivatives at both ends, (2, pieces)."""
    inward = firsts * np.array([[1], [-1]]) / 5
    rows = np.array([values, values + inward, values + 2 * inward + seconds / 20])
    return np.concatenate([rows[:, 0], rows[::-1, 1]])
