"""Gives each exporter cameras that it writes correctly, and warns about what a format cannot hold of their pictures."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np
from bpy.types import Scene

from .....engine.errors import Notice
from .....engine.numerics.arrays import Array
from ....reading.camera import CameraProbe
from ....reading.pictures import aspect, picture_width, shift_unit
from ....scene import structs
from ....scene.dependencies import is_animated
from ....scene.nodes import AnyObject
from ..baked_move import BakedMove, timeline_frames

PICTURE_TOLERANCE = 1e-4  # as a fraction of the picture's width
WITHOUT_SHIFT, WITH_FIXED_SHIFT = (".chan", ".glb", ".gltf"), (".fbx",)
PROJECTIONS = {
    **dict.fromkeys((".glb", ".gltf", ".fbx"), ("PERSP", "ORTHO")),
    **dict.fromkeys((".chan", ".abc", ".usd", ".usda", ".usdc"), ("PERSP",)),
}


def pictures(move: BakedMove, camera: AnyObject, frames: Array) -> Array:
    """Return the width, height and centre of the picture at a distance of 1, as (4, n), on frames of the timeline."""
    read = move.read(CameraProbe(camera.data, move.scene), move.action_frames(frames))
    lens, left, bottom, width, height = np.transpose(read)
    return np.array([width, height, left + width / 2, bottom + height / 2]) / lens


def picture_notices(move: BakedMove, extension: str) -> Iterator[Notice]:
    obj = move.rider.object
    held = [obj, *(obj.children_recursive if extension != ".chan" else ())] if extension in PROJECTIONS else []
    for camera in (each for each in held if each.type == "CAMERA"):
        if camera.data.type not in PROJECTIONS[extension]:
            message = (
                f'A {extension} file does not get the projection of "{camera.name}". Make it a perspective camera.'
            )
            yield Notice("projection_lost", message)
        elif extension in WITHOUT_SHIFT + WITH_FIXED_SHIFT:
            picture, is_fixed = pictures(move, camera, timeline_frames([move])), extension in WITH_FIXED_SHIFT
            shifts = picture[2:] / picture[0]
            if np.abs(shifts - shifts[:, :1] * is_fixed).max() > PICTURE_TOLERANCE:
                yield Notice(
                    "shift_lost",
                    f'A {extension} file cannot hold the {"animated " * is_fixed}lens shift of "{camera.name}", so it '
                    "shows another picture. Write .abc, .usd or a data set.",
                )


def fit_sensors(objects: Iterable[AnyObject], scene: Scene, undo: ExitStack) -> None:
    """Give each camera a sensor that is exactly its picture, since exporters ignore the fit and the render's shape."""
    users = defaultdict(list)
    for obj in (each for each in objects if each.type == "CAMERA"):
        users[obj.data].append(obj)
    for original, cameras in users.items():
        name = original.name
        if original.library is None and original.override_library is None:
            structs.override(original, "name", "Pathpace original", undo)  # the export keeps the name
        fitted = original.copy()
        undo.callback(bpy.data.cameras.remove, fitted)
        fitted.name = name
        for obj in cameras:
            structs.override(obj, "data", fitted, undo)
        ratio = aspect(scene)
        width, unit = picture_width(original, ratio), shift_unit(original, ratio)
        sensor = "sensor_height" if original.sensor_fit == "VERTICAL" else "sensor_width"
        # Not every format can animate the sensor, so the lens takes over its changes.
        _derive(fitted, "lens", original, getattr(original, sensor), "lens", sensor)
        _derive(fitted, "sensor_width", original, width)
        _derive(fitted, "sensor_height", original, width / ratio)
        for path in ("shift_x", "shift_y"):
            _derive(fitted, path, original, unit, path)
        # The glTF exporter takes the orthographic scale to span the longer side.
        _derive(fitted, "ortho_scale", original, max(1, 1 / ratio) / unit, "ortho_scale")
        fitted.sensor_fit = "HORIZONTAL"


def _derive(camera: Any, path: str, original: Any, factor: float, *quotient: str) -> None:
    """Set a property to a factor times the quotient of properties of the original, by a driver if it is animated."""
    values = [getattr(original, each) for each in quotient]
    setattr(camera, path, factor * np.divide.reduce(values or [1.0]))
    if is_animated(original, (path, *quotient)):
        camera.driver_remove(path)
        driver = camera.driver_add(path).driver
        driver.expression = f"{factor!r} * {' / '.join(quotient) or 1}"
        for each in quotient:
            variable = driver.variables.new()
            variable.name, target = each, variable.targets[0]
            target.id_type = "CAMERA"
            target.id, target.data_path = original, each
