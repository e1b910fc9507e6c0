"""Blender drops a library override's values for properties that are not registered when its file is opened."""

import json
import subprocess
import sys

import bpy
import pytest
from scenes import keys_of, line, link

import pathpace
from pathpace.addon.scene import storage

MOVES = {"Move": {"path": "Rail", "speed": 24}}
PRINT_MOVES = "print('moves:', json.dumps(pathpace.moves('Camera')), flush=True)"


@pytest.fixture(params=[False, True], ids=["new", "baked in its library"])
def file(request, camera, arch, tmp_path):
    """A file whose baked camera is a library override."""
    if request.param:
        pathpace.bake(camera, arch)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "library.blend"))
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Camera"]
    bpy.context.scene.collection.objects.link(wanted.objects[0])
    pathpace.bake(wanted.objects[0].override_create(remap_local_usages=True), line(10), speed=24)
    link("Car")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    return str(tmp_path / "shot.blend")


def moves_in_a_new_process(file, *lines):
    script = "\n".join(["import json, os, sys", *lines, PRINT_MOVES, "os._exit(0)"])
    done = subprocess.run([sys.executable, "-c", script, file], capture_output=True, text=True, timeout=120)
    return json.loads(done.stdout.split("moves:")[1].splitlines()[0])


def remove_backup(file):
    """Make it a file of the first release."""
    del bpy.data.objects["Camera", None].animation_data.action[storage.BACKUP]
    bpy.ops.wm.save_as_mainfile(filepath=file)


def test_moves_survive_a_save_without_the_add_on_and_follow_a_rename_there(file):
    storage.unregister()
    bpy.ops.wm.open_mainfile(filepath=file)
    bpy.data.objects["Rail"].name = "Renamed"
    bpy.ops.wm.save_mainfile()
    bpy.ops.wm.open_mainfile(filepath=file)
    camera = bpy.data.objects["Camera", None]
    assert pathpace.moves(camera) == {"Move": {"path": "Renamed", "speed": 24}}
    assert [rider.object for rider in storage.riders([camera])] == [camera]
    assert pathpace.rebake(camera, speed=12)["Move"].frame_end == 21
    pathpace.clear(camera)
    assert (pathpace.moves(camera), keys_of(camera)) == ({}, {})


def test_a_script_may_import_pathpace_before_it_opens_the_file(file):
    opening = "bpy.ops.wm.open_mainfile(filepath=sys.argv[1])"
    assert moves_in_a_new_process(file, "import pathpace, bpy", opening) == MOVES
    remove_backup(file)
    assert moves_in_a_new_process(file, "import bpy, pathpace", opening) == MOVES


def test_the_command_keeps_the_moves_when_it_bakes_another_object(file):
    remove_backup(file)
    arguments = ["bake", file, "--object", "Car", "--path", "Rail", "--output", file, "--overwrite-input"]
    subprocess.run([sys.executable, "-m", "pathpace", *arguments], check=True, timeout=120)
    bpy.ops.wm.open_mainfile(filepath=file)
    assert (pathpace.moves("Camera"), list(pathpace.moves("Car"))) == (MOVES, ["Move"])
