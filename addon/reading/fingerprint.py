"""A short hash of all of a move's inputs. When it changes, the bake is out of date.

It reads stored properties only, so it is cheap and the same on every frame.
"""

import hashlib
import json
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from bpy.types import ID, Collection, Image, Scene
from mathutils import Euler, Matrix, Quaternion, Vector

from ...engine.settings import Settings
from ...engine.settings.records import store_record
from ...engine.settings.scene_kinds import Frame
from ...engine.settings.time_conversion import awaited, given_times
from ..scene import actions, structs, world
from ..scene.dependencies import (
    FACE_PATHS,
    PARENTING,
    Aspect,
    Source,
    animation_curves,
    evaluated,
    indirect_curves,
    instanced_collections,
    is_animated,
)
from ..scene.nodes import Node
from ..scene.owner_keys import OwnerKeys, rotation_channels
from ..scene.records import RiderRecords
from . import pictures, sharing
from .camera import FRAMING, LENS, RISE, dependent_zooms, is_perspective, keys_rise, sets_lens
from .context import MoveContext
from .geometry_digest import image_digest, mesh_digest
from .keyed_values import ROTATIONS
from .modifiers import resolutions
from .own_motion import base_keys, own_constraints
from .paths import has_keyed_points, own_splines
from .recordings import recorded_picture_height
from .roles import Input
from .transforms import DELTAS, LOCATION

VERSION = "3:"  # raise it with each release that bakes other keys from the same inputs

_SCALARS, _VECTORS = (str, int, float), (Vector, Euler, Quaternion)
_SORTED = json.JSONEncoder(sort_keys=True)


def fingerprint(move: MoveContext, inputs: Sequence[Input], driven: Container[Node]) -> str:
    """Hash a move's settings and its inputs' sources. `driven` are the nodes beside the rider that its bake keys."""
    settings, (clock, *scene_values, gravity) = move.settings, move.scene_values
    numbers: dict[str, int] = {}  # in place of names, since renaming changes no key
    nameless = store_record(Settings, move.stored, "", lambda name, *_: numbers.setdefault(name, len(numbers)))
    parts: list[Any] = [
        _SORTED.encode(nameless),
        clock.fps,
        clock.frame_start,
        settings.ends_with_scene and clock.scene_end,
    ]
    parts += [scene_values, gravity.tobytes()]
    if '"marker"' in parts[0] or any(awaited(move.stored)):
        parts += [value for _, kind, value in given_times(settings) if isinstance(kind, Frame)]
    # The shutter counts only where it takes the cut before this move off the half frame.
    if (shutter := world.shutter(move.scene)) and shutter.middle != 0.5 and move.follows_a_move:
        parts.append(shutter.middle)
    if (settings.path_is_views or settings.views) and move.rider.object.type == "CAMERA":
        parts += [] if is_perspective(move.rider) else ["takes no lens"]
    parts += pictures.fingerprint_parts(move)
    parts += filter(None, [recorded_picture_height(move)])
    parts += ["keys its lens"] * bool(dependent_zooms(move))
    if not settings.source.guides_rider:
        parts += _own_motion(move)
    # What the bake itself keys is no input: the rider's transform and lens, and the motion of its wheels.
    framing = {Source(Node(move.rider.object.data), Aspect.PROPERTY, each[0]): each for each in FRAMING}
    meshes: dict[Any, list[Any]] = {}

    def content_of(source: Source) -> bytes:
        is_driven = source.node in driven and source.aspect is Aspect.TRANSFORM

        def read() -> bytes:
            return _joined(_source_parts(source, move.scene, is_driven, meshes))

        return sharing.reading((source, move.scene, is_driven), read, lambda _: [source])

    parts += [probe.digest() for each in inputs for probe in each.probes]
    for source in dict.fromkeys(source for each in inputs for source in evaluated(each.sources)):
        if source in framing:
            parts += _own_framing(move, framing[source])
        elif source != Source(move.rider):
            parts.append(content_of(source))
    return VERSION + hashlib.blake2b(_joined(parts), digest_size=12).hexdigest()


