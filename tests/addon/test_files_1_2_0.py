"""The fixtures named 1.2.0 were made with that version, the .blend by Blender 4.2. Never save them again.

The .blend plays at 24 fps, after Keep Seconds from 30. "Rail" runs 20 m along X from the origin, and "Crate" is a cube
of 2 m at (10, 10, 0). "Pillar" stands between "Entry" and "Exit", and has been moved so that the way that "Dodger"
took is now the longer one. The GPS track runs east along the equator. "Opening Take 2" is upright, and does not play.
"""

import json
import math
import shutil
from pathlib import Path

import bpy
import numpy as np
import pytest
from scenes import degrees_between, go, keys_of, played, positions, select

import pathpace
from pathpace.addon.scene import storage
from pathpace.addon.scene.nodes import Node
from pathpace.addon.ui import live
from pathpace.addon.ui.state import status

FIXTURES = Path(__file__).parents[1] / "fixtures"
GPS_STEP = 6378137 * math.radians(1e-4)
STORED = {
    "Opening": {"path": "Rail", "duration": 2, "camera_cut": True},
    "Opening Take 2": {"path": "Rail T2", "duration": 4, "camera_cut": True},
    "Second": {
        "path": "Rail",
        "frame_start": {"after": "Opening"},
        "duration": 2,
        "camera_cut": True,
        "target": [10, 10, 5],
        "keep_verticals": True,
    },
    "Orbiter": {
        "path": {"orbit": "Crate", "azimuth": [0, math.pi / 2], "elevation": 0, "distance": 8, "turn": True},
        "duration": 2,
        "subject_size": 0.5,
    },
    "Turntable": {"path": {"orbit": {"collection": "Props"}}, "duration": 2, "subject_size": 0.8},
    "Tripod": {"path": None, "default_duration": 2, "target": {"center": "Crate"}, "focus_target": [10, 4, 0]},
    "Held": {"path": None, "duration": 2, "aim": "own", "shake": 0.01, "seed": 7},
    "Viewer": {"path": ["Wide", "Inserted", "Side", "Hero"], "frame_start": 1, "frame_end": 49},
    "Curver": {
        "path": "Rail",
        "duration": 6,
        "views": [{"at": "0%", "view": "Wide", "faces_travel": True}, {"at": "100%", "rotation": [math.pi / 2, 0, 0]}],
    },
    "Dodger": {"path": ["Entry", "Exit"], "duration": 4, "keep_clear": 0.5, "obstacles": "Pillar"},
    "Drone": {"path": "Flight", "profile": "recorded", "aim": "recorded"},
    "Solved": {"path": "Solve", "profile": "recorded", "aim": "recorded"},
    "Cyclist": {"path": "ride", "profile": "recorded"},
}
PLACES = {
    "Opening": {25: (10, 0, 0), 49: (20, 0, 0)},
    "Second": {50: (0, 0, 0), 74: (10, 0, 0)},
    "Orbiter": {1: (10, 2, 0), 49: (18, 10, 0)},
    "Tripod": {25: (10, 0, 0)},
    "Viewer": {1: (0, -5, 1), 49: (7, -2, 1)},
    "Dodger": {1: (0, -20, 1), 97: (8, -20, 1)},
    "Drone": {49: (4, 1, 2), 73: (9, 0, 3)},
    "Solved": {25: (2, 0, 1)},
    "Cyclist": {49: (GPS_STEP, 0, 0), 73: (2 * GPS_STEP, 0, 0)},
}


@pytest.fixture(autouse=True)
def objects(scene):
    bpy.ops.wm.open_mainfile(filepath=str(FIXTURES / "moves-1.2.0.blend"), use_scripts=False)
    return bpy.data.objects


def cuts():
    return sorted((marker.frame, marker.camera.name) for marker in bpy.context.scene.timeline_markers)


def sight(rider, frame):
    return -played(rider, [frame])[0, :3, 2]


def assert_it_plays(objects):
    for name, places in PLACES.items():
        assert positions(objects[name], places) == pytest.approx(np.array([*places.values()]), abs=2e-3), name
    assert cuts() == [(1, "Opening"), (50, "Second")]

    second = objects["Second"]  # its target is 10 m away and 5 m up
    assert sight(second, 74) == pytest.approx([0, 1, 0], abs=1e-4)
    assert second.data.shift_y == pytest.approx(0.5 * 50 / 36, abs=1e-4)

    # Half way, the crate's nearest edge is the square root of 2 m from its centre. The picture is 20.25 mm high.
    go(25)
    assert objects["Orbiter"].data.lens == pytest.approx(0.5 * 20.25 / 2 * (8 - 2**0.5), rel=2e-3)
    start, opposite = positions(objects["Turntable"], [1, 25]) - (10, 10, 0)
    assert opposite == pytest.approx(start * (1, -1, 1), abs=1e-3)
    assert start[2] / -start[1] == pytest.approx(math.tan(math.radians(15)), abs=1e-3)

    assert sight(objects["Tripod"], 25) == pytest.approx([0, 1, 0], abs=1e-4)
    assert objects["Tripod"].data.dof.focus_distance == pytest.approx(4, abs=1e-4)
    assert 1e-3 < max(np.linalg.norm(sight(objects["Held"], frame) - (1, 0, 0)) for frame in (10, 20, 30)) < 0.05

    assert degrees_between(played(objects["Viewer"], [13]), played(objects["Inserted"], [13])) < 0.06
    assert sight(objects["Curver"], 73) == pytest.approx([1, 0, 0], abs=0.01)  # both its views look along Y
    assert positions(objects["Dodger"], [49])[0, 1] <= -21.9

    assert played(objects["Drone"], [49])[0, :3, 0] == pytest.approx([0.5**0.5, 0.5**0.5, 0], abs=1e-4)
    assert sight(objects["Solved"], 25) == pytest.approx([-0.5, 0.75**0.5, 0], abs=1e-4)
    assert objects["Solved"].data.lens == pytest.approx(20.25 / 2 / math.tan(math.radians(15)), rel=1e-4)


