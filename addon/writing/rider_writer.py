"""Writes one rider's keys, constraints, records and settings, as part of a transaction."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..scene import structs
from ..scene.constraints import must_stay_muted
from ..scene.displaced_keys import displaced_keys
from ..scene.muted_constraints import muted_by_bake, muted_now
from ..scene.owner_keys import OwnerKeys
from ..scene.ownership import must_copy_data
from ..scene.records import BakeRecord, RiderRecords
from ..scene.stored_records import StoredRecord
from .checks import check_writable
from .fcurves import save_record, set_values, write_keys
from .nla import let_strips_play
from .own_actions import animation_before, copy_data, own_action, restore_animation
from .transaction import Transaction


class RiderWriter:
    """Takes a rider from the records `before` to `records`. Call `write`, check what plays, and then call `store`."""

    def __init__(
        self, transaction: Transaction, before: RiderRecords, records: RiderRecords, to_mute: Sequence[Any]
    ) -> None:
        self._transaction, self._undo, self._before, self._records = transaction, transaction.undo, before, records
        self._muted = [*muted_by_bake(before.store.rider, before.store.muted), *to_mute]
        self._written: dict[OwnerKeys, StoredRecord] = {}
        self._frame_ranges: dict[OwnerKeys, tuple[float, float]] = {}  # of the actions in strips, before any change

    def write(self, removed: Collection[str]) -> None:
        """Write the keys and mute the constraints, so that the scene plays the new moves and none of `removed`."""
        changed, displaced = list(self._records.changed.values()), self._displaced(removed)
        rider = self._records.store.rider
        data = [each.keys.block for each in changed + displaced if each.keys.is_data]
        if rider.object.data in data and must_copy_data(rider):
            copy_data(rider, self._undo)
            displaced = self._displaced(removed)
        for record in changed + displaced:
            check_writable(record.keys)
        self._undo.callback(self._tag_actions)
        self._frame_ranges = {each.keys: each.keys.action.frame_range[:] for each in displaced}
        for record, before in self._beside_strips(changed):
            self._write(record, before)
        unassigned = [each for each in displaced if not each.keys.is_assigned]
        for record in (each for each in displaced if each.keys.is_assigned):
            self._write(record, record.keys.stored.before)
        for record in unassigned * len(unassigned):  # a later action may rest on the values that an earlier one left
            set_values(record.keys, record.keys.values_left_behind(), self._undo)
        for record in unassigned:
            self._write(record, record.keys.stored.before)
        for constraint in self._muted:
            structs.override(constraint, "mute", must_stay_muted(constraint, self._records.store), self._undo)

    def store(self, notes: Mapping[str, Mapping[str, Any]]) -> None:
        """Store the records and the settings, with these notes for each new move."""
        store = self._records.store
        roles = {name: entry.role for name in notes if (entry := self._records.entry(name))}
        for keys, stored in self._written.items():
            if keys.node == store.rider and keys.is_active:
                moves = [
                    replace(move, notes={**move.notes, **notes[move.name]})
                    if move.role == roles.get(move.name)
                    else move
                    for move in stored.moves
                ]
                stored = replace(stored, moves=tuple(moves))
            save_record(keys, stored, self._undo)
        muted = muted_now(store.rider, self._muted)
        (store if muted == store.muted else replace(store, muted=muted)).save(self._undo)
        self._tag_actions()
        self._transaction.on_commit(self._restore_animation)

    def _restore_animation(self) -> None:
        # One owner stands for all the bones of an armature, since restoring may remove their action.
        for keys in {(keys.block, keys.action): keys for keys in self._written if keys.stored.moves}.values():
            restore_animation(keys, self._frame_ranges.get(keys))

    def _displaced(self, removed: Collection[str]) -> list[BakeRecord]:
        found = displaced_keys(self._before, removed) if removed else []
        return [BakeRecord(keys, tuple(each for each in keys.moves if each not in moves)) for keys, moves in found]

    def _beside_strips(self, changed: list[BakeRecord]) -> list[tuple[BakeRecord, Mapping[str, Any]]]:
        """Keep the owners' NLA strips playing. Return each record to write, with its owner's former animation."""
        prepared = []
        for block in dict.fromkeys(each.keys.block for each in changed):
            records = [each for each in changed if each.keys.block == block]
            before, new = animation_before(records[0].keys), [c for each in records for c in each.new_fcurves()]
            nla = let_strips_play(records[0].keys, new, self._undo)
            if "pushed_down" in nla:
                records = [BakeRecord(OwnerKeys(each.keys.node, each.keys.is_data), each.moves) for each in records]
            prepared += [(each, {**nla, **before}) for each in records]
        return prepared

    def _write(self, record: BakeRecord, before: Mapping[str, Any]) -> None:
        keys = record.keys
        set_values(keys, keys.rotation_in_new_mode, self._undo)
        own_action(keys, self._undo)
        self._written[keys] = write_keys(record, before, self._undo)

    def _tag_actions(self) -> None:
        """Have Blender evaluate the keys again, since it may have played them since they were written."""
        for keys in self._written:
            if keys.action is not None:
                keys.action.update_tag(refresh={"TIME"})
