"""The bulk data that shapes an object, for the fingerprint: its mesh, its weights, and the images that it reads."""

import zlib
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

import bmesh
import bpy
import numpy as np

from ...engine.numerics.arrays import Array

_TOPOLOGY = ("position", ".corner_vert")
_FIELDS = ("vector", "color", "value")  # an attribute's items have one of these
_TYPES = {"FLOAT": np.float32, "INT": np.int32, "BOOLEAN": np.bool_}


def attribute_values(attribute: Any) -> Array:
    """Return a non-empty attribute of any numeric type, as (n,) or (n, width)."""
    items = attribute.data
    properties = items[0].bl_rna.properties
    field = properties[next(name for name in _FIELDS if name in properties)]
    values = np.empty(len(items) * max(field.array_length, 1), _TYPES[field.type])
    items.foreach_get(field.identifier, values)
    return values.reshape(len(items), -1) if field.array_length else values


def faces_key(mesh: Any) -> tuple[Any, ...]:
    """Return a cache's key for the faces of a mesh. Its edges tell where each face ends, and are quicker to read."""
    attributes, corners = mesh.attributes, len(mesh.loops)
    sizes = {".corner_vert": corners, ".corner_edge": corners, ".edge_verts": 2 * len(mesh.edges)}
    values, sums = np.empty(max(*sizes.values(), count := 3 * len(mesh.vertices)), np.int32), []
    for name, size in sizes.items():  # into one buffer, since fresh memory takes longer than the copy
        attributes[name].data.foreach_get("value", values[:size])
        sums.append(zlib.crc32(values[:size].data))
    attributes["position"].data.foreach_get("vector", positions := values[:count].view(np.float32))
    return positions.tobytes(), *sums


def mesh_digest(obj: Any) -> list[Any]:
    """The same in Edit Mode. Weights and other attributes count only where a modifier or shape key may read them."""
    in_full = bool(obj.modifiers or obj.data.shape_keys)
    if not obj.data.is_editmode:
        return list(_mesh_parts(obj.data, in_full, obj.vertex_groups.keys()))
    scratch: Any = bpy.data.temp_data()  # a mesh in the file itself would count as an edit
    with scratch as data:
        edited = bmesh.from_edit_mesh(obj.data).copy()
        edited.to_mesh(mesh := data.meshes.new(""))
        edited.free()
        return list(_mesh_parts(mesh, in_full, obj.vertex_groups.keys()))


def _mesh_parts(mesh: Any, in_full: bool, groups: list[str]) -> Iterator[Any]:
    yield len(mesh.edges), len(mesh.polygons)
    for name in sorted(mesh.attributes.keys()):
        found = mesh.attributes[name]
        counts = name in _TOPOLOGY or (in_full and not name.startswith(".") and found.data_type != "STRING")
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
