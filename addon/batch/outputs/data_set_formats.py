"""What the data sets hold. Each format captures the moves in the open file, and makes its text files from that."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from ....engine.errors import Notice, PathpaceError
from ....engine.numerics.arrays import Array
from ....engine.numerics.rotations import rotation_mode
from ..jobs.job import OutputOptions
from ..worker.devices import device_notices
from . import euroc
from .baked_move import BakedMove, timeline_frames
from .captures import (
    Capture,
    Intrinsics,
    encoded,
    only_capture,
    require_camera,
    require_perspective,
    rows,
    saved_intrinsics,
    view_frames,
)
from .surface_points import ply, surface_points

# instant-ngp multiplies positions by `scale`, and models a cube whose side, `aabb_scale`, is a power of two.
NGP_SCALE, MAX_AABB_SCALE = 0.33, 128
BOUNDS_MARGIN = 1.05  # the points are only samples of the surfaces


def capture_views(
    name: str, moves: Sequence[BakedMove], options: OutputOptions, label: str, image_extension: str
) -> Capture:
    """Capture distinct views of a perspective camera, for the format called `name`."""
    require_perspective(moves, name)
    return Capture.of(moves, view_frames(moves)[:: options.frame_step], label, image_extension)


def nerf_files(captures: Sequence[Capture], options: OutputOptions, index_name: str) -> dict[str, bytes]:
    """Return a transforms.json, as nerfstudio reads it, and its points."""
    # Readers take a value at the top for all frames, so a lens that changes is given only with each frame.
    zooms = len({lens for capture in captures for lens in capture.intrinsics}) > 1
    views = [
        {"file_path": name, "frame": frame, "time": time, "transform_matrix": matrix}
        | (_nerf_intrinsics(lens) if zooms else {})
        for capture in captures
        for (frame, name), time, matrix, lens in zip(
            capture.images, capture.seconds.tolist(), capture.matrices.tolist(), capture.intrinsics, strict=True
        )
    ]
    header = {"camera_model": "OPENCV", **({} if zooms else _nerf_intrinsics(captures[0].intrinsics[0]))}
    clouds, with_points = {}, options.format or options.render
    cloud = surface_points([each for each in captures if with_points or each.scene == captures[0].scene])
    header |= _nerf_bounds(np.hstack([each.positions for each in captures]), cloud.positions)
    if with_points and cloud.positions.size:
        name = f"{PurePath(index_name).stem}.points.ply"
        clouds, header = {name: ply(cloud)}, header | {"ply_file_path": name}
    return clouds | {index_name: encoded([json.dumps(header | {"frames": views}, indent=2)])}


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


def colmap_files(captures: Sequence[Capture], options: OutputOptions, index_name: str) -> dict[str, bytes]:
    """Return a COLMAP sparse model, in text."""
    lenses = dict.fromkeys(lens for capture in captures for lens in capture.intrinsics)
    camera_ids = {lens: number for number, lens in enumerate(lenses, 1)}
    cameras = (f"{number} PINHOLE {' '.join(map(str, lens))}" for lens, number in camera_ids.items())
    images = (line for capture in captures for line in _colmap_images(capture, camera_ids))
    positions, colours = surface_points(captures)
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
    translations = [
        -(axis * capture.positions).sum(axis=0) for axis in rotation_mode("QUATERNION").columns(quaternions)
    ]
    poses = rows(np.vstack([quaternions[0], -quaternions[1:], *translations]), decimals=12)
    for pose, lens, (_, name) in zip(poses, capture.intrinsics, capture.images, strict=True):
        yield f"{pose} {camera_ids[lens]} {name.removeprefix('images/')}\n"


def _numbered(lines: Iterable[str]) -> Iterator[str]:
    return (f"{number} {line}" for number, line in enumerate(lines, 1))


def capture_tum(moves: Sequence[BakedMove], options: OutputOptions, label: str, image_extension: str) -> Capture:
    if options.render:
        require_camera(moves)
    return Capture.of(moves, timeline_frames(moves)[:: options.frame_step], label, image_extension)


def tum_files(captures: Sequence[Capture], options: OutputOptions, index_name: str) -> dict[str, bytes]:
    """Return a trajectory in the text format of the TUM RGB-D benchmark, and the list of its images."""
    capture = only_capture(captures, "tum")
    poses = encoded(rows(np.vstack([capture.seconds, capture.positions, np.roll(capture.quaternions, -1, axis=0)])))
    if not options.render:
        return {index_name: poses}
    images = (f"{time} {name}" for time, (_, name) in zip(rows(capture.seconds[None]), capture.images, strict=True))
    header = ["# color images", "# rendered by Pathpace", "# timestamp filename"]  # ORB-SLAM3 skips three lines
    return {f"{PurePath(index_name).stem}.rgb.txt": encoded(header, images), index_name: poses}


class DataSetFormat(NamedTuple):
    capture: Callable[[Sequence[BakedMove], OutputOptions, str, str], Capture]
    files: Callable[[Sequence[Capture], OutputOptions, str], dict[str, bytes]]


FORMATS = {
    "nerf": DataSetFormat(partial(capture_views, "transforms.json"), nerf_files),
    "colmap": DataSetFormat(partial(capture_views, "colmap"), colmap_files),
    "tum": DataSetFormat(capture_tum, tum_files),
    "euroc": DataSetFormat(euroc.capture_euroc, euroc.euroc_files),
}


def data_set_notices(format: str, move: BakedMove, options: OutputOptions) -> list[Notice]:
    """Return the warnings about a move's part of a set."""
    notices = device_notices(move.scene) if options.render else []
    lenses = saved_intrinsics(move, move.action_frames(view_frames([move]))) if format == "colmap" else []
    offset = max((max(abs(each.cx - each.width / 2), abs(each.cy - each.height / 2)) for each in lenses), default=0)
    if round(offset, 2) > 0.5:  # a crop around the middle may be off by half a pixel
        message = (
            f"A lens shift or a crop puts the principal point up to {offset:.1f} px off the image's center. "
            "COLMAP reads that correctly, but the original Gaussian splatting code ignores cx and cy. "
            "For that code, render without the shift or the crop."
        )
        notices.append(Notice("off_center", message))
    return notices


def capture_moves(
    format: str, moves: Sequence[BakedMove], options: OutputOptions, label: str, image_extension: str
) -> Capture:
    """Read moves that are baked in the open file, or raise if the format cannot hold them.

    `label` is "" in a set of one capture. Otherwise it keeps the names of this capture's images apart from the others'.
    """
    return FORMATS[format].capture(moves, options, label, image_extension)


def data_set_files(
    format: str, captures: Sequence[Capture], options: OutputOptions, index_name: str
) -> dict[str, bytes]:
    """Return all of a set but its images, by paths from its folder. The last file makes the set look complete.

    `index_name` is the name of the main file of nerf and tum. The captures' .blend must still be open.
    """
    contents = FORMATS[format].files(captures, options, index_name)
    owners: dict[str, Capture] = {}
    for capture in captures:
        for _, name in capture.images:
            if (owner := owners.setdefault(name, capture)) is not capture and owner.label != capture.label:
                raise PathpaceError(
                    "output_conflict",
                    f'"{owner.label}" and "{capture.label}" would share the image {name}. Rename one.',
                )
    return contents
