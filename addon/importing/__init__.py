"""Reads tracks from files. The command imports this module, so it must not import numpy."""

import math
import os
from datetime import UTC, datetime

from ...engine.errors import PathpaceError

TRACK_EXTENSIONS = (".gpx", ".csv", ".tum", ".chan")
TRACK_FILE = "track_file"  # added to a job whose path names a file: that file, from the folder of the .blend


def is_track_file(name: object) -> bool:
    return isinstance(name, str) and os.path.splitext(name)[1].lower() in TRACK_EXTENSIONS


def bad_line(file: str, line: int, problem: str) -> PathpaceError:
    return PathpaceError("bad_track", f"{file}, line {line}: {problem}")


def unix_time(moment: datetime | None) -> float:
    """Take a time without a zone as UTC, so that the computer's own daylight saving adds no jump."""
    return math.nan if moment is None else moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
