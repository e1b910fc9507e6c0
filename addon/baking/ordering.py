"""The order in which to bake riders that depend on each other."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from ...engine.errors import PathpaceError
from ...engine.settings import SETTINGS
from ...engine.settings.places import CenterOf, Reference
from ...engine.settings.time_conversion import given_times, resolved
from ...engine.settings.times import Marker
from ..reading import sharing
from ..reading.eval_scenes import has_frame_handlers
from ..reading.request import BakeRequest, parsed
from ..scene import actions, world
from ..scene.dependencies import Aspect, Source, sources
from ..scene.nodes import Node
from ..scene.sequence import predecessors
from ..scene.storage import MoveStore, SettingsDict
from ..writing.markers import places_marker

MAX_GROUP = 50  # riders; with more, their data no longer fits in the processor's caches


OnRefusal = Callable[[Node, PathpaceError], None]


def in_baking_order(stores: Iterable[MoveStore], on_refusal: OnRefusal | None = None) -> list[MoveStore]:
    """Sort leaders, targets, parents and earlier shots before the riders that depend on them.

    Riders in a cycle are refused. If `on_refusal` returns, they still get a place in the order.
    """
    by_rider = {store.rider: store for store in stores}
    if len(by_rider) == 1:
        return list(by_rider.values())
    needed = {rider: needs(store) for rider, store in by_rider.items()}
    graph = {rider: [each for each in nodes if each in by_rider and each != rider] for rider, nodes in needed.items()}
    for first, rider in _preferred_pairs(by_rider, needed):
        if first in by_rider and not _depends(graph, first, rider):
            graph[rider].append(first)
    while True:
        try:
            return [by_rider[rider] for rider in TopologicalSorter(graph).static_order()]
        except CycleError as error:
            cycle = error.args[1]
        if on_refusal is None:
            raise _cycle(cycle)
        for rider in cycle[:-1]:
            on_refusal(rider, _cycle(cycle))
            graph[rider] = []


def _preferred_pairs(stores: dict[Node, MoveStore], needed: dict[Node, list[Node]]) -> Iterator[tuple[Node, Node]]:
    """Yield pairs to bake in that order unless it makes a cycle, the most important first.

    Where each of two would come before the other, they stay in the order given.
    """
    cameras = {Node(each.object.data): each for each in stores if each.object.type == "CAMERA"}
    cutting = [each for each in stores.values() if any(stored.get("camera_cut") for stored in each.moves.values())]
    for rider, store in reversed(stores.items()):
        yield from ((cameras[each], rider) for each in needed[rider] if each in cameras)  # a driver reads its lens
        for name in _marker_names(store.moves.values()) if cutting else ():
            yield from ((each.rider, rider) for each in cutting if places_marker(each, name))
    for rider, store in reversed(stores.items()):
        yield from ((obstacle, rider) for obstacle in dict.fromkeys(needs(store, obstacles=True)))
    yield from pairwise(each.rider for each in cutting)  # of cuts on one frame, the order decides which shows


def _marker_names(moves: Iterable[SettingsDict]) -> list[str]:
    """Return the markers that give these moves a frame. A bad setting is left for the bake to report."""
    try:
        return [time.name for each in moves for *_, time in given_times(parsed(each)) if isinstance(time, Marker)]
    except PathpaceError:
        return []


def _depends(graph: dict[Node, list[Node]], rider: Node, on: Node) -> bool:
    found = [rider]
    for each in found:
        found += set(graph[each]).difference(found)
    return on in found


def needs(store: MoveStore, obstacles: bool = False) -> list[Node]:
    """Return the objects and bones whose motion a rider's moves read, apart from obstacles, or else only those.

    A missing one is left for the bake to report.
    """
    nodes = [] if obstacles else predecessors(store)
    if not obstacles or any(stored.keys() & {"obstacles", "keep_clear"} for stored in store.moves.values()):
        inputs = (each for request in filter(None, _foreseen(store)) for each in request.independent_inputs)
        sources = (source for each in inputs if (each.role == "obstacles") == obstacles for source in each.sources)
        nodes += [source.node for source in sources if source.aspect is not Aspect.SPACE]
    return nodes


def _foreseen(store: MoveStore) -> list[BakeRequest | None]:
    """Return requests that are good only for their inputs, and None for each move whose inputs cannot be found."""

    def requests() -> Iterator[BakeRequest | None]:
        timeline = world.timeline(scene := world.scene_of(store.rider.object))
        if missing := set(_marker_names(store.moves.values())).difference(timeline.markers):  # a cut may add them
            timeline = replace(
                timeline, markers={**timeline.markers, **dict.fromkeys(missing, (timeline.frame_start,))}
            )
        for stored in store.moves.values():
            try:
                request = BakeRequest(store, stored, resolved(parsed(stored), timeline), scene)
                yield request if request.inputs else None
            except PathpaceError:
                yield None

    return sharing.reading(store, lambda: list(requests()), lambda _: ())


def independent_groups(stores: Sequence[MoveStore]) -> Iterator[list[MoveStore]]:
    """Split riders that are in baking order into groups within which none changes what another reads or changes."""
    group, read, written = list[MoveStore](), set(), set()
    for store in stores:
        blocks = _blocks(store) if len(stores) > 1 else None
        reads, writes = blocks or (set(), set())
        clashes = not (written.isdisjoint(reads) and written.isdisjoint(writes) and read.isdisjoint(writes))
        if group and (clashes or not (blocks and written) or len(group) == MAX_GROUP):
            yield group
            group, read, written = [], set(), set()
        group.append(store)
        read |= reads
        written |= writes
    yield group


def _blocks(store: MoveStore) -> tuple[set[Any], set[Any]] | None:
    """Return the data-blocks that a rider's bake reads and those that it writes, if all of them are known."""
    reads, objects = {each.object for each in predecessors(store)}, [store.rider.object]
    for request in _foreseen(store):
        if not request or request.settings.camera_cut or request.settings.keep_clear or request.may_read_anything:
            return None
        found = [source for each in request.inputs for source in each.sources]
        if any(each.aspect is Aspect.NODES for each in found):  # they may read the active camera
            cameras = [request.scene.camera, *(marker.camera for marker in request.scene.timeline_markers)]
            found += sources(Source(Node(each)) for each in filter(None, cameras))
        reads.update(each.node.object for each in found)
        objects += [each.node.object for each in request.driven_inputs]
    named = (each.reference.object for owners in store.owners.values() for each in owners if each.reference)
    objects += filter(None, map(store.resolver.objects.get, named))
    objects += [each.data for each in objects if each.type == "CAMERA"]
    return None if has_frame_handlers() else (reads, {*objects, *filter(None, map(actions.action_of, objects))})


