"""Where a way may run: anywhere in the air, or at the height of its ends."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..numerics.arrays import TINY, Array, clip, dot, norm, reject, subdivided, unit
from .distance_field import DistanceField

MAX_HALVINGS = 8  # of a segment; one that is still not proved counts as blocked
CHORD_ERROR = 4e-4  # metres by which a curve may stray from the chords that are proved in its place
MAX_CHORDS = 16  # between two samples; only the jump of an offset at a corner asks for more


class Probes(NamedTuple):
    """Points with their distance from the obstacles, and its gradient."""

    points: Array
    distance: Array
    away: Array

    def at(self, which: Array | slice) -> "Probes":
        return Probes(*(values[..., which] for values in self))

    def joined(self, others: "Probes") -> "Probes":
        return Probes(*(np.concatenate(pair, axis=-1) for pair in zip(self, others, strict=True)))

    def put(self, which: Array, others: "Probes") -> None:
        for values, new in zip(self, others, strict=True):
            values[..., which] = new


@dataclass(frozen=True, eq=False)
class Space:
    """The open air. A subclass confines a way, or gives the rider a body."""

    field: DistanceField
    axes: ClassVar[int] = 3  # the search steps along X and Y, or along Z too
    finest_cell: ClassVar[float] = 0.0
    give: ClassVar[float] = np.inf  # metres of its clearance that a segment may lose without passing through anything
    longest_step: ClassVar[float] = np.inf

    def settle(self, points: Array) -> Array:
        """Move points into the space after a step along its axes. They are NaN where it has no place for them."""
        return points

    def probe(self, points: Array, reach: float = np.inf) -> Probes:
        """Measure settled points. Distances may be cut off at `reach`, which is quicker."""
        distance, away, _ = self.field.at(points, reach)
        return Probes(points, np.minimum(distance, reach), away)

    def passes(self, starts: Probes, ends: Probes, clearance: Array | float) -> Array:
        """Prove for each segment that it keeps the clearance, halving it until the free balls at its ends cover it."""
        needed = np.broadcast_to(clearance, starts.distance.shape)
        result = np.minimum(starts.distance, ends.distance) >= needed
        segment = np.arange(len(result))
        for halvings in range(MAX_HALVINGS + 1):
            doubtful = result[segment] & (_least_distance(starts, ends) < needed[segment])
            segment, starts, ends = segment[doubtful], starts.at(doubtful), ends.at(doubtful)
            if len(segment) == 0 or halvings == MAX_HALVINGS:
                break
            middles = self.probe((starts.points + ends.points) / 2)
            result[segment[middles.distance < needed[segment]]] = False
            segment, starts, ends = np.tile(segment, 2), starts.joined(middles), middles.joined(ends)
        result[segment] = False
        return result

    def measure(self, points: Array, reach: float = np.inf) -> Probes:
        """Probe points that need not be settled. Those for which the space has no place have no clearance."""
        settled = self.settle(points)
        lost = np.isnan(settled).any(axis=0)
        probes = self.probe(np.where(lost, points, settled), reach)
        probes.distance[lost] = 0
        return probes

    def prove(self, curve: Callable[[Array], Array], edges: Array, clearance: float) -> tuple[Array, Array]:
        """Cut a curve into chords that follow it closely. Return the parameters of their ends, and which are clear."""
        edges, points = chords_along(curve, edges, CHORD_ERROR / 2)
        probes = self.measure(points, 2 * (clearance + CHORD_ERROR + norm(np.diff(points)).max()))
        return edges, self.passes(probes.at(slice(-1)), probes.at(slice(1, None)), clearance + CHORD_ERROR)


@dataclass(frozen=True, eq=False)
class LevelSpace(Space):
    """The height of two points, (3, 1). Any difference is spread by the distance from each."""

    start: Array
    end: Array
    axes: ClassVar[int] = 2

    def settle(self, points: Array) -> Array:
        behind, ahead = norm((points - self.start)[:2]), norm((points - self.end)[:2])
        return np.vstack([points[:2], self.start[2] + (self.end - self.start)[2] * behind / (behind + ahead + TINY)])


def chords_along(curve: Callable[[Array], Array], edges: Array, error: float) -> tuple[Array, Array]:
    """Add parameters until a curve strays from its chords by about `error`. Return them all, and their points."""
    points = curve(subdivided(edges, 2))
    strays = norm(reject(points[:, 1::2] - points[:, :-1:2], unit(np.diff(points[:, ::2]))))
    parts = clip(np.ceil(np.sqrt(strays / error)), 1, MAX_CHORDS)
    if parts.max(initial=1) == 1:
        return edges, points[:, ::2]
    edges = subdivided(edges, parts)
    return edges, curve(edges)


def spaces_between(field: DistanceField, start: Array, end: Array, clearance: float) -> list[Space]:
    """Return the spaces to try in turn for a rider without a ground: level first if the ends are.

    Otherwise the air is first, but it has so many cells that a door far away may only be found on the level.
    """
    spaces = [LevelSpace(field, start, end), Space(field)]
    return spaces if abs(end - start)[2, 0] <= clearance else spaces[::-1]


def _least_distance(starts: Probes, ends: Probes) -> Array:
    """Bound the distance along segments from below, by Stewart's theorem."""
    chords = ends.points - starts.points
    first, last, length = starts.distance**2, ends.distance**2, dot(chords, chords)
    fraction = clip((first - last + length) / (2 * length + TINY), 0, 1)
    return np.sqrt(np.maximum(first + fraction * (last - first) - fraction * (1 - fraction) * length, 0))
