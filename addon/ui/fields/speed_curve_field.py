"""The drawn speed curve. Blender's curve widget belongs to a node, so each move keeps a hidden node tree."""

from collections.abc import Sequence
from typing import Any

import bpy

from ...scene.nodes import ObjectResolver
from ...scene.world import as_typed
from .field import Field

DEFAULT_CURVE = ((0.0, 0.0), (0.3, 1.0), (0.7, 0.6), (1.0, 0.0))


class SpeedCurveField(Field):
    def properties(self) -> dict[str, Any]:
        return {self.name: self.prop(bpy.props.PointerProperty, type=bpy.types.NodeTree)}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        if value is not None:
            _set_points(group, value)

    def read(self, group: Any, scale: float) -> Any:
        if (node := _node(group)) is None:
            return None
        speeds = {
            min(max(as_typed(point.location.x), 0.0), 1.0): max(as_typed(point.location.y), 0.0)
            for point in node.mapping.curves[0].points
        }
        return [list(pair) for pair in sorted(speeds.items())]

    def draw(self, layout: Any, group: Any) -> None:
        if (node := _node(group)) is not None:
            layout.template_curve_mapping(node, "mapping")


def prepare_curve(draft: Any) -> None:
    """Give a draft a curve of its own, if it has none or shares one with a duplicate."""
    if _node(draft) is None:
        _set_points(draft, DEFAULT_CURVE)
    elif draft.speed_curve.users > 1:
        draft.speed_curve = draft.speed_curve.copy()


def _set_points(draft: Any, pairs: Sequence[Sequence[float]]) -> None:
    if _node(draft) is None or draft.speed_curve.users > 1 or draft.speed_curve.library:
        draft.speed_curve = bpy.data.node_groups.new(".Pathpace speed", "ShaderNodeTree")
        draft.speed_curve.nodes.new("ShaderNodeFloatCurve")
    mapping = _node(draft).mapping
    points, top = mapping.curves[0].points, max(1.0, *(speed for _, speed in pairs))
    while len(points) > 2:
        points.remove(points[1])
    while len(points) < len(pairs):
        points.new(0.5, 0.5)
    for point, (time, speed) in zip(points, pairs, strict=True):
        point.location, point.handle_type = (time, speed / top), "AUTO_CLAMPED"  # like the engine's, never overshoots
    mapping.extend = "HORIZONTAL"
    mapping.update()


def _node(draft: Any) -> Any:
    return None if draft.speed_curve is None else next(iter(draft.speed_curve.nodes), None)
