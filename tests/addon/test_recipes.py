"""Each recipe's script, and its steps in the panel, give the move of the example in its picture."""

import importlib
import re
import shlex
from pathlib import Path

import bpy
import numpy as np
import pytest
from scenes import go, link, played, select

import pathpace
from pathpace.addon.ui import live

ROOT = Path(__file__).parents[2]
CODE = dict(re.findall(r"\(\.\./examples/(\w+)\.py\).*?```\w+\n(.*?)```", (ROOT / "docs/recipes.md").read_text(), re.S))
ops = bpy.ops.pathpace


@pytest.fixture(autouse=True)
def importable_examples(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")


def obj(name):
    return bpy.data.objects[name]


def first_bake(rider, path):
    select(obj(path), obj(rider))
    ops.bake()
    return obj(rider).pathpace.moves[0]


def add_views(*names, camera="Camera"):
    """Without a viewport, Add View stores the camera itself."""
    camera = obj(camera)
    select(camera)
    for name in names:
        camera.matrix_world, camera.data.lens = obj(name).matrix_world, obj(name).data.lens
        ops.add_view()
    return camera.pathpace.moves[0]


def tick(group, **values):
    for name, value in values.items():
        setattr(group, f"use_{name}", True)
        setattr(group, name, value)


def walkthrough():
    move = add_views("Garden", "Gallery", "Lounge", "Roof")
    move.use_keep_clear, move.ground_kind, move.ground_collection = True, "COLLECTION", bpy.data.collections["Floors"]
    tick(move, speed=1.1)
    for move.path_views_index in (1, 2):
        bpy.context.scene.pathpace_moment.hold = 1.5
    ops.bake()
    ops.scene_range()


def product():
    move, right, left = add_views("Opening", "Wide", "Hero"), (2 / 3, 0.45), (1 / 3, 0.45)
    move.aim, move.target = "target", obj("Bottle")
    tick(move, screen=right)
    go(1)
    ops.add_waypoint(where="FRAME")
    move.waypoints[0].hold = 2
    tick(move, frame_end=bpy.context.scene.frame_end)
    for frame in (13, 43, bpy.context.scene.frame_end):
        go(frame)
        ops.edit_list(list="looks", change="ADD")
    move.looks[0].focus_target, move.looks[1].focus_target = obj("Jar"), obj("Bottle")
    tick(move.looks[1], screen=right)
    tick(move.looks[2], screen=left)
    ops.bake()


def flyover():
    move = first_bake("Camera", "Ride")
    move.profile, move.offset_up = "ease", 40
    go(1)
    ops.edit_list(list="looks", change="ADD")
    tick(move.looks[0], pitch=np.radians(-15))
    ops.bake()
    ops.scene_range()


def circuit():
    move, g, terrain = first_bake("Car", "Circuit"), 9.80665, bpy.data.collections["Terrain"]
    move.profile, move.ground_kind, move.ground_collection = "fastest", "COLLECTION", terrain
    tick(move, max_speed=95 / 3.6, max_acceleration=0.5 * g, max_braking=0.9 * g, max_cornering=0.9 * g)
    select(*(obj(f"{axle} {side}") for axle in ("Front", "Rear") for side in ("Left", "Right")), obj("Car"))
    ops.edit_list(list="wheels", change="ADD")
    for wheel in move.wheels:
        wheel.steer = "Front" in wheel.object.name
    move.wheelbase, move.suspension = 2.6, 0.05
    ops.bake()
    ops.scene_range()
    move = first_bake("Camera", "Circuit")
    move.profile, move.leader, move.gap = "follow", obj("Car"), 6
    move.ground_kind, move.ground_collection, move.offset_right, move.offset_up = "COLLECTION", terrain, 2.5, 1.8
    move.aim, move.target, move.shake, move.shake_frequency = "target", obj("Driver"), np.radians(0.4), 1.4
    ops.bake()


def loop():
    move = add_views("Wide", "Shore", "Lamp", "Cottage")
    ops.edit_list(list="path_views", change="ADD")
    move.path_views[-1].view = move.path_views[0].view
    move.profile, move.carry_on = "constant", True
    ops.bake()


def sequence():
    shots = {"Shot 1": (["Far", "Near"], 3), "Shot 2": (["Sea", "Shore"], 2), "Shot 3": (["Low", "High"], 2)}
    for name, (views, seconds) in shots.items():
        move = add_views(*views, camera=name)
        move.frame_end_as, move.duration = "SECONDS", seconds
        ops.bake()
    select(*map(obj, shots))
    ops.cut_together()


def shot():
    """The matrices of the camera and of the wheels, and the camera's lens and focus, on frames all over the scene."""
    scene, rows = bpy.context.scene, []
    wheels = [each for each in scene.objects if each.name.startswith(("Front", "Rear"))]
    for frame in np.linspace(scene.frame_start, scene.frame_end, 20).round():
        go(frame)
        watched, lens = [scene.camera, *wheels], scene.camera.data
        rows.append([*np.ravel([each.matrix_world for each in watched]), lens.lens, lens.dof.focus_distance])
    return np.array(rows)


@pytest.mark.parametrize("steps", [walkthrough, product, circuit, flyover, loop, sequence])
def test_the_script_and_the_panel_give_the_shot_of_the_example(steps, example, registered, tmp_path):
    reports, expected = example(steps.__name__), shot()
    for rider in reports:
        pathpace.clear(rider)
    if re.search("scene_range|scene.frame_end", CODE[steps.__name__]):
        bpy.context.scene.frame_end = 250
    bpy.ops.wm.save_as_mainfile(filepath=(cleared := str(tmp_path / "cleared.blend")))
    for follow in (lambda: exec(CODE[steps.__name__], {"pathpace": pathpace, "bpy": bpy}), steps):
        bpy.ops.wm.open_mainfile(filepath=cleared)
        live.refresh()
        follow()
        assert shot() == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("name", ["data_set", "turntables"])
def test_the_command_is_the_one_that_the_example_runs(name):
    assert shlex.split(CODE[name].replace("\\\n", "")) == ["pathpace", *importlib.import_module(name).COMMAND]


@pytest.mark.parametrize("asset", ["bottle", "car", "lighthouse"])
def test_the_menu_gives_the_turntable_of_the_command(asset, registered):
    importlib.import_module("turntables").build(asset)
    pathpace.bake("Camera", {"orbit": "Asset"}, subject_size=0.8)
    expected = shot()
    bpy.data.objects.remove(obj("Camera"))
    select(obj("Asset"))
    ops.add_shot(shot="ORBIT")
    assert shot() == pytest.approx(expected, abs=2e-3)


def test_the_first_shot_reaches_its_waypoint_on_frame_70_and_holds_there(camera, rail, registered):
    move = first_bake(camera.name, rail.name)
    move.profile, move.use_speed = "ease", True
    ops.bake()
    go(70)
    place = np.array(camera.matrix_world.translation)
    ops.add_waypoint(where="FRAME")
    move.waypoints[0].use_frame, move.waypoints[0].hold = True, 1
    move.aim, move.target = "target", link("Subject", location=(2, -3, 1))
    ops.bake()
    assert played(camera, [70, 94])[:, :3, 3] == pytest.approx(np.array([place, place]), abs=2e-3)