def _joined(parts: Iterable[Any]) -> bytes:
    return b"".join([part if isinstance(part, bytes) else repr(part).encode() for part in parts])


def _source_parts(source: Source, scene: Scene, is_driven: bool, meshes: dict[Any, list[Any]]) -> Iterator[Any]:
    node, block = source.node, source.node.object
    if source.aspect is Aspect.PROPERTY:
        changes_with_frame = isinstance(block, Scene) and source.path.startswith("frame_")
        if not changes_with_frame and not is_animated(block, (source.path,)):
            yield from _plain(structs.resolved(block, source.path))
    elif source.aspect is Aspect.SHAPE:
        yield from _geometry(block, meshes)
    elif source.aspect is Aspect.FACES:
        yield from _faces(block, scene)
    elif isinstance(block, Image):
        yield image_digest(block), structs.resolved(block, "colorspace_settings.name"), block.alpha_mode
    elif source.aspect in (Aspect.TRANSFORM, Aspect.SPACE):
        yield from _transform(node, source.aspect is Aspect.TRANSFORM, is_driven)
    for operation in source.operations():
        yield from _unanimated(operation.id_data, structs.properties(operation))
    for owner, paths in source.animated():
        for curve in animation_curves(owner, paths):
            if not (is_driven and curve.data_path.startswith((node.prefix + "rotation_", node.prefix + "location"))):
                yield from _curve(curve)


def _own_motion(move: MoveContext) -> Iterator[Any]:
    """Yield what moves and turns a rider without a path, beneath the move."""
    rider, record = move.rider, RiderRecords(move.store).of()
    indirect = list(indirect_curves(rider.object, (rider.prefix + "location", rider.prefix + "rotation_")))
    overridden = {(each.data_path, each.array_index) for each in indirect}
    for channel, keys in base_keys(move, record):
        is_overridden = (rider.data_path(channel[0]), channel[1]) in overridden
        yield keys.tobytes() or is_overridden or record.keys.resting_value(channel)
        if len(record.keys.channel(channel).user_keys) and (curve := record.keys.fcurve(channel)):
            yield from _curve(curve, with_keys=False)
    for constraint in own_constraints(move.store):
        yield from _unanimated(
            rider.object, (p for p in structs.properties(constraint) if p[1] not in ("mute", "enabled"))
        )
    for curve in (*animation_curves(rider.object, (rider.prefix + "constraints[",)), *indirect):
        yield from _curve(curve)


def _own_framing(move: MoveContext, which: tuple[str, int]) -> Iterator[Any]:
    """Yield what gives the rider's picture its shape, and its lens or a shift, apart from this move's keys."""
    keys = OwnerKeys(move.rider, data=True)
    yield pictures.aspect(move.scene, move.rider)
    channel = keys.channel(which)
    yield channel.user_keys.tobytes() or channel.resting
    start = np.float32(move.clock.frame_start)
    # Its own keys may still be on the frames that it had before.
    skipped = [*(name for name, each in move.store.moves.items() if each == move.stored), *dependent_zooms(move)]
    by_move = {other: part for other, part in channel.by_move.items() if other.name not in skipped}
    if which == LENS and move.settings.fits_lens:
        by_move = {}
    if which == RISE and keys_rise(move):
        yield "keys its rise"
        by_move = {}
    yield from (part.tobytes() for other, part in by_move.items() if other.first < start)
    # The first key of a later move holds before it, unless this move keys the channel too.
    if not (sets_lens(move) if which == LENS else which[0] in pictures.keyed_paths(move)):
        others = (part for other, part in by_move.items() if other.first > start)
        yield from sorted(part["co"][0].tolist() for part in others if len(part))[:1]
    for curve in indirect_curves(keys.block, which[:1]):
        yield from _curve(curve)


