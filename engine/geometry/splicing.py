"""Replaces parts of a path, and keeps its parameter, so that its control points and its tilt carry over."""

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import interval_of
from ..numerics.piecewise import Piecewise, elevated
from .curves import PiecewiseBezier
from .path import Path
from .rounding import parameters_at, snapped, tilt_controls
from .splines import Spline


def spliced(path: Path, parts: Sequence[Piecewise]) -> Spline:
    """Put in curves whose breaks are distances along the path. They do not overlap, but may span a loop's seam."""
    slack, old, rational = 1e-9 * path.length, path.curve.breaks, path.curve.weights is not None
    laps: list[Piecewise] = []
    for part in parts:
        for start in (0.0, path.length):
            breaks = np.unique(snapped(np.clip(part.breaks - start, 0, path.length), path.edges, slack))
            if len(breaks) > 1:
                laps.append(Piecewise(parameters_at(path, breaks), part.cut(breaks + start).controls))
    laps.sort(key=lambda lap: lap.breaks[0])
    ends = np.concatenate([lap.breaks[[0, -1]] for lap in laps])
    whole = path.curve.homogeneous(rational=True).cut(np.union1d(old, ends))
    kept = interval_of(np.pad(ends, 1), whole.breaks[:-1] + whole.widths / 2) % 2 == 0
    degree = max(5, whole.degree)  # as the tilt needs
    added = np.concatenate([np.insert(lap.controls, 3, 1.0, axis=1) for lap in laps], axis=-1)
    starts = np.concatenate([whole.breaks[:-1][kept], *(lap.breaks[:-1] for lap in laps)])
    order = starts.argsort()
    controls = np.concatenate([elevated(each, degree) for each in (whole.controls[..., kept], added)], -1)[..., order]
    breaks = np.append(starts[order], old[-1])
    points = np.concatenate([controls[:, :3], tilt_controls(path, breaks, order >= kept.sum(), degree)], axis=1)
    curve = PiecewiseBezier(breaks, points / controls[:, 3:], controls[:, 3:] if rational else None)
    return Spline(curve, parameters_at(path, path.point_distances))
