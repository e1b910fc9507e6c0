"""Reads wheels in their rest pose: where each sits on its vehicle, how big it is, and about which axis it rolls."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mathutils import Vector

from ...engine.errors import PathpaceError
from ...engine.inputs import WheelRest
from ...engine.keys.channel import Owner
from ...engine.numerics.arrays import Array
from ...engine.numerics.rotations import axis_direction, rotation_mode
from ...engine.settings import Wheel
from ...engine.wording import quoted_key, setting
from ..scene.constraints import AIMING
from ..scene.dependencies import Aspect, Source, geometry_sources, parent_sources, sources
from ..scene.nodes import Node
from ..scene.owner_keys import OwnerKeys, rotation_channels
from .context import MoveContext
from .eval_scenes import EvalScene
from .hierarchy import children_of, with_descendants
from .roles import Fields, Input, Role, TimedMove
from .sampling import Probe
from .transforms import LOCATION, OwnSpaces, WorldMatrix, in_metres

SOLID_TYPES = ("MESH", "CURVE", "SURFACE", "FONT", "META")
MIN_ACROSS = 0.2  # the least cosine between an axle and the vehicle's right
EVEN_SCALE = 1e-5  # by which 32-bit rounding may make an even scale differ between axes
MIN_RADIUS = 1e-9  # metres
SAME_FRAME = 1e-3  # frames are stored in 32 bits
TURNING_CONSTRAINTS = {"CHILD_OF", "ARMATURE", "COPY_TRANSFORMS", "COPY_ROTATION"}


class BoundsProbe(Probe):
    """Reads the corners of the bounding boxes of a wheel and of all that is parented to it, in the world."""

    def __init__(self, wheel: Node) -> None:
        own = children_of(wheel.object)
        parts = with_descendants(
            each for each in own if wheel.bone in (None, each.parent_type == "BONE" and each.parent_bone)
        )
        self._parts = [part for part in [wheel.object] * (not wheel.bone) + parts if part.type in SOLID_TYPES]
        self.roots = geometry_sources(self._parts)

    def attach(self, eval_scene: EvalScene) -> Callable[[], Array]:
        for part in self._parts:
            eval_scene.want_shape(part)

        def read() -> Array:
            parts = map(eval_scene.evaluated, self._parts)
            corners = [(part.matrix_world @ Vector(corner))[:] for part in parts for corner in part.bound_box]
            return np.array(corners).reshape(-1, 3)

        return read


class WheelRole(Role):
    """An object or bone on the rider that the bake rolls and steers."""

    may_be_rider = is_driven = True  # `_measure_wheel` refuses the rider itself, with better advice
    is_verified, is_read_ahead = False, True

    def probes(self, move: MoveContext, node: Node) -> list[Probe]:
        bounds = [] if all(each.radius for each in move.settings.wheels) else [BoundsProbe(node)]
        matrices = [WorldMatrix(each, use_fcurves=False) for each in (move.rider, node)]
        return [*matrices, OwnSpaces(node, use_fcurves=False), *bounds]

    def scene_fields(self, move: MoveContext, inputs: Sequence[Input], timed: TimedMove) -> Fields:
        if not inputs:
            return {}
        probes = [probe for each in inputs for probe in each.probes]
        values = dict(zip(probes, move.reader.read_frame(probes, timed.first), strict=True))
        found = {each.reference: [values[probe] for probe in each.probes] for each in inputs}
        return {"wheels": [_measure_wheel(move, each, found[each.reference], timed) for each in move.settings.wheels]}


def _measure_wheel(move: MoveContext, wheel: Wheel, values: Sequence[Any], timed: TimedMove) -> WheelRest:
    """Measure a wheel on a move's first frame. Its record tells its rest rotation, and how far it has rolled before."""
    record, parent_space = timed.records.of(Owner(wheel.reference)), timed.parent_space
    rider, node = move.rider, record.keys.node
    if node == rider or Source(rider) not in sources([Source(node)]):
        raise PathpaceError("bad_wheel", f"The wheel {node} would not travel with {rider}. Parent it to the rider.")
    channels = rotation_channels(node.struct.rotation_mode)
    rest, rider_keys = _resting_rotation(record.keys), timed.records.of().keys
    earlier = max(
        (each for each in record.moves if each.last <= timed.first + SAME_FRAME),
        key=lambda each: each.last,
        default=None,
    )
    (body, posed, spaces, *corners), unit = values, move.metres_per_unit
    body, posed, placing, space = np.moveaxis(in_metres([body, posed, *spaces], unit, node), -1, 0)
    points = corners[0] * unit - posed[:, 3] if corners else np.empty((0, 3))  # from the wheel's origin
    rider_space, turns = parent_space.rotation_space.first[..., 0], _turns_with(node, rider)
    is_parented = Source(rider) in sources([Source(node, Aspect.SPACE)])
    # An earlier bake has turned the rider. The wheel's own space shows that only if parents alone carry it.
    if not turns:
        space = np.linalg.solve(_to_rotation(rider, _resting_rotation(rider_keys), rider_space, body), space)
    elif not is_parented:
        now = record.keys.played([*LOCATION, *channels], np.array([timed.first]))[:, 0]
        carried = np.linalg.inv(_to_rotation(node, now[3:], space[:, :3], posed))
        space, placing = carried @ space, carried @ placing
        placing[:, 3] = posed[:, 3] - placing[:, :3] @ now[:3]
    if move.settings.aim.turns:
        back = _to_resting_rotation(rider_keys, rider_space, body)
        body, posed, placing, space, points = back @ body, back @ posed, back @ placing, back @ space, points @ back.T

    forward, up = (_unit(axis_direction(body, axis)) for axis in (parent_space.forward_axis, parent_space.up_axis))
    up = _unit(up - forward * (up @ forward))
    to_body = np.array([np.cross(forward, up), forward, up])
    mode = node.struct.rotation_mode
    axes = to_body @ space[:, :3] @ rotation_mode(mode).matrix(rest)
    across = np.array([_unit(axis)[0] for axis in axes.T])
    axle = int(np.abs(across).argmax()) if wheel.axis is None else "XYZ".index(wheel.axis[-1])
    if abs(across[axle]) < MIN_ACROSS:
        raise PathpaceError(
            "bad_wheel",
            f"The axis {'XYZ'[axle]} of the wheel {node} does not lie across the vehicle, so it cannot roll. "
            f"Use {'XYZ'[int(np.abs(across).argmax())]}, and check the rider's {setting('forward_axis')} "
            f"and {setting('up_axis')}.",
        )
    unturned = _to_resting_rotation(record.keys, space[:, :3], posed)
    radius = wheel.radius or _radius(points @ unturned.T, unturned @ posed, axle)
    if radius < MIN_RADIUS:
        raise PathpaceError(
            "bad_wheel", f"The wheel {node} has no size to take its radius from. Give it a {quoted_key('radius')}."
        )
    handed = np.sign(np.linalg.det(space[:, :3]))  # a mirrored wheel turns the other way
    steering = _unit(np.linalg.solve(space[:, :3], up)) * handed if wheel.steer else None
    # An earlier bake may have lifted it, so measure from where it was before any.
    location = np.array([record.keys.resting_value(channel) for channel in LOCATION])
    lifted = (turns or is_parented) and any(record.keys.resting(channel) is not None for channel in LOCATION)
    centre = to_body @ ((placing @ np.append(location, 1) if lifted else posed[:, 3]) - body[:, 3])
    lift = np.linalg.solve(placing[:, :3], up)
    sign, rolled = -float(np.sign(across[axle]) * handed), earlier.notes.get("rolled", 0.0) if earlier else 0.0
    neighbour = record.neighbour(channels, timed.first, timed.last)
    return WheelRest(centre, radius, axle, sign, steering, rest, mode, location, lift, rolled, neighbour)


