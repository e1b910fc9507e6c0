"""The example scripts, as Blender plays them."""

import importlib
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view
from scenes import played, positions, steps, unit

import pathpace

EXAMPLES = Path(__file__).parents[2] / "examples"
FPS = 24


@pytest.fixture(autouse=True)
def importable_examples(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)


def built(example, name):
    reports = example(name)
    assert [warning for report in reports.values() for warning in report.warnings] == []
    return reports, bpy.data.objects, np.arange(1, bpy.context.scene.frame_end + 1)


def off_centre(cameras, points):
    """The most degrees between a camera's view and a point."""
    offsets = unit(points - cameras[:, :3, 3]) + cameras[:, :3, 2]
    return np.degrees(2 * np.arcsin(np.linalg.norm(offsets, axis=1).max() / 2))


def test_the_coaster_keeps_its_energy_loops_without_a_flip_and_leans_inward(example):
    _, objects, frames = built(example, "coaster")
    cart, camera = played(objects["Cart"], frames), played(objects["Camera"], frames)
    velocity = (cart[2:, :3, 3] - cart[:-2, :3, 3]) * FPS / 2
    assert np.ptp((velocity**2).sum(axis=1) / 2 / 9.81 + cart[1:-1, 2, 3]) < 0.1
    assert max(cart[:, 2, 2].min(), camera[:, 2, 1].min()) < -0.95
    assert max(steps(cart).max(), steps(camera).max()) < 10
    far_turn = cart[cart[:, 0, 3].argmax()]
    assert far_turn[0, 2] < -0.5
    assert off_centre(camera, cart[:, :3, 3]) < 30


def test_the_car_keeps_its_limits_and_its_wheels_roll_on_the_hills_where_they_point(example):
    reports, objects, frames = built(example, "circuit")
    assert reports["Car"].peak_cornering == pytest.approx(0.9 * 9.80665, rel=5e-3)
    frames, circuit = frames[20:-20:12], importlib.import_module("circuit")
    for name in ("Front Left", "Front Right", "Rear Left"):
        wheel, later = played(objects[name], frames), played(objects[name], frames + 1 / 16)
        travel, axle = later[:, :3, 3] - wheel[:, :3, 3], wheel[:, :3, 2]
        x, y, z = wheel[:, :3, 3].T
        level = circuit.height(x, y)
        normal = unit(
            np.column_stack([level - circuit.height(x + 1e-4, y), level - circuit.height(x, y + 1e-4), x * 0 + 1e-4])
        )
        assert np.ptp(level) > 5
        assert (z - level - circuit.ROAD_LIFT) * normal[:, 2] == pytest.approx(0.38, abs=0.01)
        # The body lies along a chord of the path, so a wheel that is not steered runs a little askew in a turn.
        assert np.abs((unit(travel) * axle).sum(axis=1)).max() < (0.01 if "Front" in name else 0.12)
        turn = np.cross(wheel[:, :3, 0], later[:, :3, 0])
        rolled = np.arcsin((turn * unit(np.cross(normal, travel))).sum(axis=1))
        assert rolled * 0.38 == pytest.approx(np.linalg.norm(travel, axis=1), rel=0.02)
    camera = played(objects["Camera"], frames)
    assert 0.4 < off_centre(camera, positions(objects["Driver"], frames)) < 2  # the shake is 0.4° RMS on each axis
    assert camera[:, 2, 3] - circuit.height(*camera[:, :2, 3].T) == pytest.approx(1.8 + circuit.ROAD_LIFT, abs=0.05)


