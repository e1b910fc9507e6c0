"""The one way from a scene to keys. The panel, scripts and the command line all come through here."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from ..engine.errors import Notice, PathpaceError
from ..engine.keys.making import make_keys
from ..engine.motion import Motion
from ..engine.report import Report
from ..engine.settings import parse_settings
from ..engine.settings.rules import parse_unchecked
from ..engine.timing.travel import Travel, plan_travel
from .scene import checks, world
from .scene.fingerprint import fingerprint, move_sources
from .scene.ledger import Owner
from .scene.nodes import Node
from .scene.reading import Move, read_shot, read_surroundings
from .scene.storage import Holdings, Stored
from .scene.wheels import read_wheel
from .scene.writing import Changes


class Order:
    """One move to bake, in its stored form."""

    travel: Travel | None = None  # its timing, once it is baked

    def __init__(self, holdings: Holdings, stored: Stored) -> None:
        self.stored, self.move = stored, move_of(holdings, stored)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.move, self.stored)


def bake_moves(holdings: Holdings, moves: Mapping[str, Stored], dropped: Iterable[str] = ()) -> dict[str, Report]:
    return carry_out(Changes(holdings), {name: Order(holdings, stored) for name, stored in moves.items()}, dropped)


def carry_out(changes: Changes, orders: Mapping[str, Order], dropped: Iterable[str] = ()) -> dict[str, Report]:
    """Bake some moves of one rider and drop others. If anything is refused or fails, the scene does not change."""
    holdings = changes.holdings
    checks.check_editable(Owner(holdings.rider))
    for name in (*orders, *dropped):
        changes.remove_keys(name)
    for name in dropped:
        holdings.moves.pop(name, None)
    holdings.moves |= {name: order.stored for name, order in orders.items()}
    if orders:
        checks.check_rider(holdings.rider)
        _check_leaders(holdings)
    muted = changes.mute_constraints() if orders else []

    reports = {}
    for name in sorted(orders, key=lambda name: orders[name].move.clock.frame_start):
        reports[name] = _bake(name, orders[name], changes, [] if reports else muted)
    changes.commit()
    return {name: reports[name] for name in orders}


def _bake(name: str, order: Order, changes: Changes, notices: list[Notice]) -> Report:
    move = order.move
    settings = move.settings
    notices = (
        notices
        + checks.turning_notices(move.rider, settings)
        + (checks.check_lens(move.rider) if settings.focus else [])
    )
    motion, read_notices = plan_motion(move, changes)
    first, last = motion.travel.frame_start, motion.travel.frame_end
    keys = make_keys(motion, lambda address: changes.neighbour(address, settings, first, last))
    entry, key_notices = changes.add(name, settings, keys)
    report = Report.of(motion, keys, notices + read_notices + key_notices)
    entry.notes |= {"fingerprint": order.fingerprint, "report": report.as_dict()}
    order.travel = motion.travel
    return report


def plan_motion(move: Move, changes: Changes | None = None) -> tuple[Motion, list[Notice]]:
    """Reads and computes, and writes nothing. Wheels are read only for `changes` that will key them."""
    settings = move.settings
    shot, notices = read_shot(move)
    travel = plan_travel(shot, settings)
    surroundings = read_surroundings(move, travel.frame_start, travel.frame_end)
    if changes is not None and settings.wheels:
        wheels = []
        for wheel in settings.wheels:
            node = move.cast.node(wheel.reference, "wheel")
            state = changes.wheel_state(node, travel.frame_start)
            wheels.append(
                read_wheel(wheel, node, *state, move.rider, surroundings.mount, move.scene, travel.frame_start)
            )
        surroundings = replace(surroundings, wheels=wheels)
    return Motion(travel, surroundings, settings, shot.gravity), notices


def move_of(holdings: Holdings, stored: Stored) -> Move:
    return Move(holdings.rider, parse_settings(stored), holdings.cast, world.scene_of(holdings.rider.object))


def in_baking_order(plans: Iterable[Holdings]) -> list[Holdings]:
    """Leaders, targets and parents before the riders that depend on them."""
    by_rider = {holdings.rider: holdings for holdings in plans}
    if len(by_rider) == 1:
        return list(by_rider.values())
    graph = {
        rider: [each for each in needs(holdings) if each in by_rider and each != rider]
        for rider, holdings in by_rider.items()
    }
    try:
        return [by_rider[rider] for rider in TopologicalSorter(graph).static_order()]
    except CycleError as error:
        raise _ring(error.args[1]) from None


def needs(holdings: Holdings) -> list[Node]:
    """All that a rider's moves are made from. What cannot be found is left for the bake to report."""
    nodes = []
    for stored in holdings.moves.values():
        try:
            move = Move(holdings.rider, parse_unchecked(stored), holdings.cast, world.scene_of(holdings.rider.object))
            nodes += [source.node for source in move_sources(move)]
        except PathpaceError:
            continue
    return nodes


def _check_leaders(holdings: Holdings) -> None:
    """Refuse a rider that follows, through other riders, itself."""
    rider, seen = holdings.rider, set()
    waiting = [(holdings, [rider])]
    while waiting:
        follower, chain = waiting.pop()
        for stored in follower.moves.values():
            reference = parse_unchecked(stored).leader if "leader" in stored else None
            if reference is None or reference.object not in follower.cast.objects:
                continue
            leader = follower.cast.node(reference, "leader")
            if leader == rider and len(chain) > 1:
                raise _ring([*chain, rider])
            if leader not in seen and leader != rider:
                seen.add(leader)
                waiting.append((Holdings.of(leader), [*chain, leader]))


def _ring(nodes: list[Node]) -> PathpaceError:
    return PathpaceError(
        "circular",
        f"{' and '.join(map(str, nodes[:-1]))} follow or watch each other in a ring, so none can be baked first. "
        "Give one of them a move of its own, with another leader or target.",
    )
