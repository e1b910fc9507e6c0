"""The aims. Each is one object, with its step, the settings that it takes, and what other stages ask of it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from .options import Deferred, Option

TURNING_SETTINGS = ("bank", "smoothing", "screen", "max_pan", "shake", "suspension", "keep_verticals")
TRAVEL_SETTINGS = (*TURNING_SETTINGS, "look_ahead", "wheelbase", "wheels")


@dataclass(frozen=True)
class Aim(Option):
    """A rule for which way the rider faces. Looks that give a direction take its place."""

    _: KW_ONLY
    step: Callable[..., Any] | None  # Trajectory -> Trajectory, which turns the rider. None leaves its rotation alone
    takes: tuple[str, ...] = TURNING_SETTINGS  # an aim that does not list one of these ignores it

    faces_travel: bool = False
    stays_level: bool = False  # it faces the travel without pitching
    watches_target: bool = False
    uses_views: bool = False
    is_recorded: bool = False  # the rotations and the lens are those of a track
    rests_on_own_rotation: bool = False  # it adds no direction to the one that the rider has without the move

    @property
    def turns(self) -> bool:
        """Whether the move keys the rider's rotation."""
        return self.step is not None

    @property
    def needs_input(self) -> bool:
        """Whether it depends on more than the shape of the path."""
        return self.watches_target or self.uses_views or self.is_recorded

    @property
    def needs_path(self) -> bool:
        return self.faces_travel or self.uses_views or self.is_recorded

    @property
    def follows_tangent(self) -> bool:
        """Whether the rider faces its travel, and pitches with it."""
        return self.faces_travel and not self.stays_level


def _step(function: str) -> Deferred:
    return Deferred("trajectory.aim.aiming", function)


# fmt: off
ALONG_PATH = Aim(
    0, "path", "Along Path", "Face the direction of travel", ("forward", "tangent", "follow"),
    step=_step("face_travel"), takes=TRAVEL_SETTINGS, faces_travel=True)
HEADING = Aim(
    1, "heading", "Heading", "Face the direction of travel without pitching, as on stairs", ("yaw",),
    step=_step("face_travel"), takes=TRAVEL_SETTINGS, faces_travel=True, stays_level=True)
AT_TARGET = Aim(
    2, "target", "At Target", "Look at the target", ("look at", "track to", "track"),
    step=_step("face_target"), watches_target=True)
NO_AIM = Aim(
    3, "none", "None", "Leave the rotation alone", ("off", "fixed"),
    step=None, takes=(), rests_on_own_rotation=True)
THROUGH_VIEWS = Aim(
    4, "views", "Through Views", "Take each view's rotation on passing it",
    step=_step("face_views"), uses_views=True)
OWN_ROTATION = Aim(
    5, "own", "Own Rotation", "Without a path, start from the rotation that the object has",
    step=_step("face_travel"), rests_on_own_rotation=True)
AS_RECORDED = Aim(
    6, "recorded", "Recorded", "Keep the rotations and the lens that a track was recorded with",
    step=Deferred("trajectory.aim.recorded", "face_as_recorded"), is_recorded=True)
# fmt: on

AIMS = {each.name: each for each in (ALONG_PATH, HEADING, AT_TARGET, NO_AIM, THROUGH_VIEWS, OWN_ROTATION, AS_RECORDED)}
