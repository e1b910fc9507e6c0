"""Which keys belong to which move, and which of the user's keys they hide. Reading these changes nothing.

The record is kept on the action, beside the keys that it describes, so the two agree after an Undo, a duplicate or a
change of action.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...engine.errors import PathpaceError
from ...engine.inputs import Neighbour
from ...engine.keys.channel import RIDER, Channel, Owner
from ...engine.keys.merging import (
    NO_KEYS,
    POINTS,
    BoundaryKeys,
    KeyRange,
    frames_of,
    lead_frames,
    merge_keys,
    with_surroundings,
)
from ...engine.keys.moved_keys import Span
from ...engine.numerics.arrays import Array
from ...engine.results.result import BakeResult
from ...engine.settings.aims import OWN_ROTATION
from . import actions, world
from .nodes import Node
from .owner_keys import OwnerKeys
from .ownership import label_of, owns_part
from .storage import MoveStore
from .stored_records import OTHER, OWN, BakedMove, ChannelId
from .windows import Window


class BakeRecord(NamedTuple):
    """The moves that an owner has, or will have once this record is written."""

    keys: OwnerKeys
    moves: tuple[BakedMove, ...]

    def move(self, name: str, role: str = OWN) -> BakedMove | None:
        return next((each for each in self.moves if each.name == name and (each.role == OWN) == (role == OWN)), None)

    def near(self, *spans: Span) -> "BakeRecord":
        """Narrow the record to a window around these frames and the moves that change, so that less is read."""
        stored = self.keys.stored
        if (
            len(stored.moves) < 2
            or self.keys.moves is not stored.moves
            or any(map(_adds_to_keys, (*self.moves, *stored.moves)))
        ):
            return self
        keys = self.keys.within(Window.around(spans, stored, set(self.moves).symmetric_difference(stored.moves)))
        inside = set(keys.moves)
        return BakeRecord(keys, tuple([move for move in self.moves if move in inside or move.new_channels is not None]))

    def keys_of(self, move: BakedMove, channel: ChannelId) -> Array:
        if move.new_channels is not None and channel in move.new_channels:
            return move.new_channels[channel].keys
        return self.keys.channel(channel).by_move.get(move.converted_from or move, NO_KEYS)

    def new_fcurves(self) -> list[ChannelId]:
        """Return the full data path and the index of each F-curve that writing this record adds."""
        channels = dict.fromkeys(channel for move in self.moves for channel in move.new_channels or ())
        return [(self.keys.data_path(each), each[1]) for each in channels if self.keys.fcurve(each) is None]

    def span_of(self, move: BakedMove, channel: ChannelId) -> Span:
        """Return the frames that a move's keys are on now."""
        if move.new_channels is None or channel not in move.new_channels:
            return self.keys.channel(channel).spans[move.converted_from or move]
        if move.converted_from is None:
            return move.first, move.last
        return tuple(frames_of(move.new_channels[channel].keys)[[0, -1]].tolist())

    def extent(self, move: BakedMove) -> Span:
        """Return the frames that a move's keys are on now, over all its channels."""
        spans = [self.span_of(move, channel) for channel in move.channels]
        return min(first for first, _ in spans), max(last for _, last in spans)

    def merged(self, channel: ChannelId) -> tuple[Array, Array, BoundaryKeys]:
        """Return the keys that an F-curve has under this record, the user's that it hides, and those between moves."""
        moves = [move for move in self.moves if channel in move.channels]
        ranges = [self._key_range(move, channel) for move in moves]
        if len(user_keys := self.keys.channel(channel).user_keys):
            ranges += self.keys.window.outer_ranges(channel, self.keys.stored.moves)
        shutter = world.shutter(world.scene_of(self.keys.node.object)) if len(self.moves) > 1 else None
        merged, hidden, boundary = merge_keys(ranges, user_keys, exact=channel[0] == "location", shutter=shutter)
        for key in self._edited_leads(channel, boundary.added) if boundary.added else ():
            for name in POINTS:
                merged[name][frames_of(merged) == key["co"][0]] = key[name]
        laid = list(filter(_adds_to_keys, moves))
        if (
            laid
            and len(base := self._replace(moves=tuple(m for m in self.moves if m not in laid)).merged(channel)[0]) > 1
        ):

            def evaluate(frames: Array) -> Array:
                return np.reshape(actions.evaluate_keys(base, frames.ravel().tolist()), frames.shape)

            merged = with_surroundings(merged, boundary, base, evaluate, [self.span_of(m, channel) for m in laid])
        return merged, hidden, boundary

    def _edited_leads(self, channel: ChannelId, added: Sequence[float]) -> Iterator[Array]:
        """Yield the written keys that lead into and out of the edited moves, of those that are `added` again."""
        stored, written = self.keys.stored.channels.get(channel), self.keys.channel(channel).written
        if stored is None or written is None or not (frames := set(added).intersection(stored.added)):
            return
        for move in (each for each in self.moves if each.new_channels is None):
            for _, frame in lead_frames(move.first, move.last, move.carries_on):
                if frame in frames and self.keys.edited(move):
                    yield from written[frames_of(written) == frame]

    def _key_range(self, move: BakedMove, channel: ChannelId) -> KeyRange:
        (first, last), is_new = self.span_of(move, channel), channel in (move.new_channels or ())
        return KeyRange(first, last, self.keys_of(move, channel), move.carries_on, move.replaces_keys, is_new)

    def end_values(self, move: BakedMove, channels: Sequence[ChannelId], end: int) -> Array | None:
        """Return the values of a move's first (0) or last (-1) keys, or None unless it keys all these channels."""
        keys = [self.keys_of(move, channel) for channel in channels]
        return np.array([each["co"][end, 1] for each in keys], float) if all(map(len, keys)) else None

    def neighbour(self, channels: Sequence[ChannelId], first: float, last: float) -> Neighbour | None:
        """Find the values that Blender will blend a new move with: of a move that ends where it starts, or a user's."""
        if not (self.moves or self.keys.has_curves):
            return None
        return self.near((first, last))._neighbour(channels, first, last)

    def _neighbour(self, channels: Sequence[ChannelId], first: float, last: float) -> Neighbour | None:
        for move in self.moves:
            if abs(self.extent(move)[1] - first) < 1e-3 and (values := self.end_values(move, channels, -1)) is not None:
                return Neighbour(0, values)
        user_keys = [self.keys.channel(channel).user_keys for channel in channels]
        for end, frame in ((0, first), (-1, last)) if any(map(len, user_keys)) else ():
            near = [k[frames_of(k) > frame][:1] if end else k[frames_of(k) < frame][-1:] for k in user_keys]
            if any(map(len, near)):
                pairs = zip(near, channels, strict=True)
                values = [keys["co"][0, 1] if len(keys) else self.keys.resting_value(each) for keys, each in pairs]
                return Neighbour(end, np.array(values, float))
        return None


