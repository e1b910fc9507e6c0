"""What the data sets hold. Each format is a module with a `capture` and a `files` function, listed in FORMATS."""

from collections.abc import Sequence

from ......engine.errors import PathpaceError
from ..baked import Baked
from ..options import Options
from . import colmap, euroc, nerf, tum
from .take import Take

__all__ = ["FORMATS", "Take", "capture", "files"]

FORMATS = {"nerf": nerf, "colmap": colmap, "tum": tum, "euroc": euroc}


def capture(format: str, moves: Sequence[Baked], options: Options, label: str, image_extension: str) -> Take:
    """Read moves that are baked in the open file, or raise if the format cannot hold them.

    `label` is "" in a set of one take. Otherwise it keeps the names of this take's images apart from the others'.
    """
    return FORMATS[format].capture(moves, options, label, image_extension)


def files(format: str, takes: Sequence[Take], options: Options, index_name: str) -> dict[str, bytes]:
    """Return all of a set but its images, by paths from its folder. The last file makes the set look complete.

    `index_name` is the name of the main file of nerf and tum. The takes' .blend must still be open.
    """
    contents = FORMATS[format].files(takes, options, index_name)
    owners: dict[str, Take] = {}
    for take in takes:
        for _, name in take.images:
            if (owner := owners.setdefault(name, take)) is not take and owner.label != take.label:
                raise PathpaceError(
                    "output_conflict", f'"{owner.label}" and "{take.label}" would share the image {name}. Rename one.'
                )
    return contents
