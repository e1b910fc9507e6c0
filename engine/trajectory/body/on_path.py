"""The base pose: on the path and facing along it, whether the path is still, moves or deforms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...geometry.bends import Bends
from ...geometry.moving_paths import shapes
from ...geometry.splines import Spline
from ...inputs import Deformation
from ...numerics.arrays import Array, transformed, unit
from ...numerics.tracks import Track
from ...path_steps import apply_path_steps
from ...settings import Settings
from ...timing.timed_path import TimedPath
from ..pose import Pose
from .path_frames import PathFrames


class RigidPathPoses:
    """Poses on a path that keeps its shape. `carrier` moves and turns the whole path."""

    def __init__(self, timed_path: TimedPath, settings: Settings, carrier: Track | None) -> None:
        self._timed_path, self._carrier = timed_path, carrier
        self._path_frames = PathFrames(timed_path.route, timed_path.bends, timed_path, settings)
        self.turn_edges = self._path_frames.turn_edges

    def poses(self, frames: Array) -> Pose:
        position, forward, ahead, tilt = self._path_frames.at(self._timed_path.distance(frames))
        if self._carrier is not None:
            matrices = self._carrier.at(frames)
            position = transformed(matrices, position)
            forward, ahead = (unit(transformed(matrices[:, :3], each)) for each in (forward, ahead))
        return Pose(frames, position, forward, ahead, tilt)

    def curvature(self, frames: Array) -> Array:
        curvature = self._path_frames.curvature(self._timed_path.distance(frames))
        return curvature if self._carrier is None else transformed(self._carrier.at(frames)[:, :3], curvature)

    def coarse_forward(self, wheelbase: float) -> Array | None:
        """Return the forward direction at short steps along the way, or None where that is slow to compute."""
        if self._carrier is not None:
            return None
        if not wheelbase:
            return self._timed_path.route.path.samples.tangent
        first, last = self._timed_path.timing.extent
        steps = 8 * (last - first) / wheelbase + 64
        return self._path_frames.at(np.linspace(first, last, int(steps)))[1] if steps < 4096 else None


class DeformingPathPoses:
    """Poses on a path that deforms: exact on each shape that was read, and cubic between them."""

    turn_edges = np.array([])

    def __init__(self, timed_path: TimedPath, settings: Settings, deformation: Deformation) -> None:
        values = deformation.poses
        if values is None:
            values = deformed_poses(timed_path, settings, deformation.splines, deformation.grid.frames)
        self._track = deformation.grid.track(values)

    def poses(self, frames: Array) -> Pose:
        values = self._track.at(frames) * np.ones(len(frames))
        return Pose(frames, values[:3], unit(values[3:6]), unit(values[6:9]), values[9])

    def curvature(self, frames: Array) -> Array:
        return self._track.at(frames)[10:]

    def coarse_forward(self, wheelbase: float) -> None:
        return None


def deformed_poses(timed_path: TimedPath, settings: Settings, splines: Sequence[Spline], frames: Array) -> Array:
    """Return the position, forward, ahead, tilt and curvature, in 13 rows, on a path with a shape for each frame."""
    first, distance = timed_path.route, timed_path.distance(frames)
    values = np.zeros((13, len(distance)))
    for samples, shape in shapes(splines, first.path.name):
        path = apply_path_steps(shape, timed_path.inputs, settings)
        scale = path.length / first.path.length
        route = replace(first, path=path, origin=first.origin * scale, length=first.length * scale)
        path_frames = PathFrames(route, Bends(path, settings.corner_angle), timed_path, settings, scale)
        position, forward, ahead, tilt = path_frames.at(distance[samples] * scale)
        values[:9, samples] = np.concatenate([position, forward, ahead])
        if tilt is not None:
            values[9, samples] = tilt
        if settings.bank:
            values[10:, samples] = path_frames.curvature(distance[samples] * scale) * scale**2
    return values
