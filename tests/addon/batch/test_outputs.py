"""What a worker makes of one file. It runs in the test's own Blender, which is quicker than the command."""

import csv
import gzip
import json
import math
import os
import re
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
from bpy_extras.object_utils import world_to_camera_view
from in_process import MOVE, answer, bake
from mathutils import Vector
from scipy.spatial.transform import Rotation

import pathpace
from pathpace.addon.batch.outputs.plots import plot_moves

Y_UP = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])


def refusal(*arguments, **allowed):
    with pytest.raises(pathpace.PathpaceError) as caught:
        bake(*arguments, **allowed)
    assert not os.path.exists(arguments[1])
    return caught.value


def test_jobs_for_one_output_all_land_in_it_with_leaders_first(save, load, shot, car):
    follower = MOVE | {"profile": "follow", "leader": "Car", "gap": 2}
    later = MOVE | {"object": "Car", "name": "Back", "frame_start": 31, "frame_end": 55, "reverse": True}
    bake(save("a.blend"), "b.blend", follower, later, MOVE | {"object": "Car", "start": 12})
    objects = load("b.blend")
    assert scenes.positions(objects["Car"], [13, 49])[:, 0] == pytest.approx([18, 6], abs=1e-4)
    assert scenes.positions(objects["Camera"], [13])[0, 0] == pytest.approx(16, abs=1e-3)


def test_a_leader_that_fails_is_the_only_one_blamed(save, shot, car):
    jobs = [MOVE | {"profile": "follow", "leader": "Car"}, MOVE | {"object": "Car", "end": 99}]
    assert [index for index, _ in answer(save("a.blend"), "b.blend", *jobs)["faults"]] == [1]


def test_an_empty_job_bakes_every_stored_move_again(save, load, shot, camera):
    rig = scenes.rig({"Root": ((0, 0, 0), (0, 1, 0), None)})
    pathpace.bake({"object": rig, "bone": "Root"}, shot, frame_end=25)
    pathpace.bake(camera, shot, profile="follow", leader={"object": rig, "bone": "Root"}, frame_end=25)
    shot.scale.x = 2
    moves = bake(save("a.blend"), "b.blend", {})
    assert [(move["object"], move["bone"]) for move in moves] == [("Rig", "Root"), ("Camera", None)]
    assert scenes.positions(load("b.blend")["Camera"], [13])[0, 0] == pytest.approx(24, abs=1e-3)


def test_a_job_takes_the_frames_of_its_scene_and_its_output_opens_there(save, load, shot, camera):
    other = bpy.data.scenes.new("Other")
    other.render.fps, other.frame_start = 50, 101
    other.collection.objects.link(shot), other.collection.objects.link(camera)
    job = {"object": "Camera", "path": "Rail", "scene": "Other", "speed": 12}
    (move,) = bake(save("a.blend"), "b.blend", job)
    assert (move["frame_start"], move["frame_end"]) == (101, 201)
    load("b.blend")
    assert bpy.context.scene.name == "Other"
    bake("a.blend", "b.gltf", job)
    assert [each["name"] for each in json.loads(Path("b.gltf").read_text())["scenes"]] == ["Other"]


@pytest.mark.parametrize("compress", [False, True])
def test_compression_and_relative_paths_are_kept(save, load, shot, compress):
    library = save("shots/parts/library.blend")
    bpy.ops.wm.save_as_mainfile(filepath=os.path.abspath("shots/a.blend"))
    with bpy.data.libraries.load(str(library), link=True, relative=True) as (_, wanted):
        wanted.cameras = ["Camera"]
    scenes.link("Linked", wanted.cameras[0])
    image = bpy.data.images.new("Wood", 1, 1)
    image.source, image.filepath, image.use_fake_user = "FILE", "//parts/wood.png", True
    bake(save("shots/a.blend", compress=compress), "out/deep/b.blend")
    assert Path("out/deep/b.blend").read_bytes().startswith(b"BLENDER") != compress
    load("out/deep/b.blend")
    assert bpy.data.images["Wood"].filepath == "//../../shots/parts/wood.png"
    assert bpy.data.libraries[0].filepath == "//../../shots/parts/library.blend"
    with pytest.raises(pathpace.PathpaceError, match="links to"):
        bake("shots/a.blend", library)


def test_a_file_from_a_newer_blender_is_refused_unless_the_user_insists(save, shot):
    data = save("a.blend").read_bytes()
    Path("newer.blend").write_bytes(re.sub(rb"(v\d\d?)\d\d", rb"\g<1>09", data, count=1))
    error = refusal("newer.blend", "b.blend")
    assert error.code == "newer_blender" and f"{bpy.app.version[0]}.9" in error.message
    assert bake("newer.blend", "b.blend", allow_newer=True)[0]["distance"] == pytest.approx(24)
    Path("future.blend").write_bytes(gzip.compress(b"BLENDER17-07v0903" + bytes(200)))
    assert "Blender 9.3" in refusal("future.blend", "c.blend", allow_newer=True).message


