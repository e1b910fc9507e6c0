"""F-curves and their keys, on every version of Blender. From 4.4 an action holds F-curves in slots."""

from collections.abc import Iterable, Sequence
from itertools import compress
from operator import attrgetter
from typing import Any, cast

import bpy
import numpy as np
from bpy.types import ID, Action, FCurve, Keyframe

from ...engine.keys.merging import BEZIER, FLAGS, KEY, NUMBERS, POINTS, concatenated
from ...engine.numerics.arrays import Array

SLOTTED = bpy.app.version >= (4, 4)
# A key viewed as three runs of same-typed fields, so that one copy transposes each run into Blender's columns.
_RUNS = np.dtype([("points", "u8", len(POINTS)), ("numbers", "f4", len(NUMBERS)), ("flags", "u1", len(FLAGS))])
_LAYOUT = ("points", POINTS, np.float32), ("numbers", NUMBERS, np.float32), ("flags", FLAGS, np.uint8)
# What a new key has, and need not be given.
_WHEN_NEW = {name: bytes(KEY[name].itemsize) for name in (*NUMBERS, "easing", "type")} | {
    "interpolation": bytes([BEZIER])
}
_FIELDS = (*POINTS, *NUMBERS, *FLAGS)
_OFFSETS = np.cumsum([0, *(KEY[name].itemsize for name in _FIELDS[:-1])])
_VALUES = {
    name: {item.identifier: item.value for item in cast(Any, Keyframe.bl_rna.properties[name]).enum_items}
    for name in FLAGS
}
_IDENTIFIERS = {name: {value: identifier for identifier, value in each.items()} for name, each in _VALUES.items()}
# Blender's array access takes whole F-curves only. Access to one key is slower by these factors.
READ_COST, EDIT_COST = 7, 6


class FCurves:
    """The F-curves of one data-block. This is valid only while the data-block keeps its action."""

    def __init__(self, owner: ID) -> None:
        self._owner, self._holder = owner, _holder(owner)

    @property
    def exist(self) -> bool:
        return self._holder is not None

    def find(self, path: str, index: int) -> FCurve | None:
        return None if self._holder is None else self._holder.fcurves.find(path, index=index)

    def new(self, path: str, index: int, group: str) -> FCurve:
        action: Any = ensure_action(self._owner) if self._holder is None else self._holder.id_data
        if SLOTTED:
            curve = action.fcurve_ensure_for_datablock(self._owner, path, index=index)
        else:
            curve = action.fcurves.new(path, index=index)
        self._holder = self._holder or _holder(self._owner)
        groups = self._holder.groups
        curve.group = groups.get(group) or groups.new(group)
        return curve

    def remove(self, curve: FCurve) -> None:
        self._holder.fcurves.remove(curve)


def action_of(owner: Any) -> Action | None:
    """Return the action that animates a data-block, or None."""
    animation = getattr(owner, "animation_data", None)
    if animation is None or (SLOTTED and animation.action_slot is None):
        return None
    return animation.action


def fcurves(owner: Any) -> Iterable[FCurve]:
    holder = _holder(owner)
    return () if holder is None else holder.fcurves


def strip_fcurves(strip: Any) -> Iterable[FCurve]:
    """Return the F-curves that an NLA strip plays."""
    if strip.action is None:
        return [curve for inner in strip.strips for curve in strip_fcurves(inner)]
    holder = _slot_holder(strip.action, strip.action_slot) if SLOTTED else strip.action
    return () if holder is None else holder.fcurves


def ensure_action(owner: Any) -> Action:
    animation = owner.animation_data or owner.animation_data_create()
    if animation.action is None:
        animation.action = bpy.data.actions.new(f"{owner.name}Action")
    if SLOTTED and animation.action_slot is None:
        animation.action_slot = animation.action.slots.new(owner.id_type, owner.name)
    return animation.action


def assign_action(owner: Any, action: Action | None) -> None:
    """Assign an action and keep the same slot, which a copy of the old action also has."""
    animation = owner.animation_data
    slot = animation.action_slot.identifier if SLOTTED and animation.action_slot else None
    animation.action = action
    if action is not None and slot is not None and slot in action.slots:
        animation.action_slot = action.slots[slot]


