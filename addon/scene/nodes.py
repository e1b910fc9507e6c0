"""Objects and bones, found from what a user calls them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import bpy
from bpy.types import Collection, Object, PoseBone

from ...engine.errors import PathpaceError, shown, suggestion
from ...engine.settings import Reference
from ...engine.settings.places import CollectionReference
from ...engine.settings.scene_kinds import ObjectOrBone
from . import world

# The stubs give an object's data as a union of every kind, and lack registered properties, so they cannot check it.
AnyObject = Any


class Node(NamedTuple):
    """Something that has a transform: an object, or one of its bones."""

    object: AnyObject
    bone: str | None = None

    @property
    def struct(self) -> Any:
        return self.object if self.bone is None else self.object.pose.bones[self.bone]

    @property
    def prefix(self) -> str:
        """The start of its data paths."""
        return "" if self.bone is None else f'pose.bones["{bpy.utils.escape_identifier(self.bone)}"].'

    @property
    def scale(self) -> tuple[float, ...]:
        """Its own, with an object's delta scale."""
        return tuple(self.struct.scale if self.bone else self.struct.scale * self.struct.delta_scale)

    def data_path(self, own: str) -> str:
        """Return the path from its object to one of its own properties, which may be a custom one."""
        return (self.prefix.rstrip(".") if own.startswith("[") else self.prefix) + own

    def __str__(self) -> str:
        return str(Reference(self.object.name, self.bone))


class ObjectResolver:
    """Maps between objects and the names that moves store. `links` finds those that were renamed since."""

    def __init__(self, links: Iterable[tuple[str, Any]] = ()) -> None:
        self._links = {(name, isinstance(block, Collection)): block for name, block in links if block is not None}
        self.objects: dict[str, AnyObject] = {}
        self.collections: dict[str, Any] = {}

    def name_of(self, value: Any, is_collection: bool = False) -> Any:
        """Return the name to store for an object or collection. Any other value is left for its setting to refuse."""
        if is_collection:
            found = bpy.data.collections.get(value) if isinstance(value, str) and value.isprintable() else value
            if not isinstance(found, Collection):
                return value
            if found.is_embedded_data:
                raise PathpaceError("bad_value", "The scene's own collection cannot be used. Give one that is in it.")
            self.collections[found.name] = found
            return found.name
        if isinstance(value, Collection):
            return {"collection": self.name_of(value, True)}
        if isinstance(value, PoseBone):
            return {"object": self.name_of(value.id_data), "bone": value.name}
        if isinstance(value, str) and (found := _by_name(value)) is not None:
            value = found
        if not isinstance(value, Object):
            return value
        try:
            # A linked object may share its name with a local one.
            name = value.name if value.library is None or _by_name(value.name) == value else value.name_full
        except ReferenceError:
            raise PathpaceError("no_such_object", "An object that was given has been deleted. Give another.") from None
        self.objects[name] = value
        return name

    def name_now(self, stored: Any, is_collection: bool = False) -> Any:
        linked = self._links.get((stored, is_collection), stored) if isinstance(stored, str) else stored
        return self.name_of(linked, is_collection)

    def or_collection(self, value: Any) -> Any:
        """Return the collection that a text names, unless an object has that name. Any other value stays as it is."""
        if isinstance(value, Mapping) and "orbit" in value:
            return {**value, "orbit": self.or_collection(value["orbit"])}
        names_one = isinstance(value, str) and _by_name(value) is None and self.name_of(value, True) in self.collections
        return self.collections[str(value)] if names_one else value

    def members(self, reference: CollectionReference) -> list[AnyObject]:
        """Return the objects in a collection and its children, in the natural order of their names."""
        if (name := self.name_of(reference.collection, True)) not in self.collections:
            advice = suggestion(name, bpy.data.collections.keys())
            raise PathpaceError("no_such_object", f"There is no collection {shown(name)}. {advice}")
        return sorted(self.collections[name].all_objects, key=lambda obj: natural_order(obj.name))

    def node(self, reference: Reference, role: str) -> Node:
        if reference.object not in self.objects:
            self.name_of(reference.object)
        found = self.objects.get(reference.object)
        if found is None:
            hint = (
                'A place is a distance, a percentage such as "25%", "point 3", or an object. '
                if role == "place"
                else ""
            )
            advice = suggestion(reference.object, bpy.data.objects.keys())
            raise PathpaceError(
                "no_such_object", f"There is no object {shown(reference.object)} for the {role}. {hint}{advice}"
            )
        if reference.bone is not None:
            if found.type != "ARMATURE":
                raise PathpaceError(
                    "no_such_bone", f'"{found.name}" is not an armature, so it has no bones. Leave the bone out.'
                )
            if found.pose is None or reference.bone not in found.pose.bones:
                _build_pose(found)
            if found.pose is None or reference.bone not in found.pose.bones:
                advice = suggestion(reference.bone, found.data.bones.keys())
                raise PathpaceError("no_such_bone", f'"{found.name}" has no bone "{reference.bone}". {advice}')
        return Node(found, reference.bone)


def find(value: Any, role: str) -> Node:
    """Find a node from an object, a name, a pose bone or {"object": ..., "bone": ...}."""
    if isinstance(value, Node):
        return value
    resolver, kind = ObjectResolver(), ObjectOrBone(role)
    return resolver.node(kind.parse(kind.store(value, role, resolver.name_of), f"The {role}"), role)


def natural_order(name: str) -> tuple[list[Any], str]:
    """Compare runs of digits as numbers, so that "View 2" comes before "View 10"."""
    parts = re.split("([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def _by_name(name: str) -> AnyObject | None:
    objects = bpy.data.objects
    if not name.isprintable():
        return next((each for each in objects if each.name == name), None)
    found = objects.get((name, None)) or objects.get(name)
    return found or next((each for each in objects if each.name_full == name), None)


def _build_pose(armature: AnyObject) -> None:
    """An armature that a script has just made has no pose bones until its scene is evaluated."""
    if armature.mode == "EDIT":
        armature.update_from_editmode()
    world.context().view_layer.update()
