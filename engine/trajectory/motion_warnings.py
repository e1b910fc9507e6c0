"""Warnings about the finished trajectory: sudden turns and lurches."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import Notice
from ..numerics.arrays import Array, clip, cross, differences, dot, norm, resolution
from ..numerics.tracks import Track
from ..wording import option, setting
from .pose import Pose
from .steps import build_trajectory
from .trajectory import Trajectory

SUDDEN_TURN = math.radians(15)  # in one frame
LURCH = 0.4  # a change of speed within two frames, as a fraction of the higher speed
CONTRAST = 3  # how many times greater a sudden change is than the changes a few frames to each side
NEARBY = 2.5  # frames within which a sudden change is put down to a known cause
CORNER_RADIUS = setting("corner_radius")
MAX_TRIAL_FRAMES = 2000  # advice for a longer move names no value, since trying one would slow the bake


class KeyPoses(NamedTuple):
    """Poses that are in order and span a move, and which of them get keys."""

    pose: Pose
    keys: Array
    whole: Array  # indices into `keys`: the first, the last, and those on or just beside each whole frame

    @classmethod
    def of(cls, pose: Pose, keys: Array) -> "KeyPoses":
        times = pose.frames[keys]
        frame = np.minimum(np.floor(times + 0.03), math.ceil(times[-1]) - 1)
        return cls(pose, keys, np.concatenate([[True], frame[1:-1] > frame[:-2], [True]]).nonzero()[0])


def sudden_turns(trajectory: Trajectory, poses: KeyPoses) -> tuple[Notice, ...]:
    """Warn if the rider swings round, unless that was asked for or another warning gives the cause."""
    frames, angles = _sudden_turns(poses.pose, poses.keys[poses.whole])
    if len(frames):
        unexplained = ~_near(frames, _explained_turns(trajectory))
        frames, angles = frames[unexplained], angles[unexplained]
    if len(frames) == 0:
        return ()
    worst = int(angles.argmax())
    message = (
        f"The rider turns {math.degrees(angles[worst]):.0f} degrees within one frame, on frame {frames[worst]:.7g}"
        f"{_others(frames)}. {_turn_advice(trajectory, float(frames[worst]))}"
    )
    return (Notice("sudden_turn", message),)


def lurches(trajectory: Trajectory, poses: KeyPoses) -> tuple[Notice, ...]:
    """Warn if the rider's speed changes sharply, unless that was asked for."""
    body, (pose, keys, whole) = trajectory.body, poses
    times, position = pose.frames[keys], pose.position.take(keys, axis=1)
    # A path's own motion is the user's animation, so there only the pace along it is judged.
    steps = np.abs(np.diff(body.distance(times))) if body.is_carried else norm(differences(position))
    times = times[whole]
    speeds = np.add.reduceat(steps, whole[:-1]) / differences(times)
    found = _lurches(speeds)
    if len(found) == 0 or (trajectory.settings.profile.is_recorded and not any(trajectory.settings.offset)):
        return ()
    found = found[np.abs(speeds[found + 1] - speeds[found - 1]) > 10 * resolution(position[:, whole][:, found])]
    in_pace = _near(times[found], _lurch_frames(times, body.distance(times)[None]))
    kept = ~(in_pace & _asked_for(trajectory, times, times[found]))
    found, in_pace = found[kept], in_pace[kept]
    if len(found) == 0:
        return ()
    worst = int(np.abs(speeds[found + 1] - speeds[found - 1]).argmax())
    pair = speeds[found[worst] + [-1, 1]] * body.clock.fps
    before, after = np.where(pair > 1e-6 * pair.max(), pair, 0)  # less is the rounding of a rest
    frame = float(times[found[worst] + 1])
    message = (
        f"The speed goes from {before:.3g} to {after:.3g} m/s within two frames, on frame {frame:.7g}"
        f"{_others(times[found])}. {_lurch_advice(trajectory, frame, bool(in_pace[worst]))}"
    )
    return (Notice("lurch", message),)


def _stand_out(sizes: Array, suspects: Array) -> Array:
    """Keep the suspects, which index `sizes`, that are much greater than the sizes a few frames to each side."""
    padded, reach = np.concatenate([np.zeros(5), sizes, np.zeros(5)]), np.arange(2, 5)[:, None]
    before, after = (padded[suspects + 5 + side].min(axis=0) for side in (-reach, reach))
    return suspects[sizes[suspects] > CONTRAST * np.maximum(np.maximum(before, after), sizes.min())]


def _sudden_turns(pose: Pose, chosen: Array) -> tuple[Array, Array]:
    """Return the frames on which sudden turns end, and their angles, from the chosen poses, one to a frame."""
    forward, up = pose.forward.take(chosen, axis=1), pose.upward.take(chosen, axis=1)
    swing, roll = differences(forward), differences(up)
    # Over the three axes of a frame, the squared chords of a rotation add up to 8 sin²(angle / 2).
    chords, least = dot(swing, swing) + dot(roll, roll), 8 * math.sin(SUDDEN_TURN / 2) ** 2
    if chords.max() < least / 2:
        return np.array([]), np.array([])
    side = np.diff(cross(forward, up))
    angles = 2 * np.arcsin(np.sqrt(clip((chords + dot(side, side)) / 8, 0.0, 1.0)))
    found = _stand_out(angles, np.flatnonzero(angles > SUDDEN_TURN))
    return pose.frames[chosen[found + 1]], angles[found]


