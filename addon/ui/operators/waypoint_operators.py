"""Adding waypoints, and dragging them along the path by their gizmos."""

import math
from typing import Any

import numpy as np
from bpy import props
from bpy.types import GizmoGroup, Operator
from mathutils import Matrix

from ....engine.errors import PathpaceError
from ....engine.geometry.route import Route
from ....engine.numerics.arrays import Array
from ....engine.results.overview import Overview
from ....engine.settings import Waypoint
from ....engine.settings.places import Distance, Fraction, Place, Point
from ....engine.trajectory.body.body import Body
from ...scene import world
from ...scene.nodes import Node
from .. import fields
from ..fields import path_field
from ..overlay import shown_move
from ..state import status, view_places
from ..state.used_values import lap_at
from . import OnDraft

DRAG_STEPS = 2000
NEAR_VIEW = 0.02  # of a leg: a new waypoint this near to a view, or within a frame of it, belongs to that view
DRAGGED = ("at", "at_kind", "at_share", "at_distance", "at_point", "at_onward", "lap", "use_lap")


class PATHPACE_OT_add_waypoint(OnDraft, Operator):
    """Add a waypoint to the move"""

    where: props.EnumProperty(
        name="Where",
        items=[
            ("FRAME", "At Current Frame", "Where the move is on the current frame", "TIME", 0),
            ("CURSOR", "At 3D Cursor", "At the point of the path that is nearest to the 3D cursor", "PIVOT_CURSOR", 1),
            (
                "POINT",
                "At Control Point",
                "At the path's selected control point, or else the one nearest to the 3D cursor",
                "HANDLE_ALIGNED",
                2,
            ),
        ],
    )

    def edit(self, context: Any, rider: Node, draft: Any) -> None:

        status.update(rider, shown=True)
        state = status.status_of(rider, draft)
        if state.overview is None:
            raise PathpaceError("no_overview", state.error or "The move needs a path before it can have waypoints.")
        overview, body, scene = state.overview, state.overview.body, context.scene
        scale, frame, lap, pinned = world.metres_per_unit(scene), None, None, None
        if self.where == "FRAME":
            frame = float(np.clip(world.current_frame(scene), *overview.frames[[0, -1]]))
        if (route := body.route) is None:  # the rider stands, so it has one place
            place, distance, pinned = Point(0), 0.0, frame  # and only a frame tells its waypoints apart
        elif frame is not None:
            distance = float(body.distance(np.array([frame]))[0])
            place, lap = place_along(route, _along(route, distance)), _lap_at(body, route, distance)
        else:
            cursor = route.path.nearest(np.array(scene.cursor.location) * scale)
            place = place_along(route, cursor)
            if self.where == "POINT":
                place = Point(_selected_point(draft, int(np.abs(route.path.point_distances - cursor).argmin())))
            distance = route.first_reach(place, "the waypoint")
        views, waypoints = path_field.path_views(draft), draft.waypoints
        row = _view_near(place, frame, state.row_frames("views")) if views and route else None
        earlier = [each.distance <= distance if frame is None else each.frame <= frame for each in overview.arrivals]
        index = min(sum(earlier), len(waypoints))
        for beside in range(max(index - 1, 0), min(index + 1, len(waypoints), len(earlier))) if route else ():
            apart = abs(overview.arrivals[beside].distance - distance)
            on_view = row is not None and view_places.attached_row(waypoints[beside], views) == row
            if apart <= body.slack or (on_view and apart < body.path_length / 2):
                draft.waypoints_index = beside  # the move has this stop already
                return
        waypoint = fields.insert_item(draft, "waypoints", index, Waypoint(at=place, frame=pinned, lap=lap))
        if frame is not None:
            waypoint.frame = round(frame)  # what ticking Arrive starts from
        if row is not None:
            view_places.attach(waypoint, views, row)
            draft.path_views_index = row


def _view_near(place: Place, frame: float | None, view_frames: dict[int, float]) -> int | None:
    """Return the row of the view that a new waypoint belongs to, if any."""
    gaps = {row: abs(each - frame) for row, each in view_frames.items()} if frame is not None else {}
    if gaps and min(gaps.values()) <= 1:
        return min(gaps, key=gaps.__getitem__)
    if isinstance(place, Point) and abs(math.remainder(place.index, 1)) <= NEAR_VIEW:
        return round(place.index)
    return None


