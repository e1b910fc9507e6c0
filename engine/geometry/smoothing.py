"""Smooths a path with a Whittaker smoother: least squares, with a penalty on third differences."""

import math

import numpy as np

from ..bounds import MAX_CONTROL_POINTS
from ..errors import PathpaceError, rounded_down, rounded_up
from ..inputs import TimingInputs
from ..numerics.arrays import Array, norm, running_sum, subdivided
from ..numerics.piecewise import Piecewise
from ..settings import Settings
from ..wording import setting
from .curves import PiecewiseBezier
from .path import Path, PathLocation, kept_with_path
from .splines import Spline

# Radians in one `path_smoothing` of a wave that keeps half its size. Higher lets more noise turn the ends, and lower
# takes the ends of an arc off their circle.
CUTOFF = 4.1
CELLS_PER_LENGTH = 8
MIN_CELLS = 24


def smooth_path(path: Path, inputs: TimingInputs, settings: Settings) -> Path:
    return _smoothed(path, settings.path_smoothing) if settings.path_smoothing else path


@kept_with_path
def _smoothed(path: Path, length: float) -> Path:
    origin = path.curve.points[0, :, :1]
    # Noise lengthens a path. So a first, stronger pass finds the distance along the smoothed way, for the second.
    drawn = along = np.array([0, path.length])
    points = origin
    for cutoff in (0.75 * CUTOFF, CUTOFF):
        _check(path, float(along[-1]), length)
        count = max(math.ceil(CELLS_PER_LENGTH * along[-1] / length), MIN_CELLS)
        drawn = np.interp(np.linspace(0, along[-1], count + 1), along, drawn)
        # A path far shorter than `length` is a parabola already, and a greater penalty would only lose precision.
        penalty = (count / max(cutoff * along[-1] / length, 1.5)) ** 6
        points = _control_points(_penalised(_cell_means(path, drawn, origin), penalty, path.closed), path.closed)
        along = running_sum(norm(np.diff(points[:, 1:-1])) + 1e-9 * np.diff(drawn))

    def tilt(distance: Array) -> Array:
        found = path.tilt(PathLocation(distance, *path.table.locate(distance)))
        return (np.zeros(len(distance)) if found is None else found)[None]

    controls = [Piecewise.b_spline(drawn, points).controls + origin, Piecewise.fitted(drawn, tilt).controls]
    return Path(Spline(PiecewiseBezier(drawn, np.concatenate(controls, axis=1)), path.point_distances), path.name)


def _check(path: Path, whole: float, length: float) -> None:
    if path.closed and 2 * math.pi * length > CUTOFF * whole:
        raise PathpaceError(
            "bad_value",
            f'A {setting("path_smoothing")} of {length:g} m would smooth away the whole loop "{path.name}", '
            f"which is {path.length:.4g} m long. Up to {rounded_down(path.length / (2 * math.pi)):g} m keeps its size.",
        )
    if length < (shortest := CELLS_PER_LENGTH * whole / MAX_CONTROL_POINTS):
        raise PathpaceError(
            "too_large",
            f'A {setting("path_smoothing")} of {length:g} m is too fine for "{path.name}", which is '
            f"{path.length:.4g} m long. Use {rounded_up(shortest):g} m or more, or leave it out.",
        )


def _cell_means(path: Path, breaks: Array, origin: Array) -> Array:
    """Return the mean position between breaks, from `origin`. Single samples would alias short wiggles to long ones."""
    edges = np.union1d(breaks, path.edges if path.straight.all() else subdivided(path.edges, 2))
    distance = subdivided(edges, 2)
    points = path.position(PathLocation(distance, *path.table.locate(distance))) - origin
    simpson = (points[:, :-1:2] + 4 * points[:, 1::2] + points[:, 2::2]) * (np.diff(edges) / 6)
    return np.add.reduceat(simpson, edges.searchsorted(breaks[:-1]), axis=1) / np.diff(breaks)


def _penalised(values: Array, penalty: float, closed: bool) -> Array:
    """Minimise the squared change of evenly spaced values, plus `penalty` times their squared third differences."""
    count = values.shape[1]
    # A line has no penalty. Taking it out keeps the jump from the last value to the first from costing precision.
    trend = 0 if closed else np.linspace(values[:, 0], values[:, -1], count, axis=1)
    difference = (np.exp(2j * np.pi * np.fft.rfftfreq(count)) - 1) ** 3
    gain = 1 / (1 + penalty * np.abs(difference) ** 2)
    spectrum = np.fft.rfft(values - trend) * gain
    if not closed:
        # The Woodbury identity takes out the three differences that span the seam, which frees the ends.
        kernel = np.fft.irfft(gain, count)[np.abs(np.arange(3) - np.arange(3)[:, None])]
        across = np.zeros(values.shape)
        across[:, -3:] = np.linalg.solve(kernel, penalty * np.fft.irfft(spectrum * difference, count)[:, -3:].T).T
        spectrum += np.fft.rfft(across) * difference.conj() * gain
    return np.fft.irfft(spectrum, count) + trend


def _control_points(means: Array, closed: bool) -> Array:
    """Return the control points of the cubic B-spline that has these means over its pieces."""
    # Three more values lie beyond each end: round the loop, or on the parabola that a free end is.
    parabola = np.array([[10.0, 6, 3], [-15, -8, -3], [6, 3, 1]])
    before = means[:, -3:] if closed else means[:, :3] @ parabola
    after = means[:, :3] if closed else means[:, -3:] @ parabola[::-1, ::-1]
    means = np.concatenate([before, means, after], axis=1)
    return (4 * (means[:, 1:-2] + means[:, 2:-1]) - means[:, :-3] - means[:, 3:]) / 6
