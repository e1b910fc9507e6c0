"""What decides where something is, and whether any of that changes over some frames.

The answers err towards "it may move", which costs only the time to step through the frames and look.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from bpy.types import FCurve, Object

from . import actions
from .nodes import AnyObject, Node

TRANSFORM_PATHS = ("location", "rotation_", "scale", "delta_", "constraints[")
TIMED_CONSTRAINTS = {"TRANSFORM_CACHE", "FOLLOW_TRACK", "CAMERA_SOLVER", "OBJECT_SOLVER"}
SHAPE_CONSTRAINTS = {"FOLLOW_PATH", "CLAMP_TO", "SHRINKWRAP", "SPLINE_IK", "GEOMETRY_ATTRIBUTE"}
TIMED_MODIFIERS = {
    "WAVE",
    "OCEAN",
    "BUILD",
    "CLOTH",
    "SOFT_BODY",
    "MESH_CACHE",
    "MESH_SEQUENCE_CACHE",
    "DISPLACE",
    "WARP",
}
TIMED_NODES = {
    "GeometryNodeInputSceneTime",
    "GeometryNodeSimulationOutput",
    "GeometryNodeBake",
    "GeometryNodeObjectInfo",
    "GeometryNodeCollectionInfo",
}


class Source(NamedTuple):
    """A node's transform, an object's own shape, or the one property at a data path."""

    node: Node
    shape: bool = False
    path: str | None = None

    def animated(self) -> Iterator[tuple[Any, tuple[str, ...]]]:
        """The data-blocks whose animation can change it, with the data paths that do."""
        obj, data = self.node.object, self.node.object.data
        if self.path is not None:
            yield obj, (self.path,)
        elif not self.shape:
            yield obj, tuple(self.node.prefix + path for path in TRANSFORM_PATHS)
        else:
            yield from ((obj, ("modifiers[",)), (data, ("",)), (getattr(data, "shape_keys", None), ("",)))


def sources(roots: Iterable[Source]) -> list[Source]:
    """These, and all that they depend on."""
    found = dict.fromkeys(roots)
    waiting = list(found)
    while waiting:
        source = waiting.pop()
        inputs = _shape_inputs(source.node.object) if source.shape else _transform_inputs(source.node)
        for each in (*(() if source.path else inputs), *_driver_inputs(source)):
            if each not in found:
                found[each] = None
                waiting.append(each)
    return list(found)


def parent_sources(node: Node) -> list[Source]:
    obj = node.object
    if node.bone is not None:
        parent = node.struct.parent
        return [Source(Node(obj, None if parent is None else parent.name))]
    if obj.parent is None:
        return []
    if obj.parent_type == "BONE" and obj.parent.pose and obj.parent_bone in obj.parent.pose.bones:
        return [Source(Node(obj.parent, obj.parent_bone))]
    return [Source(Node(obj.parent)), *([] if plainly_parented(obj) else [Source(Node(obj.parent), shape=True)])]


def plainly_parented(obj: AnyObject) -> bool:
    parent = obj.parent
    return parent is None or (obj.parent_type == "OBJECT" and not (parent.type == "CURVE" and parent.data.use_path))


def is_plain(node: Node) -> bool:
    """Whether its own properties and its parents' say where it is, with no need to evaluate the scene."""
    obj = node.object
    if node.bone is not None or obj.constraints or obj.rigid_body or not plainly_parented(obj):
        return False
    return not is_animated(obj, TRANSFORM_PATHS) and (obj.parent is None or is_plain(Node(obj.parent)))


def is_animated(owner: Any, paths: tuple[str, ...]) -> bool:
    return next(animation_curves(owner, paths), None) is not None


def animation_curves(owner: Any, paths: tuple[str, ...]) -> Iterator[FCurve]:
    """In its action, its NLA strips and its drivers."""
    if getattr(owner, "animation_data", None) is not None:
        yield from _on(paths, actions.fcurves(owner))
        yield from indirect_curves(owner, paths)


def indirect_curves(owner: Any, paths: tuple[str, ...]) -> Iterator[FCurve]:
    animation = owner.animation_data
    yield from _on(paths, animation.drivers)
    for track in animation.nla_tracks:
        for strip in track.strips:
            yield from _on(paths, actions.strip_fcurves(strip))


def may_change(found: Iterable[Source], first: float, last: float) -> bool:
    for source in found:
        if _timed(source) or any(changes(owner, paths, first, last) for owner, paths in source.animated()):
            return True
    return False


