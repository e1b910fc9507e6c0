"""The output extension .mp4."""

import os
from pathlib import Path

import bpy
import movies
import scenes
from movies import GREEN, RED


def test_a_job_looks_through_its_rider_or_the_cuts_and_can_use_the_files_engine(scene, command, save, tmp_path):
    first, _ = movies.two_walls((256, 48), last=2)
    scenes.line(1).location.x = 100
    # Cycles shows the green floor as blue.
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 1, False
    scene.render.use_stamp, scene.view_settings.view_transform = True, "Standard"
    floor = bpy.data.materials["B"]
    if floor.node_tree is None:
        floor.use_nodes = True
    shader = floor.node_tree.nodes["Principled BSDF"].inputs
    shader["Emission Color"].default_value, shader["Emission Strength"].default_value = (0, 0, 1, 1), 1
    floor.diffuse_color = 0, 1, 0, 1
    movies.file_output(scene, tmp_path / "passes")
    scenes.link("Below").location = 100.5, 1, -5
    save("plain.blend")
    movies.cut(first, 1)
    save("cut.blend")
    shared = {"object": "B", "target": "Below"}
    jobs = [
        shared | {"file": "plain.blend", "output": ["out/rider #.mp4", "baked.blend"]},
        shared | {"file": "cut.blend", "output": "out/cut.mp4"},
        shared | {"file": "plain.blend", "output": "out/final.mp4", "render": True},
    ]
    status, entries = command.run(jobs)
    assert status == 0, entries
    assert sorted(os.listdir("out")) == ["cut.mp4", "final.mp4", "rider #.mp4"]
    assert not (tmp_path / "passes").exists()
    rider, cut, final = (
        movies.pictures(os.path.abspath(f"out/{name}.mp4"), tmp_path) for name in ("rider #", "cut", "final")
    )
    assert [movies.colours(each) for each in (rider, cut, final)] == [[GREEN] * 2, [RED] * 2, [2] * 2]
    assert movies.white_pixels(rider).all()
    assert not movies.white_pixels(final).any()
    bpy.ops.wm.open_mainfile(filepath=os.path.abspath("baked.blend"))
    assert (bpy.context.scene.camera.name, bpy.context.scene.render.engine) == ("A", "CYCLES")

    Path("out/cut.mp4").write_text("edited")
    _, entries = command.run(jobs)
    assert [each.get("code", each["status"]) for each in entries] == ["skipped", "skipped", "output_changed", "skipped"]
