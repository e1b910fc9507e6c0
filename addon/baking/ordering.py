"""The order in which to bake riders that depend on each other."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter

from ...engine.errors import PathpaceError
from ...engine.settings import SETTINGS
from ...engine.settings.places import CenterOf, Reference
from ...engine.settings.rules import parse_unchecked
from ...engine.settings.time_conversion import resolved
from ..reading.request import BakeRequest
from ..scene import world
from ..scene.dependencies import Aspect
from ..scene.nodes import Node
from ..scene.sequence import predecessors
from ..scene.storage import MoveStore


def in_baking_order(stores: Iterable[MoveStore]) -> list[MoveStore]:
    """Sort leaders, targets, parents and earlier shots before the riders that depend on them."""
    by_rider = {store.rider: store for store in stores}
    if len(by_rider) == 1:
        return list(by_rider.values())
    graph = {
        rider: [each for each in needs(store) if each in by_rider and each != rider]
        for rider, store in by_rider.items()
    }
    # Obstacles that move change no keys. They go first if they can, so that the check is against their new motion.
    for rider, store in by_rider.items():
        for obstacle in dict.fromkeys(needs(store, obstacles=True)):
            if obstacle in by_rider and not _depends(graph, obstacle, rider):
                graph[rider].append(obstacle)
    try:
        return [by_rider[rider] for rider in TopologicalSorter(graph).static_order()]
    except CycleError as error:
        raise _cycle(error.args[1]) from None


def _depends(graph: dict[Node, list[Node]], rider: Node, on: Node) -> bool:
    found = [rider]
    for each in found:
        found += set(graph[each]).difference(found)
    return on in found


def needs(store: MoveStore, obstacles: bool = False) -> list[Node]:
    """Return the objects and bones whose motion a rider's moves read, apart from obstacles, or else only those.

    A missing one is left for the bake to report.
    """
    nodes, scene = [] if obstacles else predecessors(store), world.scene_of(store.rider.object)
    timeline = world.timeline(scene)
    for stored in store.moves.values():
        with suppress(PathpaceError):
            if obstacles and not stored.keys() & {"obstacles", "keep_clear"}:
                continue
            request = BakeRequest(store, stored, resolved(parse_unchecked(stored), timeline), scene)
            inputs = (each for each in request.independent_inputs if (each.role == "obstacles") == obstacles)
            sources = (source for each in inputs for source in each.sources)
            nodes += [source.node for source in sources if source.aspect is not Aspect.SPACE]
    return nodes


def check_leaders(store: MoveStore) -> None:
    """Refuse a rider that, through other riders, follows itself or comes after itself.

    Riders that only watch each other can be baked one at a time, but a shot could not push such a cycle along.
    """
    rider, seen = store.rider, set()
    waiting = [(store, [rider], frozenset[str]())]
    while waiting:
        follower, chain, roles = waiting.pop()
        for other, role in _named_riders(follower):
            if other == rider and len(chain) > 1 and ("after" in roles | {role} or roles | {role} == {"leader"}):
                raise _cycle([*chain, rider])
            if other != rider and (other, roles | {role}) not in seen:
                seen.add((other, roles | {role}))
                waiting.append((MoveStore.of(other), [*chain, other], roles | {role}))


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
