"""Timing as Blender plays it, and the profiles that read the scene."""

import numpy as np
import pytest
import scenes
from oracle import Chain
from scenes import bezier, key, line, link, poly, positions, speeds
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import pathpace


def test_control_points_are_reached_on_their_frames(camera):
    points = [(0, 0, 0), (1, 1, 0), (4, 4, 0)]
    waypoints = [{"at": f"point {index}", "frame": 1 + 10 * index} for index in range(3)]
    report = pathpace.bake(camera, scenes.auto_bezier(points), waypoints=waypoints)
    assert positions(camera, [1, 11, 21]) == pytest.approx(np.array(points), abs=1e-6)
    assert [each.frame for each in report.waypoints] == [1, 11, 21] == [1, 11, report.frame_end]
    assert speeds(camera, [10.99, 11.01], 0.005) == pytest.approx(report.waypoints[1].speed, rel=5e-3)


def test_jumps_in_acceleration_between_frames_are_keyed(camera):
    hold = [{"at": "50%", "hold": 2}]
    report = pathpace.bake(
        camera, line(20), profile="fastest", max_speed=5, max_acceleration=5, waypoints=hold, frame_start=1.5
    )
    seconds = np.arange(0, 5, 1 / 96)
    expected = 2.5 * (np.minimum(seconds, 1) ** 2 - np.clip(seconds - 2, 0, 1) ** 2) + 5 * np.clip(seconds - 1, 0, 2)
    assert positions(camera, 1.5 + 24 * seconds)[:, 0] == pytest.approx(expected, abs=3e-6)
    assert (report.frame_end, report.peak_acceleration) == pytest.approx((193.5, 5))


def test_gravity_is_the_scenes(scene, car):
    slope = poly([(0, 0, 10), (24, 0, 0)])
    assert pathpace.bake(car, slope, profile="gravity").top_speed == pytest.approx(14.007, abs=5e-4)
    scene.gravity = (0, 0, -1.62)
    assert pathpace.bake(car, slope, profile="gravity").top_speed == pytest.approx(32.4**0.5)


def test_lens_changes_the_picture_by_the_same_ratio_on_every_frame(camera):
    target = link("Target", location=(16, 0, 0))
    pathpace.bake(camera, line(15), profile="lens", target=target, frame_end=41)
    assert 16 - positions(camera, range(1, 42))[:, 0] == pytest.approx(16 * 0.5 ** (np.arange(41) / 10), abs=1e-5)
    assert pathpace.bake(camera, line(15), profile="lens", target=target, speed=8).duration == pytest.approx(
        2 * np.log(16)
    )
    assert {each.code for each in pathpace.bake(camera, line(30), profile="lens", target=target).warnings} >= {
        "through_target"
    }


def test_lens_with_a_moving_target(camera, refused):
    target, rail = link("Target"), line(20)
    key(target, "location", {1: (10, 2, 0), 97: (22, 2, 0)})
    pathpace.bake(camera, rail, profile="lens", target=target, frame_end=97)

    def chase(rate):
        return solve_ivp(
            lambda t, s: rate * np.hypot(10 + 3 * t - s, 2), (0, 4), [0], t_eval=np.arange(5), rtol=1e-10, atol=1e-10
        ).y[0]

    assert positions(camera, range(1, 98, 24))[:, 0] == pytest.approx(
        chase(brentq(lambda rate: chase(rate)[-1] - 20, 0.1, 2)), abs=1e-4
    )
    with refused("missing_setting", "frame_end"):
        pathpace.bake(camera, rail, profile="lens", target=target, speed=3)


@pytest.mark.parametrize("interpolation", ["BEZIER", "LINEAR", "CONSTANT"])
def test_keyed_progress_gives_exact_distance_backwards_too(arch, camera, interpolation):
    key(camera, '["progress"]', {1: 0, 20: 0.8, 30.5: 0.3, 41: 1}, interpolation)
    pathpace.bake(camera, arch, profile="keyed", progress='["progress"]', frame_end=41)
    frames, curve = np.arange(1, 41.1, 0.25), scenes.fcurve(camera, '["progress"]')
    expected = Chain(scenes.ARCH).at([20 * curve.evaluate(frame) for frame in frames])
    assert positions(camera, frames) == pytest.approx(expected, abs=1e-3)
    assert positions(camera, frames[::4]) == pytest.approx(expected[::4], abs=2e-5)


