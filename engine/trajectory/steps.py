"""The ordered steps from a body's poses to the final ones, and the limits that are checked on their result."""

from collections.abc import Callable
from dataclasses import replace

from ..inputs import SceneSamples
from ..numerics.arrays import Array
from ..settings import Settings
from .aim.aiming import aim, orient_on_path, roll_aim, smooth_aim, stop_and_look, weigh_subject
from .aim.framing import frame_target, zoom
from .aim.pan_limit import limit_pan
from .aim.roll import find_vertical
from .aim.verticals import keep_verticals, level_layers
from .body.body import Body
from .layers.handheld import footsteps, shake
from .layers.suspension import suspend
from .trajectory import Attempt, Trajectory
from .vehicle.moving_ground import follow_ground
from .vehicle.ride import constrain_on_ground, constrain_on_springs, offset, ride_on_ground
from .vehicle.swing_limits import limit_swing

# Steps that call `with_layer` come last.
TRAJECTORY_STEPS: list[Callable[[Trajectory], Trajectory]] = [
    follow_ground,
    find_vertical,
    orient_on_path,
    offset,
    aim,
    stop_and_look,
    smooth_aim,
    roll_aim,
    ride_on_ground,
    constrain_on_ground,
    weigh_subject,
    zoom,
    frame_target,
    keep_verticals,
    suspend,
    constrain_on_springs,
    footsteps,
    shake,
    level_layers,
]


def build_trajectory(body: Body, samples: SceneSamples, settings: Settings, window: Array | None = None) -> Trajectory:
    """With a `window`, a first and last frame, only the poses within it are right, and only without their layers."""
    trajectory = Trajectory.of(body, samples, settings)
    if window is not None and not (settings.bank or settings.dolly_zoom):  # those read poses from far away
        trajectory = replace(trajectory, window=window)
    for step in TRAJECTORY_STEPS:
        trajectory = step(trajectory)
    return trajectory


# Each returns None if the trajectory keeps its limit, or else what to try next. One that cannot be met refuses.
TRAJECTORY_LIMITS: list[Callable[[Trajectory, Attempt], Attempt | None]] = [limit_pan, limit_swing]


def next_attempt(trajectory: Trajectory, attempt: Attempt) -> Attempt | None:
    return next(filter(None, (limit(trajectory, attempt) for limit in TRAJECTORY_LIMITS)), None)
