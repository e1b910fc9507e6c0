"""Makes a new take of a shot, and chooses the take that plays."""

from typing import Any

from bpy.types import Object

from ...engine.errors import PathpaceError
from ..scene import takes, world
from ..scene.nodes import AnyObject, Node
from ..scene.ownership import new_id
from ..scene.storage import MoveStore, riders
from ..scene.takes import TakeEntry, entry_of, set_entry, update_entry
from ..writing.checks import check_editable
from ..writing.markers import Cut, update_markers
from ..writing.transaction import Transaction
from .copies import copy_blocks, give_moves, link_copies, with_belongings, without_suffix
from .cuts import push_later_shots


def takes_of(obj: AnyObject) -> list[AnyObject]:
    """Return the takes of the shot that an object is a take of. If it is none, it stands alone."""
    return next((shot for take, shot in takes.enclosing_takes(obj) if take == obj), [obj])


def new_take(obj: AnyObject) -> AnyObject:
    """Copy an object with its children and their paths, and make the copy the take that plays."""
    check_editable(obj)
    _check_in_scene(obj)
    scene, shot = world.scene_of(obj), takes_of(obj)
    family = _family(obj)
    blocks = with_belongings(family)
    objects = [each for each in blocks if isinstance(each, Object)]
    if busy := [each for each in objects if each.mode == "EDIT" or getattr(each.animation_data, "use_tweak_mode", 0)]:
        raise PathpaceError("overruled", f'"{busy[0].name}" is in Edit Mode or Tweak Mode. Leave that first.')
    with Transaction() as transaction:
        for each in family:
            _update(each, transaction, part=entry_of(each).part or each.name)
        if not any(take == obj for take, _ in takes.enclosing_takes(obj)):
            known = [entry_of(each).shot for each in scene.objects]
            update_entry(obj, shot=new_id(Node(obj), known), number=1, name=obj.name, chosen=0, format=None)
        number = entry_of(shot[-1]).number + 1
        name = f"{without_suffix(obj.name)} Take {number}"
        copies = copy_blocks(blocks, {obj: name}, f" T{number}", transaction.undo)
        link_copies(copies, family, f"{name} Views", scene, transaction.undo)
        give_moves(copies, transaction.undo)
        for each in objects:  # a copy is shown once its take plays, unless the user had hidden its original
            set_entry(copies[each], TakeEntry(part=entry_of(each).part, visibility=_own_visibility(each, scene)))
        take = copies[obj]
        update_entry(take, shot=entry_of(obj).shot, number=number, name=take.name, format=entry_of(obj).format)
        _switch_to(take, transaction)
    return take


def play_take(take: AnyObject) -> None:
    """Make a take the one that plays, and bake the shots that come after it again."""
    _check_in_scene(take)
    if entry_of(take).shot and take in takes.shots_in(world.scene_of(take)).get(entry_of(take).shot, ()):
        with Transaction() as transaction:
            _switch_to(take, transaction)
            for obj in dict.fromkeys(each.object for each in riders(_family(take))):
                push_later_shots(obj, transaction)


def _check_in_scene(obj: AnyObject) -> None:
    if obj.name not in world.scene_of(obj).objects:
        raise PathpaceError("no_such_object", f'"{obj.name}" has been deleted, or is in no scene. Link it to one.')


def _switch_to(take: AnyObject, transaction: Transaction) -> None:
    """Give a take the scene's camera, the cuts and the scene's format, and hide the other takes of its shot."""
    scene, shot = world.scene_of(take), takes_of(take)
    aside = [each for other in shot if other != take for each in (other, *other.children_recursive)]
    _choose(take, shot, scene, transaction)
    _show_only(take, aside, scene, transaction)
    for holder in (scene, *(each for each in scene.timeline_markers if not Cut.of(each))):
        if holder.camera is not None and any(each == shot for _, each in takes.enclosing_takes(holder.camera)):
            transaction.set(holder, "camera", takes.playing(holder.camera))
    for marker in filter(Cut.of, scene.timeline_markers):
        if marker.camera is None or not marker.camera.users_collection:  # of a take that was deleted
            transaction.remove_marker(scene, marker)
    for rider in riders([*aside, *_family(take)]):
        update_markers(MoveStore.of(rider), transaction)


