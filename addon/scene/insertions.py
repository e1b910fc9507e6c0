"""The mark on a view that was inserted into a shot. It is on the view, so it follows renames, copies and takes."""

import json
from collections.abc import Sequence

from ...engine.geometry.inserted_views import Insertion
from ...engine.settings import Reference
from .nodes import AnyObject, ObjectResolver
from .versions import FORMAT_VERSION, Data, decoded

KEY = "pathpace_inserted"


def mark_inserted(view: AnyObject, share: float, drawn_share: float, others: Sequence[AnyObject]) -> None:
    order = 1 + max((_mark(each).get("order", 0) for each in others), default=0)
    view[KEY] = json.dumps({"version": FORMAT_VERSION, "order": order, "share": share, "drawn_share": drawn_share})


def insertions_of(views: Sequence[Reference | None], resolver: ObjectResolver) -> tuple[Insertion, ...]:
    return marked_insertions([each and resolver.node(each, "view").object for each in views])


def marked_insertions(views: Sequence[AnyObject | None]) -> tuple[Insertion, ...]:
    """Return the inserted views, earliest first. The first and the last view split no leg, so they do not count."""
    marks = {index: _mark(view) for index, view in enumerate(views[1:-1], 1) if view}
    found = sorted((mark["order"], index) for index, mark in marks.items() if mark)
    return tuple(Insertion(index, marks[index]["share"], marks[index]["drawn_share"]) for _, index in found)


def _mark(view: AnyObject) -> Data:
    return decoded(view.get(KEY, ""), f'"{view.name}"')
