"""How near a move comes to obstacles, where it runs into them, and where they hide its target. It changes nothing."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..avoidance.distance_field import DistanceField
from ..avoidance.proof import rider_positions
from ..avoidance.spaces import chords_along
from ..errors import Notice
from ..geometry.solids import is_inside
from ..inputs import Hits, Surface
from ..numerics.arrays import Array, dot, norm, resolution, runs, subdivided, unit
from ..numerics.tracks import Track
from ..settings.places import Subject
from ..trajectory.pose import WORLD_UP
from ..trajectory.trajectory import Trajectory

ROUNDS, CANDIDATES, PARTS = 5, 24, 8  # of the search for the least distance between samples
NEAR_ERROR = 1e-6  # metres
SPARSE = 16  # every how many samples the distance is first measured
CLIP_ROUNDS = 2  # the first rounds, which also look wherever the rider may be within its Clip Start
CHORD_ERROR = 0.002  # metres
WATCHING = 0.95  # how far a turn to a target must have come for it to count as watched
MAX_LISTED = 4


class Obstruction(NamedTuple):
    first: float
    last: float
    obstacle: str

    def meets(self, other: "Obstruction") -> bool:
        return self.obstacle == other.obstacle and self.first <= other.last + 1 and other.first <= self.last + 1

    def __str__(self) -> str:
        first, last = f"{self.first:.0f}", f"{self.last:.0f}"
        return f'"{self.obstacle}" on ' + (f"frame {first}" if first == last else f"frames {first} to {last}")


class Clearance(NamedTuple):
    distance: float
    frame: float
    collisions: list[Obstruction]
    clipped: list[Obstruction]  # where a camera passes nearer than its Clip Start, without running into it
    hidden: dict[Subject, list[Obstruction]]

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Clearance | None":
        if (surface := trajectory.body.inputs.surfaces.get("obstacles")) is None:
            return None
        surface = trajectory.scene_samples.surfaces.get("obstacles", surface)
        required = trajectory.breakpoints.required_frames
        frames = subdivided(required, np.ceil(np.diff(required) * 2))
        frames, positions = chords_along(partial(rider_positions, trajectory), frames, CHORD_ERROR)
        # A move that is proved to keep clear crosses no face, so any solid that it is in is a room.
        collisions = [] if trajectory.settings.keep_clear else _collisions(surface, frames, positions)
        field = DistanceField(surface, trajectory.body.inputs.ground_walls, trajectory.body.inputs.center)
        distance, frame, clipped = _near_passes(trajectory, field, frames, positions)
        if collisions:
            distance, frame = 0.0, collisions[0].first
        elif np.isinf(distance):  # no obstacle appears during the move
            return None
        clipped = [each for each in clipped if not any(map(each.meets, collisions))]
        hidden = {
            target: _hidden(surface, frames, positions, target, trajectory) for target in trajectory.subjects.targets
        }
        return cls(
            distance,
            frame,
            collisions,
            clipped,
            {target: stretches for target, stretches in hidden.items() if stretches},
        )

    def notices(self) -> Iterator[Notice]:
        if self.collisions:
            yield Notice("collision", f"The rider runs into {_listed(self.collisions)}. Move the path there.")
        if self.clipped:
            yield Notice(
                "collision",
                f"The camera passes nearer than its Clip Start to {_listed(self.clipped)}, which cuts that open in "
                "the picture. Move the path there, or lower Clip Start.",
            )
        for target, stretches in self.hidden.items():
            yield Notice("target_hidden", f"The target {target} is hidden by {_listed(stretches)}.")


def _listed(stretches: list[Obstruction]) -> str:
    more = len(stretches) - MAX_LISTED
    return ", and ".join([*map(str, stretches[:MAX_LISTED]), *[f"{more} more times"] * (more > 0)])


def _collisions(surface: Surface, frames: Array, positions: Array) -> list[Obstruction]:
    fractions, crossed = surface.crossings(positions, frames)
    steps = np.flatnonzero(np.isfinite(fractions))
    times = frames[steps] + np.diff(frames)[steps] * fractions[steps]
    # Between two crossings the rider is either inside a solid all the way, or outside.
    edges, samples = np.concatenate([frames[:1], times, frames[-1:]]), np.append(0, steps + 1)
    edges, ends = edges[:-1], edges[1:]
    if surface.moves:  # but a solid may also appear around it, or jump there
        edges, ends, samples = frames, frames, np.arange(len(frames))
    inside, above = is_inside(surface, positions[:, samples], WORLD_UP, frames[samples])
    owners = np.append(crossed[steps], above.owner[inside])
    return _merged(surface.names, np.append(times, edges[inside]), np.append(times, ends[inside]), owners)


def _merged(names: Sequence[str], firsts: Array, lasts: Array, owners: Array) -> list[Obstruction]:
    found = map(Obstruction, firsts.tolist(), lasts.tolist(), (names[int(owner)] for owner in owners))
    merged: list[Obstruction] = []
    for each in sorted(found, key=lambda each: (each.obstacle, each.first)):
        if merged and merged[-1].meets(each):
            merged[-1] = merged[-1]._replace(last=max(each.last, merged[-1].last))
        else:
            merged.append(each)
    return sorted(merged)


def _near_passes(
    trajectory: Trajectory, field: DistanceField, frames: Array, positions: Array
) -> tuple[float, float, list[Obstruction]]:
    """Return the least distance, its frame, and where it is under Clip Start.

    Look closer between the samples where it could be: it changes no faster than the rider and the obstacle move.
    """
    clip_start = trajectory.scene_samples.clip_start or Track(np.zeros(1))
    # A step with an end beyond this reach holds neither, and a query with a reach is much quicker.
    reach = max(field.nearest(positions[:, ::SPARSE], frames[::SPARSE]).distance.min(), clip_start.at(frames).max())
    reach += 2 * norm(np.diff(positions)).max(initial=0) + resolution(positions).max()
    hits = field.nearest(positions, frames, reach := np.inf if field.surface.moves else reach)
    chord_ends = frames
    for round_number in range(ROUNDS):
        distances, travel = hits.distance, norm(np.diff(positions))
        if field.surface.moves:
            travel = np.fmax(travel, norm(np.diff(positions - hits.position)))
        bounds, nearer = (distances[:-1] + distances[1:] - travel) / 2, np.minimum(distances[:-1], distances[1:])
        steps = np.union1d(
            np.argsort(bounds)[:CANDIDATES], np.clip(distances.argmin() - np.arange(2), 0, len(bounds) - 1)
        )
        if not field.surface.moves:  # then the free balls at the ends of a step bound it far more closely
            strays = 2 * CHORD_ERROR * np.diff(np.interp(frames, chord_ends, np.arange(len(chord_ends)))) ** 2
            least = np.sqrt(np.maximum(nearer**2 - travel**2 / 4, 0)) - strays
            steps = steps[least[steps] < distances.min() - NEAR_ERROR]
        if round_number < CLIP_ROUNDS:
            limit = clip_start.at(frames[1:])
            steps = np.union1d(steps, np.flatnonzero((bounds < limit) & (nearer >= limit)))
        if len(steps) == 0:
            break
        new = np.linspace(frames[steps], frames[steps + 1], PARTS + 1)[1:-1].ravel()
        places = rider_positions(trajectory, new)
        frames, order = np.unique(np.append(frames, new), return_index=True)
        positions = np.hstack([positions, places])[:, order]
        hits = Hits(
            *(np.hstack(pair)[..., order] for pair in zip(hits, field.nearest(places, new, reach), strict=True))
        )
    near, best = hits.distance < clip_start.at(frames) - resolution(positions), hits.distance.argmin()
    clipped = _merged(field.names, frames[near], frames[near], hits.owner[near])
    return float(hits.distance[best]), float(frames[best]), clipped


def _hidden(
    surface: Surface, frames: Array, positions: Array, target: Subject, trajectory: Trajectory
) -> list[Obstruction]:
    watched = np.broadcast_to(trajectory.subjects.weight(frames, target), len(frames)) > WATCHING
    frames, positions, index = frames[watched], positions[:, watched], np.flatnonzero(watched)
    subject = trajectory.position_of(target, frames) * np.ones(len(frames))
    sight = unit(subject - positions)
    hits = surface.ray_cast(positions, sight, frames)
    is_own = np.isin(
        hits.owner, np.flatnonzero(surface.part_of(trajectory.scene_samples.target_objects.get(target, ())))
    )
    blocked = (hits.distance < norm(subject - positions) - 10 * resolution(subject)) & ~is_own
    # A target inside a solid stands for that solid.
    if blocked.any():
        inside, above = is_inside(surface, subject[:, blocked], WORLD_UP, frames[blocked])
        blocked[blocked] = ~(inside & (above.owner == hits.owner[blocked]) & (dot(hits.normal, sight)[blocked] < 0))
    stretches = []
    for owner in np.unique(hits.owner[blocked]).tolist():
        mask = np.zeros(len(watched), bool)
        mask[index[blocked & (hits.owner == owner)]] = True
        ends = index.searchsorted(np.array(runs(mask)))
        stretches += [Obstruction(first, last, surface.names[int(owner)]) for first, last in frames[ends].tolist()]
    return sorted(stretches)
