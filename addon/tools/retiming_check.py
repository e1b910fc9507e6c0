"""Compares a retimed move with the shot that it was, and warns of a difference that can be seen."""

import math
from collections.abc import Container, Iterator

import numpy as np
from bpy.types import FCurve

from ...engine.errors import Notice, joined
from ...engine.keys.channel import RIDER_DATA
from ...engine.numerics.arrays import Array, angle_between, norm
from ...engine.settings.times import After
from ...engine.trajectory.pose import Pose
from ...engine.trajectory.trajectory import Trajectory
from ...engine.wording import setting
from ..reading.camera import LENS, is_perspective
from ..reading.request import BakeRequest
from ..scene.dependencies import Source, is_animated
from ..scene.records import RiderRecords

VISIBLE_DISTANCE = 0.01  # metres, or that fraction of a move that spans less than one
VISIBLE_ANGLE = math.radians(0.25)
VISIBLE_RATIO = 0.005  # of a focal length, or of the distance to a target
# Fractions of a move. They avoid the round ones, where rounding could put the two moves on both sides of a corner.
SAMPLES = (np.arange(509) + 0.382) / 509


def retiming_notices(
    request: BakeRequest, old: Trajectory, new: Trajectory, shift: float, scale: float, together: Container[Source]
) -> list[Notice]:
    """Return the warning for a move whose frame f has become `f * scale + shift`, `together` with other riders."""
    frames = old.body.frame_start + SAMPLES * (old.body.frame_end - old.body.frame_start)
    if not (figures := list(_differences(request, old, new, frames, frames * scale + shift))):
        return []
    causes = " ".join(_causes(request, scale, together)) or "Check the move."
    return [Notice("retime_inexact", f"The retimed move is not the same shot: {joined(figures)}. {causes}")]


def pose_difference(old: Pose, new: Pose, with_rotation: bool) -> tuple[float, float]:
    """Return the greatest distance and the greatest angle between two runs of poses."""
    axes = [(old.forward, new.forward), (old.upward, new.upward)] if with_rotation else []
    angle = max((angle_between(*each).max() for each in axes), default=0.0)
    return float(norm(old.position - new.position).max()), float(angle)


def _differences(request: BakeRequest, old: Trajectory, new: Trajectory, frames: Array, later: Array) -> Iterator[str]:
    before, after = old.at(frames), new.at(later)
    miss, angle = pose_difference(before, after, old.settings.aim.turns)
    span = np.ptp(before.position, axis=1).max()
    if miss > VISIBLE_DISTANCE * min(span or 1, 1) + VISIBLE_RATIO * span * request.settings.fits_distance:
        yield f"its position differs by up to {miss:.2g} m"
    if angle > VISIBLE_ANGLE:
        yield f"its aim differs by up to {math.degrees(angle):.3g}°"
    lenses = before.focal_length, after.focal_length
    if (curve := _own_lens_curve(request)) is not None:
        lenses = tuple(np.array([curve.evaluate(frame) for frame in each]) for each in (frames, later))
    if lenses[0] is not None and (ratio := np.abs(lenses[1] / lenses[0] - 1).max()) > VISIBLE_RATIO:
        yield f"its focal length differs by up to {ratio:.1%}"
    for target in old.scene_samples.targets:
        far = norm(old.position_of(target, frames) - before.position)
        misses = np.abs(norm(new.position_of(target, later) - after.position) - far)
        if (misses > VISIBLE_DISTANCE + VISIBLE_RATIO * far).any():
            yield f"its distance from {target} differs by up to {misses.max():.2g} m"


def _own_lens_curve(request: BakeRequest) -> FCurve | None:
    """Return the F-curve of the focal length if the user's keys, which stay behind, give it."""
    if request.sets_lens or not is_perspective(request.rider):
        return None
    keys = RiderRecords(request.store).of(RIDER_DATA).keys
    return keys.fcurve(LENS) if len(keys.channel(LENS).user_keys) > 1 else None


def _causes(request: BakeRequest, scale: float, together: Container[Source]) -> Iterator[str]:
    for read in request.independent_inputs:
        moving = (each for each in read.sources if each != Source(request.rider) and each not in together)
        if read.role not in ("camera", "size") and any(is_animated(*each) for one in moving for each in one.animated()):
            whose = "What carries it" if read.role == "rider" else f"The {read.description}"
            yield f"{whose} is animated. Retime that too, and bake again."
    if _own_lens_curve(request) is not None:
        yield "The camera's focal length has keys of its own. Shift and scale those too."
    if request.settings.sized_subject and scale != 1:
        yield "Its subject's size is measured on other frames."
    for name in ("suspension", "footsteps"):
        if getattr(request.settings, name) and scale != 1:
            yield f"The pace of its {setting(name)} follows the real speed, and is not scaled with the rest."
    if isinstance(start := request.as_given.frame_start, After) and scale != 1:
        yield f"It still starts on the first whole frame {start}, and that gap is not scaled."
