"""A rider does what the panel says, whatever keys and moves lie around its move."""

import json

import bpy
import numpy as np
import pytest
import scenes
from scenes import fcurve, fcurves, key, keys_of, line, link, positions, select

import pathpace
from pathpace.addon.scene.nodes import Node
from pathpace.addon.ui import live
from pathpace.addon.ui.state import status

pytestmark = pytest.mark.usefixtures("registered")


def shown(rider, index=0):
    select(rider)
    live.refresh()
    rider.pathpace.moves_index = index
    return status.status_of(Node(rider), rider.pathpace.moves[index])


def slide(*owners, shift=0, scale=1, between=(-1e6, 1e6)):
    for curve in (curve for owner in owners for curve in fcurves(owner)):
        for point in curve.keyframe_points:
            if between[0] <= point.co.x <= between[1]:
                for place in (point.co, point.handle_left, point.handle_right):
                    place.x = place.x * scale + shift
        curve.update()


def points(*owners):
    return [{name: [each[0] for each in keys] for name, keys in keys_of(owner).items()} for owner in owners]


def x_on(rider, frames):
    return positions(rider, frames)[:, 0]


def jumps(report):
    return [each.message for each in report.warnings if each.code == "other_keys"]


def test_path_from_keys_replaces_the_keys_that_it_was_made_from_until_clear(camera):
    key(camera, "location", {1: (0, 0, 0), 100: (4, 0, 0), 200: (4, 4, 0)})
    key(camera, "rotation_euler", {1: (0, 0, 0), 200: (0, 0, 2)})
    before = keys_of(camera)
    select(camera)
    bpy.ops.pathpace.path_from_keys()
    camera.pathpace.moves[0].frame_end = 80
    bpy.ops.pathpace.bake()
    assert positions(camera, [80, 81, 100, 150]) == pytest.approx(np.array([(4, 4, 0)] * 4), abs=1e-5)
    assert scenes.fcurve(camera, "rotation_euler", 2).evaluate(80) == pytest.approx(2)
    assert jumps(pathpace.rebake(camera, frame_start=20, frame_end=60, aim="heading")["Move"]) == []
    for frames in ([1, 10, 20], [60, 100, 200]):
        assert np.ptp(scenes.played(camera, frames), axis=0).max() < 1e-6
    pathpace.clear(camera)
    assert keys_of(camera) == before


@pytest.mark.parametrize(
    ("path", "keyed", "settings", "words"),
    [
        ("location", {37: (0, 0, 0)}, {}, ["frame 36, just after"]),
        ("location", {5: (0, 9, 0)}, {}, ["9 m on frame 11, just before"]),
        ("location", {5: (0, 9, 0), 37: (0, 0, 0)}, {"carry_on": True}, ["frame 10, just before", "frame 37"]),
        ("location", {37: (0, 0, 0)}, {"frame_end": 35.5}, ["frame 37, just after"]),
        ("rotation_euler", {5: (0, 0, 0)}, {}, ["90 degrees on frame 11"]),
        ("rotation_euler", {5: (0, 0, 0)}, {"aim": "none"}, []),
        ("location", {5: (0, 0, 0), 45: (25, 0, 0)}, {}, []),
        ("location", {-5: (0, 9, 0)}, {"frame_start": 1}, []),
        ("location", {252: (0, 9, 0)}, {"frame_end": 250}, []),
    ],
)
def test_a_jump_to_the_users_keys_is_warned_of_with_its_frame(car, path, keyed, settings, words):
    key(car, path, keyed, "CONSTANT")
    found = jumps(pathpace.bake(car, line(24), **{"frame_start": 11, "frame_end": 35} | settings))
    assert len(found) == len(words)
    assert all(word in message for word, message in zip(words, found, strict=True)), found


def test_a_cut_to_another_move_is_not_blamed_on_the_users_keys(car):
    key(car, "location", {200: (24, 5, 0)})
    pathpace.bake(car, line(24, y=5), name="Two", frame_start=26, frame_end=50)
    assert jumps(pathpace.bake(car, line(24), frame_end=25)) == []


def test_the_panel_hides_the_keys_that_it_warns_of(car):
    key(car, "location", {27: (0, 9, 0)})
    before = keys_of(car)
    pathpace.bake(car, line(24), frame_end=25)
    assert [each["code"] for each in shown(car).report["warnings"]] == ["other_keys"]
    bpy.ops.pathpace.hide_other_keys()
    assert (shown(car).report["warnings"], x_on(car, [26, 27]).tolist()) == ([], [24, 24])
    bpy.ops.pathpace.clear()
    assert keys_of(car) == before


