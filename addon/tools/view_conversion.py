"""Turns a path of views, or an orbit, into an editable curve, and the move into one that plays the same shot on it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, cast

import bpy
import numpy as np

from ...engine.errors import PathpaceError
from ...engine.geometry.bezier_fitting import as_cubics, between_points
from ...engine.geometry.path import Path
from ...engine.numerics.arrays import Array, transformed
from ...engine.numerics.tracks import SampleGrid
from ...engine.path_steps import apply_path_steps
from ...engine.settings import OrbitSource, Reference, Settings
from ...engine.settings.declared import A_TARGET
from ...engine.settings.places import Fraction, Point
from ...engine.settings.records import rewritten
from ...engine.settings.rules import applies
from ...engine.settings.scene_kinds import PlaceKind
from ...engine.trajectory.aim.roll import faces_orbit_center
from ...engine.trajectory.aim.subject_size import DEFAULT_SIZE
from ...engine.trajectory.body.body import Body
from ...engine.trajectory.body.on_path import PathBody
from ...engine.trajectory.body.orbit import orbit_motion
from ...engine.trajectory.trajectory import Trajectory
from ..baking.planning import plan_trajectory
from ..reading.orbits import turning_axes
from ..reading.request import BakeRequest
from ..reading.timing_inputs import read_timing_inputs
from ..reading.view_motion import MovingViews
from ..scene.dependencies import animation_curves
from ..scene.nodes import AnyObject
from ..scene.records import RiderRecords
from ..scene.storage import SettingsDict
from .new_curve import new_path
from .retiming_check import pose_difference

TOLERANCE = 1e-3  # metres, and less on a short path
COMPARED_FRAMES = 500
APPLIED_STEPS = ("corner_radius", "path_smoothing", "ground")  # what the curve of a way that was found holds already


class Converted(NamedTuple):
    path: AnyObject
    stored: SettingsDict
    distance: float  # the most by which the new move differs from the old, in metres
    angle: float


def views_to_curve(request: BakeRequest) -> Converted:
    """Create the curve, and return it with the move's new settings. The move itself is left as it is."""
    records = RiderRecords(request.store)
    before = plan_trajectory(request, records)
    with ExitStack() as undo:
        curve, stored = (_from_orbit if request.settings.source.orbited else _from_views)(request, before, undo)
        after = plan_trajectory(BakeRequest.of(request.store, stored, request.starts), records)
        undo.pop_all()
    frames = np.linspace(before.body.frame_start, before.body.frame_end, COMPARED_FRAMES)
    return Converted(curve, stored, *pose_difference(before.at(frames), after.at(frames), before.settings.aim.turns))


def _new_curve(request: BakeRequest, segments: Sequence[Array], path: Path, undo: ExitStack) -> AnyObject:
    curve = new_path(request.rider, np.concatenate(segments) / request.metres_per_unit, path.closed, aligned=True)
    undo.callback(bpy.data.curves.remove, curve.data)
    return curve


def _tolerance(path: Path) -> float:
    return min(TOLERANCE, path.length / 2000)


def _from_views(request: BakeRequest, before: Trajectory, undo: ExitStack) -> tuple[AnyObject, SettingsDict]:
    if not (before.body.views and request.settings.path_is_views):
        raise PathpaceError("no_travel", f"The move of {request.rider} does not travel between views. Add some first.")
    body = cast(PathBody, before.body)
    path, legs = body.drawn_path, _legs(body, request.settings)
    points = list(accumulate(map(len, legs), initial=0))
    # A cyclic curve has no control point of its own for the view that closes it.
    places = ["100%" if path.closed and point == points[-1] else f"point {point}" for point in points]
    carry_with_views(curve := _new_curve(request, legs, path, undo), request, body)
    on_curve = request.store.stored({"path": curve})
    # Places do not change the way, so any will do until it is known.
    way = _way_along(request, _on_curve(request, body, places, lambda _: places[0]) | on_curve)
    return curve, _on_curve(request, body, places, partial(_between_views, body, way)) | on_curve


