"""The functions that scripts call. Objects are given as objects or by name, and a bone as {"object", "bone"}."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn, Required, Unpack

import bpy

from ..engine.errors import PathpaceError, joined
from ..engine.recordings import Recording
from ..engine.results.result import Report, Samples
from ..engine.settings.keywords import SettingsKeywords
from ..engine.settings.kinds import Flag, SplineNumber, Text, bad_value
from ..engine.settings.places import NoPath, OrbitSource, ViewSource
from ..engine.settings.rules import changed
from ..engine.settings.scene_kinds import PathKind
from .baking.many import bake_in_order, bake_riders
from .baking.ordering import OnRefusal
from .baking.pipeline import Moves, bake_and_commit, staged_unedited
from .baking.planning import plan_trajectory
from .baking.stages import Staged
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
from .tools.new_curve import new_track
from .tools.retiming import fit_scene_range, retime_moves
from .writing.transaction import Transaction

DEFAULT_NAME = "Move"


class Changes(SettingsKeywords, total=False):
    path: Any


class Move(SettingsKeywords, total=False):
    """One item of `bake_many`."""

    object: Required[Any]
    path: Required[Any]
    name: str | None
    scene_range: bool | None


def bake(
    object: Any, path: Any, *, name: str = DEFAULT_NAME, scene_range: bool = False, **settings: Unpack[SettingsKeywords]
) -> Report:
    """Key a move along a path, in place of any move of the same name. docs/settings.md lists the settings.

    `scene_range` then sets the scene's range to the rider's moves. It is not stored.
    """
    return bake_many([{"path": path, **settings, "object": object, "name": name, "scene_range": scene_range}])[0]


def bake_many(moves: Iterable[Move | Mapping[str, Any]]) -> list[Report]:
    """Bake moves, each given as a dict of the arguments of `bake`, and return their reports in the same order.

    Leaders, targets and parents are baked first. If one move is refused, the error names it and nothing changes.
    """
    if isinstance(moves, str | Mapping) or not isinstance(moves, Iterable):
        raise bad_value("moves", moves, 'a list of dicts, each with "object", "path" and any settings')
    entries, indices = list(moves), dict[tuple[Node, str], int]()
    stores, planned, fitted = dict[Node, MoveStore](), dict[MoveStore, dict[str, SettingsDict]](), dict[Node, None]()

    def refuse(error: PathpaceError, which: str) -> NoReturn:
        if len(entries) == 1:
            raise error
        raise PathpaceError(error.code, f"Nothing was baked, because of {which}. {error.text}") from error

    def on_refusal(rider: Node, error: PathpaceError) -> NoReturn:
        names = [error.move] if error.move and (rider, error.move) in indices else planned[stores[rider]]
        refuse(error, joined(f"moves[{indices[rider, name]}]" for name in names) + f", for {rider}")

    for index, move in enumerate(entries):
        try:
            rider, name, fits, settings = _entry(move)
            if (first := indices.setdefault((rider, name), index)) != index:
                message = f'It would replace moves[{first}], the move "{name}" of {rider}. Give each its own "name".'
                raise PathpaceError("conflicting_settings", message)
            store = stores[rider] = stores.get(rider) or MoveStore.of(rider)
            planned.setdefault(store, {})[name] = store.stored(settings)
        except PathpaceError as error:
            refuse(error, f"moves[{index}]")
        if fits:
            fitted[rider] = None
    reports = _baked(planned, fitted, True, on_refusal)
    return [reports[rider][name] for rider, name in indices]


def rebake(
    object: Any, name: str | None = None, *, scene_range: bool = False, **changes: Unpack[Changes]
) -> dict[str, Report]:
    """Bake stored moves again, with changes. A change to None puts a setting back to its default."""
    store = MoveStore.of(find(object, "rider"))
    names, given = store.named(name), store.stored(changes)
    planned = {store: {each: changed(store.moves[each], given, changes) for each in names}}
    return _baked(planned, [store.rider] * _fits_scene(scene_range))[store.rider]


def rebake_all() -> dict[str, dict[str, Report]]:
    """Bake every stored move in the file again, leaders, targets and earlier shots first, but none that is linked.

    A move whose keys were edited by hand is left alone too, with the warning "edits_kept".

    Returns the reports by rider and move; a bone is "Rig/Bone". If a rider is refused, those that do not depend on it
    are still baked, and the error is raised at the end.
    """
    local = riders(each for each in bpy.data.objects if each.library is None)
    stores, errors = {rider: MoveStore.of(rider) for rider in local}, dict[Node, PathpaceError]()

    def bake_stored(rider: Node) -> Staged[dict[str, Report]]:
        results = yield from staged_unedited(stores[rider], stores[rider].moves)
        return {name: each.report for name, each in results.items()}

    reports = bake_in_order(stores.values(), bake_stored, errors.__setitem__)
    for rider, error in errors.items():
        count = len(stores) - len(reports) - 1
        others = f" {count} other {'rider was' if count == 1 else 'riders were'} not baked either." if count else ""
        raise PathpaceError(error.code, f"{rider} was not baked. {error.text}{others}") from error
    return {_key(rider): each for rider, each in reports.items()}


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
    return new_track([Recording(source, times, rotations).checked()], name or "Track")


def sample(object: Any, path: Any, *, name: str | None = None, **settings: Unpack[SettingsKeywords]) -> Samples:
    """Return the move that `bake` would key, without writing anything."""
    store = MoveStore.of(find(object, "rider"))
    name, stored = _move_name(name), store.stored({"path": path, **settings})
    request = BakeRequest.of(store.with_moves({name: stored}), stored, afresh=True)
    return Samples.of(plan_trajectory(request, RiderRecords(store).without([name])))


def _key(rider: Node) -> str:
    return "/".join(filter(None, [rider.object.name, rider.bone]))


def _move_name(name: str | None) -> str:
    return Text().parse(DEFAULT_NAME if name is None else name, "name")


def _fits_scene(scene_range: Any) -> bool:
    return scene_range is not None and Flag().parse(scene_range, "scene_range")


def _entry(move: Any) -> tuple[Node, str, bool, dict[str, Any]]:
    """Return the rider, the name, `scene_range` and the settings of one move of `bake_many`."""
    if not isinstance(move, Mapping):
        raise bad_value("A move", move, 'a dict with "object", "path" and any settings')
    settings = dict(move)
    for key in ("object", "path"):
        if key not in settings:
            raise PathpaceError("missing_setting", f'It has no "{key}". Give one{", or None" * (key == "path")}.')
    rider, name = find(settings.pop("object"), "rider"), _move_name(settings.pop("name", None))
    return rider, name, _fits_scene(settings.pop("scene_range", None)), settings


def _baked(
    moves: Mapping[MoveStore, Moves], fitted: Iterable[Node], afresh: bool = False, on_refusal: OnRefusal | None = None
) -> dict[Node, dict[str, Report]]:
    """Bake in one transaction, and then set the range of each scene to its riders among those `fitted`."""
    by_scene: dict[Any, list[Node]] = {}
    for rider in fitted:
        by_scene.setdefault(world.scene_of(rider.object), []).append(rider)
    with Transaction() as transaction:
        results, notices = bake_riders(moves, transaction, afresh, on_refusal), {}
        for group in by_scene.values():
            notices |= dict.fromkeys(group, fit_scene_range(*map(MoveStore.of, group), within=transaction))
    return {
        rider: {name: result.with_warnings(notices.get(rider, ())).report for name, result in each.items()}
        for rider, each in results.items()
    }
