"""Keys for every channel of a Motion, and their error against it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, clip
from ..trajectory.pose import Pose
from ..trajectory.trajectory import Trajectory
from .candidate import CandidateKeys
from .fitting import fitted
from .keyframes import Keyframes
from .properties import Channels, Neighbours, channels_of
from .schedule import STEP, Schedule

MAX_ROUNDS = 5
SPARE_KEYS = 20_000  # that refining may add, beyond three for each that there was


@dataclass(frozen=True, eq=False)
class Keys:
    """Those of one property. `error` is in metres or radians, and `rounding` is the part that 32 bits account for."""

    channels: Channels
    curves: Sequence[Keyframes]  # together, a row for each channel
    error: float
    rounding: float


def make_keys(trajectory: Trajectory, neighbours: Neighbours = lambda _: None) -> list[Keys]:
    fit = trajectory.settings.keys == "fit"
    schedule = Schedule.of(trajectory.breakpoints)
    if fit and len(schedule.frames) < 5000:
        schedule = schedule.with_probes(3)
    pose = trajectory.at(schedule.samples.frames)
    made = []
    for channels in channels_of(trajectory):
        candidate = _refined(
            channels, trajectory, schedule, pose, neighbours(channels.address), channels.tolerance / (4 if fit else 1)
        )
        curves, error = [candidate.keyframes], candidate.error
        if fit:
            curves, error = fitted(candidate, channels, trajectory.waypoint_frames) or (curves, error)
        made.append(Keys(channels, curves, error, candidate.rounding))
    return made


def _refined(
    channels: Channels,
    trajectory: Trajectory,
    schedule: Schedule,
    pose: Pose,
    neighbour: tuple[int, Array] | None,
    goal: float,
) -> CandidateKeys:
    """Add keys between frames for as long as that is what it takes to keep the tolerance."""
    max_keys = 4 * len(schedule.frames) + SPARE_KEYS
    for rounds_left in range(MAX_ROUNDS, -1, -1):
        values = channels.values(pose)
        candidate = _tried(channels, schedule, values if neighbour is None else channels.aligned(values, *neighbour))
        allowed = max(goal, 4 * candidate.rounding)
        needed = channels.steps_needed(schedule.samples.keys)
        if candidate.error <= allowed and (needed is None or needed.max() <= 1):
            return candidate
        # A cubic's error falls with the fourth power of its length, but only with the first across a kink.
        excess = candidate.interval_errors / allowed
        parts = np.where(excess > 1, np.ceil(1.2 * excess ** (0.25 if rounds_left == MAX_ROUNDS else 0.6)), 1)
        if needed is not None and needed.max() > 1:
            parts, max_keys = np.maximum(needed, 1), max_keys + int(8 * needed.sum())
        parts = clip(parts, 1, schedule.room())
        if not rounds_left or parts.max() == 1 or parts.sum() > max_keys:
            return _tried(channels, schedule, candidate.true, straighten=excess > 1, beside=candidate)
        schedule = schedule.refined(parts)
        pose = trajectory.at(schedule.samples.frames)
    raise AssertionError("the last round returns")


def _tried(
    channels: Channels,
    schedule: Schedule,
    true: Array,
    straighten: Array | None = None,
    beside: CandidateKeys | None = None,
) -> CandidateKeys:
    """Where a slope is too wild for any keys to hold, a straight line does better; `straighten` says where to try."""
    samples, frames = schedule.samples, schedule.frames

    def slopes_from(first: Array) -> Array:
        return (true.take(first + 1, axis=1) - true.take(first, axis=1)) / STEP

    values = true.take(samples.keys, axis=1)
    arriving, leaving = slopes = np.empty((2, *values.shape))
    slopes[:] = slopes_from(samples.leaving)
    arriving[:, schedule.sudden] = slopes_from(samples.arriving)
    arriving[:, 0] = leaving[:, -1] = 0
    if straighten is not None:
        where = np.flatnonzero(straighten)
        leaving[:, where] = arriving[:, where + 1] = np.diff(values)[:, where] / np.diff(frames)[where]
    keyframes = Keyframes.of(schedule.times, values, slopes)

    misses = channels.error(keyframes.played(schedule.blend), true.take(samples.probes, axis=1), samples.probe_frames)
    rounding = float(channels.error(keyframes.values, values, frames).max())
    interval_errors = np.maximum.reduceat(misses, samples.first_probes)
    if (
        beside is not None
        and straighten is not None
        and (worse := straighten & (interval_errors > beside.interval_errors)).any()
    ):
        return _tried(channels, schedule, true, straighten & ~worse)
    return CandidateKeys(
        schedule, true, values, slopes, keyframes, interval_errors, rounding, max(float(misses.max()), rounding)
    )
