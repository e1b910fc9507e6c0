"""What every data set has: the captures of its cameras, each with poses, intrinsics and the names of its images."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Object, RenderSettings, Scene

from ....engine.errors import Notice, PathpaceError
from ....engine.numerics.arrays import Array
from ....engine.numerics.rotations import Quaternion
from ...reading.eval_scenes import EvalScene
from ...reading.pictures import is_camera, is_perspective
from ...reading.sampling import Probe
from ...reading.transforms import WorldMatrix
from ...scene import world
from ...scene.dependencies import Aspect, Source
from ...scene.nodes import Node
from ..jobs import OutputOptions
from .baked_move import BakedMove, of_one_rider, timeline_frames


class Intrinsics(NamedTuple):
    """In pixels from the top left corner of the image."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float

    @property
    def angle_x(self) -> float:
        return 2 * math.atan(self.width / 2 / self.fx)

    @property
    def angle_y(self) -> float:
        return 2 * math.atan(self.height / 2 / self.fy)

    def cropped(self, render: RenderSettings) -> "Intrinsics":
        """Return those of the image that is saved, which Crop to Render Region makes smaller."""
        if not (render.use_border and render.use_crop_to_border):
            return self
        # Blender multiplies in 32 bits, and rounds down.
        region = np.array([render.border_min_x, render.border_max_x, render.border_min_y, render.border_max_y], "f4")
        left, right, bottom, top = map(int, region * np.array([self.width, self.height], "f4").repeat(2))
        return self._replace(width=right - left, height=top - bottom, cx=self.cx - left, cy=self.cy - self.height + top)


class IntrinsicsProbe(Probe):
    """Reads the intrinsics of the whole picture."""

    def __init__(self, camera: Object, scene: Scene) -> None:
        self._camera, self._render = camera, scene.render
        self.roots = [Source(Node(camera.data), Aspect.PROPERTY, path) for path in ("lens", "sensor_", "shift_")]

    def attach(self, eval_scene: EvalScene) -> Callable[[], Intrinsics]:
        proxy = eval_scene.add(self._camera.data)
        return lambda: self._read(eval_scene.evaluated(proxy), eval_scene.depsgraph)

    def agree(self, one: Intrinsics, other: Intrinsics) -> bool:
        return one == other

    def _read(self, camera: Any, depsgraph: Any) -> Intrinsics:
        render = self._render
        width, height = (
            size * render.resolution_percentage // 100 for size in (render.resolution_x, render.resolution_y)
        )
        projection = camera.calc_matrix_camera(
            depsgraph, x=width, y=height, scale_x=render.pixel_aspect_x, scale_y=render.pixel_aspect_y
        )
        return Intrinsics(
            width,
            height,
            fx=projection[0][0] * width / 2,
            fy=projection[1][1] * height / 2,
            cx=(1 - projection[0][2]) * width / 2,
            cy=(1 + projection[1][2]) * height / 2,
        )


def intrinsics_of(move: BakedMove, frames: Array) -> list[Intrinsics]:
    """Read the whole picture's on frames of the action, or none unless the rider is a perspective camera."""
    return move.read(IntrinsicsProbe(move.rider.object, move.scene), frames) if is_perspective(move.rider) else []


BLENDER_TO_OPTICAL = np.diag([1.0, -1.0, -1.0])  # the optical frame has X right, Y down and Z forward


@dataclass(frozen=True, eq=False)
class Capture:
    camera: str  # the rider's object
    scene: str
    label: str
    images: list[tuple[int, str]]  # each one's frame on the timeline, and its path from the set's folder
    seconds: Array  # from the first frame
    matrices: Array  # (n, 4, 4), from the rider to the world, in metres and without scale
    intrinsics: list[Intrinsics]  # of the saved images; empty unless the rider is a perspective camera
    sensor_axes: Array  # (3, 3), in the rider's space: a camera's optical frame, or any other rider's own axes

    @classmethod
    def of(cls, moves: Sequence[BakedMove], frames: Array, label: str = "") -> "Capture":
        """Read what Blender plays on these frames of the timeline."""
        move = of_one_rider(moves)
        rider, scene, played = move.rider, move.scene, move.action_frames(frames)
        _check_unmirrored(move, played)
        lenses = intrinsics_of(move, played)
        saved = {lens: lens.cropped(scene.render) for lens in set(lenses)}
        extension = ".png" if scene.render.is_movie_format else scene.render.file_extension
        prefix = re.sub(r"\s", "_", f"{label} ") if label else ""  # COLMAP and TUM split their lines at spaces
        return cls(
            rider.object.name,
            scene.name,
            label,
            [(frame, f"images/{prefix}{frame:04}{extension}") for frame in map(int, frames)],
            (frames - frames[0]) / world.frame_rate(scene),
            np.array([[row[:] for row in pose.row] for pose in move.poses(played)]),
            [saved[lens] for lens in lenses],
            BLENDER_TO_OPTICAL if is_camera(rider) else np.eye(3),
        )

    @property
    def positions(self) -> Array:
        return self.matrices[:, :3, 3].T

    @property
    def quaternions(self) -> Array:
        """The rotations from the sensor's frame to the world, as (4, n) with w first, and with no change of sign."""
        return Quaternion().channels(list((self.matrices[:, :3, :3] @ self.sensor_axes).T))


