"""The takes of a shot, and which of them plays. A take is an object with its children.

Each object stores its own entry, and none points to another, so a take can be renamed or deleted like any object.
"""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from . import world
from .nodes import AnyObject
from .storage import register
from .versions import FORMAT_VERSION, decoded

FORMAT = ("resolution_x", "resolution_y", "pixel_aspect_x", "pixel_aspect_y")


class TakeEntry(NamedTuple):
    """What an object stores. A take's children and views have only the last two."""

    shot: str = ""  # an id that the takes of a shot share
    number: int = 0
    name: str = ""  # of the object when this was written, which tells it from a plain duplicate
    chosen: int = 0  # the take with the highest plays, so deleting that one goes back to the one chosen before
    format: list[float] | None = None  # its values of `FORMAT`, or None while it follows the scene's
    part: str = ""  # the same for a child and its copies in the other takes
    visibility: list[bool] | None = None  # while it is hidden: whether it was before, in the viewport and in renders


def entry_of(obj: AnyObject) -> TakeEntry:
    register()
    stored = decoded(obj.pathpace_take, obj.name)
    return TakeEntry(**{name: stored[name] for name in TakeEntry._fields if name in stored})


def set_entry(obj: AnyObject, entry: TakeEntry) -> None:
    obj.pathpace_take = "" if entry == TakeEntry() else json.dumps({"version": FORMAT_VERSION} | entry._asdict())


def update_entry(obj: AnyObject, **changes: Any) -> None:
    set_entry(obj, entry_of(obj)._replace(**changes))


def shots_in(scene: Any) -> dict[str, list[AnyObject]]:
    """Return the takes of each shot in order. A plain duplicate has its original's entry, and is left out."""
    register()
    entries = [(entry_of(obj), obj) for obj in scene.objects if obj.pathpace_take]
    shots: dict[str, dict[int, AnyObject]] = {}
    for entry, obj in sorted(entries, key=lambda each: (each[0].number, each[0].name != each[1].name, each[1].name)):
        if entry.shot:
            shots.setdefault(entry.shot, {}).setdefault(entry.number, obj)
    return {shot: list(takes.values()) for shot, takes in shots.items()}


def enclosing_takes(obj: AnyObject) -> Iterator[tuple[AnyObject, list[AnyObject]]]:
    """Yield each take that an object is or belongs to, the nearest first, with the takes of its shot."""
    while obj is not None:
        if shot := entry_of(obj).shot:
            takes = shots_in(world.scene_of(obj)).get(shot, [])
            if obj in takes or (takes and not obj.users_collection):  # a deleted take stays while a move names it
                yield obj, takes
        obj = obj.parent


def chosen_take(takes: list[AnyObject]) -> AnyObject:
    return max(takes, key=lambda each: entry_of(each).chosen)


def plays(obj: AnyObject) -> bool:
    """Tell whether an object is in the film, and not in a take that was set aside."""
    return all(take == chosen_take(takes) for take, takes in enclosing_takes(obj))


def counterpart(obj: AnyObject, take: AnyObject, other: AnyObject) -> AnyObject:
    """Return what stands in another take for an object of this one, or the object itself if nothing does."""
    part = entry_of(obj).part
    children = (each for each in other.children_recursive if part and entry_of(each).part == part)
    return other if obj == take else next(children, obj)


def playing(obj: AnyObject) -> AnyObject:
    """Return what stands for an object in the take that plays."""
    for take, takes in enclosing_takes(obj):
        if take != (chosen := chosen_take(takes)):
            obj = counterpart(obj, take, chosen)
    return obj


def picture_format(scene: Any, obj: AnyObject = None) -> list[float]:
    """Return the resolution and the pixel aspect that an object is framed for: its take's, or else the scene's."""
    kept = (entry_of(take).format for take, _ in enclosing_takes(obj))
    return next(filter(None, kept), None) or [getattr(scene.render, name) for name in FORMAT]
