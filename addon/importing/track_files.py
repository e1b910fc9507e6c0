"""Makes a path object from a track file, and places geographic points about the origin that the scene remembers."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...engine.errors import PathpaceError, listing
from ...engine.recordings import Recording
from ..scene import world
from ..table_files import decoded
from ..tools.new_curve import new_track
from . import TRACK_EXTENSIONS, is_track_file
from .csv_tracks import read_csv
from .gpx import read_gpx
from .pose_lists import read_chan, read_tum

SOURCE_KEY, ORIGIN_KEY, VERSION = "pathpace_source", "pathpace_origin", 1
# Each takes the text, the file's name and the scene's frame rate.
READERS = {".gpx": read_gpx, ".csv": read_csv, ".tum": read_tum, ".chan": read_chan}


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
    recordings = [(origin.placed(each) if origin else each).checked(times_may_lack=True) for each in segments]
    track = new_track(recordings, name or path.stem)
    track.data[SOURCE_KEY] = {"version": VERSION}
    if origin:
        source_of(track)["geographic_size"] = max(math.hypot(*np.ptp(each.points, axis=0)) for each in recordings)
        origin.store(scene)
    return track


def import_job_track(file: str, earlier: Any) -> Any:
    """Import a job's track. If `earlier` is from a job's file of the same name, that object gets the new points."""
    track, name = import_track(file), os.path.basename(file)
    source_of(track)["job_file"] = name
    if source_of(earlier).get("job_file") != name or earlier.library is not None:
        return track
    replaced, earlier.data = earlier.data, track.data
    bpy.data.batch_remove([track, *([] if replaced.users else [replaced])])
    earlier.data.name = earlier.name
    return earlier


def source_of(obj: Any) -> Any:
    """Return what an imported track stores about its file, or an empty dict for any other object."""
    return obj.data.get(SOURCE_KEY, {}) if obj is not None and obj.type == "CURVE" else {}


def _read(path: Path, fps: float) -> list[Recording]:
    file = str(path)
    if not is_track_file(file):
        raise PathpaceError("bad_track", f'"{file}" is not a track file. Use {listing(TRACK_EXTENSIONS, "or")}.')
    if not os.path.isfile(path):
        raise PathpaceError("no_such_file", f'There is no file "{file}". Check its name and its folder.')
    try:
        text = decoded(path.read_bytes(), file, "bad_track")
    except OSError as error:
        raise PathpaceError("bad_file", f'"{file}" cannot be read: {error.strerror}.') from None
    return READERS[path.suffix.lower()](text, file, fps)


class Origin(NamedTuple):
    latitude: float
    longitude: float
    height: float | None = None  # the first that any track gives

    @classmethod
    def of(cls, scene: Any, segments: Sequence[Recording]) -> "Origin":
        """Return the scene's origin, or else the start of these segments."""
        stored = dict(scene.get(ORIGIN_KEY, {}))
        if stored.pop("version", VERSION) > VERSION:
            raise PathpaceError("newer_format", "The scene's geographic origin is from a newer Pathpace. Update it.")
        points = np.concatenate([each.points for each in segments])
        start = [*points[0, :2], *points[np.isfinite(points[:, 2]), 2][:1]]
        return cls(**dict(zip(cls._fields, map(float, start), strict=False)) | stored)

    def store(self, scene: Any) -> None:
        scene[ORIGIN_KEY] = {"version": VERSION} | {
            name: value for name, value in self._asdict().items() if value is not None
        }

    def placed(self, segment: Recording) -> Recording:
        """Return it in metres east, north and up. Missing heights are interpolated, or else are the origin's."""
        import pymap3d

        latitudes, longitudes, heights = segment.points.T
        for values, name, most in ((latitudes, "latitude", 90), (longitudes, "longitude", 360)):
            segment.refuse(~(np.abs(values) <= most), f"has no {name} between -{most} and {most} degrees")
        known, base = np.flatnonzero(~np.isnan(heights)), self.height or 0.0
        heights = np.interp(range(len(heights)), known, heights[known]) if len(known) else np.full(len(heights), base)
        with np.errstate(invalid="ignore"):  # `checked` names a point whose height is infinite
            axes = pymap3d.geodetic2enu(latitudes, longitudes, heights, self.latitude, self.longitude, base)
        return segment._replace(points=np.column_stack(axes), geographic=False)
