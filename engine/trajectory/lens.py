"""The values of a camera's lens, as functions of its pose."""

import numpy as np

from ..numerics.arrays import Array, dot, norm
from .looks import focus_distance
from .pose import Pose
from .trajectory import Trajectory


def focus(trajectory: Trajectory, pose: Pose) -> Array:
    """Return the focus distance at each pose, in metres."""
    settings, targets = trajectory.settings, trajectory.scene_samples.targets
    if any(look.target for look in settings.looks) or settings.target is None:
        return focus_distance(pose, settings.looks, trajectory.look_frames, targets)
    offset = targets[settings.target].at(pose.frames)[:, 3] - pose.position
    # Blender focuses on a plane, so what counts is the depth along the view.
    return norm(offset) if settings.aim == "none" else np.abs(dot(offset, pose.forward))
