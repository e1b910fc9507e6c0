"""Tracks: values that are sampled from the scene, interpolated over time, and sampled again where the cubics miss."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import TINY, Array, absent, norm, resolution
from .piecewise import Piecewise, fitting_nodes

CUT = 1 / 16  # frames; the duration given to a jump in a track


@dataclass(frozen=True, eq=False)
class SampleGrid:
    """The frames at which the scene is sampled: three times a frame, which gives one cubic for each frame.

    That is exact for ordinary keys, even where they turn sharply on a frame.
    """

    first: float
    last: float
    also: Array | None = None  # the frames of keys, where a value may turn sharply between two whole frames

    @cached_property
    def breaks(self) -> Array:
        first, last, also = self.first, self.last, self.also
        inner = np.arange(math.ceil(first), last, dtype=float)
        if also is not None:
            also = np.unique(also[np.abs(also - np.rint(also)) > CUT])  # closer ones would be mostly noise
            inner = np.union1d(inner, also[np.diff(also, prepend=-np.inf) > 1e-3])
        return np.concatenate([[first], inner[(inner > first + 1e-3) & (inner < last - 1e-3)], [last]])

    @cached_property
    def frames(self) -> Array:
        return fitting_nodes(self.breaks)

    def track(self, values: Array) -> "Track":
        """Build a track from values of shape (..., len(frames)), or (..., 1) for a value known to be constant."""
        if values.shape[-1] == 1 or (values == values[..., :1]).all():
            return Track(values[..., :1])
        return Track(values[..., :1], *self._interpolated(values))

    def _interpolated(self, values: Array) -> tuple[Piecewise, Array]:
        return _with_cuts(Piecewise.through(self.breaks, values), values)


@dataclass(frozen=True, eq=False, kw_only=True)
class CheckedGrid(SampleGrid):
    """A grid whose intervals were checked against the scene, so that its jumps are known and need not be guessed."""

    inner: Array  # all breaks but the first and last
    cuts: Array  # the ends of the intervals that end in a jump

    @cached_property
    def breaks(self) -> Array:
        return np.concatenate([[self.first], self.inner, [self.last]])

    def _interpolated(self, values: Array) -> tuple[Piecewise, Array]:
        pieces, ramps = Piecewise.through(self.breaks, values), self.breaks.searchsorted(self.cuts) - 1
        start, before, end = (values[..., 3 * ramps + node] for node in (0, 2, 3))
        jumps = np.abs(end - before) > np.abs(before - start) / 2
        pieces.controls[..., ramps] = np.where(jumps, np.linspace(start, end, 4), pieces.controls[..., ramps])
        return pieces, self.cuts


@dataclass(frozen=True, eq=False)
class Track:
    first: Array
    pieces: Piecewise | None = None
    cuts: Array = field(default_factory=lambda: np.array([]))  # the frames on which the value jumps

    def off_ramps(self, frames: Array) -> Array:
        """Move frames back to the start of the short ramp on which a jump is crossed, whose values are not real."""
        if len(self.cuts) == 0:
            return frames
        return np.minimum(frames, np.append(self.cuts, np.inf)[self.cuts.searchsorted(frames, "right")] - CUT)

    @property
    def moves(self) -> bool:
        return self.pieces is not None

    def at(self, frames: Array) -> Array:
        """Evaluate the track. The result is (..., len(frames)), or (..., 1) if the track is constant."""
        return self.first if self.pieces is None else self.pieces(frames)


def _with_cuts(pieces: Piecewise, values: Array) -> tuple[Piecewise, Array]:
    """Where a constant key jumps, a cubic would overshoot. Replace it with a straight line and a short ramp."""
    flat = values.reshape(-1, values.shape[-1])
    early, late = (
        np.abs(change).max(axis=0) for change in (flat[:, 2::3] - flat[:, :-1:3], flat[:, 3::3] - flat[:, 2::3])
    )
    jumps = np.flatnonzero(late > 8 * early)
    jumps = jumps[late[jumps] > np.minimum(10 * resolution(flat[:, 3 * jumps]), 1e-4 * np.abs(flat).max())]
    if len(jumps) == 0:
        return pieces, np.array([])
    start, end = values[..., 3 * jumps], values[..., 3 * jumps + 3]
    before = start + (values[..., 3 * jumps + 2] - start) * (1 - CUT) / 0.75
    controls = pieces.controls.copy()
    controls[..., jumps] = np.linspace(before, end, 4)
    breaks = np.insert(pieces.breaks, jumps + 1, pieces.breaks[jumps + 1] - pieces.widths[jumps] * CUT)
    controls = np.insert(controls, jumps, np.linspace(start, before, 4), axis=-1)
    return Piecewise(breaks, controls), pieces.breaks[jumps + 1]


NODES = np.array([0, 0.25, 0.75, 1])[:, None]  # of a cubic, as fractions of its interval
OTHER_NODES = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])
CHECKS = np.array([0.125, 0.5, 0.875])[:, None]  # these are nodes of the two halves, if the interval is split
PEAK = 3  # beside a kink or a jump, the largest error is up to this many times that at the checks
NOISE = 5e-7  # of values that come through a few products of 32-bit matrices, relative to their size
NARROWEST = 1 / 64  # frames; keys cannot be much closer
INSTANT = 3e-4  # frames; a change within this long is a jump. Nearer to a key, Blender gives the key's own value
MAX_ROUNDS = 10
SPARE_SAMPLES = 1000  # that may be read, beyond five for each that the grid had


class Signal(NamedTuple):
    """Sampled vectors, (rows, n), and the error that a unit error in them causes on each frame."""

    values: Array
    metres: Array | float = 0.0
    radians: Array | float = 0.0


class SamplingError(NamedTuple):
    """An estimate of the most by which interpolating the scene displaces and turns the rider, and the frames."""

    metres: float = 0.0
    radians: float = 0.0
    frames: tuple[float, float] = (0.0, 0.0)


def refined(
    grid: SampleGrid, read: Callable[[Array], Sequence[Signal]], goals: tuple[float, float]
) -> tuple[CheckedGrid, SamplingError]:
    """Split intervals until their error is within `goals`, in metres and radians, or too much has been read.

    `read` is given frames in order, and none twice.
    """
    table, breaks, cuts = _Table(read, grid.frames), grid.breaks, np.array([])
    budget, goal = 6 * len(grid.frames) + SPARE_SAMPLES, np.array(goals)[:, None]
    narrowest = max(NARROWEST, 16 * table.time_step)
    errors, pending = _screened(table, breaks, goal)
    for rounds_left in range(MAX_ROUNDS, -1, -1):
        if not pending.any():
            break
        starts, ends = breaks[:-1][pending], breaks[1:][pending]
        errors[:, pending], jumps = _checked(table, starts, ends, goal)
        excess = (errors[:, pending] / goal).max(axis=0)
        worst = np.argsort(-excess)[: max(0, budget - len(table.frames)) // 12 * bool(rounds_left)]
        worst = np.sort(worst[excess[worst] > 1])
        starts, ends, jumps = starts[worst], ends[worst], jumps[worst]
        wide = ends - starts >= 2 * narrowest
        middles = np.where(jumps, np.maximum(ends - CUT, (starts + ends) / 2), (starts + ends) / 2)
        cuts = np.union1d(cuts, ends[jumps])
        finer = np.union1d(breaks, middles[wide])
        if not wide.any() and rounds_left and len(table.frames) < budget:  # only kinks are left
            narrow = (errors > goal) & (np.diff(breaks) < 2 * narrowest) & ~np.isin(breaks[1:], cuts)
            finer = _with_kinks(table, breaks, narrow, cuts, narrowest)
        old = np.minimum(breaks.searchsorted(finer[:-1]), len(breaks) - 2)
        pending = (breaks[old] != finer[:-1]) | (breaks[old + 1] != finer[1:])
        breaks, errors, ramps = finer, errors[:, old], np.isin(finer[1:], cuts)
        errors[:, ramps], pending[ramps] = 0, False
    table.load(fitting_nodes(breaks))
    where = ((breaks[:-1] + breaks[1:]) / 2)[errors.argmax(axis=1)]
    error = SamplingError(float(errors[0].max()), min(float(errors[1].max()), math.pi), (where.item(0), where.item(1)))
    return CheckedGrid(grid.first, grid.last, inner=breaks[1:-1], cuts=cuts), error


class _Table:
    """All that has been read, in the order of its frames."""

    def __init__(self, read: Callable[[Array], Sequence[Signal]], frames: Array) -> None:
        self._read, self.frames = read, frames
        self.time_step = math.ulp(np.abs(frames).max()) * 2**29  # Blender's time has 32 bits
        self._signals = self._packed(frames)

    def load(self, *wanted: Array) -> None:
        if len(new := np.unique(absent(np.concatenate([each.ravel() for each in wanted]), self.frames))):
            frames = np.append(self.frames, new)
            order, pairs = frames.argsort(), zip(self._signals, self._packed(new), strict=True)
            self.frames, self._signals = frames[order], [np.hstack(pair).take(order, axis=1) for pair in pairs]

    def misses(self, nodes: Array, checks: Array, noise: float = 1.0) -> Array:
        """Return the errors, (2, n), of the cubics through `nodes`, (4, n), at the worst of `checks`, (k, n)."""
        weights, total = _lagrange_weights(nodes, checks), np.zeros((2, nodes.shape[1]))
        frames = np.concatenate([nodes, checks])
        places, steps = self.frames.searchsorted(frames), frames / self.time_step
        rounded = (np.rint(steps) != steps).any(axis=0) * self.time_step
        for signal in self._signals:
            found = signal.take(places, axis=1)
            known, effect = found[2:, :4], found[:2, :4].max(axis=1)
            miss = norm(np.einsum("rjn,jkn->rkn", known, weights) - found[2:, 4:]).max(axis=0)
            speed = norm(known[:, 2] - known[:, 0]) / (nodes[2] - nodes[0])
            floor = NOISE * norm(known).max(axis=0) + speed * rounded
            total += np.maximum(miss - noise * floor, 0) * effect
        return total

    def scaled(self, frames: Array, measure: Array) -> Array:
        """Return all signals on frames of shape (k, n), scaled to metres where `measure` is 0, or to radians."""
        at = self.frames.searchsorted(frames)
        return np.concatenate([each[2:, at] * each[measure, at[0]] for each in self._signals])

    def _packed(self, frames: Array) -> list[Array]:
        ones = np.ones(len(frames))
        return [np.vstack([metres * ones, radians * ones, values]) for values, metres, radians in self._read(frames)]


def _screened(table: _Table, breaks: Array, goal: Array) -> tuple[Array, Array]:
    """Estimate each interval's error from few new samples or none. Also return which need a full check."""
    nodes, widths = _nodes(breaks[:-1], breaks[1:]), np.diff(breaks)
    errors = np.zeros((2, len(widths)))
    # Where the motion is smooth, each cubic also predicts the nearest samples of its neighbours.
    for own, outside in ((slice(1, None), nodes[2, :-1]), (slice(None, -1), nodes[1, 1:])):
        remainder = np.abs(((outside - nodes[:, own]) / widths[own]).prod(axis=0))
        estimate = table.misses(nodes[:, own], outside[None], noise=2) * np.maximum(0.16 / remainder, 1)
        errors[:, own] = np.maximum(errors[:, own], estimate)
    pending = (errors > goal / 4).any(axis=0) | (len(widths) == 1)
    if not pending.any():
        return errors, pending
    # A sharp key on a break spoils that prediction, but leaves the cubic exact. One sample shows that.
    middles = (breaks[:-1] + widths / 2)[None, pending]
    table.load(middles)
    errors[:, pending] = table.misses(nodes[:, pending], middles)
    return errors, pending & (errors > 0).any(axis=0)


