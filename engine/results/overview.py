"""The data that the overlay and the panel show of a move: its pace, and the camera at each view and look."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count

import numpy as np

from ..numerics.arrays import Array, angle_between, cross, norm, runs
from ..settings import Reference, Settings
from ..settings.places import Subject
from ..settings.rules import LIMITS
from ..timing.limits.peaks import limit_of
from ..trajectory.aim.cues import ON_CUE, look_frames
from ..trajectory.aim.pictures import shifted_picture
from ..trajectory.body.body import Body
from ..trajectory.pose import Pose
from ..trajectory.trajectory import Trajectory
from .clearance import Clearance
from .result import Arrival, arrivals

SIZE = 0.1  # of the diagonal of the box around the frustums and their targets
SIZE_WITHOUT_SCALE = 0.5  # metres, for a pan on the spot that has no target
# Fractions of the picture: its four corners, and a triangle on top that shows which way is up.
OUTLINE = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0.35, 1), (0.5, 1.25), (0.65, 1)]).T
APEX = OUTLINE.shape[1]
EDGES = [APEX, 0, APEX, 1, APEX, 2, APEX, 3, 0, 1, 1, 2, 2, 3, 3, 0, 4, 5, 5, 6]


def has_frustums(settings: Settings) -> bool:
    """Tell whether a move has anything to show beyond its pace."""
    return bool(settings.path_is_views or settings.views or settings.looks or settings.stops_to_look or settings.screen)


@dataclass(frozen=True, eq=False)
class Frustums:
    """The rider's pose at each view, look and stop to look. Lines are (3, 2n): both ends of each, in metres."""

    trajectory: Trajectory
    titles: list[str]  # empty for a stop, which has its waypoint's
    pose: Pose
    sight_lines: Array
    focus_lines: Array  # to a focus target that is not also aimed at
    size: float

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Frustums":
        moments = _moments(trajectory)
        frames = [frame for frame, _ in moments]
        # One more pose is computed and dropped, since there may be no moments.
        pose = trajectory.at(np.array([*frames, trajectory.body.frame_start])).taken(np.arange(len(frames)))
        aimed = [_only(trajectory.subjects.around(frame)) for frame in frames]
        cues = trajectory.cues.get("focus_target")
        focused = [_only(cues.around(frame)) if cues else None for frame in frames]
        sight = _lines(trajectory, pose, aimed)
        focus = _lines(trajectory, pose, [None if a == b else b for a, b in zip(aimed, focused, strict=True)])
        start = trajectory.body.poses(np.array([trajectory.body.frame_start])).position
        extent = float(np.linalg.norm(np.ptp(np.hstack([start, pose.position, sight, focus]), axis=1)))
        size = SIZE * extent if extent > 1e-4 else SIZE_WITHOUT_SCALE
        return cls(trajectory, [title for _, title in moments], pose, sight, focus, size)

    def edges(self, camera: tuple[float, ...]) -> Array:
        """Return the frustums as lines. `camera` is the rider's own, in the layout of `SceneSamples.camera`."""
        pose, track = self.pose, self.trajectory.scene_samples.camera
        picture = np.array(camera)[:, None] if track is None else track.at(pose.frames)
        picture = shifted_picture(self.trajectory, picture, pose.frames, pose.rise)
        lens = picture[0] if pose.focal_length is None else pose.focal_length
        x, y = picture[1:3, :, None] + picture[3:, :, None] * OUTLINE[:, None]
        right, up = cross(pose.forward, pose.upward)[..., None], pose.upward[..., None]
        rays = (pose.forward * lens)[..., None] + right * x + up * y
        rays *= self.size / norm(np.array([lens, picture[3], picture[4]]))[:, None]
        points = pose.position[..., None] + np.concatenate([rays, np.zeros_like(rays[..., :1])], axis=-1)
        return points[..., EDGES].reshape(3, -1)

    def screen_at(self, frame: float) -> tuple[Array, str] | None:
        """Return where the target should sit in the picture on a frame, and its name, if one is being framed."""
        cues, body = self.trajectory.cues.get("screen"), self.trajectory.body
        if cues is None or not body.frame_start <= frame <= body.frame_end:
            return None
        if not all(targets := self.trajectory.subjects.around(frame)):
            return None
        title = " to ".join(_title(each) for each in targets if each)
        return cues.eased(np.array([frame]), np.transpose(cues.values))[:, 0], title


