"""Reads what modifiers make of a legacy curve once Blender has tessellated it, which its control points do not show."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import dropwhile
from typing import Any

import numpy as np

from ...engine.numerics.arrays import Array
from ..scene.dependencies import shown_modifiers
from ..scene.nodes import AnyObject
from .control_points import ControlPoints, Splines, attribute, mesh_splines
from .eval_scenes import EvalScene
from .sampling import nearly_equal

ALWAYS_ON_SPLINE = {"HOOK", "SOFT_BODY", "MESH_DEFORM"}
OPTIONALLY_ON_SPLINE = {"ARMATURE", "CAST", "CURVE", "LATTICE", "SHRINKWRAP", "SIMPLE_DEFORM", "WARP", "WAVE"}
REPEATING = {"ARRAY", "MIRROR", "NODES"}  # what they make need not run along the spline that they are given


def copy_of(obj: AnyObject, eval_scene: EvalScene) -> AnyObject:
    """Return a temporary copy of an object, as it is being edited."""
    obj.update_from_editmode()
    copy = eval_scene.link(obj.copy())
    copy.data = eval_scene.temporary(obj.data.copy())
    return copy


def attach_modified(obj: AnyObject, eval_scene: EvalScene) -> Callable[[Splines | None], Splines | None]:
    """Return a function that gives the chains of edges that modifiers make of these splines.

    It gives None if they change nothing or leave no chains, and the exact splines are then the path.
    """
    if not (later := _after_tessellation(obj)):
        return lambda _: None
    whole, plain = _bare_copy(obj, eval_scene), _bare_copy(obj, eval_scene)
    for each in later:
        plain.modifiers.remove(plain.modifiers[each.name])
    repeats = any(each.type in REPEATING for each in later)

    def read(originals: Splines | None) -> Splines | None:
        mesh, unmodified = (eval_scene.evaluated(each).to_mesh() for each in (whole, plain))
        if mesh is None or nearly_equal(vertices(mesh), vertices(unmodified)):
            return None
        chains = mesh_splines(mesh, obj.name, from_curve=True)
        if not chains or not originals or repeats or len(chains) != len(originals):
            return chains
        return [partial(_with_original, *each) for each in zip(chains, originals, obj.data.splines, strict=False)]

    return read


def resolutions(obj: AnyObject) -> list[int]:
    """Return how finely a curve's splines are tessellated, if modifiers make that matter to its path."""
    return [each.resolution_u for each in obj.data.splines] if _after_tessellation(obj) else []


def vertices(mesh: Any) -> Array:
    return np.empty((0, 3)) if mesh is None else attribute(mesh, "position", len(mesh.vertices), 0, 3)


def _after_tessellation(obj: AnyObject) -> list[Any]:
    return list(dropwhile(_acts_on_spline, shown_modifiers(obj))) if obj.type == "CURVE" else []


def _acts_on_spline(modifier: Any) -> bool:
    return modifier.type in ALWAYS_ON_SPLINE or (modifier.type in OPTIONALLY_ON_SPLINE and modifier.use_apply_on_spline)


def _bare_copy(obj: AnyObject, eval_scene: EvalScene) -> AnyObject:
    """Return a copy without its bevel, extrusion and fill, so that only its centre line is left."""
    copy = copy_of(obj, eval_scene)
    data, copy.hide_viewport = copy.data, False
    data.dimensions, data.bevel_mode, data.bevel_depth, data.extrude, data.offset = "3D", "ROUND", 0, 0, 0
    return copy


def _with_original(chain: Callable[[], ControlPoints], original: Callable[[], ControlPoints], spline: Any) -> Any:
    segments = None
    if points := spline.bezier_points[:]:
        pairs = zip(points, points[1:] + points[: spline.use_cyclic_u], strict=False)
        straight = [start.handle_right_type == end.handle_left_type == "VECTOR" for start, end in pairs]
        segments = np.where(straight, 1, spline.resolution_u)
    return replace(chain(), original=original(), segments=segments)
