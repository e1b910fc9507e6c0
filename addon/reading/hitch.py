"""Reads the hitch that tows a trailer: a point of its leader's body."""

import numpy as np

from ...engine.errors import PathpaceError
from ...engine.numerics.arrays import Array, norm
from ...engine.numerics.tracks import SampleGrid, Track
from ...engine.settings import Settings
from ..scene import actions
from ..scene.nodes import Node
from ..scene.storage import MoveStore
from .request import BakeRequest
from .scene_samples import own_axes, sample_with_path
from .transforms import in_metres


def read_hitch(request: BakeRequest, first: float, last: float) -> tuple[Track, Array]:
    """Return the hitch's position over these frames, and the way that the leader faces on the first."""
    settings, leader = request.settings, request.input("leader")
    grid = SampleGrid(first, last, _transform_keys(leader.node))
    motion, (matrices,) = sample_with_path(request, leader.probes, grid)
    if motion is not None:
        raise PathpaceError(
            "conflicting_settings",
            f"The path {settings.path} moves or deforms, but with tow the rider rolls on ground that is still. "
            "Use a still path, or leave tow out.",
        )
    matrices = in_metres(matrices, request.scene_values.metres_per_unit, settings.leader)
    axis = _forward_axis(leader.node)
    forward = matrices[:, "XYZ".index(axis[-1])] * (-1 if axis.startswith("-") else 1)
    if not (sizes := norm(forward)).all():
        raise PathpaceError(
            "bad_axes", f"The leader {settings.leader} is scaled to zero along {axis}, so it has no hitch. Scale it up."
        )
    forward = forward / sizes
    return grid.track(matrices[:, 3] - settings.gap * forward), forward[:, 0]


def _forward_axis(leader: Node) -> str:
    given = (move.get("forward_axis") for move in MoveStore.of(leader).moves.values())
    return next(filter(None, given), None) or own_axes(leader, Settings())[0]


def _transform_keys(node: Node) -> Array:
    """Return the frames of a node's location and rotation keys."""
    paths = (node.prefix + "location", node.prefix + "rotation_")
    curves = [each for each in actions.fcurves(node.object) if each.data_path.startswith(paths)]
    return np.unique(np.concatenate([[], *map(actions.read_frames, curves)]))
