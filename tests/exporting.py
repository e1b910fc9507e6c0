"""Bakes and exports in this process, for the tests of scene exports."""

import base64
import json
from pathlib import Path

import numpy as np
import pytest

from pathpace.addon.batch.files import write_whole
from pathpace.addon.batch.jobs import OutputOptions
from pathpace.addon.batch.outputs import FORMATS
from pathpace.addon.batch.worker import group_bake

MOVE = {"object": "Camera", "path": "Rail", "frame_end": 25}


def bake(*jobs):
    task = group_bake.GroupBake(dict(enumerate(jobs or [MOVE])))
    assert not task.faults
    return [move for moves in task.baked.values() for move in moves]


def export(moves, extension, **options):
    write_whole(f"out/b{extension}", FORMATS[extension](moves, OutputOptions(**options)))


def gltf_keys(target):
    """Gives the times and values of the channel of out/b.gltf whose target has this text."""
    document = json.loads(Path("out/b.gltf").read_text())
    data = base64.b64decode(document["buffers"][0]["uri"].split(",")[1])
    (animation,) = document["animations"]
    (channel,) = (each for each in animation["channels"] if target in json.dumps(each["target"]))
    accessors = [document["accessors"][animation["samplers"][channel["sampler"]][key]] for key in ("input", "output")]
    views = [document["bufferViews"][each["bufferView"]] for each in accessors]
    times, values = (np.frombuffer(data, "<f4", view["byteLength"] // 4, view["byteOffset"]) for view in views)
    assert accessors[0]["min"] + accessors[0]["max"] == pytest.approx(times[[0, -1]])
    return times, values
