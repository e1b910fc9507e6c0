"""A new profile or aim is one object in a table, and needs no change to any other file."""

import numpy as np
import pytest
from scenes import line, played, positions

import pathpace
from pathpace.engine.numerics.piecewise import Piecewise
from pathpace.engine.settings import AIMS, PROFILES, Aim, Profile
from pathpace.engine.timing.problem import TimingSolution
from pathpace.engine.timing.profiles.shapes import linear
from pathpace.engine.timing.timing import Timing


@pytest.fixture
def slide(monkeypatch):
    """A profile with its own solver: from a start speed, the rider slows evenly to rest at the end."""

    def solve(problem):
        speed = problem.settings.speed_start
        return TimingSolution(Timing.of_speed(Piecewise.of([speed, 0.0], 2 * problem.route.length / speed)))

    traits = {"takes": ("speed_start",), "decides": ("speed", "waypoints"), "sets_duration": True}
    monkeypatch.setitem(PROFILES, "slide", Profile(50, "slide", "Slide", "Slide to rest", solve=solve, **traits))


@pytest.fixture
def brake(monkeypatch):
    """A profile that is only a shape."""
    profile = Profile(51, "brake", "Brake", "Slow evenly to rest", shape=lambda settings: linear(1, 0))
    monkeypatch.setitem(PROFILES, "brake", profile)


@pytest.fixture
def backwards(monkeypatch):
    def step(trajectory):
        return trajectory.then(lambda pose: pose._replace(forward=-pose.forward))

    monkeypatch.setitem(AIMS, "backwards", Aim(50, "backwards", "Backwards", "Face the way back", step=step))


def test_a_new_profile_bakes_with_its_own_solver(car, slide):
    report = pathpace.bake(car, line(8), profile="slide", speed_start=8)
    assert report.frame_end == pytest.approx(49)
    assert positions(car, [1, 13, 25, 49])[:, 0] == pytest.approx([0, 3.5, 6, 8], abs=1e-5)  # 8 t - 2 t²
    assert pathpace.moves(car)["Move"]["profile"] == "slide"


def test_a_new_profile_decides_which_settings_apply(car, slide, refused):
    rail = line(8)
    with refused("ignored_setting", '"slide" sets its own pace'):
        pathpace.bake(car, rail, profile="slide", speed_start=8, speed=2)
    with refused("ignored_setting", '"gravity" or "slide"'):
        pathpace.bake(car, rail, speed_start=8)


def test_a_new_shape_serves_a_move_and_a_leg(car, brake):
    rail = line(8)
    pathpace.bake(car, rail, profile="brake", frame_end=49)
    assert positions(car, [13, 25])[:, 0] == pytest.approx([3.5, 6], abs=1e-5)
    leg = {"at": 4, "frame": 49, "profile": "brake"}
    pathpace.bake(car, rail, waypoints=[leg], continuity="position", frame_end=97)
    assert positions(car, [13, 25, 73])[:, 0] == pytest.approx([1.75, 3, 6], abs=1e-5)


def test_a_new_aim_turns_the_rider_under_a_level_horizon(car, backwards, refused):
    rail = line(8)
    pathpace.bake(car, rail, aim="backwards")
    for matrix in played(car, [1, 100]):
        assert pytest.approx(np.array([(-1, 0, 0), (0, 0, 1)]), abs=1e-6) == matrix[:3, 1:3].T
    with refused("ignored_setting", 'The aim "backwards" would ignore look_ahead'):
        pathpace.bake(car, rail, aim="backwards", look_ahead=1)


def test_the_function_of_every_profile_and_aim_can_be_imported():
    named = [each.solve for each in PROFILES.values()] + [each.shape for each in PROFILES.values()]
    named += [each.step for each in AIMS.values()]
    assert all(callable(each.load()) for each in named if each)
