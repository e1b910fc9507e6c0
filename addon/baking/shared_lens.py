"""Moves of one camera share its lens: one with `screen` that keys no lens is framed with what the others leave it."""

from collections.abc import Iterator

import numpy as np

from ...engine.errors import Notice
from ...engine.keys.channel import RIDER_DATA
from ...engine.keys.merging import frames_of
from ...engine.settings.rules import parse_unchecked
from ...engine.trajectory.aim.framing import keys_lens
from ...engine.trajectory.trajectory import Trajectory
from ...engine.wording import setting
from ..reading.camera import LENS, is_perspective
from ..reading.request import BakeRequest
from ..scene.records import RiderRecords
from ..scene.stored_records import OWN


def borrows_lens(request: BakeRequest) -> bool:
    """Tell whether a move is framed with a lens that it does not key, and that another move may."""
    return request.settings.gives("screen") and not request.sets_lens


def without_later_zooms(request: BakeRequest, records: RiderRecords) -> RiderRecords:
    """Leave out the later moves that key the lens. A dolly zoom must not start from where one of those does."""
    if len(records.store.moves) < 2 or not is_perspective(request.rider):
        return records
    zooms = (each for each in records.of(RIDER_DATA).moves if LENS in each.channels)
    return records.without([each.name for each in zooms if each.first > request.clock.frame_start + 1e-3])


def lens_notices(trajectory: Trajectory, records: RiderRecords) -> Iterator[Notice]:
    """Warn of each baked move whose framing this one spoils, by changing the lens that holds over it."""
    if len(records.store.moves) < 2 or not keys_lens(trajectory):
        return
    record, start, end = records.of(RIDER_DATA), trajectory.timed_path.frame_start, trajectory.timed_path.frame_end
    zooms = {each.name: each.first for each in record.moves if LENS in each.channels}
    others = [each for each in records.of().moves if each.role == OWN and not (each.new_channels or each.name in zooms)]
    stored = records.store.moves
    if not (framed := [m for m in others if m.name in stored and parse_unchecked(stored[m.name]).gives("screen")]):
        return
    theirs = frames_of(record.keys.channel(LENS).user_keys)
    lenses, curve = trajectory.poses(np.array([start, end])).focal_length, record.keys.fcurve(LENS)
    assert lenses is not None
    for move in framed:
        follows = move.first > start
        if any(start < first < move.first if follows else first < start for first in zooms.values()):
            continue
        low, high = (end, move.first) if follows else (move.last, start)
        if ((theirs >= low) & (theirs <= high)).any():  # the user's own key lies between them
            continue
        frame = (end if follows else start) if len(theirs) else (move.first + move.last) / 2
        old = curve.evaluate(frame) if curve else record.keys.value(LENS)
        if abs(lenses[int(follows)] / old - 1) > 1e-4:
            yield Notice(
                "lens_changed",
                f'This move changes the focal length that the move "{move.name}" was framed with. Bake that one again, '
                f"with a {setting('focal_length')} if it should keep its own.",
            )
