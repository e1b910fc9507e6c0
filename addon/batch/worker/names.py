"""Finds the objects and paths that a job's patterns match."""

from fnmatch import fnmatchcase
from typing import Any

import bpy

from ....engine.errors import PathpaceError, suggestion
from ....engine.settings.kinds import PathKind
from ...scene.storage import MoveStore, riders
from ..jobs.paths import is_json_list, listed_views, names_in
from ..jobs.patterns import is_ambiguous, is_pattern
from ..pools import Answer
from .blendfiles import open_stamped, scene_named
from .inspection import is_path


def find_names(
    file: str, permissions: dict[str, bool], object: Any, path: Any, scene: str | None, name: str | None
) -> Answer:
    stamps = open_stamped(file, permissions)
    objects = list(bpy.data.objects if scene is None else scene_named(scene).objects)
    paths = _paths_meant(path, objects) if is_ambiguous(path) else [path]
    if not is_pattern(object) or any(each.name == object for each in bpy.data.objects):
        return {"objects": [object], "paths": paths, "stamps": stamps}
    local = [each for each in objects if each.library is None]  # what is linked cannot be keyed
    found = _stored_riders(object, local, name) if path is None else _new_riders(object, local, paths)
    return {"objects": found, "paths": paths, "stamps": stamps}


def _new_riders(pattern: str, objects: list[Any], paths: list[Any]) -> list[str]:
    """Return the objects that match, other than the job's own paths and views."""
    used = {name for each in names_in(paths) for name in (each if isinstance(each, list) else [each])}
    names = sorted({each.name for each in objects} - used)
    if found := [name for name in names if fnmatchcase(name, pattern)]:
        return found
    raise PathpaceError("no_such_object", f'No object matches "{pattern}". {suggestion(pattern, names)}')


def _stored_riders(pattern: str, objects: list[Any], move: str | None) -> list[Any]:
    """Return the matching objects, and their bones, that have a stored move."""
    stored = [each for each in riders(objects) if move is None or move in MoveStore.of(each).moves]
    if found := [each for each in stored if fnmatchcase(each.object.name, pattern)]:
        return [{"object": each.object.name, "bone": each.bone} if each.bone else each.object.name for each in found]
    advice = suggestion(pattern, [each.object.name for each in stored])
    raise PathpaceError("no_such_move", f'No object with a stored move matches "{pattern}". {advice}')


def _paths_meant(text: str, objects: list[Any]) -> list[Any]:
    """Read a text as an object's name, a pattern of paths, a collection's name or a list of views, in that order."""
    if any(each.name == text for each in bpy.data.objects):
        return [text]
    names = sorted({each.name for each in objects if is_path(each)})
    # As a pattern, a JSON list would match any path that is named by one of its letters.
    if not is_json_list(text) and (found := [name for name in names if fnmatchcase(name, text)]):
        return found
    if any(each.name == text for each in bpy.data.collections):
        return [text]
    views = listed_views(text)
    if is_json_list(text) or any(each.name in views for each in bpy.data.objects):
        PathKind().parse(views, "path")
        return [views]
    if is_pattern(text):
        raise PathpaceError("no_such_object", f'No path matches "{text}". {suggestion(text, names)}')
    return [text]
