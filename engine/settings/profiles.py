"""The profiles. Each is one object, with its solver, the settings that it takes, and what other stages ask of it."""

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ..wording import setting
from .options import Deferred, Option

SCALED_PACE = Deferred("timing.profiles.single_leg", "scaled_pace")


@dataclass(frozen=True)
class Profile(Option):
    """A rule for the rider's speed. Give it a `shape`, or a `solve` that looks at the path or the scene."""

    _: KW_ONLY
    # Settings -> Shape. A shape scales to any move, and to any leg between waypoints.
    shape: Callable[..., Any] | None = None
    # TimingProblem -> TimingSolution. A shape's moves with stops go to the arrival solver instead.
    solve: Callable[..., Any] = SCALED_PACE

    takes: tuple[str, ...] = ()  # its own settings, which a profile that does not list them ignores
    needs: tuple[str, ...] = ()  # the settings that must be given
    decides: tuple[str, ...] = ()  # the general settings that it ignores, since it sets its own pace
    reads: str | None = None  # the role of the input whose animation its solver gets, as `pace_track`

    is_uniform: bool = False  # the speed never changes
    accelerates: bool = False  # the speed changes evenly, between the speeds at the ends of the move or the leg
    rides_limits: bool = False  # it shapes every leg itself, as quickly as the limits allow
    sets_duration: bool = False  # with no end given, the move lasts as long as it needs, not as long as the scene
    uses_gravity: bool = False
    is_recorded: bool = False  # the times are those of a track
    copies_animation: bool = False  # the distance is what it `reads`, with the rounding of Blender's 32-bit values
    depends_on_position: bool = False  # the speed follows from where the rider is, so a lurch was not asked for
    lurch_advice: str = ""  # how to avoid such a lurch

    @property
    def eases(self) -> bool:
        """Whether the speed ramps from and to rest over the ease times."""
        return "ease_in" in self.takes

    @property
    def is_drawn(self) -> bool:
        """Whether the user gives the shape, as a curve or a callable."""
        return "speed_curve" in self.takes or isinstance(self, Sampled)

    @property
    def follows_leader(self) -> bool:
        return self.reads == "leader"

    @property
    def follows_progress(self) -> bool:
        return self.reads == "progress"

    @property
    def is_sampled(self) -> bool:
        """Whether the timing is fitted to samples, so that its third derivative is mostly the error of the fit."""
        return self.copies_animation or self.depends_on_position or self.is_recorded

    @property
    def can_wait(self) -> bool:
        """Whether the rider can stop on its way, at a waypoint or for a pan."""
        return "waypoints" not in self.decides

    @property
    def can_stretch(self) -> bool:
        """Whether the move can be made to last longer or shorter."""
        return "duration" not in self.decides

    @property
    def slows_with_more_time(self) -> bool:
        """Whether a later end makes the same move slower."""
        return self.can_stretch and not self.copies_animation


def _shape(function: str, *first_arguments: Any) -> Deferred:
    return Deferred("timing.profiles.shapes", function, first_arguments)


# fmt: off
CONSTANT = Profile(
    0, "constant", "Constant", "The same speed all the way", ("linear", "uniform", "even", "steady", "none"),
    shape=_shape("constant_shape"), is_uniform=True)
ACCELERATE = Profile(
    1, "accelerate", "Accelerate", "Speed changes evenly from a start speed to an end speed",
    ("ramp", "decelerate", "quadratic"),
    shape=_shape("ramp_shape"), solve=Deferred("timing.profiles.single_leg", "accelerating_pace"),
    takes=("speed_start", "speed_end"), accelerates=True)
SINE = Profile(
    2, "sine", "Sine", "Half a sine wave of speed, from rest to rest", ("sinusoidal", "cosine"),
    shape=_shape("sine_shape"))
EASE = Profile(
    3, "ease", "Ease", "Smooth ramps from and to rest, with constant speed between them",
    ("smooth", "bezier", "ease in", "ease out", "ease in out", "s-curve"),
    shape=_shape("ease_shape"), takes=("ease_in", "ease_out", "ease_at_stops"))
CURVE = Profile(
    4, "curve", "Drawn Curve", "Speed follows a curve that you draw", ("custom",),
    shape=_shape("drawn_shape"), takes=("speed_curve",), needs=("speed_curve",))
FASTEST = Profile(
    5, "fastest", "Fastest", "The quickest move within the limits",
    solve=Deferred("timing.profiles.fastest", "fastest_pace"),
    takes=("speed_start", "speed_end"), decides=("speed",),
    rides_limits=True, sets_duration=True, lurch_advice=f"Give {setting('max_acceleration')}.")
GRAVITY = Profile(
    6, "gravity", "Gravity", "Coast under the scene's gravity", ("physics", "coast", "fall"),
    solve=Deferred("timing.profiles.speed_by_distance", "gravity_pace"),
    takes=("speed_start", "friction"),
    decides=("speed", "frame_end", "duration", "waypoints", "slow_for_limits", "time_scale"),
    sets_duration=True, uses_gravity=True, depends_on_position=True,
    lurch_advice=f"Give a higher {setting('speed_start')}.")
LENS = Profile(
    7, "lens", "Lens", "Slow down near the target, so that the picture changes evenly",
    solve=Deferred("timing.profiles.speed_by_distance", "lens_pace"),
    needs=("target",), decides=("waypoints",), reads="target",
    depends_on_position=True, lurch_advice="Keep the path farther from the target.")
KEYED = Profile(
    8, "keyed", "Keyed", "Follow a progress value that you key in the Graph Editor", ("keyframes", "manual"),
    solve=Deferred("timing.profiles.following", "keyed_pace"),
    takes=("progress", "speed_smoothing"), needs=("progress",), decides=("speed", "waypoints", "slow_for_limits"),
    reads="progress", copies_animation=True)
FOLLOW = Profile(
    9, "follow", "Follow", "Keep pace with an animated leader", ("chase",),
    solve=Deferred("timing.profiles.following", "follow_pace"),
    takes=("leader", "gap", "delay", "tow", "speed_smoothing"), needs=("leader",),
    decides=("speed", "waypoints", "slow_for_limits"), reads="leader", copies_animation=True)
RECORDED = Profile(
    10, "recorded", "Recorded", "Keep the times that a track was recorded with",
    solve=Deferred("timing.profiles.recorded", "recorded_pace"),
    takes=("speed_smoothing",), decides=("speed", "waypoints", "slow_for_limits"), sets_duration=True, is_recorded=True)
# fmt: on

PROFILES = {
    each.name: each
    for each in (CONSTANT, ACCELERATE, SINE, EASE, CURVE, FASTEST, GRAVITY, LENS, KEYED, FOLLOW, RECORDED)
}


class ShapeProfiles:
    """A view of the profiles that one leg of a move can have."""

    def __iter__(self) -> Iterator[Profile]:
        return (each for each in PROFILES.values() if each.shape)


@dataclass(frozen=True, init=False)
class Sampled(Profile):
    """The profile of a script's callable, which is stored as relative speeds at even times."""

    speeds: tuple[float, ...]

    def __init__(self, speeds: tuple[float, ...] = ()) -> None:
        super().__init__(-1, "callable", "From Script", "", shape=_shape("sampled_shape", speeds))
        object.__setattr__(self, "speeds", speeds)
