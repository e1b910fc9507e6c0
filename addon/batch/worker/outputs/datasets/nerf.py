"""A transforms.json, as nerfstudio reads it."""

import json
from collections.abc import Sequence
from pathlib import PurePath

from ..baked import Baked
from ..intrinsics import Intrinsics
from ..options import Options
from .points import ply, surface_points
from .take import Take, require_perspective, view_frames
from .text import encoded


def capture(moves: Sequence[Baked], options: Options, label: str, image_extension: str) -> Take:
    require_perspective(moves, "transforms.json")
    return Take.of(moves, view_frames(moves)[:: options.frame_step], label, image_extension)


def files(takes: Sequence[Take], options: Options, index_name: str) -> dict[str, bytes]:
    # Readers take a value at the top for all frames, so a lens that changes is given only with each frame.
    zooms = len({lens for take in takes for lens in take.intrinsics}) > 1
    views = [
        {"file_path": name, "frame": frame, "time": time, "transform_matrix": matrix} | (_fields(lens) if zooms else {})
        for take in takes
        for (frame, name), time, matrix, lens in zip(
            take.images, take.seconds.tolist(), take.matrices.tolist(), take.intrinsics, strict=True
        )
    ]
    header = {"camera_model": "OPENCV", **({} if zooms else _fields(takes[0].intrinsics[0]))}
    clouds = {}
    if (options.format or options.render) and (cloud := surface_points(takes)).positions.size:
        name = f"{PurePath(index_name).stem}.points.ply"
        clouds, header = {name: ply(cloud)}, header | {"ply_file_path": name}
    return clouds | {index_name: encoded([json.dumps(header | {"frames": views}, indent=2)])}


def _fields(lens: Intrinsics) -> dict[str, float]:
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
