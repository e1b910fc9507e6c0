"""Scenes exported by Blender's own exporters."""

import os

import bpy
import numpy as np
import pytest
import scenes

from pathpace.addon.batch.worker import tasks

MOVE = {"object": "Camera", "path": "Rail", "frame_end": 25}


def bake(file, output, *jobs):
    tasks.bake(str(file), {"allow_scripts": False, "allow_newer": False}, os.path.abspath(output), list(jobs), False)


@pytest.mark.parametrize("extension", ["glb", "gltf", "fbx"])
def test_an_exported_scene_plays_the_whole_move(save, scene, shot, extension):
    scene.frame_end = 10
    bake(save("a.blend"), f"out/b.{extension}", MOVE | {"offset": [1, 2]})
    assert os.listdir("out") == [f"b.{extension}"]
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    if extension == "fbx":
        bpy.ops.import_scene.fbx(filepath="out/b.fbx", anim_offset=0)
    else:
        bpy.ops.import_scene.gltf(filepath=f"out/b.{extension}")
    played = scenes.positions(bpy.data.objects["Camera"], [1, 7, 25])
    assert played == pytest.approx(np.array([(0, -1, 2), (6, -1, 2), (24, -1, 2)]), abs=1e-4)
