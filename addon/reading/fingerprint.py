"""A short code for all that a move is made from. When it changes, the bake is out of date.

It reads stored properties only, so it is cheap and the same on every frame.
"""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import bmesh
from bpy.types import ID, bpy_prop_array
from mathutils import Color, Euler, Matrix, Quaternion, Vector

from ...engine.settings import Settings
from ...engine.settings.kinds import store_record
from ..scene import actions, world
from ..scene.dependencies import Source, animation_curves, is_animated, parent_sources, sources
from ..scene.storage import SettingsDict
from .paths import PATH_TYPES, own_splines
from .stages import Move
from .transforms import NumberProbe, resolved

DELTAS = ("delta_location", "delta_rotation_euler", "delta_rotation_quaternion")
TRANSFORM = (
    "location",
    "rotation_euler",
    "rotation_quaternion",
    "rotation_axis_angle",
    "scale",
    "delta_scale",
    *DELTAS,
)
PARENTING = ("parent_type", "parent_bone", "matrix_parent_inverse")
OF_THE_INTERFACE = (
    "rna_type",
    "name",
    "active",
    "is_",
    "show_expanded",
    "error_",
    "execution_time",
    "select",
    "persistent_uid",
)
OF_THE_INTERFACE += ("location", "width", "height", "dimensions", "bl_", "use_pin", "label", "hide", "color")
ARRAYS = (Vector, Euler, Quaternion, Color, bpy_prop_array)
_SORTED = json.JSONEncoder(sort_keys=True)


def move_sources(move: Move) -> list[Source]:
    read = [source for _, _, found in move.inputs for source in found]
    return list(dict.fromkeys([*read, *sources(parent_sources(move.rider))]))


def fingerprint(move: Move, stored: SettingsDict) -> str:
    scene, settings, rider = move.scene, move.settings, move.rider
    ends_with_scene = (
        settings.frame_end is None and settings.speed is None and settings.profile not in ("fastest", "gravity")
    )
    nameless = store_record(Settings, stored, "", lambda _: "object")  # renaming changes no key
    parts: list[Any] = [
        _SORTED.encode(nameless),
        move.clock.fps,
        move.clock.frame_start,
        world.metres_per_unit(scene),
    ]
    parts += [
        ends_with_scene and scene.frame_end,
        (settings.bank or settings.profile == "gravity") and scene.gravity[:],
    ]
    parts += _properties(rider.struct, ("rotation_mode", *(() if rider.bone else (*DELTAS, *_parenting(rider.object)))))
    keyed = settings.profile == "keyed" and settings.progress is not None
    for source in [*move_sources(move), *(sources(NumberProbe(rider, settings.progress or "").roots) if keyed else ())]:
        if source.path is None:
            parts += _shape(source.node.object) if source.shape else _transform(source)
        elif not is_animated(source.node.object, (source.path,)):
            parts.append(value if isinstance(value := resolved(source.node.object, source.path), int | float) else None)
        for owner, paths in source.animated():
            parts += [part for curve in animation_curves(owner, paths) for part in _curve(curve)]
    code = hashlib.blake2b(digest_size=12)
    for part in parts:
        code.update(part if isinstance(part, bytes) else repr(part).encode())
    return code.hexdigest()


def _transform(source: Source) -> Iterator[Any]:
    node = source.node
    names = TRANSFORM[:5] if node.bone else (*TRANSFORM, *_parenting(node.object))
    yield from _properties(node.struct, ("rotation_mode", *names))
    if node.bone:
        yield from _properties(node.struct.bone, ("matrix_local",))
    for constraint in node.struct.constraints:
        yield from _properties(constraint)


def _parenting(obj: Any) -> tuple[str, ...]:
    return () if obj.parent is None else PARENTING


def _shape(obj: Any) -> Iterator[Any]:
    data = obj.data
    if obj.type == "MESH" and data.is_editmode:
        yield [vertex.co[:] for vertex in bmesh.from_edit_mesh(data).verts]
    elif obj.type in PATH_TYPES and next(animation_curves(data, ("splines",)), None) is None:
        yield from (read().identity for read in own_splines(obj) or ())
    for block in getattr(getattr(data, "shape_keys", None), "key_blocks", ()):
        yield from _properties(block, ("value", "mute"))
        yield [point.co[:] for point in block.data]
    for modifier in obj.modifiers:
        yield from _properties(modifier)
        if modifier.type == "NODES" and modifier.node_group is not None:
            yield len(modifier.node_group.links)
            for node in modifier.node_group.nodes:
                yield from _properties(node)
                yield from (part for socket in node.inputs for part in _properties(socket, ("default_value",)))


def _curve(curve: Any) -> Iterator[Any]:
    yield curve.data_path, curve.array_index, curve.mute, curve.extrapolation, curve.driver and curve.driver.expression
    yield actions.read_keys(curve).tobytes()
    for modifier in curve.modifiers:
        yield from _properties(modifier, animated=False)


def _properties(struct: Any, names: tuple[str, ...] | None = None, animated: bool = True) -> Iterator[Any]:
    """Those that are animated change with the frame, and their curves stand for them."""
    if names is None:
        names = tuple(name for name in struct.bl_rna.properties.keys() if not name.startswith(OF_THE_INTERFACE))  # noqa: SIM118
    moving = {curve.data_path for curve in animation_curves(struct.id_data, ("",))} if animated else ()
    for name in names:
        value = getattr(struct, name, None)
        if value is None or (moving and struct.path_from_id(name) in moving):
            continue
        if isinstance(value, str | int | float):
            yield value
        elif isinstance(value, ARRAYS):
            yield value[:]
        elif isinstance(value, Matrix):
            yield [row[:] for row in value]
        elif isinstance(value, ID):
            yield name
        elif isinstance(value, set):
            yield sorted(value)
