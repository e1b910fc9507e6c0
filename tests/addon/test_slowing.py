"""Limits that slow a move down: slow_for_limits, and max_pan."""

import math
import re

import numpy as np
import pytest
import scenes
from scenes import key, line, link, played, poly, positions, view

import pathpace

PAN = {"max_pan": "20 deg/s"}


def measured(rider, report):
    """Speed, acceleration along the path, and pan in degrees, from whole frames."""
    matrices = played(rider, range(1, math.floor(report.frame_end) + 1))
    speed = np.linalg.norm(np.diff(matrices[:, :3, 3], axis=0), axis=1) * 24
    pan = 2 * np.arcsin(np.linalg.norm(np.diff(matrices[:, :3, 2], axis=0), axis=1) / 2) * 24
    return speed, np.diff(speed) * 24, np.degrees(pan)


def hairpin():
    """Two straights of 30 m, joined by a half circle of radius 2."""
    k = 2 * 0.5522847
    points = [(0, 0), (10, 0), (20, 0), (30, 0), (30 + k, 0), (32, 2 - k), (32, 2), (32, 2 + k), (30 + k, 4), (30, 4)]
    return scenes.bezier([(*each, 0) for each in [*points, (20, 4), (10, 4), (0, 4)]])


def test_with_a_speed_it_slows_just_in_the_bend_and_ends_later(camera):
    report = pathpace.bake(camera, hairpin(), speed=6, max_cornering=2, slow_for_limits=True)
    speed, gain, _ = measured(camera, report)
    assert (speed[:80], speed[-80:]) == (pytest.approx(6, abs=1e-3), pytest.approx(6, abs=1e-3))
    assert (speed.min(), report.peak_cornering) == (pytest.approx(2, rel=0.01), pytest.approx(2, rel=1e-3))
    assert np.abs(gain).max() < 4.05
    assert report.warnings == []


SHAPES = [
    {},
    {"profile": "ease"},
    {"profile": "sine"},
    {"profile": "accelerate", "speed_start": 1},
    {"profile": "curve", "speed_curve": [(0, 1), (0.3, 0.2), (0.6, 3), (1, 0.5)]},
    {"waypoints": [{"at": 10, "speed": 3}, {"at": 45, "frame": 280, "hold": 0.5}, {"at": 55, "frame": 355}]},
    {"waypoints": [{"at": 36, "frame": 230}, {"at": 20, "frame": 400}], "end": 20},
]


@pytest.mark.parametrize("shape", SHAPES)
def test_with_an_end_frame_it_makes_the_time_up(camera, shape):
    limits = {"max_cornering": 2, "max_speed": 7, "max_acceleration": 4}
    report = pathpace.bake(camera, hairpin(), frame_end=400, slow_for_limits=True, **limits, **shape)
    speed, gain, _ = measured(camera, report)
    assert (report.frame_end, report.warnings) == (400, [])
    assert positions(camera, [400])[0] == pytest.approx([20, 0, 0] if "end" in shape else [0, 4, 0], abs=1e-4)
    assert max(speed.max() / 7, np.abs(gain).max() / 4) < 1.01
    assert report.peak_cornering == pytest.approx(2, rel=1e-3)
    for given, arrival in zip(shape.get("waypoints", ()), report.waypoints, strict=True):
        assert (arrival.frame, arrival.speed) == pytest.approx(
            (given.get("frame", arrival.frame), given.get("speed", arrival.speed))
        )


def test_a_move_within_its_limits_is_not_changed(camera, rail):
    pathpace.bake(camera, rail, profile="ease")
    before = scenes.keys_of(camera)
    pathpace.rebake(camera, slow_for_limits=True, max_speed=7, max_pan="900 deg/s")
    assert scenes.keys_of(camera) == before


def test_it_stops_at_a_corner_and_keeps_its_speed_across_a_loops_seam(camera):
    square = poly([(1, 0, 0), (9, 0, 0), (9, 9, 0), (0, 9, 0), (0, 0, 0)], cyclic=True)
    report = pathpace.bake(
        camera, square, speed=4, max_cornering=1, slow_for_limits=True, target=link("T", location=(4, 4, 0))
    )
    speed = pathpace.sample(camera, square, speed=4, max_cornering=1, slow_for_limits=True).speeds
    assert (speed[0], report.top_speed) == pytest.approx((speed[-1], 4))
    assert speed.min() < 0.1


