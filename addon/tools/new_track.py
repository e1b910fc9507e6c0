"""Creates the path object of a track."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np

from ...engine.bounds import check_control_points
from ...engine.errors import PathpaceError
from ...engine.recordings import Recording
from ..scene import world
from ..scene.nodes import AnyObject
from ..scene.stored_recordings import COLUMNS, FIRST_ROW, OPTICAL, POSITION, ROTATION, TIME, VIEW_ANGLE, store_recording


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
