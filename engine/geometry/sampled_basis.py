"""Recovers a B-spline basis whose knots are unknown from samples of it, as a Bezier extraction matrix for each span."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from ..numerics.arrays import Array

MAX_MISS = 0.01  # of a basis function from its fit. Rounding leaves less, except on a span that is all but empty
MAX_GAP = 1e-3  # between two spans that meet, in steps from one control point to the next


@dataclass(frozen=True, eq=False)
class SpanBasis:
    """On each span, the control points that act, (spans, order), and their share in each of its Bezier points."""

    indices: Array
    extraction: Array  # (spans, Bezier point, control point)

    def bezier_points(self, values: Array) -> Array:
        """Convert values at the control points, (n, d), to Bezier form, (order, d, spans)."""
        controls, after = self._converted(values), self._after_gaps
        line = np.linspace(controls[-1][:, after - 1], controls[0][:, after], len(controls))
        controls = np.insert(controls, after, line, axis=2)
        controls[0, :, 1:] = controls[-1, :, :-1]  # closes what rounding leaves
        return controls

    def _converted(self, values: Array) -> Array:
        return (self.extraction @ values[self.indices]).transpose(1, 2, 0)

    @cached_property
    def _after_gaps(self) -> Array:
        """The spans that follow one which was too short to sample. A straight line stands for that."""
        turns = np.arange(self.indices.max() + 1.0)
        ends = self._converted(np.column_stack([np.cos(turns), np.sin(turns)]))
        return np.flatnonzero(np.abs(ends[0, :, 1:] - ends[-1, :, :-1]).max(axis=0) > MAX_GAP) + 1

    def peaks(self, count: int) -> Array:
        """Return the parameter at which each control point pulls hardest. Each span counts as 1."""
        fractions = np.linspace(0, 1, 61)
        values = _bernstein(fractions, self.indices.shape[1]) @ self.extraction
        starts = np.arange(len(values)) + np.searchsorted(self._after_gaps, np.arange(len(values)), "right")
        parameters = starts[:, None] + fractions[values.argmax(axis=1)]
        rising, peaks = values.max(axis=1).argsort(axis=None), np.zeros(count)
        peaks[self.indices.max() :] = starts[-1] + 1
        peaks[self.indices.ravel()[rising]] = parameters.ravel()[rising]
        return peaks


def point_groups(count: int, order: int) -> Array:
    """Number the control points so that no two of a group act on one span, even across the seam of a loop."""
    index = np.arange(count)
    return index % order + order * (index >= count - count % order)


def fitted_basis(values: Array, weighted: Array, order: int, cyclic: bool) -> SpanBasis | None:
    """Fit samples that are evenly spaced within each span. Returns None if no span can be fitted.

    `values`, (groups, samples), sums each group's basis functions, and `weighted` each one times its index.
    """
    inner = np.flatnonzero((values > 0).sum(axis=0) == order)  # on a knot, fewer points act
    acting = values.T[inner] > 0
    basis = values.T[inner][acting].reshape(-1, order)
    indices = np.rint(weighted.T[inner][acting].reshape(-1, order) / basis).astype(int)
    starts = np.flatnonzero(np.diff(indices, axis=0).any(axis=1)) + 1
    spans = [
        _fitted_span(samples, shares, points[0])
        for samples, shares, points in zip(*(np.split(each, starts) for each in (inner, basis, indices)), strict=True)
        if len(samples) > order
    ]
    if not (fitted := [each for each in spans if each is not None]):
        return None
    # Where the span at an end is too short to sample, the end itself stands in as a span of no length.
    ends = np.flatnonzero(values.any(axis=0))[[0, 0 if cyclic else -1]]
    first, last = (_point_span(values[:, each], weighted[:, each], order) for each in ends)
    # A clamped curve ends on its last point, though rounding may leave the sample short of it.
    if not cyclic and last[0].max() > fitted[-1][0].max() and last[1][0, last[0] == last[0].max()].sum() > 0.5:
        last = np.full(order, last[0].max()), last[1]
    before = [] if np.isin(first[0], fitted[0][0]).all() else [first]
    after = [] if np.isin(last[0], fitted[-1][0]).all() else [last]
    return SpanBasis(*(np.array(each) for each in zip(*before, *fitted, *after, strict=True)))


def _point_span(values: Array, weighted: Array, order: int) -> tuple[Array, Array]:
    acting = np.resize(np.flatnonzero(values > MAX_GAP), order)
    shares = values[acting] / np.bincount(acting)[acting]
    return np.rint(weighted[acting] / values[acting]).astype(int), np.tile(shares / shares.sum(), (order, 1))


def _fitted_span(samples: Array, basis: Array, indices: Array) -> tuple[Array, Array] | None:
    order, samples = len(indices), samples - samples[0]
    rising = np.argsort(indices)
    seam = int(np.diff(indices[rising], prepend=indices.min() - 1).argmax())  # of a loop; otherwise 0
    # The span's last function rises as t^degree and its first falls as (1 - t)^degree, which places its ends.
    slopes, offsets = np.polyfit(samples, basis[:, rising[[seam - 1, seam]]] ** (1 / (order - 1)), 1)
    if not slopes[0] > 0 > slopes[1]:
        return None
    start, end = -offsets / slopes
    bernstein = _bernstein((samples - start) / (end - start), order)
    extraction = np.linalg.lstsq(bernstein, basis, rcond=None)[0]
    if np.abs(bernstein @ extraction - basis).max() > MAX_MISS:
        return None
    return indices, extraction / extraction.sum(axis=1, keepdims=True)


def _bernstein(fractions: Array, order: int) -> Array:
    degree, t = order - 1, fractions
    return np.transpose([comb(degree, rank) * t**rank * (1 - t) ** (degree - rank) for rank in range(order)])
