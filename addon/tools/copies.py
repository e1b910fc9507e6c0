"""Copies a rider with all that its moves are made of, or only a view or curve that it shares with another."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import bpy
from bpy.types import ID, Collection, Object

from ...engine.settings import Reference
from ...engine.settings.rules import parse_unchecked
from ..reading.context import VIEW_TYPES
from ..scene import actions, world
from ..scene.nodes import AnyObject, Node, natural_order
from ..scene.ownership import is_foreign_part, label_of, new_id
from ..scene.storage import BACKUP, MoveStore, nodes_of, panel_of, riders, stored_text
from ..scene.stored_records import read_records, set_records

Copies = dict[Any, Any]  # data-blocks, by their originals

_PATH_FIELDS = ("path", "path_collection", "view")  # of the panel's drafts, which may not be baked yet
_SKIPPED = ("rna_type", "original", "override_library", "pathpace_links", "particles", "child_particles")
_INVERSES = ("matrix_parent_inverse", "matrix_inverse")  # Blender resets these when a parent or a hook is set
_SUFFIX = re.compile(r"( T| Take )[0-9]+(\.[0-9]+)?$")


def path_blocks(obj: AnyObject) -> list[Any]:
    """Return the curves, hooks, views and collections of views that the moves of an object and its bones use."""
    found = []
    for store in map(MoveStore.of, riders([obj])):
        for settings in map(parse_unchecked, store.moves.values()):
            named: list[Any] = [each for role, each in settings.source.references() if role != "target"]
            named += [each.view for each in (*settings.views, *settings.looks) if each.view]
            objects, collections = store.resolver.objects, store.resolver.collections
            found += [
                objects.get(n.object) if isinstance(n, Reference) else collections.get(n.collection) for n in named
            ]
    for panel in filter(None, map(panel_of, nodes_of(obj))):
        found += [block for _, name, block in _pointers(panel, set()) if name in _PATH_FIELDS]
    for block in found:  # the list grows meanwhile
        if isinstance(block, Collection):
            found += [each for each in block.all_objects if each.type in VIEW_TYPES]
        elif block is not None:
            found += [m.object for m in block.modifiers if m.type == "HOOK" and m.object and m.object.type == "EMPTY"]
    # Another rider is a shot of its own, and a deleted object stays deleted.
    blocks = filter(None, dict.fromkeys(found))
    return [each for each in blocks if isinstance(each, Collection) or (each.users_collection and not riders([each]))]


def with_belongings(family: Iterable[AnyObject]) -> list[Any]:
    """Return these objects, with their wheels and their `path_blocks`."""
    found = list(family)
    for store in map(MoveStore.of, riders(found)):
        wheels = (each for each in store.stored_wheels if not is_foreign_part(store, each))
        found += [store.resolver.objects[each.object] for each in wheels]
    return list(dict.fromkeys([*found, *(block for obj in found for block in path_blocks(obj))]))


def copy_blocks(blocks: Iterable[Any], names: Mapping[Any, str], suffix: str, undo: ExitStack) -> Copies:
    """Copy objects and collections, with their data and actions. The copies point to each other, and are not linked."""
    copies: Copies = {}
    undo.callback(lambda: bpy.data.batch_remove(list(copies.values())))

    def copy_of(block: Any) -> Any:
        if block not in copies:
            copy: Any = bpy.data.collections.new("") if isinstance(block, Collection) else block.copy()
            copy = copies[block] = copy.make_local() if copy.override_library else copy
            copy.name, copy.use_fake_user = names.get(block) or without_suffix(block.name) + suffix, False
            if isinstance(block, Object) and block.data is not None:
                copy.data = copy_of(block.data)
            for owner in _animated(copy):
                for each in (owner.animation_data, *actions.strips(owner)):
                    actions.assign_action(each, each.action and copy_of(each.action))
        return copies[block]

    for block in blocks:
        copy_of(block)
    for block, copy in copies.items():
        if isinstance(block, Collection):
            _fill(copy, [copies[each] for each in in_path_order(block) if each in copies])
        # Of meshes and curves only the drivers can point to an object, and their points would take long to go through.
        whole = isinstance(copy, Object | bpy.types.Camera)
        for each in [copy] if whole else [owner.animation_data for owner in _animated(copy)]:
            _redirect(each, copies)
    return copies


def _animated(block: Any) -> list[Any]:
    """Return those of a data-block and its shape keys that have animation data."""
    return [each for each in (block, getattr(block, "shape_keys", None)) if getattr(each, "animation_data", None)]


def without_suffix(name: str) -> str:
    return _SUFFIX.sub("", name)


def link_copies(copies: Copies, family: Iterable[AnyObject], home: str, scene: Any, undo: ExitStack) -> None:
    """Link a family's copies beside their originals. The rest go into `home`, which is no other rider's path."""
    for obj in family:
        for collection in [each for each in obj.users_collection if _takes_objects(each)] or [scene.collection]:
            collection.objects.link(copies[obj])
    for copy in copies.values():
        if isinstance(copy, Collection):
            scene.collection.children.link(copy)
        elif isinstance(copy, Object) and not copy.users_collection:
            if home not in scene.collection.children:
                scene.collection.children.link(made := bpy.data.collections.new(home))
                undo.callback(bpy.data.collections.remove, made)
                home = made.name
            scene.collection.children[home].objects.link(copy)


def give_moves(copies: Copies, undo: ExitStack) -> None:
    """Make the copied moves and keys those of the copies alone, under ids of their own."""
    stores = [MoveStore.of(each) for each in riders(each for each in copies if isinstance(each, Object))]
    nodes = {store: Node(copies[store.rider.object], store.rider.bone) for store in stores}
    ids = {store.id: new_id(node, [store.id]) for store, node in nodes.items() if store.id}
    labels = {label_of(store.rider): label_of(node) for store, node in nodes.items()}
    objects = {block.name: copy.name for block, copy in copies.items() if isinstance(block, Object)}
    copied = {block.name_full: copy for block, copy in copies.items() if isinstance(block, bpy.types.Action)}
    for action in copied.values():
        action.pop(BACKUP, None)
        records = {}
        for key, record in read_records(action, action.name).items():
            moves = tuple(
                replace(m, rider_id=ids.get(m.rider_id, m.rider_id), rider_name=labels.get(m.rider_name, m.rider_name))
                for m in record.moves
            )
            former = record.before.get("action")  # Clear assigns it again, so it must not be the original's
            before = {**record.before, "action": copied.get(former, action).name} if former else record.before
            owner, origin = objects.get(record.owner, record.owner), f"{action.name} {action.session_uid}"
            records[key] = replace(record, moves=moves, before=before, owner=owner, action=action.name, origin=origin)
        set_records(action, records)
    for store, node in nodes.items():
        _save(replace(store.redirected(copies), rider=node, id=ids.get(store.id, "")), stored_text(store.rider), undo)


def unshared(rider: Node, block: Any) -> Any:
    """Return a view, curve or collection of views that is about to change. If it is shared, the rider gets a copy."""
    obj, scene = rider.object, world.scene_of(rider.object)
    holders = (each for each in bpy.data.objects if each != obj and each.users_collection)
    if block is None or not any(block in path_blocks(each) for each in holders):
        return block
    collections = (each for each in path_blocks(obj) if isinstance(each, Collection))
    holder = next((each for each in collections if block in each.all_objects[:]), block)
    blocks = [holder, *(each for each in getattr(holder, "all_objects", ()) if each.type in VIEW_TYPES)]
    with ExitStack() as undo:
        copies = copy_blocks(blocks, {}, "", undo)
        link_copies(copies, (), f"{obj.name} Views", scene, undo)
        for store in map(MoveStore.of, riders([obj])):
            _save(store.redirected(copies), stored_text(store.rider), undo)
        for node in nodes_of(obj):
            _redirect(panel_of(node), copies)
        undo.pop_all()
    world.context().view_layer.update()
    return copies[block]


def _save(store: MoveStore, former_text: str, undo: ExitStack) -> None:
    """Save a store in which only names have changed, so that the panel keeps the edits that are not baked yet."""
    store.save(undo)
    if (panel := panel_of(store.rider)) and panel.synced == former_text:
        panel.synced = stored_text(store.rider)


def _takes_objects(collection: Any) -> bool:
    return collection.is_editable and collection.override_library is None


def in_path_order(collection: Any) -> list[AnyObject]:
    """Return a collection's objects in the order in which a path passes through them."""
    return sorted(collection.all_objects, key=lambda obj: natural_order(obj.name))


