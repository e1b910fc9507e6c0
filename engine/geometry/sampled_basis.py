"""Recovers a B-spline basis whose knots are unknown from samples of it, as a Bezier extraction matrix for each span."""

from dataclasses import dataclass
from math import comb

import numpy as np

from ..numerics.arrays import Array

MAX_MISS = 0.01  # of a basis function from its fit. Rounding leaves far less, and two spans taken for one far more


@dataclass(frozen=True, eq=False)
class SpanBasis:
    """On each span, the control points that act, (spans, order), and their share in each of its Bezier points."""

    indices: Array
    extraction: Array  # (spans, Bezier point, control point)

    def bezier_points(self, values: Array) -> Array:
        """Convert values at the control points, (n, d), to Bezier form, (order, d, spans)."""
        controls = (self.extraction @ values[self.indices]).transpose(1, 2, 0)
        controls[0, :, 1:] = controls[-1, :, :-1]  # closes rounding gaps, and any span that was too short to sample
        return controls

    def peaks(self, count: int) -> Array:
        """Return the parameter at which each control point pulls hardest. Each span counts as 1."""
        fractions = np.linspace(0, 1, 61)
        values = _bernstein(fractions, self.indices.shape[1]) @ self.extraction
        parameters = np.arange(len(values))[:, None] + fractions[values.argmax(axis=1)]
        rising, peaks = values.max(axis=1).argsort(axis=None), np.zeros(count)
        peaks[self.indices.max() :] = len(values)
        peaks[self.indices.ravel()[rising]] = parameters.ravel()[rising]
        return peaks


def point_groups(count: int, order: int) -> Array:
    """Number the control points so that no two of a group act on one span, even across the seam of a loop."""
    index = np.arange(count)
    return index % order + order * (index >= count - count % order)


def fitted_basis(values: Array, weighted: Array, order: int) -> SpanBasis | None:
    """Fit samples that are evenly spaced within each span. Returns None if they do not tell the spans apart.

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
    if not spans or any(each is None for each in spans):
        return None
    return SpanBasis(*(np.array(each) for each in zip(*filter(None, spans), strict=True)))


def _fitted_span(samples: Array, basis: Array, indices: Array) -> tuple[Array, Array] | None:
    order, samples = len(indices), samples - samples[0]
    # The span's first function falls to zero as (1 - t)^degree and its last rises as t^degree, which places its ends.
    roots = basis ** (1 / (order - 1))
    lines, misses, *_ = np.polyfit(samples, roots, 1, full=True)
    slopes, offsets = lines
    ends = [int(np.where(side, misses / (roots**2).sum(axis=0), np.inf).argmin()) for side in (slopes > 0, slopes < 0)]
    start, end = -offsets[ends] / slopes[ends]
    bernstein = _bernstein((samples - start) / (end - start), order)
    extraction = np.linalg.lstsq(bernstein, basis, rcond=None)[0]
    if np.abs(bernstein @ extraction - basis).max() > MAX_MISS:
        return None
    return indices, extraction / extraction.sum(axis=1, keepdims=True)


def _bernstein(fractions: Array, order: int) -> Array:
    degree, t = order - 1, fractions
    return np.transpose([comb(degree, rank) * t**rank * (1 - t) ** (degree - rank) for rank in range(order)])
