"""Durations, markers, retiming, frame rates and the scene's range, judged by what Blender plays."""

import bpy
import numpy as np
import pytest
import scenes

import pathpace
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.storage import MoveStore
from pathpace.addon.tools.lining_up import make_convoy
from pathpace.addon.tools.retiming import fit_scene_range, keep_seconds


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"profile": "ease", "ease_in": "12f", "speed": 8, "bank": 1, "smoothing": 1},
        {"profile": "fastest", "max_speed": 9, "max_acceleration": 4, "max_cornering": 6},
        {"duration": 9, "waypoints": [{"at": "point 2.5", "time": 3, "hold": 1, "look_at": "Car"}]},
        {"profile": "sine", "bank": 1, "shake": "0.5 deg"},
        {
            "profile": "accelerate",
            "speed_start": 2,
            "looks": [{"frame": 9, "pan": 0}, {"at": 20, "after": 1, "pan": 1}],
        },
        {"profile": "curve", "speed_curve": [(0, 1), (0.5, 3), (1, 0)]},
        {"profile": "lens", "target": "Car", "start": 5},
        {"profile": "fastest", "max_speed": 9, "max_acceleration": 4, "max_jerk": 5},
        {"speed": 6, "max_pan": "60 deg/s", "max_cornering": 4, "slow_for_limits": True},
        {"profile": "ease", "waypoints": [{"at": 9, "ease_out": 1, "ease_in": 0.5}, {"at": 30, "acceleration": 1}]},
    ],
)
def test_a_retimed_move_is_the_same_shot(camera, car, rail, settings):
    frames = np.arange(1, pathpace.bake(camera, rail, **settings).frame_end, 7).round()
    before = scenes.played(camera, frames)
    pathpace.retime(camera, shift=40, scale=2)
    assert scenes.played(camera, 2 * frames + 39) == pytest.approx(before, abs=3e-3)


def test_markers_timecodes_and_fractional_points(scene, car, refused):
    scene.timeline_markers.new("Beat", frame=30)
    rail = scenes.poly([(0, 0, 0), (2, 0, 0), (10, 0, 0)])
    pathpace.bake(car, rail, frame_end="00:02+12", waypoints=[{"at": "point 1.25", "frame": {"marker": "Beat"}}])
    assert scenes.positions(car, [30, 60])[:, 0] == pytest.approx([4, 10], abs=1e-5)
    with refused("cannot_retime", "Beat"):
        pathpace.retime(car, shift=5)
    with refused("no_such_marker", "Beat"):
        pathpace.rebake(car, frame_end={"marker": "Beet"})


def test_a_new_frame_rate_warns_and_the_seconds_can_be_kept(scene, car):
    pathpace.bake(car, scenes.line(10), frame_end=49)
    scene.render.fps = 30
    assert [each.code for each in pathpace.rebake(car)["Move"].warnings] == ["frame_rate_changed"]
    keep_seconds(MoveStore.of(Node(car)))
    assert scenes.positions(car, [31])[0, 0] == pytest.approx(5)


def test_the_scene_range_leaves_out_the_repeated_frame_of_a_loop(scene, car):
    pathpace.bake(car, scenes.circle(3), frame_start=11, duration=2, scene_range=True)
    assert (scene.frame_start, scene.frame_end) == (11, 58)
    assert pathpace.rebake(car)["Move"].frame_end == 59


def test_a_pan_on_the_spot_is_retimed_too(camera):
    views = [scenes.view(f"View {n}", (x, 0, 0), pan) for n, (x, pan) in enumerate([(0, 0), (4, 0), (4, 40), (8, 40)])]
    pathpace.bake(camera, views)
    frames = np.arange(1, 250, 7)
    before = scenes.played(camera, frames)
    pathpace.retime(camera, scale=2)
    assert scenes.played(camera, 2 * frames - 1) == pytest.approx(before, abs=2e-3)


