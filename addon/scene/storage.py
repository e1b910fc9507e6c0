"""The moves that a rider stores: their settings as JSON, and links that follow renamed objects.

These are registered properties, since a library override keeps nothing else. It loses those too if its file is opened
before they are registered, so an override's action holds a backup. The format is in docs/architecture.md.
"""

import json
from collections.abc import Container, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import bpy
from bpy.props import CollectionProperty, PointerProperty, StringProperty
from bpy.types import Collection, Object, PoseBone, PropertyGroup

from ...engine.errors import PathpaceError, shown, suggestion
from ...engine.keys.channel import Owner
from ...engine.settings import SETTINGS, Reference, Settings
from ...engine.settings.kinds import NameOf
from ...engine.settings.records import Records, declarations, store_record
from ...engine.settings.scene_kinds import ObjectOrBone, ObjectOrCollection
from . import actions
from .muted_constraints import MutedConstraint
from .nodes import Node, ObjectResolver
from .versions import FORMAT_VERSION, decoded, migrated_moves

BACKUP = "pathpace_backup"
OVERRIDABLE: Any = {"LIBRARY_OVERRIDABLE"}

HOLDERS: tuple[Any, ...] = (Object, PoseBone)

_TAKE_OBJECTS = {name for name, each in SETTINGS.items() if isinstance(each.kind, ObjectOrBone | Records)}

SettingsDict = dict[str, Any]
Links = list[tuple[str, Any]]  # each stored name, with the object or collection that it means


class PathpaceLink(PropertyGroup):
    key: StringProperty(override=OVERRIDABLE)
    object: PointerProperty(type=Object, override=OVERRIDABLE)
    collection: PointerProperty(type=Collection, override=OVERRIDABLE)


def register() -> None:
    """Register the properties. This is also done on first use, so that scripts need not."""
    if hasattr(Object, "pathpace_moves"):
        return
    if "bl_rna" not in vars(PathpaceLink):
        bpy.utils.register_class(PathpaceLink)
    HOLDERS[0].pathpace_take = StringProperty(options={"HIDDEN"}, override=OVERRIDABLE)  # see takes.py
    for holder in HOLDERS:
        holder.pathpace_moves = StringProperty(options={"HIDDEN"}, override=OVERRIDABLE)
        holder.pathpace_links = CollectionProperty(
            type=PathpaceLink, options={"HIDDEN"}, override=OVERRIDABLE | {"USE_INSERTION"}
        )


def unregister() -> None:
    if "bl_rna" in vars(PathpaceLink):
        for holder in HOLDERS:
            del holder.pathpace_moves, holder.pathpace_links
        del HOLDERS[0].pathpace_take
        bpy.utils.unregister_class(PathpaceLink)


@dataclass(frozen=True, eq=False)
class MoveStore:
    """What one rider stores. The settings name objects as they are called now."""

    rider: Node
    resolver: ObjectResolver
    moves: Mapping[str, SettingsDict]
    owners: Mapping[str, Sequence[Owner]]  # on which each move has keys, apart from the rider
    muted: Sequence[MutedConstraint]
    bone: str | None  # what a bone was called when it was baked
    id: str  # that its records carry. Copies of the rider inherit it. It is empty until a bake gives one
    stored_wheels: Sequence[Reference]  # that its moves named when it was read

    @classmethod
    def of(cls, rider: Node) -> "MoveStore":
        register()
        text, links = _backup(rider) or _properties(rider)
        resolver = ObjectResolver(links)
        data, owners = decoded(text, rider, migrated_moves), {}
        moves = _renamed(data.get("moves", {}), resolver.name_now)
        for name in moves:
            owners[name] = [
                Owner(Reference(resolver.name_now(obj), bone) if obj else None, is_data)
                for obj, bone, is_data in data["owners"].get(name, ())
            ]
        listed = (each["wheels"] for each in moves.values() if "wheels" in each)
        wheels = [wheel.reference for each in listed for wheel in SETTINGS["wheels"].kind.parse(each, "wheels")]
        muted = [MutedConstraint(*each) for each in data.get("muted", ())]
        return cls(rider, resolver, moves, owners, muted, data.get("bone"), data.get("id", ""), wheels)

    def stored(self, given: Mapping[str, Any]) -> SettingsDict:
        """Return a user's settings in their stored form."""
        return store_record(Settings, self._with_collections(Settings, given), "", self.resolver.name_of)

    def _with_collections(self, record: type, given: Any) -> Any:
        """Replace the names of collections where one may be given, in lists too. What is malformed stays as it is."""
        if not isinstance(given, Mapping):
            return given
        found, declared = dict(given), declarations(record)
        for name in filter(declared.get, given):
            if isinstance(kind := declared[name].kind, ObjectOrCollection):
                found[name] = self.resolver.or_collection(given[name])
            elif isinstance(kind, Records) and isinstance(given[name], list | tuple):
                found[name] = [self._with_collections(kind.record, each) for each in given[name]]
        return found

    def named(self, name: str | None) -> list[str]:
        """Return the name of a stored move, or for None those of all. Refuse if there is none."""
        if not self.moves:
            advice = "Bake one first."
            if bones := [node.bone for node in riders([self.rider.object]) if node.bone]:
                advice = f'Name the bone that has them, as in {{"object": ..., "bone": "{bones[0]}"}}.'
            raise PathpaceError("no_such_move", f"{self.rider} has no stored moves. {advice}")
        if name is not None and (not isinstance(name, str) or name not in self.moves):
            advice = suggestion(name, self.moves)
            raise PathpaceError("no_such_move", f"{self.rider} has no move {shown(name)}. {advice}")
        return list(self.moves) if name is None else [name]

    def with_moves(self, moves: Mapping[str, SettingsDict], removed: Container[str] = ()) -> "MoveStore":
        return replace(
            self, moves={name: each for name, each in self.moves.items() if name not in removed} | dict(moves)
        )

    def redirected(self, copies: Mapping[Any, Any]) -> "MoveStore":
        """Return the store with copies in place of the objects and collections that its moves name."""
        blocks = [*self.resolver.objects.items(), *self.resolver.collections.items()]
        resolver = ObjectResolver((name, copies.get(block, block)) for name, block in blocks)
        owners = {
            name: [
                Owner(named and Reference(resolver.name_now(named.object), named.bone), data) for named, data in each
            ]
            for name, each in self.owners.items()
        }
        return replace(self, resolver=resolver, moves=_renamed(self.moves, resolver.name_now), owners=owners)

    def save(self, undo: ExitStack) -> None:
        """Write the rider's properties. `undo` gets a function that restores each old value."""
        used, collections = {}, {}
        _renamed(self.moves, lambda name, many=False: (collections if many else used).setdefault(name, name))
        owners = {
            name: [
                [named and used.setdefault(named.object, named.object), named and named.bone, is_data]
                for named, is_data in each
            ]
            for name in self.moves
            if (each := self.owners.get(name))
        }
        linked = [(name, self.resolver.objects[name]) for name in used if name in self.resolver.objects]
        linked += [(name, self.resolver.collections[name]) for name in collections if name in self.resolver.collections]
        data = {"version": FORMAT_VERSION, "id": self.id, "moves": self.moves, "muted": self.muted}
        wanted = json.dumps(data | {"bone": self.rider.bone, "owners": owners}) if self.moves else "", linked
        if wanted != (present := _properties(self.rider)):
            undo.callback(_write, self.rider, *present)
            _write(self.rider, *wanted)
        backup = wanted if self.moves and self.rider.object.override_library else None
        if backup != (present := _backup(self.rider)):
            undo.callback(_write_backup, self.rider, present)
            _write_backup(self.rider, backup)


