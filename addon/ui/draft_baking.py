"""Bakes the panel's drafts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...engine.errors import PathpaceError
from ...engine.results.result import BakeResult
from ...engine.settings import Settings
from ..baking.pipeline import bake_and_commit
from ..reading.context import stored_starts
from ..reading.request import BakeRequest
from ..scene.records import RiderRecords
from ..scene.storage import MoveStore, SettingsDict, stored_text
from . import drafts, fields


class DraftRequest(NamedTuple):
    draft: Any
    reading: SettingsDict  # the draft's properties, as they were read
    request: BakeRequest

    @classmethod
    def of(cls, draft: Any, store: MoveStore) -> "DraftRequest":
        drafts.check_views(draft)
        reading = drafts.read(draft, store)
        field = fields.fields_of(Settings)["frame_start"]
        given = {each.name: {"frame_start": field.read(each, 1.0)} for each in drafts.drafts_of(store.rider)}
        starts = stored_starts(replace(store, moves=given))
        return cls(draft, reading, BakeRequest.of(store, drafts.settings_of(draft, store, reading), starts))


def bake_drafts(records: RiderRecords, wanted: Sequence[DraftRequest]) -> dict[str, BakeResult]:
    """Bake drafts under their titles. The keys of one that was renamed go with its old name."""
    rider, requests = records.store.rider, {each.draft.title: each.request for each in wanted}
    titles = [draft.title for draft in rider.struct.pathpace.moves]
    if not all(map(str.strip, titles)) or len(set(titles)) < len(titles):
        raise PathpaceError("bad_value", f"Each move of {rider} needs a name of its own. Rename one in the list.")
    renamed = [name for each in wanted if (name := each.draft.baked_as) and name not in requests]
    results = bake_and_commit(records, requests, renamed)
    for draft, reading, request in wanted:
        drafts.mark_baked(draft, draft.title, request.stored, reading)
    rider.struct.pathpace.synced = stored_text(rider)
    return results
