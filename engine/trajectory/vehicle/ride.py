"""The steps that carry the rider beside its way, stand it on its wheels, and keep it on what holds it."""

from dataclasses import replace

from ...numerics.arrays import cross
from ..aim.roll import banking, find_vertical, stands_on_wheels
from ..pose import Pose, Step
from ..trajectory import Trajectory
from . import terrain


def offset(trajectory: Trajectory) -> Trajectory:
    right, above = trajectory.settings.offset

    def shift(pose: Pose) -> Pose:
        return pose._replace(position=pose.position + cross(pose.forward, pose.upward) * right + pose.upward * above)

    if not (right or above):
        return trajectory
    return find_vertical(trajectory.then(terrain.offset_on_ground(trajectory) if trajectory.settings.ground else shift))


def ride_on_ground(trajectory: Trajectory) -> Trajectory:
    """Stand a vehicle on its wheels. Its body then banks, while they stay down."""
    settings, wheels = trajectory.settings, trajectory.scene_samples.wheels
    off_edge = terrain.edge_notices(trajectory)
    if not stands_on_wheels(settings):
        return replace(trajectory, notices=trajectory.notices + off_edge)
    stand, bumps, hanging = terrain.stand_on_wheels(trajectory)
    trajectory = replace(trajectory, notices=trajectory.notices + (off_edge or hanging)).then(stand)
    if settings.bank:
        lean = banking(trajectory)
        trajectory = trajectory.then(lambda pose: terrain.moved_on_wheels(pose, lean(pose), wheels))
    if bumps and (settings.bank or settings.offset[1]):
        return trajectory.then(terrain.back_on_bumps(trajectory, bumps))
    return trajectory


def constrain_on_ground(trajectory: Trajectory) -> Trajectory:
    """Let the body's constraint overrule the ground, as a hitch decides the pitch of a trailer on its wheels."""
    if not (stands_on_wheels(trajectory.settings) and (constrained := _constraint_on_wheels(trajectory))):
        return trajectory
    normals = terrain.ground_normals(trajectory)
    return trajectory.then(lambda pose: constrained(pose._replace(wheel_plane=normals(pose.frames))))


def constrain_on_springs(trajectory: Trajectory) -> Trajectory:
    """Let the body's constraint overrule the suspension, as a sprung trailer pivots about its hitch."""
    if trajectory.settings.suspension and (constrained := _constraint_on_wheels(trajectory, is_layer=True)):
        return trajectory.with_layer(constrained)
    return trajectory


def _constraint_on_wheels(trajectory: Trajectory, is_layer: bool = False) -> Step | None:
    if (constraint := trajectory.body.constraint) is None:
        return None
    return lambda pose: terrain.moved_on_wheels(pose, constraint(pose), trajectory.scene_samples.wheels, is_layer)
