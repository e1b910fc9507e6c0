"""Property callbacks whose work needs bpy, which `callbacks.py` may not import. They call it by name."""

from collections.abc import Callable
from typing import Any

registered: dict[str, Callable[..., Any]] = {}


def getter(work: str, key: str) -> Callable[[Any], Any]:
    return lambda group: registered[work](key)


def setter(work: str, key: str) -> Callable[[Any, Any], None]:
    return lambda group, value: registered[work](key, value)


def hold_changed(waypoint: Any, context: Any) -> None:
    registered["hold_changed"](waypoint)
