"""Lays a path on the ground. Only the path's height changes, to that of the surface below it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import PathpaceError
from ..inputs import Hits, SceneSamples, Surface, TimingInputs
from ..numerics.arrays import (
    TINY,
    Array,
    clip,
    interval_of,
    norm,
    reject,
    resolution,
    running_sum,
    runs,
    subdivided,
    unit,
)
from ..numerics.piecewise import Piecewise
from ..settings import Settings
from .curves import PiecewiseBezier
from .path import Path, PathLocation, Spot, measured
from .rounding import round_corners
from .solids import frames_at, overwrite, raise_to_top
from .splines import Spline

SPACING = 0.06  # metres between rays, which finds every tread of a stair
WHEELED_SPACING = 0.25  # the wheels cast rays of their own
MIN_RAYS, MAX_RAYS = 400, 40_000
MAX_STEP = 0.3  # metres; a lower step becomes a ramp
MAX_TREAD = 1.2  # metres; steps that are closer than this are one flight
LONE_RAMP = 0.6  # metres
GAP_REACH = 0.05  # metres to each side of a ray, which spans a gap of 3 cm


class Ground(NamedTuple):
    """A surface, and which way is up on it: along Z, or away from `center`."""

    surface: Surface
    center: Array | None
    frames: Array | None = None  # one for each point that it is asked about; without them, the move's first

    @classmethod
    def of(cls, inputs: TimingInputs, samples: SceneSamples | None = None) -> "Ground":
        """Without `samples`, the ground stays as it is on the move's first frame."""
        return cls((samples and samples.surfaces.get("ground")) or inputs.surfaces["ground"], inputs.center)

    def on(self, frames: Array) -> "Ground":
        return self._replace(frames=frames if self.surface.moves else None)

    def part(self, which: Array | slice) -> "Ground":
        """Return the ground for some of the points."""
        return self._replace(frames=frames_at(self.frames, which))

    def up(self, points: Array) -> Array:
        return (
            np.array([[0.0], [0.0], [1.0]]) * np.ones(points.shape[1])
            if self.center is None
            else unit(points - self.center)
        )

    def height(self, points: Array) -> Array:
        return points[2] if self.center is None else norm(points - self.center)

    def under(self, points: Array) -> Hits:
        """Find the first surface below each point, or else above it. A point inside a solid goes to its top.

        A narrow gap, as between planks or tiles, counts as closed.
        """
        count, aside = points.shape[1], across_gap(self.up(points))
        both = self.part(np.tile(np.arange(count), 2))._first_surface(np.hstack([points, points + aside]))
        hits, one = (Hits(*(each[..., half] for each in both)) for half in (slice(count), slice(count, None)))
        floor = np.nan_to_num(self.height(hits.position), nan=-np.inf) + GAP_REACH
        if len(which := np.flatnonzero(self.height(one.position) > floor)) == 0:
            return hits
        other = self.part(which)._first_surface((points - aside)[:, which])
        spanned = self.height(other.position) > floor[which]
        which, middle = which[spanned], (one.position[:, which] + other.position) / 2
        overwrite(hits, which, other._replace(position=middle), spanned)
        return hits

    def height_under(self, points: Array) -> Array:
        return self.height(self.under(points).position)

    def height_near(self, points: Array, reach: float) -> Array:
        """Return the height of ground that may lie up to `reach` above each point, but not that of a roof over it."""
        up, own = self.up(points), self.height(points)
        heights = self.height_under(points + up * reach)
        high = np.flatnonzero(heights > own + MAX_STEP)
        lower = self.part(high).height_under((points + up * min(reach, MAX_STEP))[:, high])
        heights[high] = np.where(np.abs(lower - own[high]) < (heights - own)[high], lower, heights[high])
        return heights

    def _first_surface(self, points: Array) -> Hits:
        up = self.up(points)
        starts = points + up * 4 * resolution(points)  # so that a point on the surface finds it
        hits = self.surface.ray_cast(starts, -up, self.frames)
        if self.center is not None:  # beyond the center, a ray would find the far side of a planet from within
            beyond = hits.distance > self.height(starts)
            hits.distance[beyond], hits.position[:, beyond], hits.normal[:, beyond] = np.inf, np.nan, np.nan
        raise_to_top(self.surface, starts, up, hits, self.frames)
        return hits


