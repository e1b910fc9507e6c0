"""A COLMAP sparse model, in text."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ......engine.keys.rotations import rotation_mode
from ..baked import BakedMove
from ..intrinsics import Intrinsics
from ..options import OutputOptions
from .points import surface_points
from .take import Capture, require_perspective, view_frames
from .text import encoded, rows


def capture_colmap(moves: Sequence[BakedMove], options: OutputOptions, label: str, image_extension: str) -> Capture:
    require_perspective(moves, "colmap")
    return Capture.of(moves, view_frames(moves)[:: options.frame_step], label, image_extension)


def colmap_files(captures: Sequence[Capture], options: OutputOptions, index_name: str) -> dict[str, bytes]:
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
