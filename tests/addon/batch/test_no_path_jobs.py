"""The path "none" in a job."""

import csv
from pathlib import Path

import bpy
import pytest
import scenes


@pytest.mark.parametrize(("name", "end"), [("Rail", (1, 2, 3)), ("None", (6, 0, 0))])
def test_none_is_no_path_unless_an_object_has_that_name(command, camera, name, end):
    camera.location = 1, 2, 3
    scenes.line(6, name=name)
    bpy.ops.wm.save_as_mainfile(filepath=str(Path("shot.blend").resolve()))
    command("bake", "shot.blend", "--object", "Camera", "--path", "None", "--focal-length", "30", "--output", "a.csv")
    last = list(csv.DictReader(Path("a.csv").read_text().splitlines()))[-1]
    assert [float(last[axis]) for axis in "xyz"] == pytest.approx(end, abs=1e-5)
