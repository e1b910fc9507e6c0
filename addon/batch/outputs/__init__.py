"""The formats that a job can write. To add one, write a function and list it in FORMATS.

A format takes the baked moves and the job's options, raises if it cannot represent them, and returns a function
that writes the file. A dry run does everything except call that function.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from ....engine.errors import PathpaceError, listing
from ..files import Writer
from ..jobs.job import OutputOptions
from ..jobs.patterns import DATA_SET_EXTENSIONS, MOVIE_EXTENSION, extension_of
from ..worker.blendfiles import save_blend
from . import movie, plots, tables
from .baked_move import BakedMove
from .exporters import EXPORTERS
from .exports import export


def blend(moves: Sequence[BakedMove], options: OutputOptions) -> Writer:
    """Save the whole file. `only_moves` is ignored, since the output may replace the user's only copy."""
    return partial(save_blend, scenes=[move.scene for move in moves])


Format = Callable[[Sequence[BakedMove], OutputOptions], Writer]

PICTURES: dict[str, Format] = {f".{kind}": partial(plots.plot, kind) for kind in ("png", "svg", "pdf")}
FORMATS: dict[str, Format] = {
    ".blend": blend,
    **{extension: partial(export, exporter, extension) for extension, exporter in EXPORTERS.items()},
    ".csv": tables.csv_table,
    ".chan": tables.nuke_chan,
    MOVIE_EXTENSION: movie.mp4,
    **PICTURES,
}


def format_of(destination: str, choices: Mapping[str, Format]) -> Format:
    extension = extension_of(destination)
    if extension not in choices:
        advice = f"It must end in {listing(choices, 'or')}."
        if choices is FORMATS:
            advice += f" For a data set, end it in {listing(DATA_SET_EXTENSIONS, 'or')}, or give a format."
        raise PathpaceError("unknown_format", f'"{destination}" has no known format. {advice}')
    return choices[extension]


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
