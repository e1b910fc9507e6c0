"""Insert at Playhead."""

from dataclasses import replace
from typing import Any

from bpy.types import Operator

from ....engine.settings import View
from ...scene import world
from ...scene.nodes import Node, ObjectResolver
from ...scene.storage import MoveStore
from ...tools.view_insertion import Moment
from ...tools.viewpoints import new_view
from .. import fields
from ..state import drafts, view_places
from . import OnDraft
from .view_operators import insert_view
from .waypoint_operators import place_along


class PATHPACE_OT_insert_view(OnDraft, Operator):
    """Make a view of what the camera shows on the current frame. The shot stays as it is until you change the view"""

    bl_idname = "pathpace.insert_view"
    bl_label = "Insert at Playhead"
    bl_options = {"REGISTER", "UNDO"}

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        drafts.sync(rider)
        request = drafts.DraftRequest.of(draft, MoveStore.of(rider)).request
        moment, is_path = Moment.of(request, world.current_frame(context.scene)), request.settings.path_is_views
        if (row := moment.shown_view) is not None:
            setattr(draft, "path_views_index" if is_path else "views_index", row)
            self.report({"INFO"}, f"The move already shows {moment.track.views.describe(row)} here. It is now selected")
            return
        moment.check_views_are_still()
        if is_path:
            _insert_in_path(moment, rider, draft)
        else:
            _insert_on_curve(moment, rider, draft)


def _insert_in_path(moment: Moment, rider: Node, draft: Any) -> None:
    moment.store_in(insert_view(rider, draft, moment.leg + 1, bool(moment.cameras)))
    view_places.remember(draft, drafts.path_views(draft))
    # The leg is split exactly, so places keep their distances, where `view_places.follow` would take the nearest.
    for group, name in ((draft, "start"), (draft, "end"), *((each, "at") for each in (*draft.waypoints, *draft.looks))):
        if getattr(group, f"{name}_kind") == "POINT":
            old = getattr(group, f"{name}_point") + getattr(group, f"{name}_onward") / 100
            new = moment.point_after(old)
            setattr(group, f"{name}_point", int(new))
            setattr(group, f"{name}_onward", new % 1 * 100)


def _insert_on_curve(moment: Moment, rider: Node, draft: Any) -> None:
    route = moment.trajectory.body.route
    assert route is not None
    view = new_view(
        rider, [each.view for each in draft.views[: moment.leg + 1] if each.view], is_camera=bool(moment.cameras)
    )
    moment.store_in(view)
    item = View(at=place_along(route, moment.along), focal_length=None if moment.cameras else moment.focal_length)
    item = replace(item, faces_travel=moment.request.settings.views[moment.leg].faces_travel)
    fields.fill_group(draft.views.add(), item, world.scale_of(rider.object), ObjectResolver())
    draft.views[-1].view, draft.views_index = view, moment.leg + 1
    draft.views.move(len(draft.views) - 1, draft.views_index)


CLASSES = (PATHPACE_OT_insert_view,)
