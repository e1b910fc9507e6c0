"""The steps that keep a camera level and reach its pitch with lens shift, so that vertical edges stay vertical."""

import math

import numpy as np

from ...bounds import MAX_FOCAL_LENGTH, MIN_FOCAL_LENGTH
from ...errors import PathpaceError
from ...numerics.arrays import TINY, Array, angle_between, cross, dot, norm, reject, unit
from ...wording import setting
from ..pose import Pose
from ..trajectory import Trajectory

MAX_PITCH = math.radians(70)  # where a level picture stretches the subject to three times its height
SHAKEN_PITCH = math.radians(85)  # leaves room for a shake, which the limit does not count


def keep_verticals(trajectory: Trajectory) -> Trajectory:
    """Level the camera, and shift the picture until the aim is back at its place in it."""
    if not trajectory.settings.keep_verticals:
        return trajectory
    camera = trajectory.scene_samples.camera
    assert camera is not None

    def with_lens(pose: Pose) -> Pose:
        lens = camera.at(pose.frames)[0] if pose.focal_length is None else pose.focal_length
        subject = pose.forward if pose.subject is None else pose.subject
        return pose._replace(focal_length=lens * np.ones(len(pose.frames)), subject=subject)

    framed = trajectory.then(with_lens)
    if trajectory.settings.dolly_zoom:
        return _with_dolly_zoom(framed)
    return framed.then(lambda pose: _levelled(pose, _place(pose)))


def level_layers(trajectory: Trajectory) -> Trajectory:
    """Give the pitch of a shake or of springs to the shift too, and drop their roll."""
    if not (trajectory.settings.keep_verticals and trajectory.layers):
        return trajectory

    def layer(pose: Pose) -> Pose:
        level = _levelled(pose._replace(subject=pitched(pose)[0]), np.zeros((2, 1)), SHAKEN_PITCH)
        return level._replace(subject=pose.subject)

    return trajectory.with_layer(layer)


def pitched(pose: Pose) -> tuple[Array, Array]:
    """Return the forward and up of a camera that pitches in place of the pose's rise."""
    if pose.rise is None or pose.focal_length is None:
        return pose.forward, pose.upward
    forward = unit(pose.forward * pose.focal_length + pose.upward * pose.rise)
    return forward, unit(reject(pose.upward, forward))


def _place(pose: Pose) -> Array:
    """Return where the subject is on the sensor, in millimetres right of the optical axis and above it."""
    assert pose.subject is not None
    offset = np.array([dot(pose.subject, cross(pose.forward, pose.upward)), dot(pose.subject, pose.upward)])
    return offset * pose.focal_length / dot(pose.subject, pose.forward)


def _levelled(pose: Pose, place: Array, max_pitch: float = MAX_PITCH) -> Pose:
    subject, lens, vertical, (x, y) = pose.subject, pose.focal_length, pose.vertical, place
    assert subject is not None and lens is not None
    height, flat = dot(subject, vertical), reject(subject, vertical)
    if (steepness := np.abs(height)).max(initial=0) > math.sin(max_pitch) + 1e-7:
        at = steepness.argmax()
        pitch = 90 - math.degrees(angle_between(subject, vertical)[at])
        raise PathpaceError(
            "cannot_frame",
            f"On frame {pose.frames[at]:.0f} the camera aims {abs(pitch):.3g}° {'up' if pitch > 0 else 'down'}, which "
            f"is too steep for {setting('keep_verticals')}: lens shift reaches {math.degrees(MAX_PITCH):g}°. "
            "Move the camera farther from what it aims at, or nearer to its height.",
        )
    forward = unit(flat * lens - cross(flat, vertical) * x)
    rise = height * np.hypot(lens, x) / norm(flat) - y
    return pose._replace(forward=forward, up=vertical * np.ones_like(forward), rise=rise)


def _with_dolly_zoom(framed: Trajectory) -> Trajectory:
    """Level the camera with a focal length in proportion to the target's depth, now along the level axis."""
    target = framed.settings.target
    assert target is not None

    def magnification(pose: Pose) -> Array:
        depth = dot(framed.position_of(target, pose.frames) - pose.position, pose.forward)
        return np.asarray(pose.focal_length) / np.maximum(depth, TINY**0.25)

    first = framed.poses(np.array([framed.body.frame_start]))
    wanted = magnification(_levelled(first, _place(first)))

    def step(pose: Pose) -> Pose:
        place = _place(pose)
        for _ in range(3):  # one is exact, unless smoothing leaves the target beside the aim
            # The focal length and the offset on the sensor are two sides of a right triangle.
            slant = np.hypot(np.asarray(pose.focal_length), place[0]) * wanted / magnification(_levelled(pose, place))
            pose = pose._replace(focal_length=(lens := np.sqrt(np.maximum(slant**2 - place[0] ** 2, TINY))))
            if (bad := (lens < MIN_FOCAL_LENGTH) | (lens > MAX_FOCAL_LENGTH)).any():
                raise PathpaceError(
                    "cannot_frame",
                    f"On frame {pose.frames[bad].min():.0f} no lens on a level camera keeps {target} at one size. "
                    "Keep it in front of the camera, and farther from the path.",
                )
        return _levelled(pose, place)

    return framed.then(step)
