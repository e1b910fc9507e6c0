"""All the changes of one bake or clear: gathered in memory, checked, and then written whole or not at all."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from ...engine.errors import Notice, PathpaceError, listing
from ...engine.keys.keyframes import min_key_spacing
from ...engine.keys.making import Keys
from ...engine.keys.merging import records_of
from ...engine.keys.properties import LENS, RIDER, Address, Location, Rotation, WheelRotation
from ...engine.keys.rotations import rotation_mode
from ...engine.numerics.arrays import Array
from ...engine.settings import Settings
from ...engine.settings.rules import parse_unchecked
from ..scene.nodes import Node
from ..scene.records import BakedMove, BakeRecord, Channel, Owner
from ..scene.storage import MoveStore
from . import checks

AGREEMENT = 1e-4, 1e-3  # metres and radians within which two moves are in the same pose
_DEFAULTS = Settings()


class BakeTransaction:
    def __init__(self, store: MoveStore) -> None:
        self.store, self.rider = store, store.rider
        self._ledgers = {Owner(self.rider): BakeRecord(Owner(self.rider), store.bone)}
        self._to_mute: list[Any] = []

    @property
    def own(self) -> BakeRecord:
        return self._ledgers[Owner(self.rider)]

    def entries(self, name: str) -> list[tuple[BakeRecord, BakedMove]]:
        """Where a stored move has keys."""
        stored = self.store.moves.get(name, {})
        others = {setting: stored[setting] for setting in ("focus", "wheels") if setting in stored}
        settings = parse_unchecked(others) if others else _DEFAULTS
        owners: list[str | int] = [
            RIDER,
            *([LENS] if settings.focus and self.rider.object.data else []),
            *range(len(settings.wheels)),
        ]
        found = []
        for owner in owners:
            try:
                record_ = self._ledger(owner, settings)
            except PathpaceError:
                continue  # a wheel that is gone took its keys with it
            if (entry := record_.entry(name, _role(owner))) is not None:
                found.append((record_, entry))
        return found

    def remove_keys(self, name: str) -> None:
        for record_, entry in self.entries(name):
            checks.check_editable(record_.owner)
            record_.remove(entry)

    def wheel_state(self, node: Node, frame: float) -> tuple[Array, float]:
        """A wheel's rotation channels before any bake, and how far earlier moves have rolled it."""
        record_, name = self._ledger_of(Owner(node)), rotation_mode(node.struct.rotation_mode).property
        rest = np.array([record_.resting_value((name, index)) for index in range(len(getattr(node.struct, name)))])
        earlier = max(
            (each for each in record_.entries if each.last <= frame + 1e-3), key=lambda each: each.last, default=None
        )
        return rest, 0.0 if earlier is None else earlier.notes.get("rolled", 0.0)

    def neighbour(self, address: Address, settings: Settings, first: float, last: float) -> tuple[int, Array] | None:
        return self._ledger(address.owner, settings).neighbour(_channels(address), first, last)

    def add(self, name: str, settings: Settings, keys: Sequence[Keys]) -> tuple[BakedMove, list[Notice]]:
        first, last = keys[0].curves[0].frames[[0, -1]].tolist()
        notices = self._check_beside_others(name, keys, first, last)
        for owner in dict.fromkeys(each.channels.address.owner for each in keys):
            record_, own = (
                self._ledger(owner, settings),
                [each for each in keys if each.channels.address.owner == owner],
            )
            channels = [channel for each in own for channel in _channels(each.channels.address)]
            rows = [row for each in own for curves in each.curves for row in records_of(curves)]
            records = dict(zip(channels, rows, strict=True))
            notices += checks.check_channels(record_, channels)
            kind = own[0].channels
            notes = {"rolled": float(kind.rolled[-1])} if isinstance(kind, WheelRotation) else {}
            record_.add(BakedMove(name, _role(owner), first, last, settings.carry_on, channels, notes), records)
        return self.own.entries[-1], notices

    def mute_constraints(self) -> list[Notice]:
        self._to_mute = checks.pulling_constraints(self.rider)
        if not self._to_mute:
            return []
        names = listing(each.name for each in self._to_mute)
        return [
            Notice("constraint_muted", f"Muted {names}, which would pull {self.rider} off the path. Clear unmutes.")
        ]

    def commit(self) -> None:
        store = self.store
        with ExitStack() as undo:
            for record_ in self._ledgers.values():
                record_.commit(undo)
            for constraint in self._to_mute:
                undo.callback(setattr, constraint, "mute", False)
                constraint.mute = True
            store.muted = list(dict.fromkeys([*store.muted, *(each.name for each in self._to_mute)]))
            store.save(undo)
            undo.pop_all()
        for record_ in self._ledgers.values():
            record_.tidy()
        for constraint in () if store.moves else self.rider.struct.constraints:
            if constraint.name in store.muted:
                constraint.mute = False

    def _ledger(self, owner: str | int, settings: Settings) -> BakeRecord:
        if isinstance(owner, int):
            return self._ledger_of(Owner(self.store.resolver.node(settings.wheels[owner].reference, "wheel")))
        return self._ledger_of(Owner(self.rider, lens=owner == LENS))

    def _ledger_of(self, owner: Owner) -> BakeRecord:
        if owner not in self._ledgers:
            self._ledgers[owner] = BakeRecord(owner)
        return self._ledgers[owner]

    def _check_beside_others(self, name: str, keys: Sequence[Keys], first: float, last: float) -> list[Notice]:
        notices, spacing = [], min_key_spacing(first, last)
        for other in self.own.entries:
            after = other.last == first
            free_frame = math.floor((other.last if other.first < first else last) + spacing) + 1
            later_start = f"Start the later one on frame {free_frame}."
            if after or other.first == last:
                both = f'The moves "{name}" and "{other.name}" share frame {first if after else last:.7g}'
                location, *rotation = (
                    self._gap(each, other, after) for each in keys if isinstance(each.channels, Location | Rotation)
                )
                if location > AGREEMENT[0] + 4 * keys[0].rounding:
                    raise PathpaceError("overlap", f"{both}, but are {location:.3g} m apart on it. {later_start}")
                if rotation and rotation[0] > AGREEMENT[1]:
                    apart = f"{math.degrees(rotation[0]):.3g} degrees apart"
                    notices.append(Notice("sudden_turn", f"{both} but face {apart} on it, so the rider snaps round."))
            elif other.first < last + spacing and first < other.last + spacing:
                raise PathpaceError(
                    "overlap",
                    f'The move "{name}", frames {first:.7g} to {last:.7g}, overlaps "{other.name}", frames '
                    f"{other.first:.7g} to {other.last:.7g}. {later_start}",
                )
        return notices

    def _gap(self, keys: Keys, other: BakedMove, after: bool) -> float:
        theirs = self.own.end_values(other, _channels(keys.channels.address), -1 if after else 0)
        if theirs is None:
            return 0.0
        end = [0 if after else -1]
        ours = np.concatenate([curve.values[:, end] for curve in keys.curves]).astype(float)
        return float(keys.channels.error(ours, theirs[:, None], keys.curves[0].frames[end])[0])


def _role(owner: str | int) -> str:
    return "wheel" if isinstance(owner, int) else owner


def _channels(address: Address) -> list[Channel]:
    return [(address.property, index) for index in address.indices]
