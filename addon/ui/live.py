"""Notices changes, and a moment later brings the panel, the overlay and every live move up to date.

Handlers only set a timer. So many changes cost one refresh, and nothing is written while Blender evaluates. A refresh
compares inputs, so the change that its own keys make ends there. Opening a file or appending a rider never bakes.
"""

from contextlib import ExitStack, suppress
from typing import Any

import bpy
from bpy.app.handlers import persistent

from ...engine.errors import PathpaceError
from ..baking.ordering import in_baking_order
from ..reading.eval_scenes import EVAL_SCENE_NAME, UserScene
from ..scene import world
from ..scene.nodes import Node
from ..scene.storage import MoveStore, riders
from ..tools.takes import tidy_takes
from . import callbacks
from .formatting import in_panel_words
from .overlay import ghost
from .state import drafts, holds, selection, status

RETRY_SECONDS = 0.25
MARKER_SECONDS = 0.3

_rendering: list[bool] = []  # within a frame of a render that a script started, which is not a job
_refreshing: list[bool] = []
_markers: list[tuple[str, int]] = []


def refresh_soon() -> None:
    if not _refreshing and not bpy.app.timers.is_registered(_when_idle):
        bpy.app.timers.register(_when_idle)


def refresh() -> None:
    context = world.context()
    _refreshing.append(True)
    try:
        with suppress(PathpaceError):  # what is stored may be damaged
            tidy_takes(context.scene)
        every, shown = riders(context.scene.objects), selection.shown_rider(context)
        status.note_opened(every)
        for rider in dict.fromkeys([*every, *filter(None, [shown])]):
            _guarded(drafts.sync, rider)
        selection.remember_users([*every, *filter(None, [shown])])
        shown = selection.shown_rider(context)
        order, cycles = _leaders_first([rider for rider in every if drafts.drafts_of(rider) and drafts.is_live(rider)])
        for rider in filter(drafts.drafts_of, dict.fromkeys([*order, *filter(None, [shown])])):
            _guarded(status.update, rider, rider == shown)
        if (move := status.active_move(context)) and move.rider in cycles and not move.status.error:
            names = " and ".join(str(each) for each, error in cycles.items() if error.text == cycles[move.rider].text)
            move.status.error = f"{names} depend on each other, so Live Update bakes each only while it is selected."
        with suppress(PathpaceError):
            ghost.update(context)
    finally:
        _refreshing.clear()
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            if area.type in ("VIEW_3D", "GRAPH_EDITOR", "DOPESHEET_EDITOR"):
                area.tag_redraw()


def is_busy() -> bool:
    playing = any(window.screen.is_animation_playing for window in world.context().window_manager.windows)
    return (
        playing
        or bool(_rendering)
        or bool(UserScene.playing)  # between the frames of a preview
        or bpy.app.is_job_running("RENDER")
        or world.context().window_manager.is_interface_locked
    )


def _when_idle() -> float | None:
    _rendering.clear()  # timers do not run during a script's render, and one that fails does not report its end
    if is_busy():
        return RETRY_SECONDS
    refresh()
    return None


def _watch_markers() -> float:
    """Blender calls no handler when a marker is moved, added or renamed."""
    scene = world.context().scene
    if (markers := [(each.name, each.frame) for each in scene.timeline_markers] if scene else []) != _markers:
        _markers[:] = markers
        refresh_soon()
    return MARKER_SECONDS


def _leaders_first(live: list[Node]) -> tuple[list[Node], dict[Node, PathpaceError]]:
    """Return the riders in order, and apart from them those in a cycle, which would chase each other forever."""
    stores, cycles = [], {}
    for rider in live:
        with suppress(PathpaceError):  # what is stored may be damaged
            stores.append(MoveStore.of(rider))
    order = in_baking_order(stores, cycles.__setitem__)
    return [each.rider for each in order if each.rider not in cycles], cycles


def _guarded(work: Any, rider: Node, *arguments: Any) -> None:
    """What is stored may be damaged, or from a newer version."""
    try:
        work(rider, *arguments)
    except PathpaceError as error:
        if (draft := drafts.active_draft(rider)) is not None:
            status.status_of(rider, draft).error = in_panel_words(error.text)


@persistent
def _on_change(scene: Any = None, *_: Any) -> None:
    if not getattr(scene, "name", "").startswith(EVAL_SCENE_NAME):
        refresh_soon()


@persistent
def _on_load(*_: Any) -> None:
    status.forget()
    _rendering.clear()
    # A script may make an edit before the first refresh, and so may the user in another scene.
    status.note_opened(riders({obj for scene in bpy.data.scenes for obj in scene.objects}))
    refresh_soon()


@persistent
def _on_render_start(*_: Any) -> None:
    _rendering.append(True)


@persistent
def _on_render_end(*_: Any) -> None:
    _rendering.clear()


HANDLERS = {
    "depsgraph_update_post": _on_change,
    "undo_post": _on_change,
    "redo_post": _on_change,
    "load_post": _on_load,
    "render_pre": _on_render_start,
    "render_post": _on_render_end,
    "render_complete": _on_render_end,
    "render_cancel": _on_render_end,
}


def register(undo: ExitStack) -> None:
    undo.callback(_stop)
    callbacks.delegates.update(refresh_soon=refresh_soon, hold_changed=holds.hold_changed)
    for event, handler in HANDLERS.items():
        getattr(bpy.app.handlers, event).append(handler)
    bpy.app.timers.register(_watch_markers, persistent=True)
    refresh_soon()


def _stop() -> None:
    callbacks.delegates.clear()
    for event, handler in HANDLERS.items():
        if handler in (handlers := getattr(bpy.app.handlers, event)):
            handlers.remove(handler)
    for timer in (_when_idle, _watch_markers):
        if bpy.app.timers.is_registered(timer):
            bpy.app.timers.unregister(timer)
    status.forget()
