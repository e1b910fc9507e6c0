"""Keeps the way that was found when a view is inserted on it. Two new searches would not give quite the same."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from ..errors import PathpaceError
from ..geometry.inserted_views import refined_path
from ..geometry.path import Path
from ..geometry.splines import Spline
from ..inputs import TimingInputs
from ..numerics.arrays import norm

ON_THE_WAY = 1e-3  # metres; an inserted view that is farther from the way has been moved


def with_inserted_views(path: Path, inputs: TimingInputs, way_along: Callable[[Path, TimingInputs], Path]) -> Path:
    """Return the way along a path of views. Like `inserted_views.py`, it removes the last insertion and recurs."""
    if (views := inputs.views) is None or not views.insertions:
        return way_along(path, inputs)
    (view, share, _), points = views.insertions[-1], path.position(path.location(path.point_distances))
    others = views.without([view])
    drawn = refined_path(np.delete(points, view, axis=1), path.name, others.insertions)[0]
    if not isinstance(drawn, Path):
        return way_along(path, inputs)
    try:
        earlier = with_inserted_views(drawn, replace(inputs, path=drawn, views=others), way_along)
    except PathpaceError:  # the scene has changed, and only this view may lead the way now
        return way_along(path, inputs)
    start, end = earlier.point_distances[view - 1 : view + 1, None]
    distance = earlier.foot(points[:, [view]], start + share * (end - start), start, end)
    if norm(earlier.position(earlier.location(distance)) - points[:, [view]]).item() < ON_THE_WAY:
        marks = np.insert(earlier.spline.marks.astype(float), view, earlier.table.parameter_at(distance))
        way = Path(Spline(earlier.spline.curve, marks), path.name)
    else:
        way = copy(way_along(path, inputs))
    # Both halves of a leg that went round still look ahead, even if one of them is now in plain sight.
    halves = (leg for leg in range(path.point_count - 1) if leg - (leg >= view) in earlier.detours)
    way.detours = tuple(sorted({*way.detours, *halves}))
    return way
