"""Several outputs for a job, patterns of objects, strict jobs and the scene's range."""

import json
import os
from pathlib import Path

import bpy
import in_process
import numpy as np
import pytest
import scenes
from exporting import bake

import pathpace

COUNT_OPENINGS = "open('openings', 'a').write('x')"


def statuses(entries):
    return [entry.get("code", entry["status"]) for entry in entries]


def test_one_bake_gives_every_output_and_each_resumes_alone(command, save, load, shot):
    save("a.blend", script=COUNT_OPENINGS)
    outputs = ["out/a.fbx", "out/a.blend", "out/a.chan", "out/./a.chan"]
    jobs = [{"file": "a.blend", "frame_end": 300, "output": outputs}]
    status, entries = command.run(jobs, "--allow-scripts")
    assert (status, [Path(entry["output"]).name for entry in entries]) == (0, ["a.fbx", "a.blend", "a.chan"])
    assert Path("openings").read_text() == "x"
    assert command.last.stderr.count("scene's range") == 1
    assert scenes.positions(load("out/a.blend")["Camera"], [300])[0] == pytest.approx([24, 0, 0], abs=1e-5)
    assert bpy.context.scene.frame_end == 250  # the export before it has left no trace

    os.remove("out/a.chan")
    outputs.append("out/a.csv")
    assert statuses(command.run(jobs, "--allow-scripts")[1]) == ["skipped", "skipped", "ok", "ok"]
    assert Path("openings").read_text() == "xx"


def test_an_output_that_fails_leaves_the_others(command, save, shot):
    scenes.link("Box"), save("a.blend")
    flags = [word for name in ("a.json", "a.csv", "a.mov") for word in ("--output", name)]
    result = command("bake", "a.blend", "--object", "Box", "--path", "Rail", *flags, "--json")
    assert statuses(json.loads(result.stdout)["jobs"]) == ["not_a_camera", "ok", "unknown_format"]
    assert (result.returncode, sorted(os.listdir())) == (1, ["a.blend", "a.csv"])


def test_an_output_of_one_job_has_the_move_of_the_shared_bake(command, save, shot):
    scenes.link("Car"), save("a.blend")
    follower = {"file": "a.blend", "profile": "follow", "leader": "Car", "gap": 2, "output": ["b.blend", "b.chan"]}
    leader = {"file": "a.blend", "object": "Car", "start": 4, "frame_end": 21, "output": "b.blend"}
    assert command.run([follower, leader])[0] == 0
    assert np.loadtxt("b.chan")[10, :2] == pytest.approx([11, 12], abs=1e-4)
    entries = command.run([follower, leader | {"start": "Nowhere"}])[1]
    assert statuses(entries) == ["output_incomplete"] * 2 + ["no_such_object"]


def test_a_pattern_of_objects_bakes_each_and_a_long_run_is_summarised(command, save, load, shot):
    for number in range(12):
        scenes.link(f"Rider {number}")
    save("a.blend")
    flags = ["--object", "R*", "--path", "Rail", "--speed", "2"]
    result = command("bake", "a.blend", *flags, "--output", "b.blend", "--output", "{object}.chan")
    assert result.returncode == 0
    assert "Baked 12 moves" in result.stdout and len((result.stdout + result.stderr).splitlines()) < 16
    assert "7 more of the kind range_differs" in result.stderr
    assert np.loadtxt("Rider 11.chan")[24, 1] == pytest.approx(2, abs=1e-5)
    assert not pathpace.moves(load("b.blend")["Rail"])

    stored = {"file": "b.blend", "path": None, "speed": 4}
    entries = command.run([stored | {"object": "* 1*"}, stored | {"object": "Ca*", "output": "c.blend"}])[1]
    assert [entry["object"] for entry in entries] == ["Rider 1", "Rider 10", "Rider 11", "Ca*"]
    assert statuses(entries) == ["ok"] * 3 + ["no_such_move"]


def test_an_object_whose_name_looks_like_a_pattern_is_taken_by_name(command, save, shot):
    scenes.link("Car [1]"), scenes.link("Car 1"), save("a.blend")
    assert [entry["object"] for entry in command.run([{"file": "a.blend", "object": "Car [1]"}])[1]] == ["Car [1]"]


def test_a_strict_job_fails_on_a_collision_and_writes_nothing(command, save, shot):
    bpy.ops.mesh.primitive_cube_add(location=(12, 0, 0))
    job = {"file": "a.blend", "obstacles": bpy.context.object.name, "strict": True}
    save("a.blend")
    jobs = [job | {"output": "hit.blend"}, job | {"offset": [0, 3]}, job | {"strict": False, "output": "lax.blend"}]
    status, entries = command.run(jobs)
    assert (status, statuses(entries)) == (1, ["strict", "ok", "ok"])
    assert entries[2]["warnings"][0]["message"] in entries[0]["error"]
    assert not os.path.exists("hit.blend")


@pytest.mark.parametrize(
    ("job", "warns"),
    [
        ({"frame_end": 1150}, True),
        ({"frame_end": 1040}, True),
        ({"frame_start": 990}, True),
        ({}, False),
        ({"frame_end": 1100}, False),
        ({"frame_end": 1040, "scene_range": True}, False),
        ({"path": "Ring", "frame_end": 1101}, False),
    ],
)
def test_a_move_that_differs_from_the_scene_s_range_warns(save, shot, job, warns):
    bpy.context.scene.frame_end, bpy.context.scene.frame_start = 1100, 1001
    scenes.circle(2, name="Ring")
    (details,) = in_process.bake(save("a.blend"), "b.chan", {"object": "Camera", "path": "Rail"} | job)
    assert [warning["code"] for warning in details["warnings"]] == ["range_differs"] * warns


def test_rebake_all_bakes_leaders_first_and_goes_on_after_a_refusal(camera, shot):
    car, lone, spur = scenes.link("Zebra"), scenes.link("Alone"), scenes.line(10, name="Spur")
    pathpace.bake(car, shot, start=4, frame_end=21)
    pathpace.bake(camera, shot, profile="follow", leader=car, gap=2)
    pathpace.bake(lone, spur, end=8)
    shot.scale.x = 2
    assert list(pathpace.rebake_all()["Camera"]) == ["Move"]
    assert scenes.positions(camera, [21])[0] == pytest.approx([46, 0, 0], abs=1e-4)

    shot.scale.x, spur.scale.x = 3, 0.5
    with pytest.raises(pathpace.PathpaceError, match="Alone"):
        pathpace.rebake_all()
    assert scenes.positions(camera, [21])[0] == pytest.approx([70, 0, 0], abs=1e-4)


def test_riders_of_one_bake_each_keep_the_frames_of_their_own_scene(scene, shot, camera, car):
    other = bpy.data.scenes.new("Other")
    other.render.fps = 48
    for each in (shot, car):
        other.collection.objects.link(each)
    job = {"path": "Rail", "speed": 12}
    moves = bake(job | {"object": "Car", "scene": "Other"}, job | {"object": "Camera"})
    assert [move.report.frame_end for move in moves] == [97, 49]
    assert bpy.context.scene == scene
