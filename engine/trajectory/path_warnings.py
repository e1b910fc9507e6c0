"""Warnings that the way taken is not what the settings or the report say: tight corners, and an offset's speed."""

import numpy as np

from ..errors import Notice, rounded_down
from ..geometry.moving import to_first_shape
from ..geometry.rounding import Fillets
from ..inputs import Deformation
from ..numerics.arrays import Array, norm
from .pose import Pose
from .steps import offset, orient_on_path
from .trajectory import Trajectory

SPEED_ERROR = 1 / 3  # of the reported speed
FOLLOWER_SPEED_ERROR = 1.0  # keeping abreast of a leader is meant to change the speed
SLOW = 0.1  # of the top speed; below it, a difference is too small to see
LASTING = 3  # frames; a shorter difference is a lurch
STEP = 0.02  # frames, over which a speed is measured


def tight_corners(trajectory: Trajectory) -> tuple[Notice, ...]:
    """Warn if the rider passes a corner whose legs have no room for `corner_radius`."""
    settings, timed_path = trajectory.settings, trajectory.timed_path
    drawn, taken = timed_path.inputs.path, timed_path.route.path
    # Smoothing widens the corners again.
    is_rounded = settings.corner_radius and not settings.path_smoothing
    if not is_rounded or (fillets := Fillets.of(drawn, settings.corner_radius, settings.corner_angle)) is None:
        return ()
    tight = np.flatnonzero(fillets.radius < 0.99 * settings.corner_radius)
    if len(tight) == 0:
        return ()
    order = drawn.point_distances.argsort()
    before = np.concatenate([[0], drawn.point_distances[order], [drawn.length]])
    after = np.concatenate([[0], taken.point_distances[order], [taken.length]])
    frames, which = timed_path.frames_passing(np.interp(drawn.edges[fillets.piece[tight]], before, after))
    if len(frames) == 0:
        return ()
    radii, count = fillets.radius[tight[which]], len(np.unique(which)) - 1
    others = f" {count} more corner{'s are' if count > 1 else ' is'} too tight." if count else ""
    message = (
        f"The corner on frame {frames[radii.argmin()]:.0f} has room for a radius of only "
        f"{rounded_down(radii.min()):g} m.{others} Move the points there apart, or use a smaller corner_radius."
    )
    return (Notice("tight_corner", message),)


def offset_speed(trajectory: Trajectory, pose: Pose, keys: Array) -> tuple[Notice, ...]:
    """Warn if an offset makes the rider much faster or slower than the report says."""
    timed_path, samples, settings = trajectory.timed_path, trajectory.scene_samples, trajectory.settings
    if not any(settings.offset) or isinstance(samples.path_motion, Deformation):
        return ()

    def speeds(pose: Pose) -> tuple[Array, Array]:
        """Return the real and the reported speeds between poses, both relative to the path."""
        position = to_first_shape(pose.position, pose.frames, timed_path.route.path, samples.path_motion)
        seconds = np.diff(pose.frames) / timed_path.clock.fps
        return norm(np.diff(position)) / seconds, np.abs(np.diff(timed_path.distance(pose.frames))) / seconds

    def differs(real: Array, reported: Array) -> Array:
        slow = SLOW * timed_path.peaks.max_speed.value
        allowed = FOLLOWER_SPEED_ERROR if settings.profile == "follow" else SPEED_ERROR
        return (np.abs(real - reported) > allowed * reported) & (np.maximum(real, reported) > slow)

    keyed = pose.taken(keys)
    frames = np.unique(np.floor(keyed.frames[:-1][differs(*speeds(keyed))])) + 0.5
    frames = frames[(frames > timed_path.frame_start + STEP) & (frames < timed_path.frame_end - STEP)]
    if len(frames) < LASTING:
        return ()
    # Other steps move the rider too, and chords are shorter than arcs. So measure again, closely and without them.
    shifted = offset(orient_on_path(Trajectory.on_path(timed_path, samples, settings)))
    real, reported = (each[::2] for each in speeds(shifted.poses((frames[:, None] + [-STEP, STEP]).ravel())))
    found = np.flatnonzero(differs(real, reported))
    middles = found[1:-1][frames[found[2:]] - frames[found[:-2]] < LASTING]
    if len(middles) == 0:
        return ()
    worst = middles[np.abs(real - reported)[middles].argmax()]
    message = (
        f"With its offset the rider moves at {real[worst]:.3g} m/s after frame {frames[worst] - 0.5:.0f}, but the "
        f"report and the limits see the {reported[worst]:.3g} m/s of the path. Use a smaller offset, widen the turn, "
        "or move the path to where the rider should be."
    )
    return (Notice("offset_speed", message),)
