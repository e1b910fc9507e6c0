"""F-curves and their keys, on every version of Blender. From 4.4 an action holds F-curves in slots."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import compress
from operator import attrgetter
from typing import Any, NamedTuple, cast

import bpy
import numpy as np
from bpy.types import ID, Action, FCurve, Keyframe

from ...engine.keys.merging import BEZIER, FLAGS, FREE, KEY, NUMBERS, POINTS, concatenated
from ...engine.numerics.arrays import Array

SLOTTED = bpy.app.version >= (4, 4)
_FIELDS = (*POINTS, *NUMBERS, *FLAGS)
# A key with each point as one item, which numpy copies several times faster than a pair of floats.
_PACKED = np.dtype([(name, "u8" if name in POINTS else KEY[name]) for name in _FIELDS])
_POINTS_AND_OPTIONS = np.dtype([*((name, "u8") for name in POINTS), ("options", f"V{KEY.itemsize - 8 * len(POINTS)}")])
# The options of a baked key. A new key has them all, apart from the types of its handles.
_PLAIN = np.array([(0, 0, 0, 0, 0, 0, BEZIER, FREE, FREE, 0, 0)], KEY).view(_POINTS_AND_OPTIONS)["options"].tobytes()
_OFFSETS = np.cumsum([0, *(KEY[name].itemsize for name in _FIELDS[:-1])])
_VALUES = {
    name: {item.identifier: item.value for item in cast(Any, Keyframe.bl_rna.properties[name]).enum_items}
    for name in FLAGS
}
_IDENTIFIERS = {name: {value: identifier for identifier, value in each.items()} for name, each in _VALUES.items()}
# Blender's array access takes whole F-curves only. Access to one key is slower by these factors.
READ_COST, EDIT_COST = 7, 6


# What plays an action: a data-block's animation data, an NLA strip, or `Unassigned`. Each has an action and a slot.
Assignment = Any


class Unassigned(NamedTuple):
    """Stands for the assignment of an action that has none."""

    action: Any
    action_slot: Any

    @classmethod
    def of(cls, action: Any, owner: Any) -> "Unassigned":
        """Take the slot that the owner would get back."""
        slots = [each for each in action.slots if each.target_id_type == owner.id_type] if SLOTTED else []
        return cls(action, max(slots, key=lambda each: each.name_display == owner.name, default=None))

    @classmethod
    def now(cls, assignment: Assignment) -> "Unassigned":
        return cls(assignment.action, assignment.action_slot if SLOTTED else None)

    def assign_to(self, assignment: Assignment) -> None:
        assignment.action = self.action
        if SLOTTED:
            assignment.action_slot = self.action_slot


class FCurves:
    """The F-curves of a data-block, by default in its active action. This is valid while that stays assigned."""

    def __init__(self, owner: ID, assignment: Assignment = None) -> None:
        self._owner, self._is_active = owner, assignment is None
        self._holder = _holder(getattr(owner, "animation_data", None) if assignment is None else assignment)

    def __iter__(self) -> Iterator[FCurve]:
        return iter(() if self._holder is None else self._holder.fcurves)

    @property
    def exist(self) -> bool:
        return self._holder is not None

    def find(self, path: str, index: int) -> FCurve | None:
        return None if self._holder is None else self._holder.fcurves.find(path, index=index)

    def new(self, path: str, index: int, group: str) -> FCurve:
        action: Any = ensure_action(self._owner) if self._holder is None else self._holder.id_data
        if SLOTTED and self._is_active:
            curve = action.fcurve_ensure_for_datablock(self._owner, path, index=index)
        else:
            curve = (self._holder or action).fcurves.new(path, index=index)
        self._holder = self._holder or _holder(cast(Any, self._owner).animation_data)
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
    holder = _holder(getattr(owner, "animation_data", None))
    return () if holder is None else holder.fcurves


def strips(owner: Any, playing: bool = False) -> list[Any]:
    """Return a data-block's NLA strips that have actions, those inside meta strips too, or only those that play."""
    animation = owner.animation_data
    if animation is None or (playing and not animation.use_nla):
        return []
    found = [strip for track in animation.nla_tracks if not (playing and track.mute) for strip in track.strips]
    for strip in found:  # the list grows meanwhile
        found += () if playing and strip.mute else strip.strips
    return [strip for strip in found if strip.action is not None and not (playing and strip.mute)]


def assignments(owner: Any, action: Action) -> list[Assignment]:
    """Return those through which a data-block plays an action."""
    return [owner.animation_data] * (action_of(owner) == action) + [s for s in strips(owner) if s.action == action]


def users_of(action: Any, kind: type) -> list[Any]:
    """Return the objects, or the cameras, that play an action."""
    blocks = bpy.data.objects if kind is bpy.types.Object else bpy.data.cameras
    return [each for each in blocks if assignments(each, action)] if action.users > action.use_fake_user else []


