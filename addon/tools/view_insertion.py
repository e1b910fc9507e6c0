"""Gives a new view what a move shows on a frame, so that it can go between the others without changing the shot."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from mathutils import Matrix

from ...engine.errors import PathpaceError
from ...engine.geometry.path import Path
from ...engine.geometry.splines import Spline
from ...engine.geometry.view_blend import Where
from ...engine.inputs import Picture
from ...engine.numerics import pan_tilt
from ...engine.numerics.arrays import Array, cross
from ...engine.path_steps import apply_path_steps
from ...engine.settings import Reference
from ...engine.trajectory.aim.moving_views import followed
from ...engine.trajectory.aim.pictures import shift_y
from ...engine.trajectory.aim.verticals import pitched
from ...engine.trajectory.aim.view_track import ViewTrack
from ...engine.trajectory.trajectory import Trajectory
from ..baking.planning import plan_trajectory
from ..reading.pictures import has_picture, is_camera
from ..reading.request import BakeRequest
from ..scene.insertions import mark_inserted
from ..scene.nodes import AnyObject, Node
from ..scene.records import RiderRecords
from .view_conversion import carry_with_views

AT_A_VIEW = 2e-3  # metres, or this fraction of a pan: much nearer, and two views count as being in one place
LEG_MARKS = 1025
SAME_POINT = 1e-6  # of a leg: the rounding of a place in the panel


@dataclass(frozen=True, eq=False)
class Moment:
    """A frame of a move through views, which is `share` of the way from the view `leg` to the next."""

    request: BakeRequest
    trajectory: Trajectory
    track: ViewTrack
    frame: float
    leg: int
    share: float

    @classmethod
    def of(cls, request: BakeRequest, frame: float) -> "Moment":
        trajectory = plan_trajectory(request, RiderRecords(request.store))
        body = trajectory.body
        if (track := body.view_track) is None:
            raise PathpaceError("bad_view", "The move has no views to insert one between. Add two first.")
        if not round(body.frame_start, 3) <= frame <= round(body.frame_end, 3):
            raise PathpaceError(
                "bad_frames",
                f"The playhead is on frame {frame:g}, outside the move. "
                f"Put it between frames {body.frame_start:.6g} and {body.frame_end:.6g}.",
            )
        where = track.locate(np.array([frame]))
        return cls(request, trajectory, track, frame, where.leg.item(), where.fraction.item())

    @property
    def shown_view(self) -> int | None:
        """The index of the view that the move shows, if it is not between two."""
        is_at_view = min(self.share, 1 - self.share) * (self.track.blend.lengths[self.leg] or 1) < AT_A_VIEW
        return self.leg + round(self.share) if is_at_view else None

    @property
    def along(self) -> float:
        return float(self.track.blend.along[self.leg] + self.share * self.track.blend.lengths[self.leg])

    @property
    def focal_length(self) -> float | None:
        return self.track.blend.focal_length(self._where).item() if self.track.has_lenses else None

    def point_after(self, index: float) -> float:
        """Return the fractional index of a place on a path of views, once a view has been inserted here."""
        if abs(index - self.leg - self.share) < SAME_POINT:
            return self.leg + 1  # a stop here becomes the view's own
        within = np.interp(index - self.leg, [0, self.share, 1], [0, 1, 2]).item()
        return within + min(index, self.leg) + max(index - self.leg - 1, 0)

    @cached_property
    def cameras(self) -> list[Any]:
        """The data of the views that have a picture. Among empties, a camera would bring a lens that they lack."""
        return [each.data for each in self._objects if has_picture(Node(each), self.request.rider)]

    def check_views_are_still(self) -> None:
        if (samples := self.trajectory.body.samples) is None or (views := samples.views) is None:
            return
        for each in filter(None, self._references[max(self.leg - 1, 0) : self.leg + 3]):
            if each in views.motions or (each in views.pictures and views.pictures[each].moves):
                raise PathpaceError(
                    "bad_view", f"The view {each} is animated, so a still one near it changes the shot. Use Add View."
                )

    def store_in(self, view: AnyObject) -> None:
        """Store what the path and the views give. An offset, a shake and the like are applied to that again."""
        request, body, where = self.request, self.trajectory.body, self._where
        if request.settings.aims_by_views:
            forward, up = pan_tilt.axes_of(self.track.blend.angles(where))
        else:
            pose = self.trajectory.without_layers(np.array([self.frame]))
            forward, up = pitched(pose)
        position = self._position() / request.metres_per_unit
        view.matrix_world = Matrix([*np.hstack([cross(forward, up), up, -forward, position]).tolist(), (0, 0, 0, 1)])
        carry_with_views(view, request, body)
        parents = {each.parent if each.parent_type == "OBJECT" else None for each in self._objects}
        if not (view.parent or view.constraints) and len(parents) == 1 and (parent := parents.pop()):
            view.parent, view.matrix_parent_inverse = parent, parent.matrix_world.inverted_safe()
        if self.cameras:
            self._store_picture(view.data, where)
        mark_inserted(view, self.share, self._drawn_share, self._objects)

    @property
    def _where(self) -> Where:
        return Where(np.array([self.leg]), np.array([self.share]))

    @property
    def _references(self) -> list[Reference | None]:
        return [each.view for each in self.request.settings.views] or [*self.request.path_views]

    @cached_property
    def _objects(self) -> list[AnyObject]:
        return [self.request.store.resolver.node(each, "view").object for each in self._references if each]

    @cached_property
    def _drawn_share(self) -> float:
        """The share of the leg before the path steps, found from where they take dense marks on the leg."""
        inputs, settings = self.trajectory.body.inputs, self.request.settings
        if settings.keep_clear or not (
            settings.path_is_views and isinstance(path := inputs.path, Path) and self.track.blend.lengths[self.leg]
        ):
            return self.share
        marks = np.linspace(path.spline.marks[self.leg], path.spline.marks[self.leg + 1], LEG_MARKS)
        drawn = Path(Spline(path.spline.curve, marks), path.name)
        before, after = (each.point_distances for each in (drawn, apply_path_steps(drawn, inputs, settings)))
        return ((np.interp(self.along, after, before) - before[0]) / (before[-1] - before[0])).item()

    def _position(self) -> Array:
        """Return the place on the path before the path steps, in the scene of the move's first frame.

        With `keep_clear` that may be inside a wall, so it is the place on the way that was found.
        """
        if not isinstance(path := self.trajectory.body.inputs.path, Path):
            return path.position
        if self.request.settings.keep_clear and (route := self.trajectory.body.route):
            return route.path.position(route.path.location(np.array([self.along])))
        along = path.point_distance(self.leg + self._drawn_share) if self.request.settings.path_is_views else self.along
        return path.position(path.location(np.array([along])))

    def _store_picture(self, data: Any, where: Where) -> None:
        track, blend, distances = self.track, self.track.blend, self.track.views.focus_distances
        own = self.request.rider.object.data if is_camera(self.request.rider) else data

        def blended(name: str) -> float:
            source = followed(self.trajectory.body, Picture._fields.index(name)) or track
            return source.blend.focal_length(where).item()

        data.type, data.dof.use_dof = self.cameras[0].type, any(each.dof.use_dof for each in self.cameras)
        data.shift_x, data.shift_y = blend.shift(where).ravel() if track.has_shifts else (own.shift_x, own.shift_y)
        samples = self.trajectory.scene_samples
        if samples.camera and samples.shift_unit and not track.has_shifts:  # the move adds its rise again
            data.shift_y = shift_y(samples.camera.at(np.array([self.frame])), samples.shift_unit).item()
        data.lens = self.focal_length or data.lens
        if distances is None or np.isnan(distances).all():
            return  # the views share the rider's own data
        data.ortho_scale = blended("ortho_scale")
        if data.dof.use_dof:
            data.dof.aperture_fstop = blended("f_stop")
        if not track.has_focus:  # it still marks the subject
            blend = replace(blend, views=replace(blend.views, keys_focus=~np.isnan(distances)))
        if track.has_focus or not own.dof.use_dof:  # else a focus that was set would be keyed
            data.dof.focus_distance = blend.focus_distance(where).item() / self.request.metres_per_unit
