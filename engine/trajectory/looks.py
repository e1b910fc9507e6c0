"""Turns from one aim to the next as a camera head does: by pan and pitch."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..numerics import pan_tilt
from ..numerics.arrays import Array, cross, reject, unit, unwrapped, wrapped
from ..numerics.tracks import Track
from .cues import Cues
from .pose import Pose, Poses, Step

PANNING_SAMPLES = 33


class Panned(NamedTuple):
    """An aim at angles from the direction of travel, which the poses must face."""

    pan: Array | float
    pitch: Array | float

    def __call__(self, pose: Pose) -> Pose:
        (pan, pitch), up = self, pose.upward
        level = pose.forward * np.cos(pan) + cross(up, pose.forward) * np.sin(pan)
        return pose._replace(forward=level * np.cos(pitch) + up * np.sin(pitch), up=None)


def view_axes(matrices: Array) -> tuple[Array, Array]:
    """Return the forward and up vectors of objects that look along their -Z, whatever their scale."""
    forward = -unit(matrices[:, 2])
    return forward, unit(reject(matrices[:, 1], forward))


def like_view(view: Track) -> Step:
    def step(pose: Pose) -> Pose:
        forward, up = (each * np.ones(len(pose.frames)) for each in view_axes(view.at(pose.frames)))
        return pose._replace(forward=forward, up=up)

    return step


def turning(poses: Poses, cues: Cues, rolls: bool) -> Step:
    """Ease between aims, which are the cues' values. With `rolls`, their up vectors are eased too."""
    aims: list[Step] = list(cues.values)
    angles_of = (lambda pose: pan_tilt.angles_of(pose.forward, pose.upward)) if rolls else _azimuth_and_elevation

    sampled = (
        poses(np.linspace(cues.frames[:-1], cues.frames[1:], PANNING_SAMPLES, axis=1).ravel())
        if len(aims) > 1
        else None
    )

    def pan_between(old: int) -> tuple[Array, Array]:
        # Unwrap the pan over time, so that the camera keeps turning the same way while its targets move.
        assert sampled is not None
        pose = sampled.taken(np.arange(PANNING_SAMPLES) + old * PANNING_SAMPLES)
        start, end = (angles_of(aim(pose)) for aim in aims[old : old + 2])
        pan = unwrapped((pan_tilt.nearest(end, start) if rolls else end)[0] - start[0])
        middle = pan[PANNING_SAMPLES // 2]
        return pose.frames, pan - middle + wrapped(middle + 1e-6)

    pans = {
        old: pan_between(old)
        for old, pair in enumerate(pairwise(aims))
        if pair[0] is not pair[1] and not all(isinstance(aim, Panned) for aim in pair)
    }

    def between(old: int, new: int, pose: Pose, fraction: Array) -> Pose:
        first, second = aims[old], aims[new]
        if first is second:
            return first(pose)
        if isinstance(first, Panned) and isinstance(second, Panned):
            return Panned(*(a + (b - a) * fraction for a, b in zip(first, second, strict=True)))(pose)
        start, end = angles_of(first(pose)), angles_of(second(pose))
        expected = start.copy()
        expected[0] += np.interp(pose.frames, *pans[old])
        end = pan_tilt.nearest(end, expected) if rolls else expected + wrapped(end - expected)
        forward, up = pan_tilt.axes_of(start + (end - start) * fraction)
        return pose._replace(forward=forward, up=up)

    def step(pose: Pose) -> Pose:
        forward, up = np.empty((2, *pose.forward.shape))
        for old, new, which, fraction in cues.spans(pose.frames):
            turned = between(old, new, pose.taken(which), fraction)
            forward[:, which] = turned.forward
            if rolls:
                up[:, which] = turned.upward
        return pose._replace(forward=forward, up=up if rolls else None)

    return step


def _azimuth_and_elevation(pose: Pose) -> Array:
    x, y, z = pose.forward
    return np.array([np.arctan2(y, x), np.arctan2(z, np.sqrt(x * x + y * y))])