def tidy_takes(scene: Any) -> None:
    """Follow what the user did in Blender: a take that was renamed or duplicated, or deleted while it played."""
    shots = takes.shots_in(scene)
    for obj in (each for each in scene.objects if each.pathpace_take and each.is_editable):
        if (entry := entry_of(obj)).shot and obj not in shots[entry.shot]:
            set_entry(obj, TakeEntry(visibility=entry.visibility))
        elif entry.shot and entry.name != obj.name:
            update_entry(obj, name=obj.name)
    for take in map(takes.chosen_take, shots.values()):
        if entry_of(take).visibility is not None and takes.plays(take):
            play_take(take)
            if scene.camera is None or not scene.camera.users_collection:
                scene.camera = next((each for each in _family(take) if each.type == "CAMERA"), scene.camera)


def _choose(take: AnyObject, shot: list[AnyObject], scene: Any, transaction: Transaction) -> None:
    """Mark a take as the chosen one. Only takes that play in the scene's format go on following that."""
    former = takes.picture_format(scene)
    wanted = entry_of(take).format or former
    _update(take, transaction, chosen=max(entry_of(each).chosen for each in shot) + 1)
    if wanted != former:
        for name, value in zip(takes.FORMAT, wanted, strict=True):
            transaction.set(scene.render, name, value)
    for listed in takes.shots_in(scene).values():
        for each in (each for each in listed if any(member.type == "CAMERA" for member in _family(each))):
            own = entry_of(each).format or former
            _update(each, transaction, format=None if own == wanted and each == takes.chosen_take(listed) else own)


def _family(take: AnyObject) -> list[AnyObject]:
    """Return a take and its children, without those that are takes of their own and do not play."""
    family = [take]
    for obj in family:  # the list grows meanwhile
        family += [each for each in obj.children if each.users_collection and each == takes.chosen_take(takes_of(each))]
    return family


def _show_only(take: AnyObject, aside: list[AnyObject], scene: Any, transaction: Transaction) -> None:
    """Hide as the H key does, since Blender still plays what is hidden so. A path that is still in use stays."""
    own = set(with_belongings(_family(take)) if takes.plays(take) else ())
    in_use = own.union(with_belongings(each.object for each in riders(scene.objects) if takes.plays(each.object)))
    for layer in scene.view_layers:
        layer.update()
    for obj in (each for each in own.union(with_belongings(aside)) if isinstance(each, Object) and each.is_editable):
        if obj not in in_use or (obj in own and entry_of(obj).visibility):
            visibility = _own_visibility(obj, scene)
            in_viewport, in_renders = visibility if obj in own else (True, True)
            transaction.set(obj, "hide_render", in_renders)
            for layer in (each for each in scene.view_layers if obj.name in each.objects):
                transaction.undo.callback(obj.hide_set, obj.hide_get(view_layer=layer), view_layer=layer)
                obj.hide_set(in_viewport, view_layer=layer)
            _update(obj, transaction, visibility=None if obj in own else visibility)


def _update(obj: AnyObject, transaction: Transaction, **changes: Any) -> None:
    transaction.undo.callback(set_entry, obj, entry_of(obj))
    update_entry(obj, **changes)


def _own_visibility(obj: AnyObject, scene: Any) -> list[bool]:
    """Return whether the user has hidden an object, in the viewport and in renders."""
    layers = (each for each in scene.view_layers if obj.name in each.objects)
    return entry_of(obj).visibility or [any(obj.hide_get(view_layer=each) for each in layers), obj.hide_render]
