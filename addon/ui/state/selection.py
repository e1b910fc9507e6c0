"""Works out the rider and the path from the user's selection."""

from typing import Any

from ....engine.settings import Settings
from ...reading.paths import PATH_TYPES
from ...scene.nodes import AnyObject, Node
from ...scene.storage import stored_text
from .. import fields
from ..fields.path_field import path_views
from .drafts import drafts_of

Names = tuple[str, str | None]  # of an object, and of its bone
_followers: dict[Names, Names] = {}  # a path, view or target -> the rider that was last shown with it


def looks_like_path(obj: AnyObject) -> bool:
    if obj.type == "MESH":
        return len(obj.data.edges) > 0 and len(obj.data.polygons) == 0
    return obj.type in PATH_TYPES


def is_rider(node: Node) -> bool:
    return bool(stored_text(node) or drafts_of(node))


def selected_path(context: Any) -> AnyObject | None:
    """Return the selected path. If several objects could be paths, prefer the active one."""
    paths = [each for each in context.selected_objects if looks_like_path(each) and not is_rider(Node(each))]
    return context.active_object if context.active_object in paths else next(iter(paths), None)


def selected_riders(context: Any) -> list[Node]:
    if context.mode == "POSE" and context.selected_pose_bones:
        return [Node(bone.id_data, bone.name) for bone in context.selected_pose_bones]
    path = selected_path(context)
    riders = [
        _rider_in(each)
        for each in context.selected_objects
        if each != path and (is_rider(Node(each)) or not looks_like_path(each))
    ]
    if not riders and path is not None:
        riders = [Node(each) for each in context.selected_objects if each != path]
    # The target or leader of a selected rider may be selected too, and must not become a rider.
    known = [rider for rider in riders if is_rider(rider)]
    return known if known and path is None else riders


def new_wheels(context: Any, rider: Node, draft: Any) -> list[Node]:
    """Return the selected objects or bones, except the rider and those that its move already uses."""
    if context.mode == "POSE":
        selected = [Node(bone.id_data, bone.name) for bone in context.selected_pose_bones or ()]
    else:
        selected = [Node(each) for each in context.selected_objects if each != rider.object]
    wheels = {Node(each.object, each.bone or each.object_bone or None) for each in draft.wheels}
    taken = {rider, *wheels, *(Node(getattr(draft, name)) for name in ("path", "ground", "obstacles", "leader"))}
    return sorted((each for each in selected if each not in taken), key=str)


def shown_rider(context: Any) -> Node | None:
    """Return the rider that the panel shows. It stays the same while its path, a view or a target is being edited."""
    active = context.view_layer.objects.active
    if active is None:
        return None
    if active.mode == "POSE" and (bone := active.data.bones.active):
        own = Node(active, bone.name)
        return own if is_rider(own) else _user_of(own, context) or own
    if is_rider(own := _rider_in(active)):
        return own
    if looks_like_path(active):
        others = [each for each in context.view_layer.objects.selected if each != active and not looks_like_path(each)]
        if others:
            return _rider_in(others[0])
    return _user_of(Node(active), context) or (None if looks_like_path(active) else own)


def remember_users(riders: list[Node]) -> None:
    """Record the rider of each path, view and target. Later riders take precedence."""
    _followers.clear()
    for rider in riders:
        for draft in drafts_of(rider):
            for node in [*map(Node, filter(None, path_views(draft))), *fields.nodes_in(draft, Settings)]:
                for bone in (node.bone, None):
                    _followers[node.object.name, bone] = rider.object.name, rider.bone


def _user_of(node: Node, context: Any) -> Node | None:
    """Return the rider whose move uses this object or bone. Selecting a curve too makes it a rider itself."""
    name, bone = _followers.get((node.object.name, node.bone), ("", None))
    user = context.view_layer.objects.get(name)
    if user is None or not (bone is None or (user.pose and bone in user.pose.bones)) or not is_rider(Node(user, bone)):
        return None
    with_curve = any(each != node.object and looks_like_path(each) for each in context.view_layer.objects.selected)
    return None if with_curve and not looks_like_path(node.object) else Node(user, bone)


def _rider_in(obj: AnyObject) -> Node:
    """Return the object's node, or for an armature whose moves are on a bone, that bone's node."""
    if obj.pose is not None and not is_rider(Node(obj)):
        return next(filter(is_rider, (Node(obj, bone.name) for bone in obj.pose.bones)), Node(obj))
    return Node(obj)
