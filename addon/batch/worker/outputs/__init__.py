"""The formats that a job can write. A new one is a function, and its line in FORMATS.

A format takes the baked moves, refuses what it cannot hold, and returns what writes the file. A dry run does all but
call that.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from .....engine.errors import PathpaceError, listing
from ...files import Writer
from . import cameras, pictures, scenes, tables
from .baked import Baked

Format = Callable[[Sequence[Baked]], Writer]

PICTURES: dict[str, Format] = {f".{kind}": partial(pictures.plot, kind) for kind in ("png", "svg", "pdf")}
FORMATS: dict[str, Format] = {
    ".blend": scenes.blend,
    ".glb": partial(scenes.gltf, "GLB", ".glb"),
    ".gltf": partial(scenes.gltf, "GLTF_EMBEDDED", ".gltf"),
    ".fbx": scenes.fbx,
    ".csv": tables.csv_table,
    ".chan": cameras.nuke_chan,
    ".json": cameras.nerf_transforms,
    **PICTURES,
}


def format_of(destination: str, choices: Mapping[str, Format]) -> Format:
    extension = os.path.splitext(destination)[1].lower()
    if extension not in choices:
        raise PathpaceError(
            "unknown_format", f'"{destination}" names no format. It must end in {listing(choices, "or")}.'
        )
    return choices[extension]
