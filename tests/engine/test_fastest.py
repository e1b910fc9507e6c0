"""`fastest` on paths with many bends, and through many arrival frames."""

import numpy as np
import pytest
from paths import chain, travel

from pathpace import PathpaceError
from pathpace.engine.timing.limits import cornering


def winding(count, seed=0):
    """The controls of a chain whose tangent is continuous, and whose curvature jumps at every joint."""
    knots = np.arange(count)[:, None] * [1, 0, 0] + np.random.default_rng(seed).normal(size=(count, 3)) * 0.2
    handles = np.gradient(knots, axis=0) / 3
    return np.stack([knots - handles, knots, knots + handles], axis=1).reshape(-1, 3)[1:-1]


def bends(controls, cuts=8000):
    """Distances and curvatures, from the cubics' own derivatives."""
    a, b, c = (3 * np.diff(controls, axis=0).reshape(-1, 3, 1, 3)).swapaxes(0, 1)
    u = np.linspace(0, 1, cuts + 1)[:, None]
    velocity, turning = a * (1 - u) ** 2 + 2 * b * u * (1 - u) + c * u**2, 2 * ((b - a) * (1 - u) + (c - b) * u)
    speed = np.linalg.norm(velocity, axis=-1)
    steps = np.pad((speed[:, 1:] + speed[:, :-1]) / 2 / cuts, [(0, 0), (1, 0)])
    return steps.cumsum(), (np.linalg.norm(np.cross(velocity, turning), axis=-1) / speed**3).ravel()


@pytest.mark.parametrize("acceleration", [0.5, 20, None])
def test_many_bends_are_taken_at_the_limit_and_never_above(acceleration):
    controls = winding(150)
    limits = {"max_speed": 9, "max_cornering": 3} | ({"max_acceleration": acceleration} if acceleration else {})
    timing = travel(chain(controls), profile="fastest", **limits).timing
    distance, curvature = bends(controls)
    best = np.minimum(3 / curvature, 81)
    if acceleration:
        best[[0, -1]], ramp = 0, 2 * acceleration * distance
        best = np.minimum.accumulate(best - ramp) + ramp
        best = np.minimum.accumulate((best + ramp)[::-1])[::-1] - ramp
    speed = np.sqrt(np.maximum(best, 0))
    assert timing.duration == pytest.approx((2 * np.diff(distance) / (speed[1:] + speed[:-1])).sum(), rel=5e-4)
    seconds = np.random.default_rng(0).uniform(0, timing.duration, 100_000)
    assert (timing.speed(seconds) ** 2 * np.interp(timing.distance(seconds), distance, curvature)).max() < 3 * 1.001


@pytest.mark.parametrize("reverse", [False, True])
def test_a_bend_behind_the_start_does_not_excuse_one_ahead(reverse):
    controls = winding(40)
    distance, curvature = bends(controls)
    start = float(distance[curvature.argmax()]) + (-0.15 if reverse else 0.15)
    place = {"end": start, "reverse": True} if reverse else {"start": start}
    ahead = (start - distance) if reverse else (distance - start)
    top = np.sqrt((3 / curvature + 2 * 0.1 * ahead)[ahead >= 0].min())
    given = {"profile": "fastest", "max_speed": 9, "max_cornering": 3, "max_acceleration": 0.1, **place}
    assert travel(chain(controls), speed_start=0.999 * top, **given).timing.speed(0) == pytest.approx(0.999 * top)
    with pytest.raises(PathpaceError, match="cannot pass the start"):
        travel(chain(controls), speed_start=1.001 * top, **given)


def test_too_many_frames_of_bends_are_refused_unless_a_part_is_used():
    path = chain(winding(40_000))
    given = {"profile": "fastest", "max_speed": 9, "max_cornering": 0.5, "max_acceleration": 0.1}
    with pytest.raises(PathpaceError, match="Slowing for the bends") as caught:
        travel(path, **given)
    assert caught.value.code == "too_large"
    assert travel(path, start=9000, end=9100, **given).timing.end == pytest.approx(100)


def test_a_ceiling_of_too_many_nodes_is_refused_unless_the_acceleration_is_lower(monkeypatch):
    monkeypatch.setattr(cornering, "MAX_CEILING_NODES", 10_000)
    path, given = chain(winding(200)), {"profile": "fastest", "max_speed": 9, "max_cornering": 3}
    with pytest.raises(PathpaceError, match="too many bends"):
        travel(path, **given)
    assert travel(path, max_acceleration=0.5, **given).timing.end == pytest.approx(path.length)
