"""The fixtures named 1.1.0 were made with that version, the .blend by Blender 4.2. Never save them again.

The .blend plays at 24 fps, and has the marker "Beat" on frame 25. "Rail" runs 20 m along X from the origin, and
"Corner" adds 20 m along Y. The ground in "Land" is level, 1 m below them. "Vase" is at (10, 10, 0).
"""

import json
import math
import shutil
from pathlib import Path

import bpy
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view
from scenes import degrees_between, go, keys_of, played, positions, speeds, unit

import pathpace
from pathpace.addon.scene.nodes import Node
from pathpace.addon.ui import live
from pathpace.addon.ui.state import status

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = {
    "Camera": {
        "Shot": {"path": ["Wide", "Side", "Hero"], "frame_start": {"marker": "Beat"}, "duration": 4, "keys": "fit"}
    },
    "Framer": {
        "Move": {
            "path": "Rail",
            "duration": 4,
            "target": "Vase",
            "screen": [0.25, 0.5],
            "dolly_zoom": True,
            "focal_length": 35,
            "focus_target": "Wide",
        }
    },
    "Visitor": {
        "Move": {
            "path": "Rail",
            "duration": 8,
            "profile": "ease",
            "ease_at_stops": True,
            "waypoints": [
                {"at": "point 0.5", "time": 3, "hold": 1, "ease_out": 0.5, "look_at": "Vase", "turn_time": 1},
                {"at": "75%", "time": 6, "speed": 3, "acceleration": 0.5},
            ],
        }
    },
    "Turner": {
        "Move": {
            "path": "Rail",
            "duration": 4,
            "looks": [{"time": 0, "view": "Wide", "focal_length": 20}, {"time": 2, "view": "Hero", "focal_length": 80}],
            "replace_keys": True,
        }
    },
    "Racer": {
        "Move": {
            "path": "Corner",
            "corner_radius": 3,
            "profile": "ease",
            "speed": 5,
            "max_pan": 0.5,
            "max_jerk": 20,
            "slow_for_limits": True,
            "horizon": "path",
            "obstacles": {"collection": "Land"},
        }
    },
    "Truck": {
        "Move": {
            "path": "Rail",
            "speed": 2,
            "path_smoothing": 1,
            "ground": {"collection": "Land"},
            "horizon": "ground",
            "suspension": 0.05,
        }
    },
    "Trailer": {"Move": {"path": "Rail", "profile": "follow", "leader": "Truck", "gap": 1, "tow": 3}},
    "Chaser": {"Move": {"path": "Rail", "profile": "follow", "leader": "Truck", "gap": 2, "speed_smoothing": 0.5}},
    "Walker": {
        "Move": {"path": "Rail", "speed": 1.4, "shake": 0.01, "shake_frequency": 1.5, "seed": 7, "footsteps": 0.04}
    },
    "Satellite": {"Move": {"path": "Rail", "duration": 4, "horizon": "center", "center": "Vase", "time_scale": 2}},
}
PLACES = {
    "Camera": {1: (0, -5, 1), 25: (0, -5, 1), 73: (6, -5, 1), 121: (12, -5, 1)},
    "Framer": {49: (10, 0, 0), 97: (20, 0, 0)},
    "Visitor": {73: (10, 0, 0), 97: (10, 0, 0), 145: (15, 0, 0), 193: (20, 0, 0)},
    "Racer": {1: (0, 0, 0), 1000: (20, 20, 0)},
    "Truck": {121: (10, 0, -1)},
    "Chaser": {121: (8, 0, 0)},
    "Satellite": {49: (10, 0, 0)},
}


@pytest.fixture(autouse=True)
def objects(scene):
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES / "moves-1.1.0.blend"), use_scripts=False)
    return bpy.data.objects