def _moments(trajectory: Trajectory) -> list[tuple[float, str]]:
    """Return the frame and title of each view, look and stop to look that falls within the move."""
    settings, body, moments = trajectory.settings, trajectory.body, list[tuple[float, str]]()
    if views := body.view_track:
        names = views.views.names
        moments += [(frame, names[index] or f"View {index + 1}") for index, frame in views.arrivals.items()]
    moments += [(frame, f"Look {number}") for number, frame in enumerate(look_frames(settings, body), 1)]
    if settings.stops_to_look:
        stops = zip(body.arrivals, settings.waypoints, strict=True)
        moments += [(body.clock.frames(arrival), "") for arrival, waypoint in stops if waypoint.look_at]
    return [each for each in moments if body.frame_start - ON_CUE <= each[0] <= body.frame_end + ON_CUE]


def _title(target: Subject) -> str:
    return target.bone or target.object if isinstance(target, Reference) else str(target).replace('"', "")


def _only(targets: list[Subject | None]) -> Subject | None:
    return targets[0] if len(targets) == 1 else None


def _lines(trajectory: Trajectory, pose: Pose, targets: list[Subject | None]) -> Array:
    """Return a line from each pose that has a target to where that is on the pose's frame."""
    ends = np.stack([pose.position, pose.position], axis=-1)
    for target in set(filter(None, targets)):
        which = np.array([each == target for each in targets])
        ends[:, which, 1] = trajectory.position_of(target, pose.frames[which])
    return ends[:, np.array([each is not None for each in targets], bool)].reshape(3, -1)


MAX_TICKS = 24
MAX_POINTS = 20_000
BINDING = 0.995  # of a limit
PAN_BINDING = 0.97  # a pan that depends on time may stay a little under its limit
SMOOTH_PAN_FRAMES = 7 * 24  # a common guide: take seven seconds at 24 fps to pan by the width of the picture
EVEN_FRACTIONS = np.linspace(0, 1, 128)  # of the time, for where the path needs few points but the speed changes

Run = tuple[str, int, int]  # a name, and the first and last sample that it holds for


