"""Makes a curve and views from an object's keyed move, so that the move can be given a new pace."""

from typing import Any

import numpy as np
from mathutils import Matrix

from ...engine.bounds import check_frames
from ...engine.errors import PathpaceError
from ...engine.geometry.bezier_fitting import traced
from ...engine.geometry.curves import PiecewiseBezier
from ...engine.geometry.path import Path
from ...engine.geometry.splines import Spline
from ...engine.numerics.arrays import ROUNDING, Array, reject, runs, unit
from ...engine.numerics.tracks import SampleGrid
from ...engine.settings import Settings
from ...engine.trajectory.aim.keyed_views import Shot, chosen_views
from ..reading.camera import CameraProbe, is_perspective
from ..reading.sampling import sample_scene
from ..reading.transforms import WorldMatrix, in_metres, location_keys, own_axes
from ..scene import actions, world
from ..scene.nodes import Node
from ..scene.owner_keys import rotation_channels
from .new_curve import new_path

MAX_KEYS_KEPT = 50  # as points or views; more than that is a bake or a capture, not a user's choices


def path_from_keys(rider: Node, tolerance: float) -> dict[str, Any]:
    """Create the curve, and return the settings of a move along it. `tolerance` is in Blender's units."""
    scene, located = world.scene_of(rider.object), location_keys(rider)
    turned = _changing_keys(rider.object, rider.prefix + rotation_channels(rider.struct.rotation_mode)[0][0])
    zoomed = _changing_keys(rider.object.data, "lens") if len(turned) and is_perspective(rider) else np.zeros(0)
    pictured = np.union1d(turned, zoomed)
    keyed = np.union1d(located if len(located) > 1 else world.frame_range(scene), pictured)
    first, last = float(keyed[0]), float(keyed[-1])
    check_frames(first, last)
    grid = SampleGrid(first, last, np.union1d(located, pictured))
    probes = [WorldMatrix(rider), *([CameraProbe(rider.object.data, scene)] if len(zoomed) else [])]
    found = sample_scene(scene, probes, grid.frames)
    matrices = in_metres(found[0], 1, rider)
    track = grid.track(matrices[:, 3]).pieces
    shot, pans, segments, spans = None, [], np.zeros(0), np.zeros(0)
    if track is not None:
        if len(turned):
            shot = _shot(rider, matrices, [each[0] for each in found[1]] if len(zoomed) else [np.nan])
            pans = [pause for pause in _pauses(matrices[:, 3], tolerance) if shot.changes(*pause)]
        segments, spans = traced(track, np.union1d(_few(located), grid.frames[np.array(pans, int)]), tolerance)
    if len(segments) == 0:
        raise PathpaceError("no_travel", f"{rider} does not move, so there is no path to make. Key its location first.")

    settings: dict[str, Any] = {"frame_start": first, "frame_end": last, "aim": "none", "replace_keys": True}
    if shot is not None:
        path, percents = _places(segments * world.metres_per_unit(scene), spans, grid.frames)
        for start, end in pans:
            percents[start : end + 1] = percents[end] if percents[end] == 100 else percents[start]
        keys = np.union1d(_few(located), _few(pictured))
        samples = np.rint(np.interp(keys, grid.frames, np.arange(len(grid.frames)))).astype(int)
        chosen = chosen_views(shot, path, percents / 100, samples, pans)
        settings |= {"aim": "views", "views": [_view(shot, each, percents.item(each)) for each in chosen.tolist()]}
        settings["waypoints"] = [
            {"at": f"{percents[start]:.7g}%", "hold": (grid.frames[end] - grid.frames[start]) / world.frame_rate(scene)}
            for start, end in pans
        ]
    return settings | {"path": new_path(rider, segments)}


def _few(frames: Array) -> Array:
    return frames if len(frames) <= MAX_KEYS_KEPT else frames[:0]


def _changing_keys(block: Any, data_path: str) -> Array:
    """Return the frames of a property's keys, or none if they all hold one value."""
    curves = [each for each in actions.fcurves(block) if each.data_path == data_path and not each.mute]
    if not any(each.modifiers or len({key.co.y for key in each.keyframe_points}) > 1 for each in curves):
        return np.zeros(0)
    return np.unique(np.concatenate([actions.read_frames(each) for each in curves]))


def _shot(rider: Node, matrices: Array, focal_lengths: list[float]) -> Shot:
    def direction(axis: str) -> Array:
        index = "XYZ".index(axis[-1])
        mirrored = rider.struct.scale[index] < 0  # the rider keeps its scale, so that is no part of its rotation
        return matrices[:, index] * (-1 if axis.startswith("-") != mirrored else 1)

    forward, up = map(direction, own_axes(rider, Settings()))
    forward = unit(forward)
    return Shot(forward, unit(reject(up, forward)), np.array(focal_lengths) * np.ones(forward.shape[1]))


def _pauses(positions: Array, tolerance: float) -> list[tuple[int, int]]:
    """Return the first and last sample of each run of frames without travel. A frame has three steps."""
    steps = np.abs(np.diff(positions)).max(axis=0).reshape(-1, 3).sum(axis=1)
    still = steps <= tolerance / 1000 + ROUNDING * np.abs(positions[:, :-1:3]).max(axis=0)
    return [(3 * first, 3 * last + 3) for first, last in runs(still)]


def _places(segments: Array, spans: Array, frames: Array) -> tuple[Path, Array]:
    """Return the path of traced segments, and the percentage of it on each frame, rounded as the panel holds it."""
    marks = np.arange(len(segments) + 1.0)
    with_tilt = np.pad(segments.transpose(1, 2, 0), [(0, 0), (0, 1), (0, 0)])
    path = Path(Spline(PiecewiseBezier(marks, with_tilt), marks), "the keyed move")
    parameters = np.interp(frames, spans.ravel(), marks.repeat(2)[1:-1])
    distances = path.table.distance_at(np.minimum(parameters, path.curve.breaks[-1]))
    return path, np.maximum.accumulate((100 * distances / path.length).round(5))


def _view(shot: Shot, sample: int, percent: float) -> dict[str, Any]:
    forward, up, focal_length = (each[..., sample] for each in shot)
    rotation = Matrix(np.column_stack([np.cross(forward, up), up, -forward]).tolist()).to_euler()
    lens = None if np.isnan(focal_length) else float(focal_length)
    return {"at": f"{percent:.7g}%", "rotation": rotation[:], "focal_length": lens}
