"""The buttons that add, insert, look through and replace views, and convert them to a curve."""

import math
from dataclasses import replace
from typing import Any

import bpy
from bpy import props
from bpy.types import Operator

from ....engine.errors import PathpaceError
from ....engine.settings import View
from ....engine.settings.profiles import EASE
from ...scene import world
from ...scene.nodes import AnyObject, Node
from ...scene.storage import MoveStore
from ...tools.copies import unshared
from ...tools.view_conversion import views_to_curve
from ...tools.view_insertion import Moment
from ...tools.viewpoints import Viewpoint, new_view
from .. import fields
from ..fields import path_field
from ..formatting import difference_text
from ..state import drafts, status, view_places
from ..state.drafts import DraftRequest
from . import OnDraft, OnRider, viewport
from .waypoint_operators import place_along

MAX_NAME_ZEROS = 16  # between "View 2" and "View 3" come "View 2.1", then "View 2.0.1", and so on
SAME_SHOT = 0.01, math.radians(0.5)  # a converted move that differs by more metres or radians gets a warning


class PATHPACE_OT_add_view(OnRider, Operator):
    """Store what the viewport or the camera shows now, as a view after the selected one"""

    def act(self, context: Any, rider: Node) -> None:
        viewpoint = _shown_viewpoint(context, rider)
        draft = drafts.active_draft(rider) or drafts.add_draft(rider, {})
        if drafts.has_path(draft) and not path_field.path_source(draft).is_views:
            raise PathpaceError(
                "bad_view", f'"{draft.title}" does not pass through views. Set its path to Views, or add another move.'
            )
        if not drafts.has_path(draft):
            draft.path_kind = "VIEWS"
            if drafts.profile_of(draft).is_uniform:
                draft.profile = EASE.name
        viewpoint.store_in(insert_view(rider, draft, draft.path_views_index + 1), context)


def insert_view(rider: Node, draft: Any, row: int, is_camera: bool = True) -> AnyObject:
    """Create a view in a row of a draft's list or collection, and select it. It still has to be placed."""
    unshared(rider, path_field.path_collection(draft))
    collection, views = path_field.path_collection(draft), path_field.path_views(draft)
    if collection is not None and not collection.is_editable:
        raise PathpaceError("bad_view", f'"{collection.name}" is linked, so it cannot take a view. Make it local.')
    row, view = min(row, len(views)), new_view(rider, list(filter(None, views[:row])), collection, is_camera)
    if collection is None:
        draft.path_views.add().view = view
        draft.path_views.move(len(views), row)
    elif row and (before := views[row - 1]):  # a collection is in name order
        for name in (f"{before.name}{gap}{'0.' * zeros}1" for gap in ". " for zeros in range(MAX_NAME_ZEROS)):
            if path_field.path_views(draft)[row] == view:
                break
            if name not in bpy.data.objects:
                view.name = name
    draft.path_views_index = path_field.path_views(draft).index(view)
    return view


class OnView(OnDraft):
    index: props.IntProperty(default=-1, options={"HIDDEN", "SKIP_SAVE"})  # by default, the chosen view

    def row(self, draft: Any) -> int:
        return draft.path_views_index if self.index < 0 else self.index

    def view(self, draft: Any) -> AnyObject | None:
        """Return the view's object, unless it has been deleted."""
        views = path_field.path_views(draft)
        if self.row(draft) >= len(views):
            raise PathpaceError("bad_view", "No view is chosen. Choose one in the list.")
        view = views[self.row(draft)]
        return view if view is not None and view.users_collection else None


class PATHPACE_OT_look_through_view(OnView, Operator):
    """Move the viewport to this view. The scene's camera stays as it is"""

    bl_options = {"INTERNAL"}

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        if (view := self.view(draft)) is None:
            raise PathpaceError("no_such_object", "This view has been deleted. Replace it, or remove it.")
        if (area := viewport(context)) is None:
            raise PathpaceError("bad_view", "There is no 3D viewport to show the view in. Open one.")
        draft.path_views_index = self.row(draft)
        if not Viewpoint.of_object(view, context).show_in(area):
            self.report({"WARNING"}, f'The viewport cannot zoom as far as "{view.name}"')


class PATHPACE_OT_replace_view(OnView, Operator):
    """Make this view show what the viewport or the camera shows now"""

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        viewpoint, view = _shown_viewpoint(context, rider), self.view(draft)
        if view is None:
            others = [each for each in path_field.path_views(draft) if each and each.users_collection]
            view = draft.path_views[self.row(draft)].view = new_view(rider, others)
        elif not view.is_editable:
            raise PathpaceError("bad_view", f'"{view.name}" is linked, so it cannot be changed. Make it local.')
        viewpoint.store_in(unshared(rider, view), context)


class PATHPACE_OT_convert_to_curve(OnDraft, Operator):
    """Create an editable curve that gives the same shot. Any views still give the rotation and the picture"""

    bl_label = "Convert to Curve"
    bl_options = {"REGISTER", "UNDO"}

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        store = MoveStore.of(rider)
        result = views_to_curve(DraftRequest.of(draft, store).request)
        drafts.fill(draft, result.stored, store)
        if draft.baked_as:
            try:
                status.bake(rider, asked=())
            except PathpaceError as error:  # the curve exists, and needs its undo step
                self.say("WARNING", error.text)
        level = "INFO" if result.distance <= SAME_SHOT[0] and result.angle <= SAME_SHOT[1] else "WARNING"
        within = difference_text(result.distance, result.angle, context.scene)
        self.report({level}, f'The move along "{result.path.name}" plays within {within} of the original')


def _shown_viewpoint(context: Any, rider: Node) -> Viewpoint:
    if (area := viewport(context)) is not None:
        return Viewpoint.of_viewport(area, context)
    camera = rider.object if rider.object.type == "CAMERA" else context.scene.camera
    if camera is None:
        raise PathpaceError("bad_view", "There is no viewport or camera to take a view from. Use a 3D viewport.")
    return Viewpoint.of_object(camera, context)


class PATHPACE_OT_insert_view(OnDraft, Operator):
    """Make a view of what the camera shows on the current frame. The shot stays as it is until you change the view"""

    bl_label = "Insert at Playhead"
    bl_options = {"REGISTER", "UNDO"}

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        request = DraftRequest.of(draft, MoveStore.of(rider)).request
        moment, is_path = Moment.of(request, world.current_frame(context.scene)), request.settings.path_is_views
        if (row := moment.shown_view) is not None:
            setattr(draft, "path_views_index" if is_path else "views_index", row)
            self.report({"INFO"}, f"The move already shows {moment.track.views.describe(row)} here. It is now selected")
            return
        moment.check_views_are_still()
        if is_path:
            moment.store_in(insert_view(rider, draft, moment.leg + 1, bool(moment.cameras)))
            view_places.follow_exactly(draft, moment.point_after)
        else:
            _insert_on_curve(moment, rider, draft)


def _insert_on_curve(moment: Moment, rider: Node, draft: Any) -> None:
    route = moment.trajectory.body.route
    assert route is not None
    earlier = [each.view for each in draft.views[: moment.leg + 1] if each.view]
    moment.store_in(view := new_view(rider, earlier, is_camera=bool(moment.cameras)))
    item = View(at=place_along(route, moment.along), focal_length=None if moment.cameras else moment.focal_length)
    item = replace(item, faces_travel=moment.request.settings.views[moment.leg].faces_travel)
    fields.insert_item(draft, "views", moment.leg + 1, item).view = view
