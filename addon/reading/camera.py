"""Reads a camera's lens and sensor, and checks that a rider's camera can take what its settings ask for."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np
from bpy.types import Scene

from ...engine.errors import Notice, PathpaceError
from ...engine.numerics.tracks import SampleGrid, Track
from ...engine.settings import Settings
from ..scene import actions
from ..scene.dependencies import Aspect, Source, is_animated
from ..scene.nodes import Node
from ..scene.records import BakeRecord
from .eval_scenes import EvalScene
from .sampling import Probe, sample_scene

LENS = ("lens", 0)
PICTURE_PATHS = ("lens", "type", "sensor_fit", "sensor_width", "sensor_height", "shift_x", "shift_y")


class CameraProbe(Probe):
    """Reads a camera's focal length, and the left, bottom, width and height of its picture, all in millimetres."""

    def __init__(self, data: Any, scene: Scene) -> None:
        self._data, self._scene, self.static = data, scene, not is_animated(data, PICTURE_PATHS)
        self.roots = [Source(Node(data), Aspect.PROPERTY, path) for path in PICTURE_PATHS]

    def read_static(self) -> tuple[float, ...]:
        return self._read(self._data)

    def attach(self, eval_scene: EvalScene) -> Callable[[], tuple[float, ...]]:
        proxy = eval_scene.add(self._data)
        return lambda: self._read(eval_scene.evaluated(proxy).data)

    def _read(self, data: Any) -> tuple[float, ...]:
        top_right, _, bottom_left, _ = data.view_frame(scene=self._scene)
        corners = (*bottom_left.xy, *(top_right - bottom_left).xy)
        return data.lens, *(each * data.lens / -top_right.z for each in corners)


def is_perspective(node: Node) -> bool:
    return node.bone is None and node.object.type == "CAMERA" and node.object.data.type == "PERSP"


def composes(settings: Settings) -> bool:
    """Tell whether a move needs the picture of its camera."""
    return settings.dolly_zoom or settings.gives("screen")


def read_camera(probe: Probe, record: BakeRecord, scene: Scene, grid: SampleGrid) -> Track:
    """Read the rider's camera as it plays without the move that is being baked. `record` is that of its data."""
    data = record.keys.block
    with ExitStack() as undo:
        if any(LENS in move.channels for move in (*record.keys.moves, *record.moves)):
            probe = CameraProbe(_as_recorded(data, record, undo), scene)
        (values,) = sample_scene(scene, [probe], grid.frames)
    return grid.track(np.transpose(values))


def check_camera(rider: Node, settings: Settings) -> list[Notice]:
    """Refuse settings that the rider has no camera for."""
    given = {
        "screen": settings.gives("screen"),
        "focal_length": settings.gives("focal_length"),
        "dolly_zoom": settings.dolly_zoom,
    }
    given["focal_length"] |= any(view.focal_length for view in settings.views)
    if (name := next(filter(given.get, given), None)) and not is_perspective(rider):
        raise PathpaceError("not_a_camera", f"{name} needs a perspective camera, and {rider} is none. Leave it out.")
    if composes(settings) and (settings.forward_axis or "-Z", settings.up_axis or "Y") != ("-Z", "Y"):
        raise PathpaceError(
            "bad_axes", f"A camera looks along -Z with Y up, and {name} needs that. Leave out forward_axis and up_axis."
        )
    if not settings.focus:
        return []
    camera = rider.object.data
    if rider.bone is not None or rider.object.type != "CAMERA":
        raise PathpaceError("not_a_camera", f"{rider} is not a camera, so it has no focus to key. Turn focus off.")
    if camera.dof.focus_object is not None:
        raise PathpaceError(
            "overruled",
            f'{rider} focuses on "{camera.dof.focus_object.name}", which overrides keys. '
            "Clear its Focus on Object, or turn focus off.",
        )
    if camera.dof.use_dof:
        return []
    return [
        Notice("no_depth_of_field", f"The focus of {rider} is keyed, but will not show until its Depth of Field is on.")
    ]


def _as_recorded(data: Any, record: BakeRecord, undo: ExitStack) -> Any:
    """Return a temporary copy of a camera's data, whose focal length has the keys of a record."""
    copy = data.copy()
    undo.callback(bpy.data.cameras.remove, copy)
    if action := actions.action_of(copy):
        actions.assign_action(copy.animation_data, action.copy())
    undo.callback(bpy.data.actions.remove, actions.ensure_action(copy))
    curves, keys = actions.FCurves(copy), record.merged(LENS)[0]
    curve = curves.find(*LENS) or curves.new(*LENS, "Lens")
    if len(keys):
        actions.write_keys(curve, keys)
    else:
        curves.remove(curve)
        copy.lens = record.keys.resting_value(LENS)
    return copy
