"""Zero-lag moving averages over time, which smooth the aim and the bank."""

import math
from collections.abc import Callable

import numpy as np

from ...numerics import pan_tilt
from ...numerics.arrays import Array, unit, unwrapped
from ...numerics.averages import Ends, moving_average
from ...numerics.piecewise import Piecewise
from ..body.body import Body
from ..pose import Pose, Poses, Step


def smoothed_aim(poses: Poses, body: Body, seconds: float) -> Step:
    # An odd reflection preserves the aim and its rate of turn at each end.
    aim = averaged_over_time(lambda frames: poses(frames).forward, body, seconds, "odd")
    return lambda pose: pose._replace(forward=unit(aim(pose.frames) + 1e-12 * pose.forward))


def smoothed_angles(angles_at: Callable[[Array], Array], body: Body, seconds: float) -> Callable[[Array], Array]:
    """Average rows of unwrapped angles. Their whole turns are taken out meanwhile, so that a loop has no seam."""
    turn_rates = np.zeros(1)

    def without_turns(frames: Array) -> Array:
        nonlocal turn_rates
        angles = angles_at(frames)
        turn_rates = math.tau * np.rint((angles[:, -1:] - angles[:, :1]) / math.tau) / (frames[-1] - frames[0])
        return angles - turn_rates * (frames - frames[0])

    averaged = averaged_over_time(without_turns, body, seconds, "odd")
    return lambda frames: averaged(frames) + turn_rates * (frames - body.frame_start)


def smoothed_heading(poses: Poses, body: Body, seconds: float) -> Step:
    """Average a level aim as an angle. As vectors, opposite headings would cancel out and leave a sudden turn."""

    def azimuth(frames: Array) -> Array:
        x, y, _ = poses(frames).forward
        return np.array([unwrapped(np.arctan2(y, x)), np.zeros(len(frames))])

    return _facing(smoothed_angles(azimuth, body, seconds))


def smoothed_view(poses: Poses, body: Body, seconds: float) -> Step:
    """Average an aim with its roll, as the angles of a camera head, so that a level one stays level."""

    def angles(frames: Array) -> Array:
        pose = poses(frames)
        return pan_tilt.continuous(pan_tilt.angles_of(pose.forward, pose.upward))

    return _facing(smoothed_angles(angles, body, seconds))


def _facing(angles_at: Callable[[Array], Array]) -> Step:
    def step(pose: Pose) -> Pose:
        forward, up = pan_tilt.axes_of(angles_at(pose.frames))
        return pose._replace(forward=forward, up=up)

    return step


def averaged_over_time(values_at: Callable[[Array], Array], body: Body, seconds: float, reflection: Ends) -> Piecewise:
    """Average with a raised-cosine window of `seconds`, giving a cubic B-spline over frames. A loop wraps around."""
    length = body.frame_end - body.frame_start
    window = min(seconds * body.clock.fps, 2 * length)
    # Long moves are sampled as seldom as once a frame, and short ones more densely, since that is cheap.
    steps = math.ceil(
        length / min(max(window / 12, 0.25) if length > 2000 else max(window / 48, 0.125), 1, length / 16)
    )
    frames = np.linspace(body.frame_start, body.frame_end, steps + 1)
    values = values_at(frames)
    wraps = body.loops and (reflection == "even" or np.abs(values[:, 0] - values[:, -1]).max() < 1e-4)
    return Piecewise.b_spline(
        frames, moving_average(values, window / 2 * steps / length, "wrap" if wraps else reflection)
    )
