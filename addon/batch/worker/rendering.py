"""The services that render. A worker keeps the baked file open from one image to the next."""

import shutil
import tempfile
from typing import Any

import bpy
from bpy.types import Scene

from ....engine.errors import PathpaceError
from ...scene import dependencies
from ...scene.nodes import find
from ..files import operator_error
from ..journal import digest
from ..pools import Answer
from ..protection import WrittenFiles
from ..stamps import Stamp, is_unchanged
from .blendfiles import open_blend, scene_named, working_in
from .passes import passes_of, redirect, rendered_file
from .tasks import GroupBake

# Keys of the driver namespace, which Blender empties whenever a file is opened.
_SOURCE, _FRAME, _PASSES = "pathpace_render_source", "pathpace_render_frame", "pathpace_render_passes"


def render_image(
    file: str,
    stamp: Stamp,
    permissions: dict[str, bool],
    jobs: list[dict[str, Any]],
    scene: str,
    camera: str,
    frame: int,
    path: str | None,
    passes: list[str | None],
    written: dict[str, Any],
) -> Answer:
    """Render one frame, and write those of its image and its passes that have a path.

    Each worker bakes the jobs itself, since a saved copy would lose the caches beside the file.
    """
    source, state = digest(file, stamp, permissions, jobs, scene, camera), _state()
    if state.get(_SOURCE) != source:
        open_blend(file, **permissions)
        if not is_unchanged(file, stamp):
            raise PathpaceError("input_changed", f'"{file}" has changed since the poses were taken. Run this again.')
        for fault in GroupBake(dict(enumerate(jobs))).faults.values():
            raise PathpaceError(**fault)
        _set_up(scene_named(scene), camera)
        _state()[_PASSES] = passes_of(scene_named(scene))  # before the frame changes, since muting can be keyed
        _state()[_SOURCE] = source
    rendered, files = scene_named(scene), WrittenFiles(**written)
    # Blender renders the passes to a scratch folder, since it would expand any "#" or "{" in the set's own path.
    with working_in(rendered), tempfile.TemporaryDirectory() as scratch:
        redirect(_state()[_PASSES], scratch)
        _go_to(rendered, frame)
        try:
            bpy.ops.render.render(scene=scene)
        except RuntimeError as error:
            raise PathpaceError("render_failed", f'Blender says "{operator_error(error)}".') from None
        done = _keep_passes(scratch, passes, files)
        if path:
            result = next(each for each in bpy.data.images if each.type == "RENDER_RESULT")
            files.write(path, lambda partial: result.save_render(str(partial), scene=rendered))
            done.append(path)
    return {"written": files.stamps_as_written(done)}


def check_display() -> Answer:
    """Draw a tiny image with the graphics driver. Without one, Blender ends its process and raises nothing."""
    bpy.ops.wm.read_homefile(use_factory_startup=True)
    render: Any = scene_named(None).render
    render.engine, render.resolution_x, render.resolution_y = "BLENDER_WORKBENCH", 4, 4
    bpy.ops.render.render()
    return {}


def needs_gpu(scene: Scene) -> bool:
    return scene.render.engine != "CYCLES"


def image_extension(scene: Scene) -> str:
    return ".png" if scene.render.is_movie_format else scene.render.file_extension


def _state() -> Any:
    return bpy.app.driver_namespace


def _keep_passes(scratch: str, destinations: list[str | None], files: WrittenFiles) -> list[str]:
    kept = []
    for number, destination in enumerate(destinations):
        if destination and (source := rendered_file(scratch, number)):
            files.write(destination, lambda partial, source=source: shutil.copyfile(source, partial))
            kept.append(destination)
    return kept


def _set_up(scene: Any, camera: str) -> None:
    """Change only the settings that would give other images than the poses describe, or write outside the set."""
    for each in bpy.data.scenes:  # the compositor may render other scenes too
        each.render.use_render_cache = False
        if hasattr(each.render, "use_auto_generate_texture_cache"):  # it writes beside the textures
            each.render.use_auto_generate_texture_cache = False  # pyright: ignore[reportAttributeAccessIssue]
    scene.camera = find(camera, "camera").object
    for marker in scene.timeline_markers:
        marker.camera = None
    scene.render.use_sequencer = scene.render.use_multiview = False
    if scene.render.is_movie_format:
        if hasattr(scene.render.image_settings, "media_type"):  # from Blender 5
            scene.render.image_settings.media_type = "IMAGE"
        scene.render.image_settings.file_format = "PNG"


def _go_to(scene: Scene, frame: int) -> None:
    """Set the frame. Simulations are played up to it, since a worker gets only some of the frames."""
    if dependencies.has_simulation(scene):
        before = _state().get(_FRAME, frame)
        for each in range(before + 1 if before < frame else min(dependencies.start_frames(scene)), frame):
            scene.frame_set(each)
    scene.frame_set(frame)
    _state()[_FRAME] = frame
