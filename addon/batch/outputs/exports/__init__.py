"""Exports a scene with one of Blender's exporters, checks the result, and leaves the open file as it was."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, cast

import bpy
from bpy.types import Scene

from .....engine.errors import PathpaceError
from ....scene import actions, structs, world
from ....scene.dependencies import PARENTING
from ....scene.nodes import AnyObject
from ....scene.storage import MoveStore
from ...files import Writer
from ...jobs import OutputOptions
from ...worker.blendfiles import working_in
from ..baked_move import BakedMove
from .caches import ALEMBIC, USD
from .cameras import fit_sensors
from .check import Exporter, ExportRequest, PlayedMatrices, played, scene_frames
from .fbx import FBX
from .gltf import GLTF

EXPORTERS = {".glb": GLTF, ".gltf": GLTF, ".fbx": FBX, ".abc": ALEMBIC, ".usd": USD, ".usda": USD, ".usdc": USD}


def export(exporter: Exporter, extension: str, moves: Sequence[BakedMove], options: OutputOptions) -> Writer:
    _check_exportable(exporter, moves)
    scene = moves[0].scene
    with working_in(scene):
        keyed, exported = keyed_objects(moves), exported_objects(exporter.as_rendered)
    moving = keyed | exported.intersection(child for obj in keyed for child in obj.children_recursive)
    exported = moving if options.only_moves else exported | moving
    if not exporter.holds_bones:
        _check_bones_are_followed(exporter, moves, exported)

    def write(path: Path) -> None:
        with working_in(scene), ExitStack() as undo:
            enter_object_mode(undo)
            frames = _frames(moves)
            expected = list(played(moves, frames[0], exporter.reads_bones, exported))
            set_frames(scene, frames, undo)
            enable(keyed | {obj for obj in moving if obj.type == "CAMERA"}, exporter.as_rendered, undo)
            fit_sensors(exported, scene, undo)
            collection = collect(scene, moving, undo)
            file = Path(f"{path}{extension}")  # exporters require the extension
            request = ExportRequest(file, scene, frames, collection if options.only_moves else "", moving)
            _export_checked(exporter, request, expected, undo)
        file.replace(path)

    return write


def _export_checked(
    exporter: Exporter, request: ExportRequest, expected: Sequence[PlayedMatrices], undo: ExitStack
) -> None:
    faults = _faults_of_export(exporter, request, expected)
    # Under an unevenly scaled parent a local transform may be sheared, which most formats cannot store.
    if parented := {each.node.object for each in expected if each.node in faults and each.node.object.parent}:
        for obj in parented:
            unparent(obj, undo)
        faults = _faults_of_export(exporter, request, expected)
    if faults:
        raise PathpaceError(
            "wrong_export",
            f"Blender's {exporter.name} export was discarded, since in it {next(iter(faults.values()))}. "
            "Exporters omit some types of object, ignore a skinned mesh's own keys, and may merge similar names. "
            "Give the move to a parent Empty with a distinct name, or choose another format.",
        )


def _faults_of_export(
    exporter: Exporter, request: ExportRequest, expected: Sequence[PlayedMatrices]
) -> dict[object, str]:
    request.file.unlink(missing_ok=True)
    exporter.export(request)
    if not request.file.exists():
        raise OSError(f"Blender's {exporter.name} exporter wrote nothing")
    with ExitStack() as undo:
        exported = exporter.read(request, undo)
        return {each.node: fault for each in expected if (fault := each.fault_in(exported))}


def _frames(moves: Sequence[BakedMove]) -> range:
    """Return the scene's frames, widened to hold every move."""
    scene = moves[0].scene
    spans = [range(scene.frame_start, scene.frame_end + 1), *map(scene_frames, moves)]
    return range(min(span.start for span in spans), max(span.stop for span in spans))


def _check_exportable(exporter: Exporter, moves: Sequence[BakedMove]) -> None:
    if not exporter.is_available():
        raise PathpaceError("missing_package", f"This Blender has no {exporter.name} exporter. Choose another format.")
    if len({move.scene for move in moves}) > 1:
        raise PathpaceError("output_conflict", "An export holds one scene. Give each scene's jobs their own output.")
    with working_in(moves[0].scene):
        world.context().view_layer.update()  # its list of objects may be out of date
        included = set(world.context().view_layer.objects)
    for move in moves:
        if move.rider.object.hide_viewport or move.rider.object not in included:
            raise PathpaceError(
                "hidden_rider", f"{move.rider} is disabled or excluded, so the export would omit its move. Show it."
            )
        if (first := scene_frames(move)[0]) < 0 and not exporter.negative_frames:
            raise PathpaceError(
                "negative_frames",
                f"{move.title} begins on frame {first}, but {exporter.name} is exported only from frame 0. "
                "Start it later, or export to .abc.",
            )


