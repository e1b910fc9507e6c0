"""Making a new take, and choosing the one that plays."""

from typing import Any

from bpy import props
from bpy.types import Operator

from ....engine.errors import PathpaceError
from ...scene.nodes import AnyObject
from ...tools.takes import new_take, play_take, takes_of
from . import OnShownRider


class PATHPACE_OT_new_take(OnShownRider, Operator):
    """Keep this version of the shot, and go on with a copy that has its own keys and its own views or curve"""

    bl_idname = "pathpace.new_take"
    bl_label = "New Take"

    def run(self, context: Any) -> None:
        _select(context, new_take(self.rider(context).object))


class PATHPACE_OT_play_take(OnShownRider, Operator):
    """Make this the take that plays. It gets the scene's camera and the cuts, and the other takes are hidden"""

    bl_idname = "pathpace.play_take"
    bl_label = "Play Take"
    bl_options = {"UNDO", "INTERNAL"}

    take: props.StringProperty(options={"HIDDEN", "SKIP_SAVE"})

    def run(self, context: Any) -> None:
        take = next((each for each in takes_of(self.rider(context).object) if each.name == self.take), None)
        if take is None:
            raise PathpaceError("no_such_object", f'This shot has no take "{self.take}". Choose one in the list.')
        play_take(take)
        _select(context, take)


def _select(context: Any, take: AnyObject) -> None:
    if take.name in context.view_layer.objects:
        for each in context.view_layer.objects.selected[:]:
            each.select_set(False)
        take.select_set(True)
        context.view_layer.objects.active = take


CLASSES = (PATHPACE_OT_new_take, PATHPACE_OT_play_take)
