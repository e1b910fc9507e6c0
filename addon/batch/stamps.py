"""Stamps, which tell whether a file's content has changed. Copying, moving, `touch` and `chmod` change nothing."""

import hashlib
import os
import stat
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

# A file's size, modification time and status change time, and a hash of its content; None if there is no file.
# The first three only save reading the file again.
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
