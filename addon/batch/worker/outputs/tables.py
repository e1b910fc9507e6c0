"""Writes moves as a CSV table, with one row per frame."""

import csv
import io
from collections.abc import Iterator, Sequence

import numpy as np
from mathutils import Quaternion

from .....engine.results.report import speed_on_arrival
from ....scene import world
from ...files import Writer, text_writer
from .baked import Baked
from .options import Options

COLUMNS = ("frame", "time", "x", "y", "z", "qw", "qx", "qy", "qz", "distance", "speed", "object", "bone", "move")


def csv_table(moves: Sequence[Baked], options: Options) -> Writer:
    sheet = io.StringIO()
    csv.writer(sheet).writerows([COLUMNS, *(row for move in moves for row in _rows(move))])
    text = sheet.getvalue()
    # Excel needs the byte-order mark to read non-ASCII text, but it can confuse simple parsers.
    return text_writer(text, "utf-8" if text.isascii() else "utf-8-sig")


def _rows(move: Baked) -> Iterator[list[str]]:
    timed_path, fps, before = move.result.trajectory.timed_path, world.frame_rate(move.scene), Quaternion()
    names = [_as_text(name) for name in (move.rider.object.name, move.rider.bone or "", move.name)]
    first, last = move.timeline_span
    frames = np.concatenate([[first], np.arange(np.floor(first) + 1, last), [last]])
    played = move.action_frames(frames)
    speeds = speed_on_arrival(timed_path, timed_path.clock.seconds(played)) * world.stretch(move.scene)
    for frame, pose, distance, speed in zip(
        frames, move.poses(played), timed_path.distance(played), speeds, strict=True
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
