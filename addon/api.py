"""The functions that scripts call. Objects are given as objects or by name, and a bone as {"object", "bone"}."""

from collections.abc import Iterable
from typing import Any

from ..engine.errors import PathpaceError, shown, suggestion
from ..engine.results.report import Report, Samples
from ..engine.settings.kinds import SplineNumber, Text
from ..engine.settings.rules import changed
from .baking import bake_moves, move_of, plan_motion
from .reading.paths import read_path
from .scene import world
from .scene.nodes import find
from .scene.storage import MoveStore, riders

DEFAULT_NAME = "Move"


def bake(object: Any, path: Any, *, name: str = DEFAULT_NAME, **settings: Any) -> Report:
    """Key a move along a path, in place of any move of the same name. docs/settings.md lists the settings."""
    store = MoveStore.of(find(object, "rider"))
    name = Text().parse(DEFAULT_NAME if name is None else name, "name")
    return bake_moves(store, {name: store.stored({"path": path, **settings})})[name]


def rebake(object: Any, name: str | None = None, **changes: Any) -> dict[str, Report]:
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
    return bake_moves(store, {each: changed(store.moves[each], given, changes) for each in _named(store, name)})


def clear(object: Any, name: str | None = None) -> None:
    """Take moves away, and bring back what they replaced."""
    store = MoveStore.of(find(object, "rider"))
    if names := list(_named(store, name)):
        bake_moves(store, {}, dropped=names)


def moves(object: Any) -> dict[str, dict[str, Any]]:
    """For each move, the settings that were given and "path". Objects come by their present names."""
    return MoveStore.of(find(object, "rider")).moves


def measure(path: Any, spline: int | str = 0) -> float:
    """The length of a path in metres, on the current frame."""
    obj = find(path, "path").object
    scene = world.scene_of(obj)
    return read_path(obj, SplineNumber().parse(spline, "spline"), scene, world.current_frame(scene))[0].length


def sample(object: Any, path: Any, *, name: str | None = None, **settings: Any) -> Samples:
    """The move that `bake` would key, without writing anything."""
    store = MoveStore.of(find(object, "rider"))
    return Samples.of(plan_motion(move_of(store, store.stored({"path": path, **settings})))[0])


def _named(store: MoveStore, name: str | None) -> Iterable[str]:
    if name is None:
        return store.moves
    if not isinstance(name, str) or name not in store.moves:
        raise PathpaceError("no_such_move", f"{store.rider} has no move {shown(name)}. {suggestion(name, store.moves)}")
    return [name]
