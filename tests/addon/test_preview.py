"""The preview, read back from its file."""

import os
import signal
import subprocess
import sys

import bpy
import movies
import numpy as np
import pytest
import scenes
from movies import GREEN, RED

import pathpace
from pathpace import preview


def values(struct):
    """Its properties, without the collections and the structs that are part of it."""
    found = {}
    for each in struct.bl_rna.properties:
        if each.identifier == "camera" or (
            each.type not in ("POINTER", "COLLECTION") and each.identifier != "use_nodes"
        ):
            value = getattr(struct, each.identifier)
            found[each.identifier] = value[:] if getattr(each, "is_array", False) else value
    return found


def settings(scene):
    render = scene.render
    parts = scene, render, render.image_settings, render.ffmpeg, scene.display, scene.view_settings, *scene.view_layers
    objects = [(each.name, each.hide_render, each.location[:]) for each in bpy.data.objects]
    parts += render.image_settings.view_settings, render.image_settings.linear_colorspace_settings
    found = {(index, name): value for index, each in enumerate(parts) for name, value in values(each).items()}
    return found | {"objects": objects, "scenes": bpy.data.scenes.keys(), "images": bpy.data.images.keys()}


@pytest.fixture
def shot(scene):
    """Two cuts, and settings that would each spoil a preview."""
    first, second = movies.two_walls((256, 96))
    movies.cut(first, 1)
    movies.cut(second, 3)
    first.keyframe_insert("location", frame=1)
    scene.frame_set(2, subframe=0.5)
    first.location.y = 1  # not keyed
    render = scene.render
    render.engine, render.fps, render.fps_base, scene.frame_step = "CYCLES", 30, 1.001, 2
    render.use_border, render.use_crop_to_border, render.border_max_x = True, True, 0.3
    render.image_settings.file_format, render.image_settings.color_depth = "OPEN_EXR", "32"
    scene.view_settings.look, scene.view_settings.exposure = "AgX - Punchy", -8
    scene.view_settings.keyframe_insert("exposure")
    scene.view_layers.new("Other")
    return scene


def test_it_plays_the_range_through_the_cuts_and_leaves_the_scene_alone(shot, tmp_path):
    before, file = settings(shot), tmp_path / "a #{b}" / "take ## {blend_name}.MP4"
    assert preview(file) == str(file)
    assert settings(shot) == before
    assert os.listdir(file.parent) == [file.name]
    assert b"avc1" in file.read_bytes()
    assert movies.facts(file) == ((256, 96), 4, pytest.approx(29.97, abs=1e-3))
    frames = movies.pictures(file, tmp_path)
    assert movies.colours(frames) == [RED, RED, GREEN, GREEN]
    assert frames[:, 48, 128].max(axis=1).min() > 0.4
    assert movies.white_pixels(frames).min() > 10


@pytest.mark.parametrize(
    ("size", "percent", "pixel", "expected"),
    [
        ((3840, 100), 100, 1, (1280, 32)),
        ((35, 63), 100, 1, (34, 62)),
        ((200, 100), 25, 1, (50, 24)),
        ((40, 30), 100, 2, (80, 30)),
    ],
)
def test_its_size_is_even_and_at_most_1280_wide(scene, tmp_path, size, percent, pixel, expected):
    movies.two_walls(size, last=1)
    scene.render.resolution_percentage, scene.render.pixel_aspect_x = percent, pixel
    assert movies.facts(preview(tmp_path / "a.mp4"))[0] == expected


@pytest.mark.parametrize(("offset", "is_seen"), [((0, 0), False), ((0, 2), True)])
def test_a_bevelled_path_is_hidden_unless_it_is_scenery(scene, tmp_path, offset, is_seen):
    camera, _ = movies.two_walls(last=2)
    rail = scenes.line(4)
    rail.location.x, rail.data.bevel_depth = -2, 0.5
    rail.data.materials.append(bpy.data.materials["B"])
    pathpace.bake(camera, rail, target=scenes.link("Below", location=(0, 0, -5)), offset=offset)
    frames = movies.pictures(preview(tmp_path / "a.mp4"), tmp_path)
    assert movies.colours(frames) == [GREEN if is_seen else RED] * 2
    assert not rail.hide_render