def check_leaders(store: MoveStore) -> None:
    """Refuse a rider that, through other riders, follows itself or comes after itself.

    Riders that only watch each other can be baked one at a time, but a shot could not push such a cycle along.
    """
    rider, seen = store.rider, set()
    waiting = [(list(_named_riders(store)), [rider], frozenset[str]())]
    while waiting:
        named, chain, roles = waiting.pop()
        for other, role in named:
            if other == rider and len(chain) > 1 and ("after" in roles | {role} or roles | {role} == {"leader"}):
                raise _cycle([*chain, rider])
            if other != rider and (other, roles | {role}) not in seen:
                seen.add((other, roles | {role}))
                waiting.append((_named_by(other), [*chain, other], roles | {role}))


def _named_by(rider: Node) -> list[tuple[Node, str]]:
    """Every follower in a convoy asks this of all those ahead."""
    return sharing.reading(("named", rider), lambda: [*_named_riders(MoveStore.of(rider))], lambda _: [Source(rider)])


def _named_riders(store: MoveStore) -> Iterator[tuple[Node, str]]:
    yield from ((each, "after") for each in predecessors(store))
    for role in ("leader", "target"):
        for named in dict.fromkeys(SETTINGS[role].kind.parse(s[role], role) for s in store.moves.values() if role in s):
            named = named.reference if isinstance(named, CenterOf) else named
            if isinstance(named, Reference) and named.object in store.resolver.objects:
                yield store.resolver.node(named, role), role


def _cycle(nodes: list[Node]) -> PathpaceError:
    return PathpaceError(
        "circular",
        f"{' and '.join(map(str, nodes[:-1]))} follow, watch or come after each other in a cycle, so none can be baked "
        "first. Give one of them another leader, target or start.",
    )
