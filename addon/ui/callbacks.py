"""The update and poll callbacks of the panel's properties.

bpy 4.2 never releases these functions, and crashes at exit if their module references bpy. So do not import it here.
"""

from collections.abc import Callable, Mapping
from typing import Any

from ...engine.settings import AIMS
from ...engine.settings.places import PathSource

Update = Callable[[Any, Any], None]

delegates: dict[str, Callable[..., Any]] = {}  # work that needs bpy, by name, while the add-on is registered

touched: set[int] = set()  # the `session_uid` of each data-block on which one of these properties was set
turned_live: set[tuple[int, str]] = set()  # the `panel_id` of each rider whose Live Update the user has turned on


def notify() -> None:
    delegates["refresh_soon"]()


def changed(self: Any, context: Any) -> None:
    touched.add(self.id_data.session_uid)
    notify()


def panel_id(panel: Any) -> tuple[int, str]:
    """Identify a rider's properties in a way that outlasts Undo."""
    return panel.id_data.session_uid, next((name for name, each in _panels(panel.id_data) if each == panel), "")


def _panels(obj: Any) -> list[tuple[str, Any]]:
    """Return the properties of an object and its bones, by bone name. `path_from_id` fails for those of a bone."""
    holders = [("", obj), *(obj.pose.bones.items() if obj.pose else ())]
    return [(name, each.pathpace) for name, each in holders if each.is_property_set("pathpace")]


def live_changed(panel: Any, context: Any) -> None:
    if panel.live:
        turned_live.add(panel_id(panel))
    changed(panel, context)


def aim_follows(sources: Mapping[str, PathSource]) -> Update:
    """Let the aim follow the kind of path, as it does in a script, unless the user has chosen another."""

    def update(move: Any, context: Any) -> None:
        source = sources[move.path_kind]
        has_target = move.target or move.target_collection or move.target_kind == "POINT" or move.looks
        is_chosen = {"path": False, "own": False, "views": move.views, "target": has_target}.get(move.aim, True)
        if not is_chosen or (AIMS[move.aim].needs_path and not source.guides_rider):
            move.aim = source.implied_aim
        changed(move, context)

    return update


def accessors(owner: str, key: str) -> dict[str, Any]:
    """Return the options of a property that stores nothing, and is read and written by two delegates."""
    return {"get": lambda _: delegates[f"get_{owner}"](key), "set": lambda _, new: delegates[f"set_{owner}"](key, new)}


def hold_changed(waypoint: Any, context: Any) -> None:
    delegates["hold_changed"](waypoint)


def only_paths(types: tuple[str, ...]) -> Callable[[Any, Any], bool]:
    def suits(_: Any, obj: Any) -> bool:
        return obj.type in types and not (obj.type == "MESH" and obj.data.polygons and not obj.modifiers)

    return suits


def waypoint_labels(look: Any, context: Any, text: str) -> list[str]:
    move = next(move for _, panel in _panels(look.id_data) for move in panel.moves if look in move.looks[:])
    return [waypoint.label for waypoint in move.waypoints if waypoint.label]


def closes_others(own: str, others: list[str]) -> Update:
    def close(panel: Any, context: Any) -> None:
        for other in others if getattr(panel, own) else ():
            setattr(panel, other, False)

    return close


def ease_changed(name: str) -> Update:
    """Make an ease time that is edited work beside waypoints, also in a move that a script made without that."""

    def update(group: Any, context: Any) -> None:
        if getattr(group, f"use_{name}") and hasattr(group, "ease_at_stops"):
            group.ease_at_stops = True
        changed(group, context)

    return update


def also_sets(name: str, value: Any) -> Update:
    return lambda group, context: setattr(group, name, value)


def after_chosen(name: str) -> Update:
    """Count a move's other frames from its start once that comes after an object, so that it is pushed along whole."""

    def update(group: Any, context: Any) -> None:
        if getattr(group, f"{name}_after"):
            setattr(group, f"{name}_as", "AFTER")
        if name == "frame_start" and group.frame_start_after:
            rows = [(each, "frame", "time") for each in (*group.waypoints, *group.looks)]
            for row, frame, time in [(group, "frame_end", "duration"), *rows]:
                if getattr(row, f"use_{frame}") and getattr(row, f"{frame}_as") == "FRAME":
                    setattr(row, f"{time}_frames", getattr(row, frame) - group.frame_start)
                    setattr(row, f"{time}_in_frames", True)
                    setattr(row, f"{frame}_as", "SECONDS")
        changed(group, context)

    return update


def marker_names(group: Any, context: Any, text: str) -> list[str]:
    return [marker.name for marker in sorted(context.scene.timeline_markers, key=lambda marker: marker.frame)]
