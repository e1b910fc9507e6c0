"""What Blender plays after a bake."""

import json
import math
import subprocess
import sys

import bpy
import numpy as np
import pytest
import scenes
from oracle import Chain
from scenes import (
    ROTATION_MODES,
    degrees_between,
    fcurve,
    key,
    line,
    link,
    played,
    poly,
    positions,
    speeds,
    steps,
    unit,
)

import pathpace


def codes(report):
    return [each.code for each in report.warnings]


def test_speed_is_in_real_units(arch, camera):
    report = pathpace.bake(camera, arch, speed=5)
    assert (report.frame_end, report.key_count, report.warnings) == (97, 97, [])
    assert positions(camera, [25])[0] == pytest.approx([1.058925, 4.835240, 0], abs=2e-6)
    assert json.loads(json.dumps(report.as_dict()))["top_speed"] == pytest.approx(5)


def test_the_keys_are_the_same_on_every_version(camera):
    pathpace.bake(camera, line(3), frame_end=4)
    keys = np.array([each[:3] for each in scenes.keys_of(camera)["location", 0]])
    assert keys[1:3] == pytest.approx(
        np.array([[(x + 1, x), (x + 2 / 3, x - 1 / 3), (x + 4 / 3, x + 1 / 3)] for x in (1, 2)])
    )
    assert [each.evaluate(2) for each in scenes.fcurves(camera)] == pytest.approx(
        [1, 0, 0, math.pi / 2, 0, -math.pi / 2]
    )


def test_far_from_the_origin_frames_are_within_a_fiftieth_of_a_millimetre(rail, camera):
    rail.location = (140, -140, 140)
    pathpace.bake(camera, rail, frame_end=60)
    played_positions, true = positions(camera, range(1, 61)), Chain.of(rail)
    assert np.linalg.norm(played_positions - true.at(np.linspace(0, true.length, 60)), axis=1).max() < 2e-5


@pytest.mark.parametrize("frames", [12, 40, 130])
def test_the_reported_errors_are_those_that_blender_plays(rail, car, frames):
    report = pathpace.bake(car, rail, frame_end=1 + frames, tolerance=1, angle_tolerance=0.5)
    true, times = Chain.of(rail), np.arange(0, frames, 1 / 16)
    (u, distance), matrices = true.table(400_001), played(car, 1 + times)
    u = np.interp(times / frames * distance[-1], distance, u)
    assert np.linalg.norm(matrices[:, :3, 3] - true.position(u), axis=1).max() == pytest.approx(
        report.max_error, rel=0.2
    )
    assert np.linalg.norm(matrices[:, :3, 1] - unit(true.velocity(u)), axis=1).max() == pytest.approx(
        report.max_angle_error, rel=0.25
    )


def test_keys_are_added_between_frames_where_the_tolerance_needs_them(rail, car):
    report = pathpace.bake(car, rail, frame_end=6)
    frames, matrices, true = np.linspace(1, 6, 161), played(car, np.linspace(1, 6, 161)), Chain.of(rail)
    assert np.linalg.norm(matrices[:, :3, 3] - true.at((frames - 1) / 5 * true.length), axis=1).max() < 1.05e-3
    assert report.max_error <= 1e-3


@pytest.mark.parametrize("corner", [10.1, 10.0 + 0.004 * 5 / 24, 10])
def test_a_corner_gets_a_key_of_its_own(car, corner):
    report = pathpace.bake(car, poly([(0, 0, 0), (corner, 0, 0), (corner, 10, 0)]), speed=5)
    frames = np.arange(47, 52, 1 / 32)
    distance = (frames - 1) * 5 / 24
    expected = np.column_stack([np.minimum(distance, corner), np.maximum(distance - corner, 0), 0 * frames])
    assert positions(car, frames) == pytest.approx(expected, abs=2e-5)
    assert played(car, [48, 50])[:, :3, 1] == pytest.approx(np.array([(1, 0, 0), (0, 1, 0)]), abs=1e-6)
    assert (report.max_error < 1e-5, [each.code for each in report.warnings]) == (True, ["sudden_turn"])


