"""The record on an action, as values and as JSON. Moves that do not change are neither parsed nor encoded again."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from ...engine.caches import Cache
from ...engine.keys.channel import Channel
from ...engine.keys.tracking import Signature
from .storage import FORMAT_VERSION, decoded

RECORD = "pathpace"
OWN, OTHER = "rider", "part"  # the roles in a record: keys of the owner's own move, or of another rider's

ChannelId = tuple[str, int]  # a data path from the owner, and an index into it


@dataclass(frozen=True, eq=False)
class BakedMove:
    """One move's part in an owner's record. All but `new_channels` is stored."""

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
        names = "name", "role", "first", "last", "carries_on", "channels", "notes", "digest"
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


@dataclass(frozen=True, eq=False)
class StoredRecord:
    """One owner's record."""

    moves: tuple[BakedMove, ...] = ()
    channels: Mapping[ChannelId, StoredChannel] = field(default_factory=dict)
    before: Mapping[str, Any] = field(default_factory=dict)  # the owner's animation before its first bake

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
        return cls(tuple(moves), rest, data.get("before", {}))

    @cached_property
    def text(self) -> str:
        entries = ", ".join([move.entry_text for move in self.moves])
        texts, channels = [move.signature_texts for move in self.moves], []
        for channel, stored in self.channels.items():
            signatures = ", ".join([each[channel] for each in texts if channel in each])
            members = json.dumps(stored._asdict())[1:-1]
            channels.append((f"{channel[0]}[{channel[1]}]", f'{{"signatures": [{signatures}], {members}}}'))
        return f'{{"entries": [{entries}], "channels": {_object(channels)}, "before": {json.dumps(self.before)}}}'


Records = Mapping[str, StoredRecord]  # by owner

# By their text. The size is that of the text, of which the values take about ten times as much.
_PARSED = Cache[Records](2 << 20)


def read_records(action: Any, whose: object) -> Records:
    """Return the records of all the owners that an action animates."""
    if not (text := action and action.get(RECORD)):
        return {}

    def parse() -> Records:
        return {owner: StoredRecord.parse(each) for owner, each in decoded(text, whose).get("owners", {}).items()}

    return _PARSED.get(text, parse, len(text))


def records_text(records: Records) -> str:
    """Return the JSON of an action's records, or "" for none. They must hold only what JSON gives back unchanged."""
    if not records:
        return ""
    text = f'{{"version": {FORMAT_VERSION}, "owners": {_object((k, v.text) for k, v in records.items())}}}'
    _PARSED.get(text, lambda: records, len(text))
    return text


def _object(members: Iterable[tuple[str, str]]) -> str:
    """Join names and values that are already encoded into a JSON object."""
    return "{" + ", ".join([f"{json.dumps(name)}: {text}" for name, text in members]) + "}"


def _channel_id(label: str) -> ChannelId:
    path, _, index = label.rpartition("[")
    return path, int(index[:-1])
