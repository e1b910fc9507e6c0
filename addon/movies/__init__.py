"""Renders a scene to an H.264 movie: the preview, and a job's .mp4.

It renders a frame at a time, so that the caller can show progress and stop, and then encodes the frames.
"""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import bpy

from ...engine.errors import PathpaceError
from ..reading.eval_scenes import TemporaryScene, UserScene
from ..scene import structs, world
from ..scene.dependencies import Aspect, Source
from ..scene.nodes import Node
from . import setup

DRAW_A_TINY_IMAGE = """import bpy, os
render = bpy.context.scene.render
render.engine, render.resolution_x, render.resolution_y = "BLENDER_WORKBENCH", 4, 4
bpy.ops.render.render()
os._exit(0)"""


def has_cuts(scene: Any) -> bool:
    return any(marker.camera and not marker.camera.hide_render for marker in scene.timeline_markers)


@dataclass(frozen=True)
class Movie:
    """A scene's range, seen through its cuts, or through `camera` if it has none. Raises if it cannot be rendered."""

    scene: Any
    camera: Any
    is_final: bool = False  # with the scene's own engine and size, and nothing burnt in

    def __post_init__(self) -> None:
        if self.camera is None and not has_cuts(self.scene):
            raise PathpaceError(
                "no_camera", f'The scene "{self.scene.name}" has no camera to look through. Make one its active camera.'
            )
        if not (self.is_final and self.scene.render.engine == "CYCLES"):
            check_graphics()

    @property
    def frames(self) -> range:
        return range(self.scene.frame_start, self.scene.frame_end + 1)

    def render(self, file: Path) -> Generator[int, None, None]:
        """Yield each frame once it is rendered beside `file`. The scene is as before when this ends or is closed."""
        with tempfile.TemporaryDirectory(prefix=file.name, dir=file.parent) as folder:
            images = [Path(folder, f"{index}.png") for index in range(len(self.frames))]
            with ExitStack() as undo:
                self._set_up(undo)
                for frame, image in zip(self.frames, images, strict=True):
                    self.scene.frame_set(frame)
                    bpy.ops.render.render(scene=self.scene.name)
                    setup.render_result().save_render(str(image), scene=self.scene)
                    yield frame
                _encode(self.scene, images, file)

    def _set_up(self, undo: ExitStack) -> None:
        scene = self.scene
        structs.override(scene, "camera", self.camera, undo)
        # Simulations among the sources are played from their start.
        sources = [Source(Node(obj), aspect) for obj in scene.objects for aspect in (Aspect.TRANSFORM, Aspect.SHAPE)]
        played = undo.enter_context(UserScene(scene, sources))
        setup.set_up_frames(scene, undo)
        (setup.set_up_final if self.is_final else setup.set_up_preview)(scene, undo)
        played.go(world.frame_range(scene)[0])


def _encode(like: Any, images: list[Path], file: Path) -> None:
    # Blender would expand any "#" or "{" in the path of the movie, so it writes to the system's temporary folder.
    with TemporaryScene(like) as temporary, tempfile.TemporaryDirectory() as folder:
        scene: Any = temporary.scene
        editor, render = scene.sequence_editor_create(), scene.render
        strips = editor.strips if bpy.app.version >= (4, 4) else editor.sequences
        strip = strips.new_image("Frames", str(images[0]), channel=1, frame_start=0)
        for image in images[1:]:
            strip.elements.append(image.name)
        scene.frame_start, scene.frame_end, editor.use_cache_final = 0, len(images) - 1, False
        render.resolution_x, render.resolution_y = like.render.resolution_x, like.render.resolution_y
        render.pixel_aspect_x, render.pixel_aspect_y = like.render.pixel_aspect_x, like.render.pixel_aspect_y
        setup.show_colours_unchanged(scene, temporary)
        if bpy.app.version >= (5, 0):
            render.image_settings.media_type = "VIDEO"
        render.image_settings.file_format, render.image_settings.color_mode = "FFMPEG", "RGB"
        render.ffmpeg.format, render.ffmpeg.codec, render.ffmpeg.constant_rate_factor = "MPEG4", "H264", "HIGH"
        render.filepath = str(Path(folder, "movie.mp4"))
        bpy.ops.render.render(scene=scene.name, animation=True)
        shutil.copyfile(render.filepath, file)


@cache  # only a success is remembered
def check_graphics() -> None:
    """Try the graphics driver in another process, since Blender ends its own if there is none."""
    if bpy.app.background and run_in_new_blender(DRAW_A_TINY_IMAGE, "--factory-startup").returncode:
        raise PathpaceError(
            "no_display",
            "Unlike Cycles, Workbench and EEVEE need a display or a graphics driver, and cannot start on this machine. "
            "Install a driver with EGL, such as Mesa (libegl1 and libgl1-mesa-dri on Debian).",
        )


def run_in_new_blender(script: str, *flags: str) -> subprocess.CompletedProcess[bytes]:
    """The flags are for the application. The module always starts with factory settings."""
    application = [bpy.app.binary_path, "--background", *flags, "--python-expr"]
    command = application if bpy.app.binary_path else [sys.executable, "-P", "-c"]
    return subprocess.run([*command, script], stdin=subprocess.DEVNULL, capture_output=True)
