"""`keep_verticals`, judged by where Blender projects points on what it plays."""

import json
import math

import bpy
import in_process
import numpy as np
import pytest
import scenes
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector

import pathpace

FRAMES = np.arange(1, 24, 1.37)


@pytest.fixture
def top(scene):
    scene.frame_end = 24
    return scenes.link("Top", location=(3, 14, 9))


@pytest.fixture
def street():
    return scenes.auto_bezier([(-6, -3, 1), (0, 0, 2), (7, 4, 1.5)])


def pixel(camera, point):
    scene = bpy.context.scene
    seen = world_to_camera_view(scene, camera, Vector(point))
    return np.array(seen.xy) * (scene.render.resolution_x, scene.render.resolution_y)


def pixels(camera, point, frames=FRAMES):
    return np.array([(scenes.go(frame), pixel(camera, point))[1] for frame in frames])


def assert_upright(camera, frames=FRAMES):
    lean = pixels(camera, (5, 14, 12), frames) - pixels(camera, (5, 14, 0), frames)
    assert np.abs(lean[:, 0]).max() < 0.5 and lean[:, 1].min() > 0


@pytest.mark.parametrize("keys", [{}, {"keys": "fit"}])
@pytest.mark.parametrize("fit, size", [("AUTO", (1920, 1080)), ("AUTO", (1080, 1920)), ("VERTICAL", (1920, 800))])
@pytest.mark.parametrize("given", [{}, {"screen": (0.3, 0.7)}, {"screen": (0.8, 0.4), "dolly_zoom": True}])
def test_the_target_stays_where_a_pitched_camera_has_it(scene, camera, street, top, keys, fit, size, given):
    scene.render.resolution_x, scene.render.resolution_y = size
    camera.data.sensor_fit, camera.data.shift_x, camera.data.shift_y = fit, 0.1, -0.05
    pathpace.bake(camera, street, target=top, **given)
    pitched = pixels(camera, top.location, [1])
    pathpace.bake(camera, street, target=top, keep_verticals=True, **given, **keys)
    assert np.abs(pixels(camera, top.location) - pitched).max() < 0.5
    assert_upright(camera)
    if "dolly_zoom" in given:
        heights = (pixels(camera, top.location) - pixels(camera, (3, 14, 0)))[:, 1]
        assert heights == pytest.approx(heights[0], rel=1e-3)


def test_it_follows_a_zoom_of_the_users_and_focuses_along_the_level_axis(camera, street, top):
    scenes.key(camera.data, "lens", {1: 20, 24: 90}, "BEZIER")
    pathpace.bake(camera, street, target=top, keep_verticals=True, focus=True)
    assert np.abs(pixels(camera, top.location) - (960, 540)).max() < 0.5
    assert camera.data.dof.focus_distance == pytest.approx((top.location - camera.location).xy.length, abs=1e-3)


@pytest.mark.parametrize("keys", [{}, {"keys": "fit"}])
def test_the_axis_of_each_view_keeps_its_place_and_its_roll_is_dropped(camera, top, keys):
    views = [scenes.view("A", (0, 0, 1), 0, 30, 24), scenes.view("B", (5, 1, 2), 10, -15, 40)]
    views[1].data.shift_y, views[1].rotation_euler.y = 0.2, 0.2
    pathpace.bake(camera, views, keep_verticals=True, **keys)
    for view, frame in zip(views, (1, 24), strict=True):
        scenes.go(frame)
        ahead = view.matrix_world @ Vector((0, 0, -10))
        assert pixel(camera, ahead) == pytest.approx(pixel(view, ahead), abs=0.5)
    assert_upright(camera)


def test_a_climb_along_the_path_becomes_a_shift(camera, top):
    pathpace.bake(camera, scenes.poly([(0, 0, 0), (0, 4, 2)]), keep_verticals=True)
    assert np.abs(pixels(camera, (0, 40, 20)) - (960, 540)).max() < 0.5
    assert camera.data.shift_y == pytest.approx(50 / 36 / 2)


def test_a_shake_moves_the_picture_and_leans_nothing(camera, street, top):
    pathpace.bake(camera, street, target=top, shake="1 deg")
    usual = pixels(camera, top.location).std(axis=0)
    pathpace.bake(camera, street, target=top, keep_verticals=True, shake="1 deg")
    assert usual.min() > 1 and pixels(camera, top.location).std(axis=0) == pytest.approx(usual, rel=0.5)
    assert_upright(camera)


