"""Partial files. Each one's name says which process writes it, so that a later run can tell when it is abandoned."""

import os
import platform
import re
import shutil
import sys
import time
import zlib
from contextlib import suppress
from pathlib import Path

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
# The temporary name that this process gives a file while it is being written. Blender appends its own suffixes.
PARTIAL_NAME = f".pathpace-{_MACHINE}-{os.getpid()}.part"
_ANY_PARTIAL_NAME = re.compile(r"\.pathpace-(?P<machine>[0-9a-f]{8,12})(-(?P<pid>[0-9]{1,9}))?\.part")


def discard(folder: str, partial_name: str) -> None:
    """Remove the files and folders that start with this name, and those that are abandoned."""
    with suppress(OSError):
        for match in filter(None, map(_ANY_PARTIAL_NAME.match, os.listdir(folder))):
            path = Path(folder, match.string)
            with suppress(OSError):
                if match[0] == partial_name or _is_abandoned(path, match["machine"], match["pid"]):
                    shutil.rmtree(path, ignore_errors=True)
                    path.unlink(missing_ok=True)


def _is_abandoned(path: Path, machine: str, pid: str | None) -> bool:
    if machine == _MACHINE and pid:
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
