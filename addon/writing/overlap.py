"""Checks that a new move fits beside the rider's other moves."""

import math

import numpy as np

from ...engine.errors import Notice, PathpaceError
from ...engine.keys.baked_keys import PropertyKeys
from ...engine.keys.keyframes import min_key_spacing
from ...engine.keys.properties import Rotation
from ...engine.results.result import BakeResult
from ..scene import actions
from ..scene.displaced_keys import in_strips
from ..scene.records import BakeRecord, RiderRecords
from ..scene.stored_records import BakedMove

SAME_POSE = 1e-4, 1e-3  # metres and radians


def check_overlap(name: str, result: BakeResult, record: BakeRecord) -> list[Notice]:
    """Refuse a move that overlaps another, unless they share only an end frame on which they are in one place."""
    first, last = result.key_range
    notices, spacing, record = [], min_key_spacing(first, last), record.near((first, last))
    for other in record.moves:
        other_first, other_last = record.extent(other)
        follows = other_last == first
        free_frame = math.floor((other_last if other_first < first else last) + spacing) + 1
        advice = f"Start the later one on frame {free_frame}."
        if follows or other_first == last:
            both = f'The moves "{name}" and "{other.name}" share frame {first if follows else last:.7g}'
            distance = _gap(result.keys[0], record, other, follows)
            if distance > SAME_POSE[0] + 4 * result.keys[0].rounding:
                raise PathpaceError("overlap", f"{both}, but are {distance:.3g} m apart on it. {advice}")
            for keys in result.keys:
                if isinstance(keys.animated, Rotation) and (angle := _gap(keys, record, other, follows)) > SAME_POSE[1]:
                    apart = f"{math.degrees(angle):.3g} degrees apart"
                    notices.append(Notice("sudden_turn", f"{both} but face {apart} on it, so the rider snaps round."))
        elif other_first < last + spacing and first < other_last + spacing:
            raise PathpaceError(
                "overlap",
                f'The move "{name}", frames {first:.7g} to {last:.7g}, overlaps "{other.name}", frames '
                f"{other_first:.7g} to {other_last:.7g}. {advice}",
            )
    return notices


def check_moves_in_strips(records: RiderRecords, before: RiderRecords) -> None:
    """Refuse new moves that would hide one that was pushed down. An action hides strips between its end keys."""
    record, old = records.of(), before.of()
    if not (others := [name for name in records.store.moves if record.move(name) is None]):
        return
    playing = actions.strips(record.keys.block, playing=True)
    for keys, moves in in_strips(before, others):
        strip = keys.assignment
        for move in moves if keys.block == record.keys.block and strip in playing else ():
            ends = BakeRecord(keys, keys.moves).extent(move)
            first, last = (strip.frame_start + (each - strip.action_frame_start) * strip.scale for each in ends)
            if _covers(record, first, last) and not _covers(old, first, last):
                raise PathpaceError(
                    "overlap",
                    f'The move "{move.name}", frames {first:.7g} to {last:.7g}, is in the NLA strip "{strip.name}", '
                    "which the new keys would hide. Bake all the moves again, or push the others down first.",
                )


def _covers(record: BakeRecord, first: float, last: float) -> bool:
    ends = [end for move in record.moves for end in record.extent(move)]
    return bool(ends) and min(ends) < last and first < max(ends)


def _gap(keys: PropertyKeys, record: BakeRecord, other: BakedMove, follows: bool) -> float:
    address = keys.animated.address
    theirs = record.end_values(other, [(address.data_path, index) for index in address.indices], -1 if follows else 0)
    if theirs is None:
        return 0.0
    end = [0 if follows else -1]
    ours = np.concatenate([curve.values[:, end] for curve in keys.curves]).astype(float)
    return float(keys.animated.error(ours, theirs[:, None], keys.curves[0].frames[end])[0])