def stored_text(rider: Node) -> str:
    """Return the JSON of a rider's moves, or "" if it has none."""
    backup = _backup(rider)
    return backup[0] if backup else rider.struct.pathpace_moves


def _renamed(moves: Mapping[str, SettingsDict], name_of: NameOf) -> dict[str, SettingsDict]:
    """Pass the names of objects in stored moves through `name_of`. A plain name that moves share is passed once."""
    renamed, known = {}, {}
    for name, stored in moves.items():
        if type(stored) is not dict or not stored.keys() <= SETTINGS.keys():
            store_record(Settings, stored, "", name_of)  # raises the error
        renamed[name] = move = stored.copy()
        for setting, value in stored.items():
            if setting not in _TAKE_OBJECTS and not (type(value) is dict and "after" in value):
                continue
            if type(value) is not str:
                move[setting] = SETTINGS[setting].kind.store(value, setting, name_of)
                continue
            if (setting, value) not in known:
                known[setting, value] = SETTINGS[setting].kind.store(value, setting, name_of)
            move[setting] = known[setting, value]
    return renamed


def _properties(rider: Node) -> tuple[str, Links]:
    return rider.struct.pathpace_moves, [
        (link.key, link.object or link.collection) for link in rider.struct.pathpace_links
    ]


def _backup(rider: Node) -> tuple[str, Links] | None:
    """Return the backup on the rider's action, unless the rider's own properties can be trusted."""
    action: Any = actions.action_of(rider.object)
    if action is None or BACKUP not in action or (rider.struct.pathpace_moves and not rider.object.override_library):
        return None
    backup = next((each for each in action[BACKUP] if each["bone"] == (rider.bone or "")), None)
    return backup and (backup["moves"], [(link["key"], link["object"]) for link in backup["links"]])


def _write_backup(rider: Node, backup: tuple[str, Links] | None) -> None:
    if (action := actions.action_of(rider.object)) is None:
        return
    backups = [each.to_dict() for each in action.get(BACKUP, ()) if each["bone"] != (rider.bone or "")]
    if backup is not None:
        links = [{"key": key, "object": obj} for key, obj in backup[1]]
        backups.append({"bone": rider.bone or "", "moves": backup[0], "links": links})
    action[BACKUP] = backups
    if not backups:
        del action[BACKUP]


def _write(rider: Node, text: str, linked: Links) -> None:
    struct, local = rider.struct, rider.object.override_library is None
    links = struct.pathpace_links
    if local:  # an override cannot remove the items that it inherits, so there they are reused
        links.clear()
    while len(links) < len(linked):
        links.add().name = str(len(links))
    for index, link in enumerate(links):
        link.key, block = linked[index] if index < len(linked) else ("", None)
        link.object, link.collection = (None, block) if isinstance(block, Collection) else (block, None)
    struct.pathpace_moves = text
    if local and not text:
        struct.property_unset("pathpace_moves")
        struct.property_unset("pathpace_links")


def riders(objects: Any, rider_id: str = "") -> list[Node]:
    """Return those of these objects and their bones that store moves, or only those with an id."""
    register()
    return [node for obj in objects for node in nodes_of(obj) if (text := stored_text(node)) and rider_id in text]


def nodes_of(obj: Any) -> list[Node]:
    """Return an object and its bones, any of which may store moves."""
    return [Node(obj), *(Node(obj, bone.name) for bone in (obj.pose.bones if obj.pose else ()))]


def panel_of(rider: Node) -> Any:
    """Return the panel's properties of a rider, or None if it has none. Looking into them would create them."""
    struct = rider.struct
    return struct.pathpace if hasattr(type(struct), "pathpace") and struct.is_property_set("pathpace") else None