def assert_it_plays(objects):
    for name, places in PLACES.items():
        assert positions(objects[name], places) == pytest.approx(np.array([*places.values()]), abs=2e-3), name
    for rider, frame, view, lens in (("Camera", 73, "Side", 50), ("Turner", 49, "Hero", 80)):
        assert degrees_between(played(objects[rider], [frame]), played(objects[view], [frame])) < 0.06
        assert objects[rider].data.lens == pytest.approx(lens, rel=1e-3)

    go(49)  # the vase is 10 m away, and was the square root of 2 times as far
    seen = world_to_camera_view(bpy.context.scene, objects["Framer"], objects["Vase"].location)
    assert seen[:2] == pytest.approx((0.25, 0.5), abs=1e-4)
    assert objects["Framer"].data.lens / seen.z == pytest.approx(35 / (200**0.5 / math.hypot(1, 9 / 35)), rel=1e-3)

    assert played(objects["Visitor"], [85])[0, :3, 2] == pytest.approx([0, -1, 0], abs=1e-4)  # it faces the vase
    assert speeds(objects["Visitor"], [145]) == pytest.approx([3], abs=0.01)
    assert played(objects["Satellite"], [49])[0, :3, 2] == pytest.approx([0, -1, 0], abs=1e-4)  # up is away from it

    sights = unit(played(objects["Racer"], range(1, 400))[:, :3, 2])
    assert 24 * np.linalg.norm(np.diff(sights, axis=0), axis=1).max() == pytest.approx(0.5, rel=0.02)

    hitch = played(objects["Trailer"], [121])[0] @ (0, 3, 0, 1)
    assert hitch[:3] == pytest.approx([9, 0, -1], abs=2e-3)
    assert np.ptp(positions(objects["Walker"], range(100, 200))[:, 2]) > 0.035


def assert_it_holds_its_moves():
    assert {name: pathpace.moves(name) for name in STORED} == STORED


def test_it_plays_and_holds_its_moves(objects):
    assert_it_plays(objects)
    assert_it_holds_its_moves()


def test_its_moves_bake_again_with_the_same_shake_after_their_objects_are_renamed(objects):
    shaken = played(objects["Walker"], range(1, 300, 7))
    objects = dict(objects)
    for each in (*(objects[name] for name in ("Rail", "Corner", "Vase")), bpy.data.collections["Land"]):
        each.name += " renamed"
    assert pathpace.rebake_all().keys() == STORED.keys()
    assert_it_plays(objects)
    assert played(objects["Walker"], range(1, 300, 7)) == pytest.approx(shaken, abs=1e-5)


def test_clear_brings_back_what_its_moves_hid(objects):
    turner = objects["Turner"]
    pathpace.clear(turner)
    assert positions(turner, [10, 200])[:, 2] == pytest.approx([1, 3])
    assert ({path for path, _ in keys_of(turner)}, keys_of(turner.data)) == ({"location"}, {})


def each_rider_selected(objects):
    for name in STORED:
        rider = bpy.context.view_layer.objects.active = objects[name]
        rider.select_set(True)
        live.refresh()
        yield rider
        rider.select_set(False)


def test_the_panel_shows_its_moves_and_bakes_them_unchanged(objects, registered):
    for rider in each_rider_selected(objects):
        state = status.status_of(Node(rider), rider.pathpace.moves[0])
        assert (state.error, state.edited, state.out_of_date, state.report is None) == ("", False, True, False), rider
    for _ in each_rider_selected(objects):
        assert bpy.ops.pathpace.bake() == {"FINISHED"}
    assert_it_plays(objects)
    assert_it_holds_its_moves()


@pytest.mark.parametrize("extension", ["toml", "json", "csv"])
def test_its_job_files_run(command, tmp_path, extension):
    shutil.copy(FIXTURES / "moves-1.1.0.blend", tmp_path / "moves.blend")
    jobs = shutil.copy(FIXTURES / f"jobs-1.1.0.{extension}", tmp_path)
    done = command("run", jobs, "--json")
    entries = json.loads(done.stdout)["jobs"]
    assert [entry["status"] for entry in entries] == ["ok"] * 4, done.stderr
    assert entries[0].get("notes") == ({"Shot": "010", "Notes": "Slow, then hold"} if extension == "csv" else None)

    out = tmp_path / "out"
    poses = np.loadtxt(out / "moves.tum")
    assert poses[[0, 24, 48], 1:4] == pytest.approx(np.array([(0, -5, 1), (6, -5, 1), (12, -5, 1)]), abs=1e-4)
    assert '"Vase"' not in (out / "moves.usda").read_text()
    assert (out / "set/sparse/0/images.txt").read_text().count(".png") == 5  # of 49 frames
    imu = np.loadtxt(out / "imu/mav0/imu0/data.csv", delimiter=",")
    assert np.diff(imu[:, 0]) == pytest.approx(1e9 / 50)
