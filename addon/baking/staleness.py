"""Tells whether a move's keys are still what a bake would give, and whether its frame rate has changed."""

import math
from collections.abc import Iterator
from typing import Any

from ...engine.errors import Notice
from ...engine.settings.rules import parse_unchecked
from ...engine.settings.scene_kinds import Frame
from ...engine.settings.time_conversion import given_times
from ...engine.settings.times import FrameCount, Timecode
from ...engine.wording import setting
from ..reading.request import BakeRequest
from ..scene.records import RiderRecords
from ..scene.stored_records import BakedMove


def is_up_to_date(name: str, request: BakeRequest, records: RiderRecords) -> bool:
    move = records.entry(name)
    return move is not None and move.notes.get("fingerprint") == request.fingerprint


SAME_RATE = 2e-4  # relative; 24 and 23.976 fps differ by five times this


def baked_rate(move: BakedMove) -> float | None:
    """Return the frame rate of a move's last bake."""
    return move.notes.get("frame_rate")


def former_rate(move: BakedMove, fps: float) -> float | None:
    """Return the rate that a move's frames were meant for, if it is not `fps`. It outlasts the bake that warns."""
    rates = baked_rate(move), move.notes.get("former_frame_rate")
    return next((each for each in rates if each and not math.isclose(each, fps, rel_tol=SAME_RATE)), None)


def check_frame_rate(
    name: str, request: BakeRequest, frame_end: float, before: RiderRecords
) -> tuple[list[Notice], dict[str, Any]]:
    """Return the warnings for a move that now ends on `frame_end`, and the notes to store with it."""
    fps, move = request.clock.fps, before.entry(name)
    notes, old = {"frame_rate": fps}, move and baked_rate(move)
    if move is None or not old or math.isclose(old, fps, rel_tol=SAME_RATE) or name not in before.store.moves:
        return [], notes
    earlier = {what: value for what, _, value in given_times(parse_unchecked(before.store.moves[name]))}
    if kept := [what for what, value in _in_frames(request) if earlier.get(what) == value]:
        cause = f"it gives {kept[0]}{' and others' * (len(kept) > 1)} in frames"
    elif request.settings.ends_with_scene and abs(frame_end - move.last) < 1e-3:
        cause = "it ends with the scene"
    else:  # its pace is the same, but Keep Seconds may still have to move its start
        return [], notes | ({"former_frame_rate": old} if request.stored == before.store.moves[name] else {})
    message = (
        f"The frame rate has changed from {old:.5g} to {fps:.5g} fps, and the move's pace with it, since {cause}. "
        f"To keep its seconds, give a {setting('duration')} and times in place of frames."
    )
    return [Notice("frame_rate_changed", message)], notes | {"former_frame_rate": old}


def _in_frames(request: BakeRequest) -> Iterator[tuple[str, Any]]:
    """Yield the names and values of the times within a move that depend on the frame rate."""
    start = request.as_given.frame_start
    # Timecodes keep their seconds, unless they count from a start that does not.
    starts_in_seconds = isinstance(start, Timecode) or abs(request.clock.frame_start) <= 1
    for what, kind, value in given_times(request.as_given):
        if what == setting("default_duration"):  # it only stands in for the scene's end
            continue
        is_frame = isinstance(kind, Frame) and what != setting("frame_start")
        if isinstance(value, FrameCount) or (is_frame and not (isinstance(value, Timecode) and starts_in_seconds)):
            yield what, value
