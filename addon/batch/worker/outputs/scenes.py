"""Writes the whole scene with Blender's own exporters."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import addon_utils
import bpy

from .....engine.errors import PathpaceError
from ...files import Writer
from ..blendfiles import save_blend, working_in
from .baked import Baked, whole_frames
from .options import Options


def blend(moves: Sequence[Baked], options: Options) -> Writer:
    return save_blend


def gltf(container: str, extension: str, moves: Sequence[Baked], options: Options) -> Writer:
    """Export glTF, always as a single file so that the write is atomic."""
    _check_exportable(moves, "io_scene_gltf2")

    def write(path: Path) -> None:
        _addons()["io_scene_gltf2"].preferences.allow_embedded_format = True
        named = Path(f"{path}{extension}")  # the exporter requires the extension
        with _covering_frames(moves):
            bpy.ops.export_scene.gltf(
                filepath=str(named),
                export_format=container,
                use_active_scene=True,
                export_cameras=True,
                export_animation_mode="SCENE",
                export_anim_scene_split_object=False,
            )
        named.replace(path)

    return write


def fbx(moves: Sequence[Baked], options: Options) -> Writer:
    _check_exportable(moves, "io_scene_fbx")

    def write(path: Path) -> None:
        with _covering_frames(moves):
            bpy.ops.export_scene.fbx(
                filepath=str(path),
                bake_anim_use_all_actions=False,
                bake_anim_use_nla_strips=False,
                bake_anim_simplify_factor=0,
            )

    return write


FORMATS = {
    ".blend": blend,
    ".glb": partial(gltf, "GLB", ".glb"),
    ".gltf": partial(gltf, "GLTF_EMBEDDED", ".gltf"),
    ".fbx": fbx,
}


def _addons() -> Any:
    preferences: Any = bpy.context.preferences
    return preferences.addons


def _check_exportable(moves: Sequence[Baked], exporter: str) -> None:
    if exporter not in _addons() and not addon_utils.enable(exporter, default_set=True):
        raise PathpaceError("missing_package", f'This Blender has no add-on "{exporter}". Choose another format.')
    if len({move.scene for move in moves}) > 1:
        raise PathpaceError("output_conflict", "An export holds one scene. Give each scene's jobs their own output.")
    for move in moves:
        obj = move.rider.object
        if obj.hide_viewport or obj not in move.scene.view_layers[0].objects.values():
            raise PathpaceError(
                "hidden_rider", f"{move.rider} is disabled or excluded, so the export would omit its move. Show it."
            )


@contextmanager
def _covering_frames(moves: Sequence[Baked]) -> Iterator[None]:
    """Widen the scene's frame range, which exporters sample, to cover every move. The .blend is not saved."""
    scene, frames = moves[0].scene, whole_frames(moves)
    scene.frame_start, scene.frame_end = min(scene.frame_start, int(frames[0])), max(scene.frame_end, int(frames[-1]))
    with working_in(scene):
        yield
