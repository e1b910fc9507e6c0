"""Imports the track files that jobs give as their paths."""

import os
from typing import Any

import bpy

from ...importing import TRACK_FILE
from ...importing.track_files import import_track, source_of
from ...scene.storage import MoveStore
from ..jobs.values import names_in


def track_file_of(job: dict[str, Any]) -> str | None:
    """Return the file that a job's path names, unless the open .blend has an object or a collection of that name."""
    if TRACK_FILE not in job or job["path"] in bpy.data.objects or job["path"] in bpy.data.collections:
        return None
    return os.path.abspath(os.path.join(os.path.dirname(bpy.data.filepath), job[TRACK_FILE]))


def job_track(file: str, store: MoveStore, move: str, imported: dict[str, Any]) -> Any:
    """Return the object for a file. If an earlier job gave this move a file of the same name, its object is reused."""
    if file not in imported:
        track, name = import_track(file), os.path.basename(file)
        source_of(track)["job_file"] = name
        earlier: Any = bpy.data.objects.get(str(names_in(store.moves.get(move, {}).get("path"))))
        if source_of(earlier).get("job_file") == name and earlier.library is None and earlier not in imported.values():
            replaced, earlier.data = earlier.data, track.data
            bpy.data.batch_remove([track, *([] if replaced.users else [replaced])])
            track, earlier.data.name = earlier, earlier.name
        imported[file] = track
    return imported[file]