def test_the_sequencer_and_file_output_nodes_are_left_out(scene, tmp_path):
    movies.two_walls(last=1)
    editor = scene.sequence_editor_create()
    (editor.strips if bpy.app.version >= (4, 4) else editor.sequences).new_scene("S", bpy.data.scenes.new("S"), 1, 1)
    node = movies.file_output(scene, tmp_path / "passes")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    preview("//a.mp4")
    assert sorted(os.listdir(tmp_path)) == ["a.blend", "a.mp4"]
    assert not node.mute
    assert movies.colours(movies.pictures(tmp_path / "a.mp4", tmp_path)) == [RED]


@pytest.mark.parametrize("bit_rate", [0, 900])
def test_the_scenes_own_video_settings_are_kept(scene, tmp_path, bit_rate):
    movies.two_walls(last=1)
    image, video = scene.render.image_settings, scene.render.ffmpeg
    if bpy.app.version >= (5, 0):
        image.media_type = "VIDEO"
    image.file_format, image.color_management = "FFMPEG", "OVERRIDE"
    video.format, video.codec, video.video_bitrate, image.color_mode = "QUICKTIME", "QTRLE", bit_rate, "RGBA"
    image.view_settings.exposure = -8
    before = settings(scene)
    preview(tmp_path / "a.mp4")
    assert settings(scene) == before
    assert movies.pictures(tmp_path / "a.mp4", tmp_path)[0, 24, 32, RED] > 0.4


def test_the_last_render_is_kept(scene, tmp_path):
    _, second = movies.two_walls(last=1)
    scene.render.engine = "BLENDER_WORKBENCH"
    bpy.ops.render.render()
    scene.camera = second
    preview(tmp_path / "a.mp4")
    bpy.data.images["Render Result"].save_render(str(tmp_path / "a.png"))
    pixels = np.reshape(bpy.data.images.load(str(tmp_path / "a.png")).pixels[:], (1, 48, 64, 4))
    assert movies.colours(pixels[..., :3]) == [RED]


def test_a_simulation_plays(scene, tmp_path):
    """A green floor starts 1 m over the red one, and falls through it after 0.45 s."""
    movies.two_walls(last=4)
    scene.render.fps, falling = 4, bpy.data.objects["Floor B"]
    falling.location = -100, 0, 1
    bpy.context.view_layer.objects.active = falling
    bpy.ops.rigidbody.object_add()
    assert movies.colours(movies.pictures(preview(tmp_path / "a.mp4"), tmp_path)) == [GREEN, GREEN, RED, RED]


@pytest.mark.parametrize("mishap", [KeyboardInterrupt, pathpace.PathpaceError])
def test_ctrl_c_or_a_failure_keeps_the_scene_and_the_older_movie(shot, tmp_path, monkeypatch, request, mishap):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))

    def interrupt(self, label):
        if label == "frame 3" and mishap is KeyboardInterrupt:
            signal.raise_signal(signal.SIGINT)
        elif label == "frame 3":
            (folder,) = scratch.glob("*/preview*")
            folder.rename(tmp_path / "gone")
            folder.symlink_to(os.devnull)

    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    monkeypatch.setattr("pathpace.addon.batch.console.Progress.step", interrupt)
    (file := tmp_path / "a.mp4").write_text("older")
    before = settings(shot)
    with pytest.raises(mishap):
        preview(file)
    assert settings(shot) == before
    assert file.read_text() == "older"
    assert not os.listdir(scratch)


def test_bad_input_is_refused(scene, tmp_path, refused):
    (tmp_path / "file").touch()
    for file, code, words in [
        (tmp_path / "a.mp4", "no_camera", "no camera"),
        (tmp_path / "a.mov", "unknown_format", ".mp4"),
        (tmp_path / "file" / "a.mp4", "cannot_write", "is not a folder"),
        ("//a.mp4", "cannot_write", "not saved"),
        (None, "bad_value", "name of a file"),
    ]:
        with refused(code, words):
            preview(file)
    assert os.listdir(tmp_path) == ["file"]


@pytest.mark.skipif(sys.platform != "linux", reason="hides the drivers of EGL")
def test_a_machine_without_a_graphics_driver_gets_an_error_and_no_crash(tmp_path):
    script = """import bpy, os, pathpace
try:
    pathpace.preview("a.mp4")
except pathpace.PathpaceError as error:
    print(error.code, flush=True)
os._exit(0)"""
    environment = os.environ | {"__EGL_VENDOR_LIBRARY_FILENAMES": os.devnull, "DISPLAY": "", "WAYLAND_DISPLAY": ""}
    ended = subprocess.run([sys.executable, "-c", script], env=environment, cwd=tmp_path, capture_output=True)
    assert (ended.returncode, ended.stdout.split()[-1:]) == (0, [b"no_display"])
