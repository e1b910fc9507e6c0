"""Decides which rider some keys belong to. A copy inherits its original's moves, its id and its links to wheels.

What a rider carries is its own: its actions, its data and the wheels that travel with it. Keys anywhere else belong to
the rider that their record names.
"""

import hashlib
from collections.abc import Iterable
from typing import Any

import bpy

from ...engine.settings import Reference
from . import actions
from .dependencies import Source, sources
from .nodes import Node
from .storage import MoveStore, riders
from .stored_records import OTHER, BakedMove, owner_key, read_records


def label_of(node: Node) -> str:
    """Return the name by which a record knows a rider."""
    return "/".join(filter(None, [node.object.name_full, node.bone]))


def new_id(rider: Node, fingerprints: Iterable[str]) -> str:
    """Make an id at a rider's first bake. It is not random, so that baking a file twice stores the same."""
    return hashlib.blake2b(" ".join([label_of(rider), *fingerprints]).encode(), digest_size=8).hexdigest()


def travels_with(node: Node, rider: Node) -> bool:
    return node != rider and Source(rider) in sources([Source(node)], {Source(rider)})


def relatives(store: MoveStore) -> list[Node]:
    """Return the other riders with this one's id: its copies, or its original."""
    return [each for each in riders(bpy.data.objects, store.id) if each != store.rider]


def made(store: MoveStore, move: BakedMove, if_renamed: bool = True) -> bool:
    """Tell whether a move's keys were written by this very rider, and not by its original or a copy.

    If none of those has the name that wrote them any more, the answer is `if_renamed`.
    """
    if not store.id or move.rider_id != store.id:
        return False
    if move.rider_name == label_of(store.rider):
        return True
    names = [label_of(each) for each in relatives(store)]
    return not names or (if_renamed and move.rider_name not in names)


def owns_part(store: MoveStore, node: Node, move: BakedMove) -> bool:
    """Tell whether a move's keys on another object or bone, such as a wheel, are this rider's."""
    if travels_with(node, store.rider):
        return True
    is_claimed = any(travels_with(node, each) for each in relatives(store))
    return not is_claimed and (not move.rider_id or made(store, move))


def is_foreign_part(store: MoveStore, part: Reference) -> bool:
    """Tell whether a part that the rider's moves name is deleted or another's, as when a body alone is copied."""
    if part.object not in store.resolver.objects:
        return True
    node = store.resolver.node(part, "wheel")
    if node == store.rider or travels_with(node, store.rider):
        return False
    record = read_records(actions.action_of(node.object), node).get(owner_key(node, data=False))
    return record is None or not any(move.role == OTHER and owns_part(store, node, move) for move in record.moves)


def users_of_data(data: Any) -> list[Any]:
    """Return the objects that use some object data."""
    return [each for each in bpy.data.objects if each.data == data] if data.users > data.use_fake_user else []


def has_shared_data(rider: Node) -> bool:
    data = rider.object.data
    return data.users - data.use_fake_user > 1


def must_copy_data(rider: Node) -> bool:
    """Tell whether a rider needs its own copy of its data: if it shares that with its original or another rider."""
    others = (
        [each for each in users_of_data(rider.object.data) if each != rider.object] if has_shared_data(rider) else []
    )
    return any(each.session_uid < rider.object.session_uid for each in others) or bool(riders(others))