def test_scripts_run_only_when_allowed_and_blocked_drivers_are_reported(save, shot):
    save("plain.blend")
    shot.driver_add("location", 2).driver.expression = "__import__('math').sqrt(4)"
    save("driven.blend"), shot.driver_remove("location", 2), save("script.blend", "open('ran', 'w').close()")
    (blocked,) = bake("driven.blend", "b.blend")
    assert [warning["code"] for warning in blocked["warnings"]] == ["scripts_blocked"]
    assert bake("plain.blend", "b.blend")[0]["warnings"] == []
    (allowed,) = bake("driven.blend", "b.blend", allow_scripts=True)
    assert allowed["warnings"] == []
    assert scenes.positions(bpy.data.objects["Camera"], [13])[0] == pytest.approx([12, 0, 2], abs=1e-5)
    bake("script.blend", "b.blend")
    assert not Path("ran").exists()


def test_csv_is_in_metres_and_seconds_and_keeps_names_as_text(save, scene):
    scene.unit_settings.scale_length = 0.5
    scenes.link('=Wagen, "ü"'), scenes.line(48)
    bake(save("a.blend"), "b.csv", MOVE | {"object": '=Wagen, "ü"', "profile": "accelerate"})
    with open("b.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["object"] for row in rows} == {'\'=Wagen, "ü"'}
    time, half = np.arange(25) / 24, math.sqrt(0.5)
    expected = {"frame": 1 + 24 * time, "time": time, "x": 24 * time**2, "distance": 24 * time**2, "speed": 48 * time}
    for name, values in (expected | {"y": 0, "qw": half, "qx": 0, "qz": -half}).items():
        assert np.array([float(row[name]) for row in rows]) == pytest.approx(values, abs=1e-5)


def test_chan_is_y_up_in_zxy_order_with_the_vertical_field_of_view(save, camera, rail):
    scenes.key(camera.data, "lens", {1: 20, 97: 68})
    bake(save("a.blend"), "b.chan", MOVE | {"frame_end": 97, "bank": 0.5})
    table = np.loadtxt("b.chan")
    played = scenes.played(bpy.data.objects["Camera"], range(1, 98))
    assert table[:, 0].tolist() == list(range(1, 98))
    assert table[:, 1:4] == pytest.approx(played[:, :3, 3] @ Y_UP.T, abs=1e-5)
    turns = Rotation.from_euler("zxy", table[:, [6, 4, 5]], degrees=True)  # about fixed axes, Z first
    assert turns.as_matrix() == pytest.approx(Y_UP @ played[:, :3, :3], abs=1e-5)
    assert np.abs(np.diff(table[:, 4:7], axis=0)).max() < 90
    assert table[:, 7] == pytest.approx(np.degrees(2 * np.arctan(36 * 9 / 16 / 2 / np.linspace(20, 68, 97))), abs=1e-4)


@pytest.mark.parametrize("zooms", [False, True])
def test_transforms_json_projects_a_point_to_the_pixel_that_blender_does(save, scene, camera, rail, zooms):
    scene.render.resolution_x, scene.render.resolution_y, scene.render.resolution_percentage = 800, 1200, 50
    scene.render.pixel_aspect_x, camera.data.shift_x, camera.data.shift_y = 1.25, 0.1, -0.2
    scenes.link("Subject", location=(1, -2, 1))
    camera.constraints.new("DAMPED_TRACK").target = bpy.data.objects["Subject"]
    camera.constraints[0].track_axis = "TRACK_NEGATIVE_Z"
    if zooms:
        scenes.key(camera.data, "lens", {1: 20, 25: 60})
    bake(save("a.blend"), "transforms.json")
    document, point = json.loads(Path("transforms.json").read_text()), Vector((1.5, -2.3, 1.4))
    assert ("fl_x" in document) != zooms and len(document["frames"]) == 25
    for view in document["frames"][::6]:
        lens = document | view
        x, y, z, _ = np.linalg.inv(view["transform_matrix"]) @ [*point, 1]
        scenes.go(view["frame"])
        across, up, _ = world_to_camera_view(bpy.context.scene, bpy.data.objects["Camera"], point)
        pixel = lens["cx"] + lens["fl_x"] * x / -z, lens["cy"] - lens["fl_y"] * y / -z
        assert (lens["w"], lens["h"]) == (400, 600)
        assert pixel == pytest.approx((400 * across, 600 * (1 - up)), abs=0.01)


def test_a_format_refuses_what_it_cannot_hold(save, shot, car):
    save("a.blend")
    driving = MOVE | {"object": "Car"}
    assert refusal("a.blend", "b.json", driving).code == "not_a_camera"
    assert refusal("a.blend", "b.chan", driving, MOVE).code == "output_conflict"


def test_a_plot_shows_speed_acceleration_and_path(camera, shot):
    figure = plot_moves({"Dolly": pathpace.sample(camera, shot, profile="accelerate", frame_end=49)}, fps=24)
    drawn = {panel.get_label(): panel.lines[0].get_xydata() for panel in figure.axes}
    assert drawn["speed"][:, 1] == pytest.approx(np.linspace(0, 24, 49))
    assert drawn["acceleration"][:, 1] == pytest.approx(12)
    assert drawn["path"][-1] == pytest.approx([24, 0])


def test_a_job_writes_its_plot_or_says_what_is_missing(save, shot, monkeypatch):
    job = MOVE | {"name": r"$\costs$", "plot": os.path.abspath("plots/b.png")}
    bake(save("a.blend"), "b.blend", job)
    assert Path("plots/b.png").read_bytes().startswith(b"\x89PNG") and Path("b.blend").exists()
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "pathpace[plot]" in refusal("a.blend", "c.blend", job).message
