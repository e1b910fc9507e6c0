"""Which keys of one object, bone or camera belong to which move, and what they replaced.

The record is kept on the action, beside the keys that it describes, so the two agree after an Undo, a duplicate or a
change of action. A ledger works in memory, and writes nothing until `commit`.
"""

import base64
import json
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...engine.keys.digest import digest_of, digests_agree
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
from ...engine.numerics.arrays import Array
from . import actions
from .nodes import Node
from .storage import FORMAT_VERSION, decoded

RECORD = "pathpace"

Channel = tuple[str, int]  # a property and an index into it


class Owner(NamedTuple):
    """What has channels: an object or bone, or with `lens` its camera data."""

    node: Node
    lens: bool = False

    @property
    def block(self) -> Any:
        return self.node.object.data if self.lens else self.node.object

    @property
    def key(self) -> str:
        return "data" if self.lens else "object" if self.node.bone is None else f"bone {self.node.bone}"

    def value(self, channel: Channel) -> float:
        return self.block.dof.focus_distance if self.lens else getattr(self.node.struct, channel[0])[channel[1]]

    def set_value(self, channel: Channel, value: float) -> None:
        if self.lens:
            self.block.dof.focus_distance = value
        else:
            getattr(self.node.struct, channel[0])[channel[1]] = value


@dataclass
class BakedMove:
    """One move's part in a ledger."""

    name: str
    role: str  # "rider", "lens" or "wheel"
    first: float
    last: float
    carries_on: bool
    channels: list[Channel]
    notes: dict[str, Any] = field(default_factory=dict)
    digest: list[Any] = field(default_factory=list)  # of its keys as they were written


@dataclass(eq=False)
class ChannelKeys:
    """One channel, taken apart."""

    written: Array | None  # its keys now; None if it has no F-curve
    blocks: dict[int, KeyRange]  # by the id of their entry
    users: Array
    resting: float | None  # its value before the first bake, if it had no F-curve then


