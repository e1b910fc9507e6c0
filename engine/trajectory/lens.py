"""The distance at which a camera's lens is focused."""

import numpy as np

from ..numerics.arrays import Array, dot, norm
from ..settings import Reference
from .framing import depth_of
from .pose import Pose
from .trajectory import Trajectory


def focus(trajectory: Trajectory, pose: Pose) -> Array:
    """Return the focus distance at each pose, in metres. Blender focuses on a plane, so what counts is the depth."""
    cues, target = trajectory.cues, trajectory.settings.target

    def depth(target: Reference, pose: Pose, *_: object) -> Array:
        return np.abs(depth_of(trajectory, target, pose))

    def depth_when_faced(target: Reference | None, pose: Pose, which: Array) -> Array:
        if target is None:
            return own[which]
        distance = norm(trajectory.scene_samples.targets[target].at(pose.frames)[:, 3] - pose.position)
        return distance if pose.subject is None else distance * dot(pose.subject, pose.forward)

    if "focus_target" in cues:
        return cues["focus_target"].blended(pose, depth)
    looks, stops, own = cues.get("aim"), cues.get("look_at"), np.zeros(0)
    if looks and (aimed := looks.given([look.target for look in looks.values])).values:
        own = aimed.blended(pose, depth_when_faced)
    elif target is not None:
        own = depth(target, pose)
    else:
        assert stops is not None
        stops = stops.given(stops.values)
    return own if stops is None else stops.blended(pose, depth_when_faced)