def test_all_the_moves_of_a_rider_are_retimed_as_one_shot(car):
    rail = scenes.line(10)
    pathpace.bake(car, rail, end=4, frame_end=21)
    pathpace.bake(car, rail, name="On", start=4, frame_start=21, frame_end=41)
    pathpace.retime(car, shift=10, scale=1.5)
    assert scenes.positions(car, [11, 41, 56, 71])[:, 0] == pytest.approx([0, 4, 7, 10], abs=1e-5)


@pytest.mark.parametrize("fps", [24, 25, 60])
def test_a_timecode_is_the_one_that_blender_shows(scene, car, fps):
    scene.render.fps, rail = fps, scenes.line(10)
    for frame in (47, 1000, 1799, 3601):
        assert pathpace.bake(car, rail, frame_end=bpy.utils.smpte_from_frame(frame)).frame_end == frame


def test_a_fractional_point_stays_when_a_distant_one_is_moved(car):
    ring = scenes.poly([(0, 0, 0), (4, 0, 0), (4, 4, 0), (0, 4, 0)], cyclic=True)
    for y in (0, -30):
        ring.data.splines[0].points[1].co.y = y
        pathpace.bake(car, ring, aim="none", waypoints=[{"at": "point 3.5", "frame": 200}])
        assert scenes.positions(car, [200])[0] == pytest.approx([0, 2, 0], abs=1e-5)


def messages(report, code):
    return [str(each) for each in report.warnings if each.code == code]


def test_warnings_speak_of_the_duration_that_was_given(car):
    rail = scenes.line(10)
    assert "after 2 s of its duration, 3 s" in messages(pathpace.bake(car, rail, speed=5, duration=3), "ends_early")[0]
    assert "the end in 2 s" in messages(pathpace.bake(car, rail, speed=5, duration=1), "stops_short")[0]


def test_a_lurch_to_rest_gives_a_speed_of_zero(car):
    report = pathpace.bake(car, scenes.line(20), speed=200, duration=2, waypoints=[{"at": "50%", "hold": 0.1}])
    assert "from 200 to 0 m/s" in messages(report, "lurch")[0]


def test_a_refusal_offers_a_duration_if_one_was_given(car):
    with pytest.raises(pathpace.PathpaceError, match="a duration of 10 s"):
        pathpace.bake(car, scenes.line(20), duration=2, max_speed=2)


def test_a_move_that_slows_and_still_ends_early_says_so(car):
    report = pathpace.bake(car, scenes.line(10), speed=5, duration=8, max_speed=2, slow_for_limits=True)
    assert "of its duration, 8 s" in messages(report, "ends_early")[0]


def test_retiming_warns_of_lens_keys_that_stay_behind(camera):
    pathpace.bake(camera, scenes.line(10))
    scenes.key(camera.data, "lens", {1: 20, 250: 80})
    assert messages(*pathpace.retime(camera, shift=40).values(), "retime_inexact")


def test_a_range_that_cannot_hold_the_move_warns(car):
    report = pathpace.bake(car, scenes.line(10), frame_start=-20, frame_end=30, scene_range=True)
    assert "frame -20" in messages(report, "scene_range_changed")[0]


def soloed(obj):
    obj.animation_data_create().nla_tracks.new().is_solo = True
    return obj


def test_a_range_that_the_last_rider_refuses_changes_nothing(scene, car, camera, refused):
    rail, truck = scenes.line(10), scenes.link("Truck")
    pathpace.bake(truck, rail, frame_end=300)
    for rider in (car, camera):
        pathpace.bake(rider, rail)
    stores = [MoveStore.of(Node(each)) for each in (truck, car, soloed(camera))]
    with refused("overruled", "Solo"):
        fit_scene_range(*stores)
    assert scene.frame_end == 250


def test_a_convoy_whose_last_rider_is_refused_changes_nothing(car, refused):
    rail, followers = scenes.line(50), [scenes.link("Near"), soloed(scenes.link("Far", location=(-9, 0, 0)))]
    bpy.context.view_layer.update()
    with refused("overruled", "Solo"):
        make_convoy(car, followers, rail, 4)
