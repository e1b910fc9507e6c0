"""Writes moves as text with a row for each frame: a CSV table, or a .chan file for compositing."""

import csv
import io
import math
from collections.abc import Iterator, Sequence

from mathutils import Euler, Matrix, Quaternion

from ....engine.results.result import sample_frames
from ...scene import world
from ..files import Writer, text_writer
from ..jobs import OutputOptions
from .baked_move import BakedMove, of_one_rider, timeline_frames
from .captures import intrinsics_of

COLUMNS = ("frame", "time", "x", "y", "z", "qw", "qx", "qy", "qz", "distance", "speed", "object", "bone", "move")


def csv_table(moves: Sequence[BakedMove], options: OutputOptions) -> Writer:
    sheet = io.StringIO()
    csv.writer(sheet).writerows([COLUMNS, *(row for move in moves for row in _rows(move))])
    text = sheet.getvalue()
    # Excel needs the byte-order mark to read non-ASCII text, but it can confuse simple parsers.
    return text_writer(text, "utf-8" if text.isascii() else "utf-8-sig")


def _rows(move: BakedMove) -> Iterator[list[str]]:
    fps, before = world.frame_rate(move.scene), Quaternion()
    names = [_as_text(name) for name in (move.rider.object.name, move.rider.bone or "", move.name)]
    first, last = move.timeline_span
    frames = sample_frames(first, last)
    played = move.action_frames(frames)
    distances, speeds = move.pace(played)
    for frame, pose, distance, speed in zip(
        frames, move.poses(played), distances, speeds * world.stretch(move.scene), strict=True
    ):
        rotation = pose.to_quaternion()
        if rotation.dot(before) < 0:
            rotation.negate()
        before = rotation
        numbers = frame, (frame - first) / fps, *pose.translation[:], *rotation[:], distance, speed
        yield [*(f"{number + 0.0:.9g}" for number in numbers), *names]


def _as_text(name: str) -> str:
    """Escape a name such as "=A1", which a spreadsheet would run as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name


Z_UP_TO_Y_UP = Matrix(((1, 0, 0, 0), (0, 0, 1, 0), (0, -1, 0, 0), (0, 0, 0, 1)))
NUKE_ROTATION_ORDER = "ZXY"


def nuke_chan(moves: Sequence[BakedMove], options: OutputOptions) -> Writer:
    move, frames = of_one_rider(moves), timeline_frames(moves)
    played = move.action_frames(frames)
    lenses = intrinsics_of(move, played)
    lines, turn = [], Euler((0, 0, 0), NUKE_ROTATION_ORDER)
    for index, pose in enumerate(move.poses(played)):
        pose = Z_UP_TO_Y_UP @ pose
        turn = pose.to_euler(NUKE_ROTATION_ORDER, turn)  # the nearest to the one before, so that nothing flips
        angles = [*turn[:], *([lenses[index].angle_y] if lenses else [])]
        numbers = [*pose.translation[:], *map(math.degrees, angles)]
        lines.append("\t".join([str(int(frames[index])), *(f"{number:.6f}" for number in numbers)]) + "\n")
    return text_writer("".join(lines))
