"""Opening and saving a .blend file safely, and choosing a scene in it."""

import gzip
import os
import re
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Scene

from ....engine.errors import Notice, PathpaceError, shown, suggestion
from ...scene import storage
from ..files import blenders_words, stamp

GZIP_MAGIC, ZSTD_MAGIC, SEEK_TABLE_MAGIC = b"\x1f\x8b", b"\x28\xb5\x2f\xfd", 0x8F92EAB1

Stamps = dict[str, list[int] | None]


def open_blend(file: str, allow_scripts: bool, allow_newer: bool) -> Stamps:
    """Gives the state of the file, and of those that it refers to, as they were read."""
    stamps = {file: stamp(file)}
    if not os.path.isfile(file):
        folder, name = os.path.split(file)
        beside = [each for each in os.listdir(folder) if each.endswith(".blend")] if os.path.isdir(folder) else []
        advice = suggestion(name, sorted(beside)) if beside else "Check its name and its folder."
        raise PathpaceError("no_such_file", f'There is no file "{file}". {advice}')
    storage.register()  # first, or Blender drops the moves of library overrides
    try:
        _file_operator("open_mainfile", filepath=file, load_ui=True, use_scripts=allow_scripts)
    except RuntimeError as error:
        raise _unreadable(file, error) from None
    if tuple(bpy.data.version) > tuple(bpy.app.version_file) and not allow_newer:
        raise _newer(file, bpy.data.version, ", or pass --allow-newer and risk losing what this one does not know")
    return {path: stamp(path) for path in bpy.utils.blend_paths(absolute=True)} | stamps


def save_blend(path: Path) -> None:
    """A copy keeps the file's compression, and its relative paths are made to fit the new folder."""
    unfinished = "Blender could not finish it, as when the disk is full"
    try:
        _file_operator("save_as_mainfile", filepath=str(path), copy=True, relative_remap=True)
    except RuntimeError as error:
        raise OSError(f'{unfinished} (it says "{blenders_words(error)}")') from None
    if not _is_whole(path):
        raise OSError(unfinished)


def file_notices() -> list[Notice]:
    """What is amiss in the open file. Ask after the work, since a driver fails only when it is evaluated."""
    notices = [
        Notice("missing_library", f'The library "{each.filepath}" is missing, and with it all that is linked from it.')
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
    """None is the active one."""
    scene: Any = bpy.context.scene if name is None else dict(bpy.data.scenes.items()).get(name)
    if scene is None:
        raise PathpaceError(
            "no_such_scene", f"There is no scene {shown(name)}. {suggestion(name, bpy.data.scenes.keys())}"
        )
    return scene


@contextmanager
def working_in(scene: Scene) -> Iterator[None]:
    """The file's active scene stays what it was."""
    if scene == bpy.context.scene:
        yield
    else:
        with bpy.context.temp_override(scene=scene, view_layer=scene.view_layers[0]):
            yield


def _file_operator(name: str, **options: Any) -> None:
    """`bpy.ops` first evaluates all that the last bake has touched, which neither saving nor closing needs.

    In Blender 4 that is done by a wrapper, which can be passed by.
    """
    if bpy.app.version < (5, 0):
        sys.modules["_bpy"].ops.call(f"wm.{name}", options)
    else:
        getattr(bpy.ops.wm, name)(**options)


def _is_whole(path: Path) -> bool:
    """Blender reports success when a compressed file is cut short. A whole one ends in a table of its parts' sizes."""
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
    return PathpaceError("bad_file", f'"{file}" {problem} ({blenders_words(error)}). Use a whole copy of it.')


def _version_in_header(file: str) -> tuple[int, int] | None:
    """Blender itself calls a file from a much newer version "not a blend file"."""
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
        f"Use a Blender as new{otherwise}.",
    )
