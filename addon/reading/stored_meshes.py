"""Most of a set is meshes that nothing modifies or moves. They are read all at once, and no scene is evaluated."""

import hashlib
from collections.abc import Iterable
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..scene.dependencies import FACE_PATHS, is_animated, is_placed_by_properties
from ..scene.nodes import AnyObject
from .geometry_digest import FacesKey, as_edited
from .hierarchy import lineage

_VECTORS = ("location", "rotation_euler", "rotation_quaternion", "scale")
_vectors_of = attrgetter(*_VECTORS, *(f"delta_{name}" for name in _VECTORS), "rotation_axis_angle")


def stored_lineage(obj: AnyObject) -> list[AnyObject]:
    """Return a mesh object and its ancestors if their stored properties alone give its faces, and otherwise nothing."""
    if obj.type != "MESH" or obj.modifiers or (mesh := obj.data).shape_keys or mesh.animation_data:
        return []
    for each in (objects := list(lineage(obj))):
        faces_change = each.animation_data and is_animated(each, FACE_PATHS)
        if faces_change or each.instance_type != "NONE" or not is_placed_by_properties(each):
            return []
    return objects


class StoredMeshes(NamedTuple):
    faces: list[FacesKey]  # of each lineage's first object
    digest: bytes  # of those, and of the properties that place them. A matrix's rounding would differ between machines

    @classmethod
    def of(cls, lineages: Iterable[list[AnyObject]]) -> "StoredMeshes":
        faces, keys, numbers, parts, values = [], dict[Any, FacesKey](), dict[AnyObject, int](), [], []
        for objects in lineages:
            mesh = objects[0].data
            faces.append(keys.get(mesh) or keys.setdefault(mesh, as_edited(mesh, FacesKey.of)))
            parts.append((faces[-1].sums, *[numbers.setdefault(obj, len(numbers)) for obj in objects]))
        for obj in numbers:
            parts.append(obj.rotation_mode)
            values += [each[:] for each in (*_vectors_of(obj), *(obj.matrix_parent_inverse[:] if obj.parent else ()))]
        content = repr(parts).encode() + np.fromiter(chain.from_iterable(values), np.float32).tobytes()
        return cls(faces, hashlib.blake2b(content).digest())
