"""The record on an action, as values and as JSON. Moves that do not change are neither parsed nor encoded again."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from ...engine.caches import Cache
from ...engine.keys.channel import Channel
from ...engine.keys.moved_keys import Signature
from .nodes import Node
from .versions import FORMAT_VERSION, decoded, migrated_records

RECORD = "pathpace"
OWN, OTHER = "rider", "part"  # the roles in a record: keys of the owner's own move, or of another rider's
DATA = "data"  # the key of the record of an object's data

_PLAIN = "before", "owner", "action", "origin"  # the members of a record that are stored as they are

ChannelId = tuple[str, int]  # a data path from the owner, and an index into it


@dataclass(frozen=True, eq=False)
class BakedMove:
    """One move's part in an owner's record. All but `new_channels` and `converted_from` is stored."""

    name: str
    role: str
    first: float
    last: float
    carries_on: bool
    channels: Sequence[ChannelId]
    notes: Mapping[str, Any] = field(default_factory=dict)
    digest: Sequence[Any] = ()  # of its keys as they were written
    new_channels: Mapping[ChannelId, Channel] | None = None  # its keys, if they are not written yet
    signatures: Mapping[ChannelId, Signature] = field(default_factory=dict)  # the first release stored none
    rider_id: str = ""  # these two are those of the rider that made it, as they were then
    rider_name: str = ""
    converted_from: "BakedMove | None" = None  # the written move, if only some of its channels are new

    @property
    def replaces_keys(self) -> bool:
        return self.notes.get("replaces_keys", False)

    @cached_property
    def was_in_place(self) -> bool:
        """Whether all its keys were on its own frames when the record was written, and had not been slid."""
        spans = [(each.first, each.last) for each in self.signatures.values()]
        return spans == [(self.first, self.last)] * len(self.channels)

    @cached_property
    def entry_text(self) -> str:
        names = "name", "role", "first", "last", "carries_on", "channels", "notes", "digest", "rider_id", "rider_name"
        return json.dumps({name: getattr(self, name) for name in names})

    @cached_property
    def signature_texts(self) -> dict[ChannelId, str]:
        return {
            channel: f'[{first}, {last}, {start}, {size}, {checksum}, "{landmarks}"]'
            for channel, (first, last, start, size, checksum, landmarks) in self.signatures.items()
        }


class StoredChannel(NamedTuple):
    """What a record holds for one F-curve, beside each move's signature."""

    resting: float | None = None  # the property's value before the first bake, if it had no F-curve then
    hidden: str = ""  # the user's keys that the moves hide, in base64
    added: Sequence[float] = ()  # these two are its `BoundaryKeys`
    held: Sequence[float] = ()
    size: int = 0  # the number of keys on the F-curve
    original: int | None = None  # a checksum of the F-curve before the first bake
    automatic: bool = False  # whether none of the user's keys had aligned handles


@dataclass(frozen=True, eq=False)
class StoredRecord:
    """One owner's record."""

    moves: tuple[BakedMove, ...] = ()
    channels: Mapping[ChannelId, StoredChannel] = field(default_factory=dict)
    before: Mapping[str, Any] = field(default_factory=dict)  # the owner's animation before its first bake
    owner: str = ""  # these two are the names of its object and of the action when it was written
    action: str = ""
    origin: str = ""  # identifies the action that it was first written to

    @classmethod
    def parse(cls, data: Mapping[str, Any]) -> "StoredRecord":
        stored = {_channel_id(label): each for label, each in data.get("channels", {}).items()}
        waiting, moves = {channel: iter(each.get("signatures", ())) for channel, each in stored.items()}, []
        for entry in data.get("entries", ()):
            channels = [(path, index) for path, index in entry["channels"]]
            found = ((channel, next(waiting[channel], None)) for channel in channels if channel in waiting)
            signatures = {channel: Signature(*each) for channel, each in found if each}
            moves.append(BakedMove(**entry | {"channels": channels, "signatures": signatures}))
        rest = {
            channel: StoredChannel(**{name: each[name] for name in StoredChannel._fields if name in each})
            for channel, each in stored.items()
        }
        return cls(tuple(moves), rest, **{name: data[name] for name in _PLAIN if name in data})

    @cached_property
    def text(self) -> str:
        entries = ", ".join([move.entry_text for move in self.moves])
        texts, channels = [move.signature_texts for move in self.moves], []
        for channel, stored in self.channels.items():
            signatures = ", ".join([each[channel] for each in texts if channel in each])
            members = json.dumps(stored._asdict())[1:-1]
            channels.append((f"{channel[0]}[{channel[1]}]", f'{{"signatures": [{signatures}], {members}}}'))
        rest = json.dumps({name: getattr(self, name) for name in _PLAIN})[1:-1]
        return f'{{"entries": [{entries}], "channels": {_object(channels)}, {rest}}}'


Records = Mapping[str, StoredRecord]  # by owner

# By their text. The size is that of the text, of which the values take about ten times as much.
_PARSED = Cache[Records](2 << 20)


def owner_key(node: Node, data: bool) -> str:
    """Return the key of an owner's record among those of its action."""
    return DATA if data else "object" if node.bone is None else f"bone {node.bone}"


def read_records(action: Any, whose: object) -> Records:
    """Return the records of all the owners that an action animates."""
    if not (text := action and action.get(RECORD)):
        return {}

    def parse() -> Records:
        owners = decoded(text, whose, migrated_records).get("owners", {})
        return {owner: StoredRecord.parse(each) for owner, each in owners.items()}

    return _PARSED.get(text, parse, len(text))


def records_of_block(action: Any, is_data: bool, whose: object) -> Records:
    """Return an action's records of an object and its bones, or of its data."""
    return {key: record for key, record in read_records(action, whose).items() if (key == DATA) == is_data}


def set_records(action: Any, records: Records) -> None:
    """Store an action's records. They must hold only what JSON gives back unchanged."""
    if not records:
        action.pop(RECORD, None)
        return
    text = f'{{"version": {FORMAT_VERSION}, "owners": {_object((k, v.text) for k, v in records.items())}}}'
    _PARSED.get(text, lambda: records, len(text))
    action[RECORD] = text


def _object(members: Iterable[tuple[str, str]]) -> str:
    """Join names and values that are already encoded into a JSON object."""
    return "{" + ", ".join([f"{json.dumps(name)}: {text}" for name, text in members]) + "}"


def _channel_id(label: str) -> ChannelId:
    path, _, index = label.rpartition("[")
    return path, int(index[:-1])
