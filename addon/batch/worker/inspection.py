"""The services that list what a file holds: its paths, cameras and stored moves, and the matches of a pattern."""

import json
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Any

import bpy
from bpy.types import Object

from ....engine.errors import PathpaceError, suggestion
from ....engine.settings.places import CollectionReference
from ....engine.settings.scene_kinds import PathKind
from ...api import measure
from ...reading.context import path_views
from ...reading.paths import PATH_TYPES, ShapeProbe, own_splines
from ...reading.sampling import sample_scene
from ...scene import world
from ...scene.nodes import ObjectResolver
from ...scene.storage import MoveStore, riders
from ..jobs.patterns import is_ambiguous, is_pattern
from ..jobs.values import is_json_list, listed_views, names_in
from . import Answer
from .blendfiles import file_notices, open_blend, open_stamped, scene_named

INSPECTION_VERSION = 1

Described = dict[str, Any]


def inspect(file: str, permissions: dict[str, bool]) -> Answer:
    open_blend(file, **permissions)
    active = scene_named(None)
    contents = {
        "version": INSPECTION_VERSION,
        "file": file,
        "blender": "{}.{}".format(*bpy.data.version),
        "scenes": [
            {
                "name": scene.name,
                "active": scene == active,
                "frame_start": scene.frame_start,
                "frame_end": scene.frame_end,
                "fps": world.frame_rate(scene),
            }
            for scene in bpy.data.scenes
        ],
        "curves": [_curve(each) for each in bpy.data.objects if is_path(each)],
        "cameras": [
            {"name": each.name, "active": each == active.camera} for each in bpy.data.objects if each.type == "CAMERA"
        ],
        "collections": list(_collections_of_views()),
        "moves": [
            {"object": rider.object.name, "bone": rider.bone, "name": name, "settings": settings}
            for rider in riders(bpy.data.objects)
            for name, settings in MoveStore.of(rider).moves.items()
        ],
        "warnings": [{"code": notice.code, "message": notice.message} for notice in file_notices()],
    }
    return {"contents": contents, "text": "\n".join(_lines(contents))}


def _collections_of_views() -> Iterator[Described]:
    for collection in bpy.data.collections:
        with suppress(PathpaceError):  # it has too few views to be a path
            views = path_views(CollectionReference(collection.name), ObjectResolver())
            yield {"name": collection.name, "views": [each.object for each in views]}


def is_path(obj: Object) -> bool:
    """Every curve, and each mesh that is only chains of edges."""
    if obj.type != "MESH":
        return obj.type in PATH_TYPES
    try:
        return bool(own_splines(obj))
    except PathpaceError:
        return False


def _curve(obj: Object) -> Described:
    scene = world.scene_of(obj)
    try:
        ((outline,),) = sample_scene(scene, [ShapeProbe(obj, "all")], [world.current_frame(scene)])
    except PathpaceError as error:
        return {"name": obj.name, "splines": [], "code": error.code, "error": error.message}
    splines = [
        {"index": index, "kind": each.kind.lower(), "points": len(each.points), "closed": each.cyclic}
        | _length(obj, index)
        for index, each in outline.splines.items()
    ]
    return {"name": obj.name, "splines": splines}


def _length(obj: Object, spline: int) -> Described:
    try:
        return {"length": measure(obj, spline)}
    except PathpaceError as error:
        return {"length": None, "code": error.code, "error": error.message}


def _lines(contents: Described) -> Iterator[str]:
    yield f"Saved by Blender {contents['blender']}"
    sections = {
        "scenes": _scene_line,
        "curves": _curve_lines,
        "cameras": _name_line,
        "collections": _collection_line,
        "moves": _move_line,
    }
    for section, describe in sections.items():
        yield f"{section.title()}:" if contents[section] else f"{section.title()}: none"
        yield from (f"  {describe(item)}" for item in contents[section])
    yield from (f"Warning: {warning['message']}" for warning in contents["warnings"])


def _name_line(item: Described) -> str:
    return f'"{item["name"]}"' + " (active)" * item.get("active", False)


def _collection_line(collection: Described) -> str:
    return f"{_name_line(collection)}: " + ", ".join(f'"{name}"' for name in collection["views"])


def _scene_line(scene: Described) -> str:
    return f"{_name_line(scene)}: frames {scene['frame_start']} to {scene['frame_end']} at {scene['fps']:.5g} fps"


def _curve_lines(curve: Described) -> str:
    lines = [_name_line(curve), *filter(None, [curve.get("error")])]
    for each in curve["splines"]:
        shape = f"{each['kind']}, {each['points']} points, {'closed' if each['closed'] else 'open'}"
        length = each.get("error") or f"{each['length']:.6g} m"
        lines.append(f"spline {each['index']}: {shape}, {length}")
    return "\n    ".join(lines)


def _move_line(move: Described) -> str:
    rider = f'"{move["object"]}"' if move["bone"] is None else f'bone "{move["bone"]}" of "{move["object"]}"'
    settings = json.dumps(move["settings"], ensure_ascii=False)
    return f"{_name_line(move)} of {rider}: {settings if len(settings) <= 300 else settings[:297] + '...'}"


def find_names(
    file: str,
    permissions: dict[str, bool],
    object: Any,
    path: Any,
    scene: str | None,
    name: str | None,
    export_only: bool | None = None,
) -> Answer:
    stamps = open_stamped(file, permissions)
    objects = list(bpy.data.objects if scene is None else scene_named(scene).objects)
    paths = _paths_meant(path, objects) if is_ambiguous(path) else [path]
    if not is_pattern(object) or any(each.name == object for each in bpy.data.objects):
        return {"objects": [object], "paths": paths, "stamps": stamps}
    local = [each for each in objects if each.library is None]  # what is linked cannot be keyed
    if export_only:
        found = _new_riders(object, [each for each in objects if each.users_scene], [])
    else:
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
