"""How far keys may stray. Fitted keys get less than the settings allow where the picture would show it."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import norm
from ..trajectory.trajectory import Trajectory

# A framed target may miss its place by 0.5 px in 1920. The position, the rotation and the lens each get a part of that.
PICTURE_TOLERANCE = 0.15 / 1920
SIZE_TOLERANCE = 3e-4  # likewise, of the 0.1% by which a target's size may change in a dolly zoom


class Tolerances(NamedTuple):
    position: float  # metres
    rotation: float  # radians
    lens: float  # a fraction of the focal length

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Tolerances":
        settings, camera = trajectory.settings, trajectory.scene_samples.camera
        if settings.keys != "fit" or camera is None:
            return cls(settings.tolerance, settings.angle_tolerance, settings.angle_tolerance)
        pose = trajectory.without_layers(np.arange(trajectory.body.frame_start, trajectory.body.frame_end + 1))
        assert pose.focal_length is not None
        angle = lens = SIZE_TOLERANCE
        if pose.subject is not None:
            picture, cosine = camera.at(pose.frames)[3:], (pose.subject * pose.forward).sum(axis=0)
            angles = PICTURE_TOLERANCE * picture[0] / pose.focal_length * cosine**2
            angle, lens = (
                min(angle, angles.min()),
                min(lens, (angles / np.maximum(np.sqrt(np.abs(1 - cosine**2)), 1e-9)).min()),
            )
        watched = {*trajectory.subjects.targets, *filter(None, [settings.target])} & {*trajectory.scene_samples.targets}
        nearest = min(norm(trajectory.position_of(each, pose.frames) - pose.position).min() for each in watched)
        return cls(
            min(settings.tolerance, max(angle * nearest, settings.tolerance / 100)),
            min(settings.angle_tolerance, angle),
            min(settings.angle_tolerance, lens),
        )
