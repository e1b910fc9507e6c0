"""Opening and saving a .blend file safely, and choosing a scene in it."""

import gzip
import os
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Scene

from ....engine.errors import Notice, PathpaceError, shown, suggestion
from ...scene import storage, structs
from ..files import Stamps, operator_error, stamp

GZIP_MAGIC, ZSTD_MAGIC, SEEK_TABLE_MAGIC = b"\x1f\x8b", b"\x28\xb5\x2f\xfd", 0x8F92EAB1


def open_blend(file: str, allow_scripts: bool, allow_newer: bool) -> None:
    if not os.path.isfile(file):
        folder, name = os.path.split(file)
        beside = [each for each in os.listdir(folder) if each.endswith(".blend")] if os.path.isdir(folder) else []
        advice = suggestion(name, sorted(beside)) if beside else "Check its name and its folder."
        raise PathpaceError("no_such_file", f'There is no file "{file}". {advice}')
    storage.register()  # first, or Blender drops the moves of library overrides
    try:
        bpy.ops.wm.open_mainfile(filepath=file, load_ui=True, use_scripts=allow_scripts)
    except RuntimeError as error:
        raise _unreadable(file, error) from None
    if tuple(bpy.data.version) > tuple(bpy.app.version_file) and not allow_newer:
        raise _newer(file, bpy.data.version, ", or pass --allow-newer and risk losing data")


def open_stamped(file: str, permissions: dict[str, bool], with_links: bool = True) -> Stamps:
    """Open the file, and return the stamps of it and of the files it refers to, at the time of reading."""
    stamps = {file: stamp(file)}
    open_blend(file, **permissions)
    return {path: stamp(path) for path in linked_paths() if with_links} | stamps


def linked_paths() -> list[str]:
    return list(bpy.utils.blend_paths(absolute=True))


def save_blend(path: Path, scenes: Sequence[Scene] = ()) -> None:
    """Save a copy with the same compression and with relative paths remapped, which opens on one of these scenes."""
    unfinished = "Blender could not finish writing it, perhaps because the disk is full"
    try:
        with ExitStack() as undo:
            for window in (each for manager in bpy.data.window_managers for each in manager.windows):
                if scenes and window.scene not in scenes:
                    undo.callback(setattr, window, "view_layer", window.view_layer)
                    structs.override(window, "scene", scenes[0], undo)
            bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True, relative_remap=True)
    except RuntimeError as error:
        raise OSError(f'{unfinished} (it says "{operator_error(error)}")') from None
    if not _is_complete(path):
        raise OSError(unfinished)


def file_notices() -> list[Notice]:
    """Return warnings about the open file. Call this after baking, since a driver fails only when evaluated."""
    notices = [
        Notice("missing_library", f'The library "{each.filepath}" is missing, and so is all data linked from it.')
        for each in bpy.data.libraries
        if each.is_missing
    ]
    if bpy.app.autoexec_fail:
        message = (
            f"Scripts in the file were not run, so drivers that need Python fail ({bpy.app.autoexec_fail_message}). "
            "If the move depends on them and you trust the file, pass --allow-scripts."
        )
        notices.append(Notice("scripts_blocked", message))
    return notices


def scene_named(name: str | None) -> Scene:
    """Return the scene with this name, or the active scene for None."""
    scene: Any = bpy.context.scene if name is None else dict(bpy.data.scenes.items()).get(name)
    if scene is None:
        raise PathpaceError(
            "no_such_scene", f"There is no scene {shown(name)}. {suggestion(name, bpy.data.scenes.keys())}"
        )
    return scene


@contextmanager
def working_in(scene: Scene) -> Iterator[None]:
    """Override the context's scene, without changing the file's active scene."""
    if scene == bpy.context.scene:
        yield
    else:
        with bpy.context.temp_override(scene=scene, view_layer=scene.view_layers[0]):
            yield


def _is_complete(path: Path) -> bool:
    """Check the seek table that ends a compressed file, since Blender reports success even if it is truncated."""
    header_size, entry_size, footer = 8, 8, struct.Struct("<IxI")
    with open(path, "rb") as file:
        if (size := os.fstat(file.fileno()).st_size) < header_size + footer.size:
            return False
        if file.read(len(ZSTD_MAGIC)) != ZSTD_MAGIC:
            return True
        file.seek(size - footer.size)
        count, magic = footer.unpack(file.read())
        table_size = header_size + entry_size * count + footer.size
        if magic != SEEK_TABLE_MAGIC or table_size > size:
            return False
        file.seek(size - table_size + header_size)
        return (
            sum(packed for packed, _ in struct.iter_unpack("<II", file.read(entry_size * count))) + table_size == size
        )


def _unreadable(file: str, error: RuntimeError) -> PathpaceError:
    version = _version_in_header(file)
    if version is not None and version > tuple(bpy.app.version_file)[:2]:
        return _newer(file, version, ": this one cannot read it")
    problem = "is not a .blend file that Blender can read" if version is None else "is damaged or cut short"
    return PathpaceError("bad_file", f'"{file}" {problem} ({operator_error(error)}). Use an intact copy.')


def _version_in_header(file: str) -> tuple[int, int] | None:
    """Read the version from the header, since Blender reports a much newer file as "not a blend file"."""
    try:
        with open(file, "rb") as raw:
            magic, stream = raw.peek(4), raw
            if magic.startswith(GZIP_MAGIC):
                stream = gzip.GzipFile(fileobj=raw)
            elif magic.startswith(ZSTD_MAGIC):
                import zstandard  # pyright: ignore[reportMissingImports]  # it comes with Blender

                stream = zstandard.ZstdDecompressor().stream_reader(raw)
            header = re.match(rb"BLENDER(?:[-_][vV](\d{3})|\d\d-\d\dv(\d{4}))", stream.read(17))
    except Exception:  # each decompressor has errors of its own, and this only improves a message
        return None
    return header and divmod(int(header[1] or header[2]), 100)


def _newer(file: str, version: Any, otherwise: str) -> PathpaceError:
    return PathpaceError(
        "newer_blender",
        f'"{file}" was saved by Blender {version[0]}.{version[1]}, which is newer than this {bpy.app.version_string}. '
        f"Use that version or later{otherwise}.",
    )
