"""Decides how a value can be read on other frames without playing the user's whole scene.

Only `is_read_exactly` is trusted. What the other answers lead to is checked against the user's scene.
"""

from collections.abc import Iterable

import numpy as np
from bpy.types import FCurve, Scene

from . import actions
from .dependencies import (
    TRANSFORM_PATHS,
    Aspect,
    Source,
    animation_curves,
    drivers,
    indirect_curves,
    is_animated,
    plainly_parented,
)
from .nodes import Node
from .simulations import is_simulated

TIMED_CONSTRAINTS = {"TRANSFORM_CACHE", "FOLLOW_TRACK", "CAMERA_SOLVER", "OBJECT_SOLVER"}
TIMED_MODIFIERS = {"WAVE", "OCEAN", "BUILD", "MESH_CACHE", "MESH_SEQUENCE_CACHE", "DISPLACE", "WARP"}
TIMED_NODES = {"GeometryNodeInputSceneTime", "GeometryNodeBake"}


def is_read_exactly(found: Iterable[Source]) -> bool:
    """Tell whether nothing but the keys of actions and plain parenting between objects decides these sources."""
    for source in found:
        if source.aspect in (Aspect.TRANSFORM, Aspect.SPACE) and not _is_plain_object(source.node):
            return False
        if source.operations() or isinstance(source.node.object, Scene) or _is_indirectly_animated(source):
            return False
    return True


def is_static(node: Node) -> bool:
    """Tell whether its own properties and its parents' give its transform, with no need to evaluate the scene."""
    obj = node.object
    if not _is_plain_object(node) or obj.constraints or is_animated(obj, TRANSFORM_PATHS):
        return False
    return obj.parent is None or is_static(Node(obj.parent))


def may_change(found: Iterable[Source], first: float, last: float) -> bool:
    """Tell whether any source may change over these frames. A needless yes costs only the time to look."""
    for source in found:
        if _reads_time(source) or is_simulated(source) or _is_indirectly_animated(source):
            return True
        curves = (curve for each in source.animated() for curve in animation_curves(*each))
        if not all(_is_constant(curve, first, last) for curve in curves):
            return True
    return False


def needs_user_scene(found: Iterable[Source]) -> bool:
    """Tell whether any source works only in the user's scene: a simulation, or a driver that may read the scene."""
    for source in found:
        if isinstance(source.node.object, Scene) or is_simulated(source):
            return True
        for driver in (curve.driver for curve in drivers(source)):
            runs_python = driver.type == "SCRIPTED" and not driver.is_simple_expression
            if runs_python or any(each.type == "CONTEXT_PROP" for each in driver.variables):
                return True
    return False


def _is_plain_object(node: Node) -> bool:
    return node.bone is None and not node.object.rigid_body and plainly_parented(node.object)


def _is_indirectly_animated(source: Source) -> bool:
    return any(next(indirect_curves(*each), None) is not None for each in source.animated())


def _is_constant(curve: FCurve, first: float, last: float) -> bool:
    if curve.modifiers or curve.sampled_points:
        return False
    keys = actions.read_keys(curve)
    frames = keys["co"][:, 0]
    if len(keys) and curve.extrapolation != "CONSTANT" and (first < frames[0] or last > frames[-1]):
        return False
    keys = keys[max(0, np.searchsorted(frames, first, "right") - 1) : np.searchsorted(frames, last) + 1]
    values = np.concatenate([keys["co"][:, 1], keys["handle_right"][:-1, 1], keys["handle_left"][1:, 1]])
    return bool((values == values[:1]).all())


def _reads_time(source: Source) -> bool:
    if source.aspect is Aspect.NODES:
        return any(node.bl_idname in TIMED_NODES for node in source.node.object.nodes)
    return any(each.type in TIMED_CONSTRAINTS or each.type in TIMED_MODIFIERS for each in source.operations())