def _turns_with(node: Node, rider: Node) -> bool:
    if node == rider or any(each.type in TURNING_CONSTRAINTS for each in Source(node).operations()):
        return True
    return any(_turns_with(parent.node, rider) for parent in parent_sources(node))


def _resting_rotation(keys: OwnerKeys) -> Array:
    return np.array([keys.resting_value(channel) for channel in rotation_channels(keys.node.struct.rotation_mode)])


def _to_resting_rotation(keys: OwnerKeys, parent: Array, matrix: Array) -> Array:
    """Return the linear map that gives a node's world matrix its rotation from before any bake.

    An unevenly scaled parent stretches a node differently as it turns, so one bake would change what the next measures.
    Under any other parent the rotation does not matter, and the map is the identity.
    """
    if not 1 + EVEN_SCALE < np.linalg.cond(parent) < np.inf:
        return np.eye(3)
    return _to_rotation(keys.node, _resting_rotation(keys), parent, matrix)


def _to_rotation(node: Node, rotation: Array, parent: Array, matrix: Array) -> Array:
    """Return the linear map that gives a node's world matrix these values of its rotation."""
    struct = node.struct
    if any(each.type in AIMING for each in struct.constraints):  # they turn it after an uneven parent has stretched it
        scale = np.array(node.scale)
    else:
        scale = np.copysign(np.linalg.norm(np.linalg.solve(parent, matrix[:, :3]), axis=0), struct.scale[:])
    return parent @ (rotation_mode(struct.rotation_mode).matrix(rotation) * scale) @ np.linalg.pinv(matrix[:, :3])


def _radius(offsets: Array, posed: Array, axle: int) -> float:
    reaches = [np.abs(offsets @ _unit(posed[:, axis])).max(initial=0) for axis in range(3) if axis != axle]
    return float(max(reaches))


def _unit(vector: Any) -> Array:
    return vector / (np.linalg.norm(vector) + 1e-300)
