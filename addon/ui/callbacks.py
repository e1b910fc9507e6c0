"""The update and poll callbacks of the panel's properties.

bpy 4.2 never releases these functions, and crashes at exit if their module references bpy. So do not import it here.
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
