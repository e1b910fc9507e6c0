"""Every setting, declared once. The panel, the command line and the manual's reference are made from this."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..bounds import MAX_FOCAL_LENGTH, MAX_LAPS, MIN_FOCAL_LENGTH
from . import kinds, options
from .aims import AIMS, ALONG_PATH, Aim
from .kinds import Choice, Flag, Number, Text, Time
from .places import CollectionReference, OrbitSource, PathSource, Place, Reference, Subject, WaypointLabel
from .profiles import CONSTANT, PROFILES, Profile, ShapeProfiles
from .records import Declared, Records, declarations, declare
from .scene_kinds import Frame, ObjectOrBone, ObjectOrCollection, PathKind, PlaceKind, PlaceOrWaypoint, SubjectKind
from .units import ACCELERATION, ANGLE, ANGULAR_SPEED, FOCAL_LENGTH, FREQUENCY, JERK, LENGTH, SPEED, TIME_SCALE

# As parsed, these two may hold the values of times.py. `resolving.resolved` leaves only numbers for the engine.
A_FRAME = Frame()
A_DURATION = Time(minimum=0, maximum=1e7)
A_LENGTH = Number(LENGTH, minimum=0)
A_SPEED = Number(SPEED, minimum=0)
AN_ANGLE = Number(ANGLE, -1e3, 1e3)
AN_AXIS = Choice(options.AXES)
A_LIMIT = Number(ACCELERATION, positive=True)
A_LENS = Number(FOCAL_LENGTH, MIN_FOCAL_LENGTH, MAX_FOCAL_LENGTH)
A_TARGET = SubjectKind("target")
A_SCREEN_POSITION = kinds.Numbers(Number(minimum=0, maximum=1), 2, "two numbers from 0 to 1: from the left, and up")

# fmt: off


@dataclass(frozen=True)
class Waypoint(Declared):
    at: Place | None = declare(PlaceKind(), None, "Place", "Where the waypoint lies on the path")
    frame: float | None = declare(A_FRAME, None, "Arrive", "The frame on which to arrive")
    time: float | None = declare(A_DURATION, None, "Time", "How long after the move's start to arrive")
    speed: float | None = declare(A_SPEED, None, "Speed", "The speed at which to pass")
    acceleration: float | None = declare(
        Number(ACCELERATION), None, "Acceleration", "The acceleration with which to pass. Below zero, it slows down")
    ease_in: float | None = declare(A_DURATION, None, "Ease In", "How long it takes to reach full speed on leaving")
    ease_out: float | None = declare(A_DURATION, None, "Ease Out", "How long it takes to come to rest on arriving")
    hold: float = declare(A_DURATION, 0.0, "Hold", "How long to wait after arriving")
    lap: int | None = declare(kinds.Integer(minimum=1, maximum=MAX_LAPS), None, "Lap", "On which lap, counted from 1")
    profile: Profile | None = declare(
        kinds.ProfileKind(ShapeProfiles()), None, "Leg Profile", "The profile of the leg that ends here")
    label: str | None = declare(Text(), None, "Label", "What the viewport and messages call this waypoint")
    look_at: Subject | None = declare(
        A_TARGET, None, "Look At", "What to turn to on arriving, and to stay on through the hold")
    turn_time: float | None = declare(
        Time(positive=True, maximum=3600), None, "Turn Time",
        "How long it takes to turn to what it looks at, and back. By default, 1.5 s")


@dataclass(frozen=True)
class Look(Declared):
    frame: float | None = declare(A_FRAME, None, "Frame", "The frame on which to look this way")
    time: float | None = declare(A_DURATION, None, "Time", "How long after the move's start to look this way")
    at: Place | WaypointLabel | None = declare(
        PlaceOrWaypoint(), None, "Place", "The place or the waypoint at which to look this way")
    after: float = declare(A_DURATION, 0.0, "After", "How long after arriving at the place")
    target: Subject | None = declare(A_TARGET, None, "Target", "What to look at")
    pan: float | None = declare(AN_ANGLE, None, "Pan", "The angle to the left of the direction of travel")
    pitch: float | None = declare(AN_ANGLE, None, "Pitch", "The angle above the direction of travel")
    view: Reference | None = declare(ObjectOrBone("target"), None, "View", "The object whose rotation to take")
    screen: tuple[float, float] | None = declare(
        A_SCREEN_POSITION, None, "Framing", "Where the target sits in the picture")
    focal_length: float | None = declare(A_LENS, None, "Focal Length", "The camera's focal length")
    focus_target: Subject | None = declare(A_TARGET, None, "Focus On", "What to focus on")

    @property
    def aim(self) -> "Look | None":
        """This look if it gives a direction. Any other leaves the aim alone."""
        return self if self.target or self.view or self.pan is not None or self.pitch is not None else None


@dataclass(frozen=True)
class View(Declared):
    at: Place | None = declare(PlaceKind(), None, "Place", "Where on the path this view is reached")
    view: Reference | None = declare(
        ObjectOrBone("view"), None, "View", "The camera or empty whose rotation and focal length to take")
    rotation: tuple[float, float, float] | None = declare(
        kinds.Numbers(AN_ANGLE, 3, "three angles: an XYZ Euler rotation"), None, "Rotation",
        "The rotation in the world of a camera that shows this view")
    faces_travel: bool = declare(
        Flag(), False, "Face the Travel", "Look along the way between this view and the next")
    focal_length: float | None = declare(A_LENS, None, "Focal Length", "The camera's focal length")


@dataclass(frozen=True)
class Wheel(Declared):
    object: Reference | None = declare(
        ObjectOrBone("wheel"), None, "Wheel", "The wheel, or the armature that holds its bone")
    bone: str | None = declare(Text(), None, "Bone", "The wheel's bone")
    radius: float | None = declare(
        Number(LENGTH, positive=True), None, "Radius", "The wheel's radius. By default it comes from its size")
    axis: str | None = declare(
        AN_AXIS, None, "Axle", "The wheel's own axis about which it rolls. By default, the one across the vehicle")
    steer: bool = declare(Flag(), False, "Steer", "Turn the wheel into the direction in which it travels")

    @property
    def reference(self) -> Reference:
        assert self.object is not None
        return Reference(self.object.object, self.bone or self.object.bone)

    def references(self) -> Iterator[tuple[str, Reference]]:
        if self.object is not None:
            yield "wheel", self.reference


@dataclass(frozen=True)
class Settings(Declared):
    path: PathSource | None = declare(
        PathKind(), None, "Path", "The curve to travel along, or the views to pass through")
    spline: int | str = declare(
        kinds.SplineNumber(), 0, "Spline", 'Which spline of the curve, from 0. "all" joins those that touch')
    start: Place | None = declare(PlaceKind(), None, "Start", "The place where the move starts. By default, the path's")
    end: Place | None = declare(PlaceKind(), None, "End", "The place where the move ends. By default, the path's")
    reverse: bool = declare(Flag(), False, "Reverse", "Travel from the end to the start")
    laps: float = declare(Number(positive=True, maximum=MAX_LAPS), 1.0, "Laps", "How often to go round a closed path")
    corner_radius: float = declare(A_LENGTH, 0.0, "Corner Radius", "Round every corner, never tighter than this")
    path_smoothing: float = declare(A_LENGTH, 0.0, "Smooth Path", "Smooth away wiggles that are shorter than this")
    ground: Reference | CollectionReference | None = declare(
        ObjectOrCollection("ground"), None, "Ground", "The mesh or collection to lay the path on")

    frame_start: float | None = declare(
        A_FRAME, None, "Start Frame", "When the move begins. By default, at the scene's start")
    frame_end: float | None = declare(
        A_FRAME, None, "End Frame",
        "When the move ends. By default, at the scene's end or before the next move, or as the speed decides")
    duration: float | None = declare(
        Time(positive=True, maximum=1e7), None, "Duration", "How long the move takes, in place of an end frame")
    camera_cut: bool = declare(
        Flag(), False, "Camera Cut", "Cut to this camera on the move's first frame, with a marker that follows it")
    default_duration: float | None = declare(
        Time(positive=True, maximum=1e7), None, "Default Duration",
        "How long after the start the scene is taken to end. The panel sets it, so that a move keeps its frames")
    speed: float | None = declare(
        Number(SPEED, positive=True), None, "Speed", "The peak speed, measured on the path")
    profile: Profile = declare(
        kinds.ProfileKind(PROFILES.values()), CONSTANT, "Profile", "The shape of speed over time")
    speed_start: float = declare(A_SPEED, 0.0, "Start Speed", "The speed at which the move begins")
    speed_end: float | None = declare(A_SPEED, None, "End Speed", "The speed at which the move ends")
    ease_in: float | None = declare(
        A_DURATION, None, "Ease In", "How long it takes to reach full speed. By default, a quarter of the move")
    ease_out: float | None = declare(
        A_DURATION, None, "Ease Out", "How long it takes to come to rest. By default, a quarter of the move")
    ease_at_stops: bool = declare(
        Flag(), False, "Ease at Stops", "With waypoints, use the ease times at the start, the end and every stop")
    speed_curve: tuple[tuple[float, float], ...] | None = declare(
        kinds.SpeedCurve(), None, "Speed Curve", "Pairs of a fraction of the time and a relative speed")
    friction: float = declare(
        Number(minimum=0, maximum=100), 0.0, "Friction", "Rolling friction: its force over the weight")
    progress: str | None = declare(
        Text(), None, "Progress", "The data path of an animated number on the object: 0 at the start, 1 at the end")
    leader: Reference | None = declare(ObjectOrBone("leader"), None, "Leader", "The animated object to keep level with")
    gap: float = declare(Number(LENGTH), 0.0, "Gap", "How far to stay behind the leader, along the path")
    delay: float = declare(
        Time(minimum=-1e5, maximum=1e5), 0.0, "Delay", "How long after the leader to pass each point")
    time_scale: float = declare(
        Number(TIME_SCALE, 1e-6, 1e6), 1.0, "Time Scale",
        "Pan on the spot, turn to look, bank and play a track as in a move slowed by this factor. Retiming sets it")
    tow: float = declare(
        A_LENGTH, 0.0, "Tow", "Be towed: the length from the origin to a hitch that lies the gap behind the leader")
    speed_smoothing: float = declare(
        Time(minimum=0, maximum=3600), 0.0, "Smooth Speed",
        "Smooth a followed, keyed or recorded pace over this long, without lag")

    waypoints: tuple[Waypoint, ...] = declare(
        Records(Waypoint, "waypoint"), (), "Waypoints", "Places to reach on a frame, pass at a speed or wait at")
    continuity: str = declare(
        Choice(options.CONTINUITIES), "speed", "Continuity", "What stays continuous at waypoints")
    max_speed: float | None = declare(Number(SPEED, positive=True), None, "Max Speed", "The speed limit")
    max_acceleration: float | None = declare(A_LIMIT, None, "Max Accel.", "The limit on speeding up")
    max_braking: float | None = declare(
        A_LIMIT, None, "Max Braking", "The limit on slowing down. By default, the same as on speeding up")
    max_cornering: float | None = declare(A_LIMIT, None, "Max Cornering", "The limit on acceleration into a turn")
    max_jerk: float | None = declare(
        Number(JERK, positive=True), None, "Max Jerk", "The limit on the change of acceleration along the path")
    max_pan: float | None = declare(
        Number(ANGULAR_SPEED, positive=True), None, "Max Pan", "The limit on how fast the line of sight turns")
    slow_for_limits: bool = declare(
        Flag(), False, "Slow for Limits", "Slow down where a limit would be broken, in place of a refusal")
    corner_angle: float = declare(
        Number(ANGLE, 0, math.pi), math.radians(5), "Corner Angle", "A kink in the path below this is not a corner")

    aim: Aim = declare(kinds.AimKind(AIMS.values()), ALONG_PATH, "Aim", "Which way to face")
    target: Subject | None = declare(A_TARGET, None, "Target", "What to look at")
    looks: tuple[Look, ...] = declare(
        Records(Look, "look"), (), "Looks", "Aims, framings, lenses and focus to ease between, by place or by time")
    views: tuple[View, ...] = declare(
        Records(View, "view"), (), "Views", "Rotations and focal lengths to pass through, by their places on a curve")
    horizon: str = declare(
        Choice(options.HORIZONS), "level", "Horizon", "Which way is up. The curve's tilt adds to it")
    center: Reference | None = declare(ObjectOrBone("center"), None, "Center", "The object that up points away from")
    bank: float = declare(Number(minimum=-10, maximum=10), 0.0, "Bank", "Lean into turns. 1 is the physical angle")
    look_ahead: float = declare(A_LENGTH, 0.0, "Look Ahead", "Aim at the point this far ahead on the path")
    smoothing: float = declare(
        Time(minimum=0, maximum=3600), 0.0, "Smoothing", "Smooth the aim over this long, without lag")
    offset: tuple[float, float] = declare(
        kinds.Numbers(Number(LENGTH), 2, "two lengths: to the right, and above"), (0.0, 0.0), "Offset",
        "Ride this far to the right of the path, and above it")
    forward_axis: str | None = declare(
        AN_AXIS, None, "Forward Axis", "The object's own axis that faces forward: -Z for cameras and lights, else Y")
    up_axis: str | None = declare(
        AN_AXIS, None, "Up Axis", "The object's own axis that points up: Y for cameras and lights, else Z")
    focus: bool = declare(Flag(), False, "Focus on Target", "Key the camera's focus distance on the target")
    focus_target: Subject | None = declare(
        A_TARGET, None, "Focus On", "What to focus on, apart from the aim. It turns focus on")
    screen: tuple[float, float] | None = declare(
        A_SCREEN_POSITION, None, "Framing", "Where the target sits in the picture. By default, on the optical axis")
    focal_length: float | None = declare(A_LENS, None, "Focal Length", "The focal length to key on the camera")
    dolly_zoom: bool = declare(Flag(), False, "Dolly Zoom", "Zoom so that the target keeps its size in the picture")
    subject_size: float | None = declare(
        Number(minimum=0.001, maximum=1), None, "Subject Size",
        "The fraction of the picture that the subject takes at its largest. It sets an orbit's distance, or the lens")
    keep_verticals: bool = declare(
        Flag(), False, "Keep Verticals", "Keep the camera level, and reach the pitch with lens shift")
    wheelbase: float = declare(A_LENGTH, 0.0, "Wheelbase", "Keep a point this far ahead of the origin on the path too")
    wheels: tuple[Wheel, ...] = declare(
        Records(Wheel, "wheel"), (), "Wheels", "Objects or bones that roll by the distance that each travels")
    suspension: float = declare(
        Number(LENGTH, 0, 10), 0.0, "Suspension", "How far the springs sag at rest. At 0 the body does not bounce")
    shake: float = declare(Number(ANGLE, 0, 1), 0.0, "Shake", "Hand-held shake: the RMS angle of pan and of pitch")
    shake_frequency: float = declare(
        Number(FREQUENCY, positive=True, maximum=100), 0.8, "Frequency",
        "The frequency below which 95% of the shake lies")
    seed: int = declare(kinds.Integer(minimum=0, maximum=2**31 - 1), 0, "Seed", "Which variation of the shake to use")
    footsteps: float = declare(
        Number(LENGTH, 0, 10), 0.0, "Footsteps", "How far the head rises and falls with each step, at 1.4 m/s")
    obstacles: Reference | CollectionReference | None = declare(
        ObjectOrCollection("obstacles"), None, "Obstacles",
        "The mesh or collection to measure the clearance from. With Keep Clear, by default all that renders")
    keep_clear: float = declare(
        Number(LENGTH, 0, 1000), 0.0, "Keep Clear", "Change the path so that it keeps this far from the obstacles")

    keys: str = declare(Choice(options.KEY_MODES), "every_frame", "Keys", "How many keys to write")
    tolerance: float = declare(
        Number(LENGTH, positive=True), 1e-3, "Tolerance", "How far the keys may stray from the true move")
    angle_tolerance: float = declare(
        Number(ANGLE, positive=True, maximum=1), math.radians(0.05), "Angle Tolerance",
        "How far the keys may turn away from the true move")
    carry_on: bool = declare(
        Flag(), False, "Carry On", "Keep moving for a frame beyond each end, so that motion blur there is whole")
    replace_keys: bool = declare(
        Flag(), False, "Replace Keys", "Hide your own keys on the move's channels on all frames, until Clear")

    given: frozenset[str] = field(default=frozenset())

    # fmt: on

    @cached_property
    def profiles(self) -> tuple[Profile, ...]:
        """The profile of the whole move, and those of its legs."""
        return tuple(dict.fromkeys([self.profile, *(each.profile for each in self.waypoints if each.profile)]))

    @property
    def ends_with_scene(self) -> bool:
        """Whether neither an end frame, a duration nor the pace decides when the move ends."""
        return (self.frame_end, self.duration, self.speed) == (None,) * 3 and not self.profile.sets_duration

    @property
    def source(self) -> PathSource:
        """The path, or a source with the default answers while none is given."""
        return self.path or PathSource()

    @property
    def path_is_views(self) -> bool:
        return self.source.is_views

    @property
    def fits_distance(self) -> bool:
        """Whether the subject's size decides the distance of an orbit."""
        return isinstance(self.path, OrbitSource) and self.path.distance is None

    @property
    def fits_lens(self) -> bool:
        """Whether the subject's size decides the focal length."""
        return self.subject_size is not None and not self.fits_distance

    @property
    def sized_subject(self) -> Subject | None:
        """The subject whose size in the picture is set, if any."""
        orbited = self.source.orbited
        return orbited if self.fits_distance else (self.target or orbited) if self.fits_lens else None

    @cached_property
    def aiming_looks(self) -> tuple[Look, ...]:
        return tuple(look for look in self.looks if look.aim)

    @property
    def aims_by_views(self) -> bool:
        return self.aim.uses_views and not self.aiming_looks

    @cached_property
    def stops_to_look(self) -> bool:
        return any(waypoint.look_at for waypoint in self.waypoints)

    @property
    def tows(self) -> bool:
        return self.profile.follows_leader and self.tow > 0

    @property
    def watches_a_target(self) -> bool:
        """Whether the rider aims at an object for some of the move."""
        looks = self.aiming_looks
        return self.stops_to_look or (any(look.target for look in looks) if looks else self.aim.watches_target)

    @property
    def lifts_wheels(self) -> bool:
        """Whether the wheels move up and down on the body."""
        return bool(self.wheels and (self.ground or self.suspension))

    def gives(self, name: str) -> bool:
        """Tell whether the move or one of its looks gives a value for this key of a look."""
        return getattr(self, name) is not None or any(getattr(look, name) is not None for look in self.looks)


SETTINGS: dict[str, Any] = declarations(Settings)
