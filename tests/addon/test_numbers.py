"""Small details of very long moves, and warnings of sudden turns and lurches."""

import re

import numpy as np
import pytest
from scenes import auto_bezier, bezier, degrees_between, key, line, link, nurbs, played, poly, positions, steps, unit

import pathpace

FAR = -1e6
CLIMB = [(0, 0, 0), (0, 0, 10), (20, 0, 10), (20, 0, 0)]
CORNER = [(0, 0, 0), (12, 0, 0), (12, 12, 0)]


def warned(report):
    return {each.code: each.message for each in report.warnings if each.code not in ("precision", "too_sudden")}


def frame_in(message):
    return float(re.search(r"on frame ([\d.]*\d)", message)[1])


@pytest.mark.parametrize("profile", ["constant", "ease", "lens"])
@pytest.mark.parametrize("start", [-1e5, FAR])
def test_a_flight_from_far_away_ends_on_its_target(camera, profile, start):
    target = link("Target", location=(0, 3, 0))
    report = pathpace.bake(camera, poly([(start, 0, 0), (0, 0, 0)]), target=target, profile=profile)
    matrices = played(camera, [200, 248, 249, 250])
    towards = np.array([0, 3, 0]) - matrices[:, :3, 3]
    assert degrees_between(-matrices[:, :3, 2], unit(towards)).max() < 0.05
    assert "through_target" not in warned(report)
    assert not any("frames are so high" in each.message for each in report.warnings)
    if profile == "lens":
        assert warned(report) == {}


def test_lens_keeps_its_ratio_from_1000_km_to_5_m(camera):
    target = link("Target", location=(5, 0, 0))
    pathpace.bake(camera, poly([(FAR, 0, 0), (0, 0, 0)]), target=target, profile="lens")
    frames = np.arange(1, 251, 3)
    gaps = (5 - FAR) * (5 / (5 - FAR)) ** ((frames - 1) / 249)
    assert 5 - positions(camera, frames)[:, 0] == pytest.approx(gaps, rel=1e-4)


def test_places_half_a_metre_apart_stay_apart_after_1000_km(car):
    near = link("Near", location=(-0.5, 0, 0))
    pathpace.bake(car, poly([(FAR, 0, 0), (0, 0, 0)]), profile="ease", waypoints=[{"at": near, "frame": 200}])
    assert positions(car, [200, 250])[:, 0] == pytest.approx([-0.5, 0], abs=1e-3)


def test_small_pieces_and_gaps_of_a_long_path_are_kept(car):
    pathpace.bake(car, poly([(0, 0, 0), (FAR, 0, 0), (FAR, 1e5, 0), (0, 0.55, 0), (0, 0.5, 0)]))
    assert positions(car, [250])[0] == pytest.approx([0, 0.5, 0], abs=1e-3)


def test_a_short_handle_on_a_long_piece_sets_the_direction(car):
    for handle in (5, 5000):
        report = pathpace.bake(car, bezier([(FAR, 0, 0), (FAR / 2, 0, 0), (0, -handle, 0), (0, 0, 0)]), profile="ease")
        assert played(car, [250])[0, :3, 1] == pytest.approx([0, 1, 0], abs=1e-3)
        assert "reversal" not in warned(report)


def test_a_corner_at_the_slow_end_is_turned_there_and_breaks_a_limit(car, refused):
    rail = poly([(FAR, 0, 0), (-10, 0, 0), (0, 0, 0), (0, 10, 0)])
    waypoints = [{"at": "point 1", "frame": 100, "speed": 3.2}, {"at": "point 2", "frame": 175, "speed": 3.2}]
    with refused("limit", "corner"):
        pathpace.bake(car, rail, waypoints=waypoints, max_cornering=5)
    pathpace.bake(car, rail, waypoints=waypoints)
    assert played(car, [173, 177])[:, :3, 1] == pytest.approx(np.array([(1, 0, 0), (0, 1, 0)]), abs=1e-3)


def test_a_follower_keeps_level_on_the_small_end_of_a_long_path(camera, car):
    rail = poly([(FAR, 0, 0), (0, 0, 0), (0, 10, 0), (-10, 10, 0), (-10, 5, 0)])
    pathpace.bake(car, poly([(-20, 0, 0), (0, 0, 0), (0, 10, 0), (-10, 10, 0), (-10, 5, 0)]), frame_end=46)
    pathpace.bake(camera, rail, profile="follow", leader=car, frame_end=46)
    assert positions(camera, range(1, 47)) == pytest.approx(positions(car, range(1, 47)), abs=2e-3)


