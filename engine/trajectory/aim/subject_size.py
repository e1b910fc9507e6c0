"""Measures a subject in the picture, and finds the distance or the lens that gives it its size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...bounds import MAX_FOCAL_LENGTH, MIN_FOCAL_LENGTH
from ...errors import Notice, PathpaceError
from ...numerics.arrays import Array, cross, dot
from ...settings.places import Subject
from ...wording import setting
from ..trajectory import Trajectory
from .pictures import shifted_picture

DEFAULT_SIZE = 0.8
SIZE_TOLERANCE = 2e-3  # relative
NOTICED = 0.02  # of the picture; a subject that must be smaller than was asked by more than this gets a warning
MARGIN = 0.012  # of the way from the aim to the picture's edge, which is left for what the outline omits
CLIP_MARGIN = 2.0  # the factor by which a clipping plane that must move clears the subject
FACING = 0.999  # how far the aim must have turned to the subject for a frame to count
MAX_TRIALS = 30
BLOCK = 64  # frames that are measured at a time


@dataclass(frozen=True, eq=False)
class Sizing:
    """A subject's outline and the rider's camera, in metres, on the frames on which the subject shows."""

    subject: Subject
    frames: Array
    points: Array  # (n, 3, m), or (1, 3, m) for a rigid subject
    spaces: Array  # (n, 3, 4): from those to the world
    camera: Array  # (5, n), as `SceneSamples.camera`
    clip_range: tuple[float, float]
    ortho_unit: float | None  # for an orthographic camera, the millimetres of its picture that its scale spans


class Measure(NamedTuple):
    size: float  # the largest fraction of the picture
    excess: float  # the factor by which the subject is too large, for its size or for the picture's edges
    depths: tuple[float, float]  # the least and the most
    nearest_frame: float


def measured(trajectory: Trajectory, sizing: Sizing) -> Measure:
    """Measure the subject. For an orthographic camera, that is at a scale of one metre."""
    frames = sizing.frames
    pose = trajectory.at(frames).broadcast()
    lens, *picture = shifted_picture(trajectory, sizing.camera, frames, pose.rise)
    lens = sizing.ortho_unit or (lens if pose.focal_length is None else pose.focal_length)
    axes = np.array([cross(pose.forward, pose.upward), pose.upward, pose.forward])
    views = axes.transpose(2, 0, 1) @ sizing.spaces
    views[..., 3] -= (axes * pose.position).sum(axis=1).T
    low, high = np.hstack(list(_bounds(views, sizing))).reshape(2, 3, -1)
    aim = pose.forward if pose.subject is None else pose.subject
    aim = (axes[:2] * aim).sum(axis=1) / dot(aim, pose.forward)
    start, span = np.array(picture[:2]) / lens, np.array(picture[2:]) / lens
    rooms = np.maximum([aim - start, start + span - aim], 1e-9) * (1 - MARGIN)
    sizes, reaches = (high - low)[:2] / span, (np.array([aim - low[:2], high[:2] - aim]) / rooms).max(axis=0)

    # While the rider looks at something else, the subject may be anywhere.
    counted = np.broadcast_to(trajectory.subjects.weight(frames, sizing.subject) > FACING, len(frames))
    counted = np.flatnonzero(counted | ~counted.any())
    size, nearest = sizes[:, counted].max(), counted[low[2, counted].argmin()]
    excess = max(size / (trajectory.settings.subject_size or DEFAULT_SIZE), reaches[:, counted].max())
    depths = low[2].item(nearest), high[2].max()
    return Measure(size, excess if depths[0] > 0 else np.inf, depths, frames.item(nearest))


def _bounds(views: Array, sizing: Sizing) -> Iterator[Array]:
    """Yield the least and then the most of the points' two picture coordinates and depth, (6, frames), in blocks."""
    points = np.broadcast_to(sizing.points, (len(views), *sizing.points.shape[1:]))
    for block in (slice(first, first + BLOCK) for first in range(0, len(views), BLOCK)):
        seen = views[block, :, :3] @ points[block]
        seen += views[block, :, 3:]
        if sizing.ortho_unit is None:
            seen[:, :2] /= np.maximum(seen[:, 2:], 1e-12)
        yield np.hstack([seen.min(axis=2), seen.max(axis=2)]).T


