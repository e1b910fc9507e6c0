"""Draws the cases of the sweep: a scene, and the settings of one bake in it.

To add a feature, list a function in `FEATURES` that adds settings and objects to the case. It may return a check like
those in sweep_checks.py. Each feature has its own random numbers, so a new one leaves the others' draws as they were.
"""

import math
from dataclasses import dataclass, field
from random import Random

import bpy
import numpy as np
import scenes
import sweep_checks as checks
import sweep_rigs as rigs


@dataclass
class Case:
    seed: int
    random: Random = None
    size: float = 1.0  # in Blender's units
    unit: float = 1.0  # metres in one of those
    first: int = 1
    last: int = 25
    fps: float = 24.0
    closed: bool = False
    path: object = None
    path_is_still: bool = True
    rider: object = None  # an object or a pose bone
    wheel_radius: float = 0.0  # in metres
    mounts: np.ndarray = None  # of the wheels, in metres to the right, forward and up
    settings: dict = field(default_factory=dict)
    checks: list = field(default_factory=lambda: list(checks.ALWAYS))
    built: list = field(default_factory=list)  # what was done to which object, for the failure message

    @classmethod
    def draw(cls, seed):
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        case = cls(seed)
        for feature in FEATURES:
            case.random = Random(f"{seed} {feature.__name__}")
            if check := feature(case):
                case.checks.append(check)
        scenes.go(case.random.randint(case.first - 3, case.last + 3))
        return case

    def __str__(self):
        return (
            f"Run it alone with PATHPACE_SWEEP={self.seed}:{self.seed + 1}\n"
            f"size {self.size:.3g} units of {self.unit:g} m, frames {self.first} to {self.last} at {self.fps:.4g} fps\n"
            f"{self.rider!r} with {', '.join(self.built)}\n{self.settings}"
        )

    @property
    def metres(self):
        return self.size * self.unit

    @property
    def seconds(self):
        return (self.last - self.first) / self.fps

    def speed(self, low, high):
        """A speed between these multiples of one that suits the path and the scene's frames."""
        return self.random.uniform(low, high) * 2 * self.metres / self.seconds

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, *options):
        return self.random.choice(options)

    def vector(self, reach):
        return np.array([self.random.uniform(-reach, reach) for _ in range(3)]) * self.size

    def angles(self):
        return [self.random.uniform(-1, 1) for _ in range(3)]

    def scales(self):
        return [self.random.uniform(0.6, 1.6) for _ in range(3)]

    def apply(self, builders, thing):
        builder = self.pick(*builders)
        self.built.append(f"{thing.name} {builder.__name__}")
        builder(self, thing)

    def maybe(self, probability, **settings):
        if self.chance(probability):
            self.settings.update(settings)

    def has(self, *names):
        return any(name in self.settings for name in names)


def scale_and_frames(case):
    scene = bpy.context.scene
    scene.unit_settings.scale_length = case.pick(1, 1, 1, 0.01, 0.3048, 100)
    case.unit = scene.unit_settings.scale_length
    case.size = 10 ** case.pick(case.random.uniform(-3, 6), case.random.uniform(0, 2)) / case.unit
    scene.render.fps, scene.render.fps_base = case.pick((24, 1), (24, 1), (30, 1.001), (60, 1))
    case.fps = scene.render.fps / scene.render.fps_base
    case.first = case.pick(1, 1, 0, 1001)
    case.last = case.first + case.random.randint(16, 40)
    scene.frame_end, scene.frame_start = case.last, case.first


def path(case):
    case.closed = case.chance(0.3)
    points = (rigs.loop_points if case.closed else rigs.open_points)(case, case.random.randint(4, 7))
    curve = case.pick(*rigs.CURVES)
    case.path = curve(case, points - points[-1] if not case.closed and case.chance(0.5) else points)
    case.path.data.resolution_u = 128  # so that the line which Blender draws can judge the bake
    case.built.append(f"{'closed' if case.closed else 'open'} {curve.__name__}")
    if case.chance(0.3):
        case.path.location, case.path.rotation_euler, case.path.scale = case.vector(1), case.angles(), case.scales()
    for builders in (rigs.MOTIONS, rigs.DEFORMERS):
        if case.chance(0.2):
            case.apply(builders, case.path)
            case.path_is_still = False


def rider(case):
    if case.chance(0.2):
        case.rider = rigs.armature(case).pose.bones[case.pick("Tip", "Tip", "Root")]
    else:
        case.rider = case.pick(scenes.camera, scenes.link)("Rider")
    case.rider.rotation_mode = case.pick(*scenes.ROTATION_MODES)
    if case.chance(0.4):
        case.apply(rigs.PARENTS, case.rider.id_data)
    if case.chance(0.3):
        case.apply(rigs.BONE_OBSTACLES if rigs.is_bone(case.rider) else rigs.RIDER_OBSTACLES, case.rider)
    case.rider.id_data.select_set(case.chance(0.5))