def _fill(collection: Any, views: list[AnyObject]) -> None:
    """Put views into a collection. Their names give their order, so they are numbered if that would change."""
    for view in views:
        collection.objects.link(view)
    if in_path_order(collection) != views:
        for number, view in enumerate(views, 1):
            view.name = f"{number} {view.name}"


def _redirect(struct: Any, copies: Copies) -> None:
    for holder, name, block in list(_pointers(struct, set())) if struct else ():
        if block in copies and not holder.is_property_readonly(name):
            inverses = {each: getattr(holder, each).copy() for each in _INVERSES if hasattr(holder, each)}
            for each, value in {name: copies[block], **inverses}.items():
                setattr(holder, each, value)


def _pointers(struct: Any, seen: set[Any]) -> Iterator[tuple[Any, str, ID]]:
    """Yield the holder, the name and the value of each pointer to a data-block, in a struct and those within it."""
    seen.add((type(struct), struct.as_pointer()))
    for each in struct.bl_rna.properties:
        name = each.identifier
        if each.type not in ("POINTER", "COLLECTION") or name in _SKIPPED:
            continue
        if each.is_runtime and not struct.is_property_set(name):  # reading it would create it
            continue
        for value in getattr(struct, name) if each.type == "COLLECTION" else [getattr(struct, name)]:
            if isinstance(value, ID):
                if each.type == "POINTER":
                    yield struct, name, value
            elif value and value.id_data == struct.id_data and (type(value), value.as_pointer()) not in seen:
                yield from _pointers(value, seen)
