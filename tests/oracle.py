"""Lengths and positions by SciPy, which shares no code with Pathpace."""

from itertools import pairwise

import numpy as np
from scipy.integrate import quad
from scipy.interpolate import BPoly, PPoly
from scipy.optimize import brentq


class Chain:
    """Bezier segments of one degree. u runs from 0 to their number."""

    def __init__(self, points, degree=3):
        points = np.array(points, float)
        count = (len(points) - 1) // degree
        controls = np.array([points[rank::degree][:count] for rank in range(degree + 1)])
        self.position = BPoly(controls, np.arange(count + 1.0))
        self.velocity = BPoly(np.diff(controls, axis=0) * degree, np.arange(count + 1.0))
        # Cut wherever a coordinate turns, so that quad never meets a kink.
        turns = [
            PPoly.from_bernstein_basis(BPoly(self.velocity.c[..., axis], self.velocity.x)).roots(extrapolate=False)
            for axis in range(points.shape[1])
        ]
        cuts = np.concatenate([np.linspace(0, count, 8 * count + 1), *turns])
        self.cuts = np.unique(cuts[np.isfinite(cuts)])
        self.size = np.ptp(points, axis=0).max()
        self.distances = np.cumsum([0, *(self._between(*pair) for pair in pairwise(self.cuts))])
        self.length = self.distances[-1]

    @classmethod
    def of(cls, thing):
        """The first spline of a Bezier object, in the world."""
        spline, matrix = thing.data.splines[0], np.array(thing.matrix_world)
        rows = [row[:] for point in spline.bezier_points for row in (point.handle_left, point.co, point.handle_right)]
        rows = np.array(rows[1:] + rows[:2] if spline.use_cyclic_u else rows[1:-1])
        return cls(rows @ matrix[:3, :3].T + matrix[:3, 3])

    def _between(self, low, high):
        if high - low < 1e-13:
            return 0.0
        return quad(
            lambda u: np.linalg.norm(self.velocity(u)),
            low,
            high,
            epsabs=1e-14 * self.size,
            epsrel=1e-13,
            limit=200,
            full_output=1,
        )[0]

    def distance(self, u):
        cut = min(np.searchsorted(self.cuts, u, "right") - 1, len(self.cuts) - 2)
        return self.distances[cut] + self._between(self.cuts[cut], u)

    def parameter(self, distance):
        if not 0 < distance < self.length * (1 - 1e-13):
            return self.cuts[0 if distance <= 0 else -1]
        cut = np.searchsorted(self.distances, distance, "right") - 1
        return brentq(lambda u: self.distance(u) - distance, *self.cuts[cut : cut + 2], xtol=1e-13)

    def at(self, distances):
        return self.position([self.parameter(each) for each in distances])

    def tangents(self, distances):
        velocity = self.velocity([self.parameter(each) for each in distances])
        return velocity / np.linalg.norm(velocity, axis=1, keepdims=True)

    def curvature(self, u):
        velocity, acceleration = self.velocity(u), self.velocity.derivative()(u)
        return np.linalg.norm(np.cross(velocity, acceleration), axis=-1) / np.linalg.norm(velocity, axis=-1) ** 3

    def table(self, count=20_001):
        """Parameters and their distances, closely spaced, by the trapezium rule."""
        u = np.linspace(0, self.cuts[-1], count)
        speed = np.linalg.norm(self.velocity(u), axis=1)
        return u, np.append(0, np.cumsum((speed[1:] + speed[:-1]) / 2 * np.diff(u)))


def smooth_chain(seed, segments=4, closed=False, height=1.0):
    """The points of a random Bezier chain with aligned handles."""
    random = np.random.default_rng(seed)
    if closed:
        angles = np.linspace(0, 2 * np.pi, segments, endpoint=False)
        knots = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * random.uniform(8, 14, (segments, 1))
        knots[:, 2] = random.uniform(-4, 4, segments) * height
        handles = (np.roll(knots, -1, axis=0) - np.roll(knots, 1, axis=0)) / 5
        knots, handles = np.vstack([knots, knots[:1]]), np.vstack([handles, handles[:1]])
    else:
        knots = np.cumsum(random.uniform(-5, 5, (segments + 1, 3)) * [1, 1, height] + [6, 0, 0], axis=0)
        handles = np.gradient(knots, axis=0) / 3
    return np.stack([knots - handles, knots, knots + handles], axis=1).reshape(-1, 3)[1:-1]
