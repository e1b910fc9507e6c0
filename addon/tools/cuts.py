"""Cuts shots together, and pushes the later ones along."""

from collections.abc import Sequence

import bpy

from ...engine.errors import Notice, PathpaceError
from ...engine.settings.time_conversion import awaited, counted_from_start
from ..baking.ordering import in_baking_order
from ..baking.pipeline import bake_unedited
from ..reading.request import BakeRequest
from ..scene.nodes import AnyObject, natural_order
from ..scene.sequence import predecessors
from ..scene.storage import MoveStore, riders
from ..writing.markers import cameras_of
from ..writing.transaction import Transaction
from .retiming import Results, Shot, bake_shots, fit_scene_range, retimed_shot


def push_later_shots(obj: AnyObject, transaction: Transaction) -> None:
    """Bake the moves again that come after an object, directly or through others."""
    stores = map(MoveStore.of, riders(each for each in bpy.data.objects if each.library is None))
    pushed = {obj}
    for store in in_baking_order(filter(predecessors, stores)):
        if any(each.object in pushed for each in predecessors(store)):
            moves = {name: stored for name, stored in store.moves.items() if any(awaited(stored))}
            bake_unedited(store, moves, within=transaction)
            pushed.add(store.rider.object)


def cut_together(stores: Sequence[MoveStore]) -> tuple[Results, list[Notice]]:
    """Make each rider start after the one before, cut to its camera there, and fit the scene's range to them all.

    They keep their order in time, and those that start together go by name. Riders without a camera are left out.
    """
    shots = {
        store.rider: {name: Shot.of(store, name) for name in store.named(None)}
        for store in stores
        if cameras_of(store.rider)
    }
    if len(shots) < 2:
        raise PathpaceError("missing_setting", "Select two or more cameras that have moves, to cut them together.")
    starts = {rider: min(shot.start for shot in own.values()) for rider, own in shots.items()}
    order, results = sorted(shots, key=lambda rider: (starts[rider], natural_order(rider.object.name))), {}
    with Transaction() as transaction:
        for before, rider in zip([None, *order], order, strict=False):
            own, store = shots[rider], MoveStore.of(rider)
            first = next(name for name, shot in own.items() if shot.start == starts[rider])
            start = store.stored({"frame_start": before and {"after": before.struct}})
            shift = BakeRequest.of(store, store.moves[first] | start).clock.frame_start - starts[rider]
            named = [each for stored in store.moves.values() for each in awaited(stored)]
            moves = {name: retimed_shot(shot, shift, 1, named) for name, shot in own.items()}
            if before is not None:
                moves[first] = counted_from_start(moves[first], starts[rider] + shift) | start
            moves[first]["camera_cut"] = True
            results[rider] = bake_shots(own, moves, shift, 1, (), transaction)
        return results, fit_scene_range(*map(MoveStore.of, order), within=transaction)