def across_gap(up: Array) -> Array:
    """Return a level step that leaves a narrow gap. It is oblique, since gaps tend to run along the axes."""
    return unit(reject(np.array([[0.8], [0.6], [0.01]]), up)) * GAP_REACH


class GroundPath(Path):
    """A path on the ground. `off_edge` are the distances at which there is no ground, and it carries on level."""

    def __init__(self, spline: Spline, drawn: Path, off_edge: Array) -> None:
        super().__init__(spline, drawn.name, drawn.detours)
        self.off_edge = self.table.distance_at(off_edge)

    @property
    def _sample_cuts(self) -> int:
        return min(super()._sample_cuts, 8)  # its pieces are short


def is_walk(settings: Settings) -> bool:
    """Tell whether views keep their own heights over the ground. A vehicle's do not, nor do those around a `center`."""
    on_foot = not settings.wheels and settings.center is None
    return bool(settings.ground and settings.keep_clear and settings.path_is_views and on_foot)


def lay_on_ground(path: Path, inputs: TimingInputs, settings: Settings) -> Path:
    if settings.ground is None or is_walk(settings):
        return path
    laid = _laid(path, Ground.of(inputs), settings)
    # A vertical stretch has no length on the ground, so the turns at its ends meet there as a corner.
    rounded = round_corners(laid, inputs, settings)
    return laid if rounded is laid else _laid(rounded, Ground.of(inputs), settings)


def _laid(path: Path, ground: Ground, settings: Settings) -> Path:
    center = None if ground.center is None else ground.center.tobytes()
    return measured(
        (path, ground.surface.identity, center, bool(settings.wheels)), lambda: _lay(path, ground, settings)
    )


def _lay(path: Path, ground: Ground, settings: Settings) -> GroundPath:
    spacing = float(
        clip(WHEELED_SPACING if settings.wheels else SPACING, path.length / MAX_RAYS, path.length / MIN_RAYS)
    )
    # The pieces of the result: each within one of the path's, with three rays to a piece.
    edges = subdivided(path.edges, np.ceil(np.diff(path.edges) / (3 * spacing)))
    distance = subdivided(edges, 3)
    points = path.position(PathLocation(distance, *path.table.locate(distance)))
    heights = ground.height_under(points)
    if not (found := np.isfinite(heights)).any():
        raise _no_ground(path.name, settings)
    level = float(heights[found].mean())
    plan = points + ground.up(points) * (level - ground.height(points))
    run = running_sum(norm(np.diff(plan)))  # the level distance
    if run[-1] <= 1e-6 * path.length:
        raise PathpaceError("zero_length", f'"{path.name}" is vertical, so it has no length on the ground. Tilt it.')

    def heights_at(where: Array) -> Array:
        along = np.interp(where, run, distance)
        return ground.height_under(path.position(PathLocation(along, *path.table.locate(along))))

    heights = np.interp(run, run[found], heights[found], period=run[-1] if path.closed else None)
    profile = smoothed(run, ramped(run, heights, heights_at), spacing, path.closed)
    spline = _spline(path, ground, edges, run[::3], plan[:, ::3], level, profile)
    # One ray by itself may just graze the rim of the ground.
    off_edge = [index for first, last in runs(~found) if last > first for index in range(first, last + 1)]
    marks = np.interp(path.point_distances, distance, run)
    return GroundPath(Spline(spline, marks), path, run[off_edge])


def set_on_ground(spot: Spot, inputs: TimingInputs, settings: Settings) -> Array:
    """Return the position of a spot, on the ground if there is one."""
    stays = settings.ground is None or is_walk(settings)
    position = spot.position if stays else Ground.of(inputs).under(spot.position).position
    if not np.isfinite(position).all():
        raise _no_ground(spot.name, settings)
    return position


def _no_ground(name: str, settings: Settings) -> PathpaceError:
    return PathpaceError(
        "no_ground", f'"{name}" lies neither above nor below the ground, {settings.ground}. Move it over that.'
    )


