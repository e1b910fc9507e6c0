"""Remembers which of a rider's constraints a bake muted. A constraint has no id, so it is known by what it is like."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from bpy.types import ID

from . import structs
from .nodes import Node


class MutedConstraint(NamedTuple):
    name: str
    by_bake: bool  # the user's own are listed too, so that a renamed one is not mistaken for them
    type: str = ""  # empty if it is not known
    checksum: int | None = None  # of its settings


def muted_now(rider: Node, by_bake: Sequence[Any]) -> list[MutedConstraint]:
    """Describe all of a rider's muted constraints, if a bake muted any."""
    muted = [each for each in rider.struct.constraints if each.mute] if by_bake else []
    return [MutedConstraint(each.name, each in by_bake, each.type, _checksum(each)) for each in muted]


def muted_by_bake(rider: Node, stored: Sequence[MutedConstraint]) -> list[Any]:
    """Find the constraints that a bake muted: by their settings and names, then by either, then by their order."""
    present = [(each, _checksum(each)) for each in rider.struct.constraints] if stored else []
    pairs = [
        ((checksum == each.checksum, constraint.name == each.name, constraint.mute), number, constraint)
        for number, each in enumerate(stored)
        for constraint, checksum in present
        if each.type in ("", constraint.type)
    ]
    found: dict[int, Any] = {}
    for likeness, number, constraint in sorted(pairs, key=lambda pair: pair[0], reverse=True):
        if any(likeness) and number not in found and constraint not in found.values():
            found[number] = constraint
    return [each for number, each in found.items() if stored[number].by_bake and each.mute]


def _checksum(constraint: Any) -> int:
    values = [value for _, name, value in structs.properties(constraint) if name not in ("mute", "enabled")]
    plain = [each.name if isinstance(each, ID) else each for each in values if isinstance(each, ID | str | int | float)]
    return zlib.crc32(repr(plain).encode())
