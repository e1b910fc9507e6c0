"""Presets, through Blender's own menu. A preset file sets one property, to versioned JSON in metres and seconds."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy
from bl_operators.presets import AddPresetBase
from bl_ui.utils import PresetPanel
from bpy.types import Operator, Panel, WindowManager

from ....engine.errors import PathpaceError, listing
from ....engine.settings import AIMS, PROFILES, Settings
from ....engine.settings.profiles import Sampled
from ....engine.settings.rules import ALL_LIMITS, parse_unchecked
from ...scene.storage import MoveStore
from ...scene.versions import FORMAT_VERSION, decoded
from .. import fields
from ..fields.path_field import path_source
from ..formatting import label_of
from ..state import drafts, selection, status

FOLDER = "pathpace"
SHIPPED = str(Path(__file__).parents[1])  # Blender looks in its "presets" folder

# These tie a move to its scene or its rider, so a preset neither holds nor changes them.
NOT_IN_PRESETS = {"path", "spline", "start", "end", "reverse", "laps", "frame_start", "frame_end", "progress", "leader"}
NOT_IN_PRESETS |= {"waypoints", "target", "looks", "forward_axis", "up_axis", "focus", "wheelbase", "wheels"}
NOT_IN_PRESETS |= {"replace_keys", "views", "screen", "focal_length", "dolly_zoom", "focus_target"}
NOT_IN_PRESETS |= {"duration", "time_scale", "ground", "center", "obstacles", *drafts.ON_IN_PANEL}
NOT_IN_PRESETS |= {"default_duration", "camera_cut", "subject_size", "keep_verticals", "keep_clear"}
CHOICES_NOT_IN_PRESETS = (("aim", "views"), ("aim", "own"), ("horizon", "ground"), ("horizon", "center"))
PACE = {"profile", "speed", *ALL_LIMITS, *(name for each in PROFILES.values() for name in each.takes)}


class PATHPACE_PT_presets(PresetPanel, Panel):
    bl_label = "Pathpace Presets"
    preset_subdir = FOLDER
    preset_operator = "script.execute_preset"
    preset_add_operator = "pathpace.add_preset"


class PATHPACE_OT_add_preset(AddPresetBase, Operator):  # pyright: ignore  # the stubs of its two bases disagree
    """Save this move's pace, limits and ride as a preset, or remove one"""

    bl_idname = "pathpace.add_preset"
    bl_label = "Add Pathpace Preset"
    preset_menu = "PATHPACE_PT_presets"
    preset_subdir = FOLDER
    preset_values = ["bpy.context.window_manager.pathpace_preset"]


def _as_preset(_: Any) -> str:
    rider = selection.shown_rider(bpy.context)
    draft = drafts.active_draft(rider)
    stored = drafts.read(draft, MoveStore.of(rider)) if rider and draft else {}
    kept = {
        name: value
        for name, value in stored.items()
        if name not in NOT_IN_PRESETS and (name, value) not in CHOICES_NOT_IN_PRESETS
    }
    return json.dumps({"version": FORMAT_VERSION, "settings": kept})


def _apply(_: Any, text: str) -> None:
    """Set what a preset names, and nothing else. What is skipped, as from another version, is listed in the panel."""
    if (rider := selection.shown_rider(bpy.context)) is None:
        return
    drafts.sync(rider)
    path = selection.selected_path(bpy.context)
    draft = drafts.active_draft(rider) or drafts.add_draft(rider, {"path": path} if path else {})
    state = status.status_of(rider, draft)
    try:
        given = dict(decoded(text, "This preset").get("settings", {}))
    except (PathpaceError, TypeError, ValueError):
        state.remark = "That preset is damaged, or from a newer Pathpace. Nothing was changed."
        return
    usable = {name: value for name, value in given.items() if _is_usable(name, value)}
    left_out = [label_of(name) for name in given if name not in usable]
    remarks = [f"Left out of the preset: {listing(left_out)}."] if left_out else []
    settings = parse_unchecked(usable)
    for what, names in _protected(draft, settings).items():
        if names & usable.keys():
            remarks.append(f"This move keeps its {what}.")
            usable = {name: value for name, value in usable.items() if name not in names}
    state.remark = " ".join(remarks)
    fields.fill_group(draft, Settings, {name: getattr(settings, name) for name in usable})


def _protected(draft: Any, preset: Settings) -> dict[str, set[str]]:
    """Return what the move would lose to a preset that does not name it, with the settings that would cause that."""
    found, own, new = {}, drafts.profile_of(draft), preset.profile
    is_authored = bool(own.needs) or isinstance(own, Sampled)  # by a leader, keys, a target, a drawing or a script
    drops = any(drafts.gives(draft, name) for name in NOT_IN_PRESETS.difference(drafts.ON_IN_PANEL) & {*new.decides})
    lacks = any(name in NOT_IN_PRESETS and not drafts.gives(draft, name) for name in new.needs)
    if "profile" in preset.given and new.name != own.name and (is_authored or drops or lacks):
        found["pace"] = PACE
    if draft.use_frame_end:
        found["End Frame, and so its speed"] = {"speed"}
    aim = AIMS[draft.aim]
    is_needed = aim.needs_input or not path_source(draft).guides_rider
    if preset.aim != aim and (is_needed or (preset.aim.watches_target and not drafts.gives(draft, "target"))):
        found["aim"] = {"aim"}
    return found


def _is_usable(name: str, value: Any) -> bool:
    try:
        parse_unchecked({name: value})
    except PathpaceError:
        return False
    return name not in NOT_IN_PRESETS


PRESET = bpy.props.StringProperty(get=_as_preset, set=_apply, options={"HIDDEN"})
PROPERTIES = {(WindowManager, "pathpace_preset"): PRESET}


def register(undo: ExitStack) -> None:
    bpy.utils.register_preset_path(SHIPPED)
    undo.callback(bpy.utils.unregister_preset_path, SHIPPED)
