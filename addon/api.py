"""The functions that scripts call. Objects are given as objects or by name, and a bone as {"object", "bone"}."""

from collections.abc import Iterable
from typing import Any, Unpack

from ..engine.errors import PathpaceError, shown, suggestion
from ..engine.results.report import Report
from ..engine.results.samples import Samples
from ..engine.settings.keywords import SettingsKeywords
from ..engine.settings.kinds import PathKind, SplineNumber, Text
from ..engine.settings.places import Reference
from ..engine.settings.rules import changed
from .baking import bake_and_commit, bake_moves
from .planning import plan_trajectory
from .reading.paths import read_path
from .reading.request import BakeRequest
from .reading.views import read_views_path
from .scene import world
from .scene.nodes import ObjectResolver, find
from .scene.records import RiderRecords
from .scene.storage import MoveStore, riders

DEFAULT_NAME = "Move"


class Changes(SettingsKeywords, total=False):
    path: Any


def bake(object: Any, path: Any, *, name: str = DEFAULT_NAME, **settings: Unpack[SettingsKeywords]) -> Report:
    """Key a move along a path, in place of any move of the same name. docs/settings.md lists the settings."""
    store = MoveStore.of(find(object, "rider"))
    name = Text().parse(DEFAULT_NAME if name is None else name, "name")
    return bake_moves(store, {name: store.stored({"path": path, **settings})})[name].report


def rebake(object: Any, name: str | None = None, **changes: Unpack[Changes]) -> dict[str, Report]:
    """Bake stored moves again, with changes. A change to None puts a setting back to its default."""
    store = MoveStore.of(find(object, "rider"))
    if not store.moves:
        bones = [node.bone or "" for node in riders([store.rider.object]) if node.bone]
        advice = (
            f'Name the bone that has them, as in {{"object": ..., "bone": "{bones[0]}"}}.'
            if bones
            else "Bake one first."
        )
        raise PathpaceError("no_such_move", f"{store.rider} has no stored moves. {advice}")
    given = store.stored(changes)
    moves = {each: changed(store.moves[each], given, changes) for each in _named(store, name)}
    return {each: result.report for each, result in bake_moves(store, moves).items()}


def clear(object: Any, name: str | None = None) -> None:
    """Remove one move or all of them, and restore the keys and constraints that they replaced."""
    store = MoveStore.of(find(object, "rider"))
    if names := list(_named(store, name)):
        bake_and_commit(RiderRecords(store), {}, names)


def moves(object: Any) -> dict[str, dict[str, Any]]:
    """Return the settings that were given for each move, with "path". Objects come by their present names."""
    return dict(MoveStore.of(find(object, "rider")).moves)


def measure(path: Any, spline: int | str = 0) -> float:
    """Return the length of a path in metres, on the current frame."""
    resolver, kind = ObjectResolver(), PathKind()
    path = kind.parse(kind.store(resolver.or_collection(path), "path", resolver.name_of), "The path")
    if not isinstance(path, Reference):
        return read_views_path(path, resolver).length
    obj = resolver.node(path, "path").object
    scene = world.scene_of(obj)
    return read_path(obj, SplineNumber().parse(spline, "spline"), scene, world.current_frame(scene)).length


def sample(object: Any, path: Any, *, name: str | None = None, **settings: Unpack[SettingsKeywords]) -> Samples:
    """Return the move that `bake` would key, without writing anything."""
    store = MoveStore.of(find(object, "rider"))
    request = BakeRequest.of(store, store.stored({"path": path, **settings}))
    return Samples.of(plan_trajectory(request, RiderRecords(store)))


def _named(store: MoveStore, name: str | None) -> Iterable[str]:
    if name is None:
        return store.moves
    if not isinstance(name, str) or name not in store.moves:
        raise PathpaceError("no_such_move", f"{store.rider} has no move {shown(name)}. {suggestion(name, store.moves)}")
    return [name]
