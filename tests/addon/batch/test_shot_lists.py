import json
from pathlib import Path

import pytest

from pathpace.addon.batch.jobs.job import Job
from pathpace.addon.batch.jobs.reading import read_jobs


def read(name, text, warnings=None):
    Path(name).write_text(text, "utf-8")
    return read_jobs(name, pytest.fail if warnings is None else warnings.append)


def read_job(**fields):
    (job,) = read("j.json", json.dumps({"job": [{"file": "s.blend", "output": "a.csv"} | fields]}))
    return job


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("j.toml", "[[job]]\nfile = 's.blend'\noutput = ['out\\a.blend', 'out/b.fbx']"),
        ("j.json", r'{"defaults": {"output": ["out\\a.blend", "out/b.fbx"]}, "job": [{"file": "s.blend"}]}'),
        ("j.csv", 'file,output\ns.blend,"[""out\\\\a.blend"", ""out/b.fbx""]"'),
        ("j.csv", "file,output,Output 2,output_3\ns.blend,out\\a.blend,,out\\b.fbx"),
        ("j.csv", "file,output,output2,OUTPUT-3\ns.blend,,out/a.blend,out/b.fbx"),
        ("j.csv", "Output #1;file;Output (2)\nout/a.blend;s.blend;out/b.fbx"),
    ],
)
def test_a_job_may_have_several_outputs(name, text):
    (job,) = read(name, text)
    assert not job.failed
    assert job.fields == {"file": "s.blend", "output": ["out/a.blend", "out/b.fbx"]}


@pytest.mark.parametrize("name", ["[v2]", "[1]", '["a"] b.csv', "a, b.csv"])
def test_an_output_that_is_no_list_of_names_is_one_name(name):
    assert read_job(output=name).fields["output"] == name


@pytest.mark.parametrize("output", [[], "[]", ["a.csv", 3], ["a.csv", ""], [["a.csv"]], ["a.csv", "C:\\b"], "['a']"])
def test_a_faulty_list_of_outputs_fails_its_job(output):
    (entry,) = read_job(output=output).entries()
    assert entry["status"] == "failed" and "job 1: output" in entry["error"]


def test_a_backslash_in_a_flag_is_part_of_the_name():
    assert Job.of({"file": "s.blend", "output": ["a\\b.csv", "c.csv"]}, "", ".").fields["output"][0] == "a\\b.csv"


@pytest.mark.parametrize("name", ["render", "only_moves", "strict", "scene_range"])
@pytest.mark.parametrize(("given", "value"), [(0, False), ("no", False), ("FALSE", False), (1, True), ("Yes", True)])
def test_a_flag_ends_as_a_bool(name, given, value):
    assert read_job(**{name: given}).fields[name] is value


def test_the_fields_of_a_data_set_are_read_from_cells():
    (job,) = read("j.csv", "file;output;Format;Frame Step;IMU Rate\ns.blend;set;EuRoC;2,0;200 Hz")
    assert json.dumps(list(job.fields.values())[2:]) == '["euroc", 2, 200.0]'


@pytest.mark.parametrize("given", [{"imu_rate": 0}, {"imu_rate": 1e6}, {"imu_rate": "2 m"}, {"frame_step": 1.5}])
def test_a_field_of_a_data_set_has_bounds(given):
    assert read_job(**given).entries()[0]["code"] == "bad_value"
