"""Trailers, and smoothing a followed or keyed pace, judged by what Blender plays."""

import math

import numpy as np
import pytest
from scenes import auto_bezier, circle, key, line, link, nurbs, played, poly, positions, terrain, unit, wheel

import pathpace

BENDS = [(-24, -10, 0), (-8, -10, 0), (4, 4, 0), (22, -2, 0)]


def codes(report):
    return [each.code for each in report.warnings]


def tow(leader, path, length, gap, end, **more):
    trailer = more.pop("trailer", None) or link("Trailer")
    settings = {"profile": "follow", "leader": leader, "tow": length, "gap": gap, "frame_end": end}
    return trailer, pathpace.bake(trailer, path, **settings, **more)


def check_hitched(trailer, leader, length, gap, frames, axis=(0, 1, 0), slip=2e-3):
    """Check that the trailer reaches its hitch and rolls without side slip. Return its matrices."""
    ahead, own = played(leader, frames), played(trailer, frames)
    hitch = ahead[:, :3, 3] - gap * unit(ahead[:, :3, :3] @ axis)
    assert np.linalg.norm(own[:, :3, 3] + length * own[:, :3, 1] - hitch, axis=1).max() < 1e-3
    moves, right = np.diff(own[:, :3, 3], axis=0), unit(own[1:, :3, 0] + own[:-1, :3, 0])
    assert np.abs((moves * right).sum(axis=1)).sum() < slip * np.linalg.norm(moves, axis=1).sum()
    return own


def test_a_trailer_settles_on_the_inner_circle_and_reports_its_own_pace(car):
    ring = circle(12)
    end = pathpace.bake(car, ring, speed=24, laps=2.5).frame_end
    trailer, report = tow(car, ring, 8, 0, end)
    axle = check_hitched(trailer, car, 8, 0, np.linspace(1, end, 500))[:, :3, 3]
    assert np.linalg.norm(axle[[0, -1]], axis=1) == pytest.approx([12, math.sqrt(80)], abs=1e-3)
    moves = np.linalg.norm(np.diff(axle, axis=0), axis=1)
    assert report.distance == pytest.approx(moves.sum(), rel=2e-4)
    assert report.top_speed == pytest.approx(24 * math.sqrt(8 / 9), rel=2e-3)
    assert codes(report) == []


def test_on_a_loop_it_starts_settled_and_closes(car):
    ring = circle(12)
    pathpace.bake(car, ring, frame_end=101)
    trailer, report = tow(car, ring, 8, 1, 101)
    own = check_hitched(trailer, car, 8, 1, np.linspace(1, 101, 131))
    assert np.linalg.norm(own[:, :3, 3], axis=1) == pytest.approx(9, abs=1e-3)  # 12² + 1² - 8² = 9²
    assert own[0] == pytest.approx(own[-1], abs=1e-4)
    assert report.distance == pytest.approx(math.tau * 9, abs=0.01)


@pytest.mark.parametrize("fps", [2, 60])
def test_after_a_right_angle_it_follows_the_tractrix_at_any_frame_rate(scene, car, fps):
    scene.render.fps = fps
    key(car, "location", {1: (0, -10, 0), 1 + fps: (0, 0, 0), 1 + 3 * fps: (20, 0, 0)})
    trailer, report = tow(car, poly([(0, -10, 0), (0, 0, 0), (20, 0, 0)]), 4, 0, 1 + 3 * fps)
    run = np.linspace(0, 20, 37)
    expected = np.column_stack([run - 4 * np.tanh(run / 4), -4 / np.cosh(run / 4), 0 * run])
    assert positions(trailer, 1 + fps + run / 10 * fps) == pytest.approx(expected, abs=1e-3)
    assert positions(trailer, [1])[0] == pytest.approx([0, -14, 0], abs=1e-5)
    assert report.distance == pytest.approx(10 + 4 * math.log(math.cosh(5)), abs=1e-3)
    assert "jackknife" not in codes(report)