@pytest.mark.parametrize("more", [{"max_cornering": 2, "max_speed": 7}, {"max_pan": "40 deg/s", "max_speed": 7}])
@pytest.mark.parametrize("slows", [False, True])
def test_a_refusal_offers_a_frame_that_works(camera, refused, more, slows):
    rail = hairpin()
    with refused("limit", "would do") as caught:
        pathpace.bake(camera, rail, frame_end=240, slow_for_limits=slows, **more)
    assert "slow_for_limits" not in str(caught.value)
    frame = int(re.search(r"frame (\d+) as frame_end", str(caught.value))[1])
    assert pathpace.bake(camera, rail, frame_end=frame, slow_for_limits=slows, **more).frame_end == frame


def test_a_refusal_says_if_slowing_would_do(camera, refused):
    rail = hairpin()
    with refused("limit", "unless slow_for_limits is on"):
        pathpace.bake(camera, rail, speed=6, max_cornering=2)


def test_fastest_past_a_still_target_is_near_the_optimum(camera):
    limits = {"max_speed": 2, "max_acceleration": 1, "max_pan": "10 deg/s"}
    report = pathpace.bake(camera, line(20), profile="fastest", target=link("T", location=(10, 2, 0)), **limits)
    assert 1 <= report.duration / 20.726 < 1.004  # from toppra, and from a forward-backward pass
    assert [measured(camera, report)[2].max(), math.degrees(report.peak_pan)] == pytest.approx([10, 10], rel=1e-3)


def test_the_report_gives_the_peak_pan(camera):
    report = pathpace.bake(camera, line(20), speed=2, target=link("T", location=(15, 4, 0)))
    assert (report.peak_pan, report.peak_pan_frame) == (pytest.approx(2 / 4, rel=1e-4), pytest.approx(181, abs=0.5))


def aims():
    near, moving = link("Near", location=(9, 3, 0)), link("Moving")
    key(moving, "location", {1: (14, 4, 0), 500: (4, 3, 2)})
    return {
        "path": {"path": scenes.auto_bezier(scenes.RAIL)},
        "heading": {"path": scenes.auto_bezier(scenes.RAIL), "aim": "heading", "look_ahead": 1},
        "smoothing": {"path": scenes.auto_bezier(scenes.RAIL), "smoothing": 2},
        "smoothed target": {"target": near, "smoothing": 1, "screen": (0.3, 0.5)},
        "moving target": {"target": moving},
        "looks": {"looks": [{"at": 0, "pan": 0}, {"at": 4, "pan": 1}, {"at": 15, "target": near}]},
        "views": {
            "path": [
                view("A", (0, 0, 0), 0),
                view("B", (2, 0, 0), 90),
                view("C", (2, 0, 0), 170),
                view("D", (9, 3, 0), 170),
            ]
        },
        "stop and look": {"waypoints": [{"at": 9, "hold": 1, "look_at": near}]},
        "there and back": {"target": near, "waypoints": [{"at": 15}, {"at": 0}]},
    }


@pytest.mark.parametrize(
    "pace", [{"profile": "fastest", "max_speed": 3, "max_acceleration": 2}, {"speed": 3, "slow_for_limits": True}]
)
def test_the_pan_is_limited_whatever_sets_the_aim(camera, pace):
    rail = line(20)
    for name, aim in aims().items():
        report = pathpace.bake(camera, **{"path": rail} | aim | pace | PAN)
        assert 17 < measured(camera, report)[2].max() < 20.03, name


def test_a_default_turn_lengthens_without_any_slowing(camera, refused):
    rail, stop = line(4), {"at": 2, "frame": 300, "hold": 1, "look_at": link("Far", location=(2, 50, 0))}
    report = pathpace.bake(camera, rail, waypoints=[stop], frame_end=600, **PAN)
    assert 18 < measured(camera, report)[2].max() < 20.02
    with refused("limit", "cannot help", "turn_time"):
        pathpace.bake(camera, rail, waypoints=[stop | {"turn_time": 1}], speed=1, slow_for_limits=True, **PAN)


