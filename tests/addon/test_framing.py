"""Where the target sits in the picture, zooms, focus pulls, and stops to look."""

import math

import bpy
import numpy as np
import pytest
import scenes
from bpy_extras.object_utils import world_to_camera_view
from scenes import go, key, line, link, played, positions, steps, unit, view

import pathpace

FRAMES = range(1, 61)


@pytest.fixture(autouse=True)
def short_scene(scene):
    scene.frame_end = 60


@pytest.fixture
def target():
    target = link("Target")
    key(target, "location", {1: (3, 12, 0), 60: (6, 14, 5)}, "BEZIER")
    return target


def seen(camera, target, frames=FRAMES):
    """Its place in the picture, its depth, and the focal length."""
    scene = bpy.context.scene
    rows = [
        go(f) or (*world_to_camera_view(scene, camera, target.matrix_world.translation), camera.data.lens)
        for f in frames
    ]
    return np.array(rows)


def pixels_off(camera, target, screen, frames=FRAMES):
    render = bpy.context.scene.render
    return np.abs(
        (seen(camera, target, frames)[:, :2] - screen) * [1920, 1920 * render.resolution_y / render.resolution_x]
    ).max()


def degrees_off(camera, target, frames):
    offsets = unit(positions(target, frames) - positions(camera, frames))
    return np.degrees(2 * np.arcsin(np.linalg.norm(offsets + played(camera, frames)[:, :3, 2], axis=1) / 2))


@pytest.mark.parametrize("keys", ["every_frame", "fit"])
@pytest.mark.parametrize(("fit", "height", "shift"), [("AUTO", 1080, 0), ("AUTO", 2400, 0.2), ("VERTICAL", 800, -0.1)])
@pytest.mark.parametrize("lens", ["own keys", "given"])
def test_the_target_sits_on_a_third_with_a_level_horizon(scene, camera, rail, target, keys, fit, height, shift, lens):
    scene.render.resolution_y, scene.render.pixel_aspect_x = height, 1.2
    camera.data.sensor_fit, camera.data.shift_x, camera.data.shift_y = fit, shift, shift / 2
    key(camera.data, "lens", {1: 18, 30: 300, 60: 35}, "BEZIER")
    looks = [{"frame": 1, "focal_length": 200}, {"frame": 50, "focal_length": 20}] if lens == "given" else []
    pathpace.bake(camera, rail, target=target, screen=(1 / 3, 2 / 3), keys=keys, looks=looks)
    assert pixels_off(camera, target, (1 / 3, 2 / 3)) < 0.5
    assert np.abs(played(camera, FRAMES)[:, 2, 0]).max() < 1e-3


@pytest.mark.parametrize("more", [{"bank": 1}, {"horizon": "transport"}, {"horizon": "target"}, {"offset": (1, 1)}])
def test_framing_holds_with_any_roll(camera, rail, target, more):
    target.rotation_euler.y = 0.4
    pathpace.bake(camera, rail, target=target, screen=(0.1, 0.2), **more)
    assert pixels_off(camera, target, (0.1, 0.2)) < 0.05


def test_framing_uses_the_lens_that_will_play(camera, rail, target):
    key(camera.data, "lens", {1: 20, 60: 90})
    pathpace.bake(camera, rail, target=target, screen=(0.2, 0.5), focal_length=35)
    pathpace.rebake(camera, focal_length=None)
    assert pixels_off(camera, target, (0.2, 0.5)) < 0.05
    camera.data.animation_data_clear()
    pathpace.rebake(camera, focal_length=120, frame_end=20)
    pathpace.bake(camera, rail, name="Next", frame_start=30, target=target, screen=(0.9, 0.5))
    assert seen(camera, target, [45])[0, [0, 1, 3]] == pytest.approx([0.9, 0.5, 120], abs=1e-4)


@pytest.mark.parametrize("more", [{}, {"screen": (0.2, 0.7)}, {"screen": (0.2, 0.7), "smoothing": 1}, {"keys": "fit"}])
def test_a_dolly_zoom_keeps_the_targets_size(camera, rail, target, more):
    camera.data.lens = 40
    for _ in range(2):
        pathpace.bake(camera, rail, target=target, dolly_zoom=True, **more)
        _, _, depth, lens = seen(camera, target).T
        assert lens / depth == pytest.approx(40 / depth[0], rel=1e-3)
    assert np.ptp(lens) > 20
    assert [*more] != ["screen"] or pixels_off(camera, target, more["screen"]) < 0.05


