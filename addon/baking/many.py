"""Bakes many riders, each after those that it depends on."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from ...engine.errors import PathpaceError
from ...engine.results.result import BakeResult
from ..scene.nodes import Node
from ..scene.storage import MoveStore
from ..writing.transaction import Transaction
from .ordering import in_baking_order, needs
from .pipeline import Moves, bake_moves

Baked = TypeVar("Baked")
OnRefusal = Callable[[Node, PathpaceError], None]


def bake_in_order(
    planned: Iterable[MoveStore],
    bake: Callable[[Node], Baked],
    on_refusal: OnRefusal | None = None,
    failed: Iterable[Node] = (),
) -> dict[Node, Baked]:
    """Call `bake` for each rider, leaders, targets and parents first. `planned` has the moves that they will get.

    If `on_refusal` returns, the other riders are still baked, but none that depends on one that has `failed`.
    """
    baked, failed = {}, set(failed)
    for store in in_baking_order(planned):
        if failed and not failed.isdisjoint(needs(store)):
            failed.add(store.rider)
            continue
        try:
            baked[store.rider] = bake(store.rider)
        except PathpaceError as error:
            if on_refusal is None:
                raise
            on_refusal(store.rider, error)
            failed.add(store.rider)
    return baked


def bake_riders(
    moves: Mapping[MoveStore, Moves],
    within: Transaction | None = None,
    afresh: bool = False,
    on_refusal: OnRefusal | None = None,
) -> dict[Node, dict[str, BakeResult]]:
    """Bake moves of many riders. If one is refused the scene does not change. `on_refusal` may raise its own error."""
    stores = {store.rider: store for store in moves}

    def bake(rider: Node) -> dict[str, BakeResult]:
        given = moves[stores[rider]]
        return bake_moves(stores[rider], given, within=transaction, afresh=given if afresh else ())

    with Transaction(within) as transaction:
        results = bake_in_order((replace(store, moves=each) for store, each in moves.items()), bake, on_refusal)
        return {rider: results[rider] for rider in stores}
