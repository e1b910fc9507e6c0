"""Reads wheels in their rest pose: where each sits on its vehicle, how big it is, and about which axis it rolls."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bpy.types import Scene
from mathutils import Vector

from ...engine.errors import PathpaceError
from ...engine.inputs import ParentSpace, WheelRest
from ...engine.keys.rotations import rotation_mode
from ...engine.numerics.arrays import Array
from ...engine.settings import Wheel
from ..scene import world
from ..scene.dependencies import Aspect, Source, sources
from ..scene.nodes import Node
from ..scene.owner_keys import rotation_channels
from ..scene.records import BakeRecord
from .eval_scenes import EvalScene
from .sampling import Probe, sample_scene
from .transforms import LOCATION, OwnSpaces, WorldMatrix, in_metres

SOLID_TYPES = ("MESH", "CURVE", "SURFACE", "FONT", "META")


class Corners(Probe):
    """Reads the corners of the bounding boxes of a wheel and of all that is parented to it, in the world."""

    def __init__(self, wheel: Node) -> None:
        children = [
            each
            for each in wheel.object.children
            if wheel.bone in (None, each.parent_type == "BONE" and each.parent_bone)
        ]
        parts = [
            *([] if wheel.bone else [wheel.object]),
            *children,
            *(deep for each in children for deep in each.children_recursive),
        ]
        self._parts = [part for part in parts if part.type in SOLID_TYPES]
        self.roots = [Source(Node(part), aspect) for part in self._parts for aspect in (Aspect.TRANSFORM, Aspect.SHAPE)]

    def attach(self, eval_scene: EvalScene) -> Callable[[], Array]:
        for part in self._parts:
            eval_scene.want_shape(part)

        def read() -> Array:
            parts = map(eval_scene.evaluated, self._parts)
            corners = [(part.matrix_world @ Vector(corner))[:] for part in parts for corner in part.bound_box]
            return np.array(corners).reshape(-1, 3)

        return read


def wheel_probes(node: Node) -> list[Probe]:
    return [WorldMatrix(node), OwnSpaces(node), Corners(node)]


def read_wheel(
    wheel: Wheel,
    probes: list[Probe],
    record: BakeRecord,
    rider: Node,
    parent_space: ParentSpace,
    scene: Scene,
    frames: tuple[float, float],
) -> WheelRest:
    """Measure a wheel on a move's first frame. `record` tells its rest rotation, and how far it has rolled before."""
    node = record.keys.node
    if node == rider or Source(rider) not in sources([Source(node)]):
        raise PathpaceError("bad_wheel", f"The wheel {node} would not travel with {rider}. Parent it to the rider.")
    channels = rotation_channels(node.struct.rotation_mode)
    rest = np.array([record.keys.resting_value(channel) for channel in channels])
    earlier = max(
        (each for each in record.moves if each.last <= frames[0] + 1e-3), key=lambda each: each.last, default=None
    )
    wanted = [WorldMatrix(rider), *(probes[:2] if wheel.radius else probes)]
    body, posed, spaces, *corners = sample_scene(scene, wanted, frames[:1])
    unit = world.metres_per_unit(scene)
    body, posed, placing, space = (in_metres(each, unit, node)[..., 0] for each in (body, posed, *zip(spaces[0])))

    forward, up = (_direction(body, axis) for axis in (parent_space.forward_axis, parent_space.up_axis))
    up = _unit(up - forward * (up @ forward))
    to_body = np.array([np.cross(forward, up), forward, up])
    mode = node.struct.rotation_mode
    axes = to_body @ space[:, :3] @ rotation_mode(mode).matrix(rest)
    across = np.array([_unit(axis)[0] for axis in axes.T])
    axle = int(np.abs(across).argmax()) if wheel.axis is None else "XYZ".index(wheel.axis[-1])
    if abs(across[axle]) < 0.2:
        raise PathpaceError(
            "bad_wheel",
            f"The axis {'XYZ'[axle]} of the wheel {node} does not lie across the vehicle, so it cannot roll. "
            f"Use {'XYZ'[int(np.abs(across).argmax())]}, and check the rider's forward_axis and up_axis.",
        )
    radius = wheel.radius or _radius(corners[0][0] * unit - posed[:, 3], posed, axle)
    if radius < 1e-9:
        raise PathpaceError("bad_wheel", f'The wheel {node} has no size to take its radius from. Give it a "radius".')
    handed = np.sign(np.linalg.det(space[:, :3]))  # a mirrored wheel turns the other way
    steering = _unit(np.linalg.solve(space[:, :3], up)) * handed if wheel.steer else None
    # An earlier bake may have lifted it, so measure from where it was before any.
    location = np.array([record.keys.resting_value(channel) for channel in LOCATION])
    lifted = any(record.keys.resting(channel) is not None for channel in LOCATION)
    centre = to_body @ ((placing @ np.append(location, 1) if lifted else posed[:, 3]) - body[:, 3])
    lift = np.linalg.solve(placing[:, :3], up)
    sign, rolled = -float(np.sign(across[axle]) * handed), earlier.notes.get("rolled", 0.0) if earlier else 0.0
    return WheelRest(
        centre, radius, axle, sign, steering, rest, mode, location, lift, rolled, record.neighbour(channels, *frames)
    )


def _radius(offsets: Array, posed: Array, axle: int) -> float:
    reaches = [np.abs(offsets @ _unit(posed[:, axis])).max(initial=0) for axis in range(3) if axis != axle]
    return float(max(reaches))


def _direction(matrix: Array, axis: str) -> Array:
    return _unit(matrix[:, "XYZ".index(axis[-1])]) * (-1 if axis[0] == "-" else 1)


def _unit(vector: Any) -> Array:
    return vector / (np.linalg.norm(vector) + 1e-300)
