"""Warns where a job's moves and the scene's range differ, since some outputs cover the one and some the other."""

from collections.abc import Mapping, Sequence
from typing import Any

from ....engine.errors import Notice
from ...scene import world
from .outputs.baked import BakedMove

FRAME_TOLERANCE = 1e-3
FACTORY_RANGE = 1, 250  # says nothing about a shot, so a shorter move is no surprise


def range_notices(move: BakedMove, job: Mapping[str, Any], last_frames: Mapping[Any, float]) -> list[Notice]:
    """`last_frames` has the end of the last move in each scene."""
    scene, stretch = move.scene, world.stretch(move.scene)
    first, last = move.report.frame_start / stretch, move.report.frame_end / stretch
    repeated = 1 if move.loops else 0  # a loop's last frame need not play
    sticks_out = first < scene.frame_start - FRAME_TOLERANCE or last - repeated > scene.frame_end + FRAME_TOLERANCE
    is_last = move.report.frame_end == last_frames[scene] and len(move.store.moves) == 1
    both_chosen = (scene.frame_start, scene.frame_end) != FACTORY_RANGE and ("frame_end" in job or "duration" in job)
    ends_early = is_last and both_chosen and last < scene.frame_end - 1 + FRAME_TOLERANCE
    if job.get("scene_range") or not (sticks_out or ends_early):
        return []
    message = (
        f"The move takes frames {first:.7g} to {last:.7g}, but the scene's range is {scene.frame_start} to "
        f"{scene.frame_end}, so outputs differ in their frames. Set scene_range to give them all the move's."
    )
    return [Notice("range_differs", message)]


def last_frames_of(moves: Sequence[BakedMove]) -> dict[Any, float]:
    return {move.scene: move.report.frame_end for move in sorted(moves, key=lambda move: move.report.frame_end)}
