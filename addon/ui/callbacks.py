"""What Blender calls on behalf of the panel's properties.

bpy 4.2 never lets go of these functions, and crashes at exit if their module can still reach bpy. So this one cannot.
"""

from collections.abc import Callable
from typing import Any

listeners: list[Callable[[], None]] = []


def notify() -> None:
    for listener in listeners:
        listener()


def changed(self: Any, context: Any) -> None:
    notify()


def only_paths(types: tuple[str, ...]) -> Callable[[Any, Any], bool]:
    def suits(_: Any, obj: Any) -> bool:
        return obj.type in types and not (obj.type == "MESH" and obj.data.polygons and not obj.modifiers)

    return suits
