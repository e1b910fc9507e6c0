"""Converts the rotation keys of moves that are not baked again, after their owner's rotation mode has changed."""

from dataclasses import replace

import numpy as np

from ...engine.keys.channel import RIDER, Channel, Owner
from ...engine.keys.keyframes import Keyframes, KeyTimes, min_key_spacing, to_float32
from ...engine.keys.merging import frames_of, records_of
from ...engine.numerics.arrays import Array
from ...engine.numerics.rotations import rotation_mode
from ..scene.owner_keys import rotation_channels
from ..scene.records import BakeRecord, RiderRecords
from ..scene.stored_records import BakedMove

TOLERANCE = 2e-4  # radians, between the old keys and the new
STEP = 1 / 64  # frames, over which slopes are measured


def in_present_rotation_modes(records: RiderRecords) -> RiderRecords:
    """Return records in which every move keys the rotation channels that its owners now use."""
    owners = [RIDER, *(each for owners in records.store.owners.values() for each in owners if not each.data)]
    for owner in dict.fromkeys(owners):
        if records.node_of(owner) is None:
            continue
        record = records.of(owner)
        stale = {move for move in record.moves if record.keys.former_rotation_mode(move) and records.owns(owner, move)}
        if stale:
            moves = [_converted(record, move, owner) if move in stale else move for move in record.moves]
            records = records.with_moves(record.keys, moves)
    return records


def _converted(record: BakeRecord, move: BakedMove, owner: Owner) -> BakedMove:
    keys, mode = record.keys, record.keys.node.struct.rotation_mode
    former = keys.former_rotation_mode(move)
    assert former is not None
    old, new, old_channels = rotation_mode(former), rotation_mode(mode), rotation_channels(former)
    keyed = [frames_of(record.keys_of(move, each)) for each in old_channels if each in move.channels]
    frames = np.unique(np.concatenate(keyed)).astype(float)
    if len(frames) < 2:
        return move
    spacing = max(min_key_spacing(frames[0], frames[-1]), 2 * STEP)
    while True:  # halve the intervals in which the new keys miss the old
        middles = to_float32((frames[:-1] + frames[1:]) / 2)
        steps = np.minimum(STEP, np.diff(frames) / 4)
        beside = to_float32(np.array([frames[:-1] + steps, frames[1:] - steps]))
        samples = np.append(np.array([frames[:-1], beside[0], middles, beside[1]]).T, frames[-1])
        values = new.channels(old.columns(keys.played(old_channels, samples)))
        keyframes = _through(samples, values)
        misses = (new.error(keyframes.at(middles), values[:, 2::4]) > TOLERANCE) & (np.diff(frames) > 2 * spacing)
        if not misses.any():
            break
        frames = np.union1d(frames, middles[misses])
    rows = zip(rotation_channels(mode), records_of(keyframes), strict=True)
    converted = {channel: Channel(owner, *channel, "Object Transforms", row) for channel, row in rows}
    return replace(
        move,
        channels=[*(each for each in move.channels if each not in old_channels), *converted],
        notes={**move.notes, "rotation_mode": mode},
        digest=move.digest if keys.edited(move) else (),
        new_channels=converted,
        converted_from=move,
    )


def _through(samples: Array, values: Array) -> Keyframes:
    """Return keys on every fourth sample, with slopes from the samples beside them."""
    slopes = np.diff(values) / np.maximum(np.diff(samples), 1e-9)
    left, right = slopes[:, 3::4], slopes[:, ::4]
    sides = np.array([np.hstack([right[:, :1], left]), np.hstack([right, left[:, -1:]])])
    return Keyframes.of(KeyTimes.of(samples[::4]), values[:, ::4], sides)