def is_shared(owner: Any) -> bool:
    """Return whether editing the action affects anything else. An object and its data may share one, by slots."""
    action = owner.animation_data.action
    if action.library is not None or action.override_library is not None:
        return True
    users = action.users - action.use_fake_user
    if users <= 1 or not SLOTTED:
        return users > 1
    in_strips = any(strip.action == action for track in owner.animation_data.nla_tracks for strip in track.strips)
    others = [user for slot in action.slots for user in slot.users() if user != owner]
    partner = len(others) == 1 and (
        getattr(owner, "data", None) == others[0] or getattr(others[0], "data", None) == owner
    )
    return in_strips or not partner or users > 2


def is_empty(action: Any) -> bool:
    if not SLOTTED:
        return len(action.fcurves) == 0
    return not any(bag.fcurves for layer in action.layers for strip in layer.strips for bag in strip.channelbags)


def read_keys(curve: FCurve, start: int = 0, stop: int | None = None) -> Array:
    """Return the keys of an F-curve, or a slice of them."""
    points = curve.keyframe_points
    if (start or stop) and len(range(len(points))[start:stop]) * READ_COST < len(points):
        return _read_each(points[start:stop])
    keys = np.empty(len(points), _RUNS)
    for run, names, kind in _LAYOUT:
        fields = keys[run].T
        columns = np.empty(fields.shape, fields.dtype)
        for name, column in zip(names, columns.view(kind), strict=False):
            points.foreach_get(name, column)
        fields[:] = columns
    return keys[start:stop].view(KEY)


def read_frames(curve: FCurve) -> Array:
    pairs = np.empty(2 * len(curve.keyframe_points), np.float32)
    curve.keyframe_points.foreach_get("co", pairs)
    return pairs[::2].astype(float)


def write_keys(curve: FCurve, keys: Array) -> None:
    """Replace the keys, without `FCurve.update`, which would move the handles of the user's adjacent keys."""
    points, runs = curve.keyframe_points, keys.view(_RUNS)
    points.clear()
    points.add(len(keys))
    for run, names, kind in _LAYOUT:
        for name, column in zip(names, runs[run].T.copy().view(kind), strict=False):
            if name not in _WHEN_NEW or column.tobytes() != _WHEN_NEW[name] * len(keys):
                points.foreach_set(name, column)


def edit_keys(curve: FCurve, start: int, old: Array, new: Array) -> None:
    """Change the keys from index `start` from `old` to `new`, one by one. Any more that `new` has go at the end."""
    points = curve.keyframe_points
    if added := len(new) - len(old):
        points.add(added)
        old = concatenated(old, _read_each(points[-1:]).repeat(added))
    edited = points[start : start + len(new)]
    differs = (old.view(np.uint8) != new.view(np.uint8)).reshape(len(new), -1)  # as bytes, so a zero keeps its sign
    for name, changed in zip(_FIELDS, np.logical_or.reduceat(differs, _OFFSETS, axis=1).T.tolist(), strict=True):
        if any(changed):
            identifiers = _IDENTIFIERS.get(name)
            for point, value in compress(zip(edited, new[name].tolist(), strict=True), changed):
                setattr(point, name, identifiers[value] if identifiers else value)


def _read_each(points: Sequence[Any]) -> Array:
    keys = np.empty(len(points), KEY)
    for name in POINTS:
        keys[name] = [getattr(point, name)[:] for point in points]
    for name in NUMBERS:
        keys[name] = list(map(attrgetter(name), points))
    for name in FLAGS:
        keys[name] = list(map(_VALUES[name].get, map(attrgetter(name), points)))
    return keys


def _holder(owner: Any) -> Any:
    """Return the container of the F-curves and their groups: a channelbag, or before 4.4 the action."""
    action = action_of(owner)
    return _slot_holder(action, owner.animation_data.action_slot) if SLOTTED and action else action


def _slot_holder(action: Any, slot: Any) -> Any:
    if slot is None or not action.layers or not action.layers[0].strips:
        return None
    return action.layers[0].strips[0].channelbag(slot)