def test_keyed_progress_may_be_driven_and_waits_at_the_ends(camera, refused):
    rail = line(10)
    with refused("bad_progress", "no number"):
        pathpace.bake(camera, rail, profile="keyed", progress='["progress"]')
    camera["progress"] = 0.0
    with refused("bad_progress", "not animated"):
        pathpace.bake(camera, rail, profile="keyed", progress='["progress"]')
    camera.driver_add('["progress"]').driver.expression = "(frame - 3.5) / 10"
    report = pathpace.bake(camera, rail, profile="keyed", progress="progress", frame_end=20)
    frames = np.arange(1, 20, 0.25)
    assert positions(camera, frames)[:, 0] == pytest.approx(np.clip(frames - 3.5, 0, 10), abs=1e-5)
    assert [each.code for each in report.warnings] == ["clamped"]


@pytest.mark.parametrize("given", [{"gap": 3}, {"delay": 0.5}])
def test_a_camera_car_keeps_abreast_of_its_leader(camera, car, given):
    pathpace.bake(car, line(50), profile="sine", frame_end=100)
    pathpace.bake(camera, line(48, y=4), profile="follow", leader=car, frame_end=130, **given)
    frames = np.arange(1, 130, 0.5)
    expected = positions(car, frames - 24 * given.get("delay", 0))[:, 0] - given.get("gap", 0)
    assert positions(camera, frames)[:, 0] == pytest.approx(np.clip(expected, 0, 48), abs=5e-5)


def figure_eight():
    return scenes.auto_bezier(
        [(0, 0, 0), (6, 4, 0), (10, 0, 0), (6, -4, 0), (0, 0, 0), (-6, 4, 0), (-10, 0, 0), (-6, -4, 0)], cyclic=True
    )


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("build", [figure_eight, lambda: poly([(0, 0, 0), (20, 0, 0), (0, 0.5, 0), (20, 1, 0)])])
def test_a_follower_does_not_jump_where_the_path_meets_itself(camera, car, build, reverse):
    rail = build()
    laps = {"laps": 2} if build is figure_eight else {}
    pathpace.bake(car, rail, profile="ease", reverse=reverse, frame_end=250, **laps)
    leader = pathpace.sample(car, rail, profile="ease", reverse=reverse, frame_end=250, **laps).distances
    follower = pathpace.sample(
        camera, rail, profile="follow", leader=car, gap=2, reverse=reverse, frame_end=250
    ).distances
    assert follower == pytest.approx(leader - 2 if laps else np.maximum(leader - 2, 0), abs=1e-4)


def test_a_follower_on_a_moving_path_keeps_its_gap(camera, car):
    rail = bezier([(0, 0, 0), (5, 0, 0), (15, 0, 0), (20, 0, 0)])
    key(rail, "rotation_euler", {1: (0, 0, 0), 41: (0, 0, 2)})
    pathpace.bake(car, rail, frame_end=41)
    pathpace.bake(camera, rail, profile="follow", leader=car, gap=3, frame_end=41)
    assert np.linalg.norm(positions(car, range(8, 42)) - positions(camera, range(8, 42)), axis=1) == pytest.approx(
        3, abs=1e-4
    )


def test_leaders_must_move_and_not_form_a_ring(camera, car, refused):
    rail = line(20)
    with refused("still_leader", "Car"):
        pathpace.bake(camera, rail, profile="follow", leader=car)
    pathpace.bake(car, rail)
    pathpace.bake(camera, rail, profile="follow", leader=car, gap=1)
    with refused("circular", "Car", "Camera"):
        pathpace.bake(car, rail, profile="follow", leader=camera, gap=1)
    with refused("circular", "its own leader"):
        pathpace.bake(car, rail, profile="follow", leader=car)


def test_a_follower_stops_with_its_leader_between_frames_and_warns_if_it_is_left_behind(camera, car):
    rail = line(50.2)
    pathpace.bake(car, rail, speed=10)
    report = pathpace.bake(camera, rail, profile="follow", leader=car, gap=3)
    assert report.top_speed == pytest.approx(10, abs=0.01)
    (lurch,) = report.warnings  # it waits until the gap has opened
    assert "from 0 to 10 m/s" in lurch.message
    pathpace.bake(car, rail, speed=2)
    assert [each.code for each in pathpace.rebake(camera)["Move"].warnings] == ["stops_short", "lurch"]


def test_the_peak_acceleration_counts_braking(camera):
    report = pathpace.bake(camera, line(20), profile="fastest", max_speed=4, max_acceleration=1, max_braking=8)
    assert (report.peak_acceleration, report.peak_acceleration_frame) == pytest.approx((8, report.frame_end - 12))
