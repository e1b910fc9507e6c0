"""A waypoint's acceleration, and its ease times."""

import numpy as np
import pytest
import scenes
from scenes import line, positions

import pathpace


@pytest.mark.parametrize("continuity", ["position", "speed", "acceleration"])
@pytest.mark.parametrize("more", [{}, {"speed": 1.5}, {"speed": 1.5, "frame": 130}])
@pytest.mark.parametrize("acceleration", [-0.8, 0, 0.5])
def test_an_acceleration_is_met(car, continuity, more, acceleration):
    waypoints = [{"at": 9, "acceleration": acceleration} | more]
    report = pathpace.bake(car, line(20), profile="ease", waypoints=waypoints, continuity=continuity)
    frame, speed = report.waypoints[0].frame, report.waypoints[0].speed
    assert (frame, speed) == pytest.approx((more.get("frame", frame), more.get("speed", speed)))
    for side in (-1, 1):
        seconds = side * np.linspace(0, 1, 25)
        fitted = np.polynomial.polynomial.polyfit(seconds, positions(car, frame + 24 * seconds)[:, 0], 5)
        assert (fitted[0], 2 * fitted[2]) == pytest.approx((9, acceleration), abs=3e-3)


def smoothstep(fraction):
    fraction = np.clip(fraction, 0, 1)
    return fraction**2 * (3 - 2 * fraction)


@pytest.mark.parametrize("pace", [{"speed": 2}, {"frame_end": 1 + 24 * 12.5}])
def test_a_stop_eases_over_the_given_times(car, pace):
    stop = {"at": 9, "hold": 1, "ease_out": 1, "ease_in": 2}
    assert pathpace.bake(car, line(20), waypoints=[stop], **pace).warnings == []
    seconds = np.arange(0.25, 12.3, 0.25)  # it arrives after 9 / 2 + 1 / 2 seconds
    expected = 2 * (smoothstep(5 - seconds) + smoothstep((seconds - 6) / 2))
    assert scenes.speeds(car, 1 + 24 * seconds) == pytest.approx(expected, abs=2e-3)


def test_the_moves_own_eases_apply_at_stops_only_if_asked(car):
    settings = {"profile": "ease", "speed": 2, "ease_in": 1, "ease_out": 0.5, "waypoints": [{"at": 10, "hold": 1}]}
    assert pathpace.bake(car, line(20), **settings).warnings == []
    assert scenes.speeds(car, 1 + 24 * np.array([0.5, 1])) == pytest.approx([1, 2], abs=2e-3)
    assert scenes.speeds(car, 1 + 24 * np.array([5.25]))[0] < 1.5  # the stop takes a quarter of the leg, not 0.5 s
    report = pathpace.rebake(car, ease_at_stops=True)["Move"]
    assert (report.warnings, report.duration) == ([], pytest.approx(10 + 1 + 1.5))
    assert scenes.speeds(car, 1 + 24 * np.array([0.5, 1, 5.25, 5.5, 7.25])) == pytest.approx([1, 2, 2, 1, 1], abs=2e-3)


def test_what_cannot_be_met_is_refused(car, refused):
    rail = line(20)
    for code, words, settings in (
        ("bad_ease", "would do", {"waypoints": [{"at": 9, "frame": 25, "ease_out": 2}]}),
        ("bad_waypoint", "backwards", {"waypoints": [{"at": 9, "speed": 0, "acceleration": 1}]}),
        ("profiles_clash", "accelerates", {"waypoints": [{"at": 9, "acceleration": 1, "profile": "constant"}]}),
        (
            "conflicting_settings",
            "fastest",
            {"profile": "fastest", "max_speed": 1, "waypoints": [{"at": 9, "ease_in": 1}]},
        ),
    ):
        with refused(code, words):
            pathpace.bake(car, rail, **settings)


@pytest.mark.parametrize(
    "pace",
    [
        {"profile": "ease"},
        {"profile": "ease", "ease_in": 1, "duration": 8, "continuity": "acceleration"},
        {"profile": "sine", "max_speed": 2.5, "slow_for_limits": True},
        {"profile": "accelerate", "speed_start": 1, "speed_end": 3},
        {"profile": "accelerate", "speed_end": 4, "max_acceleration": 0.5, "slow_for_limits": True},
        {"profile": "curve", "speed_curve": [(0, 0), (0.25, 1), (0.6, 0.3), (1, 0)]},
    ],
    ids=str,
)
def test_waypoints_with_only_a_place_leave_the_pace_alone(car, pace):
    path, places = line(20), [0, 3, 12, 20]
    plain = pathpace.sample(car, path, **{name: value for name, value in pace.items() if name != "continuity"})
    report = pathpace.bake(car, path, waypoints=[{"at": place} for place in places], **pace)
    assert report.warnings == []
    assert positions(car, plain.frames)[:, 0] == pytest.approx(plain.distances, abs=2e-3)
    assert positions(car, [each.frame for each in report.waypoints])[:, 0] == pytest.approx(places, abs=2e-3)
