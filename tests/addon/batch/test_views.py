"""Views, framing and lenses in job files, flags and outputs."""

import csv
import json
import math
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes

import pathpace
from pathpace.addon.batch.jobs import Job
from pathpace.addon.batch.jobs.job_files import read_jobs
from pathpace.addon.batch.jobs.values import title_of
from pathpace.addon.batch.worker.inspection import find_names, inspect

NAMES, LENSES = ["View 1", "View 2", "View 10"], [24, 50, 100]
PERMISSIONS = {"allow_scripts": False, "allow_newer": False}
SHOT = {
    "path": NAMES,
    "frame_end": 49,
    "target": "Vase",
    "screen": [0.25, 0.5],
    "focus_target": "Cup",
    "waypoints": [{"at": "View 2", "hold": 0.25, "label": "Pause", "look_at": "Cup", "turn_time": 0.5}],
    "looks": [{"at": {"waypoint": "Pause"}, "focal_length": "35 mm", "screen": [0.5, 0.75], "focus_target": "Vase"}],
}


@pytest.fixture
def views(camera):
    """Cameras 4 m apart along X, which look along Y, in the collection "Views"."""
    collection = bpy.data.collections.new("Views")
    bpy.context.scene.collection.children.link(collection)
    for index, (name, lens) in enumerate(zip(NAMES, LENSES, strict=True)):
        view = scenes.camera(name, location=(4 * index, 0, 1), rotation_euler=(math.pi / 2, 0, 0))
        view.data.lens = lens
        collection.objects.link(view)
    scenes.link("Vase", location=(4, 9, 1))
    scenes.link("Cup", location=(6, 5, 0))
    return collection


def test_toml_json_and_csv_give_the_same_job():
    fields = {"file": "a.blend", "output": "b.blend", "object": "Camera", "path": {"collection": "Views"}}
    fields |= {"screen": [0.25, 0.5], "focal_length": 35, "dolly_zoom": True, "focus_target": "Cup"}
    fields |= {"views": [{"at": "50%", "rotation": ["90 deg", 0, 0]}]}
    Path("jobs.json").write_text(json.dumps({"job": [fields]}))
    lines = [f"{name} = {json.dumps(value)}".replace('":', '" =') for name, value in fields.items()]
    Path("jobs.toml").write_text("\n".join(["[[job]]", *lines]))
    with open("jobs.csv", "w", newline="") as file:
        csv.writer(file).writerows([fields, [v if isinstance(v, str) else json.dumps(v) for v in fields.values()]])
    for name in ("jobs.json", "jobs.toml", "jobs.csv"):
        (job,) = read_jobs(name, pytest.fail)
        assert (job.fields, job.failed) == (fields, False), name


def test_flags_bake_what_the_script_bakes(command, views, camera, save, load):
    save("shot.blend")
    pathpace.bake(camera, **SHOT)
    expected = scenes.keys_of(camera), scenes.keys_of(camera.data)
    texts = {name: value if isinstance(value, str) else json.dumps(value) for name, value in SHOT.items()}
    flags = [word for name, text in texts.items() for word in ("--" + name.replace("_", "-"), text)]
    done = command("bake", "shot.blend", "--object", "Camera", *flags, "--output", "{path}.blend", "--plot", "a.png")
    assert done.returncode == 0, done.stderr
    assert 'through "View 1", "View 2", "View 10"' in done.stdout
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    baked = load("View 1+View 2+View 10.blend")["Camera"]
    for found, wanted in zip((scenes.keys_of(baked), scenes.keys_of(baked.data)), expected, strict=True):
        assert found.keys() == wanted.keys()
        for channel, keys in wanted.items():  # a worker's BLAS has one thread, which changes the last digits
            points = [np.array([key[:3] for key in each]) for each in (found[channel], keys)]
            assert points[0] == pytest.approx(points[1], rel=1e-6, abs=1e-9)


