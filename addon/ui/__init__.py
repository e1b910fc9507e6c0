"""The panel, the operators and the viewport overlay."""

import atexit

import bpy

from ..scene import storage
from . import drafts, gizmos, lists, live, operators, overlay, panels, preset_menu, tool_operators, waypoints

PARTS = (drafts, operators, waypoints, tool_operators, preset_menu, lists, panels, gizmos, overlay, live)

_commands: list[object] = []


def register() -> None:
    if _commands:
        return
    storage.register()
    for part in PARTS:
        for each in getattr(part, "CLASSES", ()):
            bpy.utils.register_class(each)
        if hasattr(part, "register"):
            part.register()
    _commands.append(bpy.utils.register_cli_command("pathpace", _run_command))
    if not bpy.app.binary_path:
        atexit.register(unregister)  # the bpy module crashes or hangs at exit while an operator is registered


def unregister() -> None:
    if not _commands:
        return
    atexit.unregister(unregister)
    bpy.utils.unregister_cli_command(_commands.pop())
    for part in PARTS[::-1]:
        if hasattr(part, "unregister"):
            part.unregister()
        for each in getattr(part, "CLASSES", ())[::-1]:
            bpy.utils.unregister_class(each)
    storage.unregister()


def _run_command(arguments: list[str]) -> int:
    from ..batch.cli import main

    return main(arguments)
