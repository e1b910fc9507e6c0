"""Jobs on a file whose baked keys were edited by hand."""

import csv
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
from in_process import bake
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

import pathpace

STORED = {"object": "Camera"}


def codes(details):
    return [warning["code"] for warning in details["warnings"]]


@pytest.fixture
def edited(camera, shot, save):
    """At 1 m a frame on frames 31 to 55, to which its keys were slid, and 0.5 m up on frame 40."""
    pathpace.bake(camera, shot, frame_end=25)
    scenes.slide(camera, 30)
    scenes.fcurve(camera, "location", 2).keyframe_points[9].co_ui.y += 0.5
    return save("edited.blend")


def test_the_command_keeps_edits_and_a_strict_job_leaves_the_file(edited, command, load):
    arguments, before = ("bake", edited.name, "--output", edited.name, "--overwrite-input"), edited.read_bytes()
    strict = command(*arguments, "--strict")
    assert (strict.returncode, edited.read_bytes()) == (1, before)
    assert "edits_kept" in strict.stdout + strict.stderr
    assert command(*arguments).returncode == 0
    assert scenes.positions(load(edited)["Camera"], [40])[0] == pytest.approx((9, 0, 0.5), abs=1e-5)


@pytest.mark.parametrize("change", [{"path": "Rail", "frame_end": 25}, {"frame_end": 25}])
def test_a_path_or_a_setting_replaces_them_and_keeps_a_copy(edited, load, change):
    assert codes(bake(edited, "out.blend", STORED | change)[0]) == ["edits_replaced"]
    camera = load("out.blend")["Camera"]
    assert scenes.positions(camera, [10])[0] == pytest.approx((9, 0, 0), abs=1e-5)
    (camera.animation_data.action,) = (each for each in bpy.data.actions if each.use_fake_user)
    assert scenes.positions(camera, [40])[0] == pytest.approx((9, 0, 0.5), abs=1e-5)


def test_the_scene_range_follows_the_keys(edited, load):
    assert codes(bake(edited, "out.blend", STORED | {"scene_range": True})[0]) == ["edits_kept"]
    assert scenes.positions(load("out.blend")["Camera"], [40])[0, 2] == 0.5
    assert (bpy.context.scene.frame_start, bpy.context.scene.frame_end) == (31, 55)


def test_tables_hold_what_plays(edited):
    expected = np.array([(x, 0, 0.5 * (x == 9)) for x in range(25)])
    for output in ("out.chan", "out.tum", "out.csv"):
        assert codes(bake(edited, output, STORED | {"plot": "plot.svg"})[0]) == ["edits_kept"]
    chan = np.loadtxt("out.chan")
    assert chan[:, 0].tolist() == list(range(31, 56))
    assert chan[:, [1, 3, 2]] == pytest.approx(expected, abs=1e-5)
    assert np.loadtxt("out.tum")[:, 1:4] == pytest.approx(expected, abs=1e-5)
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    table = np.array([[row[name] for name in ("x", "y", "z", "speed", "distance")] for row in rows], float)
    assert table[:, :3] == pytest.approx(expected, abs=1e-5)
    assert table[[0, 4, 24], 3] == pytest.approx(24, abs=1e-2)
    # Up and down again, each a smoothstep of 0.5 m in 1 m.
    along = np.linspace(0, 1, 1001)
    bump = 2 * cumulative_trapezoid(np.hypot(1, 3 * along * (1 - along)), along)[-1]
    assert table[-1, 4] == pytest.approx(22 + bump, abs=5e-3)
    assert Path("plot.svg").stat().st_size


def test_a_scene_export_is_widened_to_slid_keys(edited, save):
    bpy.context.scene.frame_end = 25
    bake(save("short.blend"), "out.glb", STORED)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.ops.import_scene.gltf(filepath="out.glb")
    played = scenes.positions(bpy.data.objects["Camera"], range(60))
    assert (played[:, 0].max(), played[:, 2].max()) == pytest.approx((24, 0.5), abs=1e-4)


def test_the_imu_of_slid_keys_on_a_circle_reads_what_mechanics_gives(car, save):
    pathpace.bake(car, scenes.circle(10), speed=5, end=10)
    scenes.slide(car, 30)
    bake(save("car.blend"), "set", {"object": "Car", "format": "euroc"})
    imu = np.loadtxt("set/mav0/imu0/data.csv", delimiter=",")
    assert len(imu) == 402  # two seconds, and a sample after them
    assert np.linalg.norm(imu[:, 1:4], axis=1) == pytest.approx(0.5, abs=1e-3)
    assert np.hypot(imu[:, 4], imu[:, 5]) == pytest.approx(2.5, abs=0.05)
    assert imu[:, 6] == pytest.approx(9.81, abs=0.01)


def test_the_imu_integrates_to_an_edit(edited):
    bake(edited, "set", STORED | {"format": "euroc", "imu_rate": 2400})
    imu = np.loadtxt("set/mav0/imu0/data.csv", delimiter=",")
    truth = np.loadtxt("set/mav0/state_groundtruth_estimate0/data.csv", delimiter=",")
    assert truth[9, 1:4] == pytest.approx((9, 0, 0.5), abs=1e-5)
    acceleration = Rotation.from_quat(truth[0, [5, 6, 7, 4]]).apply(imu[:, 4:]) - (0, 0, 9.81)
    velocity = truth[0, 8:11] + cumulative_trapezoid(acceleration, dx=1 / 2400, axis=0, initial=0)
    position = truth[0, 1:4] + cumulative_trapezoid(velocity, dx=1 / 2400, axis=0, initial=0)
    assert position[::100] == pytest.approx(truth[:, 1:4], abs=2e-3)


def test_an_edit_that_jumps_has_no_imu(edited, camera, save):
    scenes.fcurve(camera, "location", 0).keyframe_points[15].interpolation = "CONSTANT"
    with pytest.raises(pathpace.PathpaceError, match="jumps by"):
        bake(save("jump.blend"), "set", STORED | {"format": "euroc"})
