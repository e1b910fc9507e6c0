"""What the panel and the overlay show of each move, worked out when something changes and never while drawing."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ...engine.errors import PathpaceError
from ...engine.results.preview import Preview
from ...engine.results.report import Report
from ...engine.settings import Settings
from ...engine.timing.timed_path import TimedPath, solve_timing
from ..baking import Order, carry_out
from ..reading.stages import Move, read_shot
from ..scene.nodes import Node
from ..scene.storage import MoveStore, stored_text
from ..writing.transaction import BakeTransaction
from . import drafts


@dataclass
class Status:
    inputs: str = ""  # the fingerprint of the draft and its scene
    report: dict[str, Any] | None = None  # of its keys, if it has any
    out_of_date: bool = False
    edited: bool = False
    error: str = ""
    remark: str = ""
    refused: str = ""  # the inputs that were refused, which are not tried again
    preview: Preview | None = None
    previewed: str = ""
    drawn: dict[str, Any] = field(default_factory=dict)  # what the overlay has made of the preview

    def show(self, timed_path: TimedPath | None, settings: Settings) -> None:
        self.preview, self.previewed, self.drawn = timed_path and Preview.of(timed_path, settings), self.inputs, {}


_statuses: dict[tuple[int, str | None, str], Status] = {}


def status_of(rider: Node, draft: Any) -> Status:
    return _statuses.setdefault((rider.object.session_uid, rider.bone, draft.name), Status())


def forget() -> None:
    _statuses.clear()


class DraftOrder(Order):
    def __init__(self, draft: Any, store: MoveStore) -> None:
        self.draft, self.reading = draft, drafts.read(draft, store)
        super().__init__(store, drafts.settings_of(draft, store, self.reading))


def update(rider: Node, shown: bool) -> None:
    """Look at each of a rider's moves. If it is live, bake those that are out of date."""
    panel, changes, due = rider.struct.pathpace, BakeTransaction(MoveStore.of(rider)), []
    orders: dict[str, DraftOrder] = {}
    for draft in panel.moves:
        status = status_of(rider, draft)
        entries = changes.entries(draft.baked_as)
        status.report = entries[0][1].notes.get("report") if entries else None
        status.edited = any(record_.edited(entry) for record_, entry in entries)
        try:
            order = DraftOrder(draft, changes.store)
            status.inputs, orders[draft.name] = order.fingerprint, order
        except PathpaceError as error:
            order, status.inputs = None, ""
            status.error, status.refused, status.preview, status.previewed = str(error), "", None, ""
        if status.inputs not in ("", status.refused):
            status.error, status.refused = "", ""
        baked = entries[0][1].notes.get("fingerprint") if entries else None
        status.out_of_date = bool(draft.baked_as) and (status.inputs != baked or draft.title != draft.baked_as)
        if panel.live and status.out_of_date and entries and order and not status.edited and not status.error:
            due.append(order)
    if due:
        with suppress(PathpaceError):  # it is in their statuses, and the last good keys stay
            bake_drafts(changes, due)
    if shown and (active := drafts.active_draft(rider)) is not None and active.name in orders:
        _preview(status_of(rider, active), orders[active.name].move)


def bake_all(rider: Node) -> dict[str, Report]:
    store = MoveStore.of(rider)
    return bake_drafts(BakeTransaction(store), [DraftOrder(draft, store) for draft in rider.struct.pathpace.moves])


def bake_drafts(changes: BakeTransaction, orders: Sequence[DraftOrder]) -> dict[str, Report]:
    rider, named = changes.rider, {order.draft.title: order for order in orders}
    try:
        titles = [draft.title for draft in rider.struct.pathpace.moves]
        if not all(map(str.strip, titles)) or len(set(titles)) < len(titles):
            raise PathpaceError("bad_value", f"Each move of {rider} needs a name of its own. Rename one in the list.")
        renamed = [name for order in orders if (name := order.draft.baked_as) and name not in named]
        reports = carry_out(changes, named, renamed)
    except PathpaceError as error:
        for status in (status_of(rider, order.draft) for order in orders):
            status.error, status.refused = str(error), status.inputs
        raise
    for name, order in named.items():
        drafts.mark_baked(order.draft, name, order.stored, order.reading)
        status = status_of(rider, order.draft)
        status.error, status.refused, status.out_of_date, status.edited = "", "", False, False
        status.inputs, status.report = order.fingerprint, reports[name].as_dict()
        status.show(order.timed_path, order.move.settings)
    rider.struct.pathpace.synced = stored_text(rider)
    return reports


def _preview(status: Status, move: Move) -> None:
    if status.inputs == status.previewed:
        return
    try:
        status.show(solve_timing(read_shot(move)[0], move.settings), move.settings)
    except PathpaceError as error:
        # The last good preview stays, so that the waypoint which broke the move can be dragged back.
        status.error, status.refused, status.previewed = str(error), status.inputs, status.inputs
