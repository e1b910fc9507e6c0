"""Zero-lag moving averages over time, for smoothing the aim and for banking into turns."""

import math
from collections.abc import Callable

import numpy as np

from ...numerics import pan_tilt
from ...numerics.arrays import Array, cross, dot, unit, unwrapped
from ...numerics.piecewise import Piecewise
from ..body.body import Body
from ..pose import Pose, Poses, Step
from .horizon import rolled

BANK_SECONDS = 0.5  # the time over which banking eases across a jump in curvature


def smoothed_aim(poses: Poses, body: Body, seconds: float) -> Step:
    # An odd reflection preserves the aim and its rate of turn at each end.
    aim = _averaged(lambda frames: poses(frames).forward, body, seconds, "odd")
    return lambda pose: pose._replace(forward=unit(aim(pose.frames) + 1e-12 * pose.forward))


def smoothed_angle(angle: Piecewise, body: Body, seconds: float) -> Callable[[Array], Array]:
    """Average an unwrapped angle. Its whole turns are taken out meanwhile, so that a loop has no seam."""
    first, last = angle(np.array([body.frame_start, body.frame_end]))
    rate = math.tau * round((last - first) / math.tau) / (body.frame_end - body.frame_start)
    averaged = _averaged(lambda frames: (angle(frames) - rate * frames)[None], body, seconds, "odd")
    return lambda frames: averaged(frames)[0] + rate * frames


def smoothed_heading(poses: Poses, body: Body, seconds: float) -> Step:
    """Average a level aim as an angle. As vectors, opposite headings would cancel out and leave a sudden turn."""

    def azimuth(pose: Pose) -> Array:
        return np.array([unwrapped(np.arctan2(pose.forward[1], pose.forward[0])), np.zeros(len(pose.frames))])

    return _smoothed_angles(lambda frames: azimuth(poses(frames)), body, seconds)


def smoothed_view(poses: Poses, body: Body, seconds: float) -> Step:
    """Average an aim with its roll, as the angles of a camera head, so that a level one stays level."""

    def angles(pose: Pose) -> Array:
        return pan_tilt.continuous(pan_tilt.angles_of(pose.forward, pose.upward))

    return _smoothed_angles(lambda frames: angles(poses(frames)), body, seconds)


def _smoothed_angles(angles_at: Callable[[Array], Array], body: Body, seconds: float) -> Step:
    turn_rates = np.zeros(1)

    def without_turns(frames: Array) -> Array:
        # Whole turns are taken out and added back afterwards, so that a loop ends on the value that it starts on.
        nonlocal turn_rates
        angles = angles_at(frames)
        turn_rates = math.tau * np.rint((angles[:, -1:] - angles[:, :1]) / math.tau) / (frames[-1] - frames[0])
        return angles - turn_rates * (frames - frames[0])

    averaged = _averaged(without_turns, body, seconds, "odd")

    def step(pose: Pose) -> Pose:
        forward, up = pan_tilt.axes_of(averaged(pose.frames) + turn_rates * (pose.frames - body.frame_start))
        return pose._replace(forward=forward, up=up)

    return step


def banked(
    poses: Poses,
    curvature: Callable[[Array], Array],
    body: Body,
    gravity: float,
    bank: float,
    seconds: float,
) -> Step:
    """Bank so that gravity and the centrifugal force together point along the rider's down axis."""

    def lean(frames: Array) -> Array:
        pose = poses(frames)
        pull, up = body.speed(frames) ** 2 * curvature(frames), pose.upward
        # In a dip or a loop the rider is pressed into its seat and needs less lean. Over a crest it must not flip.
        load = np.maximum(gravity * up[2] + dot(pull, up), gravity / 2)
        return bank * np.arctan2(dot(pull, cross(pose.forward, up)), load)[None]

    angle = _averaged(lean, body, seconds, "even")

    def step(pose: Pose) -> Pose:
        return pose._replace(up=rolled(pose.forward, pose.upward, angle(pose.frames)[0]))

    return step


def _averaged(values_at: Callable[[Array], Array], body: Body, seconds: float, reflection: str) -> Piecewise:
    """Average with a raised-cosine window of `seconds`, giving a cubic B-spline over frames. A loop wraps around."""
    length = body.frame_end - body.frame_start
    window = min(seconds * body.clock.fps, 2 * length)
    # Long moves are sampled as seldom as once a frame, and short ones more densely, since that is cheap.
    steps = math.ceil(
        length / min(max(window / 12, 0.25) if length > 2000 else max(window / 48, 0.125), 1, length / 16)
    )
    frames = np.linspace(body.frame_start, body.frame_end, steps + 1)
    values = values_at(frames)
    half = window / 2 / (length / steps)
    reach = int(half) + 1
    kernel = np.cos(np.pi / 2 * np.minimum(np.abs(np.arange(1 - reach, reach)) / half, 1)) ** 2
    if body.loops and (reflection == "even" or np.abs(values[:, 0] - values[:, -1]).max() < 1e-4):
        padded = np.pad(values[:, :-1], [(0, 0), (reach, reach + 1)], "wrap")
    else:
        padded = np.pad(values, [(0, 0), (reach, reach)], "reflect", reflect_type=reflection)  # type: ignore[call-overload]
    means = np.array([_convolved(row, kernel / kernel.sum()) for row in padded])
    return Piecewise.b_spline(frames, means)


def _convolved(values: Array, kernel: Array) -> Array:
    if len(kernel) < 256:
        return np.convolve(values, kernel, "valid")
    size = 1 << (len(values) - 1).bit_length()
    return np.fft.irfft(np.fft.rfft(values, size) * np.fft.rfft(kernel, size), size)[len(kernel) - 1 : len(values)]