@pytest.mark.parametrize("reverse", [False, True])
def test_a_chain_on_a_slope_behind_a_scaled_leader_with_its_own_axis(car, reverse):
    road, car.scale = auto_bezier([(x, y, x / 5) for x, y, _ in BENDS]), (2, 2, 2)
    end = pathpace.bake(car, road, profile="ease", speed=18, forward_axis="-X", reverse=reverse).frame_end
    first, _ = tow(car, road, 4, 1.5, end)
    second, report = tow(first, road, 3, 0.5, end)
    frames = np.linspace(1, end, 230)
    check_hitched(first, car, 4, 1.5, frames, (-1, 0, 0))
    start = check_hitched(second, first, 3, 0.5, frames)[0]
    assert np.linalg.norm(start[:3, 3] - positions(car, [1])[0]) == pytest.approx(9, abs=1e-3)
    assert codes(report) == []


def test_it_waits_and_backs_up_along_the_way_that_it_came(car):
    road = auto_bezier(BENDS)
    key(car, '["progress"]', {1: 0, 60: 0.9, 70: 0.9, 130: 0.1, 160: 0.5}, "BEZIER")
    pathpace.bake(car, road, profile="keyed", progress='["progress"]', frame_end=160)
    trailer, report = tow(car, road, 2.5, 1, 160)
    axle = check_hitched(trailer, car, 2.5, 1, np.linspace(1, 160, 400))[:, :3, 3]
    assert report.distance == pytest.approx(np.linalg.norm(np.diff(axle, axis=0), axis=1).sum(), rel=1e-3)
    assert np.ptp(positions(trailer, [60, 63.5, 70]), axis=0).max() < 2e-4
    assert np.ptp(positions(trailer, [30.5, 100]), axis=0).max() > 1
    assert codes(report) == []


def test_it_stays_on_the_hitch_while_the_leader_swings_round_a_corner(car):
    road = poly([(0, 0, 0), (10, 0, 0), (15, 8, 0)])
    end = pathpace.bake(car, road, speed=8).frame_end
    trailer, _ = tow(car, road, 5, 1.5, end)
    check_hitched(trailer, car, 5, 1.5, np.linspace(30, 32, 201))


def test_pushed_round_a_loop_it_keeps_to_the_inner_circle(car):
    ring = circle(12)
    key(car, '["progress"]', {1: 1, 101: 0})
    pathpace.bake(car, ring, profile="keyed", progress='["progress"]', frame_end=101)
    trailer, report = tow(car, ring, 4, 1, 101)
    axle = check_hitched(trailer, car, 4, 1, np.linspace(1, 101, 131))[:, :3, 3]
    assert np.linalg.norm(axle, axis=1) == pytest.approx(math.sqrt(129), abs=1e-3)
    assert codes(report) == []


def test_pushed_off_its_way_it_jackknifes_with_a_warning(car):
    key(car, "location", {1: (0, 0, 0), 20: (0, 10, 0), 60: (4, -10, 0)})
    trailer, report = tow(car, poly([(0, 0, 0), (0, 10, 0)]), 3, 0, 60)
    check_hitched(trailer, car, 3, 0, np.linspace(1, 60, 237))
    assert "jackknife" in codes(report)


@pytest.mark.parametrize(("axles", "suspension"), [((), 0), ((0,), 0), ((0,), 0.08), ((-0.6, 0.6), 0.08)])
def test_on_hills_it_keeps_to_the_ground_and_the_hitch(car, axles, suspension):
    def height(x, y):
        return np.sin(x / 6) + 0.8 * np.cos(y / 5)

    hills, road, trailer = terrain(height), auto_bezier(BENDS), link("Trailer")
    end = pathpace.bake(car, road, speed=12, ground=hills, start=8, offset=(0, 0.4)).frame_end
    wheels = [wheel(trailer, (x, y, 0)) for y in axles for x in (-0.8, 0.8)]
    listed = [{"object": each} for each in wheels]
    tow(car, road, 5, 1, end, trailer=trailer, ground=hills, wheels=listed, suspension=suspension)
    frames = np.linspace(1, end, 130)
    check_hitched(trailer, car, 5, 1, frames, slip=0.03)  # the axle rolls about its wheels' contacts
    for each in wheels or [trailer]:
        x, y, z = positions(each, frames).T
        steepness = np.sqrt(1 + (np.cos(x / 6) / 6) ** 2 + (0.16 * np.sin(y / 5)) ** 2)
        assert (z - height(x, y)) / steepness == pytest.approx(0.5 if wheels else 0, abs=0.01)