def assert_it_holds_its_moves():
    assert {name: pathpace.moves(name) for name in STORED} == {name: {"Move": move} for name, move in STORED.items()}


def test_it_plays_and_holds_its_moves(objects):
    assert_it_plays(objects)
    assert_it_holds_its_moves()


def test_its_moves_bake_again_as_they_were_after_their_objects_are_renamed(objects):
    riders, frames = [objects[name] for name in PLACES.keys() | {"Held"}], range(1, 98, 6)
    before = np.array([played(rider, frames) for rider in riders])
    objects = dict(objects)
    for each in (*(objects[name] for name in ("Crate", "Inserted", "Pillar", "Flight")), bpy.data.collections["Props"]):
        each.name += " renamed"
    reports = pathpace.rebake_all()
    assert reports.keys() == STORED.keys()
    codes = {warning.code for moves in reports.values() for warning in moves["Move"].warnings}
    assert not codes & {"edits_kept", "frame_rate_changed"}
    assert_it_plays(objects)
    assert np.array([played(rider, frames) for rider in riders]) == pytest.approx(before, abs=0.02)


def test_its_inserted_view_leaves_the_shot_as_it_is_without_it(objects):
    shots = []
    for views in (STORED["Viewer"]["path"], ["Wide", "Side", "Hero"]):
        pathpace.rebake("Viewer", path=views)
        shots.append(played(objects["Viewer"], range(1, 50, 3)))
    assert shots[0] == pytest.approx(shots[1], abs=1e-3)


def test_its_other_take_brings_its_format_and_moves_the_cut(objects):
    take, render = objects["Opening Take 2"], bpy.context.scene.render
    assert take.hide_render and not take.visible_get()
    pathpace.play_take(take)
    assert take.visible_get() and not objects["Opening"].visible_get()
    assert (render.resolution_x, render.resolution_y) == (1080, 1920)
    assert cuts() == [(1, "Opening Take 2"), (98, "Second")]
    assert positions(take, [49])[0] == pytest.approx([10, 0, 0], abs=1e-4)


def test_a_take_is_played_before_anything_has_registered_the_properties(objects):
    storage.unregister()  # as in a script that imports Pathpace before bpy
    pathpace.play_take("Opening Take 2")
    assert cuts() == [(1, "Opening Take 2"), (98, "Second")]


def test_a_later_gps_track_lines_up_with_its_origin(objects, tmp_path):
    (file := tmp_path / "later.csv").write_text("latitude,longitude,height\n0,30.0003,0\n0,30.0004,0\n")
    pathpace.bake("Spare", pathpace.track(file))
    assert positions(objects["Spare"], [1])[0] == pytest.approx([3 * GPS_STEP, 0, 0], abs=1e-3)


def test_clear_brings_back_what_its_moves_hid(objects):
    for name in STORED:
        pathpace.clear(name)
    assert cuts() == []
    assert [name for name in STORED if keys_of(objects[name])] == ["Tripod"]
    assert not any(keys_of(camera) for camera in bpy.data.cameras)
    go(25)
    assert objects["Tripod"].rotation_euler[:] == pytest.approx((0, 0, 0.5))
    assert sight(objects["Held"], 25) == pytest.approx([1, 0, 0], abs=1e-5)
    assert not objects["Held"].constraints[0].mute
    assert (objects["Second"].data.shift_y, objects["Orbiter"].data.lens) == (0, 50)


def test_the_panel_shows_its_moves_and_bakes_them_unchanged(objects, registered):
    for rider in (objects[name] for name in STORED if objects[name].visible_get()):
        select(rider)
        live.refresh()
        state = status.status_of(Node(rider), rider.pathpace.moves[0])
        assert (state.error, state.edited, state.report is None) == ("", False, False), rider
        assert bpy.ops.pathpace.bake() == {"FINISHED"}
    assert_it_plays(objects)
    assert_it_holds_its_moves()


@pytest.mark.parametrize("extension", ["toml", "json", "csv"])
def test_its_job_files_run(command, tmp_path, extension):
    shutil.copy(FIXTURES / "moves-1.2.0.blend", tmp_path / "moves.blend")
    shutil.copy(FIXTURES / "ride-1.2.0.gpx", tmp_path / "ride.gpx")
    jobs = shutil.copy(FIXTURES / f"jobs-1.2.0.{extension}", tmp_path)
    done = command("run", jobs, "--json")
    assert [entry["status"] for entry in json.loads(done.stdout)["jobs"]] == ["ok"] * 6, done.stderr

    poses = {file.stem: np.loadtxt(file)[:, 1:] for file in tmp_path.glob("out/*.tum")}
    assert poses["orbit"][[0, -1], :3] == pytest.approx(np.array([(10, 2, 0), (18, 10, 0)]), abs=1e-3)
    assert np.abs(poses["still"] @ (0, 0, 0, -1, 0, 0, 1)) == pytest.approx(2**0.5, abs=1e-4)  # level, along Y
    assert poses["clear"][:, 1].max() >= -18.7
    assert poses["ride"][48, :3] == pytest.approx([GPS_STEP, 0, 0], abs=1e-3)
    assert poses["from 13"][:, 0] == pytest.approx(np.linspace(5, 10, 13), abs=1e-4)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out/clear.blend"), use_scripts=False)
    assert cuts()[2:] == [(99, "Spare")]
