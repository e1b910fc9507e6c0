"""The values that are read from a scene, as arrays in metres. Nothing after this knows of Blender.

They come in two parts, since the frames of a move are not known until its timing is solved.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from .errors import Notice, PathpaceError
from .geometry.inserted_views import Insertion, remaining
from .geometry.path import Path, Spot
from .geometry.splines import Spline
from .numerics import pan_tilt
from .numerics.arrays import Array, norm, smoothstep
from .numerics.tracks import SampleGrid, SamplingError, Track
from .recordings import PlacedRecording
from .settings import Reference, Settings
from .settings.places import Place, Point, Subject
from .wording import setting

Time = TypeVar("Time", float, Array)

PAN_RATE = np.radians(30)  # the peak of a pan on the spot, in radians a second
MIN_PAN_SECONDS = 1.0
ZOOM_ANGLE = np.radians(30)  # a zoom by a factor of e takes as long as a turn by this
_VIEW_ARRAYS = ("forward", "up", "focal_lengths", "focus_distances", "keys_focus", "shifts", "looks_ahead")


@dataclass(frozen=True)
class Clock:
    """Converts between frames and seconds from the move's start."""

    fps: float
    frame_start: float
    scene_end: float  # or the last frame that the rider's next move leaves free, if that is earlier
    latest_end: float = math.inf  # that the next move allows, even for a loop
    scene_step: float = 1.0  # the frames that pass in one of the scene's, under time stretching

    def seconds(self, frames: Time) -> Time:
        return (frames - self.frame_start) / self.fps

    def frames(self, seconds: Time) -> Time:
        return self.frame_start + seconds * self.fps

    def end_frame(self, settings: Settings, loops: bool = False) -> float:
        """Return `frame_end`, or else the scene's end. A loop ends a frame later, so that no pose is played twice."""
        with_scene = min(self.scene_end + loops * self.scene_step, self.latest_end)
        end = with_scene if settings.frame_end is None else settings.frame_end
        if end <= self.frame_start:
            first, last = setting("frame_start"), setting("frame_end")
            whose = "the scene's end, frame" if settings.frame_end is None else f"{last},"
            raise PathpaceError(
                "bad_frames",
                f"The move would end before it begins: {whose} {end:.7g}, is not after {first}, "
                f"{self.frame_start:.7g}. Give a later {last}, or an earlier {first}.",
            )
        return end


class Hits(NamedTuple):
    """Points on a surface, one for each query. Where there is none, the distance is infinite and vectors are NaN."""

    distance: Array
    position: Array
    normal: Array
    owner: Array  # an index into the surface's names


class Surface(Protocol):
    """A read-only query of some objects' faces. Points are (3, n), and `frames` is (n,): one for each, in any order.

    Without `frames`, the faces are those of the move's first frame. Beyond the move they are as at its nearer end.
    """

    @property
    def names(self) -> Sequence[str]: ...

    @property
    def moves(self) -> bool:
        """Whether `frames` can make a difference."""
        ...

    @property
    def identity(self) -> object:
        """A small key for caches. Surfaces for which it is equal have the same faces in the same places."""
        ...

    def ray_cast(self, origins: Array, directions: Array, frames: Array | None = None) -> Hits:
        """Return each ray's first hit. The directions are unit vectors."""
        ...

    def nearest(self, points: Array, frames: Array | None = None, reach: float = math.inf) -> Hits:
        """Return the nearest point on a face. Those beyond `reach` may be left out, which is quicker."""
        ...

    def enclosures(self, points: Array, frames: Array | None = None) -> Iterator[tuple[int, Array]]:
        """Yield the owner of each closed mesh that holds some of the points, and which it holds."""
        ...

    def by_motion(self) -> Iterator["Surface"]:
        """Yield the faces that stand still as one surface, and then those of each object that moves."""
        ...

    def travel(self, firsts: Array, lasts: Array) -> Array:
        """Return the farthest that any point of it is displaced between each pair of frames, within one whole frame."""
        ...

    @property
    def bounds(self) -> Array:
        """(2, 3): the least and the greatest coordinates on all frames. Without faces, they are infinite."""
        ...

    def faces_near(self, points: Array, reach: Array, frames: Array | None = None) -> tuple[Array, Hits]:
        """Return every face within `reach`, (n,), of each point: the index of its point, and the hit on it."""
        ...

    def crossings(self, points: Array, frames: Array) -> tuple[Array, Array]:
        """Follow a point through these places. For each step, return the fraction at which it first passes through
        a face, or infinity, and that face's owner."""
        ...

    def part_of(self, names: Sequence[str]) -> Array:
        """Tell for each of `names` whether it is one of these objects, or a descendant of one."""
        ...


