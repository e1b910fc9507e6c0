"""Writing a file whole or not at all, and telling whether one has changed."""

import contextlib
import os
import shutil
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from ...engine.errors import PathpaceError

# What this process calls a file until it is whole.
PARTIAL_NAME = f".pathpace-{os.urandom(6).hex()}.part"

Writer = Callable[[Path], object]


def write_whole(destination: str, write: Writer) -> None:
    """The partial file lies beside the destination, so the rename is atomic and relative paths in it hold."""
    check_writable(destination)
    target = _target(destination)
    folder = os.path.dirname(target)
    partial = Path(folder, PARTIAL_NAME)
    try:
        os.makedirs(folder, exist_ok=True)
        write(partial)
        if os.path.exists(target):
            with partial.open("rb+") as file:
                os.fsync(file.fileno())  # or a power cut could take both the old file and the new
            with contextlib.suppress(OSError):
                shutil.copymode(target, partial)
        os.replace(partial, target)
    except BaseException as error:
        discard_partials([destination], PARTIAL_NAME)
        if isinstance(error, OSError | RuntimeError):  # Blender's operators raise the latter
            cause = getattr(error, "strerror", None) or blenders_words(error).replace(str(partial), destination)
            raise _cannot_write(destination, cause) from None
        raise


def text_writer(text: str, encoding: str = "utf-8") -> Writer:
    return lambda path: path.write_bytes(text.encode(encoding, "backslashreplace"))


def check_writable(destination: str) -> None:
    """As far as can be told without writing."""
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


def discard_partials(destinations: Iterable[str], partial_name: str) -> None:
    for folder in {Path(_target(each)).parent for each in destinations}:
        with contextlib.suppress(OSError):
            for partial in folder.glob(f"{partial_name}*"):  # Blender adds endings of its own
                partial.unlink()


def identity(path: str) -> str:
    """The same for every way to spell one file, whether or not it exists yet."""
    with contextlib.suppress(OSError):
        # A share may ignore letter case on any system. Hard links are parted by a rename, so they count as two.
        if (status := os.stat(path)).st_ino and status.st_nlink == 1:
            return f"{status.st_dev}:{status.st_ino}"
    real = os.path.realpath(path)
    return real.casefold() if sys.platform in ("win32", "darwin") else real


def stamp(path: str) -> list[int] | None:
    """Changes whenever the file does. None if there is none."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def blenders_words(error: BaseException) -> str:
    """The cause, from an operator's error, which may hold a whole traceback."""
    lines = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Location:")]
    return lines[-1].removeprefix("Error: ").rstrip(". ") if lines else type(error).__name__


def _target(destination: str) -> str:
    return os.path.realpath(destination) if os.path.islink(destination) else os.path.abspath(destination)


def _cannot_write(destination: str, cause: str) -> PathpaceError:
    return PathpaceError("cannot_write", f'"{destination}" cannot be written: {cause}. Make room, or write elsewhere.')
