"""Writes one rider's move as a .chan file, for compositing."""

import math
from collections.abc import Sequence

from mathutils import Euler, Matrix

from ...files import Writer, text_writer
from .baked import BakedMove, of_one_rider, timeline_frames
from .intrinsics import IntrinsicsProbe, has_perspective
from .options import OutputOptions

Z_UP_TO_Y_UP = Matrix(((1, 0, 0, 0), (0, 0, 1, 0), (0, -1, 0, 0), (0, 0, 0, 1)))
NUKE_ROTATION_ORDER = "ZXY"


def nuke_chan(moves: Sequence[BakedMove], options: OutputOptions) -> Writer:
    move, frames = of_one_rider(moves), timeline_frames(moves)
    played = move.action_frames(frames)
    lenses = move.read(IntrinsicsProbe(move.rider.object, move.scene), played) if has_perspective(move.rider) else None
    lines, turn = [], Euler((0, 0, 0), NUKE_ROTATION_ORDER)
    for index, pose in enumerate(move.poses(played)):
        pose = Z_UP_TO_Y_UP @ pose
        turn = pose.to_euler(NUKE_ROTATION_ORDER, turn)  # the nearest to the one before, so that nothing flips
        angles = [*turn[:], *([lenses[index].angle_y] if lenses else [])]
        numbers = [*pose.translation[:], *map(math.degrees, angles)]
        lines.append("\t".join([str(int(frames[index])), *(f"{number:.6f}" for number in numbers)]) + "\n")
    return text_writer("".join(lines))
