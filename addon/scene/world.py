"""A scene's frame rate, markers, unit scale, shutter and gravity."""

from functools import lru_cache
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene

from ...engine.keys.merging import Shutter
from ...engine.numerics.arrays import Array
from ...engine.settings.times import Timeline

DEFAULT_GRAVITY = (0.0, 0.0, -9.81)


def context() -> Any:
    """Return `bpy.context` untyped, since its type stubs are wrong."""
    return bpy.context


def scene_of(obj: Object) -> Scene:
    """Return the current scene, or the object's first scene if it is not in the current one."""
    current = context().scene
    if len(bpy.data.scenes) == 1 or obj.visible_get(view_layer=current.view_layers[0]):
        return current
    scenes = obj.users_scene  # which goes through all objects
    return current if current in scenes or not scenes else scenes[0]


@lru_cache
def as_typed(value: float) -> float:
    """Return the decimal that was typed into a 32-bit property: 0.01, not 0.009999999776."""
    return float(str(np.float32(value)))


def metres_per_unit(scene: Scene) -> float:
    units = scene.unit_settings
    return 1.0 if units.system == "NONE" else as_typed(units.scale_length)


def frame_rate(scene: Scene) -> float:
    return scene.render.fps / as_typed(scene.render.fps_base)


def timeline(scene: Scene) -> Timeline:
    """Return what gives times, timecodes and markers their numbers. Blender counts markers in action time."""
    markers: dict[str, list[float]] = {}
    for marker in scene.timeline_markers:
        markers.setdefault(marker.name, []).append(marker.frame)
    return Timeline(frame_rate(scene), frame_range(scene)[0], markers)


def frame_range(scene: Scene) -> tuple[float, float]:
    """Return the scene's first and last frame in action time, after Time Stretching."""
    return scene.frame_start * stretch(scene), scene.frame_end * stretch(scene)


def scale_of(obj: Object) -> float:
    """Return the metres per Blender unit in the object's scene."""
    return metres_per_unit(scene_of(obj))


def stretch(scene: Scene) -> float:
    """Return the action frames per scene frame, as set by Time Stretching."""
    return scene.render.frame_map_old / scene.render.frame_map_new


def current_frame(scene: Scene) -> float:
    """Return the current frame in action time, after Time Stretching."""
    return (scene.frame_current + scene.frame_subframe) * stretch(scene)


def shutter(scene: Scene) -> Shutter | None:
    """Return when the shutter is closed, or None without motion blur. Cycles and EEVEE share these settings."""
    render = scene.render
    if not render.use_motion_blur:
        return None
    exposure, period = min(as_typed(render.motion_blur_shutter), 1.0), stretch(scene)
    lean = {"START": 0.5, "CENTER": 0.0, "END": -0.5}[render.motion_blur_position]
    return Shutter((0.5 + lean * exposure) * period, (1 - exposure) * period, period)


def gravity(scene: Scene) -> Array:
    """Return gravity in m/s². Blender's default ignores the unit scale, so it is always taken as Earth's."""
    pull = tuple(as_typed(each) for each in scene.gravity)
    return np.array(pull) * scene.use_gravity * (1.0 if pull == DEFAULT_GRAVITY else metres_per_unit(scene))
