"""Looks: aiming at a sequence of targets or directions, and easing between them."""

from collections.abc import Mapping

import numpy as np

from ..errors import PathpaceError
from ..numerics.arrays import Array, cross, norm, smoothstep, unwrapped, wrapped
from ..numerics.tracks import Track
from ..settings import Look, Reference
from ..timing.timed_path import TimedPath
from .aims import Directions
from .pose import Pose, Poses, Step

PANNING_SAMPLES = 33


def look_frames(looks: tuple[Look, ...], timed_path: TimedPath) -> Array:
    """Return the frame on which each look is reached. A place means the first arrival since the previous look."""
    frames: list[float] = []
    arrived = 0.0
    for number, look in enumerate(looks, 1):
        if look.at is not None:
            arrived = _arrival(timed_path, timed_path.route.first_reach(look.at, f"look {number}"), arrived, number)
            if frames and timed_path.clock.frames(arrived + look.after) <= frames[-1] + 1e-6:
                # If this is not after the previous look, use the next time that the move passes the place, if any.
                later = _arrivals(timed_path, float(timed_path.timing.distance(arrived)))
                arrived = float(
                    min(later[timed_path.clock.frames(later + look.after) > frames[-1] + 1e-6], default=arrived)
                )
        frame = timed_path.clock.frames(arrived + look.after) if look.frame is None else look.frame
        if frames and frame <= frames[-1] + 1e-6:
            raise PathpaceError(
                "bad_look",
                f"look {number} falls on frame {frame:.6g}, which is not after look {number - 1} on frame "
                f"{frames[-1]:.6g}. List the looks in the order in which they happen.",
            )
        frames.append(frame)
    return np.array(frames)


def looking(poses: Poses, looks: tuple[Look, ...], frames: Array, targets: Mapping[Reference, Directions]) -> Step:
    """Pan and pitch from each look to the next, as a camera head does. `poses` face the direction of travel."""

    def direction(look: Look, pose: Pose) -> Array:
        return targets[look.target](pose) if look.target else _panned(pose, look.pan or 0.0, look.pitch or 0.0)

    def pan_between(index: int) -> tuple[Array, Array]:
        # Unwrap the pan over time, so that the camera keeps turning the same way while its targets move.
        pose = poses(np.linspace(frames[index], frames[index + 1], PANNING_SAMPLES))
        pan = unwrapped(_angles(direction(looks[index + 1], pose))[0] - _angles(direction(looks[index], pose))[0])
        middle = pan[PANNING_SAMPLES // 2]
        return pose.frames, pan - middle + wrapped(middle + 1e-6)

    pans = {
        index: pan_between(index) for index in range(len(looks) - 1) if looks[index].target or looks[index + 1].target
    }

    def between(index: int, pose: Pose) -> Array:
        if not 0 <= index < len(looks) - 1:
            return direction(looks[max(index, 0)], pose)
        old, new = looks[index : index + 2]
        fraction = smoothstep((pose.frames - frames[index]) / (frames[index + 1] - frames[index]))
        if index not in pans:
            ends = np.array([[look.pan or 0.0, look.pitch or 0.0] for look in (old, new)])[..., None]
            return _panned(pose, *(ends[0] + (ends[1] - ends[0]) * fraction))
        (azimuth, elevation), (new_azimuth, new_elevation) = (
            _angles(direction(old, pose)),
            _angles(direction(new, pose)),
        )
        expected = np.interp(pose.frames, *pans[index])
        azimuth = azimuth + (expected + wrapped(new_azimuth - azimuth - expected)) * fraction
        elevation = elevation + (new_elevation - elevation) * fraction
        flat = np.cos(elevation)
        return np.array([np.cos(azimuth) * flat, np.sin(azimuth) * flat, np.sin(elevation)])

    def step(pose: Pose) -> Pose:
        forward, look_index = np.empty_like(pose.forward), np.searchsorted(frames, pose.frames, side="right") - 1
        for index in np.flatnonzero(np.bincount(look_index + 1)) - 1:
            some = np.flatnonzero(look_index == index)
            forward[:, some] = between(index, pose.taken(some))
        return pose._replace(forward=forward)

    return step


def focus_distance(pose: Pose, looks: tuple[Look, ...], frames: Array, targets: Mapping[Reference, Track]) -> Array:
    """Return the focus distance, eased from each look's target to the next. Looks without a target are skipped."""
    aimed = [(frame, look.target) for frame, look in zip(frames, looks, strict=True) if look.target]
    position = np.interp(pose.frames, [frame for frame, _ in aimed], np.arange(len(aimed)))
    distance = np.zeros(len(pose.frames))
    for index, (_, target) in enumerate(aimed):
        near = np.flatnonzero(np.abs(position - index) < 1)
        gap = norm(targets[target].at(pose.frames[near])[:, 3] - pose.position[:, near])
        distance[near] += gap * smoothstep(1 - np.abs(position[near] - index))
    return distance


def _arrival(timed_path: TimedPath, distance: float, not_before: float, number: int) -> float:
    if timed_path.route.path.closed:
        lap, reached = timed_path.route.path.length, float(timed_path.timing.distance(not_before))
        distance += max(0, np.ceil((reached - timed_path.route.slack - distance) / lap)) * lap
    # A place within rounding error of a stop is that stop.
    stops = timed_path.timing.distance(timed_path.timing.distance.breaks)
    nearest = float(stops[np.abs(stops - distance).argmin()])
    arrival = timed_path.timing.first_arrival(
        nearest if abs(nearest - distance) <= timed_path.route.slack else distance, not_before
    )
    if arrival is None:
        raise PathpaceError(
            "bad_look",
            f"The move does not reach the place of look {number}, {timed_path.route.describe(distance)}"
            f"{', after the look before it' if number > 1 else ''}. List the looks in the order of travel.",
        )
    return arrival


def _arrivals(timed_path: TimedPath, distance: float) -> Array:
    return timed_path.clock.seconds(timed_path.frames_passing(timed_path.route.on_path(np.array([distance])))[0])


def _panned(pose: Pose, pan: Array | float, pitch: Array | float) -> Array:
    up = pose.upward
    return (pose.forward * np.cos(pan) + cross(up, pose.forward) * np.sin(pan)) * np.cos(pitch) + up * np.sin(pitch)


def _angles(direction: Array) -> tuple[Array, Array]:
    x, y, z = direction
    return np.arctan2(y, x), np.arctan2(z, np.sqrt(x * x + y * y))
