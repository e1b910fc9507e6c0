"""What other programs read in an export, and `pathpace export`, which writes what plays and bakes nothing."""

import csv
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
from exporting import MOVE, bake, export, gltf_keys

import pathpace
from pathpace.addon.batch.files import write_whole
from pathpace.addon.batch.jobs import OutputOptions
from pathpace.addon.batch.outputs import exports
from pathpace.addon.batch.outputs.exports.cameras import picture_notices

PLAYED = {"object": "Camera", "export_only": True}
FRAMES = [1, 13, 25]


def read(extension):
    words = [sys.executable, str(Path(__file__).with_name("readers.py")), f"out/b{extension}", json.dumps(FRAMES)]
    return json.loads(subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout)


def rendered_pictures(scene, camera):
    pictures = []
    for frame in FRAMES:
        scene.frame_set(frame)
        corners = np.array(camera.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.view_frame(scene=scene))
        flat = corners[:, :2] / -corners[:, 2:]
        pictures.append([*np.ptp(flat, axis=0), *flat.mean(axis=0)])
    return np.array(pictures)


@pytest.mark.parametrize(
    ("size", "fit", "animated"),
    [((1080, 1920), "AUTO", "lens"), ((1920, 1080), "VERTICAL", "sensor_height"), ((900, 1000), "AUTO", "shift_y")],
)
def test_other_readers_see_the_picture_that_blender_renders(scene, shot, camera, size, fit, animated):
    scene.frame_end, (scene.render.resolution_x, scene.render.resolution_y) = 25, size
    data = camera.data
    data.sensor_fit, data.shift_x, data.shift_y = fit, 0.1, -0.2
    scenes.key(data, animated, {1: getattr(data, animated), 25: 1.5 * getattr(data, animated)})
    moves, expected = bake(), rendered_pictures(scene, camera)
    for extension in (".abc", ".usdc", ".fbx", ".gltf"):
        export(moves, extension)
        codes = [each.code for each in picture_notices(moves[0], extension)]
        is_lost = extension == ".gltf" or (extension, animated) == (".fbx", "shift_y")
        assert codes == ["shift_lost"] * is_lost
        if extension != ".gltf":
            held = slice(2 if is_lost else 4)
            assert np.array(read(extension)["pictures"])[:, held] == pytest.approx(expected[:, held], abs=1e-5)
    lens = json.loads(Path("out/b.gltf").read_text())["cameras"][0]["perspective"]
    angles = lens["yfov"] if animated == "shift_y" else gltf_keys("yfov")[1][[0, 12, 24]]
    assert 2 * np.tan(np.divide(angles, 2)) == pytest.approx(expected[:, 1], abs=1e-5)
    assert lens["aspectRatio"] == pytest.approx(size[0] / size[1])
    assert (camera.data, data.sensor_fit, data.name, len(bpy.data.cameras)) == (data, fit, "Camera", 1)


@pytest.mark.parametrize("extension", [".glb", ".fbx", ".abc", ".usdc"])
def test_the_check_refuses_another_picture(scene, shot, camera, extension):
    scene.frame_end, right = 25, exports.EXPORTERS[extension]

    def wrongly(request):
        camera.data.sensor_width = 30
        right.export(request)

    with pytest.raises(pathpace.PathpaceError, match="does not show what Blender renders"):
        write_whole("b", exports.export(replace(right, export=wrongly), extension, bake(), OutputOptions()))


@pytest.mark.parametrize(("extension", "since"), [(".fbx", (4, 2)), (".usdc", (4, 5)), (".abc", (5, 2))])
def test_the_check_refuses_a_lost_zoom(scene, shot, camera, extension, since):
    if bpy.app.version < since:
        pytest.skip("this Blender's importer reads no zoom")
    scene.frame_end, right = 25, exports.EXPORTERS[extension]
    scenes.key(camera.data, "lens", {1: 50, 25: 80})

    def wrongly(request):
        camera.data.animation_data_clear()
        camera.data.lens = 50
        right.export(request)

    with pytest.raises(pathpace.PathpaceError, match="does not show what Blender renders"):
        write_whole("b", exports.export(replace(right, export=wrongly), extension, bake(), OutputOptions()))


def test_alembic_takes_a_zoom_that_starts_before_frame_zero(scene, shot, camera):
    scene.frame_end = 25
    scenes.key(camera.data, "lens", {-10: 20, 25: 80})
    export(bake(MOVE | {"frame_start": -10}), ".abc")
    assert np.array(read(".abc")["pictures"]) == pytest.approx(rendered_pictures(scene, camera), abs=1e-5)


def test_a_scene_in_centimetres_has_its_true_size(scene, shot, camera):
    scene.frame_end, scene.unit_settings.scale_length = 25, 0.01
    moves = bake()
    for extension in (".usdc", ".usda", ".usd"):
        export(moves, extension)
        assert (found := read(extension))["metres"] == pytest.approx(0.24) and found["lens"] == pytest.approx(50)
    export(moves, ".gltf")
    document = json.loads(Path("out/b.gltf").read_text())
    (root,) = (document["nodes"][index] for index in document["scenes"][0]["nodes"])
    assert gltf_keys("translation")[1][-3] * root["scale"][0] == pytest.approx(0.24)
    assert document["cameras"][0]["perspective"]["znear"] == pytest.approx(camera.data.clip_start / 100)


