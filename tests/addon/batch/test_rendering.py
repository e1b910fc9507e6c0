"""The images of data sets: what they show, resuming, and what is left in the folder."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
from command_line import PATIENCE
from matplotlib.image import imread

BALL = np.array([12, 30, 3])
BAKE = ["bake", "a.blend", "--object", "Camera", "--path", "Rail", "--target", "Aim", "--render"]
COLMAP = [*BAKE, "--format", "colmap", "--output", "set"]
IN_ORDER = [f"{frame:04}.png" for frame in range(1, 10)]


@pytest.fixture
def ball(shot):
    """A glowing ball in the dark, which the camera sees off centre."""
    scene = bpy.context.scene
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 8, False
    scene.render.resolution_x, scene.render.resolution_y, scene.world = 64, 48, None
    scene.render.dither_intensity = 0
    scenes.link("Aim").location = 8, 30, 0
    bpy.ops.mesh.primitive_uv_sphere_add(location=BALL, radius=1.5)
    glow = bpy.data.materials.new("Glow")
    glow.use_nodes = True
    glow.node_tree.nodes["Principled BSDF"].inputs["Emission Strength"].default_value = 1
    bpy.context.object.data.materials.append(glow)
    return bpy.context.object


def check_images(transforms, ball_at=lambda frame: BALL):
    """Each image must show the ball where its pose projects it."""
    document = json.loads(Path(transforms).read_text())
    for view in document["frames"]:
        light = imread(Path(transforms).parent / view["file_path"])[..., 0]
        row, column = np.argwhere(light > 0.4).mean(axis=0) + 0.5
        x, y, z, _ = np.linalg.inv(view["transform_matrix"]) @ [*ball_at(view["frame"]), 1]
        expected = document["cx"] - document["fl_x"] * x / z, document["cy"] + document["fl_y"] * y / z
        assert (column, row) == pytest.approx(expected, abs=0.5)
    return document["frames"]


def times(folder="set/images"):
    return {each.name: each.stat().st_mtime_ns for each in Path(folder).glob("*.png")}


def test_images_show_what_the_poses_say_whatever_else_the_file_would_render(command, save, ball):
    scene, other = bpy.context.scene, scenes.camera("Other")
    scene.camera = scene.timeline_markers.new("Cut", frame=2).camera = other
    if bpy.app.version >= (5, 0):
        scene.render.image_settings.media_type = "VIDEO"
    scene.render.image_settings.file_format = "FFMPEG"
    save("a.blend")
    result = command(*COLMAP, "--output", "set/transforms.json", "--frame-end", "4", "--jobs", "2")
    assert result.returncode == 0, result.stderr
    assert len(check_images("set/transforms.json")) == 4
    assert result.stderr.count("rendered set/images/") == 4  # once for both sets
    assert sorted(os.listdir("set/images")) == IN_ORDER[:4]


def test_a_cluster_renders_a_set_and_resumes_it(command, cluster, save, ball):
    save("a.blend")
    cluster.add_worker(), cluster.add_worker()
    words = [*BAKE, "--output", "set/transforms.json", "--frame-end", "6", "--scheduler", cluster.address]
    result = command(*words)
    assert result.returncode == 0, result.stderr
    assert len(check_images("set/transforms.json")) == 6
    before = times()
    os.remove("set/images/0003.png")
    assert command(*words).returncode == 0
    assert [name for name, _ in times().items() - before.items()] == ["0003.png"]


def test_a_pattern_of_paths_goes_into_one_set_and_into_files_of_their_own(command, save, ball):
    scenes.line(24, name="Rail high").location.z = 9
    save("a.blend")
    job = {"file": "a.blend", "path": "Rail*", "target": "Aim", "frame_end": 2, "format": "nerf", "render": True}
    assert command.run([job | {"output": ["set", "{path}.chan"]}])[0] == 0
    views = check_images("set/transforms.json")
    assert [view["transform_matrix"][2][3] for view in views] == pytest.approx([0, 0, 9, 9])
    assert [np.loadtxt(f"{name}.chan")[0, 2] for name in ("Rail", "Rail high")] == pytest.approx([0, 9])


def test_a_simulation_is_played_up_to_each_image(command, save, ball):
    bpy.ops.rigidbody.object_add()
    ball.rigid_body.linear_damping = 0
    save("a.blend")
    assert command(*BAKE, "--output", "set/t.json", "--frame-end", "25", "--frame-step", "12").returncode == 0
    check_images("set/t.json", lambda frame: BALL - [0, 0, 9.81 / 2 * ((frame - 1) / 24) ** 2])


def test_only_missing_or_outdated_images_are_rendered_and_other_files_stay(command, save, ball):
    save("a.blend")
    Path("set/images").mkdir(parents=True), Path("set/images/mine.jpg").write_text("mine")
    assert command(*COLMAP, "--frame-end", "5", "--frame-step", "2").returncode == 0
    before = times()
    os.remove("set/images/0003.png")
    assert command(*COLMAP, "--frame-end", "5").stderr.count("rendered") == 3
    assert times().items() & before.items() == {(name, before[name]) for name in ("0001.png", "0005.png")}

    before = times()
    assert command(*COLMAP, "--frame-end", "2").returncode == 0
    assert sorted(os.listdir("set/images")) == [*IN_ORDER[:2], "mine.jpg"]
    assert not times().items() & before.items()

    without_images = [word for word in COLMAP if word != "--render"]
    save("a.blend")
    assert command(*without_images, "--frame-end", "2").returncode == 0 and len(times()) == 2
    assert command(*without_images, "--frame-end", "3").returncode == 0
    assert os.listdir("set/images") == ["mine.jpg"]


def test_images_of_others_are_never_replaced(command, save, ball):
    save("a.blend")
    Path("set/images").mkdir(parents=True), Path("set/images/0002.png").write_text("mine")
    result = command(*COLMAP, "--frame-end", "2")
    assert result.returncode == 1 and "0002.png" in result.stderr
    assert (os.listdir("set"), Path("set/images/0002.png").read_text()) == (["images"], "mine")

    assert command(*BAKE, "--frame-end", "2", "--output", "one/a.json").returncode == 0
    assert "another data set" in command(*BAKE, "--frame-end", "3", "--output", "one/b.json").stderr
    check_images("one/a.json")


def test_a_stopped_set_does_not_look_complete_and_resumes(command, save, ball, wait_for):
    wait_on_third = "import bpy, os, time\n" + (
        "bpy.app.handlers.render_pre.append("
        "lambda scene, *_: time.sleep(600 * (scene.frame_current == 3 and os.path.exists('wait'))))"
    )
    save("a.blend", script=wait_on_third)
    words = [*COLMAP, "--allow-scripts", "--frame-end"]
    assert command(*words, "2").returncode == 0
    Path("wait").touch()
    before = times()

    def second_is_new():
        with suppress(FileNotFoundError):  # the run removes the old images while this polls
            return os.stat("set/images/0002.png").st_mtime_ns != before["0002.png"]

    process = command.start(*words, "4")
    wait_for(second_is_new)
    process.send_signal(signal.SIGINT)
    assert process.wait(PATIENCE) == 1
    assert not list(Path("set").rglob("*.txt"))

    result = command(*words, "4", "--timeout", "10", "--json")
    assert json.loads(result.stdout)["jobs"][0]["code"] == "timeout"
    assert sorted(times()) == ["0001.png", "0002.png", "0004.png"] and not list(Path("set").rglob("*.txt"))
    os.remove("wait")
    before = times()
    assert command(*words, "4").returncode == 0
    assert times().keys() - before.keys() == {"0003.png"} and before.items() < times().items()
    assert len(list(Path("set/sparse/0").iterdir())) == 3


def test_a_job_file_skips_a_set_until_an_image_is_lost(command, save, ball):
    save("a.blend")
    jobs = [{"file": "a.blend", "frame_end": 2, "format": "colmap", "render": True, "output": "set"}]
    assert command.run(jobs, "--dry-run")[0] == 0 and not os.path.exists("set")
    assert [command.run(jobs)[1][0]["status"] for _ in range(2)] == ["ok", "skipped"]
    os.remove("set/images/0002.png")
    assert command.run(jobs)[1][0]["status"] == "ok" and sorted(times()) == IN_ORDER[:2]
    before = times()
    assert command.run(jobs, "--force")[0] == 0 and not times().items() & before.items()


def test_an_engine_without_a_display_is_named_and_the_set_is_left_as_it_was(command, save, ball):
    save("a.blend")
    assert command(*COLMAP, "--frame-end", "2").returncode == 0
    bpy.context.scene.render.engine = "BLENDER_WORKBENCH"
    save("a.blend")
    no_driver = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    no_driver["__EGL_VENDOR_LIBRARY_FILENAMES"] = os.path.abspath("none.json")
    (entry,) = json.loads(command(*COLMAP, "--frame-end", "2", "--json", env=no_driver).stdout)["jobs"]
    assert entry["code"] == "no_display" and "Cycles" in entry["error"]
    assert len(times()) == 2 and Path("set/sparse/0/images.txt").exists()
    assert "need a display" in command(*COLMAP, "--frame-end", "2", "--dry-run", env=no_driver).stderr


def test_the_example_makes_a_set_of_two_orbits():
    example = Path(__file__).parents[3] / "examples/data_set.py"
    subprocess.run([sys.executable, example, "--output", "."], capture_output=True)  # bpy may crash as it exits
    lines = Path("still-life/sparse/0/images.txt").read_text().splitlines()
    names = [line.split()[-1] for line in lines if line and not line.startswith("#")]
    assert len(set(names)) == 12 and all(imread(f"still-life/images/{name}").shape[:2] == (240, 320) for name in names)


def test_render_without_a_data_set_is_refused(command):
    result = command(*BAKE, "--output", "b.blend")
    assert result.returncode == 1 and "format" in result.stderr
