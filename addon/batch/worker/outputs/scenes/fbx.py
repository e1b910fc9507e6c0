"""Exports FBX, and reads it back with the parser of Blender's add-on."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np
from mathutils import Euler, Matrix

from ......engine.numerics.arrays import Array
from .....scene import world
from .exporter import FROM_Y_UP, Exporter, ExportRequest, Hierarchy, enable_addon, interpolated

FBX_TICKS_PER_SECOND = 46186158000
FBX_DEFAULTS = {b"Lcl Translation": (0, 0, 0), b"Lcl Rotation": (0, 0, 0), b"Lcl Scaling": (1, 1, 1)}


def _export_fbx(request: ExportRequest) -> None:
    bpy.ops.export_scene.fbx(
        filepath=str(request.file),
        collection=request.collection,
        bake_anim_use_all_actions=False,
        bake_anim_use_nla_strips=False,
        bake_anim_simplify_factor=0,
    )


@contextmanager
def _read_fbx(request: ExportRequest) -> Iterator[Hierarchy]:
    from io_scene_fbx import parse_fbx  # pyright: ignore[reportMissingImports]  # it comes with Blender

    sections, fps = _fbx_children(parse_fbx.parse(str(request.file))[0]), world.frame_rate(request.scene)
    elements = {each.props[0]: each for each in sections[b"Objects"].elems}
    names = {key: each.props[1].partition(b"\0")[0].decode() for key, each in elements.items() if each.id == b"Model"}
    links = [each.props for each in sections[b"Connections"].elems]
    parents = {link[1]: link[2] for link in links if link[0] == b"OO" and link[1] in names and link[2] in names}
    # A model's property is connected to a curve node, and each component of that to a curve.
    connected = {(link[2], link[3]): link[1] for link in links if link[0] == b"OP"}

    def component(model: int, name: bytes, axis: int, frames: Array) -> Array:
        curve = connected.get((connected.get((model, name)), (b"d|X", b"d|Y", b"d|Z")[axis]))
        if curve is None:
            return np.full(len(frames), _fbx_properties(elements[model]).get(name, FBX_DEFAULTS[name])[axis])
        times, values = (
            np.array(_fbx_children(elements[curve])[key].props[0]) for key in (b"KeyTime", b"KeyValueFloat")
        )
        return interpolated(times / FBX_TICKS_PER_SECOND * fps, values, frames)

    def local(model: int, frames: Array) -> Array:
        parts = np.array([[component(model, name, axis, frames) for axis in range(3)] for name in FBX_DEFAULTS])
        parts[1] = np.radians(parts[1])
        return np.array([Matrix.LocRotScale(at, Euler(turn), size) for at, turn, size in parts.transpose(2, 0, 1)])

    (centimetres,) = _fbx_properties(sections[b"GlobalSettings"])[b"UnitScaleFactor"]
    scale = centimetres / 100 / world.metres_per_unit(request.scene)
    yield Hierarchy(names, parents, local, np.diag([scale, scale, scale, 1]) @ FROM_Y_UP)


def _fbx_children(element: Any) -> dict[bytes, Any]:
    return {each.id: each for each in element.elems}


def _fbx_properties(element: Any) -> dict[bytes, Any]:
    return {each.props[0]: each.props[4:] for each in _fbx_children(element)[b"Properties70"].elems}


FBX = Exporter("FBX", lambda: enable_addon("io_scene_fbx"), _export_fbx, _read_fbx)
