"""The formats that a job can write. To add one, write a function and list it in FORMATS.

A format takes the baked moves and the job's options, raises if it cannot represent them, and returns a function
that writes the file. A dry run does everything except call that function.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from ....engine.errors import PathpaceError, listing
from ...movies import Movie
from ..files import Writer, extension_of
from ..jobs import OutputOptions
from ..jobs.patterns import DATA_SET_EXTENSIONS, MOVIE_EXTENSION
from ..worker.blendfiles import save_blend, working_in
from ..worker.devices import use_preferred_devices
from . import plots, tables
from .baked_move import BakedMove
from .captures import SetFormat
from .data_set_formats import Colmap, Nerf, Tum
from .euroc import Euroc
from .exports import EXPORTERS, export


def blend(moves: Sequence[BakedMove], options: OutputOptions) -> Writer:
    """Save the whole file. `only_moves` is ignored, since the output may replace the user's only copy."""
    return partial(save_blend, scenes=[move.scene for move in moves])


def mp4(moves: Sequence[BakedMove], options: OutputOptions) -> Writer:
    """Look through a rider that is a camera. Of several, the scene's own camera comes first."""
    scene = moves[0].scene
    cameras = [move.rider.object for move in moves if move.scene == scene and move.rider.object.type == "CAMERA"]
    movie = Movie(scene, cameras[0] if cameras and scene.camera not in cameras else scene.camera, options.render)

    def write(path: Path) -> None:
        if options.render:
            use_preferred_devices(scene)
        with working_in(scene):
            for _ in movie.render(path):
                pass

    return write


Format = Callable[[Sequence[BakedMove], OutputOptions], Writer]

PICTURES: dict[str, Format] = {f".{kind}": partial(plots.plot, kind) for kind in ("png", "svg", "pdf")}
FORMATS: dict[str, Format] = {
    ".blend": blend,
    **{extension: partial(export, exporter, extension) for extension, exporter in EXPORTERS.items()},
    ".csv": tables.csv_table,
    ".chan": tables.nuke_chan,
    MOVIE_EXTENSION: mp4,
    **PICTURES,
}
SET_FORMATS: dict[str, type[SetFormat]] = {"nerf": Nerf, "colmap": Colmap, "tum": Tum, "euroc": Euroc}


def format_of(destination: str, choices: Mapping[str, Format]) -> Format:
    extension = extension_of(destination)
    if extension not in choices:
        advice = f"It must end in {listing(choices, 'or')}."
        if choices is FORMATS:
            advice += f" For a data set, end it in {listing(DATA_SET_EXTENSIONS, 'or')}, or give a format."
        raise PathpaceError("unknown_format", f'"{destination}" has no known format. {advice}')
    return choices[extension]


def data_set_at(output: str, options: OutputOptions) -> SetFormat | None:
    """Return an empty data set, or None for any other output. An extension wins over the job's `format`."""
    extension = extension_of(output)
    format = DATA_SET_EXTENSIONS.get(extension, None if extension in FORMATS else options.format)
    return SET_FORMATS[format](output, options) if format else None