def _check_bones_are_followed(exporter: Exporter, moves: Sequence[BakedMove], exported: set[AnyObject]) -> None:
    for rider in (move.rider for move in moves if move.rider.bone is not None):
        if exported.isdisjoint(bpy.data.user_map(subset=[rider.object])[rider.object] - {rider.object}):
            raise PathpaceError(
                "wrong_export",
                f"{exporter.name} holds no bones, and no exported object follows {rider}, so its move would be lost. "
                "Parent an object to the bone, or choose another format.",
            )


# The rest prepares the open file for an exporter. Each change appends to `undo` the functions that revert it.

TEMPORARY_NAME = "Pathpace moves"


def keyed_objects(moves: Sequence[BakedMove]) -> set[AnyObject]:
    """Return the riders, and the other objects that their moves key, such as wheels."""
    found = {move.rider.object for move in moves}
    for move in moves:
        store = MoveStore.of(move.rider)
        owners = [owner for name in move.stored_names for owner in store.owners.get(name, ())]
        found |= {store.resolver.node(named, "wheel").object for named, _ in owners if named}
    return found


def exported_objects(as_rendered: bool) -> set[AnyObject]:
    """Return the objects that an export of the whole scene has."""
    layer = world.context().view_layer
    return set(_rendered(layer.layer_collection) if as_rendered else layer.objects)


def _rendered(layer: Any) -> Iterator[AnyObject]:
    if not layer.exclude and not layer.collection.hide_render:
        yield from (each for each in layer.collection.objects if not each.hide_render)
    if not layer.collection.hide_render:
        yield from (each for child in layer.children for each in _rendered(child))


def set_frames(scene: Scene, frames: range, undo: ExitStack) -> None:
    """Widen the frame range, which exporters sample. Not all of them return to the current frame."""
    undo.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
    structs.override(scene, "frame_start", max(frames[0], 0), undo)
    structs.override(scene, "frame_end", frames[-1], undo)
    scene.frame_set(scene.frame_current)  # some keep the subframe on every frame that they sample


def enter_object_mode(undo: ExitStack) -> None:
    active, mode_set = world.context().view_layer.objects.active, cast(Any, bpy.ops.object.mode_set)
    if active is not None and active.mode != "OBJECT" and mode_set.poll():
        undo.callback(mode_set, mode=active.mode)
        mode_set(mode="OBJECT")


def enable(objects: Iterable[AnyObject], as_rendered: bool, undo: ExitStack) -> None:
    """Make Blender evaluate these objects on every frame, whatever their own visibility and its keys."""
    switch = "hide_render" if as_rendered else "hide_viewport"
    for obj in objects:
        drivers = obj.animation_data.drivers if obj.animation_data else ()
        for curve in (*actions.fcurves(obj), *drivers):
            if curve.data_path == switch:
                structs.override(curve, "mute", True, undo)
        if getattr(obj, switch):
            structs.override(obj, switch, False, undo)


def collect(scene: Scene, objects: Iterable[AnyObject], undo: ExitStack) -> str:
    """Link objects to a new collection and return its name. They are then evaluated even if their own is disabled."""
    collection = bpy.data.collections.new(TEMPORARY_NAME)
    undo.callback(bpy.data.collections.remove, collection)
    for obj in sorted(objects, key=lambda each: each.name):
        collection.objects.link(obj)
    scene.collection.children.link(collection)
    return collection.name


def unparent(obj: AnyObject, undo: ExitStack) -> None:
    """Replace an object's parent by a constraint with the same effect, so that it is exported in world space."""
    proxy = bpy.data.objects.new(TEMPORARY_NAME, None)
    undo.callback(bpy.data.objects.remove, proxy)
    proxy.parent = obj.parent
    for name in PARENTING:
        setattr(proxy, name, getattr(obj, name))
    for name in reversed(PARENTING):
        undo.callback(setattr, obj, name, getattr(proxy, name))  # a change of parent resets these
    structs.override(obj, "parent", None, undo)
    if obj.constraints.active is not None:
        undo.callback(setattr, obj.constraints, "active", obj.constraints.active)
    constraint = obj.constraints.new("CHILD_OF")
    undo.callback(obj.constraints.remove, constraint)
    constraint.target, constraint.set_inverse_pending = proxy, False
    obj.constraints.move(len(obj.constraints) - 1, 0)
