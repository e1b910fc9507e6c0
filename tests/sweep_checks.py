"""What Blender plays after a bake of the sweep, and the checks on it. Lengths are in metres."""

from dataclasses import dataclass
from itertools import compress, pairwise, takewhile

import bpy
import numpy as np
import scenes
from bpy_extras.object_utils import world_to_camera_view
from numpy.linalg import norm

import pathpace

ROUNDING = 8 * 2.0**-23  # of 32-bit numbers, through a few products of matrices
FLAT = 2 * 2.0**-23  # in Blender's units; it plays an F-curve as flat between keys that differ by less than half this
MAX_FRAMES = 40
GRAVITY = 9.80665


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


def was_built(case, *builders):
    return any(each.split()[-1] in builders for each in case.built)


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
            None if isinstance(case.path, list | dict) else drawn_line(case.path) * case.unit,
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


def body_axes(case, matrix):
    """The rider's right, forward and up as unit columns. Under shear, forward is exact."""
    defaults = ("-Z", "Y") if getattr(case.rider, "type", "") == "CAMERA" else ("Y", "Z")
    names = map(case.settings.get, ("forward_axis", "up_axis"), defaults)
    forward, up = (matrix[:3, "XYZ".index(name[-1])] * (-1 if "-" in name else 1) for name in names)
    right = np.cross(forward, up)
    axes = np.column_stack([right, forward, np.cross(right, forward)])
    return axes / norm(axes, axis=0)


def is_unscaled(matrices):
    return all(np.allclose(each.T @ each, np.eye(3), atol=1e-5) for each in matrices)


def tolerance(case):
    return case.settings.get("tolerance", 1e-3)


def line_error(case, line):
    """How far the line that Blender draws may lie from the true curve: its chords, and its rounding."""
    rounding = ROUNDING * max(np.abs(line).max(), case.metres)
    if case.path.data.splines[0].type == "POLY":
        return rounding
    bends = np.sort(norm(np.diff(line, 2, axis=0), axis=1))
    return 8 * rounding + bends[-10] / 4  # the largest few may be corners, which the line has exactly


def on_an_arc(case, moment):
    """How much farther from the line, and from its place on it, the arc of a corner nearby may take an offset rider."""
    offset, line = norm(case.settings.get("offset", 0)), moment.line
    if not offset:
        return 0, 0
    line = line[np.append(True, norm(np.diff(line, axis=0), axis=1) > 0)]
    line = np.vstack([line, line[1:2]]) if case.closed else line
    edges = scenes.unit(np.diff(line, axis=0))
    half = np.arccos(np.clip((edges[:-1] * edges[1:]).sum(1), -0.999, 1)) / 2
    setback = 2 * offset * np.tan(half)  # of a fillet of twice the offset's radius
    near = (half > np.radians(2.5)) & (norm(line[1:-1] - moment.position, axis=1) < 4 * setback + offset)
    return (2 * offset * (1 - np.cos(half[near]))).max(initial=0), setback[near].max(initial=0)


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
        miss = norm(to_rider - along[:, None] * edges, axis=1).min() - offset - on_an_arc(case, moment)[0]
        allowed = played.report.max_error + moment.rounding + line_error(case, moment.line)
        within(miss, allowed, "Off the path", moment.frame)


@excused_by("fcurve_modifier", "modifier_ignored")
def keeps_pace(case, played):
    """The rider is as far along Blender's line as its sample says."""
    reverse, settings = case.has("reverse"), case.settings
    origin = settings.get("end", "100%") if reverse and not case.closed else settings.get("start", "0%")
    shares = float(origin[:-1]) / 100 + (-1 if reverse else 1) * played.distances / played.report.path_length
    for moment, share in zip(played.on_frames, shares % 1 if case.closed else shares, strict=True):
        lengths = np.append([0], np.cumsum(norm(np.diff(moment.line, axis=0), axis=1)))
        place = [np.interp(share * lengths[-1], lengths, row) for row in moment.line.T]
        miss = norm(moment.position - place) - norm(settings.get("offset", 0)) - on_an_arc(case, moment)[1]
        allowed = played.report.max_error + moment.rounding + 10 * line_error(case, moment.line)
        within(miss, allowed, "Off its pace", moment.frame)