def _from_orbit(request: BakeRequest, before: Trajectory, undo: ExitStack) -> tuple[AnyObject, SettingsDict]:
    body, orbit, metres = before.body, cast(OrbitSource, request.settings.path), request.metres_per_unit
    if (path := body.drawn_path) is None:
        raise PathpaceError("no_travel", "An orbit of single values has no length, so it makes no curve. Give a pair.")
    subject = before.scene_samples.targets[orbit.subject]
    center = subject.first[:, 3]
    segments = [as_cubics(each, _tolerance(path)) for each in (path.curve.points - center).transpose(2, 0, 1)]
    curve = _new_curve(request, segments, path, undo)
    curve.location = center[:, 0] / metres
    if motion := orbit_motion(subject, turning_axes(request, orbit), body):
        frames = np.append(np.arange(body.frame_start, body.frame_end), body.frame_end)
        matrices = motion.at(frames)
        angles, places = np.unwrap(np.arctan2(matrices[1, 0], matrices[0, 0])), transformed(matrices, center) / metres
        for frame, angle, place in zip(frames.tolist(), angles.tolist(), places.T.tolist(), strict=True):
            curve.location, curve.rotation_euler.z = place, angle
            curve.keyframe_insert("location", frame=frame)
            curve.keyframe_insert("rotation_euler", index=2, frame=frame)
        for each in animation_curves(curve, ("",)):  # automatic handles would ease at the ends
            each.keyframe_points[0].handle_right_type = each.keyframe_points[-1].handle_left_type = "VECTOR"
            each.update()
    stored = _without_orbit(request, orbit) | request.store.stored({"path": curve})
    if before.camera_lengths and orbit.distance is None and "target" in stored.keys() - request.stored.keys():
        stored.pop("focal_length", None)  # the size gives it again, with the clipping range or orthographic scale
        stored["subject_size"] = request.settings.subject_size or DEFAULT_SIZE
    return curve, stored


def _without_orbit(request: BakeRequest, orbit: OrbitSource) -> SettingsDict:
    """Return the settings with what the orbit implied, and without what its curve now holds."""

    def moved(place: Any, *_: Any) -> str | None:
        return str(Fraction(place.index)) if isinstance(place, Point) else None

    settings, stored = request.settings, rewritten(Settings, request.stored, PlaceKind, moved)
    if "target" not in stored and applies("target", settings):
        stored |= {"target": orbit_target(request), "aim": settings.aim.name}
    held = {"subject_size": orbit.distance is None, "smoothing": orbit.turn and faces_orbit_center(settings)}
    return {name: value for name, value in stored.items() if not held.get(name)}


def orbit_target(request: BakeRequest) -> Any:
    """Return the target that an orbit implies, in its stored form: of an object, that is the centre."""
    subject = request.stored["path"]["orbit"]
    return {"center": subject} if isinstance(A_TARGET.parse(subject, "The subject"), Reference) else subject


def carry_with_views(obj: AnyObject, request: BakeRequest, body: Body) -> None:
    """Parent an object to what carries all the views, if anything does."""
    views, frames = MovingViews(request), SampleGrid(body.frame_start, body.frame_end).frames
    probes = [each.probes[0] for each in views.inputs]
    values = dict(zip(probes, request.reader.read(probes, frames), strict=True))
    if (carrier := views.split(values.__getitem__)[0]) is None:
        return
    first = values[carrier.probes[0]][0]
    if carrier.node.bone is None and carrier.node.object.type != "CURVE":
        obj.parent, obj.matrix_parent_inverse = carrier.node.object, first.inverted()
    else:  # a parent would place it at the bone's tail, or along the curve
        child_of: Any = obj.constraints.new("CHILD_OF")
        child_of.target, child_of.subtarget = carrier.node.object, carrier.node.bone or ""
        child_of.inverse_matrix, child_of.set_inverse_pending = first.inverted(), False


