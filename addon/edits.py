"""Baked keys that were edited by hand. Only a bake that is asked for by name replaces them, and it keeps a copy."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy

from ..engine.errors import Notice, listing
from .scene import actions
from .scene.records import RiderRecords
from .scene.stored_records import RECORD

KEPT, REPLACED = "edits_kept", "edits_replaced"


def is_edited(records: RiderRecords, name: str) -> bool:
    """Tell whether any key of a move has been edited, on the rider or on another owner."""
    return any(record.keys.edited(move) for record, move in records.parts(name))


@contextmanager
def backing_up_edits(
    before: RiderRecords, baked: Collection[str], removed: Iterable[str] = ()
) -> Iterator[dict[str, list[Notice]]]:
    """Copy each action in which a bake is about to replace edited keys, and yield the warnings for each baked move.

    Enter it before anything is written. If the block raises, the copies are removed. Moves that are `removed` while
    others are baked have been renamed, so their edits count too. Clear, which bakes none, makes no copy.
    """
    copies: dict[Any, Any] = {}
    notices: dict[str, list[Notice]] = {name: [] for name in baked}
    with ExitStack() as undo:
        for name in [*baked, *removed] if baked else ():
            edited = [record.keys for record, move in before.parts(name) if record.keys.edited(move)]
            if not (originals := list(dict.fromkeys(actions.action_of(keys.block) for keys in edited))):
                continue
            copies |= {action: _backup_of(action, undo) for action in originals if action not in copies}
            message = (
                f'The keys of "{name}" had been edited by hand, and were replaced. The edited keys are kept in the '
                f"action{'s' * (len(originals) > 1)} {listing(copies[action].name for action in originals)}."
            )
            renamed = (each for each in baked if each not in before.store.moves)
            notices[name if name in baked else next(renamed, next(iter(baked)))].append(Notice(REPLACED, message))
        yield notices
        undo.pop_all()


def _backup_of(action: Any, undo: ExitStack) -> Any:
    """Return a copy that is saved with the file. It has no record, so no later bake or Clear takes it for a move's."""
    copy = action.copy()
    undo.callback(bpy.data.actions.remove, copy)
    copy.name, copy.use_fake_user = f"{action.name} (edited)", True
    for name in [name for name in copy.keys() if name.startswith(RECORD)]:  # noqa: SIM118
        del copy[name]
    return copy
