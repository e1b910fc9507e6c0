"""Reads NURBS with custom knots. Blender does not expose the knots, so their basis functions are sampled instead."""

from collections.abc import Collection
from typing import Any

import bpy
import numpy as np

from ...engine.bounds import check_nurbs_points
from ...engine.geometry.sampled_basis import SpanBasis, fitted_basis, point_groups
from ..scene import world
from ..scene.nodes import AnyObject
from .control_points import CUSTOM_KNOTS, attribute, point_offsets
from .eval_scenes import EVAL_SCENE_NAME, EvalScene, TemporaryScene

SAMPLES = 200_000  # of one spline
MAX_RESOLUTION = 4096


def custom_bases(obj: AnyObject, data: Any, numbers: Collection[int]) -> dict[int, SpanBasis | None]:
    """Return the basis of each of these splines that has custom knots. `data` is a legacy curve or Curves."""
    with TemporaryScene(world.scene_of(obj)) as eval_scene:
        curves = eval_scene.temporary(data.copy())
        curves.animation_data_clear()
        if isinstance(curves, bpy.types.Curve):
            curves = _as_curves(curves, numbers, obj.name, eval_scene)
        if curves is None:
            return {}
        modes = attribute(curves, "knots_mode", len(curves.curves), 0)
        custom = [number for number in numbers if number < len(modes) and modes[number] == CUSTOM_KNOTS]
        return {number: _basis(eval_scene.temporary(curves.copy()), number, eval_scene) for number in custom}


def _as_curves(bare: Any, numbers: Collection[int], name: str, eval_scene: EvalScene) -> Any:
    """Convert a copy of a legacy curve. Its flags do not tell of custom knots, but its evaluated geometry does."""
    check_nurbs_points(max(len(bare.splines[number].points) for number in numbers), name)
    bare.dimensions, bare.bevel_mode, bare.bevel_depth, bare.extrude = "3D", "ROUND", 0, 0
    # Blender tessellates a NURBS in a time of its resolution times the square of its points.
    for number, each in enumerate(bare.splines):
        each.resolution_u = 1
        if each.type == "NURBS" and number not in numbers:
            each.type = "POLY"
    holder = eval_scene.add(bare)
    eval_scene.go(0)
    geometry = eval_scene.evaluated(holder).evaluated_geometry()
    return None if geometry.curves is None else eval_scene.temporary(geometry.curves.copy())


def _basis(curves: Any, number: int, eval_scene: EvalScene) -> SpanBasis | None:
    """Have Blender interpolate, along one spline, attributes that pick out each group of its control points."""
    count, chosen = len(curves.curves), np.arange(len(curves.curves)) == number
    first, end = point_offsets(curves)[number : number + 2]
    order = int(attribute(curves, "nurbs_order", count, 4)[number])
    indices, groups = np.arange(len(curves.points)) - first, np.full(len(curves.points), -1)
    groups[first:end] = point_groups(end - first, order)
    resolution = np.clip(SAMPLES // (end - first), 4 * order, MAX_RESOLUTION)
    _store(curves, "resolution", "INT", "CURVE", np.where(chosen, resolution, 1))
    _store(curves, "nurbs_weight", "FLOAT", "POINT", np.ones(len(groups)))
    for group in range(groups.max() + 1):
        _store(curves, f"basis {group}", "FLOAT", "POINT", groups == group)
        _store(curves, f"index {group}", "FLOAT", "POINT", (groups == group) * indices)
    tree = eval_scene.node_tree()
    source, to_mesh = tree.nodes.new("GeometryNodeObjectInfo"), tree.nodes.new("GeometryNodeCurveToMesh")
    source.inputs["Object"].default_value = eval_scene.add(curves)
    tree.links.new(source.outputs["Geometry"], to_mesh.inputs[0])
    holder = eval_scene.add_output(to_mesh.outputs[0], bpy.data.meshes.new(EVAL_SCENE_NAME))
    eval_scene.go(0)
    mesh = eval_scene.evaluated(holder).data
    values, weighted = (
        np.array([attribute(mesh, f"{name} {group}", len(mesh.vertices), 0) for group in range(groups.max() + 1)])
        for name in ("basis", "index")
    )
    return fitted_basis(values, weighted, order, bool(attribute(curves, "cyclic", count, 0)[number]))


def _store(curves: Any, name: str, kind: str, domain: str, values: Any) -> None:
    stored = curves.attributes.get(name) or curves.attributes.new(name, kind, domain)
    stored.data.foreach_set("value", values.astype(np.int32 if kind == "INT" else np.float32))