@pytest.mark.parametrize(("shift", "scale"), [(40, 1), (3, 1), (-7.25, 1), (5, 2), (60, 0.5)])
@pytest.mark.parametrize("settings", [{}, {"keys": "fit", "carry_on": True}])
def test_slid_keys_leave_no_tail_on_any_owner(arch, camera, shift, scale, settings):
    wheel = link("Wheel", parent=camera)
    settings = settings | {"aim": "path", "target": link("Target"), "focus": True}
    settings |= {"wheels": [{"object": wheel, "radius": 2}]}
    owners = camera, camera.data, wheel
    pathpace.bake(camera, arch, frame_end=24.5, **settings)
    pathpace.bake(camera, line(9), name="Two", frame_start=30, frame_end=40, **settings)
    pathpace.rebake(camera)
    baked = points(*owners)
    slide(*owners, shift=shift, scale=scale)
    pathpace.rebake(camera)
    assert points(*owners) == baked
    slide(*owners, shift=shift, scale=scale)
    pathpace.clear(camera)
    assert points(*owners) == [{}] * 3


@pytest.mark.parametrize("also", ["edited", "deleted", "over a user's key", "one channel only"])
def test_slid_keys_are_found_after_other_changes(car, also):
    key(car, "location", {50.5: (7, 7, 7)} if also == "over a user's key" else {})
    before = points(car)
    pathpace.bake(car, line(24), frame_end=25)
    curve = fcurve(car, "location")
    if also == "one channel only":
        for point in curve.keyframe_points:
            point.co.x += 40
    else:
        slide(car, shift=40, between=(1, 25))
    if also == "edited":
        curve.keyframe_points[4].co.y = 99
    if also == "deleted":
        for each in fcurves(car):
            each.keyframe_points.remove(each.keyframe_points[4])
    pathpace.clear(car)
    assert points(car) == before


@pytest.mark.parametrize("keys", ["fit", "every_frame"])
@pytest.mark.parametrize("edit", ["raise", "delete", "scale with snapping"])
def test_an_edit_never_makes_the_users_keys_or_another_moves_pass_for_the_moves(car, keys, edit):
    key(car, "location", {-20: (0, 0, 0), -10: (24, 0, 0)})
    rail = line(24)
    pathpace.bake(car, rail, name="Two", frame_start=101, frame_end=125, keys=keys)
    before = points(car)
    pathpace.bake(car, rail, frame_end=25, keys=keys)
    for curve in fcurves(car):
        curve.keyframe_points.insert(-30, 0)
        for point in reversed(curve.keyframe_points):
            if 1 <= point.co.x <= 25 and edit == "raise":
                point.co.y += 0.5
            elif 1 <= point.co.x <= 25 and edit == "delete":
                curve.keyframe_points.remove(point, fast=True)
            elif 1 <= point.co.x <= 25:
                point.co.x = round(point.co.x * 1.3 + 40)
    pathpace.clear(car, "Move")
    assert points(car) == [{name: [(-30, 0), *each] for name, each in before[0].items()}]


def test_a_pasted_copy_of_baked_keys_is_the_users(car):
    pathpace.bake(car, line(24), frame_end=25)
    curve = fcurve(car, "location")
    for frame, value in [point.co[:] for point in curve.keyframe_points]:
        curve.keyframe_points.insert(frame - 100, value)
    curve.keyframe_points[30].co.y = 99
    pathpace.clear(car)
    assert [point.co.x for point in fcurve(car, "location").keyframe_points] == list(range(-99, -74))


def test_a_slid_move_stays_where_it_is_while_another_is_baked(car, refused):
    pathpace.bake(car, rail := line(24), frame_end=25)
    slide(car, shift=40)
    with refused("overlap", "41 to 65"):
        pathpace.bake(car, rail, name="Two", frame_start=50, frame_end=74)
    pathpace.bake(car, rail, name="Two", frame_start=101, frame_end=125)
    assert x_on(car, [41, 53, 100, 101]) == pytest.approx([0, 12, 24, 0])
    assert shown(car).slid_to == (41, 65)
    pathpace.clear(car)
    assert keys_of(car) == {}


@pytest.mark.parametrize("settings", [{}, {"carry_on": True}, {"keys": "fit"}])
def test_slid_keys_are_found_in_a_record_without_signatures(car, settings):
    pathpace.bake(car, rail := line(24), frame_end=24.5, **settings)
    pathpace.bake(car, rail, name="Two", frame_start=30, frame_end=54, **settings)
    record = json.loads(car.animation_data.action["pathpace"])
    for channel in record["owners"]["object"]["channels"].values():
        del channel["signatures"]
    car.animation_data.action["pathpace"] = json.dumps(record)
    slide(car, shift=40)
    pathpace.clear(car)
    assert keys_of(car) == {}


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize("pace", [{}, {"speed": "43.2 km/h"}])
def test_the_panel_retimes_a_move_to_its_keys(car, scene, scale, pace):
    scene.frame_end = 61
    waypoints = [{"at": 12, "hold": 0.5} | ({} if pace else {"frame": 25})]
    looks = [{"frame": 5, "pan": 0}, {"frame": 20, "pan": 1}]
    pathpace.bake(car, line(24), waypoints=waypoints, looks=looks, **pace)
    frames = np.arange(1, 70, 4)
    expected = scenes.played(car, frames)
    slide(car, shift=40, scale=scale)
    assert shown(car).slid_to[0] == 40 + scale
    bpy.ops.pathpace.retime_to_keys()
    assert scenes.played(car, frames * scale + 40) == pytest.approx(expected, abs=2e-3)
    state = shown(car)
    assert (state.slid_to, state.edited, state.out_of_date) == (None, False, False)
    assert car.pathpace.moves[0].frame_start == 40 + scale


