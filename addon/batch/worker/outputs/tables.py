"""Writes moves as a CSV table, with one row per frame."""

import csv
import io
from collections.abc import Iterator, Sequence

from mathutils import Quaternion

from .....engine.results.result import sample_frames
from ....scene import world
from ...files import Writer, text_writer
from .baked import BakedMove
from .options import OutputOptions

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
