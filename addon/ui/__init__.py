"""The panel, the operators and the viewport overlay."""

import atexit
from contextlib import ExitStack
from types import ModuleType

import bpy

from ..scene import storage
from . import fields, live, overlay, sidebar
from .fields import object_fields
from .operators import (
    file_operators,
    move_operators,
    shot_operators,
    tool_operators,
    view_operators,
    waypoint_operators,
)
from .sidebar import lists, preset_menu, view_moments
from .state import drafts, view_places

# A property group must be registered before those that hold it.
DATA = (object_fields, fields, view_places, drafts)
OPERATORS = (move_operators, waypoint_operators, view_operators, shot_operators, tool_operators, file_operators)
PARTS = (*DATA, *OPERATORS, preset_menu, lists, view_moments, sidebar, overlay, live)

_undo = ExitStack()  # holds the callbacks that unregister each part


def register() -> None:
    unregister()
    with ExitStack() as undo:
        storage.register()
        undo.callback(storage.unregister)
        for part in PARTS:
            _register_part(part, undo)
        if bpy.app.binary_path:
            undo.callback(bpy.utils.unregister_cli_command, bpy.utils.register_cli_command("pathpace", _run_command))
        else:
            # The bpy module has no command line, and crashes or hangs at exit while an operator is registered.
            atexit.register(unregister)
            undo.callback(atexit.unregister, unregister)
        _undo.push(undo.pop_all())


def unregister() -> None:
    _undo.close()


def _register_part(part: ModuleType, undo: ExitStack) -> None:
    """Register the classes that a module defines, in order, then its `PROPERTIES`, and what its `register` adds."""
    classes = (each for each in vars(part).values() if isinstance(each, type) and each.__module__ == part.__name__)
    for each in filter(lambda each: issubclass(each, bpy.types.bpy_struct), classes):
        bpy.utils.register_class(each)
        undo.callback(bpy.utils.unregister_class, each)
    for (holder, name), declared in getattr(part, "PROPERTIES", {}).items():
        setattr(holder, name, declared)
        undo.callback(delattr, holder, name)
    if hasattr(part, "register"):
        part.register(undo)


def _run_command(arguments: list[str]) -> int:
    from ..batch.cli import main

    return main(arguments)
