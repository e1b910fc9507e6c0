"""Classification of a path's kinks (tangent discontinuities) by `corner_angle`.

A corner is a sudden turn. A smaller kink approximates a bend, as in a polygon drawn for a circle, so its turn is spread
over the adjacent pieces. That changes the direction only, never the position.
"""

from functools import cached_property

import numpy as np

from ..numerics.arrays import Array, cross, in_blocks, level_up, norm, rotate, unit
from .path import Path, PathLocation, kept_with_path

NO_KINK = 1e-5  # radians; 32-bit handles that are meant to be aligned differ by less


class Bends:
    def __init__(self, path: Path, corner_angle: float) -> None:
        self.path = path
        joints = path.joints
        kinked = joints.angle > NO_KINK
        self.corners = kinked & (joints.angle >= corner_angle)
        soft = kinked & ~self.corners
        self._spread, self._has_polygon = bool(np.count_nonzero(soft)), False
        if self._spread:
            lengths, after = np.diff(path.edges), joints.piece[soft]
            self._polygon = path.straight & np.roll(path.straight, 1)
            self._has_polygon = bool(self._polygon[after].any())
            # For each piece: the rotation vector of the kink at its start, and the distance it spreads to each side.
            self._turns, self._reach = np.zeros((3, len(lengths))), np.ones(len(lengths))
            self._turns[:, after] = self.axes(soft) * joints.angle[soft]
            self._reach[after] = np.minimum(lengths[after], lengths[after - 1])

    def axes(self, which: Array) -> Array:
        """Return the rotation axes, (3, n), of the selected joints. A reversal has none, so it uses the level up."""
        incoming = self.path.joints.incoming[:, which]
        axes = cross(incoming, self.path.joints.outgoing[:, which])
        return np.where(norm(axes) > NO_KINK / 2, unit(axes), level_up(incoming))

    def tangent(self, location: PathLocation) -> Array:
        tangent = self.path.tangent(location)
        if not self._spread:
            return tangent
        (behind, near_behind), (ahead, near_ahead) = self._kinks(location)
        turn = (self._turns[:, ahead] * near_ahead**2 - self._turns[:, behind] * near_behind**2) / 2
        return rotate(tangent, unit(turn), norm(turn))

    def curvature(self, location: PathLocation, own: Array | None = None) -> Array:
        """Return the path's curvature vectors, plus those of the bends that its polygons approximate."""
        own = self.path.curvature(location) if own is None else own
        if not self._has_polygon:
            return own
        rates = [
            self._turns[:, kink] * (self._polygon[kink] * near / self._reach[kink])
            for kink, near in self._kinks(location)
        ]
        return own + cross(rates[0] + rates[1], self.path.tangent(location))

    @cached_property
    def sampled_curvature(self) -> Array:
        """The size of the curvature at each of the path's samples."""

        def sizes(distance: Array, piece: Array, fraction: Array, own: Array) -> Array:
            return norm(self.curvature(PathLocation(distance, piece, fraction), own))

        (distance, piece, fraction, _), _, own = self.path.samples
        return in_blocks(sizes, distance, piece, fraction, own)

    def _kinks(self, location: PathLocation) -> list[tuple[Array, Array]]:
        """Return the kinks before and after each location, with weights that fall from 1 at the kink to 0."""
        edges, following = self.path.edges, (location.piece + 1) % len(self._reach)
        gaps = (
            (location.piece, location.distance - edges[location.piece]),
            (following, edges[location.piece + 1] - location.distance),
        )
        return [(kink, np.maximum(0, 1 - gap / self._reach[kink])) for kink, gap in gaps]


@kept_with_path
def bends_of(path: Path, corner_angle: float) -> Bends:
    return Bends(path, corner_angle)
