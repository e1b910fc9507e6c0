"""How a rider's other moves bound the one that is baked."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...engine.errors import PathpaceError
from ...engine.inputs import Clock
from ...engine.settings.declared import A_FRAME
from ..scene import world
from ..scene.records import RiderRecords
from ..scene.storage import MoveStore
from .transforms import LOCATION


def stored_starts(store: MoveStore) -> list[float | None]:
    """Return the start frame of each stored move. None means the scene's start."""
    timeline, starts = world.timeline(world.scene_of(store.rider.object)), []
    for given in (each.get("frame_start") for each in store.moves.values()):
        if given is None or isinstance(given, int | float):
            starts.append(given)
            continue
        with suppress(PathpaceError):  # a missing marker is for that move's own bake to report
            starts.append(timeline.frame(A_FRAME.parse(given, "frame_start")))
    return starts


def before_next_move(clock: Clock, starts: Sequence[float], store: MoveStore) -> Clock:
    """Bring the scene's end forward, so that a move which ends with the scene stops before the next one starts."""
    start = float(np.float32(clock.frame_start))
    following = min((each for each in starts if each > start), default=math.inf)
    if following > clock.scene_end + 1:  # a loop ends a frame after the scene
        return clock
    shares = _shares_frame(store, start, following, following - clock.scene_end in (0, 1))
    end = following if shares else float(math.ceil(following) - 1)
    return Clock(clock.fps, clock.frame_start, min(clock.scene_end, end), end) if end > start else clock


def _shares_frame(store: MoveStore, start: float, following: float, scene_ends_there: bool) -> bool:
    """Tell whether a move ends on the next one's first frame: if it does now, or the scene ends there and it can."""
    record = RiderRecords(store).of()
    ours, theirs = (next((move for move in record.moves if move.first == each), None) for each in (start, following))
    if ours is not None and ours.last == following:
        return True
    if not scene_ends_there or ours is None or theirs is None:
        return scene_ends_there
    leaves, arrives = record.end_values(theirs, LOCATION, 0), record.end_values(ours, LOCATION, -1)
    return leaves is None or arrives is None or np.allclose(leaves, arrives, rtol=1e-6, atol=1e-4)
