"""A measured line in the world, in metres: where it is, which way it points and how it bends."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, across, angle_between, clip, dot, in_blocks, norm, running_sum, unit
from ..errors import PathpaceError
from ..piecewise import Piecewise, differenced
from ..roots import Which, find_roots
from .arclength import ArcLength
from .curves import Spline
from .strands import Strand

ROUNDING = 3e-7  # what 32-bit coordinates may be out by, relative to their size
STALLED = 1e-4  # a handle this much shorter than its segment has no direction of its own
REVERSAL = np.radians(170)
INSIDE = 1e-12  # directions are taken this far inside a piece, where a stalled end has one


class Spot(NamedTuple):
    """Places on a path. `beyond` is how far past an open end each lies, where the path runs on straight."""

    distance: Array
    piece: Array
    share: Array
    beyond: Array | None = None


class Joints(NamedTuple):
    """Where pieces meet, the seam of a closed path too. `piece` is the one that begins there."""

    distance: Array
    piece: Array
    incoming: Array
    outgoing: Array
    angle: Array
    curvature_jump: Array
    stalled: Array  # a curved piece ends here with a handle of zero length, so its curvature has no bound
    reversal: Array  # the path doubles back here


class Survey(NamedTuple):
    """A path sampled closely and in order, with both sides of every joint."""

    spot: Spot
    tangent: Array
    curvature: Array


class Bearings(NamedTuple):
    """The controls of each piece's velocity: their sizes, and how much of each lies along their sum."""

    sizes: Array
    along: Array
    longest: Array

    @classmethod
    def of(cls, velocity: Piecewise) -> "Bearings":
        controls = velocity.controls.swapaxes(0, 1)
        sizes = norm(controls)
        return cls(sizes, dot(controls, unit(controls.sum(axis=1))[:, None]), sizes.max(axis=0))

    @property
    def sideways(self) -> Array:
        return np.sqrt(np.abs(self.sizes**2 - self.along**2).max(axis=0))


