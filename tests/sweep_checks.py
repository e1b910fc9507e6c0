"""What Blender plays after a bake of the sweep, and the checks on it. Lengths are in metres."""

from dataclasses import dataclass

import bpy
import numpy as np
import scenes
from bpy_extras.object_utils import world_to_camera_view
from numpy.linalg import norm

import pathpace

ROUNDING = 8 * 2.0**-23  # of 32-bit numbers, through a few products of matrices
FLAT = 2 * 2.0**-23  # in Blender's units; it plays an F-curve as flat between keys that differ by less than half this
MAX_FRAMES = 40


def drawn_line(path):
    """The vertices of the line that Blender draws for a curve, in the world and in Blender's units."""
    evaluated = path.evaluated_get(bpy.context.evaluated_depsgraph_get())
    vertices, matrix = evaluated.to_mesh().vertices, np.array(evaluated.matrix_world)
    points = np.empty((len(vertices), 3), np.float32)
    vertices.foreach_get("co", points.ravel())
    evaluated.to_mesh_clear()
    return (np.vstack([points, points[:1]]) if path.data.splines[0].use_cyclic_u else points) @ matrix[
        :3, :3
    ].T + matrix[:3, 3]


def world_matrix(thing):
    bone = isinstance(thing, bpy.types.PoseBone)
    return np.array(thing.id_data.matrix_world) @ np.array(thing.matrix) if bone else np.array(thing.matrix_world)


def reach(thing):
    """The largest coordinate that Blender computes with to place this, which decides its rounding."""
    if thing is None:
        return 0.0
    parents = [thing.parent, *[thing.id_data] * (thing != thing.id_data)]
    own = max(norm(world_matrix(thing)[:3, 3]), norm(thing.location))
    return max(own, *map(reach, parents))


def stops_to_look(case):
    return any("look_at" in waypoint for waypoint in case.settings.get("waypoints", ()))


def aimed_at(case, frame):
    """The object that must be in the middle of the picture on this frame, if any."""
    if case.has("smoothing", "screen") or stops_to_look(case):
        return None
    if looks := case.settings.get("looks"):
        return looks[-1].get("target") if frame >= looks[-1]["frame"] else None
    return case.settings.get("target")


@dataclass
class Moment:
    frame: float
    matrix: np.ndarray
    position: np.ndarray
    rounding: float  # of the position
    line: np.ndarray | None
    target: np.ndarray | None
    target_rounding: float

    @classmethod
    def play(cls, case, frame):
        scenes.go(frame)
        matrix, target = world_matrix(case.rider), aimed_at(case, frame)
        return cls(
            frame,
            matrix[:3, :3],
            matrix[:3, 3] * case.unit,
            (ROUNDING * reach(case.rider) + FLAT) * case.unit,
            None if isinstance(case.path, list) else drawn_line(case.path) * case.unit,
            target and world_matrix(target)[:3, 3] * case.unit,
            ROUNDING * reach(target) * case.unit,
        )