class GroundWalls(NamedTuple):
    """The part of the ground that stands still. It is not among the obstacles, since only some of its faces are."""

    surface: Surface
    steep: Surface  # at least those of its faces that are too steep to walk on
    reach: float  # within which the distance to them is exact


@dataclass(frozen=True, eq=False)
class Views:
    """The pictures that a move passes through, in the order of its path."""

    names: Sequence[str]
    places: Sequence[Place]
    forward: Array  # (3, n)
    up: Array
    focal_lengths: Array  # millimetres; NaN for a view that has none
    reversals: Sequence[int] = ()  # the views at which the path doubles back
    focus_distances: Array | None = None  # metres to each one's subject, with Depth of Field on or off; NaN for none
    keys_focus: Array | None = None  # booleans: the views whose focus distance the rider takes
    shifts: Array | None = None  # (2, n): the lens shifts that the rider takes; NaN for a view that has none
    insertions: Sequence[Insertion] = ()  # in the order in which they were made
    looks_ahead: Array | None = None  # 1 or -1 where the leg from a view faces up or down the path, and else 0

    def without(self, removed: Sequence[int]) -> "Views":
        left = [index for index in range(len(self.names)) if index not in removed]
        return replace(
            self,
            **{name: values[..., left] for name in _VIEW_ARRAYS if (values := getattr(self, name)) is not None},
            names=[self.names[index] for index in left],
            places=[self.places[index] for index in left],
            reversals=[left.index(index) for index in self.reversals if index in left],
            insertions=remaining(self.insertions, removed),
        )

    def describe(self, index: int) -> str:
        return f'view {index + 1} ("{self.names[index]}")' if self.names[index] else f"view {index + 1}"

    @cached_property
    def angles(self) -> Array:
        return pan_tilt.continuous(pan_tilt.angles_of(self.forward, self.up))

    def pan_seconds(self, leg: int, settings: Settings) -> float:
        """Return the default duration of a pan on the spot, from the view `leg` to the next."""
        scale = settings.time_scale
        lenses = self.focal_lengths[leg : leg + 2]
        rates = [1.5 * ZOOM_ANGLE * np.nan_to_num(abs(np.log(lenses[1] / lenses[0]))) / PAN_RATE * scale]
        if settings.aims_by_views:
            start, end = self.angles[:, leg : leg + 2].T[..., None]
            angles = start + (end - start) * smoothstep(np.linspace(0, 1, 258))
            rates += [
                257 * pan_tilt.turn_steps(angles).max() / PAN_RATE * scale,
                257 * norm(np.diff(pan_tilt.axes_of(angles)[0])).max() / (settings.max_pan or np.inf) * 1.0001,
            ]
        return max(MIN_PAN_SECONDS * scale, float(max(rates)))


@dataclass(frozen=True, eq=False)
class TimingInputs:
    """What the timing needs. `path` has the shape of the move's first frame."""

    clock: Clock
    path: Path | Spot
    gravity: Array
    # Where the objects that name places are. A view that the path is made from is one of its points.
    place_positions: Mapping[Reference, Array | Point] = field(default_factory=dict)
    pace_track: Track | None = None  # what the profile follows: a progress, or where a leader, hitch or target is
    # On the first frame: "ground", "obstacles", and with `keep_clear` the "still obstacles" among those.
    surfaces: Mapping[str, Surface] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    views: Views | None = None
    recording: PlacedRecording | None = None  # at the path's points, if it is a track
    target_position: Array | None = None  # (3, 1), on the first frame; read only for `keep_clear`
    target_objects: Sequence[str] = ()  # the names of the objects that the target consists of
    center: Array | None = None  # (3, 1): what the ground lies around, if it is not flat
    leader_forward: Array | None = None  # (3,): the way that a leader which tows faces on the first frame
    ground_walls: GroundWalls | None = None  # only with `keep_clear`
    previous_way: Array | None = (
        None  # (3, n): points along the path of the last bake, whose side `keep_clear` keeps to
    )


class Neighbour(NamedTuple):
    """The values of existing keys beside a move, which its own keys must continue without a spin."""

    end: int  # which end of the move they touch: 0 or -1
    values: Array


