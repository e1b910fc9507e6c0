"""A measured line in the world, in metres: where it is, which way it points and how it bends."""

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


class Path:
    def __init__(self, strand: Strand, name: str) -> None:
        self.name = name
        spline, self._marks = _without_collapsed_pieces(strand, name)
        points = spline.points[:, :3]
        gap = norm(points[-1, :, -1] - points[0, :, 0])
        spline, self._cusps = _split_at_cusps(spline)
        self.curve = Spline(spline.breaks, spline.points[:, :3], spline.weights)
        tilts = spline.points[:, 3:]
        self._tilt = Spline(spline.breaks, tilts, spline.weights) if tilts.any() else None
        self.table = ArcLength(self.curve)
        self.length = self.table.length
        self.closed = bool(gap <= min(1e-6 * self.length + ROUNDING * np.abs(points).max(), 1e-3 * self.length))
        self.edges = self.table.break_distances

        hodograph = self.curve.hodograph.controls
        sizes = norm(hodograph.swapaxes(0, 1))
        stalled = sizes <= STALLED * sizes.max(axis=0)
        stalled = np.logical_and.accumulate(stalled) | np.logical_and.accumulate(stalled[::-1])[::-1]
        directions = np.where(stalled[:, None], 0.0, hodograph)
        self._direction = Piecewise(spline.breaks, directions)
        self._turning = Piecewise(spline.breaks, differenced(directions))
        sideways = across(directions.swapaxes(0, 1), unit(directions.sum(axis=0))[:, None])
        noise = 1e-6 * sizes.max(axis=0) + 4 * ROUNDING * np.abs(self.curve.points).max(axis=(0, 1))
        self.straight = norm(sideways).max(axis=0) <= np.minimum(noise, 1e-4 * sizes.max(axis=0))
        self.stalled_ends = stalled[[0, -1]] & ~self.straight

    def spot(self, distance: Array) -> Spot:
        """Distances wrap round a closed path."""
        if self.closed:
            distance = distance - self.length * np.floor(distance / self.length)
        inside = clip(distance, 0.0, self.length)
        beyond = distance - inside
        return Spot(inside, *self.table.locate(inside), beyond if beyond.any() else None)

    def position(self, spot: Spot) -> Array:
        position = self.curve.position_on(spot.piece, spot.share)
        return position if spot.beyond is None else position + self.tangent(spot) * spot.beyond

    def tangent(self, spot: Spot) -> Array:
        return unit(self._direction.on(spot.piece, clip(spot.share, INSIDE, 1 - INSIDE)))

    def curvature(self, spot: Spot) -> Array:
        """Vectors towards the centre of the turn, of length 1 / radius."""
        share = clip(spot.share, INSIDE, 1 - INSIDE)
        direction = self._direction.on(spot.piece, share)
        size = norm(direction) + TINY
        curved = ~self.straight[spot.piece] if spot.beyond is None else ~self.straight[spot.piece] & (spot.beyond == 0)
        speed = np.maximum(self.curve.speed_on(spot.piece, share), 1e-30 * self.length)
        return across(self._turning.on(spot.piece, share), direction / size) * curved / size / speed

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
        cuts = 1 if self.curve.hodograph.degree == 0 else int(clip(65_536 // pieces, 2, max(32, 256 // pieces)))
        piece, rank = np.divmod(np.arange(pieces * (cuts + 1)), cuts + 1)
        share = rank / cuts
        spot = Spot(self.table.distance_on(piece, share), piece, share)
        # Just short of a stalled end, where the curvature is still finite.
        low, high = self.stalled_ends[:, piece] * (0.5 / cuts)
        return Survey(spot, self.tangent(spot), self.curvature(spot._replace(share=clip(share, low, 1 - high))))

    @cached_property
    def joints(self) -> Joints:
        pieces = len(self.straight)
        after = np.arange(0 if self.closed else 1, pieces)
        stride = len(self.survey.spot.piece) // pieces
        first, last = after * stride, after * stride - 1
        _, tangent, curvature = self.survey
        incoming, outgoing = tangent[:, last], tangent[:, first]
        jump = norm(curvature[:, first] - curvature[:, last])
        stalled = self.stalled_ends[0, after] | self.stalled_ends[1, after - 1]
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
    if not kept.any():
        raise PathpaceError("zero_length", f'"{name}" has no length. Move its points apart, and check its scale.')
    if kept.all():
        return spline, strand.marks
    breaks = running_sum(np.diff(spline.breaks) * kept)
    weights = None if spline.weights is None else spline.weights[..., kept]
    cleaned = Spline(np.append(breaks[:-1][kept], breaks[-1]), spline.points[..., kept], weights)
    return cleaned, np.interp(strand.marks, spline.breaks, breaks)


def _split_at_cusps(spline: Spline) -> tuple[Spline, Array]:
    """Cut where a piece all but stops and turns, so that every sudden turn lies on a joint."""
    hodograph = Spline(spline.breaks, spline.points[:, :3], spline.weights).hodograph
    controls = hodograph.controls.swapaxes(0, 1)
    # A piece whose velocity keeps within 60 degrees of one direction cannot turn round.
    suspects = np.flatnonzero((dot(controls, unit(controls.sum(axis=1))[:, None]) < norm(controls) / 2).any(axis=0))
    if len(suspects) == 0:
        return spline, np.array([])
    turning = Piecewise(spline.breaks, differenced(hodograph.controls))
    shares = clip(np.linspace(0, 1, 65), 1e-4, 1 - 1e-4)

    def slowest(piece: Array) -> Array:
        slowing = dot(hodograph.on(piece[None], shares[:, None]), turning.on(piece[None], shares[:, None])) < 0
        step, which = np.nonzero(slowing[:-1] & ~slowing[1:])
        return np.array([piece[which], step])

    def equations(share: Array, which: Which) -> tuple[Array, Array]:
        change = turning.on(piece[which], share)
        return dot(hodograph.on(piece[which], share), change), dot(change, change)

    piece, step = in_blocks(slowest, suspects, size=256)
    size = norm(controls).max(axis=0)[piece]
    low, high = shares[step], shares[step + 1]
    share = find_roots(equations, (low + high) / 2, low, high, 1e-15 * size**2).values
    stops = norm(hodograph.on(piece, share)) < 0.02 * size
    cusps = (spline.breaks[piece] + hodograph.widths[piece] * share)[stops]
    return spline.reshaped(lambda pieces: pieces.cut(np.union1d(spline.breaks, cusps))), cusps
