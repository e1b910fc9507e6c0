"""The profile "gravity": the rider coasts, and its speed follows from the conservation of energy."""

import numpy as np

from ...numerics.arrays import Array, dot, norm, subdivided
from ...wording import choice, setting
from ..advice import Refusal, other_value
from ..problem import TimingProblem, TimingSolution
from .speed_by_distance import cell_edges, timing_of


def gravity_pace(problem: TimingProblem) -> TimingSolution:
    route, settings, gravity = problem.route, problem.settings, problem.inputs.gravity[:, None]
    pull = float(norm(gravity)[0])
    start = route.location(np.array([route.slack * 1e-6]))
    origin = route.path.position(start)

    def squared_speed(distance: Array) -> Array:
        fall = dot(gravity, route.path.position(route.location(distance)) - origin)
        return settings.speed_start**2 + 2 * (fall - settings.friction * pull * distance)

    edges = cell_edges(route)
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

    return TimingSolution(timing_of(edges, speed))
