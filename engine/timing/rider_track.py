"""The track of a rider with an offset, which is longer or shorter than its route wherever that bends.

Limits are solved and checked over the distance along this track, where they are as simple as on a path. So a timing is
converted to that distance and back.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.path import REVERSAL
from ..numerics.arrays import Array, angle_between, clip, cross, dot, interval_of, norm, subdivided
from ..numerics.piecewise import Piecewise, fitting_nodes
from ..numerics.roots import Which, find_roots
from .limits.ceilings import SpeedCeiling
from .timing import Timing

DEGREE = 5
MIN_SPEED_RATIO = 0.01  # a rider at the centre of a bend does not move, but its turn must still take time
MAX_RATIO_CHANGE = 1.3  # within one piece, so that the inverse of its distance is near a polynomial too
TOLERANCE = 2e-7  # of a piece's width
MAX_ROUNDS = 14
MAX_PIECES = 50_000
CUTS = 16  # of each piece, for its curvature
_UNIT = np.array([0.0, 1.0])
_NODES = fitting_nodes(_UNIT, DEGREE)[:, None]
_BETWEEN = np.array([[0.04], [0.5], [0.96]])

# From route distances to what the path's polygons add to the track's first and second derivatives.
Rounding = Callable[[Array], tuple[Array, Array]]


def fitted_track(positions: Callable[[Array], Array], breaks: Array, noise: float) -> Piecewise:
    """Fit positions over route distance, halving pieces until they follow. `noise` is a miss that counts as none."""
    starts, ends, done = breaks[:-1], breaks[1:], []
    for round_number in range(MAX_ROUNDS):
        widths = ends - starts
        values = (
            positions((starts + widths * np.vstack([_NODES, _BETWEEN])).T.ravel())
            .reshape(3, len(starts), -1)
            .swapaxes(1, 2)
        )
        pieces = Piecewise(np.arange(len(starts) + 1.0), _through(values[:, : DEGREE + 1]))
        every = np.arange(len(starts))[None]
        miss = norm(pieces.on(every, _BETWEEN) - values[:, DEGREE + 1 :]).max(axis=0)
        speed_ratio = np.maximum(norm(pieces.derivative().on(every, _NODES)) / widths, MIN_SPEED_RATIO)
        rough = (miss > TOLERANCE * widths + noise) | (
            speed_ratio.max(axis=0) > MAX_RATIO_CHANGE * speed_ratio.min(axis=0)
        )
        rough &= (widths > 1e4 * noise) & (round_number < MAX_ROUNDS - 1) & (rough.sum() < MAX_PIECES / 2)
        done.append((starts[~rough], pieces.controls[..., ~rough]))
        if not rough.any():
            break
        middles = (starts + widths / 2)[rough]
        starts, ends = (
            np.column_stack([starts[rough], middles]).ravel(),
            np.column_stack([middles, ends[rough]]).ravel(),
        )
    starts, controls = (np.concatenate(each, axis=-1) for each in zip(*done, strict=True))
    order = starts.argsort()
    return Piecewise(np.append(starts[order], breaks[-1]), controls[..., order])


def _through(values: Array) -> Array:
    """Return the controls of pieces through values at `_NODES`, which are (..., nodes, pieces)."""
    return Piecewise.through(_UNIT, values.swapaxes(-1, -2), DEGREE).controls[..., 0]


@dataclass(frozen=True, eq=False)
class RiderTrack:
    """`curve` is the rider's position over route distance. Track distances count from the move's start too."""

    curve: Piecewise
    rounding: Rounding
    corner_angle: float

    @cached_property
    def speed_ratio(self) -> Piecewise:
        """The rider's speed over that of its place on the route, by route distance."""
        velocity = self.curve.derivative().on(np.arange(len(self.curve.widths))[None], _NODES)
        return Piecewise(self.curve.breaks, _through(np.maximum(norm(velocity), MIN_SPEED_RATIO)))

    @cached_property
    def distance(self) -> Piecewise:
        """The track distance, by route distance."""
        distance = self.speed_ratio.integral()
        return Piecewise(distance.breaks, distance.controls - distance(0.0))

    def route_distance(self, distance: float) -> float:
        """Invert `distance`."""
        piece = interval_of(self._edges, np.array([distance]))
        return (
            self.curve.breaks[piece] + self.curve.widths[piece] * self._fractions(piece, np.array([distance]))
        ).item()

    def speed_ratio_at(self, distance: float) -> float:
        """Return the speed ratio at a route distance. Where it jumps, that is the lower value."""
        return float(self.speed_ratio(distance + np.array([-1e-9, 1e-9]) * np.ptp(self.curve.breaks)).min())

    # Conversions

    def timing_on_track(self, timing: Timing) -> Timing:
        def converted(piece: Array, distance: Array) -> tuple[Array, Array]:
            fraction = clip((distance - self.curve.breaks[piece]) / self.curve.widths[piece], 0.0, 1.0)
            return self.distance.on(piece, fraction), self.speed_ratio.on(piece, fraction)

        return _converted(timing, self.curve.breaks, converted)

    def timing_on_route(self, timing: Timing) -> Timing:
        def converted(piece: Array, distance: Array) -> tuple[Array, Array]:
            fraction = self._fractions(piece, distance)
            return self.curve.breaks[piece] + self.curve.widths[piece] * fraction, 1 / self.speed_ratio.on(
                piece, fraction
            )

        return _converted(timing, self._edges, converted)

    def ceiling_on_track(self, ceiling: SpeedCeiling) -> SpeedCeiling:
        piece, fraction = self._places
        own = self.curve.breaks[piece] + self.curve.widths[piece] * fraction
        added = (own > ceiling.distance[0]) & (own < ceiling.distance[-1])
        along = np.append(ceiling.distance, own[added])
        squared = np.append(
            ceiling.squared_speed * self.speed_ratio(ceiling.distance) ** 2,
            (ceiling.at(own) * self.speed_ratio.on(piece, fraction) ** 2)[added],
        )
        order = along.argsort(kind="stable")
        beyond = along - clip(along, *self.curve.breaks[[0, -1]])
        return SpeedCeiling(
            ceiling.setting, np.maximum.accumulate((self.distance(along) + beyond)[order]), squared[order]
        )

    # Bends

    @cached_property
    def sample_distances(self) -> Array:
        """The track distances of dense samples, `CUTS` + 1 to a piece, which include both sides of every joint."""
        return np.maximum.accumulate(self.distance.on(*self._places))

    @cached_property
    def sampled_curvature(self) -> Array:
        velocity, acceleration = self._derivatives
        curvature = norm(cross(velocity, acceleration)) / np.maximum(norm(velocity), MIN_SPEED_RATIO) ** 3
        return np.where(curvature * np.ptp(self._edges) > 1e-6, curvature, 0.0)  # less is the rounding of a line

    @cached_property
    def turns(self) -> tuple[Array, Array]:
        """The track distances of the corners, and which are reversals, as inside a bend tighter than the offset."""
        velocity = self._derivatives[0]
        moving = np.flatnonzero(norm(velocity) > MIN_SPEED_RATIO / 2)
        before, after = velocity[:, moving[:-1]], velocity[:, moving[1:]]
        at_joint, angle = (moving[:-1] % (CUTS + 1) == CUTS) & (np.diff(moving) == 1), angle_between(before, after)
        reverses = np.where(at_joint, angle > REVERSAL, dot(before, after) < 0)
        found = reverses | (at_joint & (angle >= max(self.corner_angle, 1e-3)))
        distance = self.sample_distances[moving]
        return ((distance[:-1] + distance[1:]) / 2)[found], reverses[found]

    def cornering_ceiling(self, limit: float, highest: float) -> SpeedCeiling:
        """Return the ceiling on every other sample, lowered where its chords pass above the samples between."""
        distance = self.sample_distances.reshape(-1, CUTS + 1)
        ceiling = (limit / np.maximum(self.sampled_curvature, limit / highest)).reshape(-1, CUTS + 1)
        nodes, values = distance[:, ::2], ceiling[:, ::2]
        share = (distance[:, 1::2] - nodes[:, :-1]) / np.maximum(np.diff(nodes), 1e-300)
        excess = np.maximum((values[:, :-1] + np.diff(values) * share) / ceiling[:, 1::2] - 1, 0)
        excess = np.pad(excess, [(0, 0), (1, 1)], "edge")
        values = values / (1 + 1.5 * np.maximum(excess[:, :-1], excess[:, 1:]))
        # What differs between the two sides of a smooth joint is the error of the fit, and would be a jolt.
        smooth = np.flatnonzero(np.abs(values[:-1, -1] / values[1:, 0] - 1) < 1e-2)
        values[smooth, -1] = values[smooth + 1, 0] = np.minimum(values[smooth, -1], values[smooth + 1, 0])
        return SpeedCeiling("max_cornering", nodes.ravel(), values.ravel())

    @cached_property
    def _edges(self) -> Array:
        return np.append(self.distance.controls[0], self.distance.controls[-1, -1])

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        piece, rank = np.divmod(np.arange(len(self.curve.widths) * (CUTS + 1)), CUTS + 1)
        return piece, rank / CUTS

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        (piece, fraction), velocity = self._places, self.curve.derivative()
        first, second = self.rounding(
            self.curve.breaks[piece] + self.curve.widths[piece] * clip(fraction, 1e-4, 1 - 1e-4)
        )
        return velocity.on(piece, fraction) + first, velocity.derivative().on(piece, fraction) + second

    def _fractions(self, piece: Array, distance: Array) -> Array:
        start, length = self._edges[piece], np.diff(self._edges)[piece]
        distance = clip(distance, start, start + length)

        def equations(fraction: Array, which: Which) -> tuple[Array, Array]:
            own = piece[which]
            return self.distance.on(own, fraction) - distance[which], self.speed_ratio.on(
                own, fraction
            ) * self.curve.widths[own]

        return find_roots(equations, (distance - start) / length, 0.0, 1.0, 1e-13 * np.ptp(self._edges)).values


