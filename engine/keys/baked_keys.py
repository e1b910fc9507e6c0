"""Makes the keys of every animated property of a trajectory, and measures their error against it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import Notice
from ..numerics.arrays import Array, clip, in_blocks
from ..trajectory.motion_warnings import KeyPoses
from ..trajectory.pose import Pose
from ..trajectory.trajectory import Trajectory
from .channel import Channel
from .fitting import CandidateKeys, fitted
from .key_times import STEP, Schedule
from .keyframes import Keyframes
from .merging import records_of
from .properties import PROPERTIES, AnimatedProperty, Evaluation

MAX_ROUNDS = 5
BLOCK = 16_384  # probes that are checked together, which bounds the temporary arrays
SPARE_KEYS = 20_000  # that refining may add, beyond three for each that there was


@dataclass(frozen=True, eq=False)
class PropertyKeys:
    """The keyframes of one animated property. `error` is in its own measure, and `rounding` is the 32-bit part."""

    animated: AnimatedProperty
    curves: Sequence[Keyframes]  # together, a row for each channel
    error: float
    rounding: float
    notes: Mapping[str, float]
    notices: tuple[Notice, ...]
    figures: Mapping[str, float]

    @property
    def total_error(self) -> float:
        """The error against the scene, and not only against the trajectory."""
        return self.error + self.animated.sampling_error

    def channels(self) -> Iterator[Channel]:
        owner, data_path, indices, group = self.animated.address
        rows = (row for curves in self.curves for row in records_of(curves))
        return (Channel(owner, data_path, index, group, row) for index, row in zip(indices, rows, strict=True))


def make_keys(trajectory: Trajectory) -> list[PropertyKeys]:
    fit = trajectory.settings.keys == "fit"
    schedule = Schedule.of(trajectory.breakpoints)
    if fit and len(schedule.frames) < 5000:
        schedule = schedule.with_probes(3)
    base = trajectory.without_layers(schedule.samples.frames)
    layered, key_poses, made = trajectory.apply_layers(base), KeyPoses.of(base, schedule.samples.keys), []
    for animated in (each for properties in PROPERTIES for each in properties(trajectory)):
        pose, goal = layered if animated.sees_layers else base, animated.tolerance / (4 if fit else 1)
        candidate, evaluation = _refined(animated, trajectory, schedule, pose, goal)
        curves, error = [candidate.keyframes], candidate.error
        if fit:
            required = trajectory.body.waypoint_frames
            if views := trajectory.body.view_track:  # each is shown exactly
                required = np.concatenate([required, views.starts, views.ends])
            curves, error = fitted(candidate, animated, required)
        rounding, notes, notices = candidate.rounding, evaluation.notes, evaluation.notices
        del candidate, evaluation  # they hold the values at every sample
        notices += animated.review(trajectory, key_poses)
        figures = animated.figures(trajectory, base)
        made.append(PropertyKeys(animated, curves, error, rounding, notes, notices, figures))
    return made


def _refined(
    animated: AnimatedProperty, trajectory: Trajectory, schedule: Schedule, pose: Pose, goal: float
) -> tuple[CandidateKeys, Evaluation]:
    """Add keys between frames until the error is within `goal`, or no more keys fit."""
    max_keys = 4 * len(schedule.frames) + SPARE_KEYS
    for rounds_left in range(MAX_ROUNDS, -1, -1):
        evaluation = animated.evaluate(pose, schedule.samples.keys)
        candidate, needed = _hermite_keys(animated, schedule, evaluation.values), evaluation.min_parts
        is_dense_enough = needed is None or needed.max() <= 1
        if is_dense_enough and candidate.error <= goal:
            return candidate, evaluation
        excess = candidate.interval_errors / _attainable(animated, candidate, goal)
        if is_dense_enough and excess.max() <= 1:
            return candidate, evaluation
        # A cubic's error falls with the fourth power of its length, but only with the first across a kink.
        parts = np.where(excess > 1, np.ceil(1.2 * excess ** (0.25 if rounds_left == MAX_ROUNDS else 0.6)), 1)
        if needed is not None and not is_dense_enough:
            parts, max_keys = np.maximum(needed, 1), max_keys + int(8 * needed.sum())
        parts = clip(parts, 1, schedule.room())
        if not rounds_left or parts.max() == 1 or parts.sum() > max_keys:
            return _hermite_keys(
                animated, schedule, candidate.true, straighten=excess > 1, beside=candidate
            ), evaluation
        schedule = schedule.refined(parts)
        pose = pose.resampled(
            trajectory.at if animated.sees_layers else trajectory.without_layers, schedule.samples.frames
        )
    raise AssertionError("the last round returns")


def _attainable(animated: AnimatedProperty, candidate: CandidateKeys, goal: float) -> Array | float:
    """Return the error to aim for between each two keys: `goal`, or what their own 32-bit values allow."""
    if 4 * candidate.rounding <= goal:
        return goal
    values = candidate.values
    rounding = animated.error(values * (1 + 2.0**-24), values, candidate.schedule.frames)
    if animated.is_angle:  # scaling a quaternion does not turn it
        rounding = np.full(len(rounding), candidate.rounding)
    return np.maximum(goal, 4 * np.minimum(np.maximum(rounding[:-1], rounding[1:]), candidate.rounding))


def _hermite_keys(
    animated: AnimatedProperty,
    schedule: Schedule,
    true: Array,
    straighten: Array | None = None,
    beside: CandidateKeys | None = None,
) -> CandidateKeys:
    """Make Hermite keys from exact samples, and measure their error.

    Where a slope is too steep for any cubic to follow, a straight line does better. `straighten` says where to try one.
    """
    samples, frames = schedule.samples, schedule.frames

    def at(which: Array) -> Array:
        return true.take(which, axis=1, mode="wrap")  # twice as quick as checking the bounds

    values, slope = at(samples.keys), (at(samples.leaving + 1) - at(samples.leaving)) / STEP
    arriving, leaving = slopes = np.array([slope, slope])
    arriving[:, schedule.sudden] = (at(samples.arriving + 1) - at(samples.arriving)) / STEP
    arriving[:, 0] = leaving[:, -1] = 0.0
    if straighten is not None:
        where = np.flatnonzero(straighten)
        leaving[:, where] = arriving[:, where + 1] = np.diff(values)[:, where] / np.diff(frames)[where]
    keyframes, probes = Keyframes.of(samples.key_times, values, slopes), samples.probes

    def missed(probed: Array, frames: Array, intervals: Array, basis: Array) -> Array:
        return animated.error(keyframes.played(intervals, basis), at(probed), frames)

    misses = in_blocks(missed, samples.probed, probes.frames, probes.intervals, probes.basis, size=BLOCK)
    rounding = float(animated.error(keyframes.values, values, frames).max())
    if straighten is None:  # the error may peak between two probes, apart from its rounding
        misses += (probes.peak_ratios - 1) * np.maximum(misses - 2 * rounding, 0)
    interval_errors = np.maximum.reduceat(misses, probes.firsts[:-1])
    if (
        beside is not None
        and straighten is not None
        and (worse := straighten & (interval_errors > beside.interval_errors)).any()
    ):
        return _hermite_keys(animated, schedule, true, straighten & ~worse)
    return CandidateKeys(
        schedule, true, values, slopes, keyframes, interval_errors, rounding, max(float(misses.max()), rounding)
    )
