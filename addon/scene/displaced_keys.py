"""Finds a move's keys that are no longer in their owner's active action.

They may be in an NLA strip, in an action that is not assigned, or on camera data that was replaced.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import bpy

from ...engine.errors import PathpaceError
from ...engine.keys.channel import RIDER, RIDER_DATA
from . import actions
from .nodes import Node
from .owner_keys import OwnerKeys
from .ownership import made, owns_part, relatives, users_of_data
from .records import RiderRecords, role_of
from .storage import MoveStore
from .stored_records import DATA, OWN, RECORD, BakedMove, StoredRecord, owner_key, read_records

Part = tuple[Node, bool, str]  # an object or bone, whether its data is meant, and the name of a move
Found = tuple[OwnerKeys, list[BakedMove]]  # an owner's keys in some action, and the moves that were looked for in them


class Candidate(NamedTuple):
    """An action somewhere in the file, with a record of the moves that are looked for, by the rider or a relative."""

    action: Any
    key: str
    record: StoredRecord
    moves: list[BakedMove]

    @property
    def origin(self) -> tuple[str, str]:
        """What it has in common with its copies."""
        return self.key, self.record.origin

    @property
    def is_unrenamed(self) -> bool:
        """Whether it has the name that it had when it was written, which a copy of it has not."""
        return self.record.action == self.action.name_full


def in_strips(records: RiderRecords, names: Collection[str]) -> Iterator[Found]:
    """Yield the keys of these moves in the NLA strips of the rider, its camera data and its wheels."""
    store, rider = records.store, records.store.rider
    owners = [RIDER, *[RIDER_DATA] * (rider.bone is None and rider.object.type == "CAMERA")]
    for owner in dict.fromkeys([*owners, *(each for name in names for each in store.owners.get(name, ()))]):
        if (node := records.node_of(owner)) is None:
            continue
        block = node.object.data if owner.data else node.object
        for strip in {strip.action: strip for strip in actions.strips(block)}.values():
            keys = OwnerKeys(node, owner.data, store.bone if owner == RIDER else None, strip)
            moves = [move for move in _named(keys.stored, store, names) if move.role == role_of(owner)]
            if moves := [move for move in moves if node == rider or owns_part(store, node, move)]:
                yield keys, moves


def displaced_keys(records: RiderRecords, names: Collection[str]) -> list[Found]:
    """Return all the keys of these moves that `records` do not hold. Refuse if some cannot be restored safely."""
    found, doubts = find_displaced_keys(records, names)
    for (node, _, name), place in doubts:
        raise PathpaceError(
            "keys_elsewhere",
            f'The keys of the move "{name}" of {records.store.rider} seem to be in {place}. '
            f"Assign that to {node} again and then clear the move, or delete it first.",
        )
    return found


def find_displaced_keys(records: RiderRecords, names: Collection[str]) -> tuple[list[Found], list[tuple[Part, str]]]:
    """Return the keys that are surely this rider's, and the likely places of the parts that were not found."""
    store, found = records.store, list(in_strips(records, names))
    held = [(record.keys, [move]) for name in names for record, move in records.parts(name)] + found
    found += _on_former_data(store, names, held)
    others = list(_other_records(store, names, {(keys.action, keys.stored_key) for keys, _ in held}))
    held_origins, doubtful = {(keys.stored_key, keys.stored.origin) for keys, _ in held}, []
    for each in others:
        node, is_ours = _owner_of(store, each), made(store, each.moves[0], each.origin not in held_origins)
        is_source = each.is_unrenamed or (each.origin not in held_origins and each is _source_of(each, others))
        users = actions.users_of(each.action, bpy.types.Camera if each.key == DATA else bpy.types.Object)
        users = [user for user in users if node is None or user not in (node.object, node.object.data)]
        objects = [obj for user in users for obj in users_of_data(user)] if each.key == DATA else users
        if is_source and is_ours and not objects:
            found += _unused_keys(store, names, node, each.key, each.action, users)
        elif node is not None and (is_ours and not _are_riders(objects, store) if objects else not is_source):
            doubtful.append((each, node, _place(each, users, objects), objects))
    located = {(keys.node, keys.is_data, move.name) for keys, moves in held + found for move in moves}
    held_origins.update((keys.stored_key, keys.stored.origin) for keys, _ in found)
    doubts: list[tuple[Part, str]] = []
    for each, node, place, objects in doubtful:
        # An action that the user keeps may be put back, even if the move has been baked into another since.
        is_kept = not objects and each.action.use_fake_user and each.record.origin and each.origin not in held_origins
        parts = [(node, each.key == DATA, move.name) for move in each.moves]
        doubts += [(part, place) for part in parts if is_kept or part not in located]
    return found, doubts


