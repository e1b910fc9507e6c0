"""The functions that scripts call. Objects are given as objects or by name, and a bone as {"object", "bone"}."""

import os
from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import bpy

from ..engine.errors import PathpaceError
from ..engine.recordings import Recording
from ..engine.results.result import Report, Samples
from ..engine.settings.keywords import SettingsKeywords
from ..engine.settings.kinds import Flag, PathKind, SplineNumber, Text
from ..engine.settings.places import NoPath, OrbitSource, ViewSource
from ..engine.settings.rules import changed
from .baking.ordering import in_baking_order, needs
from .baking.pipeline import bake_and_commit, bake_moves, bake_unedited
from .baking.planning import plan_trajectory
from .importing.track_files import import_track
from .preview import preview as preview
from .reading.orbits import orbit_length
from .reading.paths import read_path
from .reading.request import BakeRequest
from .reading.views import read_views_path
from .scene import world
from .scene.nodes import Node, ObjectResolver, find
from .scene.records import RiderRecords
from .scene.storage import MoveStore, SettingsDict, riders
from .tools import takes
from .tools.new_track import new_track
from .tools.retiming import fit_scene_range, retime_moves

DEFAULT_NAME = "Move"


class Changes(SettingsKeywords, total=False):
    path: Any


def bake(
    object: Any, path: Any, *, name: str = DEFAULT_NAME, scene_range: bool = False, **settings: Unpack[SettingsKeywords]
) -> Report:
    """Key a move along a path, in place of any move of the same name. docs/settings.md lists the settings.

    `scene_range` then sets the scene's range to the rider's moves. It is not stored.
    """
    store, name = MoveStore.of(find(object, "rider")), _move_name(name)
    return _baked(store, {name: store.stored({"path": path, **settings})}, scene_range, afresh=[name])[name]


def rebake(
    object: Any, name: str | None = None, *, scene_range: bool = False, **changes: Unpack[Changes]
) -> dict[str, Report]:
    """Bake stored moves again, with changes. A change to None puts a setting back to its default."""
    store = MoveStore.of(find(object, "rider"))
    names, given = store.named(name), store.stored(changes)
    return _baked(store, {each: changed(store.moves[each], given, changes) for each in names}, scene_range)


def rebake_all() -> dict[str, dict[str, Report]]:
    """Bake every stored move in the file again, leaders, targets and earlier shots first, but none that is linked.

    A move whose keys were edited by hand is left alone too, with the warning "edits_kept".

    Returns the reports by rider and move; a bone is "Rig/Bone". If a rider is refused, those that do not depend on it
    are still baked, and the error is raised at the end.
    """
    reports: dict[str, dict[str, Report]] = {}
    errors: dict[Node, PathpaceError] = {}
    failed: set[Node] = set()
    for store in in_baking_order(map(MoveStore.of, riders(each for each in bpy.data.objects if each.library is None))):
        rider = store.rider
        if failed and not failed.isdisjoint(needs(store)):
            failed.add(rider)
            continue
        try:
            results = bake_unedited(store, store.moves)
            reports[_key(rider)] = {k: v.report for k, v in results.items()}
        except PathpaceError as error:
            errors[rider] = error
            failed.add(rider)
    for rider, error in errors.items():
        others = f" {len(failed) - 1} other riders were not baked either." if len(failed) > 1 else ""
        raise PathpaceError(error.code, f"{rider} was not baked. {error.text}{others}") from error
    return reports


def retime(object: Any, name: str | None = None, shift: float | str = 0, scale: float = 1) -> dict[str, Any]:
    """Rewrite a stored move and bake it: the same shot, `shift` frames later and `scale` times as long.

    Without a name, all the rider's moves are retimed as one shot. So are those of a list of riders, and the reports
    then come by rider and move, as from `rebake_all`.
    """
    is_list = isinstance(object, Iterable) and not isinstance(object, str | Mapping | Node)
    chosen = dict.fromkeys(find(each, "rider") for each in (object if is_list else [object]))
    if not chosen:
        raise PathpaceError("bad_value", "The list of objects to retime is empty. Give at least one.")
    results = retime_moves([MoveStore.of(each) for each in chosen], name, shift, scale)
    reports = {_key(rider): {k: v.report for k, v in moves.items()} for rider, moves in results.items()}
    return reports if is_list else reports.popitem()[1]


def new_take(object: Any) -> Any:
    """Return a copy of an object with its own data, keys, moves, children, and views or curve. The copy then plays."""
    return takes.new_take(find(object, "rider").object)


def play_take(object: Any) -> None:
    """Make a take the one that plays. It gets the scene's camera, the cuts and any `after`; the others are hidden."""
    takes.play_take(find(object, "rider").object)


def clear(object: Any, name: str | None = None) -> None:
    """Remove one move or all of them, and restore the keys and constraints that they replaced."""
    store = MoveStore.of(find(object, "rider"))
    if store.moves or name is not None:
        bake_and_commit(RiderRecords(store), {}, store.named(name))


def moves(object: Any) -> dict[str, dict[str, Any]]:
    """Return the settings that were given for each move, with "path". Objects come by their present names."""
    return dict(MoveStore.of(find(object, "rider")).moves)


def measure(path: Any, spline: int | str = 0) -> float:
    """Return the length of a path in metres, on the current frame."""
    resolver, kind = ObjectResolver(), PathKind()
    path = kind.parse(kind.store(resolver.or_collection(path), "path", resolver.name_of), "The path")
    if isinstance(path, NoPath):
        raise PathpaceError("bad_value", "There is no path to measure. Give a curve, views or an orbit.")
    if isinstance(path, ViewSource):
        return read_views_path(path, resolver).length
    if isinstance(path, OrbitSource):
        return orbit_length(path, resolver)
    obj = resolver.node(path.curve, "path").object
    scene = world.scene_of(obj)
    return read_path(obj, SplineNumber().parse(spline, "spline"), scene, world.current_frame(scene)).length


def track(source: Any, times: Any = None, rotations: Any = None, name: str | None = None) -> Any:
    """Return a new path object from a .gpx, .csv, .tum or .chan file, or through points in metres.

    `times` are in seconds, and `rotations` are quaternions with w first. docs/tracks.md describes the files.
    """
    name = None if name is None else Text().parse(name, "name")
    if isinstance(source, str | os.PathLike):
        return import_track(source, times, rotations, name)
    return new_track([Recording.of(source, times, rotations)], name or "Track")


def sample(object: Any, path: Any, *, name: str | None = None, **settings: Unpack[SettingsKeywords]) -> Samples:
    """Return the move that `bake` would key, without writing anything."""
    store = MoveStore.of(find(object, "rider"))
    name, stored = _move_name(name), store.stored({"path": path, **settings})
    request = replace(BakeRequest.of(store.with_moves({name: stored}), stored), afresh=True)
    return Samples.of(plan_trajectory(request, RiderRecords(store).without([name])))


def _key(rider: Node) -> str:
    return "/".join(filter(None, [rider.object.name, rider.bone]))


def _move_name(name: str | None) -> str:
    return Text().parse(DEFAULT_NAME if name is None else name, "name")


def _baked(
    store: MoveStore, moves: Mapping[str, SettingsDict], scene_range: bool | None, afresh: Container[str] = ()
) -> dict[str, Report]:
    fits = scene_range is not None and Flag().parse(scene_range, "scene_range")
    results = bake_moves(store, moves, afresh=afresh)
    notices = fit_scene_range(MoveStore.of(store.rider)) if fits else []
    return {name: result.with_warnings(notices).report for name, result in results.items()}