def ramped(run: Array, heights: Array, heights_at: Callable[[Array], Array]) -> Array:
    """Replace each flight of low steps with a ramp through the middles of its risers."""
    widths, rises = np.diff(run), np.diff(heights)
    slopes = np.pad(rises / (widths + TINY), 1, "edge")
    beside = np.where(np.abs(slopes[:-2]) < np.abs(slopes[2:]), slopes[:-2], slopes[2:])
    jumps = rises - beside * widths
    cells = np.flatnonzero(
        (np.abs(jumps) > np.maximum(0.01, widths / 4)) & (np.abs(jumps) < MAX_STEP) & (widths < MAX_STEP)
    )
    ends, levels = np.array([run[cells], run[cells + 1]]), np.array([heights[cells], heights[cells + 1]])
    for parts in (4, 6, 6):  # few rounds, since each query has a fixed cost
        if len(cells):
            cuts = np.linspace(ends[0], ends[1], parts + 1)
            found = np.vstack([levels[0], heights_at(cuts[1:-1].ravel()).reshape(parts - 1, -1), levels[1]])
            climbs = np.nan_to_num(np.diff(found, axis=0))
            steps = np.abs(climbs - np.median(climbs, axis=0))
            kept = np.flatnonzero(steps.max(axis=0) > np.abs(jumps[cells]) / 2)  # a crease dwindles with its cell
            at = steps.argmax(axis=0)[kept] + np.array([[0], [1]])
            cells, ends, levels = cells[kept], cuts[at, kept], found[at, kept]
    if len(cells) == 0:
        return heights
    risers = ends.mean(axis=0)
    # Each riser is spread over the way to the middle of the treads beside it. An outer one mirrors its neighbour.
    treads = np.pad(np.diff(risers), 1, constant_values=np.inf)
    before, after = treads[:-1], treads[1:]
    inner = np.minimum(np.where(before < MAX_TREAD, before, np.inf), np.where(after < MAX_TREAD, after, np.inf))
    before, after = (
        np.where(each < MAX_TREAD, each, np.where(inner < np.inf, inner, LONE_RAMP)) / 2 for each in (before, after)
    )
    climbed = running_sum(jumps[cells])
    ramps = np.interp(run, np.column_stack([risers - before, risers + after]).ravel(), climbed.repeat(2)[1:-1])
    return heights - climbed[cells.searchsorted(np.arange(len(run)))] + ramps


def smoothed(run: Array, heights: Array, spacing: float, closed: bool) -> Piecewise:
    """Return the height over the level distance as a cubic B-spline, which rounds off the edges between faces."""
    count = max(math.ceil(run[-1] / (3 * spacing)), 4)
    fine = np.interp(np.linspace(0, run[-1], 3 * count + 1), run, heights)
    padded = np.pad(fine[:-1], (4, 5), "wrap") if closed else np.pad(fine, 4, "reflect", reflect_type="odd")
    points = np.convolve(padded, [0.25, 0.5, 0.25], "valid")[::3]
    return Piecewise.b_spline(np.linspace(0, run[-1], count + 1), points)


def _spline(
    path: Path, ground: Ground, edges: Array, run: Array, plan: Array, level: float, profile: Piecewise
) -> PiecewiseBezier:
    """Join points of the plan, raised to their heights, by cubics over the level distance."""
    up, heights, slopes = ground.up(plan), profile(run), profile.derivative()(run)
    points, spread = plan + up * (heights - level), 1 if ground.center is None else heights / level
    kept = np.flatnonzero(np.diff(run) > 1e-9 * run[-1])  # a vertical stretch has no length on the ground
    piece, controls = interval_of(path.edges, (edges[kept] + edges[kept + 1]) / 2), []
    for ends, sign in ((kept, 1), (kept + 1, -1)):
        inside = edges[ends] + sign * 1e-7 * np.diff(edges)[kept]
        located, fraction = path.table.locate(inside)
        location = PathLocation(inside, piece, np.where(located == piece, fraction, located > piece))
        heading = unit(reject(path.tangent(location), up[:, ends])) * (spread * np.ones(len(run)))[ends]
        handle = points[:, ends] + (heading + up[:, ends] * slopes[ends]) * sign * np.diff(run)[kept] / 3
        tilt = path.tilt(location)
        rows = [np.vstack([each, np.zeros(len(kept)) if tilt is None else tilt]) for each in (points[:, ends], handle)]
        controls += rows[::sign]
    controls = np.array(controls)
    controls[1:3, 3] = np.linspace(controls[0, 3], controls[3, 3], 4)[1:3]
    return PiecewiseBezier(np.append(run[kept], run[-1]), controls)
