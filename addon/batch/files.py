"""Atomic file writes, and telling whether two paths lead to one file."""

import contextlib
import os
import shutil
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from ...engine.errors import PathpaceError
from .partials import PARTIAL_NAME, discard

Writer = Callable[[Path], object]

# Called just before a finished file is renamed into place. A worker checks here that its command is still running.
before_renaming: list[Callable[[], object]] = []


def write_whole(destination: str, write: Writer, when_ready: Writer | None = None) -> None:
    """Write atomically, via a partial file in the same folder so that relative paths in it stay valid.

    `when_ready` is given the finished partial file, and may raise to leave the destination as it is.
    """
    check_writable(destination)
    target = _target(destination)
    folder = os.path.dirname(target)
    partial = Path(folder, PARTIAL_NAME)
    try:
        os.makedirs(folder, exist_ok=True)
        write(partial)
        if os.path.exists(target):
            with partial.open("rb+") as file:
                os.fsync(file.fileno())  # otherwise a power failure could lose both the old and the new file
            with contextlib.suppress(OSError):
                shutil.copymode(target, partial)
        for check in before_renaming:
            check()
        if when_ready:
            when_ready(partial)
        os.replace(partial, target)
    except (OSError, RuntimeError) as error:  # Blender's operators raise the latter
        cause = getattr(error, "strerror", None) or operator_error(error).replace(str(partial), destination)
        raise _cannot_write(destination, cause) from None
    finally:
        discard(folder, PARTIAL_NAME)


def keep_backup(destination: str, partial: Path) -> None:
    """Keep the .blend that `partial` is about to replace as .blend1. It is copied, so that it is never missing."""
    if os.path.exists(target := _target(destination)):
        copy = f"{partial}.backup"
        shutil.copyfile(target, copy)
        with open(copy, "rb+") as file:
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copystat(target, copy)
        os.replace(copy, f"{target}1")


def text_writer(text: str, encoding: str = "utf-8") -> Writer:
    return lambda path: path.write_bytes(text.encode(encoding, "backslashreplace"))


def check_writable(destination: str) -> None:
    """Raise if the destination is clearly not writable. Nothing is written."""
    nearest = target = _target(destination)
    while not os.path.exists(nearest) and nearest != (parent := os.path.dirname(nearest)):
        nearest = parent
    if nearest == target:
        if not os.path.isfile(nearest):
            raise _cannot_write(destination, "it is a folder or a device")
    elif not os.path.isdir(nearest):
        raise _cannot_write(destination, f'"{nearest}" is not a folder')
    if not os.access(nearest, os.W_OK):
        raise _cannot_write(destination, f'"{nearest}" is read-only')


def discard_partials(destinations: Iterable[str], partial_name: str = PARTIAL_NAME) -> None:
    """Beside these files, remove the partial files with this name, and those of processes that have died."""
    for folder in {os.path.dirname(_target(each)) for each in destinations}:
        discard(folder, partial_name)


def identity(path: str) -> str:
    """Return a key that is equal for all paths to the same file, whether or not it exists yet."""
    with contextlib.suppress(OSError):
        # A network share may ignore case on any system. A rename separates hard links, so they count as two files.
        if (status := os.stat(path)).st_ino and status.st_nlink == 1:
            return f"{status.st_dev}:{status.st_ino}"
    return canonical(path)


def canonical(path: str) -> str:
    """Return one spelling for all paths to the same place. Unlike `identity`, it outlasts a replacement of the file."""
    real = os.path.realpath(path)
    return real.casefold() if sys.platform in ("win32", "darwin") else real


def operator_error(error: BaseException) -> str:
    """Extract the cause from an operator's error, which may contain a whole traceback."""
    lines = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Location:")]
    return lines[-1].removeprefix("Error: ").rstrip(". ") if lines else type(error).__name__


def _target(destination: str) -> str:
    return os.path.realpath(destination) if os.path.islink(destination) else os.path.abspath(destination)


def _cannot_write(destination: str, cause: str) -> PathpaceError:
    return PathpaceError("cannot_write", f'"{destination}" cannot be written: {cause}. Choose another location.')
