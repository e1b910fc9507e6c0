"""A scene on GPU Compute gets the devices of the user's preferences."""

import subprocess
import sys

import bpy
import in_process
import pytest

from pathpace.addon.batch.worker import devices, renderer

SAVE_PREFERENCES = """import bpy, os, sys
cycles = bpy.context.preferences.addons["cycles"].preferences
cycles.compute_device_type, cycles.peer_memory = sys.argv[1], True
for name, use in (("First", False), ("Second", True)):
    device = cycles.devices.add()
    device.name, device.id, device.type, device.use = name, name + " id", sys.argv[1], use
bpy.context.preferences.filepaths.save_version = 7
bpy.ops.wm.save_userpref()
os._exit(0)"""
BACKEND = "METAL" if sys.platform == "darwin" else "CUDA"


@pytest.fixture
def shared_worker():
    """A worker reads the preferences once, so each command starts its own."""


@pytest.fixture
def cycles(scene, monkeypatch, tmp_path):
    monkeypatch.setenv("BLENDER_USER_CONFIG", str(tmp_path))
    scene.render.engine, scene.cycles.device = "CYCLES", "GPU"
    preferences = bpy.context.preferences.addons["cycles"].preferences
    yield preferences
    preferences.compute_device_type, preferences.peer_memory = "NONE", False
    preferences.devices.clear(), devices._user_preferences.cache_clear()


def test_a_render_takes_the_saved_devices_and_no_other_preference(scene, camera, cycles):
    subprocess.run([sys.executable, "-c", SAVE_PREFERENCES, BACKEND], check=True, capture_output=True)
    scene.cycles.device = "CPU"
    assert devices.device_notices(scene) == [] and cycles.compute_device_type == "NONE"
    scene.cycles.device = "GPU"
    renderer._set_up(scene, camera.name)
    assert (cycles.compute_device_type, cycles.peer_memory) == (BACKEND, True)
    chosen = [(each.id, each.type, each.use) for each in cycles.devices]
    assert chosen == [("First id", BACKEND, False), ("Second id", BACKEND, True)]
    assert bpy.context.preferences.filepaths.save_version != 7
    assert "name no GPU" in devices.device_notices(scene)[0].message  # no machine has these


def test_the_command_warns_and_renders_without_a_gpu(command, save, scene, camera, shot, cycles):
    scene.cycles.samples, scene.cycles.use_denoising, camera.data.shift_x = 1, False, 0.25
    scene.render.resolution_x = scene.render.resolution_y = 8
    save("a.blend")
    job = {"file": "a.blend", "output": "set", "format": "colmap", "frame_end": 2, "render": True}
    status, (entry,) = command.run([job])
    assert status == 0 and [each["code"] for each in entry["warnings"]] == ["no_gpu", "off_center"]
    assert "name no GPU" in entry["warnings"][0]["message"] and command.last.stderr.count("rendered set") == 2


def test_only_a_rendered_movie_asks_for_a_gpu(save, scene, camera, shot, cycles):
    scene.cycles.samples, scene.cycles.use_denoising, scene.frame_end = 1, False, 2
    scene.render.resolution_x = scene.render.resolution_y = 8
    save("a.blend")
    for output, codes in (("a.mp4", ["no_gpu"]), ("a.csv", [])):
        (move,) = in_process.bake("a.blend", output, in_process.MOVE | {"frame_end": 2, "render": True})
        assert [each["code"] for each in move["warnings"]] == codes
