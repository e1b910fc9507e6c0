"""Which keys belong to which move, and which of the user's keys they hide. Reading these changes nothing.

The record is kept on the action, beside the keys that it describes, so the two agree after an Undo, a duplicate or a
change of action.
"""

import base64
import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...engine.errors import PathpaceError
from ...engine.inputs import Neighbour
from ...engine.keys.channel import RIDER, Owner
from ...engine.keys.digest import digest_of, is_as_written
from ...engine.keys.merging import (
    KEY,
    NO_KEYS,
    BoundaryKeys,
    KeyRange,
    frames_of,
    in_order,
    merge_keys,
    split_keys,
    within,
)
from ...engine.keys.tracking import Span, locate
from ...engine.numerics.arrays import Array
from ...engine.results.result import BakeResult
from . import actions, structs, world
from .nodes import Node
from .storage import MoveStore
from .stored_records import OTHER, OWN, BakedMove, ChannelId, StoredChannel, StoredRecord, read_records
from .windows import Window

_NOT_STORED = StoredChannel()


class ChannelKeys(NamedTuple):
    """The keys of one F-curve, split by whose they are."""

    written: Array | None  # all of them that are in the window; None if there is no F-curve
    by_move: Mapping[BakedMove, Array]
    user_keys: Array  # hidden ones included
    resting: float | None  # the property's value before the first bake, if it had no F-curve then
    spans: Mapping[BakedMove, Span] = {}  # where each move's keys are now, since they may have been slid
    start: int = 0  # the index on the F-curve of the first of `written`


class OwnerKeys:
    """One owner's keys and stored record, as they are in the scene. Each F-curve is read when it is first needed.

    Those that `within` returns hold only the moves and keys in a window.
    """

    def __init__(self, node: Node, data: bool, former_bone: str | None = None) -> None:
        self.node, self.block = node, node.object.data if data else node.object
        self.key = "data" if data else "object" if node.bone is None else f"bone {node.bone}"
        self._curves, self._channels = actions.FCurves(self.block), dict[ChannelId, ChannelKeys]()
        self.has_curves = self._curves.exist  # before anything is written
        self._prefix_node = Node(self.block) if data else node
        owners = read_records(actions.action_of(self.block), node)
        renamed = former_bone is not None and former_bone not in node.object.pose.bones and self.key not in owners
        self.stored_key = f"bone {former_bone}" if renamed else self.key
        self.stored = owners.get(self.stored_key) or StoredRecord()
        self.moves, self.window, self._windows = self.stored.moves, Window(), dict[Window, OwnerKeys]()

    def within(self, window: Window) -> "OwnerKeys":
        """Return the part in a window, or the whole if the keys there are not where they were written."""
        if window not in self._windows:
            part = copy.copy(self)
            part.moves, part.window, part._channels = window.select(self.moves), window, {}
            is_usable = len(part.moves) < len(self.moves) and all(
                window.is_intact(self.fcurve(channel), channel, part.moves) for channel in self.stored.channels
            )
            self._windows[window] = part if is_usable else self
        return self._windows[window]

    def data_path(self, channel: ChannelId) -> str:
        """Return a channel's data path from the data-block."""
        return self._prefix_node.data_path(channel[0])

    def fcurve(self, channel: ChannelId) -> Any:
        return self._curves.find(self.data_path(channel), channel[1]) if self.has_curves else None

    def value(self, channel: ChannelId) -> float:
        return structs.get_component(self.block, self.data_path(channel), channel[1])

    def resting(self, channel: ChannelId) -> float | None:
        return self.stored.channels.get(channel, _NOT_STORED).resting

    def resting_value(self, channel: ChannelId) -> float:
        """Return a channel's value before any bake."""
        resting = self.resting(channel)
        return self.value(channel) if resting is None else resting

    def channel(self, channel: ChannelId) -> ChannelKeys:
        if channel not in self._channels:
            self._channels[channel] = self._split(channel)
        return self._channels[channel]

    def edited(self, move: BakedMove) -> bool:
        """Tell whether someone has changed a move's keys since they were written."""
        return len(move.channels) != len(move.digest) or not all(
            is_as_written(
                self.channel(channel).written,
                move.first,
                move.last,
                digest,
                move.carries_on,
                self.stored.channels.get(channel, _NOT_STORED).added,
            )
            for channel, digest in zip(move.channels, move.digest, strict=True)
        )

    def _split(self, channel: ChannelId) -> ChannelKeys:
        curve, stored = self.fcurve(channel), self.stored.channels.get(channel, _NOT_STORED)
        moves = [move for move in self.moves if channel in move.channels]
        if curve is None and stored is _NOT_STORED:
            return ChannelKeys(
                None, {}, NO_KEYS, self.value(channel), {move: (move.first, move.last) for move in moves}
            )
        start, stop = self.window.indices(channel)
        written = None if curve is None else actions.read_keys(curve, start, stop)
        keys = NO_KEYS if written is None else written
        signatures = [move.signatures[channel].shifted(-start) for move in moves if channel in move.signatures]
        spans = [(each.first, each.last) for each in signatures or moves]
        boundary = BoundaryKeys(self.window.inside(stored.added), self.window.inside(stored.held))
        spans, boundary, intruders = locate(keys, spans, signatures, boundary)
        parts, user_keys = split_keys(keys if intruders is None else keys[~intruders], spans, boundary)
        if intruders is not None:
            user_keys = in_order(user_keys, keys[intruders])
        if stored.hidden:
            hidden = np.frombuffer(base64.b64decode(stored.hidden), KEY)
            # A key that the user has since put on the same frame takes the hidden one's place.
            user_keys = in_order(user_keys, hidden[~np.isin(frames_of(hidden), frames_of(user_keys))])
        by_move, found = dict(zip(moves, parts, strict=True)), dict(zip(moves, spans, strict=True))
        return ChannelKeys(written, by_move, user_keys, stored.resting, found, start)


