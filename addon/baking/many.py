"""Bakes many riders, each after those that it depends on."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import TypeVar

from ...engine.errors import PathpaceError
from ...engine.results.result import BakeResult
from ..reading import sharing
from ..scene.nodes import Node
from ..scene.storage import MoveStore
from ..writing.transaction import Transaction
from .ordering import OnRefusal, in_baking_order, independent_groups, needs
from .pipeline import Moves, staged_moves
from .stages import Staged

Baked = TypeVar("Baked")


def bake_in_order(
    planned: Iterable[MoveStore],
    bake: Callable[[Node], Staged[Baked]],
    on_refusal: OnRefusal | None = None,
    failed: Iterable[Node] = (),
) -> dict[Node, Baked]:
    """Run `bake` for each rider, leaders, targets and parents first. `planned` has the moves that they will get.

    If `on_refusal` returns, the other riders are still baked, but none that depends on one that has `failed`.
    """
    stores, baked, failed = list(planned), {}, set(failed)

    def refuse(rider: Node, error: PathpaceError) -> None:
        if on_refusal is None:
            raise error
        on_refusal(rider, error)
        failed.add(rider)

    with sharing.batch() if len(stores) > 1 else nullcontext():
        for group in independent_groups(in_baking_order(stores, refuse)):
            failed.update(store.rider for store in group if failed and not failed.isdisjoint(needs(store)))
            running = {store.rider: bake(store.rider) for store in group if store.rider not in failed}
            try:
                while running:
                    for rider, work in list(running.items()):
                        try:
                            next(work)
                        except StopIteration as end:
                            baked[rider] = end.value
                            del running[rider]
                        except PathpaceError as error:
                            refuse(rider, error)
                            del running[rider]
            finally:
                for work in reversed(running.values()):
                    work.close()  # which reverts what it has written
    return baked


def bake_riders(
    moves: Mapping[MoveStore, Moves],
    within: Transaction | None = None,
    afresh: bool = False,
    on_refusal: OnRefusal | None = None,
) -> dict[Node, dict[str, BakeResult]]:
    """Bake moves of many riders. If one is refused the scene does not change. `on_refusal` may raise its own error."""
    stores = {store.rider: store for store in moves}

    def bake(rider: Node) -> Staged[dict[str, BakeResult]]:
        given = moves[stores[rider]]
        return staged_moves(stores[rider], given, within=transaction, afresh=given if afresh else ())

    with Transaction(within) as transaction:
        results = bake_in_order((replace(store, moves=each) for store, each in moves.items()), bake, on_refusal)
        return {rider: results[rider] for rider in stores}
