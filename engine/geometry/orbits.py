"""The path of an orbit, from its closed form in spherical coordinates."""

import math

import numpy as np

from ..numerics.arrays import Array
from ..settings import OrbitSource
from .curves import PiecewiseBezier
from .path import Path, Spot, measured
from .splines import Spline

NAME = "Orbit"
# Chebyshev interpolation of this degree, over this angle, gives a sine to the rounding of 64-bit numbers.
DEGREE, PIECE_ANGLE = 9, math.pi / 8
# Radians that an orbit keeps from straight above, where the azimuth still has to say how the picture is turned.
POLE_GAP = 1e-6


def orbit_path(orbit: OrbitSource, center: Array, heading: float = 0.0) -> Path | Spot:
    """Return an orbit about `center`, (3, 1), with `heading` added to its azimuth. Its ends are the points 0 and 1."""
    if orbit.stands:
        return Spot(NAME, center + _offsets(orbit, heading, np.zeros(1)), 1, heading=heading)
    return measured((orbit, center.tobytes(), heading), lambda: Path(_spline(orbit, center, heading), NAME))


def _offsets(orbit: OrbitSource, heading: float, fractions: Array) -> Array:
    """Return the positions relative to the centre, at fractions of the way from the first values to the second."""
    assert orbit.distance is not None
    elevations = np.clip(orbit.elevation, POLE_GAP - math.pi / 2, math.pi / 2 - POLE_GAP)
    azimuth, elevation, distance = (
        first + (last - first) * fractions
        for first, last in (np.add(orbit.azimuth, heading), elevations, orbit.distance)
    )
    level = distance * np.cos(elevation)
    return np.array([level * np.sin(azimuth), -level * np.cos(azimuth), distance * np.sin(elevation)])


def _spline(orbit: OrbitSource, center: Array, heading: float) -> Spline:
    sweep = np.ptp(orbit.azimuth) + np.ptp(orbit.elevation)
    degree, count = (DEGREE, math.ceil(sweep / PIECE_ANGLE)) if sweep else (1, 1)
    ranks = np.arange(degree + 1)
    nodes = (1 - np.cos(np.pi * ranks / degree))[:, None] / 2
    bernstein = [math.comb(degree, rank) for rank in ranks] * nodes**ranks * (1 - nodes) ** ranks[::-1]
    values = _offsets(orbit, heading, (np.arange(count) + nodes) / count)
    controls = np.zeros((degree + 1, 4, count))
    # Relative to each piece's start, so that a coordinate which does not change comes out exactly.
    controls[:, :3] = (np.linalg.solve(bernstein, values - values[:, :1]) + values[:, :1]).swapaxes(0, 1) + center
    return Spline(PiecewiseBezier(np.arange(count + 1.0), controls), np.array([0.0, count]))
