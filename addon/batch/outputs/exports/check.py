"""What a scene format provides, a way to export and a way to read back, and the check against what Blender plays."""

import math
import re
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import addon_utils
import bpy
import numpy as np
from bpy.types import Scene

from .....engine.numerics.arrays import Array
from ....reading.hierarchy import lineage
from ....reading.pictures import is_perspective
from ....reading.sampling import spot_checks
from ....reading.transforms import WorldMatrix
from ....scene import world
from ....scene.nodes import AnyObject, Node
from ..baked_move import BakedMove
from .cameras import PICTURE_TOLERANCE, pictures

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
    # The name of each perspective camera, and as many rows and columns of its `pictures` as can be read.
    cameras: Callable[[Array], list[tuple[str, Array]]]

    def world(self, node: Any, frames: Array) -> Array:
        above = self.world(self.parents[node], frames) if node in self.parents else self.to_blender
        return above @ self.local(node, frames)


@dataclass(frozen=True)
class Exporter:
    name: str
    is_available: Callable[[], bool]
    export: Callable[[ExportRequest], object]
    read: Callable[[ExportRequest, ExitStack], Hierarchy]  # which holds until the stack is closed
    as_rendered: bool = False  # whether it omits what is disabled in renders
    negative_frames: bool = False  # whether it can start before frame 0
    holds_bones: bool = True
    reads_bones: bool = True


def enable_addon(name: str) -> bool:
    return name in world.context().preferences.addons or addon_utils.enable(name, default_set=True) is not None


def image_nodes() -> list[Any]:
    trees: list[Any] = [*bpy.data.node_groups, *(each.node_tree for each in bpy.data.materials if each.node_tree)]
    return [node for tree in trees for node in tree.nodes if node.type == "TEX_IMAGE" and node.image]


def from_unit(metres: float, request: ExportRequest) -> Array:
    """Return the matrix that converts a file's unit of so many metres to the scene's."""
    return np.diag([metres / world.metres_per_unit(request.scene)] * 3 + [1])


def interpolated(key_frames: Array, values: Array, frames: Array) -> Array:
    """Evaluate linear keys. One that misses a whole frame only by the rounding of its time counts as on it."""
    whole = np.rint(key_frames)
    return np.interp(frames, np.where(np.isclose(key_frames, whole, 1e-6, 1e-4), whole, key_frames), values)


CHECKS_PER_MOVE = 5
# Euler angles in 32 bits lose up to 0.001 radians near gimbal lock, which also shifts the children.
ANGLE_TOLERANCE, SIZE_TOLERANCE, ROUNDING = 1e-2, 1e-3, 1e-5


class PlayedMatrices(NamedTuple):
    """The world matrices of an object or a bone on a few scene frames, and the pictures of a perspective camera."""

    node: Node
    frames: Array
    matrices: Array
    metres_per_unit: float
    pictures: Array | None

    def fault_in(self, exported: Hierarchy) -> str | None:
        """Describe how the export differs, or return None if one of its nodes of this name agrees."""
        closest = None
        for key in _named_like(self.node.bone or self.node.object.name, exported.names):
            if (fault := self._difference(exported.world(key, self.frames))) is None:
                return None if self._has_picture(exported) else f"{self.node} does not show what Blender renders"
            closest = closest or fault
        return f"{self.node} {closest or 'is missing'}"

    def _has_picture(self, exported: Hierarchy) -> bool:
        if self.pictures is None:
            return True
        cameras, obj = exported.cameras(self.frames), self.node.object
        names = dict(enumerate(name for name, _ in cameras))
        for key in _named_like(obj.name, names) + _named_like(obj.data.name, names):
            rows, columns = (found := cameras[key][1]).shape
            if (np.abs(found - self.pictures[:rows, :columns]) <= PICTURE_TOLERANCE * self.pictures[0, :columns]).all():
                return True
        return False

    def _difference(self, exported: Array) -> str | None:
        distances = np.linalg.norm((exported - self.matrices)[:, :3, 3], axis=1)
        if not distances.max() <= self._position_tolerance():
            metres = distances.max() * self.metres_per_unit
            return f"is {metres:.3g} m from where Blender plays it on frame {self.frames[distances.argmax()]:.0f}"
        ours, theirs = _unit_axes(self.matrices), _unit_axes(exported)
        if np.abs(np.triu(ours.transpose(0, 2, 1) @ ours, 1)).max() > ANGLE_TOLERANCE / 10:
            return None  # a sheared matrix has no one rotation
        # Each format permutes the local axes of cameras, lights and bones in its own way.
        permutation = np.rint(np.linalg.lstsq(ours.reshape(-1, 3), theirs.reshape(-1, 3), rcond=None)[0])
        errors = np.linalg.norm(ours @ permutation - theirs, axis=1).max(axis=1)
        if not errors.max() <= ANGLE_TOLERANCE:
            return f"does not have the rotation that Blender plays on frame {self.frames[errors.argmax()]:.0f}"
        return None

    def _position_tolerance(self) -> float:
        positions, obj = self.matrices[:, :3, 3], self.node.object
        origins = [each.matrix_world.translation for each in lineage(obj.parent if self.node.bone is None else obj)]
        size = np.ptp(np.vstack([positions, *origins]), axis=0).max()
        return SIZE_TOLERANCE * size + ROUNDING * (1 + np.abs(positions).max())


def scene_frames(move: BakedMove) -> range:
    """Return the whole frames that enclose a move, after time stretching."""
    first, last = np.round(np.divide([move.report.frame_start, move.report.frame_end], world.stretch(move.scene)), 4)
    return range(math.floor(first), math.ceil(last) + 1)


def played(
    moves: Sequence[BakedMove], first: int, bones: bool, exported: Container[AnyObject]
) -> Iterator[PlayedMatrices]:
    """Read each rider on the export's `first` frame, on the ends of its moves and on a few frames between.

    Without `bones`, a bone's armature and the `exported` objects that are parented to its bones stand in for it.
    The cameras that a rider carries are read too.
    """
    for rider in dict.fromkeys(move.rider for move in moves):
        own = [move for move in moves if move.rider == rider]
        spans = [np.array(scene_frames(move), float) for move in own]
        frames = np.union1d([first], np.concatenate([span[spot_checks(span, [], CHECKS_PER_MOVE)] for span in spans]))
        scene = own[0].scene
        nodes = [rider]
        if rider.bone is not None and not bones:
            attached = [each for each in rider.object.children if each.parent_type == "BONE" and each in exported]
            nodes = [Node(each) for each in (rider.object, *attached)]
        nodes += [Node(each) for each in rider.object.children_recursive if each.type == "CAMERA" and each in exported]
        for node in dict.fromkeys(nodes):
            matrices = np.array(own[0].read(WorldMatrix(node), frames * world.stretch(scene)))
            seen = pictures(own[0], node.object, frames) if is_perspective(node) else None
            yield PlayedMatrices(node, frames, matrices, world.metres_per_unit(scene), seen)


def _named_like(name: str, names: Mapping[Any, str]) -> list[Any]:
    """Return the nodes that may have had this name, likeliest first.

    Exporters replace punctuation and other alphabets, and number the names that then collide.
    """

    def only(characters: str, text: str) -> str:
        return re.sub(f"[^{characters}]", "", text)

    letters, with_digits = only("A-Za-z", name), only("A-Za-z0-9", name)
    found = [key for key, each in names.items() if only("A-Za-z", each) == letters]
    return sorted(found, key=lambda key: only("A-Za-z0-9", names[key]) != with_digits)


def _unit_axes(matrices: Array) -> Array:
    axes = matrices[:, :3, :3]
    return axes / np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-12)
