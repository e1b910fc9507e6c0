"""The path step that takes the travelled part of a path round the obstacles."""

from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import PathpaceError
from ..geometry.inserted_views import refined_path
from ..geometry.path import Path
from ..geometry.rounding import parameters_at
from ..geometry.route import Route
from ..geometry.splicing import spliced
from ..geometry.splines import Spline
from ..inputs import TimingInputs
from ..numerics.arrays import norm
from ..settings import Settings
from .pushing import PushedCurve
from .view_legs import ViewLegs

MAX_ROUNDS = 3
# Advice and limits time a move again and again. What is kept goes with the inputs, whose surfaces it depends on.
_KEPT = WeakKeyDictionary[TimingInputs, dict[Hashable, Path]]()
ON_THE_WAY = 1e-3  # metres; an inserted view that is farther from the way has been moved


def keep_clear(path: Path, inputs: TimingInputs, settings: Settings) -> Path:
    if not settings.keep_clear:
        return path
    kept, places = _KEPT.setdefault(inputs, {}), tuple(each.at for each in settings.waypoints)
    margins = settings.keep_clear, settings.tolerance, settings.shake, settings.footsteps, tuple(settings.offset)
    if (key := (path, margins, places, settings.start, settings.end, settings.reverse, settings.laps)) not in kept:
        kept[key] = _cleared(path, inputs, settings)
    return kept[key]


def _cleared(path: Path, inputs: TimingInputs, settings: Settings) -> Path:
    is_views = settings.path_is_views and inputs.views is not None and path.point_count == len(inputs.views.names)
    planner = (ViewLegs if is_views else PushedCurve)(path, inputs, settings)
    low, high = _travelled(path, path, inputs, settings)
    # Distances and percentages are measured on the result, so a detour may bring more of the path into the move.
    for attempt in range(MAX_ROUNDS + 1):
        parts, legs = planner.detours(low, high)
        result = Path(spliced(path, parts), path.name, legs) if parts else path
        first, last = _travelled(result, path, inputs, settings)
        if high - low >= path.length or (first >= low - 1e-9 * path.length and last <= high + 1e-9 * path.length):
            return result
        low, high = (min(low, first), max(high, last)) if attempt < MAX_ROUNDS - 1 else (0.0, path.length)
    raise AssertionError("The whole path is travelled.")


def _travelled(path: Path, drawn: Path, inputs: TimingInputs, settings: Settings) -> tuple[float, float]:
    """Return the distances along `drawn` between which a move on `path` stays. On a loop, they may span its seam."""
    whole = 0.0, drawn.length
    if settings.start is None and settings.end is None:
        return whole
    try:
        route = Route.of(path, inputs.place_positions, settings)
        stops = [route.first_reach(each.at, "a waypoint") for each in settings.waypoints if each.at is not None]
    except PathpaceError:  # the place may exist once the path is longer, or else the timing refuses it
        return whole
    ends = np.sort(route.on_path(np.array([min([0, *stops]), max([route.length, *stops])])))
    if ends[1] - ends[0] >= path.length:
        return whole
    low, high = drawn.table.distance_at(parameters_at(path, path.location(ends).distance)).tolist()
    return low, high + drawn.length * (high < low)


def with_inserted_views(path: Path, inputs: TimingInputs, way_along: Callable[[Path, TimingInputs], Path]) -> Path:
    """Return the way along a path of views, and keep it when a view is inserted on it, as two new searches would not.

    Like `inserted_views.py`, it removes the last insertion and recurs.
    """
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
