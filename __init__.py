"""Pathpace: bake a move along any Blender curve, at exactly the pace you choose.

The names that need Blender load on first use, so that `pathpace.engine` and `pathpace --help` work without it.
"""

import importlib.util
import sys
from typing import TYPE_CHECKING, Any

from .engine.errors import PathpaceError

if TYPE_CHECKING:
    from .addon.api import (
        bake,
        bake_many,
        clear,
        measure,
        moves,
        new_take,
        play_take,
        preview,
        rebake,
        rebake_all,
        retime,
        sample,
        track,
    )

__all__ = [
    "PathpaceError",
    "bake",
    "bake_many",
    "clear",
    "measure",
    "moves",
    "new_take",
    "play_take",
    "preview",
    "rebake",
    "rebake_all",
    "register",
    "retime",
    "sample",
    "track",
    "unregister",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, getattr(importlib.import_module(".addon.api", __name__), name))


def __dir__() -> list[str]:
    # `help` loads all that is listed, which works only with Blender.
    return sorted({*globals(), *(__all__ if sys.modules.get("bpy") or importlib.util.find_spec("bpy") else ())})


def register() -> None:
    """Add the panel, the operators and the command to Blender. Scripts that only bake do not need it."""
    from .addon import ui

    ui.register()


def unregister() -> None:
    """Remove what `register` added. Stored moves and their keys stay."""
    from .addon import ui
    from .addon.writing import markers

    ui.unregister()
    markers.unregister()


if __name__ == "pathpace" and sys.modules.get("bpy"):
    # A script may open a file next, and Blender drops the overrides of properties that are not registered by then.
    importlib.import_module(".addon.scene.storage", __name__).register()
