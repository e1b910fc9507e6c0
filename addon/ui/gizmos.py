"""A draggable handle on each waypoint. It runs an operator, since a gizmo's own drag cannot be undone."""

from typing import Any

from bpy.types import GizmoGroup
from mathutils import Matrix

from ..scene import world
from .overlay import shown_move


class PATHPACE_GGT_waypoints(GizmoGroup):
    bl_idname = "PATHPACE_GGT_waypoints"
    bl_label = "Pathpace Waypoints"
    bl_space_type = "VIEW_3D"
    bl_region_type = "WINDOW"
    bl_options = {"3D", "PERSISTENT", "SHOW_MODAL_ALL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        shown = shown_move(context)
        return shown is not None and len(shown.draft.waypoints) > 0

    def setup(self, context: Any) -> None:
        self.draw_prepare(context)

    def draw_prepare(self, context: Any) -> None:
        if (shown := shown_move(context)) is None:
            return
        places = shown.preview.positions[:, shown.preview.waypoints].T / world.metres_per_unit(context.scene)
        while len(self.gizmos) < len(places):
            handle: Any = self.gizmos.new("GIZMO_GT_move_3d")
            handle.draw_options, handle.scale_basis, handle.use_draw_modal = {"FILL", "ALIGN_VIEW"}, 0.11, True
            handle.alpha, handle.color_highlight, handle.alpha_highlight = 0.9, (1.0, 0.9, 0.6), 1.0
            handle.target_set_operator("pathpace.drag_waypoint").index = len(self.gizmos) - 1
        for index, handle in enumerate(self.gizmos):
            handle.hide = index >= len(places)
            if not handle.hide:
                handle.matrix_basis = Matrix.Translation(places[index])
                handle.color = (1.0, 0.6, 0.15) if index == shown.draft.waypoints_index else (0.9, 0.9, 0.9)


CLASSES = (PATHPACE_GGT_waypoints,)
