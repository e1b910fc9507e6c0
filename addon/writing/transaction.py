"""The only stage that changes the scene."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ..scene import actions, structs
from ..scene.records import RiderRecords
from ..scene.stored_records import OWN
from .checks import check_editable
from .keys import restore_action, save_record, write_keys


class BakeTransaction:
    """A context manager that writes a rider's changed records, and reverts all of it on exit unless it is committed."""

    def __init__(self, records: RiderRecords, to_mute: Sequence[Any]) -> None:
        self._records, self._to_mute, self._written, self._undo = records, to_mute, {}, ExitStack()

    def __enter__(self) -> "BakeTransaction":
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def write(self) -> None:
        """Write the keys and mute the constraints, so that the scene plays the new moves."""
        for keys in self._records.changed:
            check_editable(keys.block)
        self._undo.callback(self._tag_actions)
        self._written = {keys: write_keys(record, self._undo) for keys, record in self._records.changed.items()}
        for constraint in self._to_mute:
            structs.override(constraint, "mute", True, self._undo)

    def commit(self, notes: Mapping[str, Mapping[str, Any]]) -> None:
        """Store the records and the settings, with these notes for each new move, and keep all that was written."""
        store = self._records.store
        for keys, stored in self._written.items():
            if keys.node == store.rider:
                moves = [
                    replace(move, notes={**move.notes, **notes[move.name]})
                    if move.name in notes and move.role == OWN
                    else move
                    for move in stored.moves
                ]
                stored = replace(stored, moves=tuple(moves))
            save_record(keys, stored, self._undo)
        muted = list(dict.fromkeys([*store.muted, *(each.name for each in self._to_mute)]))
        replace(store, muted=muted).save(self._undo)
        self._undo.pop_all()
        self._tag_actions()
        for keys in self._written:
            restore_action(keys)
        for constraint in () if store.moves else store.rider.struct.constraints:
            if constraint.name in muted:
                constraint.mute = False

    def _tag_actions(self) -> None:
        """Have Blender evaluate the keys again, since it may have played them since they were written."""
        for keys in self._records.changed:
            if action := actions.action_of(keys.block):
                action.update_tag(refresh={"TIME"})
