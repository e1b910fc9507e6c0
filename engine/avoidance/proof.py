"""Proves that a finished move keeps its clearance, between frames too, from obstacles that stand still or move."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import PathpaceError, rounded_down
from ..numerics.arrays import Array, norm, subdivided
from ..trajectory.trajectory import Trajectory
from ..wording import setting
from .distance_field import PROOF_SLACK, DistanceField

MIN_STEP = 1e-6  # frames; what is displaced within less has jumped, and passes nothing


class Breach(NamedTuple):
    frame: float
    distance: float
    obstacle: str
    moves: bool


def rider_positions(trajectory: Trajectory, frames: Array) -> Array:
    """A rider without a path jumps as its own keys do."""
    own = trajectory.scene_samples.own_motion
    return trajectory.at(frames if own is None else own.off_ramps(frames)).broadcast().position


def prove_clearance(trajectory: Trajectory, key_error: float) -> None:
    """Refuse a move unless keys that stray from it by `key_error` would still keep `keep_clear`."""
    body, asked = trajectory.body, trajectory.settings.keep_clear
    if not asked:
        return
    surface = trajectory.scene_samples.surfaces.get("obstacles", body.inputs.surfaces["obstacles"])
    still, *moving = surface.by_motion()
    fields = [replace(DistanceField.of(body.inputs), surface=still), *map(DistanceField, moving)]
    whole = np.union1d(trajectory.breakpoints.required_frames, np.arange(np.ceil(body.frame_start), body.frame_end))
    frames, clearance = subdivided(whole, 2), asked + key_error * body.places_rider
    positions = rider_positions(trajectory, frames)
    if breaches := list(filter(None, (_breach(trajectory, each, frames, positions, clearance) for each in fields))):
        frame, distance, obstacle, moves = min(breaches)
        if body.inputs.views and not (body.route or moves):  # they are all in one place
            fields[0].check_views(body.inputs.views, positions[:, :1], clearance, trajectory.settings)
        cure = "What moves is not routed round, so change the timing or the path there"
        if not moves:
            cure = (
                "Move the path away there" if body.route else "Only a path is changed to keep clear, so move the rider"
            )
        raise PathpaceError(
            "collision",
            f"On frame {round(frame, 1):.7g} the rider comes within {rounded_down(round(distance, 4)):g} m of "
            f'"{obstacle}", but needs {clearance:.4g} m. {cure}, or lower {setting("keep_clear")}.',
        )


def _breach(
    trajectory: Trajectory, field: DistanceField, frames: Array, positions: Array, clearance: float
) -> Breach | None:
    """The distance changes no faster than the rider and the obstacle move. Halve each step until that decides it."""
    surface, body = field.surface, trajectory.body
    # Beyond this, a distance proves a step at once. Cut off there, it is quicker to find and still a lower bound.
    reach = np.inf if surface.moves else 2 * (clearance + norm(np.diff(positions)).max(initial=0))

    def measured(frames: Array, positions: Array) -> Array:
        distance, _, _, owner = field.nearest(positions, frames, reach)
        return np.vstack([frames, positions, np.minimum(distance, reach), owner])

    for owner, inside in surface.enclosures(positions, frames) if surface.moves else ():
        if not inside.all():  # a solid may appear round the rider, or jump there
            return Breach(frames[inside.argmax()], 0.0, surface.names[owner], True)
    new = measured(frames, positions)
    starts, ends = new[:, :-1], new[:, 1:]
    while starts.size:
        if new[4].min() < clearance:
            return _nearest(new, field)
        middles = (starts[0] + ends[0]) / 2
        places = rider_positions(trajectory, middles)
        # The line that the rider traces is longer than its two chords by less than it bulges from one.
        travel = norm(places - starts[1:4]) + norm(ends[1:4] - places) + norm(places - (starts + ends)[1:4] / 2)
        travel = np.maximum(travel, np.abs(body.distance(ends[0]) - body.distance(starts[0])))
        travel += surface.travel(starts[0], middles) + surface.travel(middles, ends[0])
        least, most = np.minimum(starts[4], ends[4]), np.maximum(starts[4], ends[4])
        bound = np.where(most < np.inf, (least + most - travel) / 2, least - travel)
        unproved = (bound < clearance) & (ends[0] - starts[0] > MIN_STEP)
        if (unproved & (travel < PROOF_SLACK)).any():
            return _nearest(np.hstack([starts, ends]), field)
        new = measured(middles[unproved], places[:, unproved])
        starts, ends = np.hstack([starts[:, unproved], new]), np.hstack([new, ends[:, unproved]])
    return None


def _nearest(samples: Array, field: DistanceField) -> Breach:
    frame, *_, distance, owner = samples[:, samples[4].argmin()].tolist()
    return Breach(frame, distance, field.names[int(owner)], field.surface.moves)
