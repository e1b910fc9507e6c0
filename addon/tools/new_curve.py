"""Creates a Bezier curve object from cubic segments."""

from typing import Any

import bpy
import numpy as np

from ...engine.numerics.arrays import Array, dot, unit
from ..scene import world
from ..scene.nodes import AnyObject, Node


def new_path(rider: Node, segments: Array, cyclic: bool = False, aligned: bool = False) -> AnyObject:
    """Link a curve of segments, (n, 4, 3), in the rider's scene. With `aligned`, smooth points get aligned handles."""
    places = np.vstack([segments[:, 0], segments[-1, 3]])
    left, right = np.vstack([places[0], segments[:, 2]]), np.vstack([segments[:, 1], places[-1]])
    if cyclic:
        left[0] = left[-1]
        places, left, right = places[:-1], left[:-1], right[:-1]
    elif aligned:
        left[0], right[-1] = 2 * places[0] - right[0], 2 * places[-1] - left[-1]
    data: Any = bpy.data.curves.new(f"{rider.bone or rider.object.name} Path", "CURVE")
    data.dimensions = "3D"
    spline = data.splines.new("BEZIER")
    spline.use_cyclic_u, points = cyclic, spline.bezier_points
    points.add(len(places) - 1)
    for name, values in {"co": places, "handle_left": left, "handle_right": right}.items():
        points.foreach_set(name, values.ravel())
    if aligned:
        for index in np.flatnonzero(dot(unit((places - left).T), unit((right - places).T)) > 1 - 1e-8).tolist():
            points[index].handle_left_type = points[index].handle_right_type = "ALIGNED"
    path = bpy.data.objects.new(data.name, data)
    world.scene_of(rider.object).collection.objects.link(path)
    return path
