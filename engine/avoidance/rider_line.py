"""The line that a rider traces beside a path, and the proof of its clearance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry.path import Path
from ..numerics.arrays import Array, clip, cross, level_up, norm, reject, rotate, subdivided, unit
from .spaces import Probes, Space

CHORD_ERROR = 4e-4  # metres by which a curve may stray from the chords that are proved in its place
MAX_CHORDS = 16  # between two samples; only the jump of an offset at a corner asks for more


class RiderLine(NamedTuple):
    """`right` is for travel towards the path's end."""

    path: Path
    right: float
    above: float
    tilts: bool  # whether the path's tilt rolls the offset

    def offsets(self, tangents: Array, along: Array) -> Array:
        """Return the rider's offset from a curve with these tangents, which stands for the path at `along`."""
        if not (self.right or self.above):
            return np.zeros(tangents.shape)
        up = level_up(tangents)
        if self.tilts and (tilt := self.path.tilt(self.path.location(along))) is not None:
            up = rotate(up, tangents, tilt)
        return cross(tangents, up) * self.right + up * self.above

    def points(self, along: Array) -> Array:
        location = self.path.location(along)
        return self.path.position(location) + self.offsets(self.path.tangent(location), along)


def measure(space: Space, points: Array) -> Probes:
    """Probe points that need not be settled. Those for which the space has no place have no clearance."""
    settled = space.settle(points)
    lost = np.isnan(settled).any(axis=0)
    probes = space.probe(np.where(lost, points, settled))
    probes.distance[lost] = 0
    return probes


def prove(space: Space, curve: Callable[[Array], Array], edges: Array, clearance: float) -> tuple[Array, Array]:
    """Cut a curve into chords that follow it closely. Return the parameters of their ends, and which are clear."""
    points = curve(subdivided(edges, 2))
    strays = norm(reject(points[:, 1::2] - points[:, :-1:2], unit(np.diff(points[:, ::2]))))
    edges = subdivided(edges, clip(np.ceil(np.sqrt(2 * strays / CHORD_ERROR)), 1, MAX_CHORDS))
    probes = measure(space, curve(edges))
    return edges, space.passes(probes.at(slice(-1)), probes.at(slice(1, None)), clearance + CHORD_ERROR)