@excused_by("fcurve_modifier", "aim_overridden")
def faces_target(case, played):
    for moment in played.moments:
        if moment.target is None or case.has("keep_verticals"):
            continue
        sight, rounding = moment.target - moment.position, moment.rounding + moment.target_rounding
        if "through_target" in played.warnings and norm(sight) < tolerance(case) + 10 * rounding:
            continue  # the warning excuses only the moments at which it is true
        sine = (played.report.max_error + rounding) / norm(sight)  # of the most that a misplaced rider's sight turns
        allowed = played.report.max_angle_error + (np.arcsin(sine) if sine < 1 else np.pi) + 10 * ROUNDING
        within(angle(body_axes(case, moment.matrix)[:, 1], sight), allowed, "Off target", moment.frame)


@excused_by("fcurve_modifier", "aim_overridden", "through_target", "cannot_frame", "too_sudden", "precision")
def shows_its_picture(case, played):
    """The lens is as given, and the target is where `screen` puts it."""
    camera, settings = case.rider, case.settings
    place = settings.get("screen", (0.5, 0.5) if case.has("keep_verticals") and case.has("target") else None)
    framed = place and not (case.has("smoothing", "looks") or stops_to_look(case))
    for moment in played.on_frames[::4]:
        scenes.go(moment.frame)
        if case.has("focal_length") and not case.has("dolly_zoom") and not isinstance(case.path, list):
            within(abs(camera.data.lens - settings["focal_length"]), 1e-4, "Off its focal length", moment.frame)
        if framed and camera.parent is None:  # a parent's scale may shear the picture
            target = settings["target"]
            seen = world_to_camera_view(bpy.context.scene, camera, target.matrix_world.translation)
            rounding = (moment.rounding / case.unit + ROUNDING * reach(target)) / abs(seen.z) * camera.data.lens / 18
            miss = norm((np.array(seen.xy) - place) * (1920, 1080))
            within(miss, 0.5 + 1920 * rounding, "Off its place in the picture", moment.frame)


@excused_by("fcurve_modifier", "aim_overridden")
def stays_level(case, played):
    for moment in played.on_frames[::4] if case.rider.parent is None else ():
        scenes.go(moment.frame)
        within(case.rider.matrix_world.col[1].xyz.angle((0, 0, 1)), 1e-3, "Not level", moment.frame)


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


def pace_of_rider(case, played, step):
    """The least speeds and gains that the chords prove. Limits hold on a rider with an offset, and not on its path."""
    if not case.path_is_still:  # whose own motion is part of the chords
        return np.zeros(0), np.zeros(0)
    chords = np.diff(played.matrices[:, :3, 3], axis=0) * case.unit
    speeds = norm(chords, axis=1) / step
    turns = np.array([angle(*pair) for pair in pairwise(chords)])
    shortfall = np.maximum(speeds[1:], speeds[:-1]) * np.minimum(turns**2, 1)  # of a chord, from its arc
    return speeds, np.sign(np.diff(speeds)) * np.maximum(np.abs(np.diff(speeds)) - shortfall, 0) / step