@pytest.mark.parametrize(
    ("end", "last_keys"), [(97.009, [96, 97.009, 98]), (96.5, [96, 96.5, 97]), (96.995, [96, 96.995, 98])]
)
def test_a_move_may_end_between_frames(camera, end, last_keys):
    report = pathpace.bake(camera, line(20), frame_end=end)
    curve = fcurve(camera, "location")
    curve.update()
    assert [point.co.x for point in curve.keyframe_points][-3:] == pytest.approx(last_keys)
    assert (report.frame_end, report.key_count) == (pytest.approx(end), len(curve.keyframe_points))
    assert positions(camera, [97, 98, 200])[:, 0] == pytest.approx([min(20, 20 * 96 / (end - 1)), 20, 20], abs=1e-5)


def test_shortening_the_path_keeps_the_speed(camera):
    rail = line(100)
    pathpace.bake(camera, rail, speed=10)
    rail.data.splines[0].points[1].co.x = 60
    assert pathpace.rebake(camera)["Move"].frame_end == 145
    assert positions(camera, [73, 240])[:, 0] == pytest.approx([30, 60])


def test_a_turntable_loops_without_a_stutter(scene, camera):
    scene.frame_end = 120
    assert pathpace.bake(camera, scenes.auto_bezier(scenes.RAIL, cyclic=True)).frame_end == 121
    first, last = played(camera, [1, 121])
    assert first == pytest.approx(last, abs=1e-5)
    assert speeds(camera, [1.01], 0.01) == pytest.approx(speeds(camera, [120.99], 0.01), rel=2e-3)


def test_heading_runs_on_through_laps(car):
    pathpace.bake(car, scenes.circle(5), laps=2, frame_end=145)
    assert np.degrees([fcurve(car, "rotation_euler", 2).evaluate(frame) for frame in range(1, 146)]) == pytest.approx(
        np.arange(0, 721, 5), abs=1e-3
    )


@pytest.mark.parametrize("mode", ROTATION_MODES)
@pytest.mark.parametrize("rider", ["camera", "car"])
def test_every_rotation_mode_turns_evenly_between_frames(request, mode, rider):
    thing = request.getfixturevalue(rider)
    thing.rotation_mode = mode
    assert pathpace.bake(thing, scenes.circle(5), laps=2, frame_end=73).warnings == []
    assert steps(played(thing, np.arange(1, 73, 0.25))) == pytest.approx(2.5, abs=0.01)


@pytest.mark.parametrize("mode", ["ZXY", "QUATERNION", "AXIS_ANGLE"])
@pytest.mark.parametrize("scale", [(1, 1, 1), (2, 0.5, 3), (-1, 1, 2)])
def test_a_parented_rider_with_deltas_lands_on_the_path(arch, camera, mode, scale):
    camera.parent = link("Parent", location=(1, 2, 3), rotation_euler=(0.4, 0.5, 0.6), scale=scale)
    camera.matrix_parent_inverse.translation = (0.5, 0, 0)
    camera.rotation_mode, camera.delta_location, camera.scale = mode, (3, 2, 1), (1, 1, scale[0])
    camera.delta_rotation_euler, camera.delta_rotation_quaternion = (0.1, 0.7, -0.3), (0.8, 0.3, 0.5, 0.1)
    pathpace.bake(camera, arch, frame_end=21)
    matrices, true = played(camera, range(1, 22)), Chain(scenes.ARCH)
    assert matrices[:, :3, 3] == pytest.approx(true.at(range(21)), abs=2e-5)
    assert unit(-matrices[:, :3, 2]) == pytest.approx(true.tangents(range(21)), abs=1e-5)
    assert pathpace.sample(camera, arch, frame_end=21).matrices == pytest.approx(matrices, abs=2e-5)


@pytest.mark.parametrize(("forward", "up"), [("X", "Z"), ("-Y", "X"), ("Z", "-Y")])
def test_the_forward_and_up_axes(car, forward, up):
    pathpace.bake(car, line(5), forward_axis=forward, up_axis=up)
    matrix = played(car, [9])[0, :3, :3]
    for axis, expected in ((forward, (1, 0, 0)), (up, (0, 0, 1))):
        assert matrix[:, "XYZ".index(axis[-1])] * (-1 if "-" in axis else 1) == pytest.approx(expected, abs=1e-6)


def test_aim_none_leaves_the_rotation_alone(arch, camera):
    camera.rotation_euler = (1, 2, 3)
    assert pathpace.bake(camera, arch, aim="none").max_angle_error == 0
    assert {each.data_path for each in scenes.fcurves(camera)} == {"location"}
    assert pathpace.sample(camera, arch, aim="none").matrices[9] == pytest.approx(played(camera, [10])[0], abs=1e-5)


