"""Finds a way between two points that keeps a clearance, or else the clearance that would pass."""

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import PathpaceError, rounded_down
from ..inputs import TimingInputs
from ..numerics.arrays import Array, clip, differences, in_blocks, norm, resolution, running_sum, unit
from ..wording import setting
from .distance_field import DistanceField
from .lattice import MAX_NODES, LatticeSearch, Penalty
from .spaces import Probes, Space

FIRST_CELLS = {2: 256, 3: 48}  # the most cells between the ends at the first try, by a space's axes
CELL_RATIO, MAX_TRIES = 4, 4  # from one try to the next
SHORTCUT_LOSS = 0.03  # the fraction of its distance from the obstacles that a shortcut may give up
HIDDEN_COST = 3.0  # the extra cost of a metre from which the target is hidden
MAX_STRAY = 4.0  # clearances from the previous way, beyond which the penalty grows no more
SAMPLES = 256  # along a way that is compared with another
FIRST_OFFERS = 1 / 2, 1 / 8  # the fractions of a refused clearance that are tried, before bisection
OFFER_RATIO = 1.1  # of a clearance that fails to one that passes, at which bisection ends


def find_way(
    spaces: Sequence[Space],
    start: Array,
    end: Array,
    clearance: float,
    previous_way: Array | None = None,
    is_hidden: Callable[[Array], Array] | None = None,
) -> Array | None:
    """Return a polyline, (3, n), between two points, (3, 1), in the first space that has one. Its clearance is proved.

    It keeps to the side of `previous_way`, which may cover other legs too, and avoids points for which `is_hidden`.
    """

    def hiding(points: Array) -> Array:
        return HIDDEN_COST * is_hidden(points) if is_hidden else np.zeros(points.shape[1])

    for space in spaces:
        ends = space.probe(np.hstack([start, end]))
        if ends.distance.min() < clearance or (way := _search(space, ends, clearance, hiding)) is None:
            continue
        if previous_way is not None:
            before = space.probe(_part_between(previous_way, start, end))
            # The free search comes first, so that baking an unchanged scene again changes nothing.
            if not _on_same_side(space, way.points, before, clearance):
                way = _search(space, ends, clearance, _straying(before, clearance)) or way
        return way.points
    return None


def target_hidden(inputs: TimingInputs, start: Array) -> Callable[[Array], Array] | None:
    """Return a test of the points from which still obstacles hide the target on the first frame, if there is one."""
    if (target := inputs.target_position) is None:
        return None
    surface = DistanceField.of(inputs).surface
    is_own = surface.part_of(inputs.target_objects)
    # A target inside a solid stands for that solid, but not for a room, which holds the way's start too.
    for owner, holds in surface.enclosures(np.hstack([target, start])):
        is_own[owner] |= not holds[1]

    def is_hidden(points: Array) -> Array:
        hits = surface.ray_cast(points, unit(target - points))
        return (hits.distance < norm(target - points) - 10 * resolution(target)) & ~is_own[hits.owner]

    return is_hidden


def no_route(leg: str, clearance: float, passes: Callable[[float], bool]) -> PathpaceError:
    """Return the refusal of a leg, such as "from view 1 to view 2". It offers only a clearance that `passes`."""
    text = f"No way {leg} keeps {clearance:g} m from the obstacles."
    high = clearance
    for fraction in FIRST_OFFERS:
        if passes(low := rounded_down(fraction * clearance, 2)):
            break
        high = low
    else:
        return PathpaceError("no_route", f"{text} Open a door, move a view, or leave an obstacle out.")
    while high > OFFER_RATIO * low and (middle := rounded_down((low + high) / 2, 2)) > low:
        low, high = (middle, high) if passes(middle) else (low, middle)
    return PathpaceError("no_route", f"{text} A {setting('keep_clear')} of {low:g} m would pass.")


def _search(space: Space, ends: Probes, clearance: float, penalty: Penalty) -> Probes | None:
    """Try finer cells, down to the clearance, if an end is sealed in, and coarser ones if the budget runs out."""
    finest = min(max(clearance, space.finest_cell), space.longest_step / 2)  # a wide clearance must not hide a stair
    cells = norm(differences(ends.points))[0] / finest / FIRST_CELLS[space.axes]
    scale, tried = 2 ** int(np.ceil(np.log2(max(cells, 1)))), []
    while scale not in tried and len(tried) < MAX_TRIES:
        search = LatticeSearch(space, ends, clearance, finest * scale, penalty)
        if way := search.run():
            return _straightened(space, way, clearance, penalty)
        if not search.is_over_budget and len(search.index) > MAX_NODES / CELL_RATIO:
            break  # finer cells would not fit the budget
        tried.append(scale)
        scale = scale * CELL_RATIO if search.is_over_budget else max(scale // CELL_RATIO, 1)
    return None


def _straightened(space: Space, way: Probes, clearance: float, penalty: Penalty) -> Probes:
    """Drop the corners without which the way comes hardly nearer to an obstacle, and has no greater penalty."""
    idle, first = 0, 1
    while idle < 2 and len(way.distance) > 2:
        corners = np.arange(first, len(way.distance) - 1, 2)
        before, after = way.at(corners - 1), way.at(corners + 1)
        needed = np.minimum(way.distance[corners], np.minimum(before.distance, after.distance)) * (1 - SHORTCUT_LOSS)
        spare = space.passes(before, after, np.maximum(needed, clearance))
        if spare.any():
            spare &= penalty((before.points + after.points) / 2) <= penalty(way.points[:, corners])
        way = way.at(np.delete(np.arange(len(way.distance)), corners[spare]))
        idle, first = 0 if spare.any() else idle + 1, 3 - first
    return way


def _resampled(way: Array, count: int = SAMPLES) -> Array:
    along = running_sum(norm(differences(way)))
    return np.array([np.interp(np.linspace(0, along[-1], count), along, row) for row in way])


def _part_between(way: Array, start: Array, end: Array) -> Array:
    """Return even samples of the part of a way that leads most nearly from `start` to `end`."""
    way = _resampled(way, 16 * SAMPLES)
    from_start = norm(way - start)
    last = (np.minimum.accumulate(from_start) + norm(way - end)).argmin()
    return _resampled(way[:, from_start[: last + 1].argmin() : last + 1])


def _on_same_side(space: Space, way: Array, other: Probes, clearance: float) -> bool:
    """Tell whether nothing stands between a way and the even samples of another."""
    return bool(space.passes(space.probe(_resampled(way)), other, max(clearance / 4, clearance - space.give)).all())


def _straying(samples: Probes, clearance: float) -> Penalty:
    """Return the penalty for leaving a tube round a way. Leaving it by a few clearances costs its whole length."""
    steps = norm(differences(samples.points))
    radii = np.hypot(samples.distance, steps.max()) / 2

    def strays(points: Array) -> Array:
        return (norm(points[:, :, None] - samples.points[:, None]) - radii).min(axis=1) / (MAX_STRAY * clearance)

    return lambda points: steps.sum() / clearance * clip(in_blocks(strays, points, size=SAMPLES), 0, 1)
