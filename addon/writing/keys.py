"""Writes one owner's record to its action. It handles any channel of any owner alike."""

import base64
import json
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import bpy

from ...engine.keys.tracking import Signature
from ...engine.numerics.arrays import Array
from ..scene import actions, structs
from ..scene.records import RECORD, BakedMove, BakeRecord, ChannelId, OwnerKeys, channel_label, move_digest
from ..scene.storage import FORMAT_VERSION, decoded


def write_keys(record: BakeRecord, undo: ExitStack) -> dict[str, Any]:
    """Make the F-curves match a record, and return its stored form. `undo` gets a function that reverts each change."""
    keys = record.keys
    present = {channel: keys.channel(channel) for move in (*keys.moves, *record.moves) for channel in move.channels}
    groups = {channel: each.group for move in record.moves for channel, each in (move.new_channels or {}).items()}
    before = _own_action(keys, undo)
    curves, channels, written = actions.FCurves(keys.block), {}, {}
    for channel, (old, _, _, resting, _) in present.items():
        moves = [move for move in record.moves if channel in move.channels]
        new, hidden, boundary = record.merged(channel)
        written[channel] = new
        if old is None or len(new) != len(old) or new.tobytes() != old.tobytes():
            group = keys.node.bone or groups.get(channel) or _group_of(curves, keys, channel)
            undo.callback(_write_channel, curves, keys, channel, group, old, keys.value(channel))
            _write_channel(curves, keys, channel, group, new if len(new) or resting is None else None, resting)
        if moves:
            hidden_text = base64.b64encode(hidden.tobytes()).decode()
            signatures = [Signature.of(new, *record.span_of(move, channel)) for move in moves]
            stored = {"resting": resting, "hidden": hidden_text, "signatures": signatures}
            channels[channel_label(channel)] = stored | vars(boundary)
    keys.block.animation_data.action.update_tag()
    keys.block.update_tag()
    return {"entries": [_entry(keys, move, written) for move in record.moves], "channels": channels, "before": before}


def save_record(keys: OwnerKeys, stored: Mapping[str, Any], undo: ExitStack) -> None:
    """Store what `write_keys` returned on the owner's action, beside the records of its other owners."""
    action = keys.block.animation_data.action
    text = action.get(RECORD, "")
    owners = decoded(text, keys.node).get("owners", {})
    owners.pop(keys.stored_key, None)
    if stored["entries"]:
        owners[keys.key] = stored
    undo.callback(_set_record, action, text)
    _set_record(action, json.dumps({"version": FORMAT_VERSION, "owners": owners}) if owners else "")


def restore_action(keys: OwnerKeys) -> None:
    """If no move is left in an owner's action, put back the action that it had before its first bake, or none."""
    block, before = keys.block, keys.stored.get("before", {})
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


def _entry(keys: OwnerKeys, move: BakedMove, written: Mapping[ChannelId, Array]) -> dict[str, Any]:
    entry = {name: value for name, value in vars(move).items() if name != "new_channels"}
    # Keys that were edited by hand keep their old digest, and so stay marked as edited.
    return entry if move.digest and keys.edited(move) else entry | {"digest": move_digest(move, written)}


def _own_action(keys: OwnerKeys, undo: ExitStack) -> dict[str, Any]:
    """Give the owner an action that nothing else uses. Return what it had before its first bake."""
    block = keys.block
    animated, action = block.animation_data is not None, block.animation_data and block.animation_data.action
    before = keys.stored.get("before") or {"animated": animated, "action": action.name_full if action else None}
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


def _set_record(action: Any, text: str) -> None:
    if text:
        action[RECORD] = text
    elif RECORD in action:
        del action[RECORD]


def _contents(block: Any) -> dict[ChannelId, bytes]:
    return {(each.data_path, each.array_index): actions.read_keys(each).tobytes() for each in actions.fcurves(block)}
