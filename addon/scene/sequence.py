"""Gives a number to a frame that is {"after": object}, from the keys that the other rider has now."""

import math
from dataclasses import replace

from ...engine.errors import PathpaceError
from ...engine.settings.time_conversion import awaited
from ...engine.settings.times import WHOLE_FRAME_TOLERANCE, After, Timeline
from . import takes, world
from .nodes import Node
from .records import RiderRecords
from .storage import MoveStore


def timeline_of(store: MoveStore) -> Timeline:
    """Return the timeline of a rider's scene, which also knows when other riders' moves end."""

    def frame_after(after: After, what: str) -> float:
        if (other := in_play(store.resolver.node(after.rider, "earlier shot"))) == in_play(store.rider):
            raise PathpaceError("circular", f"{what} is {after}, which is the object itself. Choose another.")
        if (end := last_frame(other)) is None:
            raise PathpaceError("no_such_move", f"{what} is {after}, which has no baked move. Bake that first.")
        return math.floor(end + WHOLE_FRAME_TOLERANCE) + 1.0

    return replace(world.timeline(world.scene_of(store.rider.object)), frame_after=frame_after)


def in_play(rider: Node) -> Node:
    """Return the take that plays in a rider's place, which may be the rider itself."""
    return Node(takes.playing(rider.object), rider.bone)


def last_frame(rider: Node) -> float | None:
    """Return the frame on which the keys of a rider's last move end, or None if it has none."""
    return max((last for _, last in RiderRecords(MoveStore.of(rider)).extents().values()), default=None)


def predecessors(store: MoveStore) -> list[Node]:
    """Return the riders that a rider's frames come after. A missing one is left for the bake to report."""
    named = dict.fromkeys(each for stored in store.moves.values() for each in awaited(stored))
    return [in_play(Node(obj, each.bone)) for each in named if (obj := store.resolver.objects.get(each.object))]