def ensure_action(owner: Any) -> Action:
    animation = owner.animation_data or owner.animation_data_create()
    if animation.action is None:
        animation.action = bpy.data.actions.new(f"{owner.name}Action")
    if SLOTTED and animation.action_slot is None:
        animation.action_slot = animation.action.slots.new(owner.id_type, owner.name)
    return animation.action


def new_action(name: str, id_type: Any) -> Unassigned:
    """Make an empty action for a kind of data-block."""
    action: Any = bpy.data.actions.new(name)
    slot = action.slots.new(id_type, name) if SLOTTED else None
    if SLOTTED:
        action.layers.new("Layer").strips.new(type="KEYFRAME").channelbag(slot, ensure=True)
    return Unassigned(action, slot)


def remove_unused_slots(action: Any) -> None:
    for slot in [each for each in action.slots if not each.users()] if SLOTTED else ():
        action.slots.remove(slot)


def evaluate_keys(keys: Array, frames: Iterable[float]) -> list[float]:
    """Return the values that Blender gives an F-curve with these keys."""
    scratch = new_action("Pathpace", "OBJECT")
    try:
        curve = _holder(scratch).fcurves.new("location")
        write_keys(curve, keys)
        curve.update()
        return list(map(curve.evaluate, frames))
    finally:
        bpy.data.actions.remove(scratch.action)


def copied_fcurves(copy: Any, undo: ExitStack) -> FCurves:
    """Give a temporary copy of a data-block an action of its own, which `undo` removes."""
    if action := action_of(copy):
        assign_action(copy.animation_data, action.copy())
    undo.callback(bpy.data.actions.remove, ensure_action(copy))
    return FCurves(copy)


def assign_action(assignment: Assignment, action: Action | None) -> None:
    """Assign an action and keep the same slot, which a copy of the old action also has."""
    slot = assignment.action_slot.identifier if SLOTTED and assignment.action_slot else None
    assignment.action = action
    if action is not None and slot is not None and slot in action.slots:
        assignment.action_slot = action.slots[slot]


def is_shared(owner: Any, own: Sequence[Assignment]) -> bool:
    """Tell whether anything but these assignments plays their action. An object may share one with its data."""
    action = own[0].action
    if action.library is not None or action.override_library is not None:
        return True
    users = action.users - action.use_fake_user - len(own)
    if users <= 0 or not SLOTTED:
        return users > 0
    others = {user for slot in action.slots for user in slot.users() if user != owner}
    partners = [each for each in others if getattr(owner, "data", None) == each or getattr(each, "data", None) == owner]
    return len(others) > 1 or not partners or users > len(assignments(partners[0], action))


def is_empty(action: Any) -> bool:
    if not SLOTTED:
        return len(action.fcurves) == 0
    return not any(bag.fcurves for layer in action.layers for strip in layer.strips for bag in strip.channelbags)


def read_keys(curve: FCurve, start: int = 0, stop: int | None = None) -> Array:
    """Return the keys of an F-curve, or a slice of them."""
    points = curve.keyframe_points
    if (start or stop) and len(range(len(points))[start:stop]) * READ_COST < len(points):
        return _read_each(points[start:stop])
    keys = np.empty(len(points), _PACKED)
    for names in (POINTS, NUMBERS, FLAGS):
        column = np.empty(len(keys), _PACKED[names[0]])
        components = column.view(KEY[names[0]].base)
        for name in names:
            points.foreach_get(name, components)
            keys[name] = column
    return keys[start:stop].view(KEY)


def read_frames(curve: FCurve) -> Array:
    pairs = np.empty(2 * len(curve.keyframe_points), np.float32)
    curve.keyframe_points.foreach_get("co", pairs)
    return pairs[::2].astype(float)


def write_keys(curve: FCurve, keys: Array) -> None:
    """Replace the keys, without `FCurve.update`, which would move the handles of the user's adjacent keys."""
    points, packed, count = curve.keyframe_points, keys.view(_POINTS_AND_OPTIONS), len(keys)
    points.clear()
    points.add(count)
    # Blender is quickest with a contiguous array of the property's own type.
    for name in POINTS:
        points.foreach_set(name, packed[name].copy().view(np.float32))
    is_plain = packed["options"].tobytes() == _PLAIN * count
    for name in ("handle_left_type", "handle_right_type") if is_plain else (*NUMBERS, *FLAGS):
        points.foreach_set(name, keys[name].copy())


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


def _holder(assignment: Assignment) -> Any:
    """Return the container of the F-curves and their groups: a channelbag, or before 4.4 the action."""
    if assignment is None or (action := assignment.action) is None:
        return None
    if not SLOTTED:
        return action
    if (slot := assignment.action_slot) is None or not (layers := action.layers) or not (found := layers[0].strips):
        return None
    return found[0].channelbag(slot)
