"""The formats that hold a scene: the .blend itself, and what Blender's exporters make of it."""

from collections.abc import Sequence
from functools import partial

from ....files import Writer
from ...blendfiles import save_blend
from ..baked import BakedMove
from ..options import OutputOptions
from .caches import ALEMBIC, USD
from .exporting import export
from .fbx import FBX
from .gltf import GLTF

EXPORTERS = {".glb": GLTF, ".gltf": GLTF, ".fbx": FBX, ".abc": ALEMBIC, ".usd": USD, ".usda": USD, ".usdc": USD}


def blend(moves: Sequence[BakedMove], options: OutputOptions) -> Writer:
    """Save the whole file. `only_moves` is ignored, since the output may replace the user's only copy."""
    return save_blend


SCENE_FORMATS = {".blend": blend} | {
    extension: partial(export, exporter, extension) for extension, exporter in EXPORTERS.items()
}
