"""Rounds a path's corners. A fillet, a quintic that matches the curvature of both legs, takes the place of each."""

from typing import NamedTuple

import numpy as np

from ..inputs import TimingInputs
from ..numerics.arrays import TINY, Array, angle_between, clip, cross, interval_of, norm
from ..numerics.piecewise import Piecewise, differenced, elevated, fitting_nodes
from ..settings import Settings
from .bends import Bends
from .curves import PiecewiseBezier
from .path import Path, PathLocation, kept_with_path
from .splines import Spline

DEGREE = 5
MARGIN = 1.004  # on the radius, since the peak of curvature may lie between samples
SETBACK = 1.185  # between straight legs, over that of a circular arc
MAX_ROUNDS = 16
_UNIT = np.array([0.0, 1.0])
_FRACTIONS = np.linspace(0, 1, 49)
_VELOCITY, _ACCELERATION = (
    Piecewise(_UNIT, controls[..., None])(_FRACTIONS).T
    for controls in (differenced(np.eye(DEGREE + 1)), differenced(differenced(np.eye(DEGREE + 1))))
)


class Fillets(NamedTuple):
    """One for each corner that is rounded. It replaces the path from `setback` before the corner to as far after."""

    piece: Array  # of the path, which starts at the corner
    setback: Array
    controls: Array  # (6, 3, corners)
    radius: Array  # the least

    @staticmethod
    @kept_with_path
    def of(path: Path, corner_radius: float, corner_angle: float) -> "Fillets | None":
        """Fit fillets that are just wide enough for `corner_radius`, or as wide as the legs allow."""
        joints, radius = path.joints, corner_radius * MARGIN
        corners = np.flatnonzero(Bends(path, corner_angle).corners)
        if len(corners) == 0:
            return None
        distance, legs = joints.distance[corners], _legs(path, joints.distance[corners])
        wanted = SETBACK * radius * np.tan(joints.angle[corners] / 2)
        # Rounding a reversal without room would remove its legs.
        rounded = ~joints.reversal[corners] | (2 * wanted < np.minimum(legs[:-1], legs[1:]))
        rounded &= wanted > 1e-7 * path.length
        if not rounded.any():
            return None
        distance, wanted, setback = distance[rounded], wanted[rounded], np.zeros(len(corners))

        def fitted(wanted: Array) -> "Fillets":
            setback[rounded] = wanted
            granted = _shared(setback, legs, path.closed)[rounded]
            controls = _fillets(path, distance, granted)
            return Fillets(
                joints.piece[corners[rounded]], granted, controls, 1 / (_curvature(controls).max(axis=0) + TINY)
            )

        # Between curved legs the setback may have to shrink, or grow.
        fillets = fitted(wanted)
        for _ in range(MAX_ROUNDS // 2):
            if not (wide := fillets.radius > 1.02 * radius).any():
                break
            wanted = np.where(wide, fillets.setback * np.maximum(radius / fillets.radius, 0.25) ** 0.5, wanted)
            fillets = fitted(wanted)
        best, widest = wanted, fillets.radius  # growing does not help where a leg itself bends too tightly
        for attempt in range(MAX_ROUNDS):
            grows = (fillets.radius < 0.999 * radius) & (fillets.setback >= wanted * (1 - 1e-9))
            if not grows.any():
                break
            wanted = np.where(grows, wanted * np.minimum(radius / fillets.radius, 1.5) ** (1 + attempt / 8), wanted)
            fillets = fitted(wanted)
            better = fillets.radius > np.minimum(1.02 * widest, 0.999 * radius)
            best, widest = np.where(better, wanted, best), np.where(better, fillets.radius, widest)
        return fillets if (best == wanted).all() else fitted(best)


def round_corners(path: Path, inputs: TimingInputs, settings: Settings) -> Path:
    return _rounded(path, settings.corner_radius, settings.corner_angle) if settings.corner_radius else path


@kept_with_path
def _rounded(path: Path, corner_radius: float, corner_angle: float) -> Path:
    if (fillets := Fillets.of(path, corner_radius, corner_angle)) is None:
        return path
    # Each fillet is cut in half at its corner's parameter. At a closed path's seam, the first half comes last.
    count, old = len(fillets.piece), path.curve.breaks
    closing = np.where(fillets.piece == 0, len(old) - 1, fillets.piece)
    low = np.concatenate([path.edges[closing] - fillets.setback, path.edges[fillets.piece]])
    high = np.concatenate([path.edges[closing], path.edges[fillets.piece] + fillets.setback])
    halves = Piecewise(_UNIT, fillets.controls[..., None]).cut(np.array([0, 0.5, 1])).controls
    halves = halves.swapaxes(2, 3).reshape(DEGREE + 1, 3, 2 * count)
    slack = 1e-9 * path.length
    low, high, halves = _in_order(path, low, high, halves, slack)

    def half_at(distance: Array) -> tuple[Array, Array]:
        """Return the half that each distance may lie in, and whether it does."""
        half = np.maximum(low.searchsorted(distance, "right") - 1, 0)
        return half, (distance >= low[half]) & (distance <= high[half])

    ends = snapped(clip(np.sort(np.concatenate([low, high])), 0, path.length), path.edges, slack)
    ends = ends[np.diff(ends, prepend=-np.inf) > slack]
    finer = np.union1d(old, parameters_at(path, ends))
    rational = path.curve.weights is not None
    pieces = path.curve.homogeneous(rational).cut(finer)
    middles = path.table.distance_at((finer[:-1] + finer[1:]) / 2)
    half, replaced = half_at(middles)
    kept = ~replaced | (np.diff(np.where(replaced, half, -1), prepend=-1) != 0)  # one piece stands for each half
    breaks, half, replaced = np.append(finer[:-1][kept], finer[-1]), half[kept], replaced[kept]
    degree = max(DEGREE, pieces.degree)
    controls = elevated(pieces.controls[..., kept], degree).copy()
    controls[:, :3, replaced], controls[:, 3:, replaced] = elevated(halves[..., half[replaced]], degree), 1
    weights = controls[:, 3:] if rational else None
    points = np.concatenate([controls[:, :3], tilt_controls(path, breaks, replaced, degree)], axis=1)

    # A control point within a fillet keeps its share of that half's length.
    marks, edges = parameters_at(path, path.point_distances), path.table.distance_at(breaks)
    marks = np.where(replaced[interval_of(breaks, marks)], np.interp(path.point_distances, edges, breaks), marks)
    return Path(
        Spline(PiecewiseBezier(breaks, points if weights is None else points / weights, weights), marks), path.name
    )


def _in_order(path: Path, low: Array, high: Array, halves: Array, slack: float) -> tuple[Array, Array, Array]:
    """Sort halves of fillets by their spans of distance. One that lies across a closed path's seam is cut there."""
    for index in np.flatnonzero((low < -slack) | (high > path.length + slack)):
        start, end = low.item(index) % path.length, high.item(index) % path.length
        cuts = np.array([0, (path.length - start) / (high[index] - low[index]), 1])
        parts = Piecewise(_UNIT, halves[..., index, None]).cut(cuts).controls
        low, high = np.append(np.delete(low, index), [start, 0]), np.append(np.delete(high, index), [path.length, end])
        halves = np.concatenate([np.delete(halves, index, axis=-1), parts], axis=-1)
    order = low.argsort()
    return low[order], high[order], halves[..., order]


def _legs(path: Path, corners: Array) -> Array:
    """Return the length of path before each corner, and after the last."""
    first, last = (corners[-1] - path.length, corners[0] + path.length) if path.closed else (0.0, path.length)
    return np.diff(np.concatenate([[first], corners, [last]]))


def _shared(wanted: Array, legs: Array, closed: bool) -> Array:
    """Return the setbacks that fit. Two corners share a short leg in proportion, and one gets what the other leaves."""

    def beside(values: Array) -> Array:
        return np.concatenate([values[-1:] * closed, values, values[:1] * closed])

    claims = beside(wanted)
    share = np.minimum(legs / (claims[:-1] + claims[1:] + 1e-12 * legs), 1)
    granted = wanted * np.minimum(share[:-1], share[1:])
    taken, short = beside(granted), beside(1.0 * (granted < wanted))
    spare = np.maximum(legs - taken[:-1] - taken[1:], 0) / np.maximum(short[:-1] + short[1:], 1)
    granted = np.minimum(granted + np.minimum(spare[:-1], spare[1:]), wanted)
    return np.minimum(granted, (legs[1:].sum() / 4) if closed else np.inf)


def _fillets(path: Path, corners: Array, setback: Array) -> Array:
    """Return the control points of quintics that meet the path in position, tangent and curvature."""
    count, inward = len(corners), 1e-10 * path.length  # so that an end on a joint takes the corner's side of it
    location = path.location(np.concatenate([corners - setback + inward, corners + setback - inward]))
    position, tangent, curvature = (
        each(location).reshape(3, 2, count) for each in (path.position, path.tangent, path.curvature)
    )
    turn = angle_between(tangent[:, 0], tangent[:, 1])
    arc = norm(position[:, 1] - position[:, 0]) / np.sinc(turn / (2 * np.pi))
    speed = arc * (0.87 + 0.035 * turn**2)  # fitted to the end speeds that give the lowest peak of curvature
    handle = tangent * np.array([[1], [-1]]) * speed / DEGREE
    rows = np.array([position, position + handle, position + 2 * handle + curvature * speed**2 / 20])
    return np.concatenate([rows[:, :, 0], rows[::-1, :, 1]])


def _curvature(controls: Array) -> Array:
    """Return the curvature along quintics, as (samples, quintics)."""
    local = (controls - controls[0]).swapaxes(0, 1)
    velocity = _VELOCITY @ local
    return norm(cross(velocity, _ACCELERATION @ local)) / (norm(velocity) ** 3 + TINY)


def snapped(distance: Array, edges: Array, slack: float) -> Array:
    edge = edges[interval_of(np.append(edges, np.inf), distance + slack)]
    return np.where(np.abs(distance - edge) <= slack, edge, distance)


def parameters_at(path: Path, distance: Array) -> Array:
    """Return the curve's parameter at each distance. On a joint it is exactly the break."""
    edge = np.minimum(path.edges.searchsorted(distance), len(path.edges) - 1)
    return np.where(path.edges[edge] == distance, path.curve.breaks[edge], path.table.parameter_at(distance))


def tilt_controls(path: Path, breaks: Array, replaced: Array, degree: int) -> Array:
    """Return the control points of the tilt on new breaks, times the weights of the pieces that are not replaced."""
    if path.tilt(PathLocation(np.zeros(1), np.zeros(1, int), np.zeros(1))) is None:
        return np.zeros((degree + 1, 1, len(replaced)))
    nodes = clip(fitting_nodes(_UNIT, DEGREE), 1e-9, 1 - 1e-9)
    parameters = (breaks[:-1, None] + np.diff(breaks)[:, None] * nodes).ravel()
    whole = path.curve.homogeneous(rational=True)
    place = whole.locate(parameters)
    tilt = path.tilt(PathLocation(parameters, *place))
    assert tilt is not None
    values = (tilt * np.where(replaced.repeat(len(nodes)), 1, whole.on(*place)[3])).reshape(-1, len(nodes))
    return elevated(Piecewise.through(_UNIT, values, DEGREE).controls.swapaxes(1, 2), degree)
