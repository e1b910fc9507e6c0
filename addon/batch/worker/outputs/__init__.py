"""The formats that a job can write. To add one, write a function and list it in FORMATS.

A format takes the baked moves and the job's options, raises if it cannot represent them, and returns a function
that writes the file. A dry run does everything except call that function.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from .....engine.errors import PathpaceError, listing
from ...files import Writer
from ...jobs.patterns import DATA_SET_EXTENSIONS, extension_of
from . import cameras, pictures, scenes, tables
from .baked import BakedMove
from .options import OutputOptions

Format = Callable[[Sequence[BakedMove], OutputOptions], Writer]

PICTURES: dict[str, Format] = {f".{kind}": partial(pictures.plot, kind) for kind in ("png", "svg", "pdf")}
FORMATS: dict[str, Format] = {
    **scenes.SCENE_FORMATS,
    ".csv": tables.csv_table,
    ".chan": cameras.nuke_chan,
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
