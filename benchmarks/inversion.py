"""From distance to parameter: the engine beside other ways to do it."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from scipy.integrate import quad
from scipy.interpolate import BPoly, BSpline, PPoly
from scipy.optimize import brentq
from stopwatch import Row, best_times, fresh_scene

from pathpace.engine import ArcLength, Bezier, Nurbs

TOLERANCE = 1e-10

Speed = Callable[[float], float]


def rail_points() -> np.ndarray:
    points = fresh_scene()[1].data.splines[0].bezier_points
    return np.array([each[:] for point in points for each in (point.handle_left, point.co, point.handle_right)][1:-1])


def speed_of(velocities: list[PPoly]) -> Speed:
    """For a cubic whose pieces are one unit wide, in plain Python, which is the quickest for one value at a time."""
    pieces = np.stack([each.c for each in velocities]).transpose(2, 0, 1).tolist()

    def speed(u: float) -> float:
        piece = min(int(u), len(pieces) - 1)
        t = u - piece
        return math.hypot(*[(a * t + b) * t + c for a, b, c in pieces[piece]])

    return speed


class ScipyInverse:
    """`quad` inside `brentq`, on a chain of cubic Beziers whose lengths are known."""

    def __init__(self, points: np.ndarray) -> None:
        breaks = np.arange(len(points) // 3 + 1.0)
        controls = np.array([points[rank::3][: len(breaks) - 1] for rank in range(4)])
        self.curve = BPoly(controls, breaks)
        self.speed = speed_of(
            [PPoly.from_bernstein_basis(BPoly(controls[..., axis], breaks)).derivative() for axis in range(3)]
        )
        self.distances = np.cumsum([0, *(self.between(*ends) for ends in pairwise(breaks))])
        self.length = self.distances[-1]

    def between(self, low: float, high: float) -> float:
        return quad(self.speed, low, high, epsabs=0, epsrel=TOLERANCE)[0]

    def parameter(self, distance: float) -> float:
        piece = int(np.searchsorted(self.distances[1:-1], distance))
        wanted = min(
            distance - self.distances[piece], (self.distances[piece + 1] - self.distances[piece]) * (1 - 1e-14)
        )
        return brentq(lambda u: self.between(piece, u) - wanted, piece, piece + 1, xtol=TOLERANCE)

    def positions(self, distances: np.ndarray) -> np.ndarray:
        return self.curve([self.parameter(each) for each in distances])


def romberg(speed: Callable[[np.ndarray], np.ndarray], end: float, allowed: float) -> float:
    row = [end * speed(np.array([0, end])).mean()]
    for level in range(1, 22):
        step = end / 2**level
        finer = [row[0] / 2 + step * speed(np.arange(1, 2**level, 2) * step).sum()]
        for rank, coarse in enumerate(row, 1):
            finer.append(finer[-1] + (finer[-1] - coarse) / (4**rank - 1))
        if level > 3 and abs(finer[-1] - row[-1]) <= allowed:
            break
        row = finer
    return finer[-1]


def simpson(speed: Callable[[np.ndarray], np.ndarray], end: float, _: float) -> float:
    return speed(np.linspace(0, end, 17)) @ [1, *[4, 2] * 7, 4, 1] * end / 48


def newton_from_the_start(velocity: BSpline, integrate: Callable, most_steps: int) -> np.ndarray:
    """Forty even points. Each integral is taken on arrays, and each search starts from the point before."""

    def speed(u: np.ndarray) -> np.ndarray:
        return np.linalg.norm(velocity(u), axis=-1)

    end = velocity.t[-velocity.k - 1]
    length = integrate(speed, end, TOLERANCE * 30)
    found = [0.0]
    for distance in np.linspace(0, length, 40)[1:-1]:
        u, low, high = found[-1], found[-1], end
        for _ in range(most_steps):
            residual = (integrate(speed, u, TOLERANCE * length) if u else 0) - distance
            if abs(residual) <= TOLERANCE * length:
                break
            low, high = (u, high) if residual < 0 else (low, u)
            u -= residual / speed(np.array(u))
            u = u if low < u < high else (low + high) / 2
        found.append(u)
    return np.array([*found, end])


def guenter_and_parent() -> Iterator[Row]:
    """Forty evenly spaced points on random B-splines of ten control points, the table included."""
    curves, knots = np.random.default_rng(1990).uniform(0, 10, (5, 10, 3)), np.arange(-3.0, 11)
    velocities = [BSpline(knots, points, 3).derivative() for points in curves]

    def by_table(method: str) -> list[np.ndarray]:
        tables = [ArcLength(Nurbs(points, knots=knots), TOLERANCE) for points in curves]
        return [table.solve(np.linspace(0, table.length, 40), method).parameter for table in tables]

    def worst_error(results: list[np.ndarray]) -> float:
        errors = []
        for velocity, found in zip(velocities, results, strict=True):
            cuts = np.union1d(found, np.arange(8))
            parts = [
                quad(lambda u, v=velocity: np.linalg.norm(v(u)), *ends, epsabs=1e-13)[0] for ends in pairwise(cuts)
            ]
            distances = np.cumsum([0, *parts])
            errors.append(np.abs(distances[np.searchsorted(cuts, found)] / distances[-1] - np.linspace(0, 1, 40)).max())
        return max(errors)

    ways = {
        "Newton on Romberg": lambda: [newton_from_the_start(each, romberg, 50) for each in velocities],
        "5 Newton steps on 16 of Simpson": lambda: [newton_from_the_start(each, simpson, 5) for each in velocities],
        "bisection on the table": lambda: by_table("bisection"),
    }
    ours, *times = best_times(
        lambda: lambda: by_table("newton"), *(lambda way=way: way for way in ways.values()), rounds=3
    )
    work = f"Guenter and Parent's trial (error {worst_error(by_table('newton')):.0e})"
    for (name, way), time in zip(ways.items(), times, strict=True):
        target = "35 times faster" if "Romberg" in name else "times faster"
        yield Row(work, f"{name} (error {worst_error(way()):.0e})", time / ours, target)


def measure() -> Iterator[Row]:
    points = rail_points()
    peer = ScipyInverse(points)
    distances = np.linspace(0, peer.length, 10_000)
    ours, theirs = best_times(
        lambda: lambda: ArcLength(Bezier(points, degree=3), TOLERANCE).parameter_at(distances),
        lambda: lambda: [peer.parameter(each) for each in distances],
        rounds=3,
    )
    yield Row(
        "10,000 inversions at 1e-10, with the table", "SciPy's quad and brentq", theirs / ours, "100 times faster"
    )
    yield from guenter_and_parent()
