"""The aim "recorded": the rotations and the lens of a track."""

from collections.abc import Callable

import numpy as np

from ...errors import PathpaceError
from ...geometry.route import Route
from ...inputs import Deformation
from ...numerics.arrays import Array, clip, differences, norm, running_sum, transformed, unit
from ...numerics.piecewise import Piecewise
from ...numerics.rotations import Quaternion, axis_direction, without_flips
from ...recordings import orthogonal
from ...timing.profiles.recorded import Replay, point_distances, point_times
from ...wording import choice, setting
from ..body.body import Body
from ..pose import Pose
from ..trajectory import Trajectory


def face_as_recorded(trajectory: Trajectory) -> Trajectory:
    body, space, motion = trajectory.body, trajectory.scene_samples.parent_space, trajectory.scene_samples.path_motion
    if (recording := body.inputs.recording) is None or recording.rotations is None:
        raise PathpaceError(
            "not_recorded",
            f'"{body.inputs.path.name}" has no recorded rotations, which the {choice("aim", "recorded")} needs. '
            f"Use another {setting('aim')}, or a track that has them, with no points joined from another.",
        )
    along = point_distances(body.route) if body.route else np.zeros(len(recording.points))
    times = point_times(recording, along)[0]
    lenses = np.ones(len(recording.points)) if recording.focal_lengths is None else recording.focal_lengths
    values = np.vstack([recording.rotations.T, np.log(lenses)]).take(np.arange(len(along)), axis=1, mode="wrap")
    kept = np.flatnonzero(np.isfinite(values).all(axis=0))
    kept = kept[np.diff(times[kept], prepend=-1) > 1e-6]
    values = values[:, kept]
    values[:4] = without_flips(values[:4])
    if body.route and not body.settings.profile.is_recorded:
        turned = running_sum(norm(differences(values)))
        playhead = _by_distance(body, body.route, along[kept], times[kept], turned)
    else:
        playhead = _by_time(body, times[-1])
    # Monotone cubics do not overshoot, so a hold stays still.
    curves = [_monotone(times[kept], row) for row in values]
    if isinstance(motion, Deformation):
        turns = orthogonal(np.moveaxis(motion.matrices[:, :3], -1, 0))
        motion = motion.grid.track(np.moveaxis(turns @ turns[0].T, 0, -1))

    def step(pose: Pose) -> Pose:
        moments = playhead(pose.frames)
        *quaternion, lens = (curve(moments) for curve in curves)
        matrices, axes = np.stack(Quaternion().columns(np.array(quaternion)), axis=1), []
        for name in (space.forward_axis, space.up_axis):
            axis = recording.turn @ axis_direction(matrices, name)
            axes.append(axis if motion is None else unit(transformed(motion.at(pose.frames)[:, :3], axis)))
        lens = None if recording.focal_lengths is None else np.exp(lens)
        return pose._replace(forward=axes[0], up=axes[1], focal_length=lens)

    return trajectory.then(step)


def _by_time(body: Body, lap_seconds: float) -> Callable[[Array], Array]:
    """Return a function from frames to the recording's time, which runs evenly, so that a pan in a stop is played."""
    ends = Replay.of(body.inputs.recording, body.route)[1:] if body.route and body.inputs.recording else None
    first, last = ends or (0, lap_seconds)[:: -1 if body.settings.reverse else 1]
    return lambda frames: _in_lap(
        np.interp(frames, (body.frame_start, body.frame_end), (first, last)), lap_seconds, *sorted((first, last))
    )


def _by_distance(body: Body, route: Route, along: Array, times: Array, turned: Array) -> Callable[[Array], Array]:
    """Return a function from frames to the time at which the recording was where the rider is.

    The new pace has none of the recording's stops. So a pan in one is spread over the way to each side, where it
    turns about as fast as the recording's quickest turn would at its mean speed.
    """
    if turned[-1] > 0 and along[-1] > along[0]:
        turned = turned + 1e-6 * turned[-1] * (along - along[0]) / (along[-1] - along[0])
        most = 2 * (differences(turned) / differences(times)).max() * np.ptp(times) / np.ptp(along) * (along - along[0])
        below, above = np.minimum.accumulate(turned - most), np.maximum.accumulate((turned - most)[::-1])[::-1]
        spread = most + clip((below + above) / 2, turned[-1] - most[-1], 0.0)
        times = np.interp(spread, turned, times)
    apart = np.diff(along, prepend=-np.inf) > route.slack * 1e-3
    curve, extent = _monotone(along[apart], times[apart]), np.sort(route.on_path(np.array(body.timing.extent)))
    return lambda frames: curve(_in_lap(route.on_path(body.distance(frames)), body.lap_length, *extent))


def _in_lap(values: Array, lap: float | None, low: float, high: float) -> Array:
    """Wrap values from `low` to `high` into one lap. If `high` ends a lap, it does not become the next one's start."""
    return values - lap * np.floor(clip(values / lap, low / lap + 1e-9, high / lap - 1e-9)) if lap else values


def _monotone(breaks: Array, values: Array) -> Piecewise:
    return Piecewise.monotone(breaks, values) if len(breaks) > 1 else Piecewise.of([values[0]])
