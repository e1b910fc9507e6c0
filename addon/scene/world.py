"""What a scene says about time, size and gravity."""

from functools import lru_cache
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene

from ...engine.numerics.arrays import Array

DEFAULT_GRAVITY = (0.0, 0.0, -9.81)


def context() -> Any:
    """Blender's, which its stubs mistype."""
    return bpy.context


def scene_of(obj: Object) -> Scene:
    """The current scene, unless the object is only in others."""
    current = context().scene
    if len(bpy.data.scenes) == 1:
        return current
    scenes = obj.users_scene
    return current if current in scenes or not scenes else scenes[0]


@lru_cache
def as_typed(value: float) -> float:
    """The decimal that a 32-bit property was given: 0.01, not 0.009999999776."""
    return float(str(np.float32(value)))


def metres_per_unit(scene: Scene) -> float:
    units = scene.unit_settings
    return 1.0 if units.system == "NONE" else as_typed(units.scale_length)


def frame_rate(scene: Scene) -> float:
    return scene.render.fps / as_typed(scene.render.fps_base)


def scale_of(obj: Object) -> float:
    """The metres in one unit of its scene."""
    return metres_per_unit(scene_of(obj))


def stretch(scene: Scene) -> float:
    """Frames of an action in each frame of the scene."""
    return scene.render.frame_map_old / scene.render.frame_map_new


def current_frame(scene: Scene) -> float:
    """In the frames of actions."""
    return (scene.frame_current + scene.frame_subframe) * stretch(scene)


def gravity(scene: Scene) -> Array:
    """In m/s². Blender does not adapt its default to the unit scale, so that one still means Earth's."""
    pull = tuple(as_typed(each) for each in scene.gravity)
    return np.array(pull) * scene.use_gravity * (1.0 if pull == DEFAULT_GRAVITY else metres_per_unit(scene))
