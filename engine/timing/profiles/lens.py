"""The profile "lens": speed is in proportion to the distance to the target, so the picture changes evenly."""

import numpy as np

from ...errors import Notice, PathpaceError
from ...numerics.arrays import TINY, Array, clip, norm, resolution, subdivided
from ...numerics.piecewise import Piecewise
from ...numerics.tracks import Track
from ...wording import choice, setting
from ..problem import TimingProblem, TimingSolution
from ..timing import Timing, highest
from .shapes import Shape
from .single_leg import scaled_to
from .speed_by_distance import cell_edges, timing_of

LENS_FLOOR = 0.05  # metres from the target, within which the rider slows no further; less on a very small path
SHOOTING_STEPS = 400


def lens_pace(problem: TimingProblem) -> TimingSolution:
    route, target = problem.route, problem.inputs.pace_track
    assert target is not None
    edges = cell_edges(route)
    positions = route.path.position(route.location(edges))
    farthest = float(norm(positions - target.first).max())
    floor = min(1e-3 * farthest, max(LENS_FLOOR, 4 * resolution(target.first).item()))
    if not target.moves:

        def speed(distance: Array) -> Array:
            return np.maximum(norm(route.path.position(route.location(distance)) - target.first), floor)

        # The gap changes no faster than the rider travels, so cells much shorter than it cannot hide a close pass.
        while (coarse := np.diff(edges) > speed(edges)[:-1] / 20).any() and len(edges) < 500_000:
            edges = subdivided(edges, np.where(coarse, 4, 1))
        natural = timing_of(edges, speed)
        shape = natural.speed.scaled(1 / highest(natural.speed), 1 / natural.duration)
        solution = scaled_to(problem, Shape(shape), problem.settings.speed)
    elif problem.settings.speed is not None:
        raise PathpaceError(
            "missing_setting",
            f"The target {problem.settings.target} moves, so the {choice('profile', 'lens')} chooses its own speed. "
            f"Leave {setting('speed')} out, and time the move with {setting('frame_end')} or {setting('duration')}.",
        )
    else:
        solution = TimingSolution(_moving_target_timing(problem, target, edges, positions, floor))

    seconds, distances = solution.timing.grid
    gaps = norm(route.path.position(route.location(distances)) - target.at(problem.inputs.clock.frames(seconds)))
    if gaps.min() > floor:
        return solution
    message = (
        f"The path comes within {floor:.2g} m of the target at {route.describe(distances[gaps.argmin()])}. Reaching "
        "it would take forever, so within that distance the speed is constant."
    )
    return TimingSolution(solution.timing, notices=(*solution.notices, Notice("through_target", message)))


def _moving_target_timing(
    problem: TimingProblem, target: Track, edges: Array, positions: Array, floor: float
) -> Timing:
    """Solve speed = rate * distance to a moving target, finding by the shooting method the rate that ends on time."""
    duration, length = problem.time_allowed(), problem.route.length
    seconds = np.linspace(0, duration, 2 * SHOOTING_STEPS + 1)
    goals = target.at(problem.inputs.clock.frames(seconds))
    step = duration / SHOOTING_STEPS

    def speed(rate: Array, distance: Array, goal: Array) -> Array:
        here = np.array([np.interp(distance, edges, row) for row in positions])
        return rate * np.maximum(norm(here - goal), floor)

    def shoot(rates: Array) -> Array:
        # Each Runge-Kutta step needs the previous one, so only the rates are vectorized.
        distances = np.zeros((SHOOTING_STEPS + 1, len(rates)))
        for index, here in enumerate(distances[:-1]):
            start, middle, end = goals[:, 2 * index : 2 * index + 3].T[:, :, None]
            a = speed(rates, here, start)
            b = speed(rates, here + a * step / 2, middle)
            c = speed(rates, here + b * step / 2, middle)
            distances[index + 1] = here + (a + 2 * b + 2 * c + speed(rates, here + c * step, end)) * step / 6
        return distances

    farthest = float(norm(positions - target.first).max() + norm(goals - goals[:, :1]).max())
    rates = np.geomspace(length / duration / farthest / 2, 2 * length / duration / floor, 128)
    for _ in range(2):
        arrives = int(clip(np.argmax(shoot(rates)[-1] >= length), 1, len(rates) - 1))
        rates = np.linspace(rates[arrives - 1], rates[arrives], 128)
    distances = shoot(rates)
    best = int(np.abs(distances[-1] - length).argmin())
    speeds = speed(rates[best], distances[:, best], goals[:, ::2])
    return Timing(
        Piecewise.hermite(seconds[::2], distances[:, best], speeds).scaled(length / (distances[-1, best] + TINY))
    )
