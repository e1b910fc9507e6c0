"""Markers that moves own, frames that come after another rider, and several riders retimed as one shot."""

import re

import bpy
import numpy as np
import pytest
import scenes

import pathpace
from pathpace.addon.batch.worker.group_bake import GroupBake
from pathpace.addon.ui import live

ops = bpy.ops.pathpace


def markers():
    return sorted((each.frame, each.camera and each.camera.name) for each in bpy.context.scene.timeline_markers)


def shown(*frames):
    """The cameras that Blender cuts to."""
    return [scenes.go(frame) or bpy.context.scene.camera.name for frame in frames]


def x(thing, *frames):
    return scenes.positions(thing, frames)[:, 0]


def codes(reports):
    return [warning.code for report in reports.values() for warning in report.warnings]


@pytest.fixture
def line():
    return scenes.line(10)


@pytest.fixture
def shots(line):
    """Frames 1 to 49, 50 to 74 and 75 to 99. The names sort against the order of baking."""
    c, b, a = (scenes.camera(name) for name in "CBA")
    pathpace.bake(c, line, duration=2, camera_cut=True)
    pathpace.bake(b, line, frame_start={"after": c}, duration=1, camera_cut=True)
    pathpace.bake(a, line, frame_start={"after": "B"}, duration=1, camera_cut=True)
    return c, b, a


def test_blender_cuts_to_each_shot_on_its_first_frame(shots):
    assert bpy.context.scene.camera.name == "C"
    assert shown(1, 49, 50, 74, 75) == list("CCBBA")


def test_a_marker_follows_its_move_and_the_users_markers_stay(scene, camera, line, reopen):
    scene.timeline_markers.new("Camera", frame=11).camera = camera
    pathpace.bake(camera, line, frame_start=10.5, duration=1, camera_cut=True)
    assert markers() == [(11, "Camera")] * 2
    camera.name = "Wide"
    camera = reopen()["Wide"]
    pathpace.retime(camera, shift=9.5)
    assert {(each.name, each.frame) for each in bpy.context.scene.timeline_markers} == {
        ("Camera", 11),
        ("Cut: Wide", 20),
    }
    pathpace.rebake(camera, camera_cut=False)
    assert markers() == [(11, "Wide")]
    pathpace.rebake(camera, camera_cut=True)
    pathpace.clear(camera)
    assert markers() == [(11, "Wide")]


def test_a_users_marker_that_hides_a_cut_is_named(scene, camera, line):
    scene.timeline_markers.new("Mine", frame=1).camera = scenes.camera("Other")
    assert codes({"": pathpace.bake(camera, line, camera_cut=True)}) == ["cut_conflict"]
    assert codes(pathpace.rebake(camera, frame_start=2)) == []


def test_a_marker_counts_in_the_frames_of_keys_under_time_stretching(scene, shots):
    scene.render.frame_map_new = 200
    pathpace.rebake(shots[0], frame_start=1)
    pathpace.rebake_all()
    assert shown(99, 100) == ["C", "B"]
    assert x(shots[1], 100, 148) == pytest.approx([0, 10], abs=1e-4)


def test_a_rider_cuts_to_the_camera_that_it_carries(car, line, refused):
    with refused("not_a_camera", "carries none"):
        pathpace.bake(car, line, camera_cut=True)
    assert markers() == []
    scenes.camera("On Board", parent=scenes.link("Mount", parent=car))
    pathpace.bake(car, line, camera_cut=True)
    scenes.camera("Second", parent=car)
    with refused("not_a_camera", "On Board", "Second"):
        pathpace.rebake(car, frame_start=9)
    assert markers() == [(1, "On Board")]


def test_a_copy_never_takes_or_removes_its_originals_marker(scene, camera, line):
    pathpace.bake(camera, line, duration=1, camera_cut=True)
    copy, cleared = camera.copy(), camera.copy()
    for each in (copy, cleared):
        scene.collection.objects.link(each)
    camera.name, copy.name = "Old", "Camera"
    pathpace.clear(cleared)
    pathpace.rebake(copy, frame_start=40)
    assert markers() == [(1, "Old"), (40, "Camera")]
    pathpace.clear(copy)
    assert markers() == [(1, "Old")]