def _lurches(speeds: Array) -> Array:
    """Return the indices of the frames across which these speeds, one to a frame, change sharply."""
    change = np.abs(speeds[2:] - speeds[:-2])
    suspects = (change > LURCH * np.maximum(speeds[2:], speeds[:-2])).nonzero()[0]
    return _stand_out(change, suspects) + 1 if len(suspects) else suspects


def _lurch_frames(frames: Array, positions: Array) -> Array:
    return frames[_lurches(norm(differences(positions)) / differences(frames))]


def _near(frames: Array, known: Array) -> Array:
    known = np.sort(known)
    return known.searchsorted(frames - NEARBY) < known.searchsorted(frames + NEARBY, "right")


def _others(frames: Array) -> str:
    count = int(np.count_nonzero(differences(frames) > NEARBY))
    return f", and changes as suddenly in {count} more place{'s' * (count > 1)}" if count else ""


def _explained_turns(trajectory: Trajectory) -> Array:
    """Return the frames of reversals, of touches of a target, of keyed jumps, and of looks that cut to the next."""
    body, samples, cues = trajectory.body, trajectory.scene_samples, trajectory.cues.get("aim")
    looks = np.array([]) if cues is None else cues.frames
    quick = differences(looks) <= 2 * NEARBY
    tracks = [*samples.aim_tracks, samples.path_motion, body.inputs.pace_track]
    known = [np.array(trajectory.touching_frames), looks[:-1][quick], looks[1:][quick]]
    known += [track.cuts for track in tracks if isinstance(track, Track)]
    if trajectory.settings.aim.faces_travel:
        known.append(body.reversal_frames)
    return np.concatenate(known)


def _turn_advice(trajectory: Trajectory, frame: float) -> str:
    settings, body = trajectory.settings, trajectory.body
    first, last = body.frame_start, body.frame_end
    frames = np.unique(clip(math.ceil(frame) + np.arange(-12.0, 13), first, last))
    for text, changes in _turn_remedies(trajectory) if last - first <= MAX_TRIAL_FRAMES else ():
        trial = build_trajectory(body, trajectory.scene_samples, replace(settings, **changes), frames[[0, -1]])
        if len(_sudden_turns(trial.without_layers(frames), np.arange(len(frames)))[0]) == 0:
            corner = f" Or round the path's corner with {CORNER_RADIUS}." if _at_corner(trajectory, frame) else ""
            return f"With {text} it turns gradually there.{corner}"
    if settings.aim.faces_travel and not settings.aiming_looks and _at_corner(trajectory, frame):
        return f"The path has a corner there. Round it with {CORNER_RADIUS}."
    if settings.aims_by_views:
        return "Give the leg there more time, or move its two views apart or into one place."
    if settings.watches_a_target:
        return "Slow down there, or keep the path farther from the target and from straight above or below it."
    if settings.aim.stays_level:
        return "Slow down there, round the path off, or keep it from passing through the vertical."
    return "Slow down there, or round the path off and spread out any change of its tilt."


def _at_corner(trajectory: Trajectory, frame: float) -> bool:
    """Tell whether the rider passes a corner near this frame, other than a reversal."""
    return bool(_near(np.array([frame]), trajectory.body.corner_frames)[0])


def _turn_remedies(trajectory: Trajectory) -> Iterator[tuple[str, dict[str, Any]]]:
    settings = trajectory.settings
    for seconds in () if settings.wheelbase else (1, 3):
        if seconds > settings.smoothing:
            yield f"{setting('smoothing')} {seconds} s", {"smoothing": float(seconds)}
    if settings.horizon == "level":
        yield f"the {setting('horizon')} {option('horizon', 'transport')}", {"horizon": "transport"}


def _asked_for(trajectory: Trajectory, times: Array, frames: Array) -> Array:
    """Tell for each of `frames` whether the user shaped the pace there, or animated a leader that lurches too."""
    settings, leader = trajectory.settings, trajectory.body.inputs.pace_track
    if settings.profile.follows_leader and leader is not None:
        return _near(frames, _lurch_frames(times, leader.at(times)))
    if settings.profile.rides_limits:
        asked = settings.max_acceleration is not None
    elif settings.waypoints:
        asked = settings.continuity == "position" or any(
            each.profile or (each.ease_in, each.ease_out) != (None, None) for each in settings.waypoints
        )
    else:
        asked = not settings.profile.depends_on_position
    return np.full(len(frames), asked)


def _lurch_advice(trajectory: Trajectory, frame: float, in_pace: bool) -> str:
    settings, body = trajectory.settings, trajectory.body
    if not in_pace:
        remedy = f"Round the corner with {CORNER_RADIUS}" if _at_corner(trajectory, frame) else "Round the path off"
        if any(settings.offset):
            return f"The offset swings round with the path there. {remedy}, or use a smaller {setting('offset')}."
        return f"{remedy}, or slow down there."
    if settings.tows:
        return f"The hitch jerks the trailer there. Round the leader's path with {CORNER_RADIUS}, or smooth its pace."
    if settings.profile.follows_leader:
        around = body.distance(clip(frame + np.arange(-3.0, 3), body.frame_start, body.frame_end))
        route = body.route
        if route and np.minimum(np.abs(around), np.abs(around - route.length)).min() <= route.slack:
            return "The rider waits at an end of its path while the leader moves. Extend the path at that end."
        return (
            "The point nearest to the leader moves unevenly where the two paths bend differently. "
            "Make this path run parallel to the leader's there, or use the leader's own path with an offset. "
            f"{setting('speed_smoothing')} spreads the change out."
        )
    if settings.waypoints and not settings.profile.rides_limits:
        return "Give the legs there more frames, or waypoint speeds nearer to their mean speeds."
    return settings.profile.lurch_advice or "Give it more time there."