def test_max_pan_counts_the_shift(camera, top):
    lift = scenes.poly([(3, 4, 0), (3, 4, 18)])
    report = pathpace.bake(
        camera, lift, target=top, keep_verticals=True, profile="fastest", max_speed=100, max_pan="40 deg/s"
    )
    assert (report.frame_end - 1) / 24 == pytest.approx(2 * math.degrees(math.atan(0.9)) / 40, rel=0.05)


@pytest.mark.parametrize("order", [("level", "plain", "again"), ("plain", "again", "level")])
def test_moves_of_one_camera_do_not_inherit_the_shift(camera, street, top, order):
    camera.data.shift_y = 0.1
    starts = {"level": 1, "plain": 30, "again": 60}
    for name in order:
        span = {"frame_start": starts[name], "frame_end": starts[name] + 23}
        pathpace.bake(camera, street, name=name, target=top, keep_verticals=name != "plain", **span)
    place = (960, 540 - 192)
    assert np.abs(pixels(camera, top.location, [1, 12, 30, 40, 53, 60, 70]) - place).max() < 0.5
    pathpace.bake(camera, street, name="zoom", target=top, focal_length=30, frame_start=90, frame_end=99)
    assert np.abs(pixels(camera, top.location, [1, 12, 40, 70, 95]) - place).max() < 0.5
    for name in ("level", "again"):
        pathpace.clear(camera, name)
    assert {each.data_path for each in scenes.fcurves(camera.data)} == {"lens"}
    assert camera.data.shift_y == pytest.approx(0.1)


def test_a_move_that_is_left_with_the_shift_gets_a_warning(camera, street, top):
    pathpace.bake(camera, street, name="plain", target=top, frame_start=30, frame_end=50)
    top.location.z += 1
    report = pathpace.bake(camera, street, name="level", target=top, frame_end=24, keep_verticals=True)
    assert [each.code for each in report.warnings] == ["lens_changed"]


def test_retiming_keeps_the_shot_and_clear_restores_the_shift(camera, street, top):
    camera.data.shift_y = 0.1
    pathpace.bake(camera, street, target=top, keep_verticals=True)
    before = pixels(camera, (0, 14, 0))
    pathpace.retime(camera, shift=10, scale=2)
    assert pixels(camera, (0, 14, 0), 11 + 2 * (FRAMES - 1)) == pytest.approx(before, abs=0.5)
    pathpace.clear(camera)
    assert camera.data.shift_y == pytest.approx(0.1)


def test_a_data_set_has_the_shift_and_a_chan_file_warns(camera, street, top, tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=(file := str(tmp_path / "shot.blend")))
    job = {"object": "Camera", "path": "Rail", "target": "Top", "keep_verticals": True}
    (details,) = in_process.bake(file, tmp_path / "shot.chan", job)
    assert [each["code"] for each in details["warnings"]] == ["shift_lost"]
    in_process.bake(file, tmp_path / "set" / "transforms.json", job)
    for view in json.loads((tmp_path / "set" / "transforms.json").read_text())["frames"]:
        _, up, back, _ = np.linalg.solve(view["transform_matrix"], (3, 14, 9, 1))
        assert view["cy"] + view["fl_y"] * up / back == pytest.approx(540, abs=0.5)


def test_refusals(camera, street, top, refused):
    approach = scenes.poly([(3, 0, 0), (3, 14 - 9 / math.tan(math.radians(80)), 0)])
    with refused("cannot_frame", "frame 24", "80°", "keep_verticals"):
        pathpace.bake(camera, approach, target=top, keep_verticals=True)
    with refused("ignored_setting", "bank"):
        pathpace.bake(camera, street, keep_verticals=True, bank=1)
    with refused("ignored_setting", "keep_verticals"):
        pathpace.bake(camera, street, keep_verticals=True, aim="none")
    for rider, kind in ((scenes.link("Box"), "PERSP"), (camera, "ORTHO"), (camera, "PANO")):
        camera.data.type = kind
        with refused("not_a_camera", "keep_verticals", "perspective"):
            pathpace.bake(rider, street, target=top, keep_verticals=True)
