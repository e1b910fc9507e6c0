"""What a scene format provides: a way to export, and a way to read the result back."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import addon_utils
import numpy as np
from bpy.types import Scene

from ......engine.numerics.arrays import Array
from .....scene import world
from .....scene.nodes import AnyObject

FROM_Y_UP = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]], float)


class ExportRequest(NamedTuple):
    file: Path
    scene: Scene
    frames: range  # scene frames, after time stretching
    collection: str  # the name of the one to export, or "" for the whole scene
    moving: set[AnyObject]  # the riders, their children and their wheels


class Hierarchy(NamedTuple):
    """The nodes of an exported file. Each format has its own kind of key for a node."""

    names: Mapping[Any, str]
    parents: Mapping[Any, Any]
    local: Callable[[Any, Array], Array]  # a node's matrices on scene frames, as (n, 4, 4)
    to_blender: Array  # from the file's axes and units

    def world(self, node: Any, frames: Array) -> Array:
        above = self.world(self.parents[node], frames) if node in self.parents else self.to_blender
        return above @ self.local(node, frames)


@dataclass(frozen=True)
class Exporter:
    name: str
    is_available: Callable[[], bool]
    export: Callable[[ExportRequest], object]
    read: Callable[[ExportRequest], AbstractContextManager[Hierarchy]]
    as_rendered: bool = False  # whether it omits what is disabled in renders
    negative_frames: bool = False  # whether it can start before frame 0
    holds_bones: bool = True
    reads_bones: bool = True


def enable_addon(name: str) -> bool:
    return name in world.context().preferences.addons or addon_utils.enable(name, default_set=True) is not None


def interpolated(key_frames: Array, values: Array, frames: Array) -> Array:
    """Evaluate linear keys. One that misses a whole frame only by the rounding of its time counts as on it."""
    whole = np.rint(key_frames)
    return np.interp(frames, np.where(np.isclose(key_frames, whole, 1e-6, 1e-4), whole, key_frames), values)
