"""Keeps an owner's NLA strips playing before its first move and after its last.

An active action overrides the strips on all frames, unless its extrapolation is Nothing. It then plays from its first
key to its last. So it may hold only moves, and a channel that no strip animates needs a strip that holds its value.
"""

import math
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from typing import Any

import bpy

from ...engine.bounds import LAST_FRAME
from ..scene import actions, structs, world
from ..scene.owner_keys import OwnerKeys
from ..scene.stored_records import ChannelId, records_of_block

REST = "pathpace_rest"  # marks the action of a strip that holds values


def let_strips_play(keys: OwnerKeys, new: Collection[ChannelId], undo: ExitStack) -> Mapping[str, Any]:
    """Prepare a data-block for new F-curves, given by their full data paths. Return what `restore_strips` needs."""
    block, animation = keys.block, keys.block.animation_data
    if animation is None or not animation.nla_tracks:
        return {}
    strips = actions.strips(block, playing=True)
    animated = {(each.data_path, each.array_index) for strip in strips for each in actions.FCurves(block, strip)}
    if animated.isdisjoint(new) and _former_extrapolation(keys, [animation]) is None:
        return {}
    before: dict[str, Any] = {
        "extrapolation": _former_extrapolation(keys, [animation, *strips]) or animation.action_extrapolation
    }
    if (action := actions.action_of(block)) and not records_of_block(action, keys.is_data, keys.node):
        before["pushed_down"] = True
        _push_down(block, world.scene_of(keys.node.object), undo)
        animated |= {(each.data_path, each.array_index) for each in actions.FCurves(block, actions.strips(block)[-1])}
    structs.override(animation, "action_extrapolation", "NOTHING", undo)
    values = {each: structs.get_component(block, *each) for each in new if each not in animated}
    if values := {each: value for each, value in values.items() if value != structs.default_component(block, *each)}:
        _hold(block, values, undo)
    return before


def restore_strips(keys: OwnerKeys) -> None:
    """Undo `let_strips_play`, for an action that has no moves left."""
    block, before, animation = keys.block, keys.stored.before, keys.block.animation_data
    if animation is None or "extrapolation" not in before:
        return
    for strip in actions.strips(block):
        if strip.action == keys.action and strip.extrapolation == "NOTHING":  # Push Down took that from the action
            strip.extrapolation = before["extrapolation"]
    if _former_extrapolation(keys, [animation]) is None:
        animation.action_extrapolation = before["extrapolation"]
    if _former_extrapolation(keys, [animation, *actions.strips(block)]) is None:
        for action in [strip.action for strip in actions.strips(block) if REST in strip.action]:
            remove_strips(block, action)


def remove_strips(block: Any, action: Any) -> None:
    """Remove the strips that play an action, the tracks that this leaves empty, and the action if it is then unused."""
    tracks = block.animation_data.nla_tracks
    for track in list(tracks):
        for strip in (strips := [each for each in track.strips if each.action == action]):
            track.strips.remove(strip)
        if strips and not track.strips:
            tracks.remove(track)
    if action.users == 0 and (REST in action or actions.is_empty(action)):
        bpy.data.actions.remove(action)


def play_frames(strip: Any, first: float, last: float) -> None:
    """Make a strip play these frames of its action, each when it did before."""
    start = strip.frame_start + (first - strip.action_frame_start) * strip.scale
    strip.action_frame_end = max(last, strip.action_frame_end)
    strip.action_frame_start, strip.action_frame_end = first, max(last, first + 1)
    strip.frame_start_ui = start


def _former_extrapolation(keys: OwnerKeys, assignments: list[Any]) -> str | None:
    """Return the extrapolation that a bake in one of these actions changed, if one did."""
    records = (each for a in assignments for each in records_of_block(a.action, keys.is_data, keys.node).values())
    return next((each.before["extrapolation"] for each in records if "extrapolation" in each.before), None)


def _push_down(block: Any, scene: Any, undo: ExitStack) -> None:
    """Put the user's action in a strip that plays as it did."""
    animation = block.animation_data
    assigned, curves = actions.Unassigned.now(animation), list(actions.fcurves(block))
    strip = _add_strip(block, assigned, undo)
    strip.extrapolation, (first, last) = animation.action_extrapolation, assigned.action.curve_frame_range
    if strip.extrapolation != "NOTHING" and any(each.modifiers or each.extrapolation != "CONSTANT" for each in curves):
        first, last = math.floor(min(first, world.frame_range(scene)[0])), LAST_FRAME
    strip.frame_start_ui = strip.action_frame_start
    play_frames(strip, first, last)
    undo.callback(assigned.assign_to, animation)
    animation.action = None


def _hold(block: Any, values: Mapping[ChannelId, float], undo: ExitStack) -> None:
    """Add a strip that holds values. Where nothing in the NLA animates a channel, Blender gives it its default."""
    assigned = actions.new_action(f"{block.name}Rest", block.id_type)
    undo.callback(bpy.data.actions.remove, assigned.action)
    assigned.action[REST], curves = True, actions.FCurves(block, assigned)
    for (path, index), value in values.items():
        curves.new(path, index, "Pathpace").keyframe_points.insert(0, value)
    _add_strip(block, assigned, undo).extrapolation = "HOLD"


def _add_strip(block: Any, assigned: actions.Unassigned, undo: ExitStack) -> Any:
    tracks, name = block.animation_data.nla_tracks, assigned.action.name
    track = tracks.new(prev=tracks[-1])
    undo.callback(tracks.remove, track)
    track.name, strip = name, track.strips.new(name, 0, assigned.action)
    assigned.assign_to(strip)
    return strip