def _found_a_way(body: PathBody) -> bool:
    """Tell whether the curve must follow the final path. Otherwise the new move applies the path steps again."""
    return bool(body.settings.keep_clear) and body.route.path is not body.drawn_path


def _legs(body: PathBody, settings: Settings) -> list[Array]:
    """Return the cubic segments from each view to the next."""
    path, positions = body.drawn_path, body.inputs.place_positions
    controls, marks = path.spline.curve.points[:, :3].transpose(2, 0, 1), path.spline.marks.astype(int).tolist()
    corners, tolerance = np.vstack([controls[:, 0], controls[-1, -1]]), _tolerance(path)
    # Views in one place share a control point, unless the start or the end has to tell them apart.
    ends = [positions[each] if isinstance(each, Reference) else each for each in (settings.start, settings.end)]
    named = {marks[int(each.index)] for each in ends if isinstance(each, Point) and not each.index % 1}

    def segments(leg: int, mark: int) -> Array:
        if mark == marks[leg + 1]:
            return np.tile(corners[mark], (int(mark in named), 4, 1))
        if _found_a_way(body):
            return between_points(body.route.path, leg, tolerance)
        return as_cubics(controls[mark], tolerance)

    return [segments(leg, mark) for leg, mark in enumerate(marks[:-1])]


def _between_views(body: PathBody, new: Path, index: float) -> str:
    """Return the place on the curve, which has more points, of a fractional point of the views."""
    old = body.route.path
    return str(Point(round(new.point_index(old.point_distance(index) * new.length / old.length), 9)))


def _way_along(request: BakeRequest, stored: SettingsDict) -> Path:
    """Return the path of a move with these settings, after the path steps."""
    request = BakeRequest.of(request.store, stored, request.starts)
    inputs = read_timing_inputs(request)
    assert isinstance(inputs.path, Path)
    return apply_path_steps(inputs.path, inputs, request.settings)


def _on_curve(request: BakeRequest, body: PathBody, places: list[str], between: Callable[[float], str]) -> SettingsDict:
    """Return the settings for a curve on which each view lies at one of `places`. `between` moves fractional points."""
    views = request.path_views

    def moved(place: Any, *_: Any) -> str | None:
        if isinstance(place, Point):
            return between(place.index) if place.index % 1 else places[int(place.index)]
        return places[views.index(place)] if place in views else None

    stored = rewritten(Settings, request.stored, PlaceKind, moved)
    if waypoints := list(_with_stops(stored.get("waypoints", []), request.settings, body, places)):
        stored["waypoints"] = waypoints
    stored["views"] = [
        {"at": place, "view": {"object": view.object, "bone": view.bone} if view.bone else view.object}
        for place, view in zip(places, views, strict=True)
    ]
    for leg in body.route.path.detours:
        stored["views"][leg]["faces_travel"] = True
    return {name: value for name, value in stored.items() if not (name in APPLIED_STEPS and _found_a_way(body))}


def _with_stops(
    waypoints: list[SettingsDict], settings: Settings, body: PathBody, places: list[str]
) -> Iterator[SettingsDict]:
    """Yield the waypoints, with one at rest wherever the views double back. A curve does not stop there by itself."""
    views = body.views
    assert views is not None
    if not settings.profile.can_wait or not (views.has_stops or waypoints):
        yield from waypoints
        return

    def stop(distance: float) -> list[SettingsDict]:
        view = views.stop_at(distance)
        return [{"at": places[view], "speed": 0}] if view is not None and view in views.views.reversals else []

    reached = body.timing.distance(np.array([0.0, *body.arrivals, body.timing.duration])).tolist()
    slack = body.route.slack
    if abs(reached[1]) > slack:
        yield from stop(0.0)
    for (start, end), waypoint in zip(pairwise(reached), [*waypoints, None], strict=True):
        for distance, _ in views.stops_between(start, end):
            yield from stop(distance)
        if waypoint is not None:
            yield {"speed": 0} | waypoint if stop(end) and not waypoint.get("hold") else waypoint
        elif abs(end - start) > slack:
            yield from stop(end)
