"""One rider's move on whole frames, with its lens: for compositing, and for radiance fields."""

import json
import math
from collections.abc import Callable, Sequence
from typing import Any

from bpy.types import Object, Scene
from mathutils import Euler, Matrix

from .....engine.errors import PathpaceError
from ....reading.eval_scenes import EvalScene
from ....reading.sampling import Probe
from ....scene.dependencies import Aspect, Source
from ....scene.nodes import Node
from ...files import Writer, text_writer
from .baked import Baked, whole_frames
from .options import Options

Z_UP_TO_Y_UP = Matrix(((1, 0, 0, 0), (0, 0, 1, 0), (0, -1, 0, 0), (0, 0, 0, 1)))
NUKE_ROTATION_ORDER = "ZXY"


class Intrinsics(Probe):
    """A perspective camera's focal lengths and principal point, in pixels from the top left of the render."""

    def __init__(self, camera: Object, scene: Scene) -> None:
        self._camera, self._render = camera, scene.render
        self.roots = [Source(Node(camera.data), Aspect.PROPERTY, path) for path in ("lens", "sensor_", "shift_")]

    def attach(self, eval_scene: EvalScene) -> Callable[[], dict[str, float]]:
        proxy = eval_scene.add(self._camera.data)
        return lambda: self._read(eval_scene.evaluated(proxy), eval_scene.depsgraph)

    def agree(self, one: dict[str, float], other: dict[str, float]) -> bool:
        return one == other

    def _read(self, camera: Any, depsgraph: Any) -> dict[str, float]:
        render = self._render
        width, height = (
            size * render.resolution_percentage // 100 for size in (render.resolution_x, render.resolution_y)
        )
        projection = camera.calc_matrix_camera(
            depsgraph, x=width, y=height, scale_x=render.pixel_aspect_x, scale_y=render.pixel_aspect_y
        )
        return {
            "camera_angle_x": 2 * math.atan(1 / projection[0][0]),
            "camera_angle_y": 2 * math.atan(1 / projection[1][1]),
            "fl_x": projection[0][0] * width / 2,
            "fl_y": projection[1][1] * height / 2,
            "cx": (1 - projection[0][2]) * width / 2,
            "cy": (1 + projection[1][2]) * height / 2,
            "w": width,
            "h": height,
        }


def nuke_chan(moves: Sequence[Baked], options: Options) -> Writer:
    move, frames = _of_one_rider(moves), whole_frames(moves)
    lenses = move.read(Intrinsics(move.rider.object, move.scene), frames) if _has_perspective(move) else None
    lines, turn = [], Euler((0, 0, 0), NUKE_ROTATION_ORDER)
    for index, pose in enumerate(move.poses(frames)):
        pose = Z_UP_TO_Y_UP @ pose
        turn = pose.to_euler(NUKE_ROTATION_ORDER, turn)  # the nearest to the one before, so that nothing flips
        angles = [*turn[:], *([lenses[index]["camera_angle_y"]] if lenses else [])]
        numbers = [*pose.translation[:], *map(math.degrees, angles)]
        lines.append("\t".join([str(int(frames[index])), *(f"{number:.6f}" for number in numbers)]) + "\n")
    return text_writer("".join(lines))


def nerf_transforms(moves: Sequence[Baked], options: Options) -> Writer:
    move, frames = _of_one_rider(moves), whole_frames(moves)
    if not _has_perspective(move):
        raise PathpaceError(
            "not_a_camera", f"transforms.json describes a perspective camera, and {move.rider} is none. Write .csv."
        )
    lenses = move.read(Intrinsics(move.rider.object, move.scene), frames)
    # Readers take a value at the top for all frames, so a lens that changes is given only with each frame.
    zooms = any(lens != lenses[0] for lens in lenses)
    views = [
        {
            "file_path": f"images/{int(frame):04}.png",
            "frame": int(frame),
            "transform_matrix": [row[:] for row in pose.row],
        }
        | (lens if zooms else {})
        for frame, pose, lens in zip(frames, move.poses(frames), lenses, strict=True)
    ]
    document = {"camera_model": "OPENCV", **({} if zooms else lenses[0]), "frames": views}
    return text_writer(json.dumps(document, indent=2) + "\n")


def _of_one_rider(moves: Sequence[Baked]) -> Baked:
    if other := next((move for move in moves if move.rider != moves[0].rider), None):
        raise PathpaceError(
            "output_conflict",
            f"This format holds one object, not both {moves[0].rider} and {other.rider}. "
            "Name the object in each job, and give each its own output, as with {object}.",
        )
    return moves[0]


def _has_perspective(move: Baked) -> bool:
    lens: Any = move.rider.object.data
    return move.rider.object.type == "CAMERA" and lens.type == "PERSP"
