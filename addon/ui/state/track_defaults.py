"""Gives a move the settings that suit a GPS track or a recorded move, when that becomes its path in the panel."""

import math
from typing import Any

from ...importing.track_files import source_of
from ...scene import world
from ...scene.stored_recordings import has_poses
from ..fields.path_field import path_curve

PATH_SMOOTHING, AIM_SMOOTHING, DURATION = 60.0, 15.0, 60.0  # metres, seconds and seconds
FRACTION_OF_SIZE = 1 / 8  # the most path smoothing, so that a small track keeps its shape
USUAL, RECORDED = {"profile": "constant", "aim": "path"}, {"profile": "recorded", "aim": "recorded"}


def note_path(draft: Any) -> None:
    """Take the draft's settings as chosen for its present path."""
    draft.gps_smoothing, draft.on_recorded_move = _suggested_length(draft), _is_recorded_move(draft)


def follow_path(draft: Any) -> None:
    """Give a draft the settings that suit its path, or restore the usual ones. What the user entered stays."""
    is_recorded = _is_recorded_move(draft)
    if draft.on_recorded_move and not is_recorded:
        _replace_choices(draft, RECORDED, USUAL)
    _smooth_for_gps(draft)
    if is_recorded and not draft.on_recorded_move:
        _replace_choices(draft, USUAL, RECORDED)
    if is_recorded != draft.on_recorded_move:
        draft.on_recorded_move = is_recorded


def _is_recorded_move(draft: Any) -> bool:
    return (curve := path_curve(draft)) is not None and has_poses(curve.data) and not _suggested_length(draft)


def _replace_choices(draft: Any, old: dict[str, str], new: dict[str, str]) -> None:
    for name, value in new.items():
        if getattr(draft, name) == old[name]:
            setattr(draft, name, value)


def _suggested_length(draft: Any) -> float:
    """Return the path smoothing for the draft's path in Blender units, or 0 if that is not a GPS track."""
    size = source_of(path_curve(draft)).get("geographic_size", 0.0)
    return min(PATH_SMOOTHING, round(FRACTION_OF_SIZE * size)) / world.scale_of(draft.id_data)


def _smooth_for_gps(draft: Any) -> None:
    old, new = draft.gps_smoothing, _suggested_length(draft)
    if math.isclose(old, new, rel_tol=1e-6):
        return
    draft.gps_smoothing = new
    if draft.path_smoothing in (0, old):
        draft.path_smoothing = new
    if draft.smoothing in (0, AIM_SMOOTHING * bool(old)):
        draft.smoothing = AIM_SMOOTHING * bool(new)
    if draft.aim == ("heading" if old else "path"):  # only a heading is smoothed where the track doubles back
        draft.aim = "heading" if new else "path"
    if draft.is_new:
        draft.use_default_duration = draft.default_duration_in_frames = bool(new) or draft.use_frame_start
        draft.default_duration_frames = round(DURATION * world.frame_rate(world.scene_of(draft.id_data)))
