"""The first step: the rider on the path on each frame, whether that path is still, moves or deforms."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, transformed, unit
from ..geometry.bends import Bends
from ..geometry.moving import shapes
from ..settings import Settings
from ..shot import Deformation
from ..timing.travel import Travel
from ..tracks import Track
from .pose import Pose
from .rail import Rail


class Course:
    """On a path that keeps its shape. `carrier` moves and turns it."""

    def __init__(self, travel: Travel, settings: Settings, carrier: Track | None) -> None:
        self._travel, self._carrier = travel, carrier
        self._rail = Rail(travel.route, travel.bends, travel, settings)
        self.turn_edges = self._rail.turn_edges

    def poses(self, frames: Array) -> Pose:
        position, forward, ahead, tilt = self._rail.at(self._travel.distance(frames))
        if self._carrier is not None:
            matrices = self._carrier.at(frames)
            position = transformed(matrices, position)
            forward, ahead = (unit(transformed(matrices[:, :3], each)) for each in (forward, ahead))
        return Pose(frames, position, forward, ahead, tilt)

    def curvature(self, frames: Array) -> Array:
        curvature = self._rail.curvature(self._travel.distance(frames))
        return curvature if self._carrier is None else transformed(self._carrier.at(frames)[:, :3], curvature)

    def outlook(self, wheelbase: float) -> Array | None:
        """`forward` at short steps along the way, where that is quick to tell."""
        if self._carrier is not None:
            return None
        if not wheelbase:
            return self._travel.route.path.survey.tangent
        first, last = self._travel.timing.extent
        steps = 8 * (last - first) / wheelbase + 64
        return self._rail.at(np.linspace(first, last, int(steps)))[1] if steps < 4096 else None


class DeformingCourse:
    """Exact on each shape that was read, and a cubic between them."""

    turn_edges = np.array([])

    def __init__(self, travel: Travel, settings: Settings, deformation: Deformation) -> None:
        first, distance = travel.route, travel.distance(deformation.readings.frames)
        values = np.zeros((13, len(distance)))
        for readings, path in shapes(deformation, first.path.name):
            scale = path.length / first.path.length
            route = replace(first, path=path, origin=first.origin * scale, length=first.length * scale)
            rail = Rail(route, Bends(path, settings.corner_angle), travel, settings, scale)
            position, forward, ahead, tilt = rail.at(distance[readings] * scale)
            values[:9, readings] = np.concatenate([position, forward, ahead])
            if tilt is not None:
                values[9, readings] = tilt
            if settings.bank:
                values[10:, readings] = rail.curvature(distance[readings] * scale) * scale**2
        self._track = deformation.readings.track(values)

    def poses(self, frames: Array) -> Pose:
        values = self._track.at(frames) * np.ones(len(frames))
        return Pose(frames, values[:3], unit(values[3:6]), unit(values[6:9]), values[9])

    def curvature(self, frames: Array) -> Array:
        return self._track.at(frames)[10:]

    def outlook(self, wheelbase: float) -> None:
        return None