@pytest.mark.parametrize(("at", "limit", "place"), [("40%", 35, (4, 8, 1)), ("50%", 35, (12, 12, 1))])
def test_a_turn_to_look_among_bends_is_lengthened_and_slowed(camera, at, limit, place):
    rail, stop = scenes.auto_bezier(scenes.RAIL), {"at": at, "hold": 1, "look_at": link("Subject", location=place)}
    limits = {"max_pan": f"{limit} deg/s", "slow_for_limits": True}
    report = pathpace.bake(camera, rail, waypoints=[stop], frame_end=900, **limits)
    assert 0.85 < measured(camera, report)[2].max() / limit < 1.001


def test_where_slowing_cannot_help_the_cause_is_named(camera, refused):
    rail, corner, jet = line(20), poly([(0, 0, 0), (9, 0, 0), (9, 9, 0)]), link("Jet")
    key(jet, "location", {1: (-40, 9, 0), 50: (40, 9, 0)})
    for cause, path, aim in (
        ("corner", corner, {}),
        ("Jet", rail, {"target": jet}),
        ("looks", rail, {"looks": [{"frame": 10, "pan": 0}, {"frame": 30, "pan": 1}]}),
    ):
        with refused("limit", "cannot help", cause):
            pathpace.bake(camera, path, speed=3, slow_for_limits=True, **aim, **PAN)


@pytest.mark.parametrize("pace", [{"speed": 1}, {"frame_end": 500}])
def test_a_pan_into_a_hold_slows_once(camera, pace):
    views = [view(f"View {x}", (x, 0, 0), pan) for x, pan in ((0, 0), (3, 0), (4, 86), (8, 86))]
    limits = {"max_pan": "25 deg/s", "slow_for_limits": True, "ease_at_stops": True}
    report = pathpace.bake(camera, views, profile="ease", waypoints=[{"at": views[2], "hold": 1}], **limits, **pace)
    speed, _, pan = measured(camera, report)
    arriving = speed[: int(report.waypoints[0].frame)]
    slowing = arriving[arriving.argmax() :]
    assert (slowing - np.minimum.accumulate(slowing)).max() < 0.005
    assert pan.max() < 25.03


@pytest.mark.parametrize(("seed", "on_ground", "has_looks"), [(0, False, True), (1, True, False), (2, True, True)])
def test_it_slows_for_a_pan_on_hills_and_between_looks_by_place(camera, seed, on_ground, has_looks):
    random = np.random.default_rng(seed)
    rail = scenes.auto_bezier(np.cumsum(random.uniform((1, -6, -1), (8, 6, 1), (5, 3)), axis=0) - (20, 0, 0))
    ground = scenes.terrain(lambda x, y: np.sin(x / 4) * np.cos(y / 5) - 3, cuts=40) if on_ground else None
    places = (10, 40, 70) if has_looks else ()
    looks = [{"at": f"{at}%", "target": link("Subject", location=random.uniform(-20, 20, 3))} for at in places]
    report = pathpace.bake(camera, rail, ground=ground, looks=looks, speed=8, max_pan="60 deg/s", slow_for_limits=True)
    assert 50 < measured(camera, report)[2].max() < 60.05


def test_a_vertical_stretch_leaves_a_corner_on_the_ground_that_is_named_or_rounded(camera, refused):
    rail, ground = poly([(0, 0, 0), (5, 0, 0), (5, 0, 3), (5, 6, 3)]), scenes.terrain(lambda x, y: -1, cuts=1)
    settings = {"profile": "fastest", "max_speed": 3, "max_acceleration": 2, "max_jerk": 5, "ground": ground, **PAN}
    with refused("limit", "cannot help", "corner"):
        pathpace.bake(camera, rail, **settings)
    back = poly([(0, 0, 0), (5, 0, 0), (5, 0, 3), (0, 0, 3)])
    with refused("limit", "cannot help", "doubles back"):
        pathpace.bake(camera, back, wheelbase=1, **settings)
    report = pathpace.bake(camera, rail, corner_radius=1, **settings)
    assert 19 < measured(camera, report)[2].max() < 20.02
