"""Exports a scene with one of Blender's exporters, checks the result, and leaves the open file as it was."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import bpy

from ......engine.errors import PathpaceError
from .....scene import world
from .....scene.nodes import AnyObject
from ....files import Writer
from ...blendfiles import working_in
from ..baked import BakedMove
from ..options import OutputOptions
from . import preparing
from .checking import PlayedMatrices, played, scene_frames
from .exporter import Exporter, ExportRequest


def export(exporter: Exporter, extension: str, moves: Sequence[BakedMove], options: OutputOptions) -> Writer:
    _check_exportable(exporter, moves)
    scene = moves[0].scene
    with working_in(scene):
        keyed, exported = preparing.keyed_objects(moves), preparing.exported_objects(exporter.as_rendered)
    moving = keyed | exported.intersection(child for obj in keyed for child in obj.children_recursive)
    exported = moving if options.only_moves else exported | moving
    if not exporter.holds_bones:
        _check_bones_are_followed(exporter, moves, exported)

    def write(path: Path) -> None:
        with working_in(scene), ExitStack() as undo:
            preparing.enter_object_mode(undo)
            expected = list(played(moves, exporter.reads_bones, exported))
            frames = _frames(moves)
            preparing.set_frames(scene, frames, undo)
            preparing.enable(keyed, exporter.as_rendered, undo)
            collection = preparing.collect(scene, moving, undo)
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
            preparing.unparent(obj, undo)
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
    with exporter.read(request) as exported:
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
                f"The move {move.title} begins on frame {first}, but {exporter.name} is exported only from frame 0. "
                "Start the move later, or export to .abc.",
            )


def _check_bones_are_followed(exporter: Exporter, moves: Sequence[BakedMove], exported: set[AnyObject]) -> None:
    for rider in (move.rider for move in moves if move.rider.bone is not None):
        if exported.isdisjoint(bpy.data.user_map(subset=[rider.object])[rider.object] - {rider.object}):
            raise PathpaceError(
                "wrong_export",
                f"{exporter.name} holds no bones, and no exported object follows {rider}, so its move would be lost. "
                "Parent an object to the bone, or choose another format.",
            )
