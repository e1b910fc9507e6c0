"""How Blender's FBX exporter is called, and how its file is read back."""

import re
from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np
from mathutils import Euler, Matrix

from .....engine.numerics.arrays import Array
from ....scene import world
from ....scene.dependencies import is_animated
from .check import FROM_Y_UP, Exporter, ExportRequest, Hierarchy, enable_addon, from_unit, image_nodes, interpolated

FBX_TICKS_PER_SECOND = 46186158000
MILLIMETRES_PER_INCH = 25.4
FBX_DEFAULTS = {b"Lcl Translation": (0, 0, 0), b"Lcl Rotation": (0, 0, 0), b"Lcl Scaling": (1, 1, 1)}


def _export_fbx(request: ExportRequest) -> None:
    embeds = any(node.image.packed_file for node in image_nodes())
    bpy.ops.export_scene.fbx(
        filepath=str(request.file),
        collection=request.collection,
        bake_anim_use_all_actions=False,
        bake_anim_use_nla_strips=False,
        bake_anim_simplify_factor=0,
        embed_textures=embeds,
        path_mode="COPY" if embeds else "AUTO",
    )


def _read_fbx(request: ExportRequest, undo: ExitStack) -> Hierarchy:
    from io_scene_fbx import parse_fbx  # pyright: ignore[reportMissingImports]  # it comes with Blender

    sections, fps = _fbx_children(parse_fbx.parse(str(request.file))[0]), world.frame_rate(request.scene)
    elements = {each.props[0]: each for each in sections[b"Objects"].elems}
    names = {key: each.props[1].partition(b"\0")[0].decode() for key, each in elements.items() if each.id == b"Model"}
    names = {key: re.sub(r"_L_.*\.blend[.\d]*$", "", name) for key, name in names.items()}  # a linked object's library
    links = [each.props for each in sections[b"Connections"].elems]
    # A property is left out where it equals that of the template for its type.
    defaults: dict[bytes, Any] = dict(FBX_DEFAULTS)
    for template in (each for kind in sections[b"Definitions"].elems for each in kind.elems):
        defaults |= _fbx_properties(template) if template.props == [b"FbxCamera"] else {}
    parents = {link[1]: link[2] for link in links if link[0] == b"OO" and link[1] in names and link[2] in names}
    # A model's property is connected to a curve node, and each component of that to a curve.
    connected = {(link[2], link[3]): link[1] for link in links if link[0] == b"OP"}

    def component(owner: int, name: bytes, axis: int, frames: Array) -> Array:
        part = (b"X", b"Y", b"Z")[axis] if name in FBX_DEFAULTS else name
        curve = connected.get((connected.get((owner, name)), b"d|" + part))
        if curve is None:
            return np.full(len(frames), (defaults | _fbx_properties(elements[owner]))[name][axis])
        times, values = (
            np.array(_fbx_children(elements[curve])[key].props[0]) for key in (b"KeyTime", b"KeyValueFloat")
        )
        return interpolated(times / FBX_TICKS_PER_SECOND * fps, values, frames)

    def local(model: int, frames: Array) -> Array:
        parts = np.array([[component(model, name, axis, frames) for axis in range(3)] for name in FBX_DEFAULTS])
        parts[1] = np.radians(parts[1])
        return np.array([Matrix.LocRotScale(at, Euler(turn), size) for at, turn, size in parts.transpose(2, 0, 1)])

    def picture(camera: int, name: str, frames: Array) -> Array:
        is_shifting = any(obj.name == name and is_animated(obj.data, ("shift_",)) for obj in request.moving)
        parts = (b"FilmWidth", b"FilmHeight", *(() if is_shifting else (b"FilmOffsetX", b"FilmOffsetY")))
        inches = np.array([component(camera, each, 0, frames) for each in parts])
        return inches * MILLIMETRES_PER_INCH / component(camera, b"FocalLength", 0, frames)

    def cameras(frames: Array) -> list[tuple[str, Array]]:
        held = [(link[1], names[link[2]]) for link in links if link[0] == b"OO" and link[2] in names]
        kind = {key: (each.id, each.props[2]) for key, each in elements.items()}
        return [(name, picture(key, name, frames)) for key, name in held if kind[key] == (b"NodeAttribute", b"Camera")]

    (centimetres,) = _fbx_properties(sections[b"GlobalSettings"])[b"UnitScaleFactor"]
    return Hierarchy(names, parents, local, from_unit(centimetres / 100, request) @ FROM_Y_UP, cameras)


def _fbx_children(element: Any) -> dict[bytes, Any]:
    return {each.id: each for each in element.elems}


def _fbx_properties(element: Any) -> dict[bytes, Any]:
    return {each.props[0]: each.props[4:] for each in _fbx_children(element)[b"Properties70"].elems}


FBX = Exporter("FBX", lambda: enable_addon("io_scene_fbx"), _export_fbx, _read_fbx)
