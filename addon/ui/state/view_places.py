"""Keeps a draft's waypoints, looks, start and end in their places when its list or collection of views changes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bpy import props
from bpy.types import Object, PropertyGroup

from ....engine.geometry.inserted_views import refined_path
from ....engine.geometry.path import Path
from ....engine.numerics.arrays import Array
from ...scene.insertions import marked_insertions
from ...scene.nodes import AnyObject
from ...scene.storage import OVERRIDABLE
from ..fields.object_fields import point_of, set_point
from ..fields.path_field import path_views

ViewList = Sequence[AnyObject | None]  # None is a view that was deleted, or is not chosen yet


class PathpaceKnownView(PropertyGroup):
    """A row of the views that a draft's places were last counted from."""

    view: props.PointerProperty(type=Object, override=OVERRIDABLE)


class ViewPath:
    """The way through some views. A place on it is a row: the index of a view, with a fraction of the leg after it."""

    def __init__(self, views: ViewList) -> None:
        self.views = list(views)
        known = {row: np.array(view.matrix_world.translation) for row, view in enumerate(views) if view}
        axes = np.transpose([*known.values()] or [np.zeros(3)])
        self.points = np.array([np.interp(range(len(views)), [*known] or [0], axis) for axis in axes])
        self.path = refined_path(self.points, "the views", marked_insertions(views))[0]

    def row_of(self, group: Any, name: str = "at") -> float | None:
        """Return the row of a place field, if it has a place."""
        kind, obj = getattr(group, f"{name}_kind"), getattr(group, name)
        if kind == "OBJECT" and obj in self.views:
            return self.views.index(obj)
        if kind == "OBJECT" and obj:
            return self.nearest(np.array(obj.matrix_world.translation))
        if kind in ("SHARE", "DISTANCE") and isinstance(self.path, Path):
            along = getattr(group, f"{name}_{kind.lower()}") * (self.path.length / 100 if kind == "SHARE" else 1)
            return len(self.views) - 1 if along >= self.path.length else self.path.point_index(along)
        return point_of(group, name)

    def nearest(self, position: Array) -> float:
        return self.path.point_index(self.path.nearest(position)) if isinstance(self.path, Path) else 0.0

    def position(self, row: float) -> Array:
        if not isinstance(self.path, Path):
            return self.points[:, 0]
        return self.path.position(self.path.location(np.array([self.path.point_distance(row)])))


def attached_row(item: Any, views: ViewList) -> int | None:
    """Return the row of the view that a waypoint or a look is placed at, if there is one."""
    if item.at_kind == "OBJECT":
        return views.index(item.at) if item.at in views else None
    return item.at_point if item.at_kind == "POINT" and not item.at_onward and item.at_point < len(views) else None


def attach(item: Any, views: ViewList, row: int) -> None:
    """Place an item at a view's object. That names its first row, and no bone, so other rows go by their number."""
    if (view := views[row]) and view.type != "ARMATURE" and views.index(view) == row:
        item.at_kind, item.at, item.at_bone = "OBJECT", view, ""
    else:
        set_point(item, "at", row)


def known_views(draft: Any) -> ViewList:
    return [each.view for each in draft.known_views]


def remember(draft: Any) -> None:
    """Take a draft's places as counted from its present views."""
    views = path_views(draft)
    if views and not draft.is_property_set("path_views_index"):
        draft.path_views_index = len(views) - 1  # so that Add View appends until a row is selected
    draft.known_views.clear()
    for view in views:
        draft.known_views.add().view = view


def follow_exactly(draft: Any, new_row: Callable[[float], float]) -> None:
    """Give control points their new rows after a change that keeps the path, where `follow` would take the nearest."""
    remember(draft)
    for group, name in ((draft, "start"), (draft, "end"), *((each, "at") for each in (*draft.waypoints, *draft.looks))):
        if (row := point_of(group, name)) is not None:
            set_point(group, name, new_row(row))


def follow(draft: Any) -> None:
    """Bring a draft's places up to date with its views. A view that has gone takes its waypoints and looks along."""
    if (known := known_views(draft)) == (views := path_views(draft)):
        return
    remember(draft)
    if not (rows := _new_rows(known, views)):
        return  # another path altogether
    old, new = ViewPath(known), ViewPath(views)
    for name in ("start", "end"):
        _carry_point(draft, name, old, new, rows)
    for items in (draft.looks, draft.waypoints):
        attached = [attached_row(item, known) for item in items]
        was = [old.row_of(item) for item in items]
        for item, row in zip(items, attached, strict=True):
            if row is not None and row in rows and item.at_kind == "OBJECT":
                attach(item, views, rows[row])
            else:
                _carry_point(item, "at", old, new, rows)
        gone = [index for index, row in enumerate(attached) if row is not None and row not in rows]
        for index in reversed(gone):
            remove_item(draft, items, index)
            del was[index]
        if (placed := [each for each in was if each is not None]) == sorted(placed, reverse=draft.reverse):
            _sort(items, new, draft.reverse)  # a move that goes there and back keeps its own order


def remove_item(draft: Any, items: Any, index: int) -> None:
    """Remove an item of any list. A waypoint gives back the time of its hold, and takes the looks at its label."""
    if items == draft.waypoints:
        item = items[index]
        item.hold = item.hold_frames = 0
        for row, look in reversed(list(enumerate(draft.looks))):
            if item.label and look.at_kind == "WAYPOINT" and look.at_waypoint == item.label:
                draft.looks.remove(row)
    items.remove(index)


def _new_rows(old: ViewList, new: ViewList) -> dict[int, int]:
    """Map old rows to new ones. A view that takes the very row of one that has gone stands for it."""
    rows: dict[int, int] = {}
    for row, view in enumerate(old):
        if free := [index for index, each in enumerate(new) if each == view and index not in rows.values()]:
            rows[row] = free[0]
    if rows and len(old) == len(new):
        rows |= {row: row for row in range(len(old)) if row not in rows and row not in rows.values()}
    return rows


def _carry_point(group: Any, name: str, old: ViewPath, new: ViewPath, rows: dict[int, int]) -> None:
    """Keep a control point on its view or its leg. If that has gone, take the nearest place on the new path."""
    if (row := point_of(group, name)) is None or row > len(old.views) - 1:
        return
    first, last = rows.get(int(row)), rows.get(int(np.ceil(row)))
    if first is not None and last is not None and abs(last - first) <= 1:
        set_point(group, name, first + (last - first) * (row % 1))
    else:
        set_point(group, name, new.nearest(old.position(row)))


def _sort(items: Any, path: ViewPath, reverse: bool) -> None:
    """Put the items that have places in the order of travel. The others keep their indices."""
    rows = {index: row for index, item in enumerate(items) if (row := path.row_of(item)) is not None}
    wanted = dict(zip(rows, sorted(rows, key=rows.__getitem__, reverse=reverse), strict=True))
    order = list(range(len(items)))
    for index in range(len(items)):
        source = order.index(wanted.get(index, index))
        items.move(source, index)
        order.insert(index, order.pop(source))