def route(case):
    case.maybe(0.2, reverse=True)
    case.maybe(0.2, start=f"{case.random.randint(1, 20)}%")
    case.maybe(0.2, **{"laps": case.pick(0.5, 2)} if case.closed else {"end": f"{case.random.randint(80, 99)}%"})


def target(case):
    if case.chance(0.45):
        thing = case.settings["target"] = scenes.link("Target", location=case.vector(1))
        if case.chance(0.3):  # a long approach, since half of the open paths end on the origin
            thing.location = case.vector(10 ** case.random.uniform(-6, -2))
        elif case.chance(0.7):
            case.apply(rigs.MOTIONS, thing)


def profile(case):
    shapes = ["constant", "accelerate", "sine", "ease", "curve"]
    name = case.pick(*shapes, "fastest", "fastest", "gravity", "keyed", "follow", *["lens"] * case.has("target"))
    case.settings["profile"] = name
    if name in shapes:
        case.maybe(0.5, **case.pick({"speed": case.speed(0.7, 2)}, {"frame_end": case.last - case.pick(0, 2.3)}))
    if name == "curve":
        case.settings["speed_curve"] = [(time, case.random.uniform(0.1, 1)) for time in (0, 0.3, 0.6, 1)]
    elif name == "gravity":
        bpy.context.scene.gravity = (0, 0, -case.speed(0.1, 0.5) / case.seconds / case.unit)
        case.settings.update(speed_start=case.speed(1, 2), friction=case.pick(0, 0.05))
    elif name == "keyed":
        middle = {(case.first + case.last) // 2: case.random.uniform(-0.1, 1.1)}
        scenes.key(case.rider, '["progress"]', {case.first: 0, **middle, case.last: 1}, case.pick("LINEAR", "BEZIER"))
        case.settings["progress"] = '["progress"]'
    elif name == "follow":
        leader = case.settings["leader"] = scenes.link("Leader")
        bpy.context.view_layer.update()
        line = checks.drawn_line(case.path)
        ends = {case.first: line[0] + case.vector(0.1), case.last: line[len(line) // 2] + case.vector(0.1)}
        scenes.key(leader, "location", ends, "BEZIER")
        case.maybe(0.5, **case.pick({"gap": case.metres / 10}, {"delay": case.seconds / 10}))


def waypoints(case):
    if case.settings["profile"] in ("gravity", "lens", "keyed", "follow") or case.has("laps") or case.chance(0.6):
        return None
    stops = []
    for share in (0.35, 0.65):
        timed = {"frame": round(case.first + share * (case.last - case.first))}
        demand = case.pick({}, timed, timed, {"hold": case.seconds / 10}, {"speed": case.speed(0.2, 0.6)})
        stops.append({"at": f"{100 * (1 - share if case.has('reverse') else share):g}%", **demand})
    case.settings.update(waypoints=stops, continuity=case.pick("position", "speed", "acceleration"))
    return checks.arrives_on_time


def limits(case):
    fastest = case.settings["profile"] == "fastest"
    if not fastest and case.chance(0.8):
        return None
    case.settings["max_speed"] = case.speed(1, 4)
    for name in ("max_acceleration", "max_braking", "max_cornering"):
        case.maybe(0.6 if fastest else 0.3, **{name: case.speed(5, 40) / case.seconds})
    return checks.keeps_limits


def aim(case):
    case.settings["aim"] = "target" if case.has("target") else case.pick("path", "path", "heading", "none")
    if case.settings["aim"] == "none":
        return None
    case.maybe(0.3, horizon=case.pick("transport", "target" if case.has("target") else "level"))
    case.maybe(0.2, **case.pick({"forward_axis": "X", "up_axis": "Z"}, {"forward_axis": "-Y", "up_axis": "-X"}))
    case.maybe(0.15, bank=case.pick(1, -0.5))
    case.maybe(0.15, smoothing=case.seconds / 5)
    case.maybe(0.1, offset=(case.metres / 50, case.metres / 30))
    if not case.has("target"):
        case.maybe(0.3, **{"look_ahead" if case.has("smoothing") or case.chance(0.6) else "wheelbase": case.metres / 9})
    return checks.turns_as_sampled


def looks(case):
    if case.settings["aim"] == "none" or case.has("wheelbase") or case.chance(0.85):
        return
    glance = {"frame": case.first + 2, "pan": case.random.uniform(-math.pi, math.pi), "pitch": case.pick(0, 0.5)}
    case.settings["looks"] = [glance, {"frame": case.first + 9, "target": rigs.moving(case, "Sight")}]


def stop_and_look(case):
    if case.has("waypoints") and case.settings["aim"] != "none" and not case.has("looks") and case.chance(0.3):
        case.settings["waypoints"][0].update(look_at=rigs.moving(case, "Exhibit"), turn_time=case.seconds / 5)


def lens(case):
    if getattr(case.rider, "type", "") != "CAMERA" or case.has("forward_axis"):
        return None
    if case.has("target"):
        case.maybe(0.4, screen=(case.random.uniform(0.2, 0.8), case.random.uniform(0.2, 0.8)))
        case.maybe(0.3, dolly_zoom=True)
    case.maybe(0.3, focal_length=case.random.uniform(20, 100))
    if case.chance(0.3):
        case.settings["focus_target"] = rigs.moving(case, "Focus")
    return checks.shows_its_picture


def views(case):
    """Put views in place of a curve that is left as it was drawn. No line is drawn through them to judge by."""
    if not case.path_is_still or case.closed or case.chance(0.8):
        return None
    case.path = [
        scenes.view(f"View {index}", point, case.random.uniform(-90, 90), case.random.uniform(-40, 40))
        for index, point in enumerate(rigs.open_points(case, case.random.randint(2, 5)))
    ]
    case.built.append("views")
    if case.settings["aim"] == "path" and not case.has("look_ahead", "wheelbase"):
        del case.settings["aim"]
    case.checks = [check for check in case.checks if check not in (checks.stays_on_path, checks.keeps_pace)]
    return checks.passes_its_views


def keys(case):
    case.maybe(0.3, keys="fit")
    case.maybe(0.5, tolerance=case.metres * 1e-4)
    case.maybe(0.15, carry_on=True)


def seconds_and_points(case):
    settings = case.settings
    if case.has("frame_end") and case.chance(0.5):
        settings["duration"] = (settings.pop("frame_end") - settings.get("frame_start", case.first)) / case.fps
    for look in settings.get("looks", [])[:-1]:  # the checks read the frame of the last
        if "frame" in look and look["frame"] >= case.first and not case.has("frame_start") and case.chance(0.5):
            look["time"] = f"{look.pop('frame') - case.first} frames"
    if not (case.closed or case.has("reverse", "waypoints", "views")) and case.chance(0.3):
        settings["end"] = f"point {case.random.uniform(2.3, 2.9):.2f}"


def hand_held(case):
    """It leaves the path and the target on purpose, so it is judged by `sample` alone."""
    if case.settings.get("aim") != "none" and case.chance(0.1):
        case.settings |= {"shake": case.random.uniform(0, 0.03), "footsteps": case.metres * 0.01}
        case.checks = [checks.moves_as_sampled, checks.turns_as_sampled]


def slowing(case):
    """Limits that change the pace. They are judged where `limits` has added its check."""
    if case.settings["profile"] in ("gravity", "keyed", "follow") or not case.has("max_speed"):
        return
    case.maybe(0.6, slow_for_limits=True)
    case.maybe(0.3, max_jerk=case.speed(50, 400) / case.seconds**2)
    if case.settings.get("aim") != "none" and case.path_is_still:
        case.maybe(0.3, max_pan=case.random.uniform(4, 20) / case.seconds)


def ride(case):
    """These change the way, so it is judged by `sample` alone."""
    if not case.path_is_still or case.chance(0.85):
        return
    size = case.size
    ground = scenes.terrain(lambda x, y: size * (np.sin(3 * x / size) / 9 - 3), 12 * size, 40)
    case.settings |= case.pick(
        {"ground": ground}, {"corner_radius": case.metres / 20}, {"path_smoothing": case.metres / 9}
    )
    case.checks = [each for each in case.checks if each in (checks.moves_as_sampled, checks.turns_as_sampled)]


def tow(case):
    """A trailer leaves the path, so it is judged by `sample` and by its hitch."""
    if not case.has("leader") or not case.path_is_still or case.chance(0.4):
        return None
    refused = (
        "start end laps delay offset look_ahead smoothing wheelbase shake footsteps looks target screen dolly_zoom"
    )
    case.settings = {name: value for name, value in case.settings.items() if name not in refused.split()}
    case.settings |= {"aim": "path", "horizon": "level", "tow": case.metres * case.random.uniform(0.05, 0.3)}
    headings = {frame: (0, 0, case.random.uniform(-2, 2)) for frame in (case.first, case.last)}
    scenes.key(case.settings["leader"], "rotation_euler", headings, "BEZIER")
    case.checks = [checks.moves_as_sampled, checks.turns_as_sampled]
    return checks.stays_hitched


def speed_smoothing(case):
    if case.settings["profile"] not in ("keyed", "follow") or case.has("tow") or case.chance(0.3):
        return None
    case.settings["speed_smoothing"] = case.random.uniform(6, 12) / case.fps
    return checks.smooths_its_pace


def center(case):
    if case.settings.get("aim") == "none" or case.has("horizon") or case.chance(0.75):
        return None
    # A ground lies between the path and its center.
    place = case.vector(1) + ((0, 0, -20 * case.size) if case.has("ground") else case.vector(3))
    thing = case.settings["center"] = scenes.link("Center", location=place)
    if not case.has("ground") and case.chance(0.4):
        case.apply(rigs.MOTIONS, thing)
    return checks.stands_on_center


def wheels(case):
    """The first two are the rear wheels. Those in front steer."""
    if case.settings.get("aim") not in ("path", "heading") or rigs.is_bone(case.rider) or case.chance(0.4):
        return None
    case.wheel_radius = case.metres * case.random.uniform(0.03, 0.06)
    case.mounts = np.array([(x, y, 1) for y in (0, 3) for x in (-1.2, 1.2)]) * case.wheel_radius
    axes = checks.body_axes(case, np.eye(3))
    case.settings["wheels"] = [
        {"object": rigs.wheel(case, axes, mount), "steer": bool(mount[1])} for mount in case.mounts
    ]
    return checks.rolls_without_slip


def suspension(case):
    """The body leaves the path, so it is judged by `sample` and against the same move without springs."""
    if case.settings.get("aim") == "none" or case.chance(0.6 if case.has("wheels") else 0.92):
        return None
    natural = math.tau * case.fps / case.random.uniform(6, 12)  # radians a second, for a bounce of that many frames
    case.settings["suspension"] = checks.GRAVITY / natural**2
    kept = checks.moves_as_sampled, checks.turns_as_sampled, checks.smooths_its_pace, checks.arrives_on_time
    case.checks = [each for each in case.checks if each in kept]
    return checks.bounces_on_its_wheels


def verticals(case):
    if getattr(case.rider, "type", "") != "CAMERA" or case.settings.get("aim") == "none":
        return None
    if case.has("forward_axis", "bank", "wheels", "center") or case.chance(0.6):
        return None
    case.settings["keep_verticals"] = True
    return checks.stays_level


def obstacles(case):
    if case.chance(0.75):
        return None
    bpy.context.view_layer.update()
    line = [view.location for view in case.path] if isinstance(case.path, list) else checks.drawn_line(case.path)
    middle = np.array(case.pick(*line)) + case.vector(0.3)
    half = np.abs(case.vector(0.15)) + case.size / 200
    case.settings["obstacles"] = scenes.box(middle - half, middle + half)
    if not case.has("ground") and case.chance(0.4):
        case.settings["keep_clear"] = min(case.metres / 50, 1000)
        points = np.linspace(np.array(line)[:-1], np.array(line)[1:], 50)
        gap = np.linalg.norm(np.maximum(np.abs(points - middle) - half, 0), axis=-1).min() * case.unit
        margins = checks.tolerance(case) + 0.001 + np.hypot(*case.settings.get("offset", (0, 0)))
        if gap < case.settings["keep_clear"] + margins:  # so the path is moved aside
            case.checks = [each for each in case.checks if each not in (checks.stays_on_path, checks.keeps_pace)]
    return checks.reports_its_clearance


def orbit(case):
    """Put an orbit in place of the path. It is judged by `sample`, and by where the rider looks."""
    at_point = "point" in case.settings.get("end", "")
    if case.path is None or case.has("ground", "leader") or at_point or case.chance(0.85):
        return
    subject, turns = scenes.link("Subject", location=case.vector(1)), case.pick(1, -2) if case.closed else 0.4
    if case.chance(0.6):
        case.apply(rigs.MOTIONS, subject)
    case.path = {"orbit": subject, "azimuth": (0, turns * math.tau), "turn": case.chance(0.5)}
    case.path |= {"distance": case.metres / 3 if case.closed else (case.metres, case.metres / 2)}
    case.path |= {"elevation": case.random.uniform(-1.5, 1.5)}
    case.settings.setdefault("aim", "path")
    kept = checks.moves_as_sampled, checks.turns_as_sampled, checks.faces_target
    case.checks = [each for each in case.checks if each in kept]


FEATURES = [scale_and_frames, path, rider, route, target, profile, waypoints, limits, aim, looks]
FEATURES += [stop_and_look, lens, views, keys, seconds_and_points, slowing, ride, hand_held, tow]
FEATURES += [speed_smoothing, center, wheels, suspension, verticals, obstacles, orbit]
