"""The first step: the rider on the path on each frame, whether that path is still, moves or deforms."""

from dataclasses import replace

import numpy as np

from ..geometry.bends import Bends
from ..geometry.moving import shapes
from ..inputs import Deformation
from ..numerics.arrays import Array, transformed, unit
from ..numerics.tracks import Track
from ..settings import Settings
from ..timing.timed_path import TimedPath
from .path_frames import PathFrames
from .pose import Pose


class RigidPathPoses:
    """On a path that keeps its shape. `carrier` moves and turns it."""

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

    def outlook(self, wheelbase: float) -> Array | None:
        """`forward` at short steps along the way, where that is quick to tell."""
        if self._carrier is not None:
            return None
        if not wheelbase:
            return self._timed_path.route.path.samples.tangent
        first, last = self._timed_path.timing.extent
        steps = 8 * (last - first) / wheelbase + 64
        return self._path_frames.at(np.linspace(first, last, int(steps)))[1] if steps < 4096 else None


class DeformingPathPoses:
    """Exact on each shape that was read, and a cubic between them."""

    turn_edges = np.array([])

    def __init__(self, timed_path: TimedPath, settings: Settings, deformation: Deformation) -> None:
        first, distance = timed_path.route, timed_path.distance(deformation.grid.frames)
        values = np.zeros((13, len(distance)))
        for grid, path in shapes(deformation, first.path.name):
            scale = path.length / first.path.length
            route = replace(first, path=path, origin=first.origin * scale, length=first.length * scale)
            path_frames = PathFrames(route, Bends(path, settings.corner_angle), timed_path, settings, scale)
            position, forward, ahead, tilt = path_frames.at(distance[grid] * scale)
            values[:9, grid] = np.concatenate([position, forward, ahead])
            if tilt is not None:
                values[9, grid] = tilt
            if settings.bank:
                values[10:, grid] = path_frames.curvature(distance[grid] * scale) * scale**2
        self._track = deformation.grid.track(values)

    def poses(self, frames: Array) -> Pose:
        values = self._track.at(frames) * np.ones(len(frames))
        return Pose(frames, values[:3], unit(values[3:6]), unit(values[6:9]), values[9])

    def curvature(self, frames: Array) -> Array:
        return self._track.at(frames)[10:]

    def outlook(self, wheelbase: float) -> None:
        return None
