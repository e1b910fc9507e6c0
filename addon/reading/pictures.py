"""Reads the picture of a view's camera, as the values that give the rider's own camera the same picture."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from bpy.types import Scene

from ...engine.errors import PathpaceError
from ...engine.inputs import PICTURE_PATHS, USE_DOF, Picture
from ...engine.settings import Reference, Settings
from ...engine.settings.places import ViewSource
from ...engine.settings.rules import parse_unchecked
from ..scene.dependencies import Aspect, Source, indirect_curves, is_animated
from ..scene.nodes import Node
from ..scene.owner_keys import OwnerKeys
from ..scene.takes import picture_format
from .context import MoveContext, path_views
from .eval_scenes import EvalScene
from .sampling import Probe
from .transforms import WorldMatrix

LENS_PATH, SHIFT_X, SHIFT_Y, FOCUS, F_STOP, ORTHO_SCALE = PICTURE_PATHS
SENSOR_PATHS = ("type", "sensor_fit", "sensor_width", "sensor_height")
VIEW_PATHS = (*SENSOR_PATHS, *PICTURE_PATHS, USE_DOF, "dof.focus_object")
SHARP = 128.0  # the f-stop that stands for a view without Depth of Field
NEAREST_FOCUS = 1e-3  # in Blender's units; focus blends by its logarithm
DEFAULT_FOCUS = 10.0  # of a new camera


class PictureProbe(Probe):
    """Reads a view's `Picture`, with the focus distance in Blender's units."""

    def __init__(self, view: Node, rider: Node, scene: Scene) -> None:
        data, dof = view.object.data, view.object.data.dof
        self._cameras = data, rider.object.data if is_camera(rider) else data
        self._aspect, self._matrices = aspect(scene, rider), []
        if (focus := dof.focus_object) is not None and focus != rider.object:
            bone = dof.focus_subtarget if focus.pose and dof.focus_subtarget in focus.pose.bones else None
            self._matrices = [WorldMatrix(view), WorldMatrix(Node(focus, bone))]
        read = list(zip(self._cameras, (VIEW_PATHS, SENSOR_PATHS), strict=True))
        self.roots = [Source(Node(block), Aspect.PROPERTY, path) for block, paths in read for path in paths]
        self.roots += [root for each in self._matrices for root in each.roots]
        self.static = not any(is_animated(*each) for each in read) and all(each.static for each in self._matrices)

    def read_static(self) -> Picture:
        return self._read(self._cameras, [each.read_static() for each in self._matrices])

    def attach(self, eval_scene: EvalScene) -> Callable[[], Picture]:
        proxies = [eval_scene.add(each) for each in self._cameras]
        readers = [each.attach(eval_scene) for each in self._matrices]
        return lambda: self._read([eval_scene.evaluated(each).data for each in proxies], [read() for read in readers])

    def _read(self, cameras: Sequence[Any], matrices: Sequence[Any]) -> Picture:
        picture = _converted(cameras[0], cameras[1], self._aspect)
        if matrices:
            view, focus = matrices
            depth = (focus.translation - view.translation).dot(view.col[2].xyz.normalized())
            picture = picture._replace(focus_distance=max(abs(depth), NEAREST_FOCUS))
        return picture


def is_perspective(node: Node) -> bool:
    return is_camera(node) and node.object.data.type == "PERSP"


def has_picture(view: Node, rider: Node) -> bool:
    """Tell whether a view is a camera of the kind that the rider can match: orthographic as it is, or perspective."""
    is_flat = is_camera(rider) and rider.object.data.type == "ORTHO"
    return is_camera(view) and view.object.data.type == ("ORTHO" if is_flat else "PERSP")


def is_camera(node: Node) -> bool:
    return node.bone is None and node.object.type == "CAMERA"


def aspect(scene: Scene, rider: Node | None = None) -> float:
    """Return the picture's width over its height: in the scene, or in the format that a rider's take keeps."""
    width, height, pixel_width, pixel_height = picture_format(scene, rider and rider.object)
    return width * pixel_width / (height * pixel_height)


def picture_width(camera: Any, ratio: float) -> float:
    """Return the width of a camera's picture on its sensor, in millimetres. `ratio` is the picture's `aspect`."""
    size = camera.sensor_height if camera.sensor_fit == "VERTICAL" else camera.sensor_width
    return size / shift_unit(camera, ratio)


def shift_unit(camera: Any, ratio: float) -> float:
    """Return how far a lens shift of 1 moves a camera's picture, in widths of the picture."""
    return 1 / ratio if camera.sensor_fit == "VERTICAL" or (camera.sensor_fit == "AUTO" and ratio < 1) else 1.0