def test_a_move_that_ends_with_the_scene_stops_before_the_next(camera, scene):
    scene.frame_end = 120
    select(line(119), camera)
    bpy.ops.pathpace.bake()
    select(line(79, y=5), camera)
    bpy.ops.pathpace.add_move()
    scene.frame_end = 200
    assert not shown(camera).out_of_date
    camera.pathpace.moves[1].use_frame_end = False
    bpy.ops.pathpace.bake()
    assert x_on(camera, [60, 120, 121, 200]) == pytest.approx([59, 119, 0, 79])
    camera.pathpace.moves[1].frame_start, camera.pathpace.live = 61, True
    assert not shown(camera).error
    assert x_on(camera, [60, 61]) == pytest.approx([119, 0])
    assert pathpace.rebake(camera, "Move")["Move"].frame_end == 60
    assert not shown(camera).out_of_date


@pytest.mark.parametrize(("closed", "start", "end"), [(False, 25, 25), (False, 26, 25), (True, 27, 26)])
def test_a_longer_scene_keeps_how_two_moves_meet(car, scene, closed, start, end):
    scene.frame_end = 25
    pathpace.bake(car, scenes.circle(3) if closed else line(24))
    following = scenes.poly([(24, 0, 0), (30, 0, 0)]) if start == end else line(5, y=5)
    pathpace.bake(car, following, name="Two", frame_start=start, frame_end=40)
    for scene.frame_end in (25, 26, 27, 99):
        assert pathpace.rebake(car)["Move"].frame_end == end


def test_a_move_can_be_baked_again_earlier_than_it_was(car):
    pathpace.bake(car, rail := line(24), name="Early", frame_start=-30, frame_end=-10)
    pathpace.bake(car, rail, frame_start=50)
    assert pathpace.rebake(car, "Move", frame_start=1)["Move"].frame_end == 250


@pytest.mark.parametrize(
    ("position", "length", "last", "cut"),
    [
        ("CENTER", 0.5, 25, 25.5),
        ("START", 0.5, 25, 25.75),
        ("END", 0.5, 25, 25.25),
        ("START", 0.9, 25, 25.95),
        ("START", 1.0, 25, 26),
        ("END", 1.0, 24, 25),
        ("END", 1.0, 25, 25),
        ("CENTER", 0.5, 25.6, 25.675),
    ],
)
def test_a_cut_falls_where_the_shutter_is_closed(car, scene, position, length, last, cut):
    render = scene.render
    render.use_motion_blur, render.motion_blur_position, render.motion_blur_shutter = True, position, length
    pathpace.bake(car, rail := line(24), frame_end=last)
    pathpace.bake(car, rail, name="Two", frame_start=26, frame_end=50)
    assert x_on(car, [cut - 0.02, cut + 0.013]) == pytest.approx([24, 0], abs=0.03)


def test_the_shutter_puts_only_a_move_after_a_cut_out_of_date(car, scene):
    pathpace.bake(car, rail := line(24), frame_end=25)
    pathpace.bake(car, rail, name="Two", frame_start=26, frame_end=50)
    scene.render.use_motion_blur, scene.render.motion_blur_shutter = True, 0.4
    assert [shown(car, index).out_of_date for index in (0, 1)] == [False, False]
    scene.render.motion_blur_position, car.pathpace.live = "START", False
    assert [shown(car, index).out_of_date for index in (0, 1)] == [False, True]
    car.pathpace.live = True
    live.refresh()
    assert x_on(car, [25.68, 25.72]) == pytest.approx([24, 0])


def test_live_update_goes_on_after_a_render_that_fails(camera, scene, tmp_path):
    pathpace.bake(camera, rail := line(24), frame_end=25)
    shown(camera)
    camera.pathpace.live, scene.camera, render = True, camera, scene.render
    render.engine, render.resolution_x, render.filepath = "CYCLES", 33, str(tmp_path / "film")
    if hasattr(render.image_settings, "media_type"):
        render.image_settings.media_type = "VIDEO"
    render.image_settings.file_format, render.ffmpeg.format, render.ffmpeg.codec = "FFMPEG", "MPEG4", "H264"
    with pytest.raises(RuntimeError, match="divisible"):
        bpy.ops.render.render(animation=True)
    rail.location.x = 5
    assert not live.is_busy()
    live._when_idle()
    assert x_on(camera, [25]) == pytest.approx([29])