class BakeRecord(NamedTuple):
    """The moves that an owner has, or will have once this record is written."""

    keys: OwnerKeys
    moves: tuple[BakedMove, ...]

    def move(self, name: str, role: str = OWN) -> BakedMove | None:
        return next((each for each in self.moves if each.name == name and (each.role == OWN) == (role == OWN)), None)

    def near(self, *spans: Span) -> "BakeRecord":
        """Narrow the record to a window around these frames and the moves that change, so that less is read."""
        stored = self.keys.stored
        if len(stored.moves) < 2 or self.keys.moves is not stored.moves:
            return self
        keys = self.keys.within(Window.around(spans, stored, set(self.moves).symmetric_difference(stored.moves)))
        inside = set(keys.moves)
        return BakeRecord(keys, tuple([move for move in self.moves if move in inside or move.new_channels is not None]))

    def keys_of(self, move: BakedMove, channel: ChannelId) -> Array:
        if move.new_channels is None:
            return self.keys.channel(channel).by_move.get(move, NO_KEYS)
        return move.new_channels[channel].keys if channel in move.new_channels else NO_KEYS

    def span_of(self, move: BakedMove, channel: ChannelId) -> Span:
        """Return the frames that a move's keys are on now."""
        return (move.first, move.last) if move.new_channels is not None else self.keys.channel(channel).spans[move]

    def extent(self, move: BakedMove) -> Span:
        """Return the frames that a move's keys are on now, over all its channels."""
        spans = [self.span_of(move, channel) for channel in move.channels]
        return min(first for first, _ in spans), max(last for _, last in spans)

    def merged(self, channel: ChannelId) -> tuple[Array, Array, BoundaryKeys]:
        """Return the keys that an F-curve has under this record, the user's that it hides, and those between moves."""
        ranges = [self._key_range(move, channel) for move in self.moves if channel in move.channels]
        if len(user_keys := self.keys.channel(channel).user_keys):
            ranges += self.keys.window.outer_ranges(channel, self.keys.stored.moves)
        shutter = world.shutter(world.scene_of(self.keys.node.object)) if len(self.moves) > 1 else None
        return merge_keys(ranges, user_keys, exact=channel[0] == "location", shutter=shutter)

    def _key_range(self, move: BakedMove, channel: ChannelId) -> KeyRange:
        (first, last), is_new = self.span_of(move, channel), move.new_channels is not None
        return KeyRange(first, last, self.keys_of(move, channel), move.carries_on, move.replaces_keys, is_new)

    def end_values(self, move: BakedMove, channels: Sequence[ChannelId], end: int) -> Array | None:
        """Return the values of a move's first (0) or last (-1) keys, or None unless it keys all these channels."""
        keys = [self.keys_of(move, channel) for channel in channels]
        return np.array([each["co"][end, 1] for each in keys], float) if all(map(len, keys)) else None

    def neighbour(self, channels: Sequence[ChannelId], first: float, last: float) -> Neighbour | None:
        """Find the values that Blender will blend a new move with: of a move that ends where it starts, or a user's."""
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
        if (node, owner.data) not in self._read:
            self._read[node, owner.data] = OwnerKeys(node, owner.data, store.bone if owner == RIDER else None)
        keys = self._read[node, owner.data]
        return self.changed.get(keys) or BakeRecord(keys, keys.moves)

    def parts(self, name: str) -> Iterator[tuple[BakeRecord, BakedMove]]:
        """Yield each record in which a move has keys, the rider's own first."""
        for owner in (RIDER, *self.store.owners.get(name, ())):
            try:
                record = self.of(owner)
            except PathpaceError as error:
                if error.code not in ("no_such_object", "no_such_bone"):
                    raise
                continue  # an owner that was deleted took its keys with it
            if (move := record.move(name, _role(owner))) is not None:
                yield record, move

    def without(self, names: Iterable[str]) -> "RiderRecords":
        records = self
        for name in names:
            for record, move in records.parts(name):
                records = records._with(record.keys, [each for each in record.moves if each is not move])
        return records

    def with_result(self, name: str, result: BakeResult) -> "RiderRecords":
        records, channels = self, result.channels
        owners = list(dict.fromkeys(channel.owner for channel in channels))
        for owner in owners:
            own = {(each.data_path, each.index): each for each in channels if each.owner == owner}
            notes: dict[str, Any] = {
                k: v for each in result.keys if each.animated.address.owner == owner for k, v in each.notes.items()
            }
            if result.trajectory.settings.replace_keys:
                notes["replaces_keys"] = True
            carries_on, record = result.trajectory.settings.carry_on, records.of(owner)
            move = BakedMove(name, _role(owner), *result.key_range, carries_on, list(own), notes, (), own)
            records = records._with(record.keys, [*record.moves, move])
        others = [owner for owner in owners if owner != RIDER]
        return replace(records, store=replace(self.store, owners={**self.store.owners, name: others}))

    def _with(self, keys: OwnerKeys, moves: Iterable[BakedMove]) -> "RiderRecords":
        return replace(self, changed={**self.changed, keys: BakeRecord(keys, tuple(moves))})


def channel_digest(move: BakedMove, keys: Array | None) -> list[Any]:
    """Summarise the keys that an F-curve has within a move's frames."""
    return digest_of(within(NO_KEYS if keys is None else keys, move.first, move.last))


def _role(owner: Owner) -> str:
    return OWN if owner == RIDER else OTHER