def test_a_heading_that_leans_through_the_vertical_warns_and_smoothing_helps(car):
    message = warned(pathpace.bake(car, auto_bezier(CLIMB), aim="heading"))["sudden_turn"]
    frame = int(frame_in(message))
    assert steps(played(car, [frame - 1, frame])).max() > 15
    assert "smoothing" in message
    assert warned(pathpace.bake(car, auto_bezier(CLIMB), aim="heading", smoothing=3)) == {}
    assert steps(played(car, range(1, 251))).max() < 10


def test_a_corner_warns_and_its_advice_helps(car):
    message = warned(pathpace.bake(car, poly(CORNER), frame_end=49))["sudden_turn"]
    assert ("90 degrees" in message, frame_in(message)) == (True, 25)
    seconds = float(re.search(r"smoothing (\S+) s", message)[1])
    assert warned(pathpace.bake(car, poly(CORNER), frame_end=49, smoothing=seconds)) == {}
    assert steps(played(car, range(1, 50))).max() < 15


def test_a_near_miss_of_a_target_warns_and_an_offset_round_a_corner_does_not(camera):
    report = pathpace.bake(camera, line(24), target=link("Target", location=(12.5, 0.1, 0)), frame_end=25)
    assert frame_in(warned(report)["sudden_turn"]) == 14
    assert warned(pathpace.bake(camera, poly(CORNER), offset=(2, 0), aim="none")) == {}


def test_a_follower_that_lurches_at_a_bend_warns_and_the_advice_helps(camera, car):
    road = nurbs([(0, 0, 0), (10, 0, 0), (17, 0, 0), (17, 7, 0), (17, 17, 0)], endpoint=True)
    end = pathpace.bake(car, road, speed=3.8).frame_end
    beside = auto_bezier([(0, -3, 0), (20, -3, 0), (20, 17, 0)])
    message = warned(pathpace.bake(camera, beside, profile="follow", leader=car, frame_end=end))["lurch"]
    speeds = np.linalg.norm(np.diff(positions(camera, range(1, int(end))), axis=0), axis=1) * 24
    assert abs(speeds.argmax() + 2 - frame_in(message)) <= 2
    assert "offset" in message
    assert warned(pathpace.bake(camera, road, profile="follow", leader=car, frame_end=end, offset=(3, 0))) == {}


def test_what_was_asked_for_is_no_lurch_and_no_sudden_turn(camera):
    rail, target = line(24), link("Target")
    assert warned(pathpace.bake(camera, rail, continuity="position", waypoints=[{"at": 9, "hold": 1}])) == {}
    assert warned(pathpace.bake(camera, rail, looks=[{"frame": 50, "pan": 0}, {"frame": 51, "pan": 2}])) == {}
    key(target, "location", {1: (12, 9, 0), 100: (12, -9, 0)}, "CONSTANT")
    assert warned(pathpace.bake(camera, rail, target=target)) == {}
    camera["progress"] = 0.0
    key(camera, '["progress"]', {1: 0.0, 100: 0.9}, "CONSTANT")
    assert warned(pathpace.bake(camera, poly(CORNER), profile="keyed", progress='["progress"]')) == {}


def test_a_follower_that_waits_is_offered_only_what_works(camera, car, refused):
    rail, given = line(24), {"profile": "follow", "leader": car, "gap": 5}
    pathpace.bake(car, rail)
    with refused("limit", "; no max_acceleration would do."):
        pathpace.bake(camera, rail, **given, max_acceleration=3)
    assert "Extend the path" in warned(pathpace.bake(camera, rail, **given))["lurch"]
    assert warned(pathpace.bake(camera, poly([(-6, 0, 0), (24, 0, 0)]), **given)) == {}


def test_fastest_keeps_its_limits_beside_two_points_that_nearly_coincide(car):
    points = [(0, 0, 3.241), (0, 2.2039, 3.7267), (0, 3.4147, 8.7037), (0, 3.7559, 6.9801), (0, 3.2352, 8.1443)]
    points += [(0, 3.2352, 12.0714), (0.0001, 3.2353, 12.0715), (0, 4.8996, 16.1124), (0, 4.8996, 20.4011)]
    limits = {"max_speed": 8, "max_acceleration": 3, "max_cornering": 8}
    report = pathpace.bake(car, auto_bezier(points, cyclic=True), profile="fastest", **limits)
    assert report.top_speed <= 8.008
    assert report.peak_acceleration <= 3.003
    assert report.peak_cornering <= 8.008
