"""Reads tracks from files. The command imports this module, so it must not import numpy."""

import os

TRACK_EXTENSIONS = (".gpx", ".csv", ".tum", ".chan")
TRACK_FILE = "track_file"  # added to a job whose path names a file: that file, from the folder of the .blend


def is_track_file(name: object) -> bool:
    return isinstance(name, str) and os.path.splitext(name)[1].lower() in TRACK_EXTENSIONS