def test_a_duplicate_of_a_marker_and_a_typed_name_are_the_users(scene, camera, line):
    pathpace.bake(camera, line, camera_cut=True)
    own, duplicate = scene.timeline_markers[0], scene.timeline_markers.new("Again", frame=90)
    own.name, duplicate.camera, duplicate.pathpace_cut = "Opening", camera, own.pathpace_cut
    pathpace.rebake(camera, frame_start=5)
    assert (own.name, own.frame) == ("Opening", 5)
    pathpace.clear(camera)
    pathpace.bake(camera, line, camera_cut=True)
    assert markers() == [(1, "Camera"), (90, "Camera")]


@pytest.mark.parametrize("bake_all", [pathpace.rebake_all, lambda: GroupBake({0: {}})])
def test_a_longer_first_shot_pushes_the_others_along(shots, bake_all):
    shots[0].name = "First"
    pathpace.rebake(shots[0], duration="72.5 frames")
    bake_all()
    assert pathpace.moves(shots[1])["Move"]["frame_start"] == {"after": "First"}
    assert markers() == [(1, "First"), (74, "B"), (99, "A")]
    assert x(shots[2], 99, 111, 123) == pytest.approx([0, 5, 10], abs=1e-4)


def test_jobs_are_baked_in_the_order_of_their_shots(line):
    scenes.camera("A"), scenes.camera("B")
    job = {"path": "Rail", "duration": 1, "camera_cut": True}
    group = GroupBake({0: job | {"object": "A", "frame_start": {"after": "B"}}, 1: job | {"object": "B"}})
    assert (group.faults, markers()) == ({}, [(1, "B"), (26, "A")])


def test_an_end_a_waypoint_and_a_look_may_come_after_a_rider(shots, car, line):
    waypoints, looks = (
        [{"at": 2, "frame": {"after": "C"}}],
        [{"frame": 1, "pan": 0}, {"frame": {"after": "B"}, "pan": 1}],
    )
    pathpace.bake(car, line, frame_end={"after": "A"}, waypoints=waypoints, looks=looks)
    shots[0].name = "First"
    assert pathpace.moves(car)["Move"]["waypoints"][0]["frame"] == {"after": "First"}
    assert x(car, 50, 100) == pytest.approx([2, 10], abs=1e-4)
    assert scenes.steps(scenes.played(car, [1, 75])) == pytest.approx(np.degrees(1), abs=0.01)


def test_a_circle_and_an_object_without_a_move_are_refused(shots, car, refused):
    for other, code in (("A", "circular"), ("C", "circular"), (car, "no_such_move"), ("Z", "no_such_object")):
        with refused(code):
            pathpace.rebake(shots[0], frame_start={"after": other})
    pathpace.bake(car, "Rail", frame_start={"after": "B"}, duration=1)
    with refused("circular", "Car"):
        pathpace.rebake(shots[0], target=car)
    with refused("bad_value"):
        pathpace.rebake(shots[0], frame_start={"after": 3})


def test_a_car_and_its_cameras_are_retimed_as_one_shot(shots, car):
    pathpace.bake(car, scenes.line(30, y=5), frame_start=11, frame_end=99, profile="sine")
    for each in shots:
        pathpace.rebake(each, target=car)
    before = scenes.played(shots[1], [50, 60, 74])
    reports = pathpace.retime([*shots[::-1], car], shift=40)
    assert list(reports) == ["A", "B", "C", "Car"]
    assert [code for each in reports.values() for code in codes(each)] == []
    assert markers() == [(41, "C"), (90, "B"), (115, "A")]
    assert scenes.played(shots[1], [90, 100, 114]) == pytest.approx(before, abs=1e-4)
    assert pathpace.retime([*shots, car], scale=2)["Car"]["Move"].frame_start == 61
    assert markers() == [(41, "C"), (138, "B"), (187, "A")]


def test_a_scaled_shot_keeps_its_frames_in_step_with_its_start(shots):
    pathpace.rebake(shots[1], frame_end=74, waypoints=[{"at": 2, "frame": 60}])
    pathpace.retime(shots, scale=2)
    assert x(shots[1], 98, 118, 146) == pytest.approx([0, 2, 10], abs=1e-4)


