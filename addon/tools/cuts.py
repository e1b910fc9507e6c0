"""Cuts shots together, and pushes the later ones along."""

import bpy

from ...engine.settings.time_conversion import awaited
from ..baking.ordering import in_baking_order
from ..baking.pipeline import bake_unedited
from ..scene.nodes import AnyObject
from ..scene.sequence import predecessors
from ..scene.storage import MoveStore, riders
from ..writing.transaction import Transaction


def push_later_shots(obj: AnyObject, transaction: Transaction) -> None:
    """Bake the moves again that come after an object, directly or through others."""
    stores = map(MoveStore.of, riders(each for each in bpy.data.objects if each.library is None))
    pushed = {obj}
    for store in in_baking_order(filter(predecessors, stores)):
        if any(each.object in pushed for each in predecessors(store)):
            moves = {name: stored for name, stored in store.moves.items() if any(awaited(stored))}
            bake_unedited(store, moves, within=transaction)
            pushed.add(store.rider.object)