def _checked(table: _Table, starts: Array, ends: Array, goal: Array) -> tuple[Array, Array]:
    """Return the error of each interval, and whether it ends in a jump."""
    nodes, widths = _nodes(starts, ends), ends - starts
    checks = starts + widths * CHECKS
    almost = ends - np.minimum(max(INSTANT, table.time_step), widths / 16)
    table.load(nodes, checks, almost)
    misses = table.misses(nodes, checks)
    jump = table.misses(np.array([checks[1], nodes[2], checks[2], almost]), ends[None])
    return PEAK * misses, ((jump > misses) & (PEAK * misses > goal)).any(axis=0)


def _with_kinks(table: _Table, breaks: Array, misses: Array, cuts: Array, narrowest: float) -> Array:
    """Move a break to the kink in each interval that misses alone: where the tangents of its neighbours meet."""
    lone = misses[:, 1:-1] & ~misses[:, :-2] & ~misses[:, 2:]
    missing = np.flatnonzero(lone.any(axis=0)) + 1
    measure = lone[:, missing - 1].argmax(axis=0)  # metres if those miss, or else radians
    starts, ends = breaks[missing], breaks[missing + 1]
    frames = np.array([_nodes(breaks[missing - 1], starts)[2], starts, ends, _nodes(ends, breaks[missing + 2])[1]])
    table.load(frames)
    before, across, after = np.moveaxis(np.diff(table.scaled(frames, measure), axis=1) / np.diff(frames, axis=0), 1, 0)
    share = ((across - after) * (before - after)).sum(axis=0) / (((before - after) ** 2).sum(axis=0) + TINY)
    kinks = (starts + share * (ends - starts)).astype(np.float32).astype(float)
    fixed = np.union1d(breaks[breaks % 1 == 0], [breaks[0], breaks[-1], *cuts, *breaks[breaks.searchsorted(cuts) - 1]])
    kinks = kinks[(share > 0) & (share < 1) & (_distance_to(fixed, kinks) > 0.8 * narrowest)]
    return np.union1d(breaks[_distance_to(kinks, breaks) > 0.8 * narrowest], kinks)


def _distance_to(ordered: Array, frames: Array) -> Array:
    padded = np.concatenate([[-np.inf], ordered, [np.inf]])
    after = padded.searchsorted(frames)
    return np.minimum(padded[after] - frames, frames - padded[after - 1])


def _nodes(starts: Array, ends: Array) -> Array:
    return np.vstack([starts + (ends - starts) * NODES[:-1], ends])


def _lagrange_weights(nodes: Array, at: Array) -> Array:
    """Return the weights, (4, k, n), of four nodes, (4, n), in their cubic's values `at` frames, (k, n)."""
    others = nodes.take(OTHER_NODES, axis=0)[:, :, None]
    return ((at - others) / (nodes[:, None, None] - others)).prod(axis=1)
