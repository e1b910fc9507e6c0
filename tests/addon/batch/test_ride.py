"""The settings of the ride, in each kind of job file and in flags."""

import json
import math
from pathlib import Path

import bpy
import pytest
import scenes

import pathpace

COMMON = {"file": "a.blend", "path": "Rail", "frame_end": 12, "output": "b.blend"}
CAR = {"object": "Car", "ground": "Floor", "obstacles": "Set", "corner_radius": "2 m", "path_smoothing": 0.5}
CAR |= {"center": "Core", "suspension": "8 cm", "shake": "0.3 deg", "shake_frequency": "1.4 Hz", "seed": 7}
CAR |= {"footsteps": 0.04, "start": "point 0.5"}
TRAILER = {"object": "Camera", "ground": "Set", "obstacles": "Floor", "profile": "follow", "leader": "Car"}
TRAILER |= {"tow": "3 m", "horizon": "ground"}
CHASER = {"object": "Chaser", "profile": "follow", "leader": "Car", "speed_smoothing": 0.25}
JOBS = [COMMON | each for each in (CAR, TRAILER, CHASER)]


def job_file(kind):
    if kind == "json":
        return json.dumps({"job": JOBS})
    if kind == "toml":
        return "".join("[[job]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in job.items()) for job in JOBS)
    names = list(COMMON | CAR | TRAILER | CHASER)
    rows = [names, *([str(job.get(name, "")) for name in names] for job in JOBS)]
    return "\n".join(";".join(row) for row in rows).replace(".", ",").replace(",blend", ".blend")


@pytest.mark.parametrize("kind", ["toml", "json", "csv", "flags"])
def test_every_setting_of_the_ride_arrives(command, save, load, scene, shot, car, kind):
    bpy.ops.mesh.primitive_plane_add(size=100, location=(0, 0, -2))
    bpy.context.object.name, collection = "Floor", bpy.data.collections.new("Set")
    collection.objects.link(bpy.context.object)
    scene.collection.children.link(collection)
    scenes.link("Core", location=(12, 0, -1000))
    scenes.link("Chaser")
    save("a.blend")
    if kind == "flags":
        runs = [
            [
                "bake",
                file,
                "--overwrite-input",
                *(f"--{k.replace('_', '-')}={v}" for k, v in job.items() if k != "file"),
            ]
            for file, job in zip(("a.blend", "b.blend", "b.blend"), JOBS, strict=True)
        ]
    else:
        Path(f"jobs.{kind}").write_text(job_file(kind))
        runs = [["run", f"jobs.{kind}"]]
    for arguments in runs:
        result = command(*arguments)
        assert result.returncode == 0, result.stdout + result.stderr
    objects = load("b.blend")
    for given in (CAR, TRAILER, CHASER):
        expected = {name: {"collection": "Set"} if value == "Set" else value for name, value in given.items()}
        assert pathpace.moves(expected.pop("object"))["Move"] == expected | {"path": "Rail", "frame_end": 12}
    assert math.dist(scenes.positions(objects["Car"], [1])[0], (12, 0, -2)) < 0.15
