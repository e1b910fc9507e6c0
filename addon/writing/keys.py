"""Writes one owner's record to its action. It handles any channel of any owner alike."""

import base64
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import bpy

from ...engine.keys.merging import concatenated
from ...engine.keys.tracking import Signature
from ...engine.numerics.arrays import Array
from ..scene import actions, structs
from ..scene.records import BakeRecord, OwnerKeys, channel_digest
from ..scene.stored_records import (
    RECORD,
    BakedMove,
    ChannelId,
    StoredChannel,
    StoredRecord,
    read_records,
    records_text,
)


def write_keys(record: BakeRecord, undo: ExitStack) -> StoredRecord:
    """Make the F-curves match a record, and return its stored form. `undo` gets a function that reverts each change."""
    moves, record = record.moves, record.near()
    keys, window = record.keys, record.keys.window
    present = {channel: keys.channel(channel) for move in (*keys.moves, *record.moves) for channel in move.channels}
    groups = {channel: each.group for move in record.moves for channel, each in (move.new_channels or {}).items()}
    before = _own_action(keys, undo)
    curves, channels, growth = actions.FCurves(keys.block), {}, {}
    signatures, digests = {move: {} for move in record.moves}, {move: {} for move in record.moves}
    for channel, (old, _, _, resting, _, start) in present.items():
        new, hidden, boundary = record.merged(channel)
        if old is not None and window.bounds(channel):
            new, boundary = window.joined(old, new, boundary, keys.stored.channels[channel])
            _write_part(curves, keys, channel, start, old, new, undo)
            growth[channel] = len(new) - len(old)
        elif old is None or len(new) != len(old) or new.tobytes() != old.tobytes():
            group = keys.node.bone or groups.get(channel) or _group_of(curves, keys, channel)
            value = resting if old is None and channel not in keys.stored.channels else keys.value(channel)
            undo.callback(_write_channel, curves, keys, channel, group, old, value)
            _write_channel(curves, keys, channel, group, new if len(new) or resting is None else None, resting)
        for move in (on_channel := [move for move in record.moves if channel in move.channels]):
            signatures[move][channel] = Signature.of(new, *record.span_of(move, channel)).shifted(start)
            digests[move][channel] = channel_digest(move, new)
        if on_channel:
            hidden_text = base64.b64encode(hidden.tobytes()).decode()
            channels[channel] = StoredChannel(resting, hidden_text, boundary.added, boundary.held)
    keys.block.animation_data.action.update_tag()
    keys.block.update_tag()
    updated = {move: _as_written(keys, move, signatures[move], digests[move]) for move in record.moves}
    if window.after is not None and any(growth.values()):
        updated = {move: _shifted(move, growth) for move in moves if move.first > window.after.first} | updated
    return StoredRecord(tuple([updated.get(move, move) for move in moves]), channels, before)


def save_record(keys: OwnerKeys, stored: StoredRecord, undo: ExitStack) -> None:
    """Store what `write_keys` returned on the owner's action, beside the records of its other owners."""
    action = keys.block.animation_data.action
    owners = dict(read_records(action, keys.node))
    owners.pop(keys.stored_key, None)
    if stored.moves:
        owners[keys.key] = stored
    undo.callback(_set_record, action, action.get(RECORD, ""))
    _set_record(action, records_text(owners))


def restore_action(keys: OwnerKeys) -> None:
    """If no move is left in an owner's action, put back the action that it had before its first bake, or none."""
    block, before = keys.block, keys.stored.before
    action = actions.action_of(block)
    if action is None or RECORD in action or not before:
        return
    original = next((each for each in bpy.data.actions if each.name_full == before["action"]), None)
    if before["action"] is None and actions.is_empty(action):
        actions.assign_action(block, None)
    elif original is not None and original != action:
        ours = _contents(block)
        actions.assign_action(block, original)
        if _contents(block) != ours:  # one of the two has been edited since
            actions.assign_action(block, action)
    if action.users == 0:
        bpy.data.actions.remove(action)
    animation = block.animation_data
    if not (before["animated"] or animation.action or animation.drivers or animation.nla_tracks):
        block.animation_data_clear()


def _as_written(
    keys: OwnerKeys, move: BakedMove, signatures: Mapping[ChannelId, Signature], digests: Mapping[ChannelId, Any]
) -> BakedMove:
    """Return a move with the digest and the signatures of the keys that were just written."""
    # Keys that were edited by hand keep their old digest, and so stay marked as edited.
    digest = move.digest if move.digest and keys.edited(move) else [digests[channel] for channel in move.channels]
    return replace(move, digest=digest, new_channels=None, signatures=signatures)


def _shifted(move: BakedMove, counts: Mapping[ChannelId, int]) -> BakedMove:
    return replace(
        move, signatures={channel: each.shifted(counts[channel]) for channel, each in move.signatures.items()}
    )


def _own_action(keys: OwnerKeys, undo: ExitStack) -> Mapping[str, Any]:
    """Give the owner an action that nothing else uses. Return what it had before its first bake."""
    block = keys.block
    animated, action = block.animation_data is not None, block.animation_data and block.animation_data.action
    before = keys.stored.before or {"animated": animated, "action": action.name_full if action else None}
    if action and not actions.is_shared(block):
        actions.ensure_action(block)
        return before
    if not animated:
        undo.callback(block.animation_data_clear)
    if action:
        actions.assign_action(block, action.copy())
        block.animation_data.action.use_fake_user = False
    undo.callback(bpy.data.actions.remove, actions.ensure_action(block))
    undo.callback(actions.assign_action, block, action or None)
    return before


def _group_of(curves: actions.FCurves, keys: OwnerKeys, channel: ChannelId) -> str:
    curve: Any = curves.find(keys.data_path(channel), channel[1])
    return curve.group.name if curve and curve.group else "Pathpace"


def _write_channel(
    curves: actions.FCurves, keys: OwnerKeys, channel: ChannelId, group: str, new: Array | None, value: float | None
) -> None:
    """Write an F-curve's keys. With None, remove the F-curve and give its property `value`."""
    path, index = keys.data_path(channel), channel[1]
    curve = curves.find(path, index)
    if new is not None:
        actions.write_keys(curve or curves.new(path, index, group), new)
        return
    if curve is not None:
        curves.remove(curve)
    if value is not None:
        structs.set_component(keys.block, path, index, value)


def _write_part(
    curves: actions.FCurves, keys: OwnerKeys, channel: ChannelId, start: int, old: Array, new: Array, undo: ExitStack
) -> None:
    """Replace the keys `old`, which begin at index `start` of their F-curve."""
    curve: Any = curves.find(keys.data_path(channel), channel[1])
    count = len(curve.keyframe_points)
    later = count - start - len(old)

    def with_part(whole: Array, part: Array) -> Array:
        return concatenated(whole[:start], part, whole[len(whole) - later :])

    # Blender adds keys cheaply only at the end of an F-curve.
    if len(new) * actions.EDIT_COST < count and (len(new) == len(old) or (len(new) > len(old) and not later)):
        undo.callback(lambda: actions.write_keys(curve, with_part(actions.read_keys(curve), old)))
        actions.edit_keys(curve, start, old, new)
    else:
        whole = actions.read_keys(curve)
        undo.callback(actions.write_keys, curve, whole)
        actions.write_keys(curve, with_part(whole, new))


def _set_record(action: Any, text: str) -> None:
    if text:
        action[RECORD] = text
    elif RECORD in action:
        del action[RECORD]


def _contents(block: Any) -> dict[ChannelId, bytes]:
    return {(each.data_path, each.array_index): actions.read_keys(each).tobytes() for each in actions.fcurves(block)}
