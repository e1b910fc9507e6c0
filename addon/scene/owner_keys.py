"""One owner's keys in one action, split into those of each move and the user's own. Reading them changes nothing."""

import base64
import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from ...engine.keys.edited_keys import is_as_written, with_automatic_handles
from ...engine.keys.merging import KEY, NO_KEYS, BoundaryKeys, frames_of, in_order, split_keys
from ...engine.keys.moved_keys import Span, locate
from ...engine.numerics.arrays import Array
from ...engine.numerics.rotations import rotation_mode
from . import actions, structs, world
from .nodes import Node
from .stored_records import BakedMove, ChannelId, StoredChannel, StoredRecord, owner_key, read_records
from .windows import Window

SAME_VALUE, SAME_ROTATION = 1e-6, 1e-3  # relative, and in radians; Blender converts rotations in 32 bits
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

    def __init__(
        self,
        node: Node,
        data: bool,
        former_bone: str | None = None,
        assignment: actions.Assignment = None,
        block: Any = None,
    ) -> None:
        """By default the keys are those of the active action. `block` is data that the object no longer uses."""
        self.node, self.is_data, self.key = node, data, owner_key(node, data)
        self._assignment, self._block = assignment, block
        self._curves, self._channels = self.fcurves(), dict[ChannelId, ChannelKeys]()
        self.has_curves = self._curves.exist  # before anything is written
        self._prefix_node = None if data or node.bone is None else node
        owners = read_records(self.action, node)
        renamed = former_bone is not None and former_bone not in node.object.pose.bones and self.key not in owners
        self.stored_key = f"bone {former_bone}" if renamed else self.key
        self.stored = owners.get(self.stored_key) or StoredRecord()
        self.moves, self.window, self._windows = self.stored.moves, Window(), dict[Window, OwnerKeys]()

    @property
    def block(self) -> Any:
        return self._block or (self.node.object.data if self.is_data else self.node.object)

    @property
    def assignment(self) -> actions.Assignment:
        return self.block.animation_data if self._assignment is None else self._assignment

    @property
    def action(self) -> Any:
        return actions.action_of(self.block) if self._assignment is None else self._assignment.action

    @property
    def is_active(self) -> bool:
        return self._assignment is None

    @property
    def is_assigned(self) -> bool:
        return not isinstance(self._assignment, actions.Unassigned)

    def fcurves(self) -> actions.FCurves:
        """Return the F-curves as they are now, which may be in another action than when they were read."""
        return actions.FCurves(self.block, self._assignment)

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
        return channel[0] if self._prefix_node is None else self._prefix_node.data_path(channel[0])

    def fcurve(self, channel: ChannelId) -> Any:
        return self._curves.find(self.data_path(channel), channel[1]) if self.has_curves else None

    def value(self, channel: ChannelId) -> float:
        return structs.get_component(self.block, self.data_path(channel), channel[1])

    def resting(self, channel: ChannelId) -> float | None:
        return self.stored.channels.get(channel, _NOT_STORED).resting

    def resting_value(self, channel: ChannelId) -> float:
        """Return a channel's value before any bake."""
        resting = self.resting(channel)
        return self._unkeyed_value(channel) if resting is None else resting

    def played(self, channels: Sequence[ChannelId], frames: Array) -> Array:
        """Return the values of channels on some frames, (channels, frames)."""
        curves, times = [self.fcurve(each) for each in channels], frames.tolist()
        pairs = zip(curves, channels, strict=True)
        return np.array([list(map(c.evaluate, times)) if c else [self.value(each)] * len(times) for c, each in pairs])

    def former_rotation_mode(self, move: BakedMove) -> str | None:
        """Return the rotation mode that a move was baked in, if the owner now has another."""
        if (baked := move.notes.get("rotation_mode")) is None or baked == (now := self.node.struct.rotation_mode):
            return None
        return baked if baked != "EULER" else None if len(now) == 3 else "XYZ"

    @cached_property
    def rotation_in_new_mode(self) -> dict[ChannelId, float]:
        """The user's rotation, where a change of the rotation mode has converted a baked one in its place."""
        if (former := next(filter(None, map(self.former_rotation_mode, self.stored.moves)), None)) is None:
            return {}
        mode, frames = self.node.struct.rotation_mode, self._likely_frames()
        old, new = rotation_channels(former), rotation_channels(mode)
        baked = self.played(old, frames)
        # Between two Euler orders Blender converts nothing. So any order may have been in use, or another mode between.
        steps = [(former, via, mode) for via in ("QUATERNION", "AXIS_ANGLE")]
        if old != new:
            steps = [(source, target, target) for source in _orders(former) for target in _orders(mode)]
        for source, witness, target in steps:
            present = np.array([[self.value(each)] for each in rotation_channels(witness)])
            shown = np.array(rotation_mode(witness).columns(present))
            if witness != target and np.allclose(shown[..., 0], np.eye(3), atol=SAME_ROTATION):
                continue  # a mode that was never used holds no rotation either
            misses = np.abs(np.array(rotation_mode(source).columns(baked)) - shown).max(axis=(0, 1))
            if misses.min() < SAME_ROTATION:
                frame = frames.item((misses < misses.min() + SAME_VALUE).argmax())
                own = np.array([[self._unbaked_value(each, frame)] for each in old])
                values = rotation_mode(target).channels(rotation_mode(source).columns(own))[:, 0].tolist()
                return dict(zip(new, values, strict=True))
        return {}

    def values_left_behind(self) -> dict[ChannelId, float]:
        """Return the user's values of the properties that still show what this unassigned action last played."""
        frames, values = self._likely_frames(), {}
        for path in dict.fromkeys(path for path, _ in self.stored.channels):
            channels = [each for each in self.stored.channels if each[0] == path]
            present = np.array([[self.value(each)] for each in channels])
            if (shown := np.isclose(self.played(channels, frames), present, SAME_VALUE, SAME_VALUE).all(axis=0)).any():
                values |= {each: self._unbaked_value(each, frames.item(shown.argmax())) for each in channels}
        return values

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

    def _likely_frames(self) -> Array:
        """Return the frames on which the action may last have played, the current one first."""
        first, last = self.action.curve_frame_range
        current = world.current_frame(world.scene_of(self.node.object))
        return np.append(current, np.arange(np.floor(first), last + 1))

    def _unkeyed_value(self, channel: ChannelId) -> float:
        converted = self.rotation_in_new_mode if self.stored.moves else {}
        return converted[channel] if channel in converted else self.value(channel)

    def _unbaked_value(self, channel: ChannelId, frame: float) -> float:
        """Return the value that a channel would have on a frame without the moves."""
        if channel not in self.stored.channels:
            return self.played([channel], np.array([frame])).item()
        user_keys, resting = self.channel(channel).user_keys, self.resting(channel)
        if len(user_keys):
            return actions.evaluate_keys(user_keys, [frame])[0]
        return self.value(channel) if resting is None else resting

    def _split(self, channel: ChannelId) -> ChannelKeys:
        curve, stored = self.fcurve(channel), self.stored.channels.get(channel, _NOT_STORED)
        moves = [move for move in self.moves if channel in move.channels]
        if curve is None and stored is _NOT_STORED:
            return ChannelKeys(
                None, {}, NO_KEYS, self._unkeyed_value(channel), {move: (move.first, move.last) for move in moves}
            )
        start, stop = self.window.indices(channel)
        written = None if curve is None else actions.read_keys(curve, start, stop)
        keys = NO_KEYS if written is None else written
        signatures = [move.signatures[channel].shifted(-start) for move in moves if channel in move.signatures]
        spans = [(each.first, each.last) for each in signatures or moves]
        boundary = BoundaryKeys(self.window.inside(stored.added), self.window.inside(stored.held))
        spans, boundary, intruders = locate(keys, spans, signatures, boundary, stored.size)
        parts, user_keys = split_keys(keys if intruders is None else keys[~intruders], spans, boundary)
        if intruders is not None:
            user_keys = in_order(user_keys, keys[intruders])
        if stored.automatic and len(user_keys):
            user_keys = with_automatic_handles(user_keys, keys)
        if stored.hidden:
            hidden = np.frombuffer(base64.b64decode(stored.hidden), KEY)
            # A key that the user has since put on the same frame takes the hidden one's place.
            user_keys = in_order(user_keys, hidden[~np.isin(frames_of(hidden), frames_of(user_keys))])
        by_move, found = dict(zip(moves, parts, strict=True)), dict(zip(moves, spans, strict=True))
        return ChannelKeys(written, by_move, user_keys, stored.resting, found, start)


def rotation_channels(mode: str) -> list[ChannelId]:
    """Return the data path and index of each channel that a rotation mode uses."""
    name = rotation_mode(mode).property
    return [(name, index) for index in range(3 if name == "rotation_euler" else 4)]


def _orders(mode: str) -> list[str]:
    """Return a rotation mode, and then the other Euler orders if it is one."""
    return ["".join(each) for each in permutations(mode)] if len(mode) == 3 else [mode]