def _converted(timing: Timing, edges: Array, convert: Callable[[Array, Array], tuple[Array, Array]]) -> Timing:
    """Return a timing over another distance. `convert` gives that and its slope, on the pieces between `edges`."""
    own, passing = timing.speed.breaks, timing.crossings(edges)[0]
    nearest = own[interval_of(np.concatenate([own[:1], (own[:-1] + own[1:]) / 2, own[-1:]]), passing)]
    breaks = np.union1d(own, passing[np.abs(passing - nearest) > 1e-9 * timing.duration])
    if len(breaks) < 1000:  # the timing may bend more within a piece than the track does
        breaks = subdivided(breaks, np.ceil(np.diff(breaks) * 64 / timing.duration))
    middles = (breaks[:-1] + breaks[1:]) / 2
    seconds, source = breaks[:-1] + np.diff(breaks) * _NODES, interval_of(own, middles)
    fraction = clip((seconds - own[source]) / timing.speed.widths[source], 0.0, 1.0)
    piece = np.tile(interval_of(edges, timing.distance(middles)), DEGREE + 1)
    distance, slope = (each.reshape(seconds.shape) for each in convert(piece, timing.distance(seconds.ravel())))
    speed = _through(timing.speed.on(source[None], fraction) * slope)
    return Timing(
        Piecewise(breaks, _through(distance)),
        Piecewise(breaks, np.maximum(speed, 0) if timing.only_advances else speed),
    )
