"""What the panel and the overlay show of each move, worked out when something changes and never while drawing."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ...engine.errors import PathpaceError
from ...engine.preview import Preview
from ...engine.report import Report
from ...engine.settings import Settings
from ...engine.timing.travel import Travel, plan_travel
from ..baking import bake_moves, move_of
from ..scene.fingerprint import fingerprint
from ..scene.nodes import Node
from ..scene.reading import read_shot
from ..scene.storage import Holdings
from ..scene.writing import Changes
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

    def show(self, travel: Travel | None, settings: Settings) -> None:
        self.preview, self.previewed, self.drawn = travel and Preview.of(travel, settings), self.inputs, {}


_statuses: dict[tuple[int, str | None, str], Status] = {}


def status_of(rider: Node, draft: Any) -> Status:
    return _statuses.setdefault((rider.object.session_uid, rider.bone, draft.name), Status())


def forget() -> None:
    _statuses.clear()


def update(rider: Node, shown: bool) -> None:
    """Look at each of a rider's moves. If it is live, bake those that are out of date."""
    panel, active = rider.struct.pathpace, drafts.active_draft(rider)
    holdings, due = Holdings.of(rider), []
    changes = Changes(holdings)
    for draft in panel.moves:
        status = status_of(rider, draft)
        entries = changes.entries(draft.baked_as)
        status.report = entries[0][1].notes.get("report") if entries else None
        status.edited = any(ledger.edited(entry) for ledger, entry in entries)
        try:
            stored = drafts.settings_of(draft, holdings, drafts.read(draft, holdings))
            status.inputs = fingerprint(move_of(holdings, stored), stored)
        except PathpaceError as error:
            status.error, status.inputs, status.refused, status.preview, status.previewed = str(error), "", "", None, ""
        if status.inputs not in ("", status.refused):
            status.error, status.refused = "", ""
        baked = entries[0][1].notes.get("fingerprint") if entries else None
        status.out_of_date = bool(draft.baked_as) and (status.inputs != baked or draft.title != draft.baked_as)
        if panel.live and status.out_of_date and entries and not status.edited and not status.error:
            due.append(draft)
    if due:
        with suppress(PathpaceError):  # it is in their statuses, and the last good keys stay
            bake_drafts(rider, due)
    if shown and active is not None:
        _preview(holdings, active)


def bake_drafts(rider: Node, chosen: Iterable[Any]) -> dict[str, Report]:
    holdings, chosen, travels = Holdings.of(rider), list(chosen), dict[str, Travel]()
    try:
        titles = [draft.title for draft in rider.struct.pathpace.moves]
        if not all(map(str.strip, titles)) or len(set(titles)) < len(titles):
            raise PathpaceError("bad_value", f"Each move of {rider} needs a name of its own. Rename one in the list.")
        readings = [drafts.read(draft, holdings) for draft in chosen]
        moves = {
            draft.title: drafts.settings_of(draft, holdings, each) for draft, each in zip(chosen, readings, strict=True)
        }
        renamed = [draft.baked_as for draft in chosen if draft.baked_as and draft.baked_as not in moves]
        reports = bake_moves(holdings, moves, renamed, travels)
    except PathpaceError as error:
        for status in (status_of(rider, draft) for draft in chosen):
            status.error, status.refused = str(error), status.inputs
        raise
    for draft, reading in zip(chosen, readings, strict=True):
        drafts.mark_baked(draft, draft.title, moves[draft.title], holdings, reading)
        status = status_of(rider, draft)
        status.error, status.refused, status.out_of_date, status.edited = "", "", False, False
        status.report = reports[draft.title].as_dict()
        status.show(travels[draft.title], move_of(holdings, moves[draft.title]).settings)
    rider.struct.pathpace.synced = rider.struct.pathpace_moves
    return reports


def _preview(holdings: Holdings, draft: Any) -> None:
    status = status_of(holdings.rider, draft)
    if status.inputs in ("", status.previewed):
        return
    move = move_of(holdings, drafts.settings_of(draft, holdings, drafts.read(draft, holdings)))
    try:
        status.show(plan_travel(read_shot(move)[0], move.settings), move.settings)
    except PathpaceError as error:
        # The last good preview stays, so that the waypoint which broke the move can be dragged back.
        status.error, status.refused, status.previewed = str(error), status.inputs, status.inputs
