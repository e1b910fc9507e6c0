"""Reads where an orbit lies on the move's first frame, and which axes of its subject it turns with."""

import math
from typing import Any

import numpy as np

from ...engine.errors import Notice, PathpaceError
from ...engine.geometry.orbits import orbit_path
from ...engine.geometry.path import Path, Spot
from ...engine.numerics.arrays import Array
from ...engine.numerics.rotations import axis_direction
from ...engine.settings import OrbitSource
from ...engine.settings.places import CenterOf, CollectionReference, Position
from ...engine.settings.rules import parse_unchecked
from ...engine.trajectory.body.orbit import headings
from ..scene.nodes import Node, ObjectResolver
from ..scene.storage import MoveStore
from .request import BakeRequest
from .roles import Input
from .transforms import in_metres, own_axes


def subject_input(request: BakeRequest, orbit: OrbitSource) -> Input:
    return request.inputs_of("target")[orbit.subject]


def facing_axes(node: Node) -> tuple[str, str]:
    """Return the forward and up axis of any object or bone: those that its own moves give, or else the defaults."""
    moves = MoveStore.of(node).moves.values()
    given = {name: each[name] for each in reversed([*moves]) for name in ("forward_axis", "up_axis") if name in each}
    return own_axes(node, parse_unchecked(given))


def turning_axes(request: BakeRequest, orbit: OrbitSource) -> Array | None:
    """Return the subject's local forward and up, (2, 3), if the orbit turns with it."""
    if not orbit.turn:
        return None
    # A collection has the heading of the object that carries all of it, if one does.
    if (node := subject_input(request, orbit).node) == request.rider:
        raise PathpaceError(
            "conflicting_settings",
            f"The orbit cannot turn with {orbit.subject}, which has no heading. Choose an object, or leave turn out.",
        )
    return np.array([axis_direction(np.eye(3), axis) for axis in facing_axes(node)])


def read_orbit(request: BakeRequest, orbit: OrbitSource) -> Path | Spot:
    values = request.reader.read_frame(subject_input(request, orbit).probes[:1], request.clock.frame_start)
    matrix, axes = in_metres(values, request.metres_per_unit, orbit.subject), turning_axes(request, orbit)
    return orbit_path(orbit, matrix[:, 3], 0.0 if axes is None else headings(matrix, axes).item())


def azimuth_notices(stored: Any) -> tuple[Notice, ...]:
    """Warn of a bare number that was probably meant in degrees: a whole one of more than a turn in radians."""
    for each in stored if isinstance(stored, list) else [stored]:
        if isinstance(each, int | float) and each % 1 == 0 and abs(each) > math.tau:
            problem = f"The orbit's azimuth {each:g} is in radians, which is {each / math.tau:.3g} turns."
            return (Notice("radians", f'{problem} For degrees, write "{each:g} deg".'),)
    return ()


def orbit_length(orbit: OrbitSource, resolver: ObjectResolver) -> float:
    if isinstance(subject := orbit.subject, CollectionReference):
        resolver.members(subject)
    elif not isinstance(subject, Position):
        resolver.node(subject.reference if isinstance(subject, CenterOf) else subject, "subject")
    if orbit.distance is None:
        raise PathpaceError("missing_setting", "Without a camera, only its distance gives an orbit a length. Give one.")
    return orbit_path(orbit, np.zeros((3, 1))).length