def test_a_gltf_clip_starts_at_time_zero(scene, shot):
    scene.frame_start, scene.frame_end = 1001, 1025
    export(bake(MOVE | {"frame_end": 1025}), ".gltf")
    times, values = gltf_keys("translation")
    assert times == pytest.approx(np.arange(25) / 24) and values[::3] == pytest.approx(np.arange(25), abs=1e-3)


def test_a_packed_texture_is_embedded_or_not_referred_to(scene, shot):
    scene.frame_end, material, image = 25, bpy.data.materials.new("Paint"), bpy.data.images.new("Wood", 2, 2)
    image.filepath_raw = os.path.abspath("wood.png")
    image.save(), image.pack(), os.remove("wood.png")
    material.use_nodes = True
    texture = (tree := material.node_tree).nodes.new("ShaderNodeTexImage")
    texture.image = image
    tree.links.new(texture.outputs[0], tree.nodes["Principled BSDF"].inputs[0])
    scenes.box((0, 0, 0), (1, 1, 1)).data.materials.append(material)
    moves = bake()
    export(moves, ".usdc"), export(moves, ".fbx")
    assert read(".usdc")["textures"] == [] and texture.outputs[0].is_linked
    assert image.packed_file.data in Path("out/b.fbx").read_bytes() and sorted(os.listdir("out")) == ["b.fbx", "b.usdc"]


def test_a_blend_opens_on_the_job_s_scene(scene, shot, camera, load):
    other = bpy.data.scenes.new("Other")
    other.collection.objects.link(shot), other.collection.objects.link(camera)
    export(bake(MOVE | {"scene": "Other"}), ".blend")
    assert bpy.context.scene == scene
    load("out/b.blend")
    assert (bpy.context.scene.name, bpy.context.scene.camera) == ("Other", None)


def test_linked_camera_data_is_exported_and_named_in_the_refusal_of_a_zoom(scene, shot, camera, save):
    scene.frame_end, scene.render.resolution_x = 25, 600
    with bpy.data.libraries.load(str(save("library.blend")), link=True) as (_, linked):
        linked.cameras = ["Camera"]
    camera.data = linked.cameras[0]
    export(bake(), ".abc")
    assert read(".abc")["pictures"] == pytest.approx(rendered_pictures(scene, camera), abs=1e-5)
    with pytest.raises(pathpace.PathpaceError, match='The camera data "Camera" is linked'):
        pathpace.bake(camera, shot, focal_length=20)


@pytest.fixture
def rigged(scene, camera):
    """On frame f the camera is at (f - 1, f / 2, 0), by its parent's NLA strip and a driver. A driver zooms it."""
    scene.frame_end, camera.location = 25, (0, 0, 0)
    camera.parent = parent = bpy.data.objects.new("Dolly", None)
    scene.collection.objects.link(parent)
    scenes.key(parent, "location", {1: (0, 0, 0), 25: (24, 0, 0)})
    animation = parent.animation_data
    animation.nla_tracks.new().strips.new("Push", 1, animation.action)
    animation.action = None
    camera.driver_add("location", 1).driver.expression = "frame / 2"
    camera.data.driver_add("lens").driver.expression = "20 + frame"


def test_the_command_exports_a_rigged_camera_to_every_kind_of_output(command, save, rigged):
    before = save("a.blend").read_bytes()
    names = ["b.csv", "b.chan", "b.gltf", "b.fbx", "b.abc", "b.usdc", "b.tum", "b.json", "b.png", "set"]
    flags = [word for name in names for word in ("--output", f"out/{name}")]
    done = command("export", "a.blend", "--object", "Cam*", "--format", "euroc", *flags)
    assert done.returncode == 0, done.stderr
    assert 'Exported "Camera" as it plays on frames 1 to 25' in done.stdout and "Warning" not in done.stdout
    assert Path("a.blend").read_bytes() == before
    frames, rows = np.arange(1, 26), list(csv.DictReader(Path("out/b.csv").read_text().splitlines()))
    expected = np.transpose([frames - 1, frames / 2, np.full(25, 24 * 1.25**0.5)])
    assert np.array([[row[key] for key in ("x", "y", "speed")] for row in rows], float) == pytest.approx(
        expected, abs=1e-2
    )
    assert np.loadtxt("out/b.tum")[:, 1:3] == pytest.approx(expected[:, :2], abs=1e-4)
    for extension in (".fbx", ".abc", ".usdc"):
        assert np.array(read(extension)["pictures"])[:, 0] == pytest.approx(36 / (20 + np.array(FRAMES)))


def test_a_job_exports_chosen_frames_once_and_refuses_what_would_do_nothing(command, save, rigged):
    save("a.blend")
    job = PLAYED | {"file": "a.blend", "output": "b.chan", "frame_start": 5, "frame_end": 9}  # a path is a default
    refused = [{"speed": 2, "output": "c.csv"}, {"output": "a.blend"}, {"frame_end": 5, "output": "d.csv"}]
    _, entries = command.run([job, *(job | each for each in refused)], "--overwrite-input")
    assert [each.get("code") for each in entries] == [None, "conflicting_settings", "overwrites_input", "bad_value"]
    assert np.loadtxt("b.chan")[:, :2] == pytest.approx(np.array([[frame, frame - 1] for frame in range(5, 10)]))
    assert [each["status"] for each in command.run([job])[1]] == ["skipped"]