class PATHPACE_OT_drag_waypoint(Operator):
    """Drag the waypoint along the path"""

    bl_idname = "pathpace.drag_waypoint"
    bl_label = "Drag Waypoint"
    bl_options = {"UNDO", "INTERNAL", "BLOCKING"}

    index: props.IntProperty()

    def invoke(self, context: Any, event: Any) -> Any:
        if (shown := shown_move(context)) is None or (route := shown.overview.body.route) is None:
            return {"CANCELLED"}
        draft, overview = shown.draft, shown.overview
        if self.index >= min(len(draft.waypoints), len(overview.arrivals)):
            return {"CANCELLED"}
        self._body, self._route, self._distances = overview.body, route, _room(overview, route, self.index)
        self._waypoint = draft.waypoints[self.index]
        self._pixels = shown.pixels(route.path.position(route.location(self._distances)))
        self._before = {name: getattr(self._waypoint, name) for name in DRAGGED}
        draft.waypoints_index = self.index
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> Any:
        if event.type == "MOUSEMOVE":
            x, y = self._pixels.T
            self._move_to(float(self._distances[np.hypot(x - event.mouse_region_x, y - event.mouse_region_y).argmin()]))
        elif event.type == "LEFTMOUSE" and event.value == "RELEASE":
            return {"FINISHED"}
        elif event.type in ("ESC", "RIGHTMOUSE"):
            for name, value in self._before.items():
                setattr(self._waypoint, name, value)
            return {"CANCELLED"}
        return {"RUNNING_MODAL"}

    def _move_to(self, distance: float) -> None:
        along, lap = _along(self._route, distance), _lap_at(self._body, self._route, distance)
        place = Distance(along) if self._before["at_kind"] == "DISTANCE" else place_along(self._route, along)
        fields.fill_group(self._waypoint, Waypoint, {"at": place, "lap": lap})


def _room(overview: Overview, route: Route, index: int) -> Array:
    """The distances that a waypoint may be dragged to without changing the order of the legs."""
    stops = [0.0, *(each.distance for each in overview.arrivals), overview.body.timing.end]
    before, here, after = stops[index : index + 3]
    low, high = sorted((before, after))
    if not low <= here <= high:
        ends = sorted(route.first_reach(Fraction(fraction), "") for fraction in (0, 1))
        low, high = (high, ends[1]) if here > high else (ends[0], low)
    return np.linspace(low, high, DRAG_STEPS + 1)[1:-1]


def _along(route: Route, distance: float) -> float:
    return float(route.location(np.array([distance])).distance[0])


def place_along(route: Route, along: float) -> Place:
    """Name a place by its control points, so that it stays when a distant one is edited."""
    path = route.path
    index = path.point_index(along)
    # No index gives the end of a closed path, or what lies beyond the outer points.
    return Point(index) if abs(path.point_distance(index) - along) <= route.slack else Fraction(along / path.length)


def _lap_at(body: Body, route: Route, distance: float) -> int | None:
    """Return the lap, if the move has several."""
    return lap_at(body, distance) if route.length > route.path.length + route.slack else None


def _selected_point(draft: Any, otherwise: int) -> int:
    """Only if exactly one is, since a new curve has all of its points selected."""
    if (curve := path_field.path_curve(draft)) is None:
        return otherwise
    splines: list[Any] = list(getattr(curve.data, "splines", ()))
    splines = splines if draft.all_splines else splines[draft.spline : draft.spline + 1]
    flags = [
        point.select_control_point if spline.type == "BEZIER" else point.select
        for spline in splines
        for point in spline.bezier_points or spline.points
    ]
    return flags.index(True) if sum(flags) == 1 else otherwise


class PATHPACE_GGT_waypoints(GizmoGroup):
    """A handle on each waypoint. It runs an operator, since a gizmo's own drag cannot be undone."""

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
        places = shown.overview.positions[:, shown.overview.waypoints].T / shown.metres_per_unit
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
