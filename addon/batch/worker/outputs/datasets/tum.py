"""A trajectory in the text format of the TUM RGB-D benchmark."""

from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from ..baked import BakedMove, timeline_frames
from ..options import OutputOptions
from .take import Capture, only_capture, require_camera
from .text import encoded, rows


def capture_tum(moves: Sequence[BakedMove], options: OutputOptions, label: str, image_extension: str) -> Capture:
    if options.render:
        require_camera(moves)
    return Capture.of(moves, timeline_frames(moves)[:: options.frame_step], label, image_extension)


def tum_files(captures: Sequence[Capture], options: OutputOptions, index_name: str) -> dict[str, bytes]:
    capture = only_capture(captures, "tum")
    poses = encoded(rows(np.vstack([capture.seconds, capture.positions, np.roll(capture.quaternions, -1, axis=0)])))
    if not options.render:
        return {index_name: poses}
    images = (f"{time} {name}" for time, (_, name) in zip(rows(capture.seconds[None]), capture.images, strict=True))
    return {f"{PurePath(index_name).stem}.rgb.txt": encoded(["# timestamp filename"], images), index_name: poses}
