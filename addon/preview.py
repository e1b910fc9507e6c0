"""The preview: a quick movie of the scene, for scripts and the panel."""

import ctypes
import os
import shutil
import signal
import tempfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import bpy

from ..engine.errors import PathpaceError, shown
from .batch.console import Progress
from .batch.files import check_writable, extension_of, operator_error, write_whole
from .batch.jobs import FileName
from .batch.jobs.patterns import MOVIE_EXTENSION
from .movies import Movie
from .scene import world


def preview(file: str | os.PathLike[str]) -> str:
    """Render the scene's range through its cuts with Workbench, to an .mp4, and return the file's full path.

    The frame, the camera and the lens are burnt in. Ctrl-C cancels it. The scene is as before afterwards.
    """
    job = PreviewJob(world.context().scene, file)
    progress = Progress(len(job.movie.frames))
    with _interruptible(), closing(job.steps()) as steps:
        for frame in steps:
            if frame is not None:
                progress.step(f"frame {frame}")
    return job.file


class PreviewJob:
    """A preview that has been checked, and is rendered in steps."""

    def __init__(self, scene: Any, file: Any) -> None:
        name = FileName().parse(os.fspath(file) if isinstance(file, os.PathLike) else file, "file")
        if extension_of(name) != MOVIE_EXTENSION:
            raise PathpaceError("unknown_format", f'A preview\'s name must end in ".mp4", and {shown(name)} does not.')
        if name.startswith("//") and not bpy.data.filepath:
            raise PathpaceError("cannot_write", f'"{name}" is relative to the .blend, which is not saved. Save it.')
        self.file = os.path.abspath(bpy.path.abspath(name))
        check_writable(self.file)
        self.movie = Movie(scene, scene.camera)

    def steps(self) -> Generator[int | None, None, None]:
        """Yield each frame once it is rendered, and None once they are encoded. Closing it writes nothing."""
        try:
            with tempfile.TemporaryDirectory() as folder:
                yield from self.movie.render(encoded := Path(folder, "preview"))
                yield None
                write_whole(self.file, lambda partial: shutil.copyfile(encoded, partial))
        except (OSError, RuntimeError) as error:  # Blender's operators raise the latter
            raise PathpaceError("render_failed", f"The preview failed: {operator_error(error)}.") from None


@contextmanager
def _interruptible() -> Iterator[None]:
    """Make Ctrl-C raise KeyboardInterrupt. In `blender --background` it only sets a flag, which each frame clears."""
    if not (bpy.app.background and bpy.app.binary_path):
        yield
        return
    # Blender's handler is a C function, which only Python's C API can put back.
    get = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    put = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))
    handler = get(signal.SIGINT)
    signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT) or signal.default_int_handler)
    try:
        yield
    finally:
        put(signal.SIGINT, handler)
