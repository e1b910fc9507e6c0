"""Tracks: values that are sampled from the scene and interpolated over time."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .arrays import Array
from .piecewise import Piecewise, fitting_nodes
from .precision import resolution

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