def test_sample_writes_nothing(arch, camera):
    before, samples = scenes.state(), pathpace.sample(camera, arch, speed=5, frame_start=0.5)
    assert scenes.state() == before
    assert samples.frames == pytest.approx([0.5, *range(1, 97), 96.5])
    assert samples.distances == pytest.approx((samples.frames - 0.5) * 5 / 24)
    assert samples.speeds == pytest.approx(5)


def test_a_still_scene_is_not_stepped_through(arch, camera):
    seen = []
    key(arch, "location", {300: (0, 0, 0), 400: (5, 0, 0)})
    bpy.app.handlers.frame_change_post.append(lambda scene, _: seen.append(scene.frame_current))
    pathpace.bake(camera, arch, target=link("Target", location=(5, 0, 0)))
    bpy.app.handlers.frame_change_post.pop()
    assert len(set(seen)) < 16  # the handler itself might move something, so a few frames are looked at


def test_constraints_that_pull_are_muted_until_cleared(arch, camera):
    camera.constraints.new("FOLLOW_PATH").target = arch
    camera.constraints.new("CLAMP_TO").target = line(3)
    camera.constraints.new("COPY_LOCATION")
    camera.constraints.new("TRACK_TO").target = link("Target")
    assert codes(pathpace.bake(camera, arch)) == ["constraint_muted", "aim_overridden"]
    assert [each.mute for each in camera.constraints] == [True, True, False, False]
    assert positions(camera, [250])[0] == pytest.approx([10, 0, 0], abs=1e-5)
    assert codes(pathpace.rebake(camera, aim="none")["Move"]) == []
    pathpace.clear(camera)
    assert not any(each.mute for each in camera.constraints)


@pytest.mark.parametrize("kind", ["TRACK_TO", "DAMPED_TRACK", "COPY_ROTATION"])
def test_a_constraint_gives_way_to_an_aim_that_is_asked_for(camera, kind):
    constraint, subject = camera.constraints.new(kind), link("Subject", location=(0, 4, 3))
    constraint.target = link("Other", location=(0, -9, 0))
    assert codes(pathpace.bake(camera, line(10), target=subject)) == ["constraint_muted"]
    assert -scenes.played(camera, [1])[0, :3, 2] == pytest.approx([0, 0.8, 0.6], abs=1e-5)
    pathpace.rebake(camera, aim="none", target=None)
    assert not constraint.mute
    pathpace.rebake(camera, aim="target", target=subject)
    assert constraint.mute
    pathpace.clear(camera)
    assert not constraint.mute


def test_a_constraint_that_another_move_relies_on_or_that_is_blended_stays(camera):
    constraint, subject = camera.constraints.new("TRACK_TO"), link("Subject", location=(0, 4, 3))
    constraint.target, constraint.influence = link("Other", location=(0, -9, 0)), 0.5
    assert codes(pathpace.bake(camera, line(10), frame_end=9, target=subject)) == ["aim_overridden"]
    constraint.influence = 1
    pathpace.bake(camera, line(10), name="Tracked", frame_start=20, aim="none")
    assert codes(pathpace.rebake(camera, "Move")["Move"]) == ["aim_overridden"]
    assert not constraint.mute


def test_a_rider_that_is_parented_to_its_path_stays_on_it(arch, camera):
    camera.parent, arch.data.use_path = arch, True
    key(arch.data, "eval_time", {1: 0, 21: 70})
    pathpace.bake(camera, arch, frame_end=21)
    assert positions(camera, range(1, 22)) == pytest.approx(Chain(scenes.ARCH).at(range(21)), abs=2e-5)


def test_time_stretching_is_warned_of(scene, camera):
    scene.render.frame_map_new = 200
    rail = line(10)
    key(rail, "location", {1: (0, 0, 0), 11: (0, 10, 0)})
    assert codes(pathpace.bake(camera, rail, frame_start=1, frame_end=11)) == ["time_stretching"]
    assert positions(camera, [12])[0] == pytest.approx([5, 5, 0], abs=1e-5)


