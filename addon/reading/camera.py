"""Reads a camera's lens and sensor, and checks that a rider's camera can take what its settings ask for."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any

import bpy
import numpy as np
from bpy.types import Scene

from ...engine.errors import Notice, PathpaceError
from ...engine.keys.channel import RIDER_DATA
from ...engine.numerics.arrays import Array
from ...engine.numerics.tracks import SampleGrid, Track
from ...engine.settings import Settings
from ...engine.wording import setting
from ..scene import actions
from ..scene.dependencies import Aspect, Source, is_animated
from ..scene.nodes import Node
from ..scene.records import BakeRecord, RiderRecords
from .context import MoveContext
from .eval_scenes import EvalScene
from .keyed_values import has_plain_keys, keyed_property
from .pictures import aspect, is_perspective, picture_width, shift_unit, view_cameras
from .recordings import recorded_picture_height
from .roles import Fields, Input, Role, TimedMove
from .sampling import Probe

LENS = ("lens", 0)
RISE = ("shift_y", 0)
FRAMING = (LENS, ("shift_x", 0), RISE)  # what a move may key of the picture that another is framed in
CAMERA_PATHS = ("lens", "type", "sensor_fit", "sensor_width", "sensor_height", "shift_x", "shift_y")
CHOICES = ("type", "sensor_fit")
NUMBERS = tuple(path for path in CAMERA_PATHS if path not in CHOICES)


class CameraProbe(Probe):
    """Reads a camera's focal length, and the left, bottom, width and height of its picture, all in millimetres."""

    def __init__(self, data: Any, scene: Scene, rider: Node | None = None) -> None:
        """The take of the `rider` may keep another format than the scene's."""
        self._data, self._aspect, self.static = data, aspect(scene, rider), not is_animated(data, CAMERA_PATHS)
        self.roots = [Source(Node(data), Aspect.PROPERTY, path) for path in CAMERA_PATHS]

    @property
    def has_fcurves(self) -> bool:
        return has_plain_keys(self._data, NUMBERS, CHOICES)

    def read_static(self) -> tuple[float, ...]:
        return self._read(self._data)

    def read_fcurves(self, frames: Array) -> Array:
        numbers = {path: keyed_property(self._data, path, frames)[0] for path in NUMBERS}
        rows = self._read(SimpleNamespace(sensor_fit=self._data.sensor_fit, **numbers))
        return np.transpose(np.broadcast_arrays(*rows))

    def attach(self, eval_scene: EvalScene) -> Callable[[], tuple[float, ...]]:
        proxy = eval_scene.add(self._data)
        return lambda: self._read(eval_scene.evaluated(proxy).data)

    def _read(self, data: Any) -> tuple[float, ...]:
        width = picture_width(data, self._aspect)
        height, unit = width / self._aspect, width * shift_unit(data, self._aspect)
        return data.lens, data.shift_x * unit - width / 2, data.shift_y * unit - height / 2, width, height


class CameraRole(Role):
    """The rider's own lens and sensor, for a move that composes its picture."""

    is_verified = False  # the bake may key the lens

    def inputs(self, move: MoveContext, references: Sequence[Any]) -> list[Input]:
        if not ((composes(move.settings) or keys_rise(move)) and is_perspective(move.rider)):
            return []
        return [self.input(move, [CameraProbe(move.rider.object.data, move.scene, move.rider)])]

    def scene_fields(self, move: MoveContext, inputs: Sequence[Input], timed: TimedMove) -> Fields:
        if not inputs:
            return {}
        unit = shift_unit(move.rider.object.data, aspect(move.scene, move.rider)) if keys_rise(move) else None
        return {"camera": recorded_camera(move, inputs[0], timed.records, timed.first, timed.last), "shift_unit": unit}


def recorded_camera(move: MoveContext, camera: Input, records: RiderRecords, first: float, last: float) -> Track:
    """Read the camera as it plays with the keys that `records` hold, which leave out the move that is being baked."""
    probes, record, grid = camera.probes, records.of(RIDER_DATA), SampleGrid(first, last)
    with ExitStack() as undo:
        moves = (*record.keys.moves, *record.moves)
        if channels := [channel for channel in FRAMING if any(channel in each.channels for each in moves)]:
            # A rise adds to the user's own shift, and not to that of another move.
            own = {each: record._replace(moves=()) if each == RISE and keys_rise(move) else record for each in channels}
            probes = [CameraProbe(_as_recorded(record.keys.block, own, undo), move.scene, move.rider)]
        (values,) = move.reader.read(probes, grid.frames)
    return grid.track(np.transpose(values))


