"""A refusal finds offers near the least that works, with few trials."""

import re

import numpy as np
import pytest
import scenes

import pathpace
from pathpace.addon.baking.planning import Trials

SLOWED = {"corner_radius": 3, "profile": "ease", "max_cornering": 4, "slow_for_limits": True}
HOLD = {"at": "40%", "hold": 1}


@pytest.fixture
def heptagon():
    angles = np.arange(7) * 2 * np.pi / 7
    return scenes.poly(10 * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(7)]), cyclic=True)


@pytest.fixture
def trials(monkeypatch):
    tried, attempt = [], Trials.attempt
    monkeypatch.setattr(Trials, "attempt", lambda self, changed: (tried.append(changed), attempt(self, changed)))
    return tried


def offers(*arguments, **settings):
    with pytest.raises(pathpace.PathpaceError, match="would do") as caught:
        pathpace.bake(*arguments, **settings)
    for offer in str(caught.value).split("; ")[1].split(" or "):
        values = re.findall(r"(duration|max_\w+)(?: of)? ([\d.]+)", offer)
        yield {name: np.radians(float(value)) if name == "max_pan" else float(value) for name, value in values}


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"offset": (1, 1)},
        {"max_acceleration": 3, "max_jerk": 5},
        {"target": "Target"},
        {"slow_for_limits": False},
    ],
    ids=str,
)
def test_offers_bake_and_a_little_less_does_not(camera, heptagon, trials, more):
    scenes.link("Target", location=(5, 2, 1))
    given = SLOWED | {"waypoints": [HOLD], "max_pan": "30 deg/s", "duration": 7} | more
    longer, higher = offers(camera, heptagon, **given)
    assert len(trials) <= 12
    for offer, less in ((longer, 0.96), (higher, 0.9)):
        pathpace.bake(camera, heptagon, **given | offer)
        with pytest.raises(pathpace.PathpaceError):
            pathpace.bake(camera, heptagon, **given | {name: value * less for name, value in offer.items()})


def test_the_least_time_round_a_circle_is_found_in_one_trial_for_each_offer(camera, trials):
    given = {"max_cornering": 4, "slow_for_limits": True, "duration": 5}
    longer, higher = offers(camera, scenes.circle(9), **given)
    assert longer["duration"] == pytest.approx(2 * np.pi * 9 / np.sqrt(4 * 9), abs=0.06)
    assert higher["max_cornering"] == pytest.approx((2 * np.pi * 9 / 5) ** 2 / 9, rel=0.01)
    assert len(trials) == 2


@pytest.mark.parametrize("more", [{}, {"max_cornering": 1}, {"look_ahead": 2}], ids=str)
def test_a_pan_that_goes_by_place_is_known_before_the_first_trial(camera, heptagon, trials, more):
    given = SLOWED | {"waypoints": [HOLD], "max_pan": "30 deg/s", "duration": 9} | more
    assert len(list(offers(camera, heptagon, **given))) == len(trials) == 2


def test_an_offset_that_banks_is_refused_under_the_given_limits_and_its_offers_keep_them(camera, heptagon, trials):
    given = SLOWED | {"offset": (0, 1.6), "bank": 0.5, "duration": 14, "tolerance": 1e-5}
    with pytest.raises(pathpace.PathpaceError, match="within max_cornering 4 m/s²;"):
        pathpace.bake(camera, heptagon, **given)
    assert len(trials) <= 8
    for offer in list(offers(camera, heptagon, **given)):
        report = pathpace.bake(camera, heptagon, **given | offer)
        velocity = np.diff(scenes.positions(camera, np.arange(1, report.frame_end)), axis=0) * 24
        turning = np.linalg.norm(np.cross(velocity[:-1], velocity[1:]), axis=1) * 24
        speeds = np.linalg.norm(velocity, axis=1)
        assert (2 * turning / (speeds[:-1] + speeds[1:])).max() <= (given | offer)["max_cornering"] * 1.01


def test_no_more_time_is_tried_once_a_corner_breaks_the_pan_limit(camera, heptagon, trials):
    with pytest.raises(pathpace.PathpaceError, match="breaks max_speed"):
        pathpace.bake(camera, heptagon, max_speed=5, max_pan="30 deg/s", duration=10)
    assert sum(each.frame_end > 242 for each in trials) == 1


def test_a_step_in_speed_beside_a_steep_ceiling_keeps_the_cornering_limit(camera, heptagon):
    ground = scenes.terrain(lambda x, y: 0.8 * np.sin(x / 4) * np.cos(y / 5))
    report = pathpace.bake(camera, heptagon, **SLOWED, laps=2, waypoints=[HOLD], ground=ground, duration=18.05)
    assert report.peak_cornering == pytest.approx(4, rel=1e-3)
