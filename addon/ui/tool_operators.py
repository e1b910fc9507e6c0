"""The operators of the Tools panel."""

import math
from typing import Any

from bpy import props
from bpy.types import Operator

from ...engine.errors import PathpaceError
from ...engine.settings import options
from ..scene import world
from ..tools.follow_path import convert_follow_path
from ..tools.lining_up import make_convoy, space_objects
from ..tools.path_from_keys import path_from_keys
from . import drafts, selection
from .operators import OnRiders, Undoable
from .wording import length_text


class PATHPACE_OT_convert_follow_path(OnRiders, Operator):
    """Turn each Follow Path constraint of the selected objects, or their path parent, into a baked move"""

    bl_idname = "pathpace.convert_follow_path"
    bl_label = "Convert Follow Path"

    def run(self, context: Any) -> None:
        for rider in self.riders(context):
            result = convert_follow_path(rider)
            drafts.sync(rider)
            self.tell(list(result.reports.values()))
            self.report(
                {"INFO"},
                f"{rider} has {len(result.reports)} new moves, which play within "
                f"{length_text(result.distances.max(), context.scene, 2)} and {math.degrees(result.angles.max()):.2g}° "
                "of Follow Path",
            )


class PATHPACE_OT_path_from_keys(OnRiders, Operator):
    """Create a curve from the selected object's keyframed motion, and a move that keeps its rotation at any pace"""

    bl_idname = "pathpace.path_from_keys"
    bl_label = "Path from Keys"

    tolerance: props.FloatProperty(
        name="Tolerance",
        description="How far the curve may deviate from the keyed move",
        default=0.001,
        min=1e-6,
        unit="LENGTH",
        precision=4,
    )

    def run(self, context: Any) -> None:
        for rider in self.riders(context):
            drafts.add_draft(rider, path_from_keys(rider, self.tolerance))


class OnObjectsAndPath(Undoable):
    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select some objects and a curve, in Object Mode")
        return context.mode == "OBJECT" and len(context.selected_objects) > 1

    def others(self, context: Any) -> list[Any]:
        path = selection.selected_path(context)
        return sorted((each for each in context.selected_objects if each != path), key=lambda each: each.name)


class PATHPACE_OT_space_objects(OnObjectsAndPath, Operator):
    """Space the selected objects in name order, or copies of one object, evenly along the selected curve"""

    bl_idname = "pathpace.space_objects"
    bl_label = "Space Objects"

    count: props.IntProperty(
        name="Count", description="Total number of objects, if only one is selected", default=10, min=1, max=10_000
    )
    aim: props.EnumProperty(
        name="Aim",
        description="Which way the objects face",
        items=[
            (each.name, each.label, each.help, each.number)
            for each in options.AIMS
            if each.name not in ("target", "views")
        ],
    )

    def run(self, context: Any) -> None:
        if (path := selection.selected_path(context)) is None:
            raise PathpaceError("missing_setting", "There is no path to space the objects along. Select a curve too.")
        space_objects(self.others(context), path, self.count, self.aim)


class PATHPACE_OT_make_convoy(OnObjectsAndPath, Operator):
    """Make the selected objects follow the active one, each behind the one before, on its path or the selected curve"""

    bl_idname = "pathpace.make_convoy"
    bl_label = "Make Convoy"

    gap: props.FloatProperty(
        name="Gap",
        description="Distance from each object's origin to the next. Zero derives it from the objects' lengths",
        min=0,
        unit="LENGTH",
    )

    def run(self, context: Any) -> None:
        objects = self.others(context)
        leader = context.active_object if context.active_object in objects else objects[0]
        gap = self.gap * world.metres_per_unit(context.scene)
        reports = make_convoy(
            leader, [each for each in objects if each != leader], selection.selected_path(context), gap
        )
        self.tell(list(reports.values()))


CLASSES = (
    PATHPACE_OT_convert_follow_path,
    PATHPACE_OT_path_from_keys,
    PATHPACE_OT_space_objects,
    PATHPACE_OT_make_convoy,
)
