"""A world-space path, parameterized by arc length in metres, and the cache that keeps paths between bakes."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..caches import Cache
from ..errors import PathpaceError
from ..numerics.arrays import (
    ROUNDING,
    TINY,
    Array,
    angle_between,
    clip,
    dot,
    in_blocks,
    norm,
    reject,
    resolution,
    running_sum,
    stays_off_vertical,
    unit,
)
from ..numerics.piecewise import Piecewise, differenced
from ..numerics.roots import Which, find_roots
from .arclength import ArcLength
from .curves import PiecewiseBezier
from .splines import Spline

STALLED = 1e-4  # a handle shorter than this fraction of its segment has no reliable direction, if it is tiny too
REVERSAL = np.radians(170)
INSIDE = 1e-12  # tangents are evaluated this far inside a piece, where even a zero-length handle gives one


class PathLocation(NamedTuple):
    """Locations on a path. `beyond` is the distance past an open end, from which the path is extended straight."""

    distance: Array
    piece: Array
    fraction: Array
    beyond: Array | None = None


class Joints(NamedTuple):
    """The joints between pieces, including a closed path's seam. `piece` is the piece that starts at each."""

    distance: Array
    piece: Array
    incoming: Array
    outgoing: Array
    angle: Array
    curvature_jump: Array
    stalled: Array  # a curved piece ends here with a zero-length handle, so its curvature is unbounded
    reversal: Array  # the path doubles back here


class PathSamples(NamedTuple):
    """Dense samples of a path, in order, including both sides of every joint."""

    location: PathLocation
    tangent: Array
    curvature: Array


class VelocityControls(NamedTuple):
    """The control vectors of each piece's hodograph: their lengths, and their components along their sum."""

    sizes: Array
    along: Array
    longest: Array

    @classmethod
    def of(cls, velocity: Piecewise) -> "VelocityControls":
        controls = velocity.controls.swapaxes(0, 1)
        sizes = norm(controls)
        return cls(sizes, dot(controls, unit(controls.sum(axis=1))[:, None]), sizes.max(axis=0))

    @property
    def sideways(self) -> Array:
        return np.sqrt(np.abs(self.sizes**2 - self.along**2).max(axis=0))


class Spot(NamedTuple):
    """Points that are all in one place, so that there is no path through them."""

    name: str
    position: Array  # (3, 1)
    point_count: int
    length: float = 0.0
    closed: bool = False
    heading: float = 0.0  # anticlockwise from Y: the way that stands in for a direction of travel


