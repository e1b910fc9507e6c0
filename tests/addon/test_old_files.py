"""moves-1.blend was saved by Blender 4.2 with format version 1. Never save it again: add a file for each new format.

It plays at 24 fps, from frame 1 to 250. "Rail" runs 20 m along X from the origin, and "Ring" is a circle of 5 m.
"""

import math
from pathlib import Path

import bpy
import numpy as np
import pytest
from scenes import fcurve, go, keys_of, played, positions

import pathpace
from pathpace.addon.scene.nodes import Node
from pathpace.addon.ui import live
from pathpace.addon.ui.state import status

BONE = {"object": "Rig", "bone": "Root"}
STORED = {
    "Camera": {
        "In": {
            "path": "Rail",
            "frame_end": 97,
            "waypoints": [{"at": {"object": "Door"}, "frame": 25, "hold": 1, "label": "Door"}],
            "continuity": "acceleration",
            "target": "Sofa",
            "focus": True,
        },
        "Round": {"path": "Ring", "frame_start": 121, "frame_end": 217, "horizon": "transport", "keys": "fit"},
    },
    "Car": {"Move": {"path": "Rail", "speed": 2, "aim": "heading", "wheels": [{"object": "Wheel", "radius": 0.5}]}},
    "Chaser": {"Move": {"path": "Rail", "profile": "follow", "leader": "Car", "gap": 3}},
    "Drawn": {"Move": {"path": "Rail", "frame_end": 101, "profile": "curve", "speed_curve": [[0, 0], [1, 1]]}},
    "Keyed": {"Move": {"path": "Rail", "profile": "keyed", "progress": '["progress"]', "reverse": True}},
}
STORED_ON_BONE = {"Move": {"path": "Ring", "frame_end": 97, "laps": 2, "profile": "sine"}}
PLACES = {
    "Camera": {25: (8, 0, 0), 49: (8, 0, 0), 97: (20, 0, 0), 121: (5, 0, 0), 145: (0, 5, 0), 169: (-5, 0, 0)},
    "Car": {1: (0, 0, 0), 61: (5, 0, 0), 241: (20, 0, 0)},
    "Chaser": {61: (2, 0, 0), 121: (7, 0, 0)},
    "Drawn": {51: (5, 0, 0), 101: (20, 0, 0)},
    "Keyed": {1: (20, 0, 0), 26: (15, 0, 0), 101: (0, 0, 0)},
}


@pytest.fixture(autouse=True)
def objects(scene):
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).parents[1] / "fixtures" / "moves-1.blend"), use_scripts=False)
    return bpy.data.objects


@pytest.fixture
def panel():
    pathpace.register()
    yield
    pathpace.unregister()


def assert_it_plays(objects):
    for name, places in PLACES.items():
        assert positions(objects[name], places) == pytest.approx(np.array([*places.values()]), abs=1e-3), name
    assert positions(objects["Rig"], [49, 97], "Root") == pytest.approx(np.array([(5, 0, 0)] * 2), abs=1e-3)
    assert played(objects["Camera"], [30])[0, :3, 2] == pytest.approx([0, -1, 0], abs=1e-4)  # it faces the sofa
    assert objects["Camera"].data.dof.focus_distance == pytest.approx(6, abs=1e-3)
    go(13)
    assert objects["Wheel"].matrix_basis.to_quaternion().angle == pytest.approx(2, abs=1e-3)  # 1 m, at 0.5 m a radian


def assert_it_holds_its_moves():
    assert {name: pathpace.moves(name) for name in STORED} == STORED
    assert pathpace.moves(BONE) == STORED_ON_BONE


def test_it_plays_and_holds_its_moves(objects):
    assert_it_plays(objects)
    assert_it_holds_its_moves()


def test_its_moves_bake_again_after_their_objects_are_renamed(objects):
    for name in ("Rail", "Door", "Sofa"):
        objects[name].name += " renamed"
    for rider in (*STORED, BONE):
        pathpace.rebake(rider)
    assert_it_plays(objects)


def test_clear_brings_back_what_its_moves_hid(objects):
    camera = objects["Camera"]
    assert camera.constraints["Follow Path"].mute
    pathpace.clear(camera)
    assert not camera.constraints["Follow Path"].mute
    assert [point.co[:] for point in fcurve(camera, "location", 2).keyframe_points] == [(10, 1), (150, 3)]
    assert ({path for path, _ in keys_of(camera)}, keys_of(camera.data)) == ({"location"}, {})


def test_the_panel_shows_its_moves_and_bakes_them_unchanged(objects, panel):
    first, second = objects["Camera"].pathpace.moves
    assert (first.continuity, first.aim, second.horizon, second.keys) == ("acceleration", "target", "transport", "fit")
    assert (first.corner_angle, objects["Car"].pathpace.live) == (pytest.approx(math.radians(5)), True)
    for name in STORED:
        rider = bpy.context.view_layer.objects.active = objects[name]
        rider.select_set(True)
        live.refresh()
        for draft in rider.pathpace.moves:
            state = status.status_of(Node(rider), draft)
            assert (state.error, state.edited, state.out_of_date, state.report is None) == ("", False, True, False)
        assert bpy.ops.pathpace.bake() == {"FINISHED"}
        rider.select_set(False)
    assert_it_plays(objects)
    assert_it_holds_its_moves()