@dataclass(frozen=True, eq=False)
class ParentSpace:
    """How the rider's location and rotation channels map to the world."""

    location_space: Track  # (3, 4): from the location channels to the world
    rotation_space: Track  # (3, 3): from the space in which the rotation channels act to the world
    scale: Array  # (3,), of the rider's own axes
    rotation: Array  # its rotation channels before the bake
    rotation_mode: str
    forward_axis: str
    up_axis: str
    neighbour: Neighbour | None = None  # of its rotation


@dataclass(frozen=True, eq=False)
class WheelRest:
    """A wheel in its rest pose. Directions are in the rider's frame: right, forward and up."""

    centre: Array  # (3,)
    radius: float
    axle: int  # which of its own axes
    roll_sign: float  # +1 if a right-handed turn about that axis rolls it forward
    steering_axis: Array | None  # (3,): the rider's up, in the space in which the wheel's rotation acts
    rest: Array  # its rotation channels
    rotation_mode: str
    location: Array  # its location channels
    lift: Array  # what to add to those, to raise it by a metre along the rider's up
    rolled: float = 0.0  # radians, by the end of the move before
    neighbour: Neighbour | None = None


@dataclass(frozen=True, eq=False)
class Deformation:
    """The shape of a path on each frame of a grid. Frames on which it is unchanged share one object."""

    grid: SampleGrid
    splines: Sequence[Spline]
    matrices: Array  # (3, 4, n): of the path's object, or of what carries it
    poses: Array | None = None  # what `deformed_poses` gives on those frames, if that is known already


class Picture(NamedTuple):
    """The values with which the rider's camera, on its own sensor, shows what a view's camera does."""

    focal_length: float
    shift_x: float
    shift_y: float
    focus_distance: float
    f_stop: float
    ortho_scale: float


PICTURE_PATHS = ("lens", "shift_x", "shift_y", "dof.focus_distance", "dof.aperture_fstop", "ortho_scale")  # of those
USE_DOF = "dof.use_dof"


@dataclass(frozen=True, eq=False)
class ViewSamples:
    """A move's views over its frames."""

    names: Sequence[Reference | None]  # of each of `Views`
    pictures: Mapping[Reference, Track]  # (6,), as `Picture`, of the cameras among those and among the looks
    keyed: frozenset[str]  # the properties of the rider's camera that need keys to show them
    shift_unit: float  # how far a shift of 1 moves the rider's picture, in widths of it
    carrier: Track | None  # (3, 4): the motion that all the views share, from where they are on the first frame
    motions: Mapping[Reference, Track]  # (3, 4), without that motion, of the views that also move on their own

    @property
    def tracks(self) -> list[Track]:
        return [*self.pictures.values(), *self.motions.values(), *filter(None, [self.carrier])]

    def indices(self, among: Mapping[Reference, Track]) -> list[tuple[int, Reference]]:
        return [(index, name) for index, name in enumerate(self.names) if name and name in among]


@dataclass(frozen=True, eq=False)
class SceneSamples:
    """What the trajectory and its keys need, sampled over the move's frames."""

    parent_space: ParentSpace
    # A path that only moves and turns has a (3, 4) track, relative to where it is on the first frame.
    path_motion: Track | Deformation | None = None
    targets: Mapping[Subject, Track] = field(default_factory=dict)  # (3, 4)
    target_objects: Mapping[Subject, Sequence[str]] = field(default_factory=dict)  # the names of what each is made of
    wheels: Sequence[WheelRest] = ()
    surfaces: Mapping[str, Surface] = field(default_factory=dict)  # those of `TimingInputs` that move, over time
    clip_start: Track | None = None  # of a camera that has obstacles
    metres_per_unit: float = 1.0
    notices: tuple[Notice, ...] = ()
    # (5,), in millimetres: the camera's own focal length, and the left, bottom, width and height of its picture.
    camera: Track | None = None
    error: SamplingError = field(default_factory=SamplingError)
    views: ViewSamples | None = None  # unless they are still, and none is a camera
    shift_unit: float | None = None  # as in `ViewSamples`, if any move of the camera keeps its verticals
    own_motion: Track | None = None  # (3, 4): the world matrix of a rider that has no path, without the move

    @property
    def aim_tracks(self) -> list[Track]:
        """All that was sampled to aim the rider and to compose its picture."""
        return [*self.targets.values(), *filter(None, [self.camera]), *(self.views.tracks if self.views else ())]