@excused_by()
def keeps_limits(case, played):
    """A mean over a frame cannot be above the peak. `keeps_pace` ties the distances to what Blender plays."""
    report, settings = played.report, case.settings
    speeding = settings.get("max_acceleration", np.inf)
    braking, cornering = settings.get("max_braking", speeding), settings.get("max_cornering", np.inf)
    step = np.diff(played.frames[:2]).sum() / case.fps
    speeds = np.abs(np.diff(played.distances)) / step
    gains = np.diff(speeds) / step
    if case.has("offset"):
        speeds, gains = pace_of_rider(case, played, step)
    for name, values, limit in [
        ("speed", [*speeds, report.top_speed], settings["max_speed"]),
        ("acceleration", gains, speeding),
        ("braking", -gains, braking),
        ("peak acceleration", [report.peak_acceleration], max(speeding, braking)),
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


@excused_by()
def smooths_its_pace(case, played):
    """The distance is the plain move's, averaged under a raised cosine. Other checks tie it to what Blender plays."""
    if case.has("leader") and was_built(case, "driven_by_scene"):
        return  # a path that jumps on each frame gives a sawtooth pace, which samples on whole frames do not show
    limits = ("max_speed", "max_acceleration", "max_braking", "max_cornering")  # which the plain move may break
    settings = {name: value for name, value in case.settings.items() if name not in (*limits, "speed_smoothing")}
    plain = pathpace.sample(case.rider, case.path, **settings)
    offsets = np.linspace(-0.5, 0.5, 201)
    weights = np.cos(np.pi * offsets) ** 2
    bends = np.abs(np.diff(plain.distances, 2)) / 2  # bounds the error of a line between two frames, at a kink too
    misses = []
    for frame, distance in zip(played.frames, played.distances, strict=True):
        window = frame + offsets * case.settings["speed_smoothing"] * case.fps
        if plain.frames[0] <= window[0] and window[-1] <= plain.frames[-1]:
            mean = np.average(np.interp(window, plain.frames, plain.distances), weights=weights)
            slack = np.average(np.interp(window, plain.frames[1:-1], bends), weights=weights)
            misses.append((distance - mean, slack + 1e-4 * case.metres, frame))
    shift = leeway = 0
    laps = (plain.distances[-1] - plain.distances[0]) / played.report.path_length
    if case.closed and abs(laps) > 0.5 and abs(laps - round(laps)) < 1e-5:
        # On whole laps the average wraps round, and all of it is shifted so that the ends stay in place.
        window = offsets * min(case.settings["speed_smoothing"] * case.fps, np.ptp(plain.frames))
        lap, frames = np.divmod(window, np.ptp(plain.frames))
        wrapped = (
            np.interp(plain.frames[0] + frames, plain.frames, plain.distances) + lap * laps * played.report.path_length
        )
        at_rest = min(abs(plain.speeds[[0, -1]])) < 0.1 * abs(plain.speeds).max()  # then it may not wrap
        if not at_rest or (misses and abs(misses[0][0]) > misses[0][1]):
            shift = plain.distances[0] - np.average(wrapped, weights=weights)
            leeway = np.average(np.interp(plain.frames[0] + frames, plain.frames[1:-1], bends), weights=weights)
    for miss, allowed, frame in misses:
        within(abs(miss - shift), allowed + leeway, "Off its smoothed pace", frame)


@excused_by("fcurve_modifier", "aim_overridden", "sudden_turn", "through_target")
def stands_on_center(case, played):
    """Up leans neither left nor right of the line from the center, unless something else rolls or shifts the rider."""
    if case.has("bank", "shake", "offset", "tow") or (case.has("ground") and case.has("wheels")):
        return
    center, radials = case.settings["center"], []
    for moment in played.on_frames:
        scenes.go(moment.frame)
        radials.append((moment.position - world_matrix(center)[:3, 3] * case.unit) @ body_axes(case, moment.matrix))
    steepness = np.abs(scenes.unit(np.array(radials))[:, 1])
    for index, (moment, radial) in enumerate(zip(played.on_frames, radials, strict=True)):
        # A pass near the vertical rolls smoothly from 45 degrees before it, and may be upside down from there.
        if max(takewhile(lambda each: each > np.cos(np.pi / 4), steepness[index:]), default=0) > 0.9:
            return
        scenes.go(moment.frame)
        right, _, up = radial
        shift = played.report.max_error + moment.rounding + ROUNDING * reach(center) * case.unit
        allowed = 3 * (played.report.max_angle_error + shift / norm(radial) + 10 * ROUNDING)
        within(abs(np.arctan2(right, up)), allowed, "Rolled from its center", moment.frame)


@excused_by("fcurve_modifier", "aim_overridden", "too_sudden", "precision")
def rolls_without_slip(case, played):
    """On frames without a corner, each wheel turns by what its contact travels. A steered one runs along its rim."""
    if case.has("shake") or not is_unscaled(moment.matrix for moment in played.moments):
        return  # wheels do not see a shake, and a scaled wheel has no one radius
    wheels, radius = case.settings["wheels"], case.wheel_radius
    # On a path that changes its shape or size, or jumps, the path's own motion cannot be told from travel.
    is_unsteady = was_built(case, "shape_key", "hook", "stretched", "driven_by_scene")

    def one_frame(start, steps):
        bodies, matrices, rails = [], [], []
        for frame in start + np.arange(steps + 1) / steps:
            scenes.go(frame)
            bodies.append(body_axes(case, world_matrix(case.rider)))
            matrices.append([world_matrix(each["object"]) for each in wheels])
            rails.append(np.eye(4) if isinstance(case.path, list | dict) else world_matrix(case.path))
        return np.array(bodies), np.array(matrices), np.array(rails)

    for moment in played.on_frames[1:-1:4]:
        (bodies, matrices, rails), error = one_frame(moment.frame, 8), played.report.max_error + moment.rounding
        if norm(np.diff(bodies, axis=0), axis=1).max() > 0.05:
            continue
        chords = np.diff(matrices[..., :3, 3], axis=0) * case.unit
        is_slow = norm(chords, axis=-1).max(axis=0) <= 2 * radius
        if (norm(np.diff(chords, axis=0), axis=-1) > norm(chords[1:], axis=-1) / 4 + error).any():
            bodies, matrices, rails = one_frame(moment.frame, 128)  # a chord cuts across a bend in a hub's way
        for wheel, own in compress(zip(wheels, np.swapaxes(matrices, 0, 1), strict=True), is_slow):
            contacts = own[:, :, 3].copy()
            contacts[:, :3] -= bodies[:, :, 2] * radius / case.unit
            drifts = ((rails[1:] @ np.linalg.inv(rails[:-1]) - np.eye(4)) @ contacts[:-1, :, None])[:, :3, 0]
            drifts *= case.unit
            chords = np.diff(contacts[:, :3], axis=0) * case.unit - drifts  # what carries the path rolls nothing
            if ground := case.settings.get("ground"):  # nor does a rise across the road
                found = map(ground.closest_point_on_mesh, contacts[1:, :3])
                _, nearest, normals, _ = map(np.array, zip(*found, strict=True))
                gap = norm(nearest - contacts[1:, :3], axis=1).max() * case.unit
                if gap > radius and "off_ground" in played.warnings:
                    continue  # a wheel in the air has nothing to slip on
                chords -= normals * (chords * normals).sum(1, keepdims=True)
            carried = 2 * norm(drifts, axis=1).sum()
            lengths = norm(chords, axis=1)
            headings = np.cross(bodies[:, :, 2], own[:, :3, 0] / norm(own[0, :3, 0]))
            along = (chords * (headings[:-1] + headings[1:])).sum(1) / 2
            travelled = np.clip(2 * along, -lengths, lengths).sum()  # it rolls less beyond 60 degrees from its heading
            _, ahead, above = np.einsum("ni,nij->jn", bodies[:, :, 2], own[:, :3, :3])
            first, *_, last = np.unwrap(np.arctan2(-ahead, above))
            allowed = 0.01 * lengths.sum() + 4 * error + radius * np.radians(0.1) + carried * is_unsteady
            within(abs((last - first) * radius - travelled), allowed, "A wheel slips", moment.frame)
            if wheel["steer"]:
                skid = (chords * (own[:-1, :3, 0] + own[1:, :3, 0])).sum() / 2 / norm(own[0, :3, 0])
                within(abs(skid), allowed, "A steered wheel skids", moment.frame)


@excused_by("fcurve_modifier", "aim_overridden", "too_sudden", "precision")
def bounces_on_its_wheels(case, played):
    """The rims stay as low as without springs, and the body heaves if it is jolted, but only within its stops."""
    if case.has("shake", "tow") or not is_unscaled(moment.matrix for moment in played.moments):
        return  # these move the body again, after the springs
    sag, wheels = case.settings["suspension"], case.settings.get("wheels", [])
    rigid = pathpace.sample(case.rider, case.path, **case.settings | {"suspension": 0})
    matrices = rigid.matrices[np.isin(rigid.frames, played.frames)]
    middle = case.mounts.mean(axis=0) if wheels else np.zeros(3)
    ups, middles, heaves, errors = [], [], [], []
    for moment, matrix in zip(played.on_frames, matrices, strict=True):
        axes, origin = body_axes(case, matrix), matrix[:3, 3] * case.unit
        turn = played.report.max_angle_error + 10 * ROUNDING
        errors.append(max(played.report.max_error, tolerance(case)) + moment.rounding + 4 * case.wheel_radius * turn)
        ups.append(axes[:, 2]), middles.append(origin + axes @ middle)
        heaves.append(norm(moment.position + body_axes(case, moment.matrix) @ middle - middles[-1]))
        stop = max(2 * sag, case.wheel_radius / 2 if wheels else 1 / 6)
        within(heaves[-1], stop + errors[-1], "Off its rigid place", moment.frame)
        scenes.go(moment.frame)
        for wheel, mount in zip(wheels, case.mounts, strict=True) if wheels and not case.has("ground") else ():
            own = world_matrix(wheel["object"])
            sine_of_lean = own[:3, 0] @ axes[:, 2] / norm(own[:3, 0])
            rim = (own[:3, 3] * case.unit - origin) @ axes[:, 2] - case.wheel_radius * np.sqrt(1 - sine_of_lean**2)
            within(abs(rim - mount[2] + case.wheel_radius), 2 * errors[-1], "A wheel leaves the road", moment.frame)
    if len(played.frames) > 8 and played.frames[1] - played.frames[0] == 1:
        jolt = np.abs((np.diff(middles, 2, axis=0) * ups[1:-1]).sum(1))[:-3].max() * case.fps**2
        assert max(heaves) >= sag * min(jolt / GRAVITY, 1) / 10 - max(errors), "The springs do not give"


@excused_by("fcurve_modifier", "too_sudden")
def reports_its_clearance(case, played):
    """The rider is never nearer to the box than reported, and is that near on the reported frame."""
    report, box = played.report, case.settings["obstacles"]
    middle, half = np.array(box.location) * case.unit, np.array(box.scale) * case.unit / 2

    def distance(moment):
        """Negative inside the box."""
        beyond = np.abs(moment.position - middle) - half
        return norm(np.maximum(beyond, 0)) + min(beyond.max(), 0)

    error = report.max_error + ROUNDING * (norm(middle) + case.metres)
    if asked := case.settings.get("keep_clear"):
        assert report.clearance >= asked
        for moment in played.moments:
            within(asked - abs(distance(moment)), error - report.max_error + moment.rounding, "Not clear", moment.frame)
        if distance(played.moments[0]) < 0:  # A box that holds the whole move is a room.
            return
    chord_error = max(0.002, case.metres / 1000)  # collisions are looked for along chords
    for moment in played.moments:
        within(report.clearance - max(distance(moment), 0), error + moment.rounding, "Too near", moment.frame)
        if distance(moment) < -(error + moment.rounding + chord_error):
            assert "collision" in played.warnings, f"No warning of the collision on frame {moment.frame:g}"
    if report.clearance_frame % 1 > 15 / 16 and was_built(case, "driven_by_scene"):
        return  # keys cross a parent's jump on a ramp
    nearest = Moment.play(case, report.clearance_frame)
    allowed = error + max(moment.rounding for moment in played.moments) + chord_error * ("collision" in played.warnings)
    within(abs(max(distance(nearest), 0) - report.clearance), allowed, "Off its clearance", nearest.frame)


ALWAYS = [moves_as_sampled, stays_on_path, keeps_pace, faces_target, keeps_tolerance, keeps_angle_tolerance]