@pytest.mark.parametrize("new", [50, 200])
def test_under_time_stretching_a_move_ends_on_the_frame_on_which_its_marker_cuts(scene, camera, car, new):
    scene.render.frame_map_new = new
    scene.timeline_markers.new("Start", frame=0).camera = link("First", camera.data.copy())
    scene.timeline_markers.new("Cut", frame=48).camera = camera
    pathpace.bake(car, line(48), frame_start=0, frame_end={"marker": "Cut"})
    cut = next(frame for frame in range(1, 200) if scene.frame_set(frame) or scene.camera == camera)
    assert positions(car, [cut // 2, cut])[:, 0] == pytest.approx([24, 48], abs=1e-4)


@pytest.mark.parametrize("new", [50, 200])
def test_under_time_stretching_a_move_fills_the_scenes_range_and_loops(scene, car, new):
    scene.frame_end, scene.frame_start, scene.render.frame_map_new = 140, 101, new
    pathpace.bake(car, line(39))
    assert positions(car, [101, 120, 140])[:, 0] == pytest.approx([0, 19, 39], abs=1e-4)
    square = scenes.poly([(0, 0, 0), (10, 0, 0), (10, 10, 0), (0, 10, 0)], cyclic=True)
    pathpace.bake(car, square)
    assert positions(car, [101, 140])[:, 1] == pytest.approx([0, 1], abs=1e-4)


@pytest.mark.parametrize(
    ("offset", "start", "words"), [(1e6, 1, "far from the origin"), (0, 1e6, "frames are so high")]
)
def test_what_32_bits_cannot_hold_is_warned_of(arch, camera, offset, start, words):
    arch.location.x = offset
    (warning,) = [
        each for each in pathpace.bake(camera, arch, speed=5, frame_start=start).warnings if each.code == "precision"
    ]
    assert words in warning.message


@pytest.mark.parametrize("carry_on", [False, True])
def test_a_move_rests_or_carries_on_beyond_its_ends(camera, carry_on):
    pathpace.bake(camera, line(10), frame_end=11, carry_on=carry_on)
    expected = np.array([0, 0.25, 9.75, 10]) + carry_on * np.array([-0.25, 0, 0, 0.25])
    assert positions(camera, [0.75, 1.25, 10.75, 11.25])[:, 0] == pytest.approx(expected, abs=1e-5)


def test_fit_gives_few_keys_within_the_tolerances(arch, rail, camera):
    assert pathpace.bake(camera, line(10), keys="fit").key_count == 2
    pathpace.bake(camera, arch, keys="fit")
    assert max(len(fcurve(camera, "location", axis).keyframe_points) for axis in range(3)) <= 12
    given = {"waypoints": [{"at": "40%", "frame": 80, "hold": 1}], "profile": "ease"}
    frames = np.arange(1, 250, 0.25)
    pathpace.bake(camera, rail, tolerance=1e-6, angle_tolerance=1e-5, **given)
    true = played(camera, frames)
    report = pathpace.bake(camera, rail, keys="fit", tolerance="2 mm", angle_tolerance="0.1 deg", **given)
    for curve in scenes.fcurves(camera):
        curve.update()
        assert {80, 104} <= {point.co.x for point in curve.keyframe_points}
    fitted = played(camera, frames)
    assert report.key_count < 30
    assert np.linalg.norm(fitted[:, :3, 3] - true[:, :3, 3], axis=1).max() == pytest.approx(report.max_error, rel=0.03)
    assert report.max_error <= 2e-3
    assert degrees_between(fitted, true).max() <= 0.1


def drive(thing):
    thing.driver_add("location", 1)


def mute(thing):
    key(thing, "location", {1: (0, 0, 0)})
    fcurve(thing, "location").mute = True


def blend(thing):
    key(thing, "scale", {1: (1, 1, 1)})
    thing.animation_data.action_influence = 0.5


def flatten(thing):
    thing.parent = link("Parent", scale=(1, 0, 1))


@pytest.mark.parametrize(
    ("spoil", "code"), [(drive, "driven"), (mute, "overruled"), (blend, "overruled"), (flatten, "flat_parent")]
)
def test_a_rider_that_would_not_play_its_keys_is_refused(arch, camera, refused, spoil, code):
    spoil(camera)
    with refused(code, "Camera"):
        pathpace.bake(camera, arch)


def test_a_users_script_exits_cleanly():
    script = """
import bpy, pathpace
bpy.ops.curve.primitive_bezier_circle_add()
print("end", pathpace.bake("Camera", bpy.context.object, ground="Cube").frame_end)  # whose tree is kept
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert (result.returncode, "end 251.0" in result.stdout) == (0, True), result.stderr
    assert "Not freed" not in result.stdout + result.stderr
