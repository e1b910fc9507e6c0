"""Parents and children. `Object.children` goes through all objects on each call, so a batch shares one map of them."""

from collections.abc import Iterable, Iterator

import bpy

from ..scene.nodes import AnyObject
from . import sharing


def children_of(obj: AnyObject) -> list[AnyObject]:
    return sharing.reading(_children, _children, lambda _: ()).get(obj, [])


def with_descendants(objects: Iterable[AnyObject]) -> list[AnyObject]:
    """Return the objects, and then all that is parented to them, nearest first."""
    found, children = list(objects), sharing.reading(_children, _children, lambda _: ())
    for obj in found:  # the list grows meanwhile
        found += children.get(obj, [])
    return list(dict.fromkeys(found))


def common_ancestor(first: AnyObject | None, *others: AnyObject | None) -> AnyObject | None:
    """Return the nearest object that is or carries each of these."""
    shared = set(lineage(first)).intersection(*map(lineage, others))
    return next((each for each in lineage(first) if each in shared), None)


def lineage(obj: AnyObject | None) -> Iterator[AnyObject]:
    """Yield an object, its parent, and so on."""
    while obj is not None:
        yield obj
        obj = obj.parent


def _children() -> dict[AnyObject, list[AnyObject]]:
    found = {}
    for obj in bpy.data.objects:
        if (parent := obj.parent) is not None:
            found.setdefault(parent, []).append(obj)
    return found