def test_looks_ease_each_thing_between_those_that_give_it(camera, target):
    near, far = link("Near", location=(5, 4, 0)), link("Far", location=(5, 30, 0))
    camera.data.dof.use_dof = True
    looks = [
        {"frame": 10, "focal_length": 20, "screen": (0.3, 0.5)},
        {"frame": 10, "focus_target": near},
        {"frame": 30, "focus_target": far},
        {"frame": 50, "focal_length": "8 cm", "screen": (0.7, 0.5)},
    ]
    assert pathpace.bake(camera, line(10), target=target, looks=looks).warnings == []
    assert seen(camera, target, [1, 30, 60])[:, [0, 3]] == pytest.approx(
        np.array([(0.3, 20), (0.5, 40), (0.7, 80)]), abs=1e-4
    )
    for frame, shares in ((5, (1, 0)), (20, (0.5, 0.5)), (40, (0, 1))):
        depth = np.dot([seen(camera, each, [frame])[0, 2] for each in (near, far)], shares)
        assert camera.data.dof.focus_distance == pytest.approx(depth, rel=1e-5)


def test_a_focus_pull_leaves_the_aim_alone(camera, rail, target):
    pathpace.bake(camera, rail)
    before = played(camera, FRAMES)
    pathpace.bake(camera, rail, focus_target=link("Near"), looks=[{"frame": 30, "focus_target": target}])
    assert played(camera, FRAMES) == pytest.approx(before, abs=1e-6)


def test_a_look_takes_a_views_rotation_and_moves_with_its_waypoint(camera, target):
    dutch = link("Dutch", rotation_euler=(1.2, 0.3, 0.5))
    looks = [{"frame": 1, "target": target}, {"at": {"waypoint": "Door"}, "after": 0.25, "view": dutch}]
    for frame in (30, 40):
        waypoints = [{"at": "50%", "frame": frame, "label": "Door"}]
        pathpace.bake(camera, line(10), looks=looks, waypoints=waypoints, screen=(0.3, 0.3))
        off = scenes.degrees_between(played(camera, [frame, frame + 6]), np.array(dutch.matrix_world))
        assert (off[0] > 0.5, off[1] < 1e-3) == (True, True)
    assert pixels_off(camera, target, (0.3, 0.3), [1]) < 0.05


@pytest.mark.parametrize("aim", ["path", "heading", "views"])
def test_a_stop_turns_to_look_and_back(scene, camera, aim):
    scene.frame_end, painting = 250, link("Painting", location=(10, 4, 2))
    path = [view("A", (0, 0, 0), -90), view("B", (20, 0, 0), -90)] if aim == "views" else line(20)
    waypoints = [{"at": "50%", "frame": 100, "hold": 2, "look_at": painting}]
    assert pathpace.bake(camera, path, aim=aim, waypoints=waypoints, focus=True).warnings[1:] == []
    assert degrees_off(camera, painting, [100, 120, 148]).max() < 1e-3
    assert camera.data.dof.focus_distance == pytest.approx(math.hypot(4, 2))
    ahead = -played(camera, [1, 64, 184, 250, 68, 180])[:, 0, 2]
    assert (ahead[:4].min() > 1 - 1e-6, ahead[4:].max() < 1 - 1e-4) == (True, True)


def test_turns_that_overlap_go_from_one_to_the_other(scene, camera):
    scene.frame_end = 250
    first, second = link("First", location=(8, 9, 0)), link("Second", location=(11, 9, 0))
    waypoints = [{"at": 8, "frame": 100, "look_at": first}, {"at": 11, "frame": 140, "look_at": second, "turn_time": 1}]
    pathpace.bake(camera, line(20), waypoints=waypoints)
    assert [degrees_off(camera, *each)[0] for each in ((first, [100]), (second, [140]))] == pytest.approx(
        [0, 0], abs=1e-3
    )
    assert steps(played(camera, range(100, 141))).sum() < 20
    assert -played(camera, [164])[0, 0, 2] == pytest.approx(1)


def test_what_cannot_be_framed_or_zoomed_is_refused(camera, car, target, refused):
    rail, overhead = line(10), link("Overhead", location=(5, 0.1, 9))
    for code, word, rider, settings in (
        ("cannot_frame", "above", camera, {"target": overhead, "screen": (0.1, 0.5)}),
        ("cannot_frame", "in front", camera, {"target": overhead, "aim": "path", "dolly_zoom": True}),
        ("not_a_camera", "focal_length", car, {"focal_length": 35}),
        ("missing_setting", "screen", camera, {"screen": (0.3, 0.5)}),
        ("bad_value", "screen", camera, {"target": target, "screen": (3, 0.5)}),
        ("bad_look", "Door", camera, {"looks": [{"at": {"waypoint": "Door"}, "pan": 0}]}),
        ("conflicting_settings", "turn_time", camera, {"waypoints": [{"at": 1, "turn_time": 1}]}),
    ):
        with refused(code, word):
            pathpace.bake(rider, rail, **settings)
    pathpace.bake(camera, rail, target=overhead, screen=(0.1, 0.5), horizon="transport")
    assert pixels_off(camera, overhead, (0.1, 0.5)) < 0.05
    twin = link("Twin", camera.data)
    with refused("shared_data", "single-user"):
        pathpace.bake(camera, rail, focal_length=35)
    bpy.data.objects.remove(twin)
    camera.data.driver_add("lens").driver.expression = "20 + frame"
    with refused("driven", "lens"):
        pathpace.bake(camera, rail, focal_length=35)
    pathpace.bake(camera, rail, target=target, screen=(0.1, 0.5))
    assert pixels_off(camera, target, (0.1, 0.5)) < 0.05
    camera.data.type = "ORTHO"
    with refused("not_a_camera", "screen"):
        pathpace.rebake(camera)


