"""The text files of the data sets nerf, colmap and tum."""

import json
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import PurePath

import numpy as np

from ....engine.errors import Notice
from ....engine.numerics.arrays import Array
from ....engine.numerics.rotations import Quaternion
from ..files import extension_of
from .baked_move import BakedMove
from .captures import Capture, Intrinsics, SetFormat, encoded, rows, view_frames
from .surface_points import ply, surface_points

# instant-ngp multiplies positions by `scale`, and models a cube whose side, `aabb_scale`, is a power of two.
NGP_SCALE, MAX_AABB_SCALE = 0.33, 128
BOUNDS_MARGIN = 1.05  # the points are only samples of the surfaces


class Nerf(SetFormat):
    """A transforms.json, as nerfstudio reads it, and its points."""

    name = "transforms.json"

    def _split(self, output: str) -> tuple[str, str]:
        return os.path.split(output) if extension_of(output) == ".json" else (output, self.name)

    def files(self) -> dict[str, bytes]:
        # Readers take a value at the top for all frames, so a lens that changes is given only with each frame.
        zooms = len({lens for capture in self.captures for lens in capture.intrinsics}) > 1
        views = [
            {"file_path": name, "frame": frame, "time": time, "transform_matrix": matrix}
            | (_nerf_intrinsics(lens) if zooms else {})
            for capture in self.captures
            for (frame, name), time, matrix, lens in zip(
                capture.images, capture.seconds.tolist(), capture.matrices.tolist(), capture.intrinsics, strict=True
            )
        ]
        header = {"camera_model": "OPENCV", **({} if zooms else _nerf_intrinsics(self.captures[0].intrinsics[0]))}
        clouds, with_points = {}, self.options.format or self.options.render
        cloud = surface_points([each for each in self.captures if with_points or each.scene == self.captures[0].scene])
        header |= _nerf_bounds(np.hstack([each.positions for each in self.captures]), cloud.positions)
        if with_points and cloud.positions.size:
            name = f"{PurePath(self.main_file).stem}.points.ply"
            clouds, header = {name: ply(cloud)}, header | {"ply_file_path": name}
        return clouds | {self.main_file: encoded([json.dumps(header | {"frames": views}, indent=2)])}


def _nerf_bounds(cameras: Array, points: Array) -> dict[str, int | float | list[float]]:
    """Return instant-ngp's smallest cube around the origin that holds everything, or else fit all into its largest."""
    positions = np.hstack([cameras, points])
    if (side := 2 * BOUNDS_MARGIN * NGP_SCALE * np.abs(positions).max()) <= MAX_AABB_SCALE:
        return {"aabb_scale": 2 ** math.ceil(math.log2(max(side, 1)))}
    middle = cameras.mean(axis=1)
    side = 2 * BOUNDS_MARGIN * NGP_SCALE * np.abs(positions.T - middle).max()
    scale = NGP_SCALE / max(float(side) / MAX_AABB_SCALE, 1)
    return {"aabb_scale": MAX_AABB_SCALE, "scale": scale, "offset": (0.5 - scale * middle).tolist()}


def _nerf_intrinsics(lens: Intrinsics) -> dict[str, float]:
    return {
        "camera_angle_x": lens.angle_x,
        "camera_angle_y": lens.angle_y,
        "fl_x": lens.fx,
        "fl_y": lens.fy,
        "cx": lens.cx,
        "cy": lens.cy,
        "w": lens.width,
        "h": lens.height,
    }


class Colmap(SetFormat):
    """A COLMAP sparse model, in text."""

    name = "colmap"

    def notices(self, move: BakedMove) -> list[Notice]:
        capture, frames = self.captures[-1], set(view_frames([move]).tolist())
        lenses = {lens for (frame, _), lens in zip(capture.images, capture.intrinsics, strict=True) if frame in frames}
        offset = max((max(abs(each.cx - each.width / 2), abs(each.cy - each.height / 2)) for each in lenses), default=0)
        if round(offset, 2) <= 0.5:  # a crop around the middle may be off by half a pixel
            return []
        message = (
            f"A lens shift or a crop puts the principal point up to {offset:.1f} px off the image's center. "
            "COLMAP reads that correctly, but the original Gaussian splatting code ignores cx and cy. "
            "For that code, render without the shift or the crop."
        )
        return [Notice("off_center", message)]

    def files(self) -> dict[str, bytes]:
        lenses = dict.fromkeys(lens for capture in self.captures for lens in capture.intrinsics)
        camera_ids = {lens: number for number, lens in enumerate(lenses, 1)}
        cameras = (f"{number} PINHOLE {' '.join(map(str, lens))}" for lens, number in camera_ids.items())
        images = (line for capture in self.captures for line in _colmap_images(capture, camera_ids))
        positions, colours = surface_points(self.captures)
        points = map("{} {} 0".format, rows(positions, decimals=6), rows(colours, decimals=0))
        return {
            "sparse/0/points3D.txt": encoded(["# POINT3D_ID X Y Z R G B ERROR TRACK[]"], _numbered(points)),
            "sparse/0/cameras.txt": encoded(["# CAMERA_ID MODEL WIDTH HEIGHT fx fy cx cy"], cameras),
            "sparse/0/images.txt": encoded(
                ["# IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME, then an empty line of POINTS2D[]"], _numbered(images)
            ),
        }


def _colmap_images(capture: Capture, camera_ids: dict[Intrinsics, int]) -> Iterator[str]:
    """COLMAP's poses map the world into the optical frame."""
    quaternions = capture.quaternions
    translations = [-(axis * capture.positions).sum(axis=0) for axis in Quaternion().columns(quaternions)]
    poses = rows(np.vstack([quaternions[0], -quaternions[1:], *translations]), decimals=12)
    for pose, lens, (_, name) in zip(poses, capture.intrinsics, capture.images, strict=True):
        yield f"{pose} {camera_ids[lens]} {name.removeprefix('images/')}\n"


def _numbered(lines: Iterable[str]) -> Iterator[str]:
    return (f"{number} {line}" for number, line in enumerate(lines, 1))


class Tum(SetFormat):
    """A trajectory in the text format of the TUM RGB-D benchmark, and the list of its images."""

    name, is_trajectory = "tum", True

    def _split(self, output: str) -> tuple[str, str]:
        return os.path.split(output)

    def files(self) -> dict[str, bytes]:
        (capture,) = self.captures
        poses = encoded(rows(np.vstack([capture.seconds, capture.positions, np.roll(capture.quaternions, -1, axis=0)])))
        if not self.options.render:
            return {self.main_file: poses}
        images = (f"{time} {name}" for time, (_, name) in zip(rows(capture.seconds[None]), capture.images, strict=True))
        header = ["# color images", "# rendered by Pathpace", "# timestamp filename"]  # ORB-SLAM3 skips three lines
        return {f"{PurePath(self.main_file).stem}.rgb.txt": encoded(header, images), self.main_file: poses}
