"""A move that has been baked, or kept with its edits, as the formats see it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from bpy.types import Scene
from mathutils import Matrix

from ....engine.errors import Notice, PathpaceError
from ....engine.numerics.arrays import Array, differences, norm, running_sum
from ....engine.results.motions import SAMPLES_PER_FRAME
from ....engine.results.result import BakeResult, KeptMove, Report, Samples, sample_frames, snap_frame
from ....engine.trajectory.trajectory import Trajectory
from ...reading.sampling import Probe, sample_scene
from ...reading.transforms import WorldMatrix
from ...scene import world
from ...scene.nodes import Node
from ...scene.storage import MoveStore
from ..jobs.values import names_in
from ..worker.blendfiles import working_in

SAME_POSE = 1e-4  # metres and radians


@dataclass(frozen=True, eq=False)
class BakedMove:
    store: MoveStore
    name: str
    scene: Scene
    result: BakeResult | KeptMove

    @property
    def report(self) -> Report:
        return self.result.report

    @property
    def rider(self) -> Node:
        return self.store.rider

    @property
    def stored_names(self) -> list[str]:
        """The stored moves that it plays."""
        return [self.name]

    @property
    def title(self) -> str:
        return f'"{self.name}" of {self.rider}'

    @property
    def trajectory(self) -> Trajectory | None:
        """What its keys follow, or None if they were edited. Everything is then read from what Blender plays."""
        return self.result.trajectory if isinstance(self.result, BakeResult) else None

    @cached_property
    def samples(self) -> Samples:
        if self.trajectory is not None:
            return Samples.of(self.trajectory)
        frames = sample_frames(self.report.frame_start, self.report.frame_end)
        return Samples(frames, np.array(self.read(WorldMatrix(self.rider), frames)), *self.pace(frames))

    @cached_property
    def loops(self) -> bool:
        """Whether its last frame repeats its first."""
        if self.trajectory is not None:
            return self.trajectory.body.loops
        first, last = np.array(self.poses(np.array([self.report.frame_start, self.report.frame_end])))
        return np.allclose(first, last, rtol=1e-6, atol=SAME_POSE)

    def pace(self, frames: Array) -> tuple[Array, Array]:
        """Return the distances from the move's start, and the speeds, on frames of the action."""
        if self.trajectory is not None:
            body = self.trajectory.body
            return body.distance(frames), body.speed_on_arrival(body.clock.seconds(frames))
        first, last = self.report.frame_start, self.report.frame_end
        dense, step = np.linspace(first, last, max(math.ceil((last - first) * SAMPLES_PER_FRAME), 2) + 1, retstep=True)
        positions = np.array([pose.translation[:] for pose in self.poses(dense)]).T
        speeds = norm(np.gradient(positions, step / world.frame_rate(self.scene) or 1.0, axis=1, edge_order=2))
        return np.interp(frames, dense, running_sum(norm(differences(positions)))), np.interp(frames, dense, speeds)

    @property
    def timeline_span(self) -> tuple[float, float]:
        """The timeline frames on which it starts and ends. Time stretching sets them apart from the action's."""
        stretch = world.stretch(self.scene)
        return snap_frame(self.report.frame_start / stretch), snap_frame(self.report.frame_end / stretch)

    def action_frames(self, timeline_frames: Array) -> Array:
        """Return the action's frames that Blender shows on these frames of the timeline."""
        stretch = world.stretch(self.scene)
        frames = timeline_frames * stretch
        # Rounding must not land just before a whole frame, where a driver would read the frame before.
        return np.where(frames / stretch < timeline_frames, np.nextafter(frames, np.inf), frames)

    def poses(self, frames: Array) -> list[Matrix]:
        """Return the world matrices that Blender plays, with constraints and parents, in metres and without scale."""
        poses, metres = [], world.metres_per_unit(self.scene)
        for matrix in self.read(WorldMatrix(self.rider), frames):
            location, rotation, _ = matrix.decompose()
            poses.append(Matrix.LocRotScale(location * metres, rotation, None))
        return poses

    def read(self, probe: Probe, frames: Array) -> list[Any]:
        with working_in(self.scene):
            (values,) = sample_scene(self.scene, [probe], frames)
        return [*values] * (len(frames) // len(values))  # what cannot change is read once

    def described(self, notices: list[Notice]) -> dict[str, Any]:
        """Return the move's entry in the report, and its text for the console."""
        report = replace(self.report, warnings=[*notices, *self.report.warnings])
        path = self.store.moves[self.name]["path"]
        names = {"object": self.rider.object.name, "bone": self.rider.bone, "path": names_in(path), "name": self.name}
        verb = "Kept" if self.trajectory is None else "Baked"
        return {"details": names | report.as_dict(), "text": f"{verb} {self.title} {_way(path)}\n{report}"}


class PlayedObject(BakedMove):
    """An object or a bone as Blender plays it on some frames, whatever animates it. Nothing of it was baked."""

    @classmethod
    def of(cls, rider: Node, scene: Scene, first: float, last: float) -> "PlayedObject":
        span = {"frame_start": first, "frame_end": last, "duration": (last - first) / world.frame_rate(scene)}
        return cls(MoveStore.of(rider), "", scene, KeptMove(Report.from_dict(span)))

    @property
    def stored_names(self) -> list[str]:
        return list(self.store.moves)

    @property
    def title(self) -> str:
        return str(self.rider)

    @cached_property
    def loops(self) -> bool:
        return False  # every frame was asked for

    def described(self, notices: list[Notice]) -> dict[str, Any]:
        report, (first, last) = replace(self.report, warnings=notices).as_dict(), self.timeline_span
        details = {"object": self.rider.object.name, "bone": self.rider.bone, "path": None, "name": None}
        details |= {name: report[name] for name in ("frame_start", "frame_end", "duration", "warnings")}
        lines = [f"Exported {self.title} as it plays on frames {first:.7g} to {last:.7g}"]
        return {"details": details, "text": "\n".join(lines + [f"Warning: {each}" for each in notices])}


def _way(path: Any) -> str:
    if path is None:
        return "without a path"
    if isinstance(path, list):
        return "through " + ", ".join(f'"{name}"' for name in names_in(path))
    if isinstance(path, dict) and "orbit" in path:
        return f'round "{names_in(path)}"'
    is_collection = isinstance(path, dict) and "collection" in path
    return f'{"through the views in" if is_collection else "along"} "{names_in(path)}"'


def timeline_frames(moves: Sequence[BakedMove]) -> Array:
    """Return the timeline's whole frames from the start of the first move until the last has ended."""
    starts, ends = zip(*(move.timeline_span for move in moves), strict=True)
    return np.arange(np.ceil(min(starts)), np.ceil(max(ends)) + 1)


def of_one_rider(moves: Sequence[BakedMove]) -> BakedMove:
    """Return the first move, for a format that holds only one rider."""
    if other := next((move for move in moves if move.rider != moves[0].rider), None):
        raise PathpaceError(
            "output_conflict",
            f"This format holds one object, not both {moves[0].rider} and {other.rider}. "
            "Name the object in each job, and give each its own output, as with {object}.",
        )
    return moves[0]
