"""The one way from a scene to keys. The panel, scripts and the command line all come through here."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from ..engine.errors import Notice, PathpaceError
from ..engine.keys.making import make_keys
from ..engine.results.report import Report
from ..engine.settings import parse_settings
from ..engine.settings.rules import parse_unchecked
from ..engine.timing.timed_path import TimedPath, solve_timing
from ..engine.trajectory.trajectory import Trajectory
from .reading.fingerprint import fingerprint, move_sources
from .reading.stages import Move, read_shot, read_surroundings
from .reading.wheels import read_wheel
from .scene import world
from .scene.nodes import Node
from .scene.records import Owner
from .scene.storage import MoveStore, SettingsDict
from .writing import checks
from .writing.transaction import BakeTransaction


class Order:
    """One move to bake, in its stored form."""

    timed_path: TimedPath | None = None  # its timing, once it is baked

    def __init__(self, store: MoveStore, stored: SettingsDict) -> None:
        self.stored, self.move = stored, move_of(store, stored)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.move, self.stored)


def bake_moves(store: MoveStore, moves: Mapping[str, SettingsDict], dropped: Iterable[str] = ()) -> dict[str, Report]:
    return carry_out(BakeTransaction(store), {name: Order(store, stored) for name, stored in moves.items()}, dropped)


def carry_out(changes: BakeTransaction, orders: Mapping[str, Order], dropped: Iterable[str] = ()) -> dict[str, Report]:
    """Bake some moves of one rider and drop others. If anything is refused or fails, the scene does not change."""
    store = changes.store
    checks.check_editable(Owner(store.rider))
    for name in (*orders, *dropped):
        changes.remove_keys(name)
    for name in dropped:
        store.moves.pop(name, None)
    store.moves |= {name: order.stored for name, order in orders.items()}
    if orders:
        checks.check_rider(store.rider)
        _check_leaders(store)
    muted = changes.mute_constraints() if orders else []

    reports = {}
    for name in sorted(orders, key=lambda name: orders[name].move.clock.frame_start):
        reports[name] = _bake(name, orders[name], changes, [] if reports else muted)
    changes.commit()
    return {name: reports[name] for name in orders}


def _bake(name: str, order: Order, changes: BakeTransaction, notices: list[Notice]) -> Report:
    move = order.move
    settings = move.settings
    notices = (
        notices
        + checks.turning_notices(move.rider, settings)
        + (checks.check_lens(move.rider) if settings.focus else [])
    )
    trajectory, read_notices = plan_motion(move, changes)
    first, last = trajectory.timed_path.frame_start, trajectory.timed_path.frame_end
    keys = make_keys(trajectory, lambda address: changes.neighbour(address, settings, first, last))
    entry, key_notices = changes.add(name, settings, keys)
    report = Report.of(trajectory, keys, notices + read_notices + key_notices)
    entry.notes |= {"fingerprint": order.fingerprint, "report": report.as_dict()}
    order.timed_path = trajectory.timed_path
    return report


def plan_motion(move: Move, changes: BakeTransaction | None = None) -> tuple[Trajectory, list[Notice]]:
    """Reads and computes, and writes nothing. Wheels are read only for `changes` that will key them."""
    settings = move.settings
    inputs, notices = read_shot(move)
    timed_path = solve_timing(inputs, settings)
    scene_samples = read_surroundings(move, timed_path.frame_start, timed_path.frame_end)
    if changes is not None and settings.wheels:
        wheels = []
        for wheel in settings.wheels:
            node = move.resolver.node(wheel.reference, "wheel")
            state = changes.wheel_state(node, timed_path.frame_start)
            wheels.append(
                read_wheel(
                    wheel, node, *state, move.rider, scene_samples.parent_space, move.scene, timed_path.frame_start
                )
            )
        scene_samples = replace(scene_samples, wheels=wheels)
    return Trajectory(timed_path, scene_samples, settings, inputs.gravity), notices


def move_of(store: MoveStore, stored: SettingsDict) -> Move:
    return Move(store.rider, parse_settings(stored), store.resolver, world.scene_of(store.rider.object))


def in_baking_order(plans: Iterable[MoveStore]) -> list[MoveStore]:
    """Leaders, targets and parents before the riders that depend on them."""
    by_rider = {store.rider: store for store in plans}
    if len(by_rider) == 1:
        return list(by_rider.values())
    graph = {
        rider: [each for each in needs(store) if each in by_rider and each != rider]
        for rider, store in by_rider.items()
    }
    try:
        return [by_rider[rider] for rider in TopologicalSorter(graph).static_order()]
    except CycleError as error:
        raise _ring(error.args[1]) from None


def needs(store: MoveStore) -> list[Node]:
    """All that a rider's moves are made from. What cannot be found is left for the bake to report."""
    nodes = []
    for stored in store.moves.values():
        try:
            move = Move(store.rider, parse_unchecked(stored), store.resolver, world.scene_of(store.rider.object))
            nodes += [source.node for source in move_sources(move)]
        except PathpaceError:
            continue
    return nodes


def _check_leaders(store: MoveStore) -> None:
    """Refuse a rider that follows, through other riders, itself."""
    rider, seen = store.rider, set()
    waiting = [(store, [rider])]
    while waiting:
        follower, chain = waiting.pop()
        for stored in follower.moves.values():
            reference = parse_unchecked(stored).leader if "leader" in stored else None
            if reference is None or reference.object not in follower.resolver.objects:
                continue
            leader = follower.resolver.node(reference, "leader")
            if leader == rider and len(chain) > 1:
                raise _ring([*chain, rider])
            if leader not in seen and leader != rider:
                seen.add(leader)
                waiting.append((MoveStore.of(leader), [*chain, leader]))


def _ring(nodes: list[Node]) -> PathpaceError:
    return PathpaceError(
        "circular",
        f"{' and '.join(map(str, nodes[:-1]))} follow or watch each other in a ring, so none can be baked first. "
        "Give one of them a move of its own, with another leader or target.",
    )
