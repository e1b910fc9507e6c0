"""The Preview button."""

import os
from pathlib import Path
from typing import Any

import bpy

from ....engine.errors import PathpaceError
from ...preview import PreviewJob, preview
from .. import callbacks
from . import Command

STEP_SECONDS = 0.01


def preview_file() -> str:
    """Return a name beside the .blend, or in the session's temporary folder until that is saved."""
    if not bpy.data.filepath:
        return os.path.join(bpy.app.tempdir, "untitled.preview.mp4")
    return str(Path(bpy.data.filepath).with_suffix(".preview.mp4"))


class PATHPACE_OT_preview(Command, bpy.types.Operator):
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
