"""A trajectory in the text format of the TUM RGB-D benchmark."""

from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from ..baked import Baked, timeline_frames
from ..options import Options
from .take import Take, only_take, require_camera
from .text import encoded, rows


def capture(moves: Sequence[Baked], options: Options, label: str, image_extension: str) -> Take:
    if options.render:
        require_camera(moves)
    return Take.of(moves, timeline_frames(moves)[:: options.frame_step], label, image_extension)


def files(takes: Sequence[Take], options: Options, index_name: str) -> dict[str, bytes]:
    take = only_take(takes, "tum")
    poses = encoded(rows(np.vstack([take.seconds, take.positions, np.roll(take.quaternions, -1, axis=0)])))
    if not options.render:
        return {index_name: poses}
    images = (f"{time} {name}" for time, (_, name) in zip(rows(take.seconds[None]), take.images, strict=True))
    return {f"{PurePath(index_name).stem}.rgb.txt": encoded(["# timestamp filename"], images), index_name: poses}
