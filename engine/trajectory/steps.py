"""The ordered steps from a body's poses to the final ones. A step with nothing to do returns what it was given."""

from collections.abc import Callable

from ..inputs import SceneSamples
from ..settings import Settings
from .aim.aiming import aim, orient_on_path, roll_aim, smooth_aim, stop_and_look, weigh_subject
from .aim.framing import frame_target, zoom
from .aim.roll import find_vertical
from .body.body import Body
from .layers.handheld import footsteps, shake
from .layers.suspension import suspend
from .trajectory import Trajectory
from .vehicle.ride import constrain_on_ground, constrain_on_springs, offset, ride_on_ground

# Steps that call `with_layer` come last.
TRAJECTORY_STEPS: list[Callable[[Trajectory], Trajectory]] = [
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
    suspend,
    constrain_on_springs,
    footsteps,
    shake,
]


def build_trajectory(body: Body, samples: SceneSamples, settings: Settings) -> Trajectory:
    trajectory = Trajectory.of(body, samples, settings)
    for step in TRAJECTORY_STEPS:
        trajectory = step(trajectory)
    return trajectory
