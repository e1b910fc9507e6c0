"""Writing a data set again, over what an earlier release or a reader has left."""

import json
import os
from pathlib import Path

import pycolmap
import pytest
import scenes

from pathpace.addon.batch.data_sets import RECORD_NAME

JOB = {"file": "a.blend", "output": "set", "frame_end": 2}


@pytest.fixture
def tiny(scene, shot, save):
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 1, False
    scene.render.resolution_x = scene.render.resolution_y = 8
    scenes.box((30, -1, -1), (31, 1, 1))
    save("a.blend")


def contents():
    return {path: path.read_bytes() for path in Path("set").rglob("*") if path.is_file()}


def test_euroc_images_with_short_stamps_are_replaced(command, tiny):
    job, folder = JOB | {"format": "euroc", "render": True}, Path("set/mav0/cam0/data")
    assert command.run([job])[0] == 0
    names, record = ["1600000000000000000.png", "1600000000041666667.png"], Path("set", RECORD_NAME)
    for name, short in zip(names, ["0.png", "41666667.png"], strict=True):  # as 1.1.0 named them
        (folder / name).rename(folder / short)
        record.write_text(record.read_text().replace(name, short))
    assert command.run([job])[0] == 0
    assert sorted(os.listdir(folder)) == names == [Path(name).name for name in json.loads(record.read_text())["images"]]


@pytest.mark.parametrize("render", [False, True])
def test_colmap_is_refused_over_what_a_reader_saved(command, tiny, render):
    job = JOB | {"format": "colmap", "render": render}
    assert command.run([job])[0] == 0
    model = pycolmap.Reconstruction("set/sparse/0")
    model.write_binary("set/sparse/0"), model.export_PLY("set/sparse/0/points3D.ply")
    Path("set/sparse/0/frames.txt").touch()
    before = contents()
    status, (entry,) = command.run([job | {"frame_end": 3}], "--force")
    assert status == 1 and entry["code"] == "output_conflict" and contents() == before
    left = [path for path in before if path.suffix in (".bin", ".ply") or path.name == "frames.txt"]
    assert len(left) >= 5 and all(path.name in entry["error"] for path in left)
