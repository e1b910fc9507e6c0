"""All that is read from a scene, as arrays in metres. Nothing after this knows of Blender.

It comes in two parts, since the frames of a move are not known until its timing is solved.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from .errors import PathpaceError
from .geometry.path import Path
from .geometry.splines import Spline
from .numerics.arrays import Array
from .numerics.tracks import SampleGrid, Track
from .settings import Reference, Settings

Time = TypeVar("Time", float, Array)


@dataclass(frozen=True)
class Clock:
    fps: float
    frame_start: float  # of the move
    scene_end: float

    def seconds(self, frames: Time) -> Time:
        return (frames - self.frame_start) / self.fps

    def frames(self, seconds: Time) -> Time:
        return self.frame_start + seconds * self.fps

    def end_frame(self, settings: Settings, loops: bool = False) -> float:
        """The one given, or the scene's. Whole laps end a frame later, so that playback does not repeat a pose."""
        end = self.scene_end + loops if settings.frame_end is None else settings.frame_end
        if end <= self.frame_start:
            whose = "the scene's end, frame" if settings.frame_end is None else "frame_end,"
            raise PathpaceError(
                "bad_frames",
                f"The move would end before it begins: {whose} {end:.7g}, is not after frame_start, "
                f"{self.frame_start:.7g}. Give a frame_end of {self.frame_start + 1:.7g} or later.",
            )
        return end


@dataclass(frozen=True, eq=False)
class TimingInputs:
    """What the timing needs. The path is its shape on the move's first frame."""

    clock: Clock
    path: Path
    gravity: Array
    place_positions: Mapping[Reference, Array] = field(default_factory=dict)
    pace_track: Track | None = None  # what the profile keeps to: a progress, or the place of a leader or target


@dataclass(frozen=True, eq=False)
class ParentSpace:
    """How the rider's own channels reach the world."""

    location_space: Track  # (3, 4): from the location channels to the world
    rotation_space: Track  # (3, 3): the world's view of the space that the rotation channels turn in
    scale: Array  # (3,), of the rider's own axes
    rotation: Array  # its rotation channels before the bake
    rotation_mode: str
    forward_axis: str
    up_axis: str


@dataclass(frozen=True, eq=False)
class WheelRest:
    """A wheel at rest. Directions are in the rider's frame: to the right, forward and up."""

    centre: Array  # (3,)
    radius: float
    axle: int  # which of its own axes
    roll_sign: float  # +1 if a right-handed turn about that axis rolls it forward
    steering_axis: Array | None  # (3,): the rider's up in the space that the wheel's rotation turns in
    rest: Array  # its rotation channels
    rotation_mode: str
    rolled: float = 0.0  # radians, in the move before


@dataclass(frozen=True, eq=False)
class Deformation:
    """The shape of a path at each reading. Readings in which it is unchanged share one object."""

    grid: SampleGrid
    splines: Sequence[Spline]


@dataclass(frozen=True, eq=False)
class SceneSamples:
    """What the rest of the move needs, over its frames."""

    parent_space: ParentSpace
    # A path that only moves and turns has a (3, 4) track, from where it was on the first frame.
    path_motion: Track | Deformation | None = None
    targets: Mapping[Reference, Track] = field(default_factory=dict)  # (3, 4)
    wheels: Sequence[WheelRest] = ()
    metres_per_unit: float = 1.0