def test_the_walk_finds_both_doors_stops_at_its_views_and_climbs_the_stair(example):
    reports, objects, frames = built(example, "walkthrough")
    camera = objects["Camera"]
    for name, arrival in zip(("Gallery", "Lounge"), reports["Camera"].waypoints, strict=True):
        stop = played(camera, [arrival.frame, arrival.frame + FPS])
        assert stop == pytest.approx(played(objects[name], [1, 1]), abs=1e-3)
    x, y, z = positions(camera, frames).T
    assert abs(x[np.argmax(y > -1)]) < 0.4 and abs(y[np.argmax(x > 3)] - 2) < 0.3
    assert abs(y[np.argmax(x > 10)] - 4) < 0.9 and z[np.argmax(x > 10)] == pytest.approx(2.7, abs=0.2)
    walk = played(camera, frames)
    assert walk[[0, -1], 2, 3] == pytest.approx([1.6, 3.6], abs=1e-4)
    assert np.abs(walk[:, 2, 0]).max() < 1e-4
    assert steps(walk).max() < 4


def test_the_orbit_goes_once_round_the_moving_boat_with_a_level_horizon(example):
    _, objects, frames = built(example, "orbit")
    camera, boat = played(objects["Camera"], frames), played(objects["Boat"], frames)
    x, y, _, _ = np.linalg.solve(boat, camera[:, :, 3:])[..., 0].T
    assert np.hypot(x, y) == pytest.approx(13, abs=0.02)
    assert np.ptp(np.unwrap(np.arctan2(y, x))) == pytest.approx(2 * np.pi, abs=1e-3)
    assert np.linalg.norm(boat[-1, :3, 3] - boat[0, :3, 3]) > 50
    assert off_centre(camera, positions(objects["Subject"], frames)) < 0.01
    assert np.abs(camera[:, 2, 0]).max() < 1e-4


def test_the_product_shot_racks_focus_at_rest_and_zooms_from_one_third_to_the_other(example):
    _, objects, frames = built(example, "product")
    camera, scene, seen = objects["Camera"], bpy.context.scene, []
    for frame in frames:
        scene.frame_set(frame)
        bottle, jar = (world_to_camera_view(scene, camera, objects[name].location) for name in ("Bottle", "Jar"))
        seen.append([*bottle, jar.z, camera.data.dof.focus_distance, camera.data.lens])
    x, y, bottle, jar, focus, lens = np.transpose(seen)
    assert x[[0, 42, -1]] == pytest.approx([2 / 3, 2 / 3, 1 / 3], abs=2e-4)
    assert y == pytest.approx(0.45, abs=2e-4)
    assert focus[:13] == pytest.approx(jar[:13], abs=1e-4)
    assert focus[42:] == pytest.approx(bottle[42:], abs=1e-4)
    assert [lens[0], lens.min(), lens[-1]] == pytest.approx([60, 40, 85], abs=0.05)
    shot = played(camera, frames)
    assert np.ptp(shot[:43], axis=0).max() < 1e-5
    assert shot[-1, :3, 3] == pytest.approx(objects["Hero"].location[:], abs=1e-5)
    assert np.abs(shot[:, 2, 0]).max() < 1e-4
    assert steps(shot).max() < 1.5


def test_the_loop_passes_its_views_and_has_no_seam(example):
    reports, objects, frames = built(example, "loop")
    camera = objects["Camera"]
    for view in reports["Camera"].views:
        assert played(camera, [view.frame])[0] == pytest.approx(np.array(objects[view.name].matrix_world), abs=1e-3)
    lap = played(camera, frames)
    around = np.concatenate([lap, lap[:2]])
    strides = np.linalg.norm(np.diff(around[:, :3, 3], axis=0), axis=1)
    assert strides == pytest.approx(strides.mean(), rel=1e-3)
    assert np.abs(np.diff(steps(around))).max() < 0.1


def test_an_example_prints_its_reports_and_saves_its_moves(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(sys, "argv", ["orbit.py", "--output", str(tmp_path / "new")])
    importlib.import_module("scenery").run(importlib.import_module("orbit").build, "orbit")
    assert "top speed" in capsys.readouterr().out
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "new" / "orbit.blend"))
    assert pathpace.moves("Camera")["Move"]["path"] == "Orbit"
