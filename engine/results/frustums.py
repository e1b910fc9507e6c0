"""What the overlay shows of a move's aim: the camera at each view and look, and where its target should sit."""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, cross, norm
from ..settings import Reference, Settings
from ..trajectory.aim.cues import ON_CUE, look_frames
from ..trajectory.pose import Pose
from ..trajectory.trajectory import Trajectory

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
        cues, body = self.trajectory.cues.get("screen"), self.trajectory.body
        if cues is None or not body.frame_start <= frame <= body.frame_end:
            return None
        if not all(targets := self.trajectory.subjects.around(frame)):
            return None
        title = " to ".join(each.bone or each.object for each in targets if each)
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


def _only(targets: list[Reference | None]) -> Reference | None:
    return targets[0] if len(targets) == 1 else None


def _lines(trajectory: Trajectory, pose: Pose, targets: list[Reference | None]) -> Array:
    """Return a line from each pose that has a target to where that is on the pose's frame."""
    ends = np.stack([pose.position, pose.position], axis=-1)
    for target in set(filter(None, targets)):
        which = np.array([each == target for each in targets])
        ends[:, which, 1] = trajectory.position_of(target, pose.frames[which])
    return ends[:, np.array([each is not None for each in targets], bool)].reshape(3, -1)