class Path:
    def __init__(self, strand: Strand, name: str) -> None:
        self.name = name
        spline, self._marks = _without_collapsed_pieces(strand, name)
        gap = math.dist(spline.points[0, :3, 0].tolist(), spline.points[-1, :3, -1].tolist())
        self.curve = _without_tilt(spline)
        bearings, self._cusps = Bearings.of(self.curve.hodograph), np.array([])
        # A piece whose velocity keeps within 60 degrees of one direction cannot turn round.
        if len(suspects := (bearings.along < bearings.sizes / 2).any(axis=0).nonzero()[0]):
            self._cusps = _cusps(self.curve.hodograph, suspects, bearings.longest)
            spline = spline.reshaped(lambda pieces: pieces.cut(np.union1d(pieces.breaks, self._cusps)))
            self.curve = _without_tilt(spline)
            bearings = Bearings.of(self.curve.hodograph)
        tilts = spline.points[:, 3:]
        self._tilt = Spline(spline.breaks, tilts, spline.weights) if np.count_nonzero(tilts) else None
        self.table = ArcLength(self.curve)
        self.length, self.edges = self.table.length, self.table.break_distances
        noise = ROUNDING * np.abs(self.curve.points).max(axis=(0, 1))
        self.closed = bool(gap <= min(1e-6 * self.length + noise.max(), 1e-3 * self.length))

        self._direction = self.curve.hodograph
        stalled = bearings.sizes <= STALLED * bearings.longest
        if np.count_nonzero(stalled):
            stalled = np.logical_and.accumulate(stalled) | np.logical_and.accumulate(stalled[::-1])[::-1]
            self._direction = Piecewise(spline.breaks, np.where(stalled[:, None], 0.0, self._direction.controls))
            bearings = Bearings.of(self._direction)
        self._turning = Piecewise(spline.breaks, differenced(self._direction.controls))
        self.straight = bearings.sideways <= np.minimum(1e-6 * bearings.longest + 4 * noise, 1e-4 * bearings.longest)
        self._stalled_ends = stalled.take((0, -1), axis=0) > self.straight

    def spot(self, distance: Array) -> Spot:
        """Distances wrap round a closed path."""
        if self.closed:
            distance = distance - self.length * np.floor(distance / self.length)
        inside = clip(distance, 0.0, self.length)
        beyond = distance - inside
        return Spot(inside, *self.table.locate(inside), beyond if np.count_nonzero(beyond) else None)

    def rough_spot(self, distance: Array) -> Spot:
        """On the path, but only near enough to these distances to draw. It is read off the survey."""
        distance, known = distance % self.length if self.closed else distance, self.survey.spot
        place = np.interp(distance, known.distance, known.piece + known.share)
        piece = np.minimum(place.astype(int), len(self.straight) - 1)
        return Spot(distance, piece, place - piece)

    def position(self, spot: Spot) -> Array:
        position = self.curve.position_on(spot.piece, spot.share)
        return position if spot.beyond is None else position + self.tangent(spot) * spot.beyond

    def tangent(self, spot: Spot) -> Array:
        return unit(self._direction.on(spot.piece, clip(spot.share, INSIDE, 1 - INSIDE)))

    def curvature(self, spot: Spot) -> Array:
        """Vectors towards the centre of the turn, of length 1 / radius."""
        return self._tangent_and_curvature(spot)[1]

    def _tangent_and_curvature(self, spot: Spot) -> tuple[Array, Array]:
        share = clip(spot.share, INSIDE, 1 - INSIDE)
        direction = self._direction.on(spot.piece, share)
        speed = size = norm(direction) + TINY
        if self._direction is not self.curve.hodograph or self.curve.weights is not None:
            speed = self.curve.speed_on(spot.piece, share)
        curved = ~self.straight[spot.piece] if spot.beyond is None else ~self.straight[spot.piece] & (spot.beyond == 0)
        tangent = direction / size
        turning = across(self._turning.on(spot.piece, share), tangent)
        return tangent, turning * curved / (size * np.maximum(speed, 1e-30 * self.length) + TINY)

    def tilt(self, spot: Spot) -> Array | None:
        return None if self._tilt is None else self._tilt.position_on(spot.piece, spot.share)[0]

    @property
    def point_count(self) -> int:
        return len(self._marks)

    @cached_property
    def point_distances(self) -> Array:
        return self.table.distance_at(self._marks)

    @cached_property
    def survey(self) -> Survey:
        pieces = len(self.straight)
        cuts = 1 if self.curve.hodograph.degree == 0 else min(max(65_536 // pieces, 2), max(32, 256 // pieces))
        piece, rank = np.divmod(np.arange(pieces * (cuts + 1)), cuts + 1)
        share = rank / cuts
        spot = Spot(self.table.distance_on(piece, share), piece, share)
        if not np.count_nonzero(self._stalled_ends):
            return Survey(spot, *self._tangent_and_curvature(spot))
        # Just short of a stalled end, where the curvature is still finite.
        low, high = self._stalled_ends[:, piece] * (0.5 / cuts)
        return Survey(spot, self.tangent(spot), self.curvature(spot._replace(share=clip(share, low, 1 - high))))

    @cached_property
    def joints(self) -> Joints:
        pieces = len(self.straight)
        after = np.arange(0 if self.closed else 1, pieces)
        stride = len(self.survey.spot.piece) // pieces
        first = after * stride
        _, tangent, curvature = self.survey
        incoming, outgoing = tangent.take(first - 1, axis=1), tangent.take(first, axis=1)
        jump = norm(curvature.take(first, axis=1) - curvature.take(first - 1, axis=1))
        stalled = self._stalled_ends[0][after] | self._stalled_ends[1][after - 1]
        angle = angle_between(incoming, outgoing)
        reversal = angle > REVERSAL
        if len(self._cusps):
            reversal |= np.isin(self.curve.breaks[after], self._cusps)
        return Joints(self.edges[after], after, incoming, outgoing, angle, jump, stalled, reversal)

    @cached_property
    def outline(self) -> Array:
        """The position of each spot of the survey."""
        return self.position(self.survey.spot)

    def nearest(self, point: Array, heading: Array | None = None) -> float:
        """The distance along the path of its nearest spot. Where spots tie, the first that runs along `heading`."""
        point, distances = point.reshape(3, 1), self.survey.spot.distance
        chords, offsets = np.diff(self.outline), point - self.outline[:, :-1]
        share = clip(dot(offsets, chords) / (dot(chords, chords) + TINY), 0.0, 1.0)
        best = np.argsort(norm(offsets - chords * share), kind="stable")[:32]
        low, high = distances[best], distances[best + 1]
        found = self.foot(np.repeat(point, len(best), axis=1), low + (high - low) * share[best], low, high)
        spot = self.spot(found)
        gaps = norm(self.position(spot) - point)
        if heading is not None:
            gaps = gaps - 1e-4 * self.length * dot(self.tangent(spot), heading.reshape(3, 1))
        return float(found[gaps <= gaps.min() + 1e-12 * self.length].min())

    def foot(self, points: Array, guess: Array, low: Array, high: Array) -> Array:
        """For each point, the distance between `low` and `high` at which the path comes closest to it."""

        def equations(distance: Array, which: Which) -> tuple[Array, Array]:
            spot = self.spot(distance)
            offset = self.position(spot) - points[:, which]
            return dot(offset, self.tangent(spot)), 1 + dot(offset, self.curvature(spot))

        return find_roots(equations, guess, low, high, 1e-11 * self.length).values


def _without_collapsed_pieces(strand: Strand, name: str) -> tuple[Spline, Array]:
    """Repeated points make pieces with no length and no direction."""
    spline = strand.spline
    points = spline.points[:, :3]
    if not np.isfinite(spline.points).all():
        raise PathpaceError(
            "not_finite", f'"{name}" has coordinates that are not finite. Mend its points or transform.'
        )
    extents = np.abs(points - points[0]).max(axis=(0, 1))
    largest = np.abs(points).max()
    kept = extents > max(min(ROUNDING * largest, 1e-7 * extents.sum()), 1e-14 * largest)
    if kept.all():
        return spline, strand.marks
    if not kept.any():
        raise PathpaceError("zero_length", f'"{name}" has no length. Move its points apart, and check its scale.')
    breaks = running_sum(np.diff(spline.breaks) * kept)
    weights = None if spline.weights is None else spline.weights[..., kept]
    cleaned = Spline(np.append(breaks[:-1][kept], breaks[-1]), spline.points[..., kept], weights)
    return cleaned, np.interp(strand.marks, spline.breaks, breaks)


def _without_tilt(spline: Spline) -> Spline:
    return Spline(spline.breaks, spline.points[:, :3], spline.weights)


def _cusps(hodograph: Piecewise, suspects: Array, sizes: Array) -> Array:
    """Where a piece all but stops and turns. It is cut there, so that every sudden turn lies on a joint."""
    turning = Piecewise(hodograph.breaks, differenced(hodograph.controls))
    shares = clip(np.linspace(0, 1, 65), 1e-4, 1 - 1e-4)

    def slowest(piece: Array) -> Array:
        slowing = dot(hodograph.on(piece[None], shares[:, None]), turning.on(piece[None], shares[:, None])) < 0
        step, which = np.nonzero(slowing[:-1] & ~slowing[1:])
        return np.array([piece[which], step])

    def equations(share: Array, which: Which) -> tuple[Array, Array]:
        change = turning.on(piece[which], share)
        return dot(hodograph.on(piece[which], share), change), dot(change, change)

    piece, step = in_blocks(slowest, suspects, size=256)
    size = sizes[piece]
    low, high = shares[step], shares[step + 1]
    share = find_roots(equations, (low + high) / 2, low, high, 1e-15 * size**2).values
    stops = norm(hodograph.on(piece, share)) < 0.02 * size
    return (hodograph.breaks[piece] + hodograph.widths[piece] * share)[stops]