class Playback:
    """The scene on evenly spaced whole frames of a move, and on a subframe after each."""

    def __init__(self, case, report):
        self.report, self.warnings = report, {warning.code for warning in report.warnings}
        samples = pathpace.sample(case.rider, case.path, **case.settings)
        whole = np.flatnonzero(samples.frames % 1 == 0)
        whole = whole[:: 1 + len(whole) // MAX_FRAMES]
        self.frames, self.matrices, self.distances = (
            each[whole] for each in (samples.frames, samples.matrices, samples.distances)
        )
        between = [frame + case.random.randint(1, 7) / 8 for frame in self.frames[:-1]]
        self.moments = [Moment.play(case, frame) for frame in sorted([*self.frames, *between])]
        self.on_frames = self.moments[::2]
        # Blender's time is a 32-bit number too, and keys lend their rounding to the frames beside them.
        for before, moment, after in zip(self.moments, self.moments[1:], self.moments[2:], strict=False):
            if moment.frame % 1:
                moment.rounding += ROUNDING * norm(after.position - before.position) * (1 + abs(moment.frame) / 8)


def excused_by(*codes):
    """Name the warnings that say why a check does not hold."""

    def mark(check):
        check.excuses = set(codes)
        return check

    return mark


def within(miss, allowed, what, frame):
    assert miss <= allowed, f"{what} by {miss:.3g} on frame {frame:g}, where {allowed:.3g} is allowed"


def angle(a, b):
    return np.arctan2(norm(np.cross(a, b)), a @ b)


def forward(case, matrix):
    axis = case.settings.get("forward_axis", "-Z" if getattr(case.rider, "type", "") == "CAMERA" else "Y")
    return matrix[:, "XYZ".index(axis[-1])] * (-1 if "-" in axis else 1)


def tolerance(case):
    return case.settings.get("tolerance", 1e-3)


def line_error(case, line):
    """How far the line that Blender draws may lie from the true curve: its chords, and its rounding."""
    rounding = ROUNDING * max(np.abs(line).max(), case.metres)
    if case.path.data.splines[0].type == "POLY":
        return rounding
    bends = np.sort(norm(np.diff(line, 2, axis=0), axis=1))
    return 8 * rounding + bends[-10] / 4  # the largest few may be corners, which the line has exactly


@excused_by("fcurve_modifier")
def moves_as_sampled(case, played):
    for moment, matrix in zip(played.on_frames, played.matrices, strict=True):
        miss = norm(moment.position - matrix[:3, 3] * case.unit)
        within(miss, played.report.max_error + moment.rounding, "Off its sample", moment.frame)


@excused_by("fcurve_modifier", "aim_overridden")
def turns_as_sampled(case, played):
    for moment, matrix in zip(played.on_frames, played.matrices, strict=True):
        miss = max(map(angle, moment.matrix.T, matrix[:3, :3].T))
        within(miss, played.report.max_angle_error + 10 * ROUNDING, "Turned from its sample", moment.frame)


@excused_by("fcurve_modifier", "modifier_ignored")
def stays_on_path(case, played):
    offset = norm(case.settings.get("offset", 0))
    for moment in played.moments:
        edges, to_rider = np.diff(moment.line, axis=0), moment.position - moment.line[:-1]
        along = np.clip((to_rider * edges).sum(1) / np.maximum((edges**2).sum(1), 1e-300), 0, 1)
        miss = norm(to_rider - along[:, None] * edges, axis=1).min() - offset
        allowed = played.report.max_error + moment.rounding + line_error(case, moment.line)
        within(miss, allowed, "Off the path", moment.frame)


@excused_by("fcurve_modifier", "modifier_ignored")
def keeps_pace(case, played):
    """The rider is as far along Blender's line as its sample says."""
    reverse, settings = case.has("reverse"), case.settings
    origin = settings.get("end", "100%") if reverse and not case.closed else settings.get("start", "0%")
    shares = float(origin[:-1]) / 100 + (-1 if reverse else 1) * played.distances / played.report.path_length
    for moment, share in zip(played.on_frames, shares % 1 if case.closed else shares, strict=True):
        lengths = np.append(0, np.cumsum(norm(np.diff(moment.line, axis=0), axis=1)))
        place = [np.interp(share * lengths[-1], lengths, row) for row in moment.line.T]
        miss = norm(moment.position - place) - norm(settings.get("offset", 0))
        allowed = played.report.max_error + moment.rounding + 10 * line_error(case, moment.line)
        within(miss, allowed, "Off its pace", moment.frame)


@excused_by("fcurve_modifier", "aim_overridden")
def faces_target(case, played):
    for moment in played.moments:
        if moment.target is None:
            continue
        sight, rounding = moment.target - moment.position, moment.rounding + moment.target_rounding
        if "through_target" in played.warnings and norm(sight) < tolerance(case) + 10 * rounding:
            continue  # the warning excuses only the moments at which it is true
        sine = (played.report.max_error + rounding) / norm(sight)  # of the most that a misplaced rider's sight turns
        allowed = played.report.max_angle_error + (np.arcsin(sine) if sine < 1 else np.pi) + 10 * ROUNDING
        within(angle(forward(case, moment.matrix), sight), allowed, "Off target", moment.frame)


@excused_by("fcurve_modifier", "aim_overridden", "through_target", "cannot_frame", "too_sudden", "precision")
def shows_its_picture(case, played):
    """The lens is as given, and the target is where `screen` puts it."""
    camera, settings = case.rider, case.settings
    framed = case.has("screen") and not (case.has("smoothing", "looks") or stops_to_look(case))
    for moment in played.on_frames[::4]:
        scenes.go(moment.frame)
        if case.has("focal_length") and not case.has("dolly_zoom") and not isinstance(case.path, list):
            within(abs(camera.data.lens - settings["focal_length"]), 1e-4, "Off its focal length", moment.frame)
        if framed and camera.parent is None:  # a parent's scale may shear the picture
            target = settings["target"]
            seen = world_to_camera_view(bpy.context.scene, camera, target.matrix_world.translation)
            rounding = (moment.rounding / case.unit + ROUNDING * reach(target)) / abs(seen.z) * camera.data.lens / 18
            miss = norm((np.array(seen.xy) - settings["screen"]) * (1920, 1080))
            within(miss, 0.5 + 1920 * rounding, "Off its place in the picture", moment.frame)


@excused_by("fcurve_modifier")
def passes_its_views(case, played):
    for arrival in played.report.views:
        moment = Moment.play(case, arrival.frame)
        place = world_matrix(bpy.data.objects[arrival.name])[:3, 3] * case.unit
        miss = norm(moment.position - place) - norm(case.settings.get("offset", 0))
        instant = max(2e-4, ROUNDING * arrival.frame) * played.report.top_speed / case.fps
        if arrival.frame % 1 < 15 / 16:  # later, a parent that steps on whole frames is on its ramp
            within(miss, played.report.max_error + moment.rounding + instant, "Off its view", arrival.frame)


@excused_by("fcurve_modifier", "too_sudden")
def stays_hitched(case, played):
    leader = case.settings["leader"]
    for moment in played.moments:
        scenes.go(moment.frame)
        matrix = world_matrix(leader)
        hitch = matrix[:3, 3] * case.unit - matrix[:3, 1] * case.settings.get("gap", 0)
        miss = abs(norm(hitch - moment.position) - case.settings["tow"])
        rounding = moment.rounding + ROUNDING * reach(leader) * case.unit
        within(miss, max(played.report.max_error, tolerance(case)) + rounding, "Off its hitch", moment.frame)


@excused_by("precision", "too_sudden")
def keeps_tolerance(case, played):
    assert played.report.max_error <= tolerance(case)


@excused_by("too_sudden")
def keeps_angle_tolerance(case, played):
    assert played.report.max_angle_error <= case.settings.get("angle_tolerance", np.radians(0.05))


@excused_by("stops_short")
def arrives_on_time(case, played):
    for waypoint, arrival in zip(case.settings["waypoints"], played.report.waypoints, strict=True):
        within(abs(arrival.frame - waypoint.get("frame", arrival.frame)), 1e-3, "Late or early", arrival.frame)


@excused_by()
def keeps_limits(case, played):
    """A mean over a frame cannot be above the peak. `keeps_pace` ties the distances to what Blender plays."""
    report, settings = played.report, case.settings
    speeding = settings.get("max_acceleration", np.inf)
    braking, cornering = settings.get("max_braking", speeding), settings.get("max_cornering", np.inf)
    step = np.diff(played.frames[:2]).sum() / case.fps
    speeds = np.abs(np.diff(played.distances)) / step
    gains = np.diff(speeds) / step
    for name, values, limit in [
        ("speed", [*speeds, report.top_speed], settings["max_speed"]),
        ("acceleration", gains, speeding),
        ("braking", -gains, braking),
        ("cornering", [report.peak_cornering], cornering),
    ]:
        assert max(values, default=0) <= limit * 1.001, f"The {name} is {max(values):.6g}, over {limit:.6g}"
    plain = case.path_is_still and not case.has("offset") and "fcurve_modifier" not in played.warnings
    if plain and (
        isinstance(case.path, list) or case.path.data.splines[0].type != "POLY"
    ):  # whose small kinks stand for bends
        positions = np.array([moment.position for moment in played.on_frames])
        limit = np.hypot(max(speeding, braking), cornering) * 1.001
        for moment, change in zip(played.on_frames[1:], np.diff(positions, 2, axis=0), strict=False):
            slack = 4 * (report.max_error + moment.rounding)
            within(norm(change) / step**2 - limit, slack / step**2, "Over its limits", moment.frame)


ALWAYS = [moves_as_sampled, stays_on_path, keeps_pace, faces_target, keeps_tolerance, keeps_angle_tolerance]
