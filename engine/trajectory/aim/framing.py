"""Steps that compose the picture: the focal length, the focus, and where the target sits."""

from collections.abc import Callable

import numpy as np

from ...bounds import MAX_FOCAL_LENGTH, MIN_FOCAL_LENGTH
from ...errors import PathpaceError
from ...numerics.arrays import TINY, Array, cross, dot, norm
from ...settings.places import Subject
from ...wording import option, setting
from ..pose import Pose
from ..trajectory import Trajectory
from .pictures import given_lens, shifted_picture


def keys_lens(trajectory: Trajectory) -> bool:
    """Tell whether the move sets the focal length. If not, the camera's own is used."""
    return given_lens(trajectory) is not None or trajectory.settings.dolly_zoom or _has_recorded_lens(trajectory)


def _has_recorded_lens(trajectory: Trajectory) -> bool:
    recording = trajectory.body.inputs.recording
    return recording is not None and recording.focal_lengths is not None


def zoom(trajectory: Trajectory) -> Trajectory:
    if not keys_lens(trajectory) and "screen" not in trajectory.cues:
        return trajectory
    # A recorded lens has come with the aim.
    if lens := given_lens(trajectory) or (None if _has_recorded_lens(trajectory) else _own_lens(trajectory)):
        trajectory = trajectory.then(lambda pose: pose._replace(focal_length=lens(pose.frames) + 0 * pose.frames))
    return _dolly_zoom(trajectory) if trajectory.settings.dolly_zoom else trajectory


def frame_target(trajectory: Trajectory) -> Trajectory:
    """Pan and pitch, keeping the horizon, until what the rider aimed at sits at its `screen` position."""
    if "screen" not in trajectory.cues:
        return trajectory
    return trajectory.then(lambda pose: _framed(trajectory, pose))


def depth_of(trajectory: Trajectory, target: Subject, pose: Pose) -> Array:
    """Return the distance to a target along the line of sight, or straight to it if the rider is not aimed."""
    offset = trajectory.position_of(target, pose.frames) - pose.position
    return dot(offset, pose.forward) if trajectory.is_oriented else norm(offset)


def _own_lens(trajectory: Trajectory) -> Callable[[Array], Array]:
    camera = trajectory.scene_samples.camera
    assert camera is not None
    return lambda frames: camera.at(frames)[0]


def _dolly_zoom(trajectory: Trajectory) -> Trajectory:
    """Keep the focal length in proportion to the target's depth, as that will be once it is framed."""
    target, framed = trajectory.settings.target, "screen" in trajectory.cues
    assert target is not None

    def depth(pose: Pose) -> Array:
        return depth_of(trajectory, target, _framed(trajectory, pose) if framed else pose)

    first = trajectory.poses(np.array([trajectory.body.frame_start]))
    assert first.focal_length is not None
    magnification = first.focal_length / max(depth(first).item(), TINY**0.25)

    def step(pose: Pose) -> Pose:
        lens = magnification * depth_of(trajectory, target, pose)
        if framed:
            # Off the axis, the focal length and the offset on the sensor are two sides of a right triangle.
            lens = np.sqrt(np.maximum(lens * np.abs(lens) - norm(_sensor_offset(trajectory, pose)) ** 2, TINY))
            if trajectory.settings.smoothing:  # which leaves the target beside the direction that is framed
                for _ in range(4):
                    lens = magnification * depth(pose._replace(focal_length=np.maximum(lens, MIN_FOCAL_LENGTH)))
        if (bad := (lens < MIN_FOCAL_LENGTH) | (lens > MAX_FOCAL_LENGTH)).any():
            raise PathpaceError(
                "cannot_frame",
                f"On frame {pose.frames[bad].min():.0f} no lens from {MIN_FOCAL_LENGTH:g} to {MAX_FOCAL_LENGTH:g} mm "
                f"keeps {target} at one size. Keep it in front of the camera, and farther from the path.",
            )
        return pose._replace(focal_length=lens)

    return trajectory.then(step)


