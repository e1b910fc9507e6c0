"""A transforms.json, as nerfstudio reads it."""

import json
from collections.abc import Sequence
from pathlib import PurePath

from ..baked import BakedMove
from ..intrinsics import Intrinsics
from ..options import OutputOptions
from .points import ply, surface_points
from .take import Capture, require_perspective, view_frames
from .text import encoded


def capture_nerf(moves: Sequence[BakedMove], options: OutputOptions, label: str, image_extension: str) -> Capture:
    require_perspective(moves, "transforms.json")
    return Capture.of(moves, view_frames(moves)[:: options.frame_step], label, image_extension)


def nerf_files(captures: Sequence[Capture], options: OutputOptions, index_name: str) -> dict[str, bytes]:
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
    clouds = {}
    if (options.format or options.render) and (cloud := surface_points(captures)).positions.size:
        name = f"{PurePath(index_name).stem}.points.ply"
        clouds, header = {name: ply(cloud)}, header | {"ply_file_path": name}
    return clouds | {index_name: encoded([json.dumps(header | {"frames": views}, indent=2)])}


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