def test_every_form_of_a_path_of_views_is_baked_exported_and_resumed(command, views, save):
    scenes.camera("Turned", location=(0, 0, 1), rotation_euler=(math.pi / 2, 0, 1))
    save("shot.blend")
    forms = [NAMES, ", ".join(NAMES), "Views", {"collection": "Views"}]
    jobs = [{"path": path, "output": f"{index}/{{path}}.chan"} for index, path in enumerate(forms)]
    jobs += [{"path": NAMES, "output": "transforms.json"}, {"path": "View 1,Turned", "output": "pan.png"}]
    jobs += [{"path": "View 1,Veiw 2", "output": "typo.csv"}]
    jobs = [job | {"file": "shot.blend", "frame_end": 49} for job in jobs]
    _, entries = command.run(jobs)
    assert [each["status"] for each in entries] == ["ok"] * 6 + ["failed"], command.last.stderr
    assert [each["path"] for each in entries[:4]] == [NAMES, NAMES, "Views", "Views"]
    assert [each["frame"] for each in entries[0]["views"]] == pytest.approx([1, 25, 49])
    assert 'Did you mean "View 2"' in entries[-1]["error"]
    for name in ("0/View 1+View 2+View 10", "1/View 1+View 2+View 10", "2/Views", "3/Views"):
        rows = np.loadtxt(f"{name}.chan")[[0, 24, 48]]
        assert rows[:, 1] == pytest.approx([0, 4, 8], abs=1e-5)
        assert rows[:, 7] == pytest.approx(np.degrees(2 * np.arctan(10.125 / np.array(LENSES))), abs=1e-3)
    frames = json.loads(Path("transforms.json").read_text())["frames"]
    assert [frames[index]["fl_x"] for index in (0, 24, 48)] == pytest.approx(np.array(LENSES) * 1920 / 36, rel=1e-5)
    _, again = command.run(jobs[:6])
    assert again == [each | {"status": "skipped"} for each in entries[:6]]


def test_a_name_or_a_pattern_wins_over_a_list_of_views(views, save):
    for name in ("View 1,View 2", "Rail 1", "V"):
        scenes.line(5, name=name)
    bpy.data.collections.new("Takes [a,b]").use_fake_user = True
    file = str(save("shot.blend"))
    for text, paths in {
        "View 1,View 2": ["View 1,View 2"],
        "View 1,*": ["View 1,View 2"],
        "Rail [1,2]": ["Rail 1"],
        "Takes [a,b]": ["Takes [a,b]"],
        "View 2,View 1": [["View 2", "View 1"]],
        '["View 1", {"object": "View 2"}]': [["View 1", {"object": "View 2"}]],
    }.items():
        assert find_names(file, PERMISSIONS, "Camera", text, None, None)["paths"] == paths
    for text, code in {'["View 1", ': "bad_syntax", '["View 1", 2]': "bad_value", "Road*": "no_such_object"}.items():
        with pytest.raises(pathpace.PathpaceError) as refusal:
            find_names(file, PERMISSIONS, "Camera", text, None, None)
        assert refusal.value.code == code


def test_inspect_lists_collections_of_views_in_their_order(views, camera, save):
    pathpace.bake(camera, views)
    answer = inspect(str(save("shot.blend")), PERMISSIONS)
    assert answer["contents"]["collections"] == [{"name": "Views", "views": NAMES}]
    assert answer["contents"]["moves"][0]["settings"]["path"] == {"collection": "Views"}
    assert '"Views": "View 1", "View 2", "View 10"' in answer["text"]


def test_long_lists_of_views_get_short_and_distinct_file_names():
    many = [f"View {number}" for number in range(100)]
    titles = {title_of(many), title_of([*many[:50], "Other", *many[51:]])}
    assert [len(title) for title in titles] == [80, 80]


def test_a_list_that_holds_no_names_fails_its_job():
    job = Job.of({"file": "a.blend", "output": "{path}.csv", "object": "Camera", "path": [1, 2]})
    assert job.entries()[0]["code"] == "bad_value"
