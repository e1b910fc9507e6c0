"""Reads what was recorded at the points of a track, as they are after any edits."""

from collections.abc import Sequence

import numpy as np

from ...engine.bounds import MAX_FOCAL_LENGTH, MIN_FOCAL_LENGTH
from ...engine.numerics.arrays import ROUNDING, Array
from ...engine.recordings import PlacedRecording, orthogonal
from ...engine.settings.places import CurveSource
from ..scene.stored_recordings import OPTICAL, POSITION, ROTATION, TIME, VIEW_ANGLE, has_lenses
from .context import MoveContext
from .control_points import ControlPoints
from .pictures import aspect, is_camera, is_perspective, picture_width


def recorded_picture_height(move: MoveContext) -> float | None:
    """Return the height of the rider's picture in millimetres, if it takes the lens of its track."""
    settings, rider, path = move.settings, move.rider, move.settings.path
    if not (settings.aim.is_recorded and isinstance(path, CurveSource) and is_perspective(rider)):
        return None
    if settings.aiming_looks or not has_lenses(move.store.resolver.node(path.curve, "path").object.data):
        return None
    ratio = aspect(move.scene, rider)
    return picture_width(rider.object.data, ratio) / ratio


def recording_of(move: MoveContext, splines: Sequence[ControlPoints], matrix: Array) -> PlacedRecording | None:
    """Return the recording of these splines, if all are of one track. `matrix`, (3, 4), places them in the world."""
    splines = [each.original or each for each in splines if len(each.points) > 1]
    parts = [each.recorded for each in splines if each.recorded is not None and not np.isinf(each.recorded).any()]
    if not parts or len(parts) < len(splines):
        return None
    table, points = np.concatenate(parts), np.concatenate([each.points[:, :3] for each in splines])
    times, rotations, lenses = table[:, TIME], table[:, ROTATION], None
    if is_camera(move.rider):  # an optical frame is half a turn about X from a camera's own
        rotations = np.where(table[:, [OPTICAL]] == 1, rotations[:, [1, 0, 3, 2]] * [-1, 1, 1, -1], rotations)
    if (height := recorded_picture_height(move)) and np.isfinite(table[:, VIEW_ANGLE]).any():
        lenses = np.clip(height / 2 / np.tan(table[:, VIEW_ANGLE] / 2), MIN_FOCAL_LENGTH, MAX_FOCAL_LENGTH)
    known = times[np.isfinite(times)]
    direction = np.sign(known[-1] - known[0]) if len(known) else 0  # Switch Direction plays it backwards
    return PlacedRecording(
        points @ matrix[:, :3].T + matrix[:, 3],
        times * direction if direction else None,
        rotations if np.isfinite(rotations).any() else None,
        lenses,
        orthogonal(matrix[:, :3]) @ _applied_turn(table[:, POSITION], points),
    )


def _applied_turn(recorded: Array, points: Array) -> Array:
    """Return the rotation that was applied to all the points, or none if they were changed in another way."""
    known = np.isfinite(recorded[:, 0])
    if np.array_equal(recorded[known], points[known]):
        return np.eye(3)
    before, after = (each[known] - each[known].mean(axis=0) for each in (recorded, points))
    before *= np.linalg.norm(after) / (np.linalg.norm(before) or 1)
    # Kabsch's method. A line or a plane leaves a choice, in which the small term keeps Z upward.
    covariance = after.T @ before
    left, _, right = np.linalg.svd(covariance + 1e-9 * np.abs(covariance).max() * np.diag([0.01, 0.01, 1]))
    turn = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    fits = before.any() and np.abs(before @ turn.T - after).max() <= 30 * ROUNDING * np.abs(points).max()
    return turn if fits else np.eye(3)
