"""Atomic writes through partial files, and telling whether two paths lead to one file, or a file has changed."""

import hashlib
import os
import platform
import re
import shutil
import stat
import sys
import time
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...engine.errors import PathpaceError

# A process on another machine cannot be looked up, so its files count as abandoned when unchanged for this long.
ABANDONED_AFTER_SECONDS = 24 * 3600


def _machine() -> str:
    """Return a hash that is shared by processes which see the same process IDs. A container has its own."""
    names = platform.node()
    with suppress(OSError):
        names += os.readlink("/proc/self/ns/pid")
        names += Path("/etc/machine-id").read_text()
    return f"{zlib.crc32(os.fsencode(names)):08x}"


_MACHINE = _machine()
# The temporary name that this process gives a file while it is being written. It names the process, so that a later
# run can tell when the file is abandoned. Blender appends its own suffixes.
PARTIAL_NAME = f".pathpace-{_MACHINE}-{os.getpid()}.part"
_ANY_PARTIAL_NAME = re.compile(r"\.pathpace-(?P<machine>[0-9a-f]{8})-(?P<pid>[0-9]{1,9})\.part")


def _discard(folder: str, partial_name: str) -> None:
    """Remove the files and folders that start with this name, and those that are abandoned."""
    with suppress(OSError):
        for match in filter(None, map(_ANY_PARTIAL_NAME.match, os.listdir(folder))):
            path = Path(folder, match.string)
            with suppress(OSError):
                if match[0] == partial_name or _is_abandoned(path, match["machine"], match["pid"]):
                    shutil.rmtree(path, ignore_errors=True)
                    path.unlink(missing_ok=True)


def _is_abandoned(path: Path, machine: str, pid: str) -> bool:
    if machine == _MACHINE:
        return _has_ended(int(pid))
    return time.time() - path.lstat().st_mtime > ABANDONED_AFTER_SECONDS


def _has_ended(pid: int) -> bool:
    if sys.platform == "win32":  # where `os.kill` has no harmless signal
        import ctypes

        kernel, synchronize, no_such_process = ctypes.WinDLL("kernel32", use_last_error=True), 0x100000, 87
        if handle := kernel.OpenProcess(synchronize, False, pid):
            kernel.CloseHandle(handle)
        return not handle and ctypes.get_last_error() == no_such_process
    try:
        os.kill(pid, 0)
        return b"State:\tZ" in Path(f"/proc/{pid}/status").read_bytes()  # a container may never reap an orphan
    except OSError as error:
        return isinstance(error, ProcessLookupError)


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
            _flush(partial)
            with suppress(OSError):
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
        _discard(folder, PARTIAL_NAME)


def keep_backup(destination: str, partial: Path) -> None:
    """Keep the .blend that `partial` is about to replace as .blend1. It is copied, so that it is never missing."""
    if os.path.exists(target := _target(destination)):
        _flush(copy := shutil.copyfile(target, f"{partial}.backup"))
        with suppress(OSError):
            shutil.copystat(target, copy)
        os.replace(copy, f"{target}1")


def _flush(path: str | Path) -> None:
    """Otherwise a power failure could lose both the old and the new file."""
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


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
        _discard(folder, partial_name)


def identity(path: str) -> str:
    """Return a key that is equal for all paths to the same file, whether or not it exists yet."""
    with suppress(OSError):
        # A network share may ignore case on any system. A rename separates hard links, so they count as two files.
        if (status := os.stat(path)).st_ino and status.st_nlink == 1:
            return f"{status.st_dev}:{status.st_ino}"
    return canonical(path)


def canonical(path: str) -> str:
    """Return one spelling for all paths to the same place. Unlike `identity`, it outlasts a replacement of the file."""
    real = os.path.realpath(path)
    return real.casefold() if sys.platform in ("win32", "darwin") else real


def relative_path(path: str, folder: str) -> str:
    try:
        return os.path.relpath(path, folder)
    except ValueError:  # on another drive
        return path


def extension_of(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def operator_error(error: BaseException) -> str:
    """Extract the cause from an operator's error, which may contain a whole traceback."""
    lines = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Location:")]
    return lines[-1].removeprefix("Error: ").rstrip(". ") if lines else type(error).__name__


def _target(destination: str) -> str:
    return os.path.realpath(destination) if os.path.islink(destination) else os.path.abspath(destination)


def _cannot_write(destination: str, cause: str) -> PathpaceError:
    return PathpaceError("cannot_write", f'"{destination}" cannot be written: {cause}. Choose another location.')


# A file's size, modification time and status change time, and a hash of its content; None if there is no file.
# The first three only save reading the file again, so copying, moving, `touch` and `chmod` change nothing.
Stamp = list[Any] | None
Stamps = dict[str, Stamp]


def stamp(path: str, earlier: Stamp = None) -> Stamp:
    """Return the file's stamp. The file is not read if it has not been touched since an `earlier` one."""
    try:
        status = os.stat(path)
        signature = _signature(status)
        if not stat.S_ISREG(status.st_mode):
            return [*signature, _listing_hash(Path(path))]
        return [*signature, content_of(earlier) if earlier and earlier[:-1] == signature else _hash(path, *signature)]
    except OSError:
        return None


def new_stamp(path: Path) -> Stamp:
    """Stamp a file that was just written. An earlier one of its name may have had the same size and times."""
    return [*_signature(path.stat()), _hash.__wrapped__(path)]


def renamed_stamp(path: str, earlier: Stamp) -> Stamp:
    """Stamp a file that was just renamed to `path`, which changes only its last time, without reading it again."""
    with suppress(OSError):
        if earlier and earlier[:2] == (signature := _signature(os.stat(path)))[:2]:
            return [*signature, content_of(earlier)]
    return earlier


def _signature(status: os.stat_result) -> list[int]:
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def content_of(stamp: Stamp) -> str | None:
    return stamp[-1] if stamp else None


def is_unchanged(path: str, earlier: Stamp) -> bool:
    return content_of(stamp(path, earlier)) == content_of(earlier)


@lru_cache(maxsize=4096)  # many shots link to the same library and textures
def _hash(path: str | Path, *signature: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _listing_hash(folder: Path) -> str:
    """Hash the names and sizes in a folder that a .blend refers to, such as a fluid cache with its subfolders."""
    files = sorted(each for pattern in ("*", "*/*") for each in folder.glob(pattern) if each.is_file())
    listing = [(each.relative_to(folder).as_posix(), each.stat().st_size) for each in files]
    return hashlib.sha256(ascii(listing).encode()).hexdigest()