def view_cameras(move: MoveContext, settings: Settings | None = None) -> dict[Reference, Node]:
    """Return the views and looks that have a picture: those of a move, or of other settings for its rider."""
    settings, resolver = settings or move.settings, move.store.resolver
    named = [each.view for each in (*settings.views, *settings.looks) if each.view]
    if isinstance(settings.path, ViewSource):
        named += move.path_views if settings is move.settings else path_views(settings.path.views, resolver)
    nodes = {each: resolver.node(each, "view") for each in named}
    return {name: node for name, node in nodes.items() if has_picture(node, move.rider)}


def keyed_paths(move: MoveContext) -> frozenset[str]:
    """Return the properties of the rider's camera that must be keyed to show its views' pictures.

    Keys hold beyond their move, so a property that one of the rider's moves needs is keyed by all that have views.
    """
    cameras = [node.object.data for node in view_cameras(move).values()]
    own = move.rider.object.data
    if not has_picture(move.rider, move.rider) or all(each == own for each in cameras):
        return frozenset()
    keys = OwnerKeys(move.rider, data=True)
    every, ratio = [*cameras, *_cameras_of_other_moves(move)], aspect(move.scene, move.rider)
    pictures = np.array([_converted(each, own, ratio) for each in every])

    def differs(path: str, *causes: str) -> bool:
        if any(is_animated(each, (path, *causes)) for each in every if each != own) or _is_users(keys, path):
            return True
        return not np.allclose(pictures[:, PICTURE_PATHS.index(path)], keys.resting_value((path, 0)), 1e-6, 1e-6)

    paths = {each for each in (SHIFT_X, SHIFT_Y) if differs(each, "sensor_fit")}
    if own.type == "ORTHO":
        return frozenset(paths | {ORTHO_SCALE} if differs(ORTHO_SCALE, "sensor_fit") else paths)
    paths.add(LENS_PATH)
    if move.settings.focus or own.dof.focus_object is not None:
        return frozenset(paths)
    if focused_views(move):
        paths.add(FOCUS)
    if any(map(_has_depth_of_field, every)) and differs(F_STOP, USE_DOF, *SENSOR_PATHS):
        paths.add(F_STOP)
    if any(map(_has_depth_of_field, cameras)) and (not keys.resting_value((USE_DOF, 0)) or _is_users(keys, USE_DOF)):
        paths.add(USE_DOF)
    return frozenset(paths)


def focused_views(move: MoveContext) -> set[Reference]:
    """Return the views whose focus shows: by their own Depth of Field, or by the rider's if a focus was set on them."""
    if not is_perspective(move.rider) or not (cameras := view_cameras(move)):
        return set()
    keys = OwnerKeys(move.rider, data=True)
    is_blurred = keys.resting_value((USE_DOF, 0)) and not _is_users(keys, FOCUS)

    def is_focused(data: Any) -> bool:
        is_set = data.dof.focus_distance != DEFAULT_FOCUS or data.dof.focus_object or is_animated(data, (FOCUS,))
        return _has_depth_of_field(data) or bool(is_blurred and is_set)

    return {name for name, node in cameras.items() if is_focused(node.object.data)}


def fingerprint_parts(move: MoveContext) -> Iterator[Any]:
    """Yield what decides the pictures that a move takes, beyond the sources of its probes."""
    if not is_camera(move.rider) or not (cameras := view_cameras(move)):
        return
    yield sorted(keyed_paths(move)), sorted(map(list(cameras).index, focused_views(move)))
    if any(each.object.data.sensor_fit != move.rider.object.data.sensor_fit for each in cameras.values()):
        yield aspect(move.scene, move.rider)


def _converted(view: Any, own: Any, ratio: float) -> Picture:
    zoom = picture_width(own, ratio) / picture_width(view, ratio)
    shift = shift_unit(view, ratio) / shift_unit(own, ratio)
    # The blur depends on the aperture's diameter, which is the focal length over the f-stop.
    f_stop = view.dof.aperture_fstop * zoom if view.dof.use_dof else SHARP
    focus = max(view.dof.focus_distance, NEAREST_FOCUS)
    scale = max(view.ortho_scale / shift, 1e-6)  # it spans the same side of the picture as a shift of 1
    return Picture(view.lens * zoom, view.shift_x * shift, view.shift_y * shift, focus, max(f_stop, 1e-3), scale)


def _has_depth_of_field(data: Any) -> bool:
    return data.dof.use_dof or is_animated(data, (USE_DOF,))


def _is_users(keys: OwnerKeys, path: str) -> bool:
    """Tell whether the user has animated a property of the rider's camera."""
    return len(keys.channel((path, 0)).user_keys) > 0 or next(indirect_curves(keys.block, (path,)), None) is not None


def _cameras_of_other_moves(move: MoveContext) -> Iterator[Any]:
    for stored in move.store.moves.values():
        if stored != move.stored:
            with suppress(PathpaceError):  # that is for the other move's own bake to report
                yield from (node.object.data for node in view_cameras(move, parse_unchecked(stored)).values())