@dataclass(frozen=True, eq=False)
class Overview:
    """Samples of a move on `frames`, in metres and seconds. `ticks`, `waypoints` and `binding` index them."""

    body: Body
    frames: Array
    positions: Array  # (3, n)
    speeds: Array
    ticks: Array
    waypoints: Array
    arrivals: list[Arrival]
    binding: list[Run]  # by the name of the limit that binds
    holds: list[float]  # the seconds that the rider waits at each waypoint
    frustums: Frustums | None = None
    trajectory: Trajectory | None = None
    obstructions: Sequence[Run] = ()  # by the code of the warning about each

    @classmethod
    def of_trajectory(cls, trajectory: Trajectory) -> "Overview":
        """Describe the aim as well as the pace."""
        overview = cls.of(trajectory.body, trajectory.settings)
        frustums = Frustums.of(trajectory) if has_frustums(trajectory.settings) else None
        obstructions = _obstructions(trajectory, overview.frames)
        overview = replace(overview, frustums=frustums, trajectory=trajectory, obstructions=obstructions)
        if limit := trajectory.settings.max_pan:
            overview.binding.extend(("max_pan", *run) for run in runs(overview.pan_rates >= PAN_BINDING * limit))
        return overview

    @classmethod
    def of(cls, body: Body, settings: Settings) -> "Overview":
        first, last = body.frame_start, body.frame_end
        step = _tick_step(last - first, round(body.clock.fps))
        ticks = np.arange(math.ceil(first / step) * step, last + 1e-9, step)
        arrival_frames = body.clock.frames(np.array(body.arrivals))
        passing = body.outline_frames(MAX_POINTS)
        frames = np.unique(np.concatenate([first + (last - first) * EVEN_FRACTIONS, passing, ticks, arrival_frames]))
        positions = body.outline(frames)
        marks = frames.searchsorted(ticks), frames.searchsorted(arrival_frames)
        speeds = np.abs(body.rider_timing.speed(body.clock.seconds(frames)))
        binding, holds = _binding(body, settings, frames), [each.hold for each in settings.waypoints]
        return cls(body, frames, positions, speeds, *marks, arrivals(body), binding, holds)

    @cached_property
    def pan_rates(self) -> Array:
        """How fast the line of sight turns at each sample, in radians a second, over the half frame around it."""
        if self.trajectory is None or not self.trajectory.settings.aim.turns:
            return np.zeros(len(self.frames))
        both = self.trajectory.without_layers(np.concatenate([self.frames - 0.25, self.frames + 0.25])).broadcast()
        before, after = both.part(slice(len(self.frames))), both.part(slice(len(self.frames), None))
        return angle_between(before.forward, after.forward) / (after.frames - before.frames) * self.body.clock.fps

    def judders(self, camera: tuple[float, ...]) -> list[tuple[int, int]]:
        """Return the runs of samples at which a pan would judder. `camera` has the layout of `SceneSamples.camera`."""
        lens = None if self.trajectory is None else self.trajectory.without_layers(self.frames).focal_length
        field_of_view = 2 * np.arctan(camera[3] / 2 / (camera[0] if lens is None else lens))
        return runs(self.pan_rates / self.body.clock.fps > field_of_view / SMOOTH_PAN_FRAMES)

    def at(self, frame: float) -> tuple[float, float, float]:
        """Return the speed, the distance and the total acceleration on a frame."""
        body, frames = self.body, np.array([frame])
        moving = body.frame_start <= frame <= body.frame_end
        speed, gain, _, cornering = (each.item() * moving for each in _limited(body, frames))
        return speed, body.distance(frames).item(), math.hypot(gain, cornering)

    def legs(self) -> list[tuple[float, float]]:
        """Return the seconds and mean speed of the leg to each waypoint, and of the one to the end."""
        timing = self.body.timing
        times = np.array([*self.body.arrivals, timing.duration])
        seconds = np.diff(times, prepend=0) - [0, *self.holds]
        lengths = np.abs(np.diff(timing.distance(times), prepend=0))
        return list(zip(seconds.tolist(), (lengths / np.maximum(seconds, 1e-9)).tolist(), strict=True))


def _limited(body: Body, frames: Array) -> tuple[Array, Array, Array, Array]:
    """Return the values that `LIMITS` bound, in their order."""
    timing, seconds = body.rider_timing, body.clock.seconds(frames)
    signed = timing.speed(seconds)
    gain: Array = timing.acceleration(seconds) * np.copysign(1.0, signed + 1e-12)
    return np.abs(signed), gain, -gain, body.cornering(frames)


def _binding(body: Body, settings: Settings, frames: Array) -> list[Run]:
    limits = {name: limit for name in LIMITS if (limit := limit_of(settings, name))}
    values: dict[str, Array] = dict(zip(LIMITS, _limited(body, frames), strict=True)) if limits else {}
    return [(name, *run) for name, limit in limits.items() for run in runs(values[name] >= BINDING * limit)]


def _obstructions(trajectory: Trajectory, frames: Array) -> list[Run]:
    if (clearance := Clearance.of(trajectory)) is None:
        return []
    stretches = [("target_hidden", each) for some in clearance.hidden.values() for each in some]
    stretches += [("collision", each) for each in clearance.collisions + clearance.clipped]
    # Each reaches to the samples outside it.
    return [
        (code, max(bisect_left(frames, first) - 1, 0), min(bisect_right(frames, last), len(frames) - 1))
        for code, (first, last, _) in stretches
    ]


def _tick_step(frames: float, fps: int) -> int:
    """Choose a round number of frames, or of seconds, that gives few enough ticks."""
    short = (step for step in (1, 2, 5, 10) if step < fps)
    long = (max(fps, 1) * step * 10**power for power in count() for step in (1, 2, 5))
    return next(step for step in chain(short, long) if frames / step <= MAX_TICKS)
