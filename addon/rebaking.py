"""Bakes stored moves again where the user did not ask for each by name, so that edited keys must stay."""

from collections.abc import Container, Mapping
from contextlib import ExitStack

from ..engine.results.result import BakeResult, KeptMove
from .baking import bake_moves
from .edits import kept_moves
from .scene.records import RiderRecords
from .scene.storage import MoveStore, SettingsDict


def bake_unedited(
    store: MoveStore, moves: Mapping[str, SettingsDict], asked: Container[str] = ()
) -> dict[str, BakeResult | KeptMove]:
    """Bake the moves that are unedited or `asked` for. The others keep their keys, and only store their settings."""
    kept = kept_moves(RiderRecords(store), [name for name in moves if name not in asked])
    due = {name: stored for name, stored in moves.items() if name not in kept}
    changed = {name: moves[name] for name in kept if moves[name] != store.moves[name]}
    if changed:
        store = store.with_moves(changed)
    results = bake_moves(store, due) if due else {}
    if changed and not due:
        store.save(ExitStack())
    return {name: kept.get(name) or results[name] for name in moves}
