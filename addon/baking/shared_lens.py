"""The lens that a camera's moves share: one that keys none is framed with what the others key."""

from collections.abc import Collection, Container, Iterator, Mapping
from contextlib import suppress

import numpy as np

from ...engine.errors import Notice, PathpaceError
from ...engine.keys.channel import RIDER_DATA
from ...engine.keys.merging import frames_of
from ...engine.settings.rules import parse_unchecked
from ...engine.trajectory.aim.framing import keys_lens
from ...engine.trajectory.trajectory import Trajectory
from ...engine.wording import setting
from ..reading.camera import LENS, RISE, is_perspective, keys_rise
from ..reading.request import BakeRequest
from ..scene.records import RiderRecords
from ..scene.stored_records import OWN
from .edits import is_edited
from .staleness import is_up_to_date


def borrows_lens(request: BakeRequest) -> bool:
    """Tell whether a move is framed with a lens that it does not key, and that another move may."""
    settings = request.settings
    return (settings.gives("screen") or settings.fits_distance or keys_rise(request)) and not request.sets_lens


def without_later_zooms(request: BakeRequest, records: RiderRecords) -> RiderRecords:
    """Leave out the later moves that key the lens. A dolly zoom must not start from where one of those does."""
    if len(records.store.moves) < 2 or not is_perspective(request.rider):
        return records
    zooms = (each for each in records.of(RIDER_DATA).moves if LENS in each.channels)
    return records.without([each.name for each in zooms if each.first > request.clock.frame_start + 1e-3])


def framed_moves(before: RiderRecords, requests: Mapping[str, BakeRequest], removed: Collection[str]) -> list[str]:
    """Return the other moves whose lens or shift this change may replace, and that would otherwise bake the same."""
    store, changed, framed = before.store, {*requests, *removed}, []
    if store.moves.keys() <= changed or not is_perspective(store.rider):
        return []
    had_lens = any(each.name in changed and LENS in each.channels for each in before.of(RIDER_DATA).moves)
    rises = any(each.get("keep_verticals") for each in (*store.moves.values(), *(r.stored for r in requests.values())))
    if not (rises or had_lens or any(each.sets_lens for each in requests.values())):
        return []
    for name, stored in store.moves.items():
        if name not in changed and (rises or stored.keys() & {"screen", "looks", "path"}):
            with suppress(PathpaceError):  # a move that has lost an input is for its own bake to report
                request = BakeRequest.of(store, stored)
                is_affected = rises or borrows_lens(request) or request.settings.fits_distance
                if is_affected and is_up_to_date(name, request, before) and not is_edited(before, name):
                    framed.append(name)
    return framed


def lens_notices(trajectory: Trajectory, records: RiderRecords, baked_again: Container[str]) -> Iterator[Notice]:
    """Warn of each move whose framing this one spoils, by changing its lens, unless it is to be `baked_again`."""
    if trajectory.settings.keep_verticals:
        yield from _shift_notices(records, baked_again)
    if len(records.store.moves) < 2 or not keys_lens(trajectory):
        return
    record, start, end = records.of(RIDER_DATA), trajectory.body.frame_start, trajectory.body.frame_end
    zooms = {each.name: each.first for each in record.moves if LENS in each.channels}
    others = [each for each in records.of().moves if each.role == OWN and not (each.new_channels or each.name in zooms)]
    stored = records.store.moves
    parsed = ((move, parse_unchecked(stored[move.name])) for move in others if move.name in stored)
    if not (framed := [move for move, each in parsed if each.gives("screen") or each.keep_verticals]):
        return
    theirs = frames_of(record.keys.channel(LENS).user_keys)
    lenses, curve = trajectory.poses(np.array([start, end])).focal_length, record.keys.fcurve(LENS)
    assert lenses is not None
    for move in (each for each in framed if each.name not in baked_again):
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
                f'This move changes the focal length that the move "{move.name}" was framed with. That one has '
                f"been edited or is out of date, so it was left. Bake it again, with a {setting('focal_length')} "
                "if it should keep its own.",
            )


def _shift_notices(records: RiderRecords, baked_again: Container[str]) -> Iterator[Notice]:
    keyed = {each.name for each in records.of(RIDER_DATA).moves if RISE in each.channels}
    for name in (each.name for each in records.of().moves if each.role == OWN):
        if name not in keyed and name not in baked_again:
            message = (
                f'The move "{name}" is edited or out of date, and now plays with this one\'s shift. Bake it again.'
            )
            yield Notice("lens_changed", message)
