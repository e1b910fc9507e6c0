"""Gives an owner an action and data that nothing else uses, and at Clear gives back the animation that it had."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import bpy

from ..scene import actions
from ..scene.nodes import Node
from ..scene.owner_keys import OwnerKeys
from ..scene.storage import BACKUP
from ..scene.stored_records import RECORD, ChannelId, records_of_block, set_records
from . import nla


def copy_data(rider: Node, undo: ExitStack) -> None:
    obj, shared = rider.object, rider.object.data
    obj.data = shared.copy()
    undo.callback(bpy.data.cameras.remove, obj.data)
    undo.callback(setattr, obj, "data", shared)


def animation_before(keys: OwnerKeys) -> Mapping[str, Any]:
    """Describe the animation that a data-block had before its first bake, of this owner or of another of its bones."""
    records = [keys.stored, *records_of_block(keys.action, keys.is_data, keys.node).values()]
    animation = keys.block.animation_data
    action = animation and animation.action
    now = {"animated": animation is not None, "action": action.name_full if action else None}
    return next((each.before for each in records if each.before), now)


def own_action(keys: OwnerKeys, undo: ExitStack) -> None:
    """Make sure that the owner has an action, and that changing it changes nothing else."""
    block = keys.block
    if not keys.is_assigned:
        return
    if block.animation_data is None:
        block.animation_data_create()
        undo.callback(block.animation_data_clear)
    action = keys.assignment.action
    own = [keys.assignment] if keys.is_active else [each for each in actions.strips(block) if each.action == action]
    if action is None:
        undo.callback(bpy.data.actions.remove, actions.ensure_action(block))
        return
    if actions.is_shared(block, own):
        undo.callback(bpy.data.actions.remove, copy := action.copy())
        copy.use_fake_user = False
        set_records(copy, records_of_block(action, keys.is_data, keys.node))
        for each in own:
            actions.assign_action(each, copy)
            undo.callback(actions.assign_action, each, action)
        actions.remove_unused_slots(copy)
    if keys.is_active:
        actions.ensure_action(block)


def restore_animation(keys: OwnerKeys, frames_before: tuple[float, float] | None) -> None:
    """If an action has no move of a data-block left, undo all else that the first bake changed.

    `frames_before` is the range of the action's keys while it had the moves.
    """
    block, before, action = keys.block, keys.stored.before, keys.action
    if action is None or not before or records_of_block(action, keys.is_data, keys.node):
        return
    nla.restore_strips(keys)
    if RECORD in action:  # the object and its data share it
        return
    action.pop(BACKUP, None)
    is_ours = actions.is_empty(action) and (before["action"] is None or "pushed_down" in before)
    if keys.is_active:
        _restore_active(block, before, is_ours)
    elif keys.is_assigned and is_ours:
        nla.remove_strips(block, action)
        action = None
    elif keys.is_assigned:
        for strip in actions.assignments(block, action):
            if strip != block.animation_data and (strip.action_frame_start, strip.action_frame_end) == frames_before:
                nla.play_frames(strip, *action.frame_range)
    if action is not None and action.users == 0 and (keys.is_active or is_ours):
        bpy.data.actions.remove(action)
    animation = block.animation_data
    if animation and not (before["animated"] or animation.action or animation.drivers or animation.nla_tracks):
        block.animation_data_clear()


def _restore_active(block: Any, before: Mapping[str, Any], is_empty: bool) -> None:
    animation = block.animation_data
    original = next((each for each in bpy.data.actions if each.name_full == before["action"]), None)
    top = [strip for strip in actions.strips(block) if nla.REST not in strip.action][-1:]
    if is_empty and "pushed_down" in before and top and top[0].action == original:
        actions.Unassigned.now(top[0]).assign_to(animation)
        nla.remove_strips(block, original)
    elif is_empty:
        animation.action = None
    elif original is not None and original != animation.action:
        ours, contents = actions.Unassigned.now(animation), _contents(block)
        actions.assign_action(animation, original)
        if _contents(block) != contents:  # one of the two has been edited since
            ours.assign_to(animation)


def _contents(block: Any) -> dict[ChannelId, bytes]:
    return {(each.data_path, each.array_index): actions.read_keys(each).tobytes() for each in actions.fcurves(block)}