def _place(candidate: Candidate, users: list[Any], objects: list[Any]) -> str:
    is_data = users and candidate.key == DATA
    place = f'the camera data "{users[0].name}"' if is_data else f'the action "{candidate.action.name}"'
    return place + (f', which "{objects[0].name}" uses' if objects else "")


def _source_of(copy: Candidate, candidates: list[Candidate]) -> Candidate | None:
    """Return the one that an action and its copies come from: the one that was not renamed, or else the oldest."""
    family = [each for each in candidates if each.origin == copy.origin and each.record.origin]
    return min(family, key=lambda each: (not each.is_unrenamed, each.action.session_uid), default=None)


def _on_former_data(store: MoveStore, names: Collection[str], held: list[Found]) -> list[Found]:
    """Return the keys on camera data that was replaced by a copy of itself, and shares its action with that."""
    shared = {keys.action for keys, moves in held if keys.is_data and keys.action.users > 1 and made(store, moves[0])}
    found: list[Found] = []
    for action in shared:
        former = [each for each in actions.users_of(action, bpy.types.Camera) if not users_of_data(each)]
        found += _unused_keys(store, names, None, DATA, action, former)
    return found


def _named(record: StoredRecord, store: MoveStore, names: Collection[str]) -> list[BakedMove]:
    return [move for move in record.moves if move.name in names and move.rider_id in ("", store.id)]


def _other_records(store: MoveStore, names: Collection[str], seen: Collection[tuple[Any, str]]) -> Iterator[Candidate]:
    for action in (each for each in bpy.data.actions if RECORD in each and each.library is None):
        with suppress(PathpaceError):  # a damaged record is for its own rider to report
            for key, record in read_records(action, action.name).items():
                if (action, key) not in seen and (moves := _named(record, store, names)):
                    yield Candidate(action, key, record, moves)


def _owner_of(store: MoveStore, candidate: Candidate) -> Node | None:
    """Return the object or bone that a record was written for, or None if that is gone or is not this rider's."""
    rider, key, move = store.rider, candidate.key, candidate.moves[0]
    if key == DATA:
        return rider if rider.object.type == "CAMERA" and rider.bone is None else None
    if move.role == OWN:
        return rider if key in (owner_key(rider, data=False), f"bone {store.bone}") else None
    obj, bone = store.resolver.objects.get(store.resolver.name_now(candidate.record.owner)), _bone_in(key)
    if obj is None and made(store, move):  # a part that was renamed, which a later bake has stored by its new name
        parts = (each.reference.object for each in store.owners.get(move.name, ()) if each.reference)
        obj = next(filter(None, map(store.resolver.objects.get, parts)), None)
    if obj is None or (bone is not None and bone not in getattr(obj.pose, "bones", ())):
        return None
    return Node(obj, bone) if owns_part(store, Node(obj, bone), move) else None


def _unused_keys(
    store: MoveStore, names: Collection[str], node: Node | None, key: str, action: Any, former_data: list[Any]
) -> list[Found]:
    """Return the keys in an action that no other object plays: on each camera data that was replaced, or by itself."""
    found = [OwnerKeys(store.rider, True, None, _assignment(data, action), data) for data in former_data]
    if node is not None and not former_data:
        block = node.object.data if key == DATA else node.object
        found.append(OwnerKeys(node, key == DATA, _bone_in(key), _assignment(block, action)))
    return [(keys, _named(keys.stored, store, names)) for keys in found]


def _assignment(block: Any, action: Any) -> actions.Assignment:
    """Return how a data-block has an action, as `OwnerKeys` takes it."""
    if actions.action_of(block) == action:
        return None
    return next(iter(actions.assignments(block, action)), None) or actions.Unassigned.of(action, block)


def _bone_in(key: str) -> str | None:
    return key.partition(" ")[2] or None


def _are_riders(objects: list[Any], store: MoveStore) -> bool:
    """Tell whether these objects are copies of the rider or parts of those, which then have the keys as their own."""
    copies = {each.object for each in relatives(store)}
    return all(obj in copies or any(obj in each.children_recursive for each in copies) for obj in objects)
