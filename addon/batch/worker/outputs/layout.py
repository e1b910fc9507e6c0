"""Which outputs are data sets, and where their files go."""

import os
from dataclasses import dataclass

from ...jobs.patterns import DATA_SET_EXTENSIONS, extension_of
from . import FORMATS


@dataclass(frozen=True)
class DataSetLayout:
    format: str
    folder: str
    name: str  # of the main file in the folder, or "." if there is none


def layout_of(output: str, format: str | None) -> DataSetLayout | None:
    """Return the layout of a data set, or None for any other output. An extension wins over the job's `format`."""
    extension = extension_of(output)
    format = DATA_SET_EXTENSIONS.get(extension, None if extension in FORMATS else format)
    if format is None:
        return None
    if format in ("colmap", "euroc"):
        return DataSetLayout(format, output, ".")
    if format == "nerf" and extension != ".json":
        return DataSetLayout(format, output, "transforms.json")
    return DataSetLayout(format, *os.path.split(output))
