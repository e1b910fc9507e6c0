"""Makes a path object from a track file."""

import math
import os
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...engine.errors import PathpaceError, listing
from ...engine.recordings import Recording
from ..scene import world
from ..table_files import decoded
from ..tools.new_curve import new_track
from . import TRACK_EXTENSIONS, is_track_file
from .csv_tracks import read_csv
from .geography import Origin
from .pose_lists import read_chan, read_tum
from .segments import Segment

SOURCE_KEY, VERSION = "pathpace_source", 1


def import_track(file: Any, times: Any = None, rotations: Any = None, name: str | None = None) -> Any:
    """Link a track in the current scene. `times` and `rotations` replace the file's. An error changes nothing."""
    path, scene = Path(bpy.path.abspath(os.fsdecode(file))).expanduser(), world.context().scene
    segments = [each for each in _read(path, world.frame_rate(scene)) if len(each.points)]
    if not segments:
        raise PathpaceError("empty_path", f"{path} has no points.")
    if given := {key: each for key, each in (("times", times), ("rotations", rotations)) if each is not None}:
        if len(segments) > 1:
            raise PathpaceError("bad_track", f"{path} has several segments, so {listing(given)} cannot be given.")
        segments = [segments[0]._replace(**given, optical=segments[0].optical and rotations is None)]
    origin = Origin.of(scene, segments) if segments[0].geographic else None
    recordings = [_recording(each, origin) for each in segments]
    track = new_track(recordings, name or path.stem)
    track.data[SOURCE_KEY] = {"version": VERSION}
    if origin:
        source_of(track)["geographic_size"] = max(math.hypot(*np.ptp(each.points, axis=0)) for each in recordings)
        origin.store(scene)
    return track


def source_of(obj: Any) -> Any:
    """Return what an imported track stores about its file, or an empty dict for any other object."""
    return obj.data.get(SOURCE_KEY, {}) if obj is not None and obj.type == "CURVE" else {}


def _read(path: Path, fps: float) -> list[Segment]:
    file = str(path)
    if not is_track_file(file):
        raise PathpaceError("bad_track", f'"{file}" is not a track file. Use {listing(TRACK_EXTENSIONS, "or")}.')
    if not os.path.isfile(path):
        raise PathpaceError("no_such_file", f'There is no file "{file}". Check its name and its folder.')
    try:
        text = decoded(path.read_bytes(), file, "bad_track")
    except OSError as error:
        raise PathpaceError("bad_file", f'"{file}" cannot be read: {error.strerror}.') from None
    match path.suffix.lower():
        case ".gpx":
            from .gpx import read_gpx

            return read_gpx(text, file)
        case ".csv":
            return read_csv(text, file, fps)
        case ".tum":
            return read_tum(text, file)
    return read_chan(text, file, fps)


def _recording(segment: Segment, origin: Origin | None) -> Recording:
    points = origin.local_points(segment) if origin else segment.points
    return Recording.of(
        points,
        segment.times,
        segment.rotations,
        segment.view_angles,
        describe=segment.describe,
        times_may_lack=True,
        optical=segment.optical,
    )