class Path:
    def __init__(self, spline: Spline, name: str, detours: tuple[int, ...] = ()) -> None:
        self.spline, self.name = spline, name
        self.detours = detours  # the legs, from that view to the next, that had to go round obstacles
        curve, self._marks = _without_collapsed_pieces(spline, name)
        gap = math.dist(curve.points[0, :3, 0].tolist(), curve.points[-1, :3, -1].tolist())
        self.curve = _without_tilt(curve)
        velocity, self._reversals = VelocityControls.of(self.curve.hodograph), np.array([])
        # A piece whose velocity stays within 60 degrees of one direction cannot have a cusp.
        if len(suspects := (velocity.along < velocity.sizes / 2).any(axis=0).nonzero()[0]):
            cusps, self._reversals = _cusps(self.curve.hodograph, suspects, velocity.longest)
            curve = curve.reshaped(lambda pieces: pieces.cut(np.union1d(pieces.breaks, cusps)))
            self.curve = _without_tilt(curve)
            velocity = VelocityControls.of(self.curve.hodograph)
        tilts = curve.points[:, 3:]
        self._tilt = PiecewiseBezier(curve.breaks, tilts, curve.weights) if np.count_nonzero(tilts) else None
        self.table = ArcLength(self.curve, spline.tolerance)
        self.length, self.edges = self.table.length, self.table.break_distances
        noise = ROUNDING * np.abs(self.curve.points).max(axis=(0, 1))
        self.closed = gap <= min(1e-6 * self.length + noise.max().item(), 1e-3 * self.length) and bool(
            gap <= 4 * resolution(self.curve.points[0, :, 0])
        )

        self._direction = self.curve.hodograph
        stalled = velocity.sizes <= STALLED * velocity.longest
        if np.count_nonzero(stalled):
            points = self.curve.points
            handles = velocity.sizes / velocity.longest * np.abs(points - points[0]).max(axis=(0, 1))
            first, last = (stalled & (handles <= 100 * resolution(points[end])) for end in (0, -1))
            stalled = np.logical_and.accumulate(first) | np.logical_and.accumulate(last[::-1])[::-1]
            self._direction = Piecewise(curve.breaks, np.where(stalled[:, None], 0.0, self._direction.controls))
            velocity = VelocityControls.of(self._direction)
        self._turning = Piecewise(curve.breaks, differenced(self._direction.controls))
        self.straight = velocity.sideways <= np.minimum(1e-6 * velocity.longest + 4 * noise, 1e-4 * velocity.longest)
        self._stalled_ends = stalled.take((0, -1), axis=0) > self.straight

    def location(self, distance: Array, past_ends: bool = True) -> PathLocation:
        """Return the locations at distances along the path. Distances wrap around a closed path."""
        if self.closed:
            distance = distance - self.length * np.floor(distance / self.length)
        inside = clip(distance, 0.0, self.length)
        beyond = distance - inside if past_ends and np.count_nonzero(distance != inside) else None
        return PathLocation(inside, *self.table.locate(inside), beyond)

    def approximate_location(self, distance: Array) -> PathLocation:
        """Interpolate locations from `samples`. They lie on the path, but are only accurate enough for drawing."""
        distance, known = distance % self.length if self.closed else distance, self.samples.location
        place = np.interp(distance, known.distance, known.piece + known.fraction)
        piece = np.minimum(place.astype(int), len(self.straight) - 1)
        return PathLocation(distance, piece, place - piece)

    def position(self, location: PathLocation) -> Array:
        position = self.curve.position_on(location.piece, location.fraction)
        return position if location.beyond is None else position + self.tangent(location) * location.beyond

    def tangent(self, location: PathLocation) -> Array:
        return unit(self._direction.on(location.piece, clip(location.fraction, INSIDE, 1 - INSIDE)))

    def curvature(self, location: PathLocation) -> Array:
        """Return curvature vectors, (3, n), which point to the centre of the turn and have length 1 / radius."""
        return self._tangent_and_curvature(location)[1]

    def _tangent_and_curvature(self, location: PathLocation) -> tuple[Array, Array]:
        fraction = clip(location.fraction, INSIDE, 1 - INSIDE)
        direction = self._direction.on(location.piece, fraction)
        speed = size = norm(direction) + TINY
        if self._direction is not self.curve.hodograph or self.curve.weights is not None:
            speed = self.curve.speed_on(location.piece, fraction)
        curved = (
            ~self.straight[location.piece]
            if location.beyond is None
            else ~self.straight[location.piece] & (location.beyond == 0)
        )
        tangent = direction / size
        turning = reject(self._turning.on(location.piece, fraction), tangent)
        return tangent, turning * curved / (size * np.maximum(speed, 1e-30 * self.length) + TINY)

    def tilt(self, location: PathLocation) -> Array | None:
        return None if self._tilt is None else self._tilt.position_on(location.piece, location.fraction)[0]

    @property
    def max_bytes(self) -> int:
        """An estimate of its memory once all that it computes on demand is there."""
        pieces = len(self.straight)
        samples = pieces * (self._sample_cuts + 1)
        return 144 * self.table.cell_count + 96 * samples + 4 * self.spline.curve.points.nbytes + 256 * self.point_count

    @property
    def point_count(self) -> int:
        return len(self._marks)

    @cached_property
    def point_distances(self) -> Array:
        return self.table.distance_at(self._marks)

    def point_distance(self, index: float) -> float:
        """Return the distance of a control point, or for a fractional index of that share of the segment after it."""
        point, share = int(index), index % 1
        distance = float(self.point_distances[point] + (share and share * self._segment_lengths[point]))
        return distance % self.length if share and self.closed else distance

    def point_index(self, distance: float) -> float:
        """Return the fractional index at a distance along the path. It is the inverse of `point_distance`."""
        offsets, lengths = distance - self.point_distances, self._segment_lengths
        if self.closed:
            offsets %= self.length
        shares = clip(offsets / np.where(lengths == 0, np.inf, lengths), 0.0, 1.0)
        misses = np.abs(offsets - shares * lengths)
        # Where joined splines are out of order, segments overlap, and the shortest is the true one.
        near = np.flatnonzero(misses <= misses.min() + 1e-12 * self.length)
        point = near[np.abs(lengths[near]).argmin()]
        return float(point + shares[point]) % self.point_count

    @cached_property
    def _segment_lengths(self) -> Array:
        """The signed distance from each control point to the next. The last of a closed path leads to the first."""
        distances = self.point_distances
        lengths = np.diff(distances, append=distances[0 if self.closed else -1])
        if self.closed:
            lengths = np.where(lengths < -1e-12 * self.length, lengths + self.length, np.maximum(lengths, 0.0))
        return lengths

    @property
    def _sample_cuts(self) -> int:
        pieces = len(self.straight)
        return 1 if self.curve.hodograph.degree == 0 else min(max(65_536 // pieces, 2), max(32, 256 // pieces))

    @cached_property
    def samples(self) -> PathSamples:
        pieces, cuts = len(self.straight), self._sample_cuts
        piece, rank = np.divmod(np.arange(pieces * (cuts + 1)), cuts + 1)
        fraction = rank / cuts
        location = PathLocation(self.table.distance_on(piece, fraction), piece, fraction)
        if not np.count_nonzero(self._stalled_ends):
            return PathSamples(location, *self._tangent_and_curvature(location))
        # Sample just short of an end with a zero-length handle, where the curvature is still finite.
        low, high = self._stalled_ends[:, piece] * (0.5 / cuts)
        return PathSamples(
            location, self.tangent(location), self.curvature(location._replace(fraction=clip(fraction, low, 1 - high)))
        )

    @cached_property
    def joints(self) -> Joints:
        pieces = len(self.straight)
        after = np.arange(0 if self.closed else 1, pieces)
        stride = len(self.samples.location.piece) // pieces
        first = after * stride
        _, tangent, curvature = self.samples
        incoming, outgoing = tangent.take(first - 1, axis=1), tangent.take(first, axis=1)
        jump = norm(curvature.take(first, axis=1) - curvature.take(first - 1, axis=1))
        stalled = self._stalled_ends[0][after] | self._stalled_ends[1][after - 1]
        angle = angle_between(incoming, outgoing)
        reversal = angle > REVERSAL
        if len(self._reversals):
            reversal |= np.isin(self.curve.breaks[after], self._reversals)
        return Joints(self.edges[after], after, incoming, outgoing, angle, jump, stalled, reversal)

    @cached_property
    def is_never_steep(self) -> bool:
        return stays_off_vertical(self.samples.tangent)

    @cached_property
    def outline(self) -> Array:
        """The positions of `samples`, as (3, n)."""
        return self.position(self.samples.location)

    def nearest(self, point: Array, heading: Array | None = None) -> float:
        """Return the distance along the path nearest to `point`. Ties go to the first that runs along `heading`."""
        point, distances = point.reshape(3, 1), self.samples.location.distance
        chords, offsets = np.diff(self.outline), point - self.outline[:, :-1]
        fraction = clip(dot(offsets, chords) / (dot(chords, chords) + TINY), 0.0, 1.0)
        best = np.argsort(norm(offsets - chords * fraction), kind="stable")[:32]
        low, high = distances[best], distances[best + 1]
        found = self.foot(np.repeat(point, len(best), axis=1), low + (high - low) * fraction[best], low, high)
        location = self.location(found)
        gaps = norm(self.position(location) - point)
        if heading is not None:
            gaps = gaps - min(1e-4 * self.length, 100 * resolution(point).item()) * dot(
                self.tangent(location), heading.reshape(3, 1)
            )
        return float(found[gaps <= gaps.min() + 1e-12 * self.length].min())

    def foot(self, points: Array, guess: Array, low: Array, high: Array) -> Array:
        """Project points, (3, n), onto the path by Newton's method. Return distances between `low` and `high`."""

        def equations(distance: Array, which: Which) -> tuple[Array, Array]:
            location = self.location(distance)
            offset = self.position(location) - points[:, which]
            return dot(offset, self.tangent(location)), 1 + dot(offset, self.curvature(location))

        return find_roots(equations, guess, low, high, 1e-11 * self.length).values


def _without_collapsed_pieces(spline: Spline, name: str) -> tuple[PiecewiseBezier, Array]:
    """Remove the pieces that repeated points create, since they have no length and no direction."""
    curve = spline.curve
    points = curve.points[:, :3]
    if not np.isfinite(curve.points).all():
        raise PathpaceError("not_finite", f'"{name}" has coordinates that are not finite. Fix its points or transform.')
    extents = np.abs(points - points[0]).max(axis=(0, 1))
    largest = np.abs(points).max()
    kept = extents > max(min(ROUNDING * largest, 1e-7 * extents.sum()), 1e-14 * largest)
    if not kept.all():
        kept |= extents > resolution(points[0])
    if kept.all():
        return curve, spline.marks
    if not kept.any():
        raise PathpaceError("zero_length", f'"{name}" has no length. Move its points apart, and check its scale.')
    breaks = running_sum(np.diff(curve.breaks) * kept)
    weights = None if curve.weights is None else curve.weights[..., kept]
    cleaned = PiecewiseBezier(np.append(breaks[:-1][kept], breaks[-1]), curve.points[..., kept], weights)
    return cleaned, np.interp(spline.marks, curve.breaks, breaks)


def _without_tilt(curve: PiecewiseBezier) -> PiecewiseBezier:
    return PiecewiseBezier(curve.breaks, curve.points[:, :3], curve.weights)


def _cusps(hodograph: Piecewise, suspects: Array, sizes: Array) -> tuple[Array, Array]:
    """Find the parameters of cusps and near-cusps, and of those among them at which the path doubles back.

    The path is split at each, so every sudden turn lies on a joint.
    """
    turning = Piecewise(hodograph.breaks, differenced(hodograph.controls))
    fractions = clip(np.linspace(0, 1, 65), 1e-4, 1 - 1e-4)

    def slowest(piece: Array) -> Array:
        slowing = dot(hodograph.on(piece[None], fractions[:, None]), turning.on(piece[None], fractions[:, None])) < 0
        step, which = np.nonzero(slowing[:-1] & ~slowing[1:])
        return np.array([piece[which], step])

    def equations(fraction: Array, which: Which) -> tuple[Array, Array]:
        change = turning.on(piece[which], fraction)
        return dot(hodograph.on(piece[which], fraction), change), dot(change, change)

    piece, step = in_blocks(slowest, suspects, size=256)
    size = sizes[piece]
    low, high = fractions[step], fractions[step + 1]
    fraction = find_roots(equations, (low + high) / 2, low, high, 1e-15 * size**2).values
    stops = norm(hodograph.on(piece, fraction)) < 0.02 * size
    steps = np.array([[1e-3], [1e-2], [0.03], [0.1]])
    before, after = (unit(hodograph.on(piece[None], clip(fraction + side, 0.0, 1.0))) for side in (-steps, steps))
    parameters = hodograph.breaks[piece] + hodograph.widths[piece] * fraction
    return parameters[stops], parameters[stops & (dot(before, after) < -0.5).any(axis=0)]


Function = TypeVar("Function", bound=Callable[..., Any])

_KEPT = Cache[Any](32 << 20, lambda value: value.max_bytes if isinstance(value, Path) else 0)


def measured(content: Hashable, measure: Callable[[], Path]) -> Path:
    """Return the path that `measure` gives. `content` must hold all that it is made from."""
    return _KEPT.get(content, measure)


def kept_with_path(function: Function) -> Function:
    """Cache a pure function of a path and numbers. A path never changes, so its identity stands for its content."""

    @wraps(function)
    def kept(path: Path, *numbers: float) -> Any:
        return _KEPT.get((function.__qualname__, path, *numbers), lambda: function(path, *numbers), path.max_bytes)

    return cast(Function, kept)
