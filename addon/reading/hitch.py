"""Reads the hitch that tows a trailer: a point of its leader's body."""

import numpy as np

from ...engine.errors import PathpaceError
from ...engine.numerics.arrays import Array, angle_between, interval_of, norm, subdivided
from ...engine.numerics.tracks import CheckedGrid, SampleGrid, Track
from ...engine.settings import Settings
from ..scene import actions
from ..scene.nodes import Node
from ..scene.storage import MoveStore
from .request import BakeRequest
from .scene_samples import own_axes, sample_with_path
from .transforms import in_metres

MAX_TURN = 0.2  # radians by which the leader turns within one cubic of the hitch's track


def read_hitch(request: BakeRequest, first: float, last: float) -> tuple[Track, Array]:
    """Return the hitch's position over these frames, and the way that the leader faces on the first."""
    keys = _transform_keys(request.input("leader").node)
    hitch, forward = _sampled(request, SampleGrid(first, last, keys))
    if hitch.pieces is None or not (forward.moves and request.settings.gap):
        return hitch, forward.first[:, 0]
    # Where the leader swings round, as on a corner, one cubic does not follow the hitch's arc.
    breaks = hitch.pieces.breaks
    turns = angle_between(forward.at(breaks[:-1]), forward.at(breaks[1:]))
    if (swings := turns > MAX_TURN).any():
        keys = keys[(keys > first) & (keys < last)]
        keys = keys[swings[interval_of(breaks, keys)]]
        finer = np.union1d(subdivided(breaks, np.where(swings, np.ceil(turns / MAX_TURN), 1)), keys)
        inner = finer[np.diff(finer, prepend=first) > 1e-3]
        hitch, _ = _sampled(request, CheckedGrid(first, last, inner=inner[inner < last - 1e-3], cuts=hitch.cuts))
    return hitch, forward.first[:, 0]


def _sampled(request: BakeRequest, grid: SampleGrid) -> tuple[Track, Track]:
    """Return the hitch's position and the leader's forward direction."""
    settings, leader = request.settings, request.input("leader")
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
    return grid.track(matrices[:, 3] - settings.gap * forward), grid.track(forward)


def _forward_axis(leader: Node) -> str:
    given = (move.get("forward_axis") for move in MoveStore.of(leader).moves.values())
    return next(filter(None, given), None) or own_axes(leader, Settings())[0]


def _transform_keys(node: Node) -> Array:
    """Return the frames of a node's location and rotation keys."""
    paths = (node.prefix + "location", node.prefix + "rotation_")
    curves = [each for each in actions.fcurves(node.object) if each.data_path.startswith(paths)]
    return np.unique(np.concatenate([[], *map(actions.read_frames, curves)]))