@dataclass(frozen=True, eq=False)
class RiderRecords:
    """The records of every owner that a rider's moves key. Changing them gives a new value, and writes nothing."""

    store: MoveStore
    changed: Mapping[OwnerKeys, BakeRecord] = field(default_factory=dict)
    _read: dict[tuple[Node, bool], OwnerKeys] = field(default_factory=dict)  # a cache, which changed copies share

    def of(self, owner: Owner = RIDER) -> BakeRecord:
        store = self.store
        node = store.rider if owner.reference is None else store.resolver.node(owner.reference, "keys")
        if (keys := self._read.get((node, owner.data))) is None:
            keys = self._read[node, owner.data] = OwnerKeys(node, owner.data, store.bone if owner == RIDER else None)
        return self.changed.get(keys) or BakeRecord(keys, keys.moves)

    def node_of(self, owner: Owner) -> Node | None:
        """Return an owner's object or bone, or None if that was deleted."""
        try:
            return self.store.rider if owner.reference is None else self.store.resolver.node(owner.reference, "keys")
        except PathpaceError:
            return None

    def owns(self, owner: Owner, move: BakedMove) -> bool:
        """Tell whether a move in an owner's record is this rider's."""
        if move.role != role_of(owner):
            return False
        return owner.reference is None or owns_part(self.store, self.of(owner).keys.node, move)

    def parts(self, name: str) -> Iterator[tuple[BakeRecord, BakedMove]]:
        """Yield each record of an active action in which a move has keys, the rider's own first."""
        for owner in filter(self.node_of, (RIDER, *self.store.owners.get(name, ()))):
            record = self.of(owner)
            if (move := record.move(name, role_of(owner))) is not None and self.owns(owner, move):
                yield record, move

    def entry(self, name: str) -> BakedMove | None:
        """Return the part of a move that has its notes: the rider's own, or its camera's if it keys only that."""
        return next((move for _, move in self.parts(name)), None)

    def extents(self) -> dict[str, Span]:
        """Return the frames that each stored move's keys are on now, if it has any."""
        firsts = filter(None, (next(self.parts(name), None) for name in self.store.moves))
        return {move.name: record.extent(move) for record, move in firsts}

    def without(self, names: Iterable[str]) -> "RiderRecords":
        records = self
        for name in names:
            for record, move in records.parts(name):
                records = records.with_moves(record.keys, [each for each in record.moves if each is not move])
        return records

    def with_results(self, results: Mapping[str, BakeResult]) -> "RiderRecords":
        records = self
        for name, result in results.items():
            records = records._with_result(name, result)
        return records

    def _with_result(self, name: str, result: BakeResult) -> "RiderRecords":
        records, owners = self, dict[Owner, dict[ChannelId, Channel]]()
        for channel in result.channels:
            owners.setdefault(channel.owner, {})[channel.data_path, channel.index] = channel
        for owner, own in owners.items():
            notes: dict[str, Any] = {
                k: v for each in result.keys if each.animated.address.owner == owner for k, v in each.notes.items()
            }
            if result.trajectory.settings.replace_keys:
                notes["replaces_keys"] = True
            elif owner == RIDER and result.trajectory.settings.aim is OWN_ROTATION:
                notes["adds_to_keys"] = True
            carries_on, record = result.trajectory.settings.carry_on, records.of(owner)
            if any(path.startswith("rotation_") for path, _ in own):
                notes["rotation_mode"] = record.keys.node.struct.rotation_mode
            maker = self.store.id, label_of(self.store.rider)
            move = BakedMove(name, role_of(owner), *result.key_range, carries_on, list(own), notes, (), own, {}, *maker)
            # An owner that is new to the move may hold keys of that name, such as a wheel from another vehicle.
            others = [each for each in record.moves if each is not record.move(name, move.role)]
            records = records.with_moves(record.keys, [*others, move])
        others = [owner for owner in owners if owner != RIDER]
        if others == self.store.owners.get(name, []):
            return records
        return replace(records, store=replace(self.store, owners={**self.store.owners, name: others}))

    def with_moves(self, keys: OwnerKeys, moves: Iterable[BakedMove]) -> "RiderRecords":
        return RiderRecords(self.store, {**self.changed, keys: BakeRecord(keys, tuple(moves))}, self._read)


def _adds_to_keys(move: BakedMove) -> bool:
    """Tell whether a move rests on the keys that it hides, which must then play as before on the frames around it."""
    return "adds_to_keys" in move.notes


def role_of(owner: Owner) -> str:
    return OWN if owner == RIDER else OTHER