def composes(settings: Settings) -> bool:
    """Tell whether a move needs the picture of its camera."""
    return settings.dolly_zoom or settings.keep_verticals or settings.gives("screen")


def keys_rise(move: MoveContext) -> bool:
    """Tell whether any move of the camera keeps verticals. Keys hold beyond their move, so then all key the shift."""
    return move.settings.keep_verticals or any(each.get("keep_verticals") for each in move.store.moves.values())


def sets_lens(move: MoveContext) -> bool:
    fits = move.settings.fits_lens and is_perspective(move.rider)
    return move.settings.dolly_zoom or gives_lens(move) or fits or bool(dependent_zooms(move))


def dependent_zooms(move: MoveContext) -> list[str]:
    """Return the moves whose lens depends on where a fitted orbit leaves the camera. It cannot be fitted to theirs."""
    if not (move.settings.fits_distance and is_perspective(move.rider)) or gives_lens(move):
        return []
    unguided = {name: each for name, each in move.store.moves.items() if each.get("path") is None}
    return [name for name, each in unguided.items() if each.get("subject_size") or each.get("dolly_zoom")]


def gives_lens(move: MoveContext) -> bool:
    """Tell whether a move gets a focal length: directly, from a track, or from views and looks that are cameras."""
    if recorded_picture_height(move):
        return True
    settings = move.settings
    return settings.gives("focal_length") or any(v.focal_length for v in settings.views) or bool(view_cameras(move))


def check_camera(rider: Node, settings: Settings) -> list[Notice]:
    """Refuse settings that the rider has no camera for."""
    given = {
        "screen": settings.gives("screen"),
        "focal_length": settings.gives("focal_length"),
        "dolly_zoom": settings.dolly_zoom,
        "keep_verticals": settings.keep_verticals,
    }
    given["focal_length"] |= any(view.focal_length for view in settings.views)
    name = next(map(setting, filter(given.get, given)), None)
    if name and not is_perspective(rider):
        raise PathpaceError("not_a_camera", f"{name} needs a perspective camera, and {rider} is none. Leave it out.")
    if composes(settings) and (settings.forward_axis or "-Z", settings.up_axis or "Y") != ("-Z", "Y"):
        raise PathpaceError(
            "bad_axes",
            f"A camera looks along -Z with Y up, and {name} needs that. "
            f"Leave out {setting('forward_axis')} and {setting('up_axis')}.",
        )
    if not settings.focus:
        return []
    camera = rider.object.data
    if rider.bone is not None or rider.object.type != "CAMERA":
        raise PathpaceError(
            "not_a_camera", f"{rider} is not a camera, so it has no focus to key. Turn {setting('focus')} off."
        )
    if camera.dof.focus_object is not None:
        raise PathpaceError(
            "overruled",
            f'{rider} focuses on "{camera.dof.focus_object.name}", which overrides keys. '
            f"Clear its Focus on Object, or turn {setting('focus')} off.",
        )
    if camera.dof.use_dof:
        return []
    return [
        Notice("no_depth_of_field", f"The focus of {rider} is keyed, but will not show until its Depth of Field is on.")
    ]


def _as_recorded(data: Any, records: dict[tuple[str, int], BakeRecord], undo: ExitStack) -> Any:
    """Return a temporary copy of a camera's data, on which each of these channels has the keys of its record."""
    copy = data.copy()
    undo.callback(bpy.data.cameras.remove, copy)
    curves = actions.copied_fcurves(copy, undo)
    for channel, record in records.items():
        curve, keys = curves.find(*channel) or curves.new(*channel, "Lens"), record.merged(channel)[0]
        if len(keys):
            actions.write_keys(curve, keys)
        else:
            curves.remove(curve)
            setattr(copy, channel[0], record.keys.resting_value(channel))
    return copy