def _sensor_offset(trajectory: Trajectory, pose: Pose) -> Array:
    """Return where the subject belongs, in millimetres right of the optical axis and above it. Without one it is 0."""
    cues, camera, frames = trajectory.cues, trajectory.scene_samples.camera, pose.frames
    assert camera is not None
    picture = shifted_picture(trajectory, camera.at(frames), frames)
    offset = picture[1:3] + cues["screen"].eased(frames, np.transpose(cues["screen"].values)) * picture[3:]
    return offset * (0.0 if pose.subject_weight is None else pose.subject_weight)


def _framed(trajectory: Trajectory, pose: Pose) -> Pose:
    subject, up = pose.forward, pose.upward
    x, y = _sensor_offset(trajectory, pose) / pose.focal_length
    # The vertical that the camera pans about, in the camera's axes before the turn. Its roll is kept.
    vertical = pose.pan_axis
    if vertical is None:
        vertical = pose.vertical if trajectory.settings.horizon == "level" else up
    right = cross(subject, up)
    height, across = dot(vertical, subject), np.array([dot(vertical, right), dot(vertical, up)])
    level = norm(across)
    sine, cosine = np.where(level > 1e-9, across / (level + TINY), [[0.0], [1.0]])
    level_right, level_up = right * cosine - up * sine, up * cosine + right * sine
    size = np.sqrt(1 + x * x + y * y)
    aside, above, ahead = (x * cosine - y * sine) / size, (y * cosine + x * sine) / size, 1 / size

    # Panning leaves the subject's height as it is, so the pitch alone must give it.
    if (short := np.abs(aside) > level + 1e-9).any():
        raise PathpaceError(
            "cannot_frame",
            f"On frame {pose.frames[short].min():.0f} the target is so nearly straight above or below the camera that "
            f"it cannot sit so far to one side. Use a {setting('screen')} position nearer the middle, or the "
            f"{setting('horizon')} {option('horizon', 'transport')}.",
        )
    along = np.sqrt(np.maximum(level * level - aside * aside, 0))
    flat = subject * level - level_up * height
    pan_cosine, pan_sine = np.where(level > 1e-9, np.array([along, aside]) / (level + TINY), [[1.0], [0.0]])
    heading, side = flat * pan_cosine - level_right * pan_sine, level_right * pan_cosine + flat * pan_sine
    reach = above * above + ahead * ahead
    pitch_cosine, pitch_sine = (along * ahead + height * above) / reach, (height * ahead - along * above) / reach
    forward, upright = heading * pitch_cosine + vertical * pitch_sine, vertical * pitch_cosine - heading * pitch_sine
    return pose._replace(forward=forward, up=upright * cosine - side * sine, subject=subject)


def focus(trajectory: Trajectory, pose: Pose) -> Array:
    """Return the focus distance at each pose, in metres. Blender focuses on a plane, so what counts is the depth."""
    cues, target = trajectory.cues, trajectory.settings.target

    def depth(target: Subject, which: Array) -> Array:
        return np.abs(depth_of(trajectory, target, pose.taken(which)))

    def depth_when_faced(target: Subject | None, which: Array) -> Array:
        if target is None:
            return own[which]
        some = pose.taken(which)
        distance = norm(trajectory.position_of(target, some.frames) - some.position)
        return distance if some.subject is None else distance * dot(some.subject, some.forward)

    if "focus_target" in cues:
        return cues["focus_target"].blended(pose.frames, depth)
    (looks, stops), own = trajectory.subjects, np.zeros(0)
    if "aim" in cues and (aimed := looks.given(looks.values)).values:
        own = aimed.blended(pose.frames, depth_when_faced)
    elif target is not None:
        own = np.abs(depth_of(trajectory, target, pose))
    else:
        assert stops is not None
        stops = stops.given(stops.values)
    return own if stops is None else stops.blended(pose.frames, depth_when_faced)