@pytest.mark.parametrize(
    "given",
    [{"delay": 1}, {"offset": (1, 0)}, {"wheelbase": 2}, {"smoothing": 1}, {"speed_smoothing": 1}, {"end": 5}],
    ids=str,
)
def test_what_would_take_it_off_the_hitch_is_refused(camera, car, rail, refused, given):
    with refused("ignored_setting", "tow", *given):
        pathpace.bake(camera, rail, profile="follow", leader=car, tow=3, **given)


def test_another_aim_a_still_leader_and_a_moving_path_are_refused(camera, car, rail, refused):
    towed = {"profile": "follow", "leader": car, "tow": 3}
    for given in ({"target": car}, {"aim": "heading"}, {"looks": [{"frame": 5, "pan": 1}]}):
        with refused("conflicting_settings", "faces its hitch"):
            pathpace.bake(camera, rail, **towed, **given)
    with refused("still_leader", "Animate"):
        pathpace.bake(camera, rail, **towed)
    key(rail, "location", {1: (0, 0, 0), 50: (5, 0, 0)})
    with refused("conflicting_settings", "moves or deforms"):
        pathpace.bake(camera, rail, **towed)


def test_speed_smoothing_takes_out_a_followers_lurch_and_keeps_its_ends(camera, car, refused):
    road = nurbs([(0, 0, 0), (10, 0, 0), (17, 0, 0), (17, 7, 0), (17, 17, 0)], endpoint=True)
    end = pathpace.bake(car, road, speed=3.8).frame_end
    beside = auto_bezier([(0, -3, 0), (20, -3, 0), (20, 17, 0)])
    given = {"profile": "follow", "leader": car, "frame_end": end}
    rough, ends = pathpace.bake(camera, beside, **given), positions(camera, [1, end])
    smooth = pathpace.bake(camera, beside, **given, speed_smoothing=1)
    assert "lurch" in codes(rough)
    assert codes(smooth) == []
    assert positions(camera, [1, end]) == pytest.approx(ends, abs=1e-4)
    assert np.linalg.norm(np.diff(positions(camera, range(1, int(end))), axis=0), axis=1).max() * 24 < 38 / 2
    with refused("limit", "max_jerk"):
        pathpace.bake(camera, beside, **given, max_jerk=20)
    pathpace.bake(camera, beside, **given, max_jerk=20, speed_smoothing=3)


def test_a_smoothed_step_in_speed_has_no_lag_and_the_windows_jerk(camera, refused):
    rail = line(24)
    key(camera, '["progress"]', {1: 0, 49: 1 / 6, 97: 1})  # 2 m/s, and then 10
    given = {"profile": "keyed", "progress": '["progress"]', "frame_end": 97, "speed_smoothing": 1}
    pathpace.bake(camera, rail, **given, max_jerk=16 * math.pi * 1.01)
    corner = 4 + 8 * (1 / 8 - 1 / (2 * math.pi**2))
    assert positions(camera, [1, 37, 49, 61, 97])[:, 0] == pytest.approx([0, 3, corner, 9, 24], abs=1e-3)
    with refused("limit", "max_jerk"):
        pathpace.bake(camera, rail, **given, max_jerk=16 * math.pi * 0.95)


@pytest.mark.parametrize("seconds", [1e-4, 1, 3600])
def test_a_smoothed_pace_starts_and_ends_at_rest_and_never_backs_up(camera, seconds):
    key(camera, '["progress"]', {1: 0, 5: 0, 45: 1, 49: 1})
    pathpace.bake(camera, line(10), profile="keyed", progress='["progress"]', frame_end=49, speed_smoothing=seconds)
    along = positions(camera, np.linspace(1, 49, 97))[:, 0]
    assert along[[0, 1, -2, -1]] == pytest.approx([0, 0, 10, 10], abs=1e-3)
    assert np.diff(along).min() > -2e-4


def test_a_smoothed_loop_has_no_seam(camera):
    key(camera, '["progress"]', {1: 0, 49: 0.25, 97: 1})
    pathpace.bake(camera, circle(5), profile="keyed", progress='["progress"]', frame_end=97, speed_smoothing=1)
    start, after, before, end = positions(camera, [1, 1.1, 96.9, 97])
    assert start == pytest.approx(end, abs=1e-4)
    assert after - start == pytest.approx(end - before, abs=1e-3)