def fit_distance(trial: Callable[[float], tuple[Trajectory, Sizing]], distance: float) -> Trajectory:
    """Find the distance at which the subject has its size, by the secant method within a bracket."""
    near, far, before = 0.0, np.inf, (0.0, 0.0)
    for _ in range(MAX_TRIALS):
        trajectory, sizing = trial(distance)
        measure = measured(trajectory, sizing)
        if sizing.ortho_unit and measure.excess < np.inf:  # any distance that clears the subject will do
            return _scaled(trajectory, sizing, measure)
        if abs(measure.excess - 1) < SIZE_TOLERANCE:
            return _finished(trajectory, sizing, measure)
        near, far = (distance, far) if measure.excess > 1 else (near, distance)
        room = 1 / measure.excess  # nearly linear in the distance
        guess = distance + (1 - room) * (distance - before[0]) / (room - before[1] or np.nan)
        before, distance = (distance, room), guess if near < guess < far else min(2 * near or np.inf, (near + far) / 2)
    raise _cannot_frame("distance", sizing)  # pyright: ignore[reportPossiblyUnboundVariable]


def with_lens(trajectory: Trajectory, sizing: Sizing, rebuilt: Callable[[float], Trajectory]) -> Trajectory:
    """Find the one focal length, or orthographic scale, at which the subject has its size."""
    lens = trajectory.settings.focal_length
    for _ in range(MAX_TRIALS):
        measure = measured(trajectory, sizing)
        if measure.excess == np.inf:
            raise PathpaceError(
                "inside_subject",
                f"On frame {measure.nearest_frame:.7g} the camera is inside {sizing.subject} or has passed part of it, "
                f"so no lens shows it whole. Keep it in front of the camera, or leave {setting('subject_size')} out.",
            )
        if sizing.ortho_unit:
            return _scaled(trajectory, sizing, measure)
        if abs(measure.excess - 1) < SIZE_TOLERANCE:
            return _finished(trajectory, sizing, measure)
        assert lens is not None
        if not MIN_FOCAL_LENGTH <= (lens := lens / measure.excess) <= MAX_FOCAL_LENGTH:
            break
        trajectory = rebuilt(lens)
    raise _cannot_frame(f"lens from {MIN_FOCAL_LENGTH:g} to {MAX_FOCAL_LENGTH:g} mm", sizing)


def _scaled(trajectory: Trajectory, sizing: Sizing, measure: Measure) -> Trajectory:
    scaled = replace(trajectory, camera_lengths={"ortho_scale": measure.excess})
    return _finished(scaled, sizing, measure._replace(size=measure.size / measure.excess))


def _finished(trajectory: Trajectory, sizing: Sizing, measure: Measure) -> Trajectory:
    """Keep the subject unclipped, and warn if it is smaller than was asked."""
    notices, asked = trajectory.notices, trajectory.settings.subject_size
    if asked and measure.size < asked - NOTICED:
        message = (
            f"To stay in the picture, {sizing.subject} takes {measure.size:.2f} of it, and not the "
            f"{setting('subject_size')} of {asked:g}. Frame it nearer the middle, or farther away with a longer lens."
        )
        notices += (Notice("subject_smaller", message),)
    return unclipped(replace(trajectory, notices=notices), measure.depths, sizing.clip_range)


def unclipped(trajectory: Trajectory, depths: tuple[float, float], clip_range: tuple[float, float]) -> Trajectory:
    """Widen the camera's clipping range, if it does not hold the least and the most depth of the subject."""
    lengths = dict(trajectory.camera_lengths)
    if depths[0] * (1 - MARGIN) < clip_range[0]:
        lengths["clip_start"] = depths[0] / CLIP_MARGIN
    if depths[1] * (1 + MARGIN) > clip_range[1]:
        lengths["clip_end"] = depths[1] * CLIP_MARGIN
    return replace(trajectory, camera_lengths=lengths)


def _cannot_frame(what: str, sizing: Sizing) -> PathpaceError:
    return PathpaceError(
        "cannot_frame",
        f"No {what} shows {sizing.subject} whole at its {setting('subject_size')}. Aim at it, frame it nearer the "
        "middle, or change its size or distance.",
    )
