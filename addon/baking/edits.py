"""Baked keys that were edited by hand. Only a bake that is asked for by name replaces them, and it keeps a copy."""

from collections.abc import Collection, Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import bpy

from ...engine.errors import Notice, listing
from ...engine.results.result import KeptMove, Report, snap_frame
from ...engine.wording import either
from ..scene.displaced_keys import find_displaced_keys
from ..scene.records import BakeRecord, RiderRecords
from ..scene.stored_records import OWN, RECORD, BakedMove

KEPT, REPLACED = "edits_kept", "edits_replaced"


def is_edited(records: RiderRecords, name: str) -> bool:
    """Tell whether a move's keys have been edited on any owner, or taken out of its active action."""
    return any(record.keys.edited(move) for record, move in records.parts(name)) or bool(_displaced(records, name))


def _displaced(records: RiderRecords, name: str) -> list[tuple[BakeRecord, BakedMove]]:
    """Return the parts of a move that are only in an NLA strip, or in an action or data that is not assigned."""
    active = {(record.keys.node, record.keys.is_data) for record, _ in records.parts(name)}
    if len(active) > len(records.store.owners.get(name, ())):
        return []
    found, _ = find_displaced_keys(records, [name])
    return [(BakeRecord(k, k.moves), moves[0]) for k, moves in found if moves and (k.node, k.is_data) not in active]


def kept_moves(records: RiderRecords, names: Iterable[str]) -> dict[str, KeptMove]:
    """Return those of these moves that were edited, which a bake that does not name them must leave as they are."""
    return {name: KeptMove(_kept_report(records, name)) for name in names if is_edited(records, name)}


def _kept_report(records: RiderRecords, name: str) -> Report:
    """Return the report of a move's last bake, with the frames that its keys are on now, and the warning."""
    parts = sorted([*records.parts(name), *_displaced(records, name)], key=lambda each: each[1].role != OWN)
    baked = parts[0][1]
    report = Report.from_dict(baked.notes.get("report", {}))
    starts, ends = zip(*(record.extent(move) for record, move in parts), strict=True)
    first, last = snap_frame(min(starts)), snap_frame(max(ends))
    if (min(starts), max(ends)) != (baked.first, baked.last) or "report" not in baked.notes:
        duration = report.duration * (last - first) / (baked.last - baked.first)
        report = replace(report, frame_start=first, frame_end=last, duration=duration)
    message = (
        f'The keys of "{name}" have been edited by hand, so they were kept and the move was not baked again. '
        f"To replace them, {either('call rebake for this rider, or give its job a path or a setting', 'press Bake')}."
    )
    return replace(report, warnings=[Notice(KEPT, message), *(w for w in report.warnings if w.code != REPLACED)])


def back_up_edits(
    before: RiderRecords, baked: Collection[str], removed: Iterable[str], undo: ExitStack
) -> dict[str, list[Notice]]:
    """Copy each action in which a bake is about to replace edited keys, and return the warnings for each baked move.

    Moves that are `removed` while others are baked have been renamed, so their edits count too. Clear, which bakes
    none, makes no copy.
    """
    copies: dict[Any, Any] = {}
    notices: dict[str, list[Notice]] = {name: [] for name in baked}
    for name in [*baked, *removed] if baked else ():
        # Only the keys near the move are read, as in the bake itself.
        parts = [(record.near((move.first, move.last)).keys, move) for record, move in before.parts(name)]
        parts += [(record.keys, move) for record, move in _displaced(before, name)] if name not in baked else []
        if not (originals := list(dict.fromkeys(keys.action for keys, move in parts if keys.edited(move)))):
            continue
        copies |= {action: _backup_of(action, undo) for action in originals if action not in copies}
        message = (
            f'The keys of "{name}" had been edited by hand, and were replaced. The edited keys are kept in the '
            f"action{'s' * (len(originals) > 1)} {listing(copies[action].name for action in originals)}."
        )
        renamed = (each for each in baked if each not in before.store.moves)
        notices[name if name in baked else next(renamed, next(iter(baked)))].append(Notice(REPLACED, message))
    return notices


def _backup_of(action: Any, undo: ExitStack) -> Any:
    """Return a copy that is saved with the file. It has no record, so no later bake or Clear takes it for a move's."""
    copy = action.copy()
    undo.callback(bpy.data.actions.remove, copy)
    copy.name, copy.use_fake_user = f"{action.name} (edited)", True
    for name in [name for name in copy.keys() if name.startswith(RECORD)]:  # noqa: SIM118
        del copy[name]
    return copy
