"""Jobs whose path is a track file."""

from pathlib import Path

import pytest
from scenes import line, positions


def write_track(name, length):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(f"time,x,y,z\n0,0,0,0\n1,{length},0,0\n")


def test_a_changed_track_runs_again_and_replaces_its_object(command, shot, save, load):
    save("shot.blend")
    job = {"file": "shot.blend", "path": "in/take [1], a.csv", "profile": "recorded", "output": "shot.blend"}
    for length, status in ((3, "ok"), (3, "skipped"), (7, "ok")):
        write_track(job["path"], length)
        assert [each["status"] for each in command.run([job], "--overwrite-input")[1]] == [status]
    objects = load("shot.blend")
    assert sorted(objects.keys()) == ["Camera", "Rail", "take [1], a"]
    assert positions(objects["Camera"], [25])[0] == pytest.approx([7, 0, 0], abs=1e-4)


def test_patterns_names_and_faults(command, camera, save):
    line(24).name = "Rail.csv"
    save("shot.blend")
    write_track("in/a.csv", 1)
    write_track("in/b.csv", "far")
    outputs = {"in\\*.csv": "{path}.chan", "Rail.csv": "{path}.chan", "gone.gpx": "gone.chan", "in/a.csv": "in/a.csv"}
    _, entries = command.run([{"file": "shot.blend", "path": path, "output": to} for path, to in outputs.items()])
    assert [each.get("code") for each in entries] == [None, "bad_track", None, "no_such_file", "output_conflict"]
    assert sorted(each.name for each in Path().glob("*.chan")) == ["Rail.csv.chan", "a.chan"]