def test_framing_follows_the_lens_that_another_move_leaves(camera, target):
    rail = line(10)
    pathpace.bake(camera, rail, name="Framed", frame_end=60, target=target, screen=(0.2, 0.3))
    wide = pathpace.bake(camera, rail, name="Wide", frame_start=70, frame_end=90, focal_length=18)
    assert not wide.warnings
    assert pixels_off(camera, target, (0.2, 0.3), [1, 30, 60]) < 0.05
    pathpace.rebake(camera, "Wide", focal_length=85)
    assert pixels_off(camera, target, (0.2, 0.3), [1, 30, 60]) < 0.05
    pathpace.clear(camera, "Wide")
    assert pixels_off(camera, target, (0.2, 0.3), [1, 30, 60]) < 0.05
    assert camera.data.lens == 50


@pytest.mark.parametrize("change", ["edited", "out of date"])
def test_a_new_lens_does_not_bake_a_framed_move_that_has_changed(camera, target, change):
    rail = line(10)
    pathpace.bake(camera, rail, name="Framed", frame_end=60, target=target, screen=(0.2, 0.3))
    if change == "edited":
        camera.location.z = 3
        camera.keyframe_insert("location", index=2, frame=30)
    else:
        rail.location.z += 2
    before = played(camera, [1, 30, 60])
    wide = pathpace.bake(camera, rail, name="Wide", frame_start=70, frame_end=90, focal_length=18)
    assert [each.code for each in wide.warnings] == ["lens_changed"]
    assert played(camera, [1, 30, 60]) == pytest.approx(before)


def test_a_dolly_zoom_does_not_start_from_a_later_moves_lens(camera, target):
    rail = line(10)
    pathpace.bake(camera, rail, name="Vertigo", frame_end=60, target=target, dolly_zoom=True)
    pathpace.bake(camera, rail, name="Wide", frame_start=70, frame_end=90, focal_length=18)
    pathpace.rebake(camera, "Vertigo")
    go(1)
    assert camera.data.lens == pytest.approx(50)


@pytest.mark.parametrize("by", ["target", "looks", "waypoints"])
def test_a_subject_beside_the_axis_is_focused_at_its_depth_and_not_its_distance(camera, by):
    """A quarter of a 36 mm sensor is 9 mm, so at 12 mm the subject is off the axis as in a 3-4-5 triangle."""
    camera.data.lens, subject = 12, link("Subject", location=(4, 10, 0))
    aims = {
        "target": subject,
        "looks": [{"frame": 1, "target": subject}],
        "waypoints": [{"at": "50%", "frame": 25, "hold": 0.5, "look_at": subject}],
    }
    pathpace.bake(camera, line(8), frame_end=49, screen=(0.75, 0.5), focus=True, **{by: aims[by]})
    assert positions(camera, [25])[0] == pytest.approx([4, 0, 0], abs=1e-5)
    assert camera.data.dof.focus_distance == pytest.approx(10 * 4 / 5, abs=1e-3)


@pytest.mark.parametrize("horizon", ["center", "ground", "path"])
def test_a_screen_position_keeps_any_horizon_level(camera, horizon):
    given = {
        "center": {"center": link("Center", location=(4, 0, -30))},
        "ground": {"ground": scenes.terrain(lambda x, y: 0 * x - 1, cuts=2)},
    }.get(horizon, {})
    subject = link("Subject", location=(4, 5, 6))
    pathpace.bake(camera, line(8), frame_end=49, target=subject, screen=(0.9, 0.5), horizon=horizon, **given)
    matrices = played(camera, [1, 25, 49])
    verticals = unit(matrices[:, :3, 3] - [4, 0, -30]) if horizon == "center" else np.array([0, 0, 1])
    assert (matrices[:, :3, 0] * verticals).sum(axis=1) == pytest.approx(0, abs=1e-5)
