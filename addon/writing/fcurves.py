"""Writes one owner's record to its action. It handles any channel of any owner alike."""

import base64
import zlib
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, cast

from ...engine.keys.edited_keys import digest_of
from ...engine.keys.merging import ALIGNED, concatenated, within
from ...engine.keys.moved_keys import Signature
from ...engine.numerics.arrays import Array
from ..scene import actions, structs
from ..scene.owner_keys import OwnerKeys
from ..scene.records import BakeRecord
from ..scene.stored_records import BakedMove, ChannelId, StoredChannel, StoredRecord, read_records, set_records


def write_keys(record: BakeRecord, before: Mapping[str, Any], undo: ExitStack) -> StoredRecord:
    """Make the F-curves match a record, and return its stored form. `undo` gets a function that reverts each change."""
    moves, rotation, record = record.moves, record.keys.rotation_in_new_mode, record.near()
    keys, window = record.keys, record.keys.window
    present = {channel: keys.channel(channel) for move in (*keys.moves, *record.moves) for channel in move.channels}
    groups = {channel: each.group for move in record.moves for channel, each in (move.new_channels or {}).items()}
    curves, channels, growth = keys.fcurves(), {}, {}
    signatures, digests = {move: {} for move in record.moves}, {move: {} for move in record.moves}
    # F-curves that go are removed last to first, so that reverting puts them back in their order.
    staying = dict.fromkeys(channel for move in record.moves for channel in move.channels)
    for channel in [*staying, *(each for each in reversed(present) if each not in staying)]:
        old, _, user_keys, resting, _, start = present[channel]
        new, hidden, boundary = record.merged(channel)
        resting = None if resting is None else rotation.get(channel, resting)
        stored, is_part, size = keys.stored.channels.get(channel), window.bounds(channel), len(new)
        original = stored.original if stored else None if old is None else _checksum(keys.fcurve(channel), old)
        if old is not None and is_part:
            new, boundary = window.joined(old, new, boundary, keys.stored.channels[channel])
            size = _write_part(curves.find(keys.data_path(channel), channel[1]), start, old, new, undo)
            growth[channel] = len(new) - len(old)
        elif old is None or len(new) != len(old) or new.tobytes() != old.tobytes():
            group = keys.node.bone or groups.get(channel) or _group_of(curves, keys, channel)
            value = keys.value(channel) if old is None and stored else resting
            undo.callback(_write_channel, curves, keys, channel, group, old, value)
            kept = new if len(new) or resting is None else None
            _write_channel(curves, keys, channel, group, kept, resting if keys.is_assigned else None)
        for move in (on_channel := [move for move in record.moves if channel in move.channels]):
            signatures[move][channel] = Signature.of(new, *record.span_of(move, channel)).shifted(start)
            digests[move][channel] = digest_of(within(new, move.first, move.last))
        if on_channel:
            hidden_text = base64.b64encode(hidden.tobytes()).decode()
            automatic = len(user_keys) == 0 or ALIGNED not in user_keys["handle_left_type"]
            automatic &= stored is None or stored.automatic or not is_part
            channels[channel] = StoredChannel(
                resting, hidden_text, boundary.added, boundary.held, size, original, automatic
            )
        elif (curve := curves.find(keys.data_path(channel), channel[1])) and _checksum(curve, new) != original:
            curve.update()  # the user's automatic handles were fitted to the move's keys, or miss a later edit
    cast(Any, keys.action).update_tag()
    keys.block.update_tag()
    updated = {move: _as_written(keys, move, signatures[move], digests[move]) for move in record.moves}
    if window.after is not None and any(growth.values()):
        updated = {move: _shifted(move, growth) for move in moves if move.first > window.after.first} | updated
    return StoredRecord(tuple([updated.get(move, move) for move in moves]), channels, before)


def set_values(keys: OwnerKeys, values: Mapping[ChannelId, float], undo: ExitStack) -> None:
    for channel, value in values.items():
        undo.callback(structs.set_component, keys.block, keys.data_path(channel), channel[1], keys.value(channel))
        structs.set_component(keys.block, keys.data_path(channel), channel[1], value)


def save_record(keys: OwnerKeys, stored: StoredRecord, undo: ExitStack) -> None:
    """Store what `write_keys` returned on the owner's action, beside the records of its other owners."""
    action: Any = keys.action
    owners = dict(read_records(action, keys.node))
    undo.callback(set_records, action, dict(owners))
    owners.pop(keys.stored_key, None)
    if stored.moves:
        origin = keys.stored.origin or f"{action.name_full} {action.session_uid}"
        owners[keys.key] = replace(stored, owner=keys.node.object.name, action=action.name_full, origin=origin)
    set_records(action, owners)


def _checksum(curve: Any, keys: Array) -> int:
    """Summarise all that an F-curve's automatic handles are computed from, and the handles themselves."""
    options = curve.extrapolation, curve.auto_smoothing, [(each.type, each.mute) for each in curve.modifiers]
    return zlib.crc32(repr(options).encode() + keys.tobytes())


def _as_written(
    keys: OwnerKeys, move: BakedMove, signatures: Mapping[ChannelId, Signature], digests: Mapping[ChannelId, Any]
) -> BakedMove:
    """Return a move with the digest and the signatures of the keys that were just written."""
    # Keys that were edited by hand keep their old digest, and so stay marked as edited.
    digest = move.digest if move.digest and keys.edited(move) else [digests[channel] for channel in move.channels]
    return replace(move, digest=digest, new_channels=None, converted_from=None, signatures=signatures)


def _shifted(move: BakedMove, counts: Mapping[ChannelId, int]) -> BakedMove:
    return replace(
        move, signatures={channel: each.shifted(counts[channel]) for channel, each in move.signatures.items()}
    )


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


def _write_part(curve: Any, start: int, old: Array, new: Array, undo: ExitStack) -> int:
    """Replace the keys `old`, which begin at index `start` of their F-curve. Return how many keys that then has."""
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
    return start + len(new) + later
