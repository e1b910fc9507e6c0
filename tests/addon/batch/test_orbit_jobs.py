"""Orbits in job files and flags."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import scenes

from pathpace.addon.batch.jobs.job_files import read_jobs
from pathpace.addon.batch.jobs.values import title_of

ORBIT = {"orbit": "Asset", "azimuth": [0, "90 deg"], "elevation": 0, "distance": "5 m"}


def test_toml_json_and_csv_give_the_same_orbit():
    fields = {"file": "a.blend", "output": "b.blend", "object": "Camera", "path": ORBIT}
    Path("jobs.json").write_text(json.dumps({"job": [fields]}))
    lines = [f"{name} = {json.dumps(value)}".replace('":', '" =') for name, value in fields.items()]
    Path("jobs.toml").write_text("\n".join(["[[job]]", *lines]))
    with open("jobs.csv", "w", newline="") as file:
        csv.writer(file).writerows([fields, [v if isinstance(v, str) else json.dumps(v) for v in fields.values()]])
    for name in ("jobs.json", "jobs.toml", "jobs.csv"):
        (job,) = read_jobs(name, pytest.fail)
        assert (job.fields, job.failed) == (fields, False), name


def test_orbit_is_named_by_its_subject():
    subjects = ["Asset", {"collection": "Set"}, {"object": "Rig", "bone": "Head"}, [1, 2, "3 m"]]
    assert [title_of({"orbit": each}) for each in subjects] == ["Asset", "Set", "Rig", "1, 2, 3 m"]


def test_flag_bakes_an_orbit(command, camera, save, load):
    scenes.link("Asset", location=(1, 2, 3))
    save("shot.blend")
    flags = ["--path", json.dumps(ORBIT), "--output", "{path}.blend", "--output", "a.csv", "--plot", "a.png"]
    done = command("bake", "shot.blend", "--object", "Cam*", *flags)
    assert done.returncode == 0, done.stderr
    assert 'round "Asset"' in done.stdout
    played = scenes.positions(load("Asset.blend")["Camera"], [1, 250])
    assert played == pytest.approx(np.array([(1, -3, 3), (6, 2, 3)]), abs=1e-5)