def view_frames(moves: Sequence[BakedMove]) -> Array:
    """Return the timeline's frames without the rests between moves, or a loop's last, which repeats its first."""
    parts = []
    for move in moves:
        frames = timeline_frames([move])
        parts.append(frames[:-1] if move.loops and len(frames) > 1 else frames)
    return np.unique(np.concatenate(parts))


class SetFormat(ABC):
    """A data set in one format, which collects its captures and then makes its text files.

    The defaults are for distinct views of a perspective camera, and for an output that is a folder.
    """

    name: str
    is_trajectory = False  # then it has one capture, of all frames and any rider

    def __init__(self, output: str, options: OutputOptions) -> None:
        self.options, self.captures = options, list[Capture]()
        self.folder, self.main_file = self._split(output)

    def add(self, moves: Sequence[BakedMove], label: str = "") -> Capture:
        """Read moves that are baked in the open file, or raise if the format cannot hold them.

        In a set of several captures, `label` keeps the names of this one's images apart from the others'.
        """
        if self.is_trajectory and self.captures:
            raise PathpaceError(
                "output_conflict",
                f"{self.name} holds one continuous trajectory, not several. Give each path its own output, as with "
                "{path}, or write nerf or colmap.",
            )
        rider = of_one_rider(moves).rider
        if self._needs_perspective(rider) and not is_perspective(rider):
            raise PathpaceError(
                "not_a_camera", f"{self.name} describes a perspective camera, and {rider} is none. Write .csv or .tum."
            )
        if self.options.render and not is_camera(rider):
            raise PathpaceError("not_a_camera", f"{rider} is no camera, so it has no images. Leave out render.")
        capture = self._capture(moves, label)
        taken = {name: each.label for each in self.captures if each.label != label for _, name in each.images}
        if shared := next((name for _, name in capture.images if name in taken), None):
            raise PathpaceError(
                "output_conflict", f'"{taken[shared]}" and "{label}" would share the image {shared}. Rename one.'
            )
        self.captures.append(capture)
        return capture

    def notices(self, move: BakedMove) -> list[Notice]:
        """Return the warnings about a move of the last capture."""
        return []

    @abstractmethod
    def files(self) -> dict[str, bytes]:
        """Return all but the images, by paths from the folder. The last file makes the set look complete.

        The captures' .blend must still be open.
        """

    def _split(self, output: str) -> tuple[str, str]:
        return output, "."

    def _needs_perspective(self, rider: Node) -> bool:
        return not self.is_trajectory

    def _capture(self, moves: Sequence[BakedMove], label: str) -> Capture:
        frames = timeline_frames(moves) if self.is_trajectory else view_frames(moves)
        return Capture.of(moves, frames[:: self.options.frame_step], label)


def _check_unmirrored(move: BakedMove, frames: Array) -> None:
    if is_camera(move.rider) and any(each.is_negative for each in move.read(WorldMatrix(move.rider), frames[[0, -1]])):
        raise PathpaceError(
            "not_a_camera",
            f"A negative scale mirrors the pictures of {move.rider}, and no pose describes that. "
            "Make its scale and its parents' positive.",
        )


def rows(columns: Array, separator: str = " ", decimals: int = 9) -> list[str]:
    """Return a line for each sample of (fields, n) numbers."""
    template = separator.join([f"%.{decimals}f"] * len(columns))
    return [template % tuple(row) for row in (columns.T.astype(float).round(decimals) + 0.0).tolist()]  # never -0.0


def encoded(*blocks: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for block in blocks for line in block).encode()
