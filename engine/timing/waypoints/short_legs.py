"""Gives a leg between views that is much shorter than the others the time that its turn or zoom needs.

The move is timed as it is, and again with such legs taken like pans on the spot. The time at which it reaches each
place is a weighted mean of those timings. So it changes continuously, from the plain timing to that with pans.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...errors import PathpaceError
from ...geometry.view_blend import FRACTIONS
from ...inputs import MIN_PAN_SECONDS
from ...numerics.arrays import TINY, Array, clip, differences, interval_of, running_sum, subdivided
from ...numerics.piecewise import Piecewise
from ..limits.ceilings import SpeedCeiling
from ..limits.slowing import slowed
from ..problem import TimingProblem, TimingSolution
from ..profiles.single_leg import notices_once_slowed
from ..timing import Timing
from .arrivals import waypoint_pace
from .view_stops import PlacedViews

ROUNDS = 4  # slowing one leg speeds up the others, which may then need slowing too
MOST_TIMINGS = 8  # that are mixed; beyond that, legs of similar weight share one
STEP_SECONDS = 1 / 12  # between the knots of a mixed timing
MOST_STEPS = 2000
REFINEMENTS = 4  # of the steps in which the speed changes unevenly

Solver = Callable[[TimingProblem], TimingSolution]


def with_time_to_turn(problem: TimingProblem, solve: Solver) -> TimingSolution:
    """An inserted view takes part in the timing only as far as it has been changed."""
    views = problem.views
    if views is None or not (unchanged := views.blend.unchanged(problem.settings.aims_by_views)):
        return _with_time_to_turn(problem, solve)
    # A mean of timings that keep their limits need not keep them.
    levels = np.array([0.0, 1.0]) if problem.settings.profile.rides_limits else np.unique([0, 1, *unchanged.values()])
    ignored = [[view for view, kept in unchanged.items() if kept > level] for level in (levels[:-1] + levels[1:]) / 2]
    parts = [_with_time_to_turn(replace(problem, views=views.without(each)), solve) for each in ignored]
    first = parts[0].timing.speed
    if all(
        np.array_equal(each.timing.speed.controls, first.controls)
        and np.array_equal(each.timing.speed.breaks, first.breaks)
        for each in parts
    ):
        return parts[0]
    return replace(_mean(parts, differences(levels)), notices=parts[0].notices)


def _mean(parts: Sequence[TimingSolution], shares: Array) -> TimingSolution:
    arrivals = shares @ np.array([part.arrivals for part in parts])
    return TimingSolution(_mixed([part.timing for part in parts], shares), tuple(arrivals.tolist()))


def _with_time_to_turn(problem: TimingProblem, solve: Solver) -> TimingSolution:
    views, profile = problem.views, problem.settings.profile
    if views is None or not profile.can_wait or not (len(views.short.legs) or views.slight_pans):
        return solve(problem)
    skipped = tuple(leg for leg, share in views.slight_pans.items() if not (share and profile.rides_limits))
    problem = replace(problem, views=replace(views, skipped=skipped))
    plain = solve(problem)
    if profile.rides_limits:
        return _under_ceilings(problem, views, plain, solve)
    if profile.shape is None or any(each.code == "stops_short" for each in plain.notices):
        return plain
    if profile.is_drawn and not problem.has_stops:  # legs that are timed one by one would lose the shape
        return _under_ceilings(problem, views, plain, lambda limited: slowed(limited, plain))
    try:
        return _slowed(problem, views, plain)
    except PathpaceError:  # the given frames, speeds or profiles leave no room to slow down
        if any(views.slight_pans.values()):
            return solve(replace(problem, views=views))
        return plain


def _under_ceilings(problem: TimingProblem, views: PlacedViews, plain: TimingSolution, solve: Solver) -> TimingSolution:
    """Solve with a top speed on each short leg that needs one, raised if the move would be late."""
    route, short = problem.route, views.short
    seconds, least = _passes(views, plain.timing)
    needed = short.seconds_needed(seconds, least, least / (seconds + TINY))
    needed = np.maximum(needed, _nearly_closed(views, plain.timing) * short.pan_seconds * (seconds > 0))
    (low, high), slow = plain.timing.extent, needed > seconds
    if not slow.any():
        return plain
    legs = short.legs[slow]
    lengths = views.blend.lengths[legs]
    middles, which = route.passes(views.along[legs] + lengths / 2, low, high)
    # The slowest part of a leg sets an even speed, or the turn would peak where the rider is quickest.
    even = np.maximum(needed, short.even_seconds * short.weight)[slow]
    edges = (middles + lengths[which] * np.array([[-0.5], [0.5]])).T.ravel()
    distance = np.maximum.accumulate(np.concatenate([[low], clip(edges, low, high).repeat(2), [high]]))
    free = (2 * np.abs(plain.timing.speed.controls).max()) ** 2
    for haste in (1, 1.5, 2.3, 4, 8):
        squared = np.full(len(distance), free)
        squared[2:-1:4] = squared[3:-1:4] = np.minimum((haste * lengths / even)[which] ** 2, free)
        try:
            return solve(replace(problem, ceilings=(*problem.ceilings, SpeedCeiling("max_speed", distance, squared))))
        except PathpaceError:
            continue
    return plain


def _slowed(problem: TimingProblem, views: PlacedViews, plain: TimingSolution) -> TimingSolution:
    short, slight = views.short, views.slight_pans
    legs = np.array([*short.legs, *slight], int)

    def with_pans(chosen: Array, seconds: Array) -> TimingSolution:
        crawls = dict(zip(short.legs.tolist(), seconds.tolist(), strict=True))
        slow = {leg: crawls[leg] for leg in chosen.tolist() if leg in crawls}
        timed = replace(views, slowed=slow, skipped=tuple(slight.keys() - chosen.tolist()))
        return waypoint_pace(replace(problem, views=timed)) if len(chosen) else plain

    def mixed(weights: Array, own: Array, extra: Array) -> TimingSolution:
        """Each leg is slowed in timings whose shares add up to its weight, so that it gains `extra` seconds."""
        every = np.append(weights, [*slight.values()])
        levels = np.unique(np.append(every, [0, 1]))
        if len(levels) > MOST_TIMINGS + 2:
            levels = np.unique(np.append(np.linspace(0, every.max(), MOST_TIMINGS), 1))
        seconds = own + extra / (levels[levels.searchsorted(weights)] + TINY)
        parts = [with_pans(legs[every > level], seconds) for level in levels[:-1]]
        return parts[0] if len(parts) == 1 else _mean(parts, differences(levels))

    extra = np.zeros(len(short.legs))
    solution = mixed(extra, extra, extra)
    own, least = _passes(views, solution.timing)
    seconds, floor = own, _nearly_closed(views, plain.timing) * (own > 0)
    if floor.any():
        # Pans are part of the plain timing, so the other legs are judged in one that has the nearly closed legs too.
        extra = floor * np.maximum(short.pan_seconds - own, 0)
        solution = mixed(np.minimum(extra / _full_extra(views, own), 1), own, extra)
        seconds, needs = _passes(views, solution.timing)
        own = own + (1 - short.closeness) * (np.maximum(seconds - extra, own / 8) - own)
        haste, least = (least + (1 - short.closeness) * (needs - least)) / (own + TINY), needs
    else:
        haste = least / (own + TINY)
    full = _full_extra(views, own)
    for _ in range(ROUNDS):
        missing = short.seconds_needed(seconds, least, haste) - seconds
        before, extra = extra, np.maximum(extra + missing, floor * full)
        if np.abs(extra - before).max(initial=0) < 1e-4:
            break
        solution = mixed(np.minimum(extra / full, 1), own, extra)
        seconds, least = _passes(views, solution.timing)
    notices = notices_once_slowed(problem, plain, solution.timing, "At its speed")
    return plain if solution is plain else replace(solution, notices=notices)


def _full_extra(views: PlacedViews, own: Array) -> Array:
    """Return the seconds that a leg which took `own` must gain to be timed wholly like a pan."""
    return np.maximum(own * (1.01 - views.short.closeness), MIN_PAN_SECONDS * views.settings.time_scale - own)


def _nearly_closed(views: PlacedViews, timing: Timing) -> Array:
    """Return how far each short leg counts as the pan that it is about to be, even where the move is slow anyway."""
    short = views.short
    haste = short.even_seconds * timing.travelled / timing.duration / views.blend.lengths[short.legs]
    return short.closeness**2 * short.pan_share * clip(haste - 1, 0.0, 1.0)


def _passes(views: PlacedViews, timing: Timing) -> tuple[Array, Array]:
    """Return the seconds that each short leg takes, and those that would keep its peak turn rate within the limit.

    A leg that is passed several times counts at its quickest, and one that is not passed needs no time.
    """
    legs, lengths, (low, high) = views.short.legs, views.blend.lengths, timing.extent
    count = len(FRACTIONS) - 1
    along = views.along[legs, None] + lengths[legs, None] * (FRACTIONS[1:] - 0.5 / count)
    distances, which = views.route.passes(along.ravel(), low, high)
    times, crossed = timing.crossings(distances)
    speeds = np.zeros(along.size)
    np.maximum.at(speeds, which[crossed], np.abs(timing.speed(times)))
    speeds = speeds.reshape(along.shape) / np.maximum(lengths[legs, None], TINY**0.5)  # in legs a second
    seconds = (np.where(speeds > 0, 1, 0) / (speeds + TINY)).mean(axis=1)
    return seconds, seconds * (views.short.step_seconds * count * speeds).max(axis=1)


def _end_speeds(timing: Timing, times: Array) -> Array:
    """Return the speeds just inside both ends of each step between times. None is quite zero."""
    speed = timing.speed
    piece = interval_of(speed.breaks, (times[:-1] + times[1:]) / 2)
    fractions = clip((np.array([times[:-1], times[1:]]) - speed.breaks[piece]) / speed.widths[piece], 0.0, 1.0)
    return np.maximum(speed.on(piece[None], fractions), TINY**0.5)


def _mixed(timings: Sequence[Timing], shares: Array) -> Timing:
    """Return the timing that reaches each place at the weighted mean of the times of some others along the same way."""
    signs = [np.sign(timing.speed.controls.sum(axis=0)) for timing in timings]
    # Without its rests, and with distance counted as by an odometer, a timing can be inverted.
    moving = [
        Timing.of_speed(Piecewise(running_sum(each.speed.widths * (sign != 0)), each.speed.controls * sign))
        for each, sign in zip(timings, signs, strict=True)
    ]
    total = moving[0].end

    def distinct(distances: Array) -> Array:
        inner = np.sort(distances[(distances > 1e-8 * total) & (distances < (1 - 1e-8) * total)])
        return np.concatenate([[0], inner[np.diff(inner, prepend=0) > 1e-8 * total], [total]])

    def times(distances: Array) -> Array:
        return np.array([[0, *each.crossings(distances[1:-1])[0], each.duration] for each in moving])

    joints = distinct(np.concatenate([each.distance(each.distance.breaks) for each in moving]))
    seconds = shares @ times(joints)
    steps = np.ceil(differences(seconds) / max(STEP_SECONDS, seconds[-1] / MOST_STEPS))
    steps = np.where(differences(seconds) > STEP_SECONDS / 8, np.maximum(steps, 4), 1)
    dense = distinct(np.concatenate([each.grid[1] for each in moving]))
    knots = np.interp(subdivided(seconds, steps), shares @ times(dense), dense)
    knots[running_sum(steps).astype(int)] = joints
    knots = distinct(knots)
    refinements = 0
    while True:
        reached = times(knots)
        widths = differences(shares @ reached)
        speeds = np.array([_end_speeds(each, own) for each, own in zip(moving, reached, strict=True)])
        slowness = np.tensordot(shares, 1 / speeds, 1)
        mean, ends = differences(knots) / widths, np.where(slowness < TINY**-0.25, 1 / slowness, 0)
        uneven = (np.abs(ends.mean(axis=0) - mean) > 0.03 * mean.max()) & (widths > STEP_SECONDS / 100)
        if refinements == REFINEMENTS or not uneven.any():
            break
        knots, refinements = distinct(subdivided(knots, np.where(uneven, 4, 1))), refinements + 1

    rests = np.zeros(len(knots))
    for timing, sign, share in zip(timings, signs, shares, strict=True):
        odometer = running_sum(np.abs(timing.speed.controls.mean(axis=0)) * timing.speed.widths)[:-1][sign == 0]
        at = np.rint(np.interp(odometer, knots, np.arange(len(knots)))).astype(int)
        np.add.at(rests, at, share * timing.speed.widths[sign == 0])
    direction = signs[0][signs[0] != 0][interval_of(moving[0].speed.breaks, (reached[0, :-1] + reached[0, 1:]) / 2)]
    ends *= np.minimum(1, 3 * mean / (ends.sum(axis=0) + TINY))  # so that it never runs backwards
    controls = np.zeros((3, 2 * len(knots) - 1))
    controls[:, 1::2] = np.array([ends[0], np.maximum(3 * mean - ends.sum(axis=0), 0), ends[1]]) * direction
    return Timing.of_speed(Piecewise(running_sum(np.insert(rests, np.arange(1, len(knots)), widths)), controls))
