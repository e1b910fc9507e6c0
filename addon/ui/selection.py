"""Works out the rider and the path from the user's selection."""

from typing import Any

from ..reading.paths import PATH_TYPES
from ..scene.nodes import AnyObject, Node
from ..scene.storage import stored_text
from .drafts import drafts_of, has_drafts, path_views

_followers: dict[str, tuple[str, str | None]] = {}  # a path's name -> the rider that was last shown with it


def looks_like_path(obj: AnyObject) -> bool:
    if obj.type == "MESH":
        return len(obj.data.edges) > 0 and len(obj.data.polygons) == 0
    return obj.type in PATH_TYPES


def is_rider(node: Node) -> bool:
    return bool(stored_text(node)) or has_drafts(node.struct)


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


def shown_rider(context: Any) -> Node | None:
    """Return the rider that the panel shows. It stays the same while its path or target is being edited."""
    active = context.view_layer.objects.active
    if active is None:
        return None
    if active.mode == "POSE" and (bone := active.data.bones.active):
        return Node(active, bone.name)
    if is_rider(own := _rider_in(active)):
        return own
    if looks_like_path(active):
        others = [each for each in context.view_layer.objects.selected if each != active and not looks_like_path(each)]
        if others:
            return _rider_in(others[0])
    name, bone = _followers.get(active.name, ("", None))
    user = context.view_layer.objects.get(name)
    if user is not None and (bone is None or (user.pose and bone in user.pose.bones)) and is_rider(Node(user, bone)):
        return Node(user, bone)
    return None if looks_like_path(active) else own


def remember_users(riders: list[Node]) -> None:
    """Record the rider of each path and view, and of each empty that is a target. Later riders take precedence."""
    _followers.clear()
    for rider in riders:
        for draft in drafts_of(rider):
            target = draft.target if draft.target and draft.target.type == "EMPTY" else None
            for obj in filter(None, [draft.path, target, *path_views(draft), *(each.view for each in draft.views)]):
                _followers[obj.name] = rider.object.name, rider.bone


def _rider_in(obj: AnyObject) -> Node:
    """Return the object's node, or for an armature whose moves are on a bone, that bone's node."""
    if obj.pose is not None and not is_rider(Node(obj)):
        return next(filter(is_rider, (Node(obj, bone.name) for bone in obj.pose.bones)), Node(obj))
    return Node(obj)
