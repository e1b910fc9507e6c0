"""The bulk data that shapes an object, for the fingerprint: its mesh, its weights, and the images that it reads."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import bmesh
import bpy
import numpy as np

from ...engine.numerics.arrays import Array

Value = TypeVar("Value")

_FIELDS = ("vector", "color", "value")  # an attribute's items have one of these
_TYPES = {"FLOAT": np.float32, "INT": np.int32, "BOOLEAN": np.bool_}


def attribute_values(attribute: Any) -> Array:
    """Return a non-empty attribute of any numeric type, as (n,) or (n, width)."""
    items = attribute.data
    properties = items[0].bl_rna.properties
    found = properties[next(name for name in _FIELDS if name in properties)]
    values = np.empty(len(items) * max(found.array_length, 1), _TYPES[found.type])
    items.foreach_get(found.identifier, values)
    return values.reshape(len(items), -1) if found.array_length else values


@dataclass(frozen=True, slots=True)
class FacesKey:
    """The faces of a mesh, as a cache's key."""

    sums: tuple[int, ...]  # its numbers of corners, faces and edges, and checksums of its vertices and topology
    positions: bytes = field(hash=False)

    @classmethod
    def of(cls, mesh: Any) -> "FacesKey":
        # Blender copies an array at once only into one of its own type, and is otherwise 30 times slower.
        positions = np.empty(3 * len(mesh.vertices), np.float32)
        corners, starts = np.empty(len(mesh.loops), np.int32), np.empty(len(mesh.polygons), np.uint32)
        if len(positions):
            mesh.attributes["position"].data.foreach_get("vector", positions)
        if len(corners):
            mesh.attributes[".corner_vert"].data.foreach_get("value", corners)
            mesh.polygons.foreach_get("loop_start", starts)
        sums = map(zlib.crc32, (positions.data, corners.data, starts.data))
        return cls((len(corners), len(starts), len(mesh.edges), *sums), positions.tobytes())

    @property
    def triangle_count(self) -> int:
        return self.sums[0] - 2 * self.sums[1]

    @property
    def is_closed(self) -> bool:
        """In a closed mesh, each edge has two faces."""
        return self.sums[0] == 2 * self.sums[2]


def as_edited(mesh: Any, read: Callable[[Any], Value]) -> Value:
    """Read a mesh as it would be on leaving Edit Mode."""
    if not mesh.is_editmode:
        return read(mesh)
    scratch: Any = bpy.data.temp_data()  # a mesh in the file itself would count as an edit
    with scratch as data:
        edited = bmesh.from_edit_mesh(mesh).copy()
        edited.to_mesh(copy := data.meshes.new(""))
        edited.free()
        return read(copy)


def mesh_digest(obj: Any) -> list[Any]:
    """Weights and other attributes count only where a modifier or shape key may read them."""
    in_full = bool(obj.modifiers or obj.data.shape_keys)
    return as_edited(obj.data, lambda mesh: list(_mesh_parts(mesh, in_full, obj.vertex_groups.keys())))


def _mesh_parts(mesh: Any, in_full: bool, groups: list[str]) -> Iterator[Any]:
    yield FacesKey.of(mesh).sums
    for name in sorted(mesh.attributes.keys()) if in_full else ():
        found = mesh.attributes[name]
        counts = name != "position" and not name.startswith(".") and found.data_type != "STRING"
        # Edit Mode adds and drops layers that hold only zeros.
        if counts and len(found.data) and (values := attribute_values(found)).any():
            yield name, zlib.crc32(values.data)
    if in_full and groups:
        # Blender has no way to read all weights at once.
        weights = ((n, each.group, each.weight) for n, at in enumerate(mesh.vertices) for each in at.groups.values())
        yield groups, zlib.crc32(np.fromiter(chain.from_iterable(weights), float).data)


def image_digest(image: Any) -> Any:
    """Pixels are slow to read, so what they were loaded or generated from stands for them until they are painted."""
    if image.is_dirty:
        pixels = np.empty(len(image.pixels), np.float32)
        image.pixels.foreach_get(pixels)
        return zlib.crc32(pixels.data)
    if image.packed_file:
        return zlib.crc32(image.packed_file.data)
    if image.source == "GENERATED":
        return image.generated_type, image.generated_color[:], image.generated_width, image.generated_height
    path = Path(bpy.path.abspath(image.filepath, library=image.library))
    try:
        return _file_digest(path, path.stat().st_mtime_ns) if image.source == "FILE" else path.name
    except OSError:
        return None


@lru_cache(64)
def _file_digest(path: Path, _modified: int) -> int:
    return zlib.crc32(path.read_bytes())
