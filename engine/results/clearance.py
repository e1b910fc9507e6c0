"""How near a move comes to obstacles, where it runs into them, and where they hide its target. It changes nothing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import Notice
from ..geometry.solids import is_inside
from ..inputs import Surface
from ..numerics.arrays import Array, clip, dot, norm, reject, resolution, runs, subdivided, unit
from ..settings import Reference
from ..trajectory.pose import WORLD_UP
from ..trajectory.trajectory import Trajectory

ROUNDS, CANDIDATES, PARTS = 5, 24, 8  # of the search for the least distance between samples
CHORD_ERROR, MAX_CHORDS = 0.002, 16  # metres, and the chords to half a frame
WATCHING = 0.95  # how far a turn to a target must have come for it to count as watched
MAX_LISTED = 4


class Obstruction(NamedTuple):
    first: float
    last: float
    obstacle: str

    def __str__(self) -> str:
        first, last = f"{self.first:.0f}", f"{self.last:.0f}"
        return f'"{self.obstacle}" on ' + (f"frame {first}" if first == last else f"frames {first} to {last}")


class Clearance(NamedTuple):
    distance: float
    frame: float
    collisions: list[Obstruction]
    hidden: dict[Reference, list[Obstruction]]

    @classmethod
    def of(cls, trajectory: Trajectory) -> "Clearance | None":
        if (surface := trajectory.body.inputs.surfaces.get("obstacles")) is None:
            return None
        required = trajectory.breakpoints.required_frames
        frames = subdivided(required, np.ceil(np.diff(required) * 2))
        frames, positions = _along_chords(trajectory, frames)
        collisions = _collisions(surface, frames, positions)
        least = (0.0, collisions[0].first) if collisions else _least_distance(trajectory, surface, frames, positions)
        hidden = {
            target: _hidden(surface, frames, positions, target, trajectory) for target in trajectory.subjects.targets
        }
        return cls(*least, collisions, {target: stretches for target, stretches in hidden.items() if stretches})

    def notices(self) -> Iterator[Notice]:
        if self.collisions:
            yield Notice("collision", f"The rider runs into {_listed(self.collisions)}. Move the path there.")
        for target, stretches in self.hidden.items():
            yield Notice("target_hidden", f"The target {target} is hidden by {_listed(stretches)}.")


def _listed(stretches: list[Obstruction]) -> str:
    more = len(stretches) - MAX_LISTED
    return ", and ".join([*map(str, stretches[:MAX_LISTED]), *[f"{more} more times"] * (more > 0)])


def _along_chords(trajectory: Trajectory, frames: Array) -> tuple[Array, Array]:
    """Add frames until the straight steps between them stay close to the move. Return them, and their positions."""
    positions = trajectory.at(frames).position
    # A curve strays from its chord by about an eighth of its second difference across that chord.
    chords = np.diff(positions)
    strays = np.pad(norm(reject(chords[:, 1:], unit(chords[:, :-1]))) / 8, 1)
    parts = clip(np.ceil(np.sqrt(np.maximum(strays[:-1], strays[1:]) / CHORD_ERROR)), 1, MAX_CHORDS)
    if parts.max(initial=1) == 1:
        return frames, positions
    frames = subdivided(frames, parts)
    return frames, trajectory.at(frames).position


def _collisions(surface: Surface, frames: Array, positions: Array) -> list[Obstruction]:
    """Cast a ray along each step, so that no wall is too thin to be found."""
    chords = np.diff(positions)
    lengths = norm(chords)
    moving = np.flatnonzero(lengths > 0)
    hits = surface.ray_cast(positions[:, moving], unit(chords[:, moving]))
    crossed = hits.distance <= lengths[moving]
    steps = moving[crossed]
    times = frames[steps] + np.diff(frames)[steps] * hits.distance[crossed] / lengths[steps]
    # Between two crossings the rider is either inside a solid all the way, or outside.
    edges, samples = np.concatenate([frames[:1], times, frames[-1:]]), np.append(0, steps + 1)
    inside, above = is_inside(surface, positions[:, samples], WORLD_UP)
    firsts, lasts = np.append(times, edges[:-1][inside]).tolist(), np.append(times, edges[1:][inside]).tolist()
    owners = np.append(hits.owner[crossed], above.owner[inside])
    found = map(Obstruction, firsts, lasts, (surface.names[int(owner)] for owner in owners))
    merged: list[Obstruction] = []
    for each in sorted(found):
        if merged and merged[-1].obstacle == each.obstacle and each.first <= merged[-1].last + 1:
            merged[-1] = merged[-1]._replace(last=max(each.last, merged[-1].last))
        else:
            merged.append(each)
    return merged


def _least_distance(trajectory: Trajectory, surface: Surface, frames: Array, positions: Array) -> tuple[float, float]:
    """Look closer between the samples where the distance could be least: it changes no faster than the rider moves."""
    distances = surface.nearest(positions).distance
    for _ in range(ROUNDS):
        bounds = (distances[:-1] + distances[1:] - norm(np.diff(positions))) / 2
        beside_best = np.clip(distances.argmin() - np.arange(2), 0, len(bounds) - 1)
        steps = np.union1d(np.argsort(bounds)[:CANDIDATES], beside_best)
        new = np.linspace(frames[steps], frames[steps + 1], PARTS + 1)[1:-1].ravel()
        places = trajectory.at(new).position
        frames, order = np.unique(np.append(frames, new), return_index=True)
        positions = np.hstack([positions, places])[:, order]
        distances = np.append(distances, surface.nearest(places).distance)[order]
    return float(distances.min()), float(frames[distances.argmin()])


def _hidden(
    surface: Surface, frames: Array, positions: Array, target: Reference, trajectory: Trajectory
) -> list[Obstruction]:
    watched = np.broadcast_to(trajectory.subjects.weight(frames, target), len(frames)) > WATCHING
    frames, positions, index = frames[watched], positions[:, watched], np.flatnonzero(watched)
    subject = trajectory.position_of(target, frames) * np.ones(len(frames))
    sight = unit(subject - positions)
    hits = surface.ray_cast(positions, sight)
    blocked = (hits.distance < norm(subject - positions) - 10 * resolution(subject)) & ~surface.part_of(target.object)[
        hits.owner
    ]
    # A target inside a solid stands for that solid.
    if blocked.any():
        inside, above = is_inside(surface, subject[:, blocked], WORLD_UP)
        blocked[blocked] = ~(inside & (above.owner == hits.owner[blocked]) & (dot(hits.normal, sight)[blocked] < 0))
    stretches = []
    for owner in np.unique(hits.owner[blocked]).tolist():
        mask = np.zeros(len(watched), bool)
        mask[index[blocked & (hits.owner == owner)]] = True
        ends = index.searchsorted(np.array(runs(mask)))
        stretches += [Obstruction(first, last, surface.names[int(owner)]) for first, last in frames[ends].tolist()]
    return sorted(stretches)
