"""What the data sets hold. Each format is a module with a `capture` and a `files` function, listed in FORMATS."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ......engine.errors import PathpaceError
from ..baked import BakedMove
from ..options import OutputOptions
from . import colmap, euroc, nerf, tum
from .take import Capture

__all__ = ["FORMATS", "Capture", "capture_moves", "data_set_files"]


class DataSetFormat(NamedTuple):
    capture: Callable[[Sequence[BakedMove], OutputOptions, str, str], Capture]
    files: Callable[[Sequence[Capture], OutputOptions, str], dict[str, bytes]]


FORMATS = {
    "nerf": DataSetFormat(nerf.capture_nerf, nerf.nerf_files),
    "colmap": DataSetFormat(colmap.capture_colmap, colmap.colmap_files),
    "tum": DataSetFormat(tum.capture_tum, tum.tum_files),
    "euroc": DataSetFormat(euroc.capture_euroc, euroc.euroc_files),
}


def capture_moves(
    format: str, moves: Sequence[BakedMove], options: OutputOptions, label: str, image_extension: str
) -> Capture:
    """Read moves that are baked in the open file, or raise if the format cannot hold them.

    `label` is "" in a set of one capture. Otherwise it keeps the names of this capture's images apart from the others'.
    """
    return FORMATS[format].capture(moves, options, label, image_extension)


def data_set_files(
    format: str, captures: Sequence[Capture], options: OutputOptions, index_name: str
) -> dict[str, bytes]:
    """Return all of a set but its images, by paths from its folder. The last file makes the set look complete.

    `index_name` is the name of the main file of nerf and tum. The captures' .blend must still be open.
    """
    contents = FORMATS[format].files(captures, options, index_name)
    owners: dict[str, Capture] = {}
    for capture in captures:
        for _, name in capture.images:
            if (owner := owners.setdefault(name, capture)) is not capture and owner.label != capture.label:
                raise PathpaceError(
                    "output_conflict",
                    f'"{owner.label}" and "{capture.label}" would share the image {name}. Rename one.',
                )
    return contents
