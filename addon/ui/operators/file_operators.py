"""The operators that read and write files: Import Track, which also takes dropped files, and Preview."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy
from bpy import props
from bpy.types import FileHandler, Operator, OperatorFileListElement

from ....engine.errors import PathpaceError
from ...importing import TRACK_EXTENSIONS
from ...importing.track_files import ORIGIN_KEY, import_track, source_of
from ...preview import PreviewJob, preview
from ...scene import world
from .. import callbacks
from . import Command, InObjectMode, select_only, viewport

FAR_AWAY = 100_000  # metres, at which the level is tilted by a degree
STEP_SECONDS = 0.01  # between the frames of a preview


class PATHPACE_OT_import_track(InObjectMode, Operator):
    """Import a GPS track or a recorded camera move as a path"""

    bl_options = {"UNDO"}

    filter_glob: props.StringProperty(default=";".join(f"*{each}" for each in TRACK_EXTENSIONS), options={"HIDDEN"})
    filepath: props.StringProperty(subtype="FILE_PATH", options={"HIDDEN", "SKIP_SAVE"})
    directory: props.StringProperty(subtype="DIR_PATH", options={"HIDDEN", "SKIP_SAVE"})
    files: props.CollectionProperty(type=OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE"})

    def invoke(self, context: Any, event: Any) -> Any:
        if self.filepath or self.files:  # they were dropped
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def run(self, context: Any) -> None:
        tracks, errors = [], []
        for file in [os.path.join(self.directory, each.name) for each in self.files] or [self.filepath]:
            try:
                tracks.append(import_track(file))
            except PathpaceError as error:
                errors.append(error)
        self.refuse_part(errors, bool(tracks), "WARNING")
        # A camera stays selected, so that Bake can be pressed next.
        select_only(context, *tracks, *(each for each in context.selected_objects if each.type == "CAMERA"))
        for track in tracks:
            distance = track.data.splines[0].points[0].co.xyz.length * world.scale_of(track)
            if "geographic_size" in source_of(track) and distance > FAR_AWAY:
                advice = f'To start anew, delete the scene\'s custom property "{ORIGIN_KEY}" and import it again.'
                self.report({"WARNING"}, f'"{track.name}" is {distance / 1000:,.0f} km from the first track. {advice}')


class PATHPACE_FH_track(FileHandler):
    bl_label = "Pathpace Track"
    bl_import_operator = PATHPACE_OT_import_track.bl_idname
    bl_file_extensions = ";".join(TRACK_EXTENSIONS)

    @classmethod
    def poll_drop(cls, context: Any) -> bool:
        return viewport(context) is not None


def _draw_in_import_menu(menu: Any, context: Any) -> None:
    menu.layout.operator(PATHPACE_OT_import_track.bl_idname, text=f"Pathpace Track ({'/'.join(TRACK_EXTENSIONS)})")


def register(undo: ExitStack) -> None:
    bpy.types.TOPBAR_MT_file_import.append(_draw_in_import_menu)
    undo.callback(bpy.types.TOPBAR_MT_file_import.remove, _draw_in_import_menu)


def preview_file() -> str:
    """Return a name beside the .blend, or in the session's temporary folder until that is saved."""
    if not bpy.data.filepath:
        return os.path.join(bpy.app.tempdir, "untitled.preview.mp4")
    return str(Path(bpy.data.filepath).with_suffix(".preview.mp4"))


class PATHPACE_OT_preview(Command, Operator):
    """Render a quick movie of the scene through its cuts, save it beside the .blend file, and play it"""

    bl_options = set()

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Wait for the render to finish")
        return not bpy.app.is_job_running("RENDER")

    def run(self, context: Any) -> None:
        self._play(preview(preview_file()))

    def invoke(self, context: Any, event: Any) -> Any:
        try:
            self._job = PreviewJob(context.scene, preview_file())
        except PathpaceError as error:
            return self.refuse(error)
        self._steps = self._job.steps()
        bpy.ops.screen.animation_cancel(restore_frame=False)
        self._timer = context.window_manager.event_timer_add(STEP_SECONDS, window=context.window)
        context.window_manager.modal_handler_add(self)
        context.window_manager.progress_begin(0, 1)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> Any:
        """Render a frame on each tick. Other events are ignored, since the scene has the preview's settings."""
        if event.type == "ESC":
            self.cancel(context)
            self.report({"INFO"}, "Preview cancelled")
            return {"CANCELLED"}
        if event.type == "TIMER":
            try:
                self._show_progress(context, next(self._steps))
            except StopIteration:
                self.cancel(context)
                self._play(self._job.file)
                return {"FINISHED"}
            except PathpaceError as error:
                self.cancel(context)
                return self.refuse(error)
        return {"RUNNING_MODAL"}

    def cancel(self, context: Any) -> None:
        self._steps.close()
        context.window_manager.event_timer_remove(self._timer)
        context.window_manager.progress_end()
        if context.workspace:
            context.workspace.status_text_set(None)
        callbacks.notify()

    def _show_progress(self, context: Any, frame: int | None) -> None:
        frames = self._job.movie.frames
        done = len(frames) if frame is None else frames.index(frame) + 1
        context.window_manager.progress_update(done / len(frames))
        text = f"{done} of {len(frames)} frames" if done < len(frames) else "encoding"
        context.workspace.status_text_set(f"Preview: {text}. Press Esc to cancel")

    def _play(self, file: str) -> None:
        self.report({"INFO"}, f'Saved "{file}"')
        if not bpy.app.background:
            bpy.ops.wm.path_open(filepath=file)
