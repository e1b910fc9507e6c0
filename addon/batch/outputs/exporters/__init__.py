"""Blender's exporters, by extension."""

from .caches import ALEMBIC, USD
from .fbx import FBX
from .gltf import GLTF

EXPORTERS = {".glb": GLTF, ".gltf": GLTF, ".fbx": FBX, ".abc": ALEMBIC, ".usd": USD, ".usda": USD, ".usdc": USD}
