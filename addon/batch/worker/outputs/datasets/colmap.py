"""A COLMAP sparse model, in text."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ......engine.keys.rotations import rotation_mode
from ..baked import Baked
from ..intrinsics import Intrinsics
from ..options import Options
from .points import surface_points
from .take import Take, require_perspective, view_frames
from .text import encoded, rows


def capture(moves: Sequence[Baked], options: Options, label: str, image_extension: str) -> Take:
    require_perspective(moves, "colmap")
    return Take.of(moves, view_frames(moves)[:: options.frame_step], label, image_extension)


def files(takes: Sequence[Take], options: Options, index_name: str) -> dict[str, bytes]:
    lenses = dict.fromkeys(lens for take in takes for lens in take.intrinsics)
    camera_ids = {lens: number for number, lens in enumerate(lenses, 1)}
    cameras = (f"{number} PINHOLE {' '.join(map(str, lens))}" for lens, number in camera_ids.items())
    images = (line for take in takes for line in _images(take, camera_ids))
    positions, colours = surface_points(takes)
    points = map("{} {} 0".format, rows(positions, decimals=6), rows(colours, decimals=0))
    return {
        "sparse/0/points3D.txt": encoded(["# POINT3D_ID X Y Z R G B ERROR TRACK[]"], _numbered(points)),
        "sparse/0/cameras.txt": encoded(["# CAMERA_ID MODEL WIDTH HEIGHT fx fy cx cy"], cameras),
        "sparse/0/images.txt": encoded(
            ["# IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME, then an empty line of POINTS2D[]"], _numbered(images)
        ),
    }


def _images(take: Take, camera_ids: dict[Intrinsics, int]) -> Iterator[str]:
    """COLMAP's poses map the world into the optical frame."""
    quaternions = take.quaternions
    translations = [-(axis * take.positions).sum(axis=0) for axis in rotation_mode("QUATERNION").columns(quaternions)]
    poses = rows(np.vstack([quaternions[0], -quaternions[1:], *translations]), decimals=12)
    for pose, lens, (_, name) in zip(poses, take.intrinsics, take.images, strict=True):
        yield f"{pose} {camera_ids[lens]} {name.removeprefix('images/')}\n"


def _numbered(lines: Iterable[str]) -> Iterator[str]:
    return (f"{number} {line}" for number, line in enumerate(lines, 1))
