"""A perspective camera's intrinsics, as Blender renders with them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Object, RenderSettings, Scene

from ....reading.eval_scenes import EvalScene
from ....reading.sampling import Probe
from ....scene.dependencies import Aspect, Source
from ....scene.nodes import Node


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


def is_camera(rider: Node) -> bool:
    return rider.object.type == "CAMERA"


def has_perspective(rider: Node) -> bool:
    return is_camera(rider) and rider.object.data.type == "PERSP"
