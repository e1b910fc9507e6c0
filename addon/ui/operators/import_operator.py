"""File > Import > Track, which also takes files that are dropped on the viewport."""

import os
from contextlib import ExitStack
from typing import Any

import bpy
from bpy import props
from bpy.types import FileHandler, Operator, OperatorFileListElement

from ....engine.errors import PathpaceError
from ...importing import TRACK_EXTENSIONS
from ...importing.track_files import ORIGIN_KEY, import_track, source_of
from ...scene import world
from . import InObjectMode, select_only, viewport

FAR_AWAY = 100_000  # metres, at which the level is tilted by a degree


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
