"""The panel, the operators and the viewport overlay."""

import atexit
from contextlib import ExitStack

import bpy

from ..scene import storage
from . import live, overlay, sidebar
from .operators import (
    import_operator,
    move_operators,
    preview_operator,
    shot_operator,
    take_operators,
    tool_operators,
    view_operators,
    waypoint_operators,
)
from .sidebar import lists, preset_menu
from .state import drafts

PARTS = (
    drafts,
    move_operators,
    waypoint_operators,
    view_operators,
    shot_operator,
    tool_operators,
    take_operators,
    preview_operator,
    import_operator,
    preset_menu,
    lists,
    sidebar,
    overlay,
    live,
)

_undo = ExitStack()  # holds the callbacks that unregister each part


def register() -> None:
    unregister()
    with ExitStack() as undo:
        storage.register()
        undo.callback(storage.unregister)
        for part in PARTS:
            for each in getattr(part, "CLASSES", ()):
                bpy.utils.register_class(each)
                undo.callback(bpy.utils.unregister_class, each)
            if hasattr(part, "register"):
                part.register()
                undo.callback(part.unregister)
        if bpy.app.binary_path:
            undo.callback(bpy.utils.unregister_cli_command, bpy.utils.register_cli_command("pathpace", _run_command))
        else:
            # The bpy module has no command line, and crashes or hangs at exit while an operator is registered.
            atexit.register(unregister)
            undo.callback(atexit.unregister, unregister)
        _undo.push(undo.pop_all())


def unregister() -> None:
    _undo.close()


def _run_command(arguments: list[str]) -> int:
    from ..batch.cli import main

    return main(arguments)
