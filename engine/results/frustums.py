"""What the overlay shows of a move's aim: the camera at each view and look, and where its target should sit."""

from bisect import bisect
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.arrays import Array, cross, norm
from ..settings import Reference, Settings
from ..trajectory.aim.cues import Cues, look_frames
from ..trajectory.pose import Pose
from ..trajectory.trajectory import Trajectory

SIZE = 0.1  # of the diagonal of the box around the frustums and their targets
SIZE_WITHOUT_SCALE = 0.5  # metres, for a pan on the spot that has no target
ON_CUE = 1e-4  # frames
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
        pose = trajectory.at(np.array([*frames, trajectory.timed_path.frame_start])).taken(np.arange(len(frames)))
        aimed = [_only(_aimed_at(trajectory, frame)) for frame in frames]
        focused = [_only(_around(trajectory.cues.get("focus_target"), frame)) for frame in frames]
        sight = _lines(trajectory, pose, aimed)
        focus = _lines(trajectory, pose, [None if a == b else b for a, b in zip(aimed, focused, strict=True)])
        start = trajectory.path_poses.poses(np.array([trajectory.timed_path.frame_start])).position
        extent = float(np.linalg.norm(np.ptp(np.hstack([start, pose.position, sight, focus]), axis=1)))
        size = SIZE * extent if extent > 1e-4 else SIZE_WITHOUT_SCALE
        return cls(trajectory, [title for _, title in moments], pose, sight, focus, size)

    def edges(self, camera: tuple[float, ...]) -> Array:
        """Return the frustums as lines. `camera` is the rider's own, in the layout of `SceneSamples.camera`."""
        pose, track = self.pose, self.trajectory.scene_samples.camera
        picture = (np.array(camera)[:, None] if track is None else track.at(pose.frames)) * np.ones(len(pose.frames))
        lens = picture[0] if pose.focal_length is None else pose.focal_length
        x, y = picture[1:3, :, None] + picture[3:, :, None] * OUTLINE[:, None]
        right, up = cross(pose.forward, pose.upward)[..., None], pose.upward[..., None]
        rays = (pose.forward * lens)[..., None] + right * x + up * y
        rays *= self.size / norm(np.array([lens, picture[3], picture[4]]))[:, None]
        points = pose.position[..., None] + np.concatenate([rays, np.zeros_like(rays[..., :1])], axis=-1)
        return points[..., EDGES].reshape(3, -1)

    def screen_at(self, frame: float) -> tuple[Array, str] | None:
        """Return where the target should sit in the picture on a frame, and its name, if one is being framed."""
        cues, timed_path = self.trajectory.cues.get("screen"), self.trajectory.timed_path
        if cues is None or not timed_path.frame_start <= frame <= timed_path.frame_end:
            return None
        if not all(targets := _aimed_at(self.trajectory, frame)):
            return None
        title = " to ".join(each.bone or each.object for each in targets if each)
        return cues.eased(np.array([frame]), np.transpose(cues.values))[:, 0], title


def _moments(trajectory: Trajectory) -> list[tuple[float, str]]:
    """Return the frame and title of each view, look and stop to look that falls within the move."""
    settings, timed_path, moments = trajectory.settings, trajectory.timed_path, list[tuple[float, str]]()
    if views := trajectory.views:
        names = views.placed.views.names
        moments += [(frame, names[index] or f"View {index + 1}") for index, frame in views.arrivals.items()]
    moments += [(frame, f"Look {number}") for number, frame in enumerate(look_frames(settings, timed_path), 1)]
    if settings.stops_to_look:
        stops = zip(timed_path.arrivals, settings.waypoints, strict=True)
        moments += [(timed_path.clock.frames(arrival), "") for arrival, waypoint in stops if waypoint.look_at]
    return [each for each in moments if timed_path.frame_start - ON_CUE <= each[0] <= timed_path.frame_end + ON_CUE]


def _around(cues: Cues | None, frame: float) -> list[Any]:
    """Return the value that holds on a frame, or the two that it lies between. Without cues, that is None."""
    if cues is None:
        return [None]
    before, after = bisect(cues.frames, frame + ON_CUE) - 1, bisect(cues.frames, frame - ON_CUE)
    return list(dict.fromkeys([cues.values[max(before, 0)], cues.values[min(after, len(cues.values) - 1)]]))


def _aimed_at(trajectory: Trajectory, frame: float) -> list[Reference | None]:
    """Return the targets that the aim follows on a frame. None stands for an aim that has no target."""
    settings, cues = trajectory.settings, trajectory.cues
    own = [settings.target if settings.aim == "target" else None]
    if "aim" in cues:
        own = [look.target for look in _around(cues["aim"], frame)]
    stops = _around(cues.get("look_at"), frame)
    return list(dict.fromkeys(target for stop in stops for target in ([stop] if stop else own)))


def _only(targets: list[Reference | None]) -> Reference | None:
    return targets[0] if len(targets) == 1 else None


def _lines(trajectory: Trajectory, pose: Pose, targets: list[Reference | None]) -> Array:
    """Return a line from each pose that has a target to where that is on the pose's frame."""
    ends = np.stack([pose.position, pose.position], axis=-1)
    for target in set(filter(None, targets)):
        which = np.array([each == target for each in targets])
        ends[:, which, 1] = trajectory.scene_samples.targets[target].at(pose.frames[which])[:, 3]
    return ends[:, np.array([each is not None for each in targets], bool)].reshape(3, -1)
