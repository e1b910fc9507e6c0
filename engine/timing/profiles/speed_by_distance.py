"""The profiles whose speed depends on where the rider is. Time is its integral, by Gauss-Legendre quadrature."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from ...errors import Notice, PathpaceError
from ...geometry.route import Route
from ...numerics.arrays import TINY, Array, clip, dot, norm, resolution, running_sum, smoothstep, subdivided
from ...numerics.piecewise import Piecewise
from ...numerics.tracks import Track
from ...wording import choice, setting
from ..advice import Refusal, other_value
from ..problem import TimingProblem, TimingSolution
from ..timing import Timing, highest
from .shapes import Shape
from .single_leg import scaled_to

_nodes, _weights = legendre.leggauss(6)
# Clustering the nodes towards both ends of a cell cancels the 1 / sqrt(distance) singularity of a start from rest.
CELL_NODES, CELL_WEIGHTS = smoothstep((_nodes + 1) / 2)[:, None], _weights * 0.75 * (1 - _nodes**2)
LENS_FLOOR = 0.05  # metres from the target, within which the rider slows no further; less on a very small path
SHOOTING_STEPS = 400


def gravity_pace(problem: TimingProblem) -> TimingSolution:
    """The rider coasts, and its speed follows from the conservation of energy."""
    route, settings, gravity = problem.route, problem.settings, problem.inputs.gravity[:, None]
    pull = float(norm(gravity)[0])
    start = route.location(np.array([route.slack * 1e-6]))
    origin = route.path.position(start)

    def squared_speed(distance: Array) -> Array:
        fall = dot(gravity, route.path.position(route.location(distance)) - origin)
        return settings.speed_start**2 + 2 * (fall - settings.friction * pull * distance)

    edges = _cell_edges(route)
    fine = subdivided(edges, 4)[1:]
    energy = squared_speed(fine)
    push = float(dot(gravity, route.path.tangent(start))[0]) * route.direction - settings.friction * pull
    cannot_start = settings.speed_start == 0 and push <= 1e-5 * pull
    rounding = min(1e-6 * route.length, 4 * route.resolution_at(edges[[0, -1]]).max())
    stalls = np.append(energy[:-1] <= 0, energy[-1] < -pull * rounding)
    if cannot_start or stalls.any():
        needed = np.sqrt(max(settings.speed_start**2 - energy.min(), 0) + 10 * pull * rounding)
        fault = "cannot start: the path does not fall enough at" if cannot_start else "runs out of speed at"
        place = route.describe(0 if cannot_start else fine[stalls][0])
        raise Refusal(
            "stalls",
            f"With the {choice('profile', settings.profile.name)} the move {fault} {place}",
            [other_value("speed_start", max(needed, 0.1), higher=True)],
            f"It needs a higher {setting('speed_start')}, and limits that allow that.",
        )

    def speed(distance: Array) -> Array:
        return np.where(distance > 0, np.sqrt(np.maximum(squared_speed(distance), 0)), settings.speed_start)

    return TimingSolution(_timing_of(edges, speed))


def lens_pace(problem: TimingProblem) -> TimingSolution:
    """Speed is in proportion to the distance to the target, so the picture changes evenly."""
    route, target = problem.route, problem.inputs.pace_track
    assert target is not None
    edges = _cell_edges(route)
    positions = route.path.position(route.location(edges))
    farthest = float(norm(positions - target.first).max())
    floor = min(1e-3 * farthest, max(LENS_FLOOR, 4 * resolution(target.first).item()))
    if not target.moves:

        def speed(distance: Array) -> Array:
            return np.maximum(norm(route.path.position(route.location(distance)) - target.first), floor)

        # The gap changes no faster than the rider travels, so cells much shorter than it cannot hide a close pass.
        while (coarse := np.diff(edges) > speed(edges)[:-1] / 20).any() and len(edges) < 500_000:
            edges = subdivided(edges, np.where(coarse, 4, 1))
        natural = _timing_of(edges, speed)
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


def _cell_edges(route: Route) -> Array:
    """Divide a route into short cells, none of which spans a joint of the path."""
    joints = route.passes(route.path.edges, route.slack, route.length - route.slack)[0]
    edges = np.unique(np.concatenate([[0, route.length], joints]))
    edges = edges[np.append(True, np.diff(edges) > route.slack / 2)]
    cell = max(min(route.length, route.path.length) / 1024, route.length / 65_536)
    return subdivided(edges, np.maximum(np.ceil(np.diff(edges) / cell), min(16, 4096 // len(edges))))


def _timing_of(edges: Array, speed: Callable[[Array], Array]) -> Timing:
    """Convert speed over distance to a Timing, by integrating 1 / speed over each cell."""
    speeds = speed(edges)
    for _ in range(4):
        uneven = np.maximum(speeds[:-1], speeds[1:]) > 1.05 * np.minimum(speeds[:-1], speeds[1:])
        if not uneven.any():
            break
        edges = subdivided(edges, np.where(uneven, 4, 1))
        speeds = speed(edges)
    widths = np.diff(edges)
    inside = speed((edges[:-1] + widths * CELL_NODES).ravel()).reshape(len(CELL_NODES), -1)
    slowest = 1e-3 * np.maximum(speeds[:-1], speeds[1:]) + 1e-9 * speeds.max()
    return Timing(Piecewise.hermite(running_sum(CELL_WEIGHTS @ (widths / np.maximum(inside, slowest))), edges, speeds))