def _transform(node: Node, with_channels: bool, is_driven: bool) -> Iterator[Any]:
    names = ["rotation_mode", "scale", *("location", *ROTATIONS) * (with_channels and not is_driven)]
    if node.bone is None:
        names += [*DELTAS, *PARENTING * (node.object.parent is not None)]
    else:
        inheritance = ("matrix_local", "length", "use_inherit_rotation", "use_local_location", "inherit_scale")
        yield from _named(node.struct.bone, inheritance)
    yield from _named(node.struct, names)
    if is_driven:
        keys = OwnerKeys(node, data=False)
        channels = rotation_channels(node.struct.rotation_mode)
        yield [keys.resting(each) if keys.fcurve(each) else keys.resting_value(each) for each in channels]
        yield [keys.channel(each).user_keys.tobytes() or keys.channel(each).resting for each in LOCATION]


def _geometry(obj: Any, meshes: dict[Any, list[Any]]) -> Iterator[Any]:
    """`meshes` keeps the digests, so that a mesh which many objects share is read once."""
    data = obj.data
    if obj.type == "MESH":
        key = data, bool(obj.modifiers)
        meshes[key] = meshes.get(key) or mesh_digest(obj)
        yield from meshes[key]
    elif obj.type == "POINTCLOUD":
        yield _vectors(data.points, "co")
    elif obj.type == "LATTICE":
        yield _vectors(data.points, "co_deform")
        yield from _named(data, ("use_outside", *(f"interpolation_type_{axis}" for axis in "uvw")))
    elif obj.type in ("CURVE", "CURVES") and not has_keyed_points(data):
        yield from (read().identity for read in own_splines(obj) or ())
    yield from resolutions(obj)
    for block in getattr(getattr(data, "shape_keys", None), "key_blocks", ()):
        yield from _named(block, ("value", "mute", "vertex_group"))
        yield block.relative_key.name
        yield _vectors(block.data, "co") if obj.type == "MESH" else [point.co[:] for point in block.data]


def _faces(obj: Any, scene: Scene) -> Iterator[Any]:
    yield from _named(obj, FACE_PATHS)
    for collection in instanced_collections(Source(Node(obj), Aspect.SHAPE)):
        yield collection.hide_render, collection.instance_offset[:]
    if obj.modifiers and scene.render.use_simplify:
        yield scene.render.simplify_subdivision_render
    if obj.type in ("CURVE", "SURFACE", "FONT", "META"):
        yield from _unanimated(obj.data, structs.properties(obj.data))
        yield getattr(obj.data, "font", None) and obj.data.font.name


def _vectors(items: Any, name: str) -> bytes:
    values = np.empty(3 * len(items), np.float32)
    items.foreach_get(name, values)
    return values.tobytes()


def _curve(curve: Any, with_keys: bool = True) -> Iterator[Any]:
    yield curve.data_path, curve.array_index, curve.mute, curve.extrapolation
    yield actions.read_keys(curve).tobytes() if with_keys else b""
    for struct in filter(None, [curve.driver, *curve.modifiers]):
        yield from (part for _, _, value in structs.properties(struct) for part in _plain(value))


def _named(struct: Any, names: Iterable[str]) -> list[Any]:
    return _unanimated(struct.id_data, [(struct, name, getattr(struct, name)) for name in names])


def _unanimated(block: ID, properties: Iterable[tuple[Any, str, Any]]) -> list[Any]:
    """Leave out the properties that are animated. They change with the frame, and their F-curves stand for them."""
    if animated := {curve.data_path for curve in animation_curves(block, ("",))}:
        properties = [each for each in properties if structs.path_of(*each[:2]) not in animated]
    return [part for _, _, value in properties for part in _plain(value)]


def _plain(value: Any) -> list[Any]:
    """Return a value in a form whose text is the same after the file is opened again, or nothing if it has none."""
    if isinstance(value, _VECTORS):
        return [value[:]]
    if isinstance(value, _SCALARS):
        return [value]
    if isinstance(value, Matrix):
        return [[row[:] for row in value]]
    if isinstance(value, set):
        return [sorted(value)]
    if isinstance(value, ID):
        return [len(value.all_objects) if isinstance(value, Collection) else "data-block"]
    is_array = hasattr(value, "__len__") and all(isinstance(each, int | float) for each in value)
    return [tuple(value)] if is_array else []