class BakeRecord:
    def __init__(self, owner: Owner, former_bone: str | None = None) -> None:
        self.owner, self._curves, self._prefix = owner, actions.FCurves(owner.block), owner.node.prefix
        action = actions.action_of(owner.block)
        self._text = action.get(RECORD, "") if action else ""
        self._owners = owners = decoded(self._text, owner.node).get("owners", {})
        renamed = (
            former_bone is not None and former_bone not in owner.node.object.pose.bones and owner.key not in owners
        )
        self._key = f"bone {former_bone}" if renamed else owner.key
        self._record = owners.get(self._key, {})
        self.entries = [BakedMove(**each) for each in self._record.get("entries", [])]
        for entry in self.entries:
            entry.channels = [(name, index) for name, index in entry.channels]
        self._loaded, self._sheets = list(self.entries), dict[Channel, ChannelKeys]()

    def entry(self, name: str, role: str) -> BakedMove | None:
        return next((each for each in self.entries if (each.name, each.role) == (name, role)), None)

    def fcurve(self, channel: Channel) -> Any:
        return self._curves.find(self._prefix + channel[0], channel[1])

    def edited(self, entry: BakedMove) -> bool:
        """Whether someone has changed its keys since they were written."""
        digest = _digest(entry, {channel: self._sheet(channel).written for channel in entry.channels})
        return len(digest) != len(entry.digest) or not all(map(digests_agree, digest, entry.digest))

    def resting_value(self, channel: Channel) -> float:
        resting = self._record.get("channels", {}).get(_label(channel), {}).get("resting")
        return self.owner.value(channel) if resting is None else resting

    def remove(self, entry: BakedMove) -> None:
        for channel in entry.channels:
            self._sheet(channel).blocks.pop(id(entry), None)
        self.entries = [each for each in self.entries if each is not entry]

    def add(self, entry: BakedMove, keys: dict[Channel, Array]) -> None:
        for channel, block in keys.items():
            self._sheet(channel).blocks[id(entry)] = KeyRange(entry.first, entry.last, block, entry.carries_on)
        self.entries.append(entry)

    def end_values(self, entry: BakedMove, channels: list[Channel], end: int) -> Array | None:
        blocks = [self._sheet(channel).blocks.get(id(entry)) for channel in channels]
        values = [block.keys["co"][end, 1] for block in blocks if block is not None and len(block.keys)]
        return np.array(values, float) if len(values) == len(channels) else None

    def neighbour(self, channels: list[Channel], first: float, last: float) -> tuple[int, Array] | None:
        """The values that Blender will blend a new move with: a move that ends where it starts, or a user's keys."""
        for entry in self.entries:
            if abs(entry.last - first) < 1e-3 and (values := self.end_values(entry, channels, -1)) is not None:
                return 0, values
        users = [self._sheet(channel).users for channel in channels]
        for end, frame in ((0, first), (-1, last)) if any(map(len, users)) else ():
            sides = [keys[frames_of(keys) > frame][:1] if end else keys[frames_of(keys) < frame][-1:] for keys in users]
            if any(len(keys) for keys in sides):
                values = [
                    keys["co"][0, 1] if len(keys) else self.resting_value(each)
                    for keys, each in zip(sides, channels, strict=True)
                ]
                return end, np.array(values, float)
        return None

    def commit(self, undo: ExitStack) -> None:
        """Write it all. `undo` gets what puts each step back."""
        if not self._sheets:
            return
        for entry in self.entries:
            for channel in entry.channels:
                self._sheet(channel)
        intact = [entry for entry in self.entries if not entry.digest or not self.edited(entry)]
        block, before = self.owner.block, self._own_action(undo)
        self._curves, channels, written = actions.FCurves(block), {}, {}
        for channel, sheet in self._sheets.items():
            keys, hidden, seams = merge_keys(list(sheet.blocks.values()), sheet.users, exact=channel[0] == "location")
            written[channel] = keys
            if sheet.written is None or len(keys) != len(sheet.written) or keys.tobytes() != sheet.written.tobytes():
                undo.callback(self._write, channel, sheet.written, self.owner.value(channel))
                self._write(channel, keys if len(keys) or sheet.resting is None else None, sheet.resting)
            if sheet.blocks:
                hidden_text = base64.b64encode(hidden.tobytes()).decode()
                channels[_label(channel)] = {"resting": sheet.resting, "hidden": hidden_text, **vars(seams)}
        for entry in intact:
            entry.digest = _digest(entry, written)
        self._save({"entries": [vars(entry) for entry in self.entries], "channels": channels, "before": before}, undo)
        block.animation_data.action.update_tag()
        block.update_tag()

    def tidy(self) -> None:
        """After a commit that left no moves: put back the action that there was before the first bake, or none."""
        block, before = self.owner.block, self._record.get("before", {})
        action = actions.action_of(block)
        if self.entries or action is None or RECORD in action or not before:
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

    def _sheet(self, channel: Channel) -> ChannelKeys:
        if channel not in self._sheets:
            curve, record = self.fcurve(channel), self._record.get("channels", {}).get(_label(channel), {})
            if curve is None and not record:
                return self._sheets.setdefault(channel, ChannelKeys(None, {}, NO_KEYS, self.owner.value(channel)))
            written = None if curve is None else actions.read_keys(curve)
            entries = [entry for entry in self._loaded if channel in entry.channels]
            seams = BoundaryKeys(record.get("added", []), record.get("held", []))
            parts, users = split_keys(
                NO_KEYS if written is None else written, [(e.first, e.last) for e in entries], seams
            )
            blocks = {
                id(e): KeyRange(e.first, e.last, keys, e.carries_on) for e, keys in zip(entries, parts, strict=True)
            }
            if hidden := record.get("hidden"):
                users = in_order(users, np.frombuffer(base64.b64decode(hidden), KEY))
            self._sheets[channel] = ChannelKeys(written, blocks, users, record.get("resting"))
        return self._sheets[channel]

    def _own_action(self, undo: ExitStack) -> dict[str, Any]:
        """Give the owner an action that nothing else uses. Returns what it had before its first bake."""
        block = self.owner.block
        animated, action = block.animation_data is not None, block.animation_data and block.animation_data.action
        before = self._record.get("before") or {"animated": animated, "action": action.name_full if action else None}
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

    def _write(self, channel: Channel, keys: Array | None, value: float | None) -> None:
        """With no keys, the F-curve goes and the property takes the value."""
        owner, curve = self.owner, self.fcurve(channel)
        if keys is not None:
            group = "Depth of Field" if owner.lens else owner.node.bone or "Object Transforms"
            actions.write_keys(curve or self._curves.new(self._prefix + channel[0], channel[1], group), keys)
            return
        if curve is not None:
            self._curves.remove(curve)
        if value is not None:
            owner.set_value(channel, value)

    def _save(self, record: dict[str, Any], undo: ExitStack) -> None:
        action = self.owner.block.animation_data.action
        text = action.get(RECORD, "")
        # Another ledger may have saved to the same action since this one was read.
        owners = dict(self._owners) if text == self._text else decoded(text, self.owner.node).get("owners", {})
        owners.pop(self._key, None)
        if self.entries:
            owners[self.owner.key] = record
        undo.callback(_set_record, action, text)
        _set_record(action, json.dumps({"version": FORMAT_VERSION, "owners": owners}) if owners else "")


def _set_record(action: Any, text: str) -> None:
    if text:
        action[RECORD] = text
    elif RECORD in action:
        del action[RECORD]


def _label(channel: Channel) -> str:
    return f"{channel[0]}[{channel[1]}]"


def _contents(block: Any) -> dict[tuple[str, int], bytes]:
    return {
        (curve.data_path, curve.array_index): actions.read_keys(curve).tobytes() for curve in actions.fcurves(block)
    }


def _digest(entry: BakedMove, sheets: dict[Channel, Any]) -> list[Any]:
    return [
        digest_of(within(NO_KEYS if sheets[each] is None else sheets[each], entry.first, entry.last))
        for each in entry.channels
    ]
