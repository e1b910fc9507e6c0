"""What a file holds: its curves, cameras, collections of views and stored moves."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import bpy
from bpy.types import Object

from ....engine.errors import PathpaceError
from ....engine.settings.places import CollectionReference
from ...api import measure
from ...reading.paths import PATH_TYPES, ShapeProbe, own_splines
from ...reading.sampling import sample_scene
from ...reading.views import path_views
from ...scene import world
from ...scene.nodes import ObjectResolver
from ...scene.storage import MoveStore, riders
from ..pools import Answer
from .blendfiles import file_notices, open_blend, scene_named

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
        "warnings": [asdict(notice) for notice in file_notices()],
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
