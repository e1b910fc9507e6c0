"""Temporary changes to the open file that an exporter needs. Each appends to `undo` the functions that revert it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, cast

import bpy
from bpy.types import Scene

from .....scene import actions, structs, world
from .....scene.dependencies import PARENTING
from .....scene.nodes import AnyObject
from .....scene.storage import MoveStore
from ..baked import BakedMove

TEMPORARY_NAME = "Pathpace moves"


def keyed_objects(moves: Sequence[BakedMove]) -> set[AnyObject]:
    """Return the riders, and the other objects that their moves key, such as wheels."""
    found = {move.rider.object for move in moves}
    for move in moves:
        store = MoveStore.of(move.rider)
        found |= {store.resolver.node(named, "wheel").object for named, _ in store.owners.get(move.name, ()) if named}
    return found


def exported_objects(as_rendered: bool) -> set[AnyObject]:
    """Return the objects that an export of the whole scene has."""
    layer = world.context().view_layer
    return set(_rendered(layer.layer_collection) if as_rendered else layer.objects)


def _rendered(layer: Any) -> Iterator[AnyObject]:
    if not layer.exclude and not layer.collection.hide_render:
        yield from (each for each in layer.collection.objects if not each.hide_render)
    if not layer.collection.hide_render:
        yield from (each for child in layer.children for each in _rendered(child))


def set_frames(scene: Scene, frames: range, undo: ExitStack) -> None:
    """Widen the frame range, which exporters sample. Not all of them return to the current frame."""
    undo.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
    structs.override(scene, "frame_start", max(frames[0], 0), undo)
    structs.override(scene, "frame_end", frames[-1], undo)
    scene.frame_set(scene.frame_current)  # some keep the subframe on every frame that they sample


def enter_object_mode(undo: ExitStack) -> None:
    active, mode_set = world.context().view_layer.objects.active, cast(Any, bpy.ops.object.mode_set)
    if active is not None and active.mode != "OBJECT" and mode_set.poll():
        undo.callback(mode_set, mode=active.mode)
        mode_set(mode="OBJECT")


def enable(objects: Iterable[AnyObject], as_rendered: bool, undo: ExitStack) -> None:
    """Make Blender evaluate these objects on every frame, whatever their own visibility and its keys."""
    switch = "hide_render" if as_rendered else "hide_viewport"
    for obj in objects:
        drivers = obj.animation_data.drivers if obj.animation_data else ()
        for curve in (*actions.fcurves(obj), *drivers):
            if curve.data_path == switch:
                structs.override(curve, "mute", True, undo)
        if getattr(obj, switch):
            structs.override(obj, switch, False, undo)


def collect(scene: Scene, objects: Iterable[AnyObject], undo: ExitStack) -> str:
    """Link objects to a new collection and return its name. They are then evaluated even if their own is disabled."""
    collection = bpy.data.collections.new(TEMPORARY_NAME)
    undo.callback(bpy.data.collections.remove, collection)
    for obj in sorted(objects, key=lambda each: each.name):
        collection.objects.link(obj)
    scene.collection.children.link(collection)
    return collection.name


def unparent(obj: AnyObject, undo: ExitStack) -> None:
    """Replace an object's parent by a constraint with the same effect, so that it is exported in world space."""
    proxy = bpy.data.objects.new(TEMPORARY_NAME, None)
    undo.callback(bpy.data.objects.remove, proxy)
    proxy.parent = obj.parent
    for name in PARENTING:
        setattr(proxy, name, getattr(obj, name))
    for name in reversed(PARENTING):
        undo.callback(setattr, obj, name, getattr(proxy, name))  # a change of parent resets these
    structs.override(obj, "parent", None, undo)
    if obj.constraints.active is not None:
        undo.callback(setattr, obj.constraints, "active", obj.constraints.active)
    constraint = obj.constraints.new("CHILD_OF")
    undo.callback(obj.constraints.remove, constraint)
    constraint.target, constraint.set_inverse_pending = proxy, False
    obj.constraints.move(len(obj.constraints) - 1, 0)
