"""Turns from one aim to the next as a camera head does: by pan and pitch."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...numerics import pan_tilt
from ...numerics.arrays import Array, cross, is_sorted, reject, unit, unwrapped, wrapped
from ...numerics.tracks import Track
from ..pose import Pose, Poses, Step
from .cues import Cues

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

    def angles_of(parts: Sequence[Pose]) -> Array:
        forward = np.concatenate([each.forward for each in parts], axis=1)
        if rolls:
            return pan_tilt.angles_of(forward, np.concatenate([each.upward for each in parts], axis=1))
        return pan_tilt.azimuth_and_elevation(forward)

    def pans_after(cued: list[int]) -> dict[int, tuple[Array, Array]]:
        # Unwrap the pan over time, so that the camera keeps turning the same way while its targets move.
        frames = np.linspace(cues.frames[:-1], cues.frames[1:], PANNING_SAMPLES, axis=1)[cued]
        sampled = poses(frames.ravel()).broadcast()
        parts = [sampled.part(slice(low, low + PANNING_SAMPLES)) for low in range(0, frames.size, PANNING_SAMPLES)]
        start, end = (
            angles_of([aims[old + side](part) for old, part in zip(cued, parts, strict=True)]) for side in (0, 1)
        )
        pans = ((pan_tilt.nearest(end, start) if rolls else end)[0] - start[0]).reshape(frames.shape)
        pans = np.array([unwrapped(each) for each in pans])
        middle = pans[:, PANNING_SAMPLES // 2, None]
        return dict(zip(cued, zip(frames, pans - middle + wrapped(middle + 1e-6), strict=True), strict=True))

    cued = [
        old
        for old, pair in enumerate(pairwise(aims))
        if pair[0] is not pair[1] and not all(isinstance(aim, Panned) for aim in pair)
    ]
    pans = pans_after(cued) if cued else {}

    def step(pose: Pose) -> Pose:
        forward, up = np.empty((2, *pose.forward.shape))
        turns = []  # blended all at once, which is quicker than span by span
        rising = is_sorted(pose.frames)
        whole = pose.broadcast()
        for old, new, which, fraction in cues.spans(pose.frames):
            part = slice(which[0], which[-1] + 1) if rising else which
            first, second, some = aims[old], aims[new], whole.part(part)
            if old != new and old in pans:
                turns.append((which, first(some), second(some), np.interp(some.frames, *pans[old]), fraction))
                continue
            if first is not second and isinstance(first, Panned) and isinstance(second, Panned):
                first = Panned(*(a + (b - a) * fraction for a, b in zip(first, second, strict=True)))
            turned = first(some)
            forward[:, part] = turned.forward
            if rolls:
                up[:, part] = turned.upward
        if turns:
            which, starts, ends, pan, fraction = zip(*turns, strict=True)
            which, start, end = np.concatenate(which), angles_of(starts), angles_of(ends)
            expected = start.copy()
            expected[0] += np.concatenate(pan)
            end = pan_tilt.nearest(end, expected) if rolls else expected + wrapped(end - expected)
            forward[:, which], up[:, which] = pan_tilt.axes_of(start + (end - start) * np.concatenate(fraction))
        return pose._replace(forward=forward, up=up if rolls else None)

    return step
