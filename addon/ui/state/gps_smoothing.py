"""Gives a move the smoothing, aim and length that a GPS track needs, when the track becomes its path in the panel."""

import math
from typing import Any

from ...importing.track_files import source_of
from ...scene import world

PATH_SMOOTHING, AIM_SMOOTHING, DURATION = 60.0, 15.0, 60.0  # metres, seconds and seconds
SHARE_OF_SIZE = 1 / 8  # the most path smoothing, so that a small track keeps its shape


def suggested_length(draft: Any) -> float:
    """Return the path smoothing for the draft's path in Blender units, or 0 if that is not a GPS track."""
    size = source_of(draft.path).get("geographic_size", 0.0) if draft.path_kind == "OBJECT" else 0.0
    return min(PATH_SMOOTHING, round(SHARE_OF_SIZE * size)) / world.scale_of(draft.id_data)


def follow_path(draft: Any) -> None:
    """Set them, or take them back when another path is chosen. A value that the user has entered stays."""
    old, new = draft.gps_smoothing, suggested_length(draft)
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