def changes(owner: Any, paths: tuple[str, ...], first: float, last: float) -> bool:
    if getattr(owner, "animation_data", None) is None:
        return False
    if next(indirect_curves(owner, paths), None) is not None:
        return True
    return not all(_rests(curve, first, last) for curve in _on(paths, actions.fcurves(owner)))


def needs_own_scene(found: Iterable[Source]) -> bool:
    """Simulations, and drivers that read the scene, work only there."""
    for source in found:
        if source.node.object.rigid_body is not None:
            return True
        if any(target.id_type == "SCENE" or kind == "CONTEXT_PROP" for kind, target in _driver_targets(source)):
            return True
    return False


def _on(paths: tuple[str, ...], curves: Iterable[FCurve]) -> Iterator[Any]:
    return (curve for curve in curves if curve.data_path.startswith(paths))


def _rests(curve: FCurve, first: float, last: float) -> bool:
    if curve.modifiers or curve.sampled_points:
        return False
    keys = actions.read_keys(curve)
    frames = keys["co"][:, 0]
    if len(keys) and curve.extrapolation != "CONSTANT" and (first < frames[0] or last > frames[-1]):
        return False
    keys = keys[max(0, np.searchsorted(frames, first, "right") - 1) : np.searchsorted(frames, last) + 1]
    values = np.concatenate([keys["co"][:, 1], keys["handle_right"][:-1, 1], keys["handle_left"][1:, 1]])
    return bool((values == values[:1]).all())


def _timed(source: Source) -> bool:
    obj = source.node.object
    if not source.shape:
        return obj.rigid_body is not None or any(
            each.type in TIMED_CONSTRAINTS for each in source.node.struct.constraints
        )
    return any(
        each.type in TIMED_MODIFIERS or (each.type == "NODES" and _timed_tree(each.node_group))
        for each in obj.modifiers
    )


def _timed_tree(tree: Any) -> bool:
    return tree is not None and (
        is_animated(tree, ("",))
        or any(node.bl_idname in TIMED_NODES or _timed_tree(getattr(node, "node_tree", None)) for node in tree.nodes)
    )


def _transform_inputs(node: Node) -> Iterator[Source]:
    yield from parent_sources(node)
    for constraint in node.struct.constraints:
        yield from _constraint_inputs(constraint)
    if node.bone is not None:
        # An IK chain is moved by a constraint on its tip.
        for child in node.struct.children_recursive:
            for constraint in child.constraints:
                if constraint.type in ("IK", "SPLINE_IK"):
                    yield from _constraint_inputs(constraint)


def _constraint_inputs(constraint: Any) -> Iterator[Source]:
    if constraint.mute:
        return
    for holder in (constraint, *getattr(constraint, "targets", ())):
        for name in ("target", "pole_target", "space_object"):
            if isinstance(target := getattr(holder, name, None), Object):
                part = getattr(
                    holder, {"target": "subtarget", "pole_target": "pole_subtarget"}.get(name, "space_subtarget"), ""
                )
                yield Source(_part_of(target, part))
                if constraint.type in SHAPE_CONSTRAINTS or (part and target.type != "ARMATURE"):
                    yield Source(Node(target), shape=True)


def _shape_inputs(obj: AnyObject) -> Iterator[Source]:
    for modifier in obj.modifiers:
        for name in ("object", "target", "origin", "mirror_object", "offset_object", "object_from", "object_to"):
            if isinstance(other := getattr(modifier, name, None), Object):
                yield from (Source(Node(obj)), Source(_part_of(other, getattr(modifier, "subtarget", ""))))
                if modifier.type == "ARMATURE" and other.pose:
                    yield from (Source(Node(other, bone.name)) for bone in other.pose.bones)
                elif modifier.type != "HOOK":
                    yield Source(Node(other), shape=True)


def _driver_targets(source: Source) -> Iterator[tuple[str, Any]]:
    for owner, paths in source.animated():
        if getattr(owner, "animation_data", None) is not None:
            for curve in _on(paths, owner.animation_data.drivers):
                yield from (
                    (variable.type, target) for variable in curve.driver.variables for target in variable.targets
                )


def _driver_inputs(source: Source) -> Iterator[Source]:
    for kind, target in _driver_targets(source):
        if not isinstance(target.id, Object):
            continue
        if kind != "SINGLE_PROP" or target.data_path.startswith((*TRANSFORM_PATHS, "matrix")):
            yield Source(_part_of(target.id, target.bone_target))
        elif target.data_path:
            yield Source(Node(target.id), path=target.data_path)


def _part_of(obj: AnyObject, bone: str) -> Node:
    return Node(obj, bone if bone and obj.pose and bone in obj.pose.bones else None)
