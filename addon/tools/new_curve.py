"""Creates path objects: a Bezier curve from cubic segments, or a poly curve from a track's recordings."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np

from ...engine.bounds import check_control_points
from ...engine.errors import PathpaceError
from ...engine.numerics.arrays import Array, dot, unit
from ...engine.recordings import Recording
from ..scene import world
from ..scene.nodes import AnyObject, Node
from ..scene.stored_recordings import COLUMNS, FIRST_ROW, OPTICAL, POSITION, ROTATION, TIME, VIEW_ANGLE, store_recording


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


def new_track(segments: Sequence[Recording], name: str) -> AnyObject:
    """Link a curve in the current scene, with a spline for each segment that has points."""
    scene: Any = bpy.context.scene
    if not (segments := [each for each in segments if len(each.points)]):
        raise PathpaceError("empty_path", f'The track "{name}" has no points.')
    counts = [len(each.points) for each in segments]
    check_control_points(sum(counts), name)
    table, bounds = np.full((sum(counts), COLUMNS), np.nan), np.cumsum(counts)[:-1]
    for rows, each in zip(np.split(table, bounds), segments, strict=True):
        rows[:, POSITION] = each.points / world.metres_per_unit(scene)
        rows[:, OPTICAL] = each.optical
        for column, values in ((TIME, each.times), (ROTATION, each.rotations), (VIEW_ANGLE, each.view_angles)):
            rows[:, column] = np.nan if values is None else values
    curve: Any = bpy.data.curves.new(name, "CURVE")
    curve.dimensions = "3D"
    for points in np.split(np.column_stack([table[:, POSITION], np.arange(len(table)) + FIRST_ROW]), bounds):
        spline = curve.splines.new("POLY")
        spline.points.add(len(points) - 1)
        spline.points.foreach_set("co", points.astype(np.float32).ravel())
    store_recording(curve, table)
    obj = bpy.data.objects.new(name, curve)
    scene.collection.objects.link(obj)
    return obj