def test_a_refused_retime_changes_no_rider_and_no_marker(scene, shots, refused):
    scene.timeline_markers.new("Beat", frame=99)
    pathpace.rebake(shots[2], frame_end={"marker": "Beat"})
    for riders, word in ((shots, "Beat"), (shots[1], 'Retime "C" with it')):
        with refused("cannot_retime", word):
            pathpace.retime(riders, shift=10)
    assert markers() == [(1, "C"), (50, "B"), (75, "A"), (99, None)]


def test_retiming_warns_only_of_what_can_be_seen_and_gives_the_figure(example, camera, car, line):
    pathpace.bake(camera, line, target=car)
    scenes.key(car, "location", {1: (0, 10, 0), 251: (10, 10, 0)})
    (warning,) = pathpace.retime(camera, shift=25)["Move"].warnings
    assert float(re.search(r"up to ([\d.]+)°", warning.message)[1]) == pytest.approx(np.degrees(np.arctan(0.1)), 0.01)
    pathpace.bake(camera, line, speed=1.4, footsteps="3 mm")
    assert codes(pathpace.retime(camera, scale=1.2)) == []
    example("walkthrough")
    assert "retime_inexact" not in codes(pathpace.retime("Camera", scale=1.2))


def test_cut_together_and_then_a_longer_first_shot_in_the_panel(scene, line, registered):
    scene.frame_end = 48
    cameras = [scenes.camera(name) for name in ("Shot 10", "Shot 2", "Shot 1")]
    for each in cameras:
        pathpace.bake(each, line, waypoints=[{"at": 2, "frame": 21}])
    scenes.select(*cameras)
    live.refresh()
    ops.cut_together()
    assert (markers(), scene.frame_end) == ([(1, "Shot 1"), (49, "Shot 2"), (97, "Shot 10")], 144)
    live.refresh()
    cameras[2].pathpace.moves[0].frame_end = 72
    live.refresh()
    assert markers() == [(1, "Shot 1"), (73, "Shot 2"), (121, "Shot 10")]
    assert x(cameras[0], 121, 141, 168) == pytest.approx([0, 2, 10], abs=1e-4)
    ops.retime(shift=10)
    ops.scene_range()
    assert (markers()[2], scene.frame_start, scene.frame_end) == ((131, "Shot 10"), 11, 178)


def test_a_start_that_is_put_after_an_object_in_the_panel_takes_the_move_along(camera, car, line, registered):
    pathpace.bake(car, line, frame_end=100)
    pathpace.bake(camera, line, frame_start=11, frame_end=41, waypoints=[{"at": 2, "frame": 21}])
    scenes.select(camera)
    live.refresh()
    move = camera.pathpace.moves[0]
    move.frame_start_after, move.camera_cut, move.title = car, True, "Renamed"
    ops.bake()
    assert x(camera, 101, 111, 131) == pytest.approx([0, 2, 10], abs=1e-4)
    move.title = "Again"
    ops.bake()
    assert markers() == [(101, "Camera")]


@pytest.mark.parametrize("is_live", [False, True])
def test_keep_seconds_converts_the_range_and_the_markers_once(scene, camera, car, line, registered, is_live):
    scene.frame_end = 144
    beat = scene.timeline_markers.new("Beat", frame=49)
    pathpace.bake(camera, line, waypoints=[{"at": 2, "frame": {"marker": "Beat"}}])
    pathpace.bake(car, line, frame_start=25, speed=5)
    second = scenes.camera("Second")
    pathpace.bake(second, line, frame_start={"after": car}, duration="24 frames", camera_cut=True)
    live.refresh()
    for each in (camera, car, second):
        each.pathpace.live = is_live
    scene.render.fps = 30
    for each in (camera, car, second):
        scenes.select(each)
        live.refresh()
        ops.keep_seconds()
    assert (scene.frame_end, beat.frame, markers()[1]) == (180, 61, (92, "Second"))
    assert x(camera, 61, 179.75) == pytest.approx([2, 10], abs=1e-4)
    assert x(car, 31, 61) == pytest.approx([0, 5], abs=1e-4)
    assert x(second, 107) == pytest.approx([5], abs=1e-4)
