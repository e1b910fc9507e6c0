import json
import math
import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes

import pathpace
from pathpace.addon.batch.cli import main
from pathpace.engine.settings import SETTINGS

ROOT = Path(__file__).parents[3]


@pytest.fixture
def shared_worker():
    """Each command here runs as a user runs it, in processes of its own."""


def statuses(entries):
    return [entry.get("code", entry["status"]) for entry in entries]


def test_help_lists_every_setting_without_loading_blender():
    words = [sys.executable, "-X", "importtime", "-m", "pathpace", "bake", "--help"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    assert all(f"--{name.replace('_', '-')} " in result.stdout for name in SETTINGS)
    assert "pathpace.addon.batch.cli" in result.stderr and "bpy" not in result.stderr
    assert "numpy" not in result.stderr


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("", 2, "COMMAND"),
        ("bake a.blend", 2, "--output"),
        ("bake a.blend --output b.blend --sped 3", 2, '"--speed"'),
        ("run jobs.toml --jobs 0", 2, "above 0"),
        ("run jobs.toml", 1, '"jobs.toml" cannot be read'),
        ("run jobs.toml --scheduler no-such-scheme://x", 1, '"jobs.toml" cannot be read'),
        ("bake a.blend --output a.blend", 1, "--overwrite-input"),
        ("bake a.blend --output b.blend --report a.blend", 1, '".json"'),
        ("bake a.blend --output b.json --report b.json", 1, "the report"),
        ("bake a.blend --output {fiel}.blend", 1, '"file"'),
        ("bake *.blend --output b.blend", 1, "No file matches"),
    ],
)
def test_wrong_usage_and_early_refusals_say_why(capsys, words, status, message):
    assert main(words.split()) == status
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out


def test_demo_saves_a_scene_whose_camera_moves(command, load):
    result = command("demo")
    assert (result.returncode, result.stderr) == (0, "")
    assert "top speed" in result.stdout and "Warning" not in result.stdout
    objects = load("pathpace-demo/demo.blend")
    ends = [point.co for point in objects["Rail"].data.splines[0].bezier_points]
    played = scenes.positions(objects["Camera"], [1, bpy.context.scene.frame_end])
    assert played == pytest.approx(np.array([ends[0], ends[-1]]), abs=1e-4)


def test_inspect_lists_curves_cameras_and_moves(command, save, camera, shot):
    scenes.circle(2, name="Ring")
    scenes.poly([(0, 0, 0)], into=shot)
    pathpace.bake(camera, shot, speed="36 km/h")
    save("a.blend")
    contents = json.loads(command("inspect", "a.blend", "--json").stdout)
    (line, dot), (ring,) = (curve["splines"] for curve in contents["curves"])
    assert line == {"index": 0, "kind": "poly", "points": 2, "closed": False, "length": pytest.approx(24)}
    assert (dot["length"], dot["code"]) == (None, "zero_length")
    assert (ring["kind"], ring["closed"], ring["length"]) == ("nurbs", True, pytest.approx(4 * math.pi))
    assert [each["name"] for each in contents["cameras"]] == ["Camera"]
    assert contents["moves"][0]["settings"] == {"path": "Rail", "speed": "36 km/h"}


def test_bake_takes_settings_as_flags_and_names_as_text(command, save, load):
    rider, path, file = '-Kamera "é" $(x)', "../レール'; {a}", "shot [1] 'a'.blend"
    scenes.link(rider), scenes.line(24, name=path), save(file)
    flags = ["--speed", "21.6 km/h", "--forward-axis", "-X", "--offset", "[0, 2]", "--frame-start", "-3"]
    result = command(
        "bake", "--reverse", file, "--object", rider, "--path", path, *flags,
        "--output", "new/{path}.blend", "--report", "new/report.json",
    )  # fmt: skip
    assert (result.returncode, result.stderr) == (0, "")
    assert "24 m of a 24 m path" in result.stdout
    (entry,) = json.loads(Path("new/report.json").read_text("utf-8"))["jobs"]
    assert (entry["object"], entry["status"], entry["frame_end"]) == (rider, "ok", 93)
    assert sorted(os.listdir("new")) == ["%2E.%2Fレール'; {a}.blend", "report.json"]
    (pose,) = scenes.played(load(entry["output"])[rider], [21])
    assert pose[:3, 3] == pytest.approx([18, 0, 2], abs=1e-5)
    assert pose[:3, :3] == pytest.approx(np.eye(3), abs=1e-6)


def test_an_output_opens_with_the_rider_where_its_frame_puts_it(command, save, load, camera, shot):
    scenes.link("Lamp").parent = camera
    bpy.context.scene.frame_set(13)
    save("a.blend")
    assert command.run([{"file": "a.blend", "speed": 6}])[0] == 0
    objects = load("baked/a.blend")
    for place in (objects["Camera"].location, objects["Lamp"].matrix_world.translation):
        assert place[:] == pytest.approx((3, 0, 0), abs=1e-5)


def test_an_input_is_replaced_when_that_is_asked_for_after_others_have_read_it(command, save, load, camera, shot):
    pathpace.bake(camera, shot, frame_end=25)
    shot.scale.x = 2
    save("a.blend").chmod(0o640)
    stored = {"file": "a.blend", "object": None, "path": None}
    jobs = [stored | {"output": "a.blend", "frame_end": 49}, stored | {"output": "b.blend"}]
    status, entries = command.run(jobs, "--overwrite-input")
    assert (status, [entry["frame_end"] for entry in entries]) == (0, [49, 25])
    assert scenes.positions(load("a.blend")["Camera"], [25])[0] == pytest.approx([24, 0, 0], abs=1e-5)
    assert Path("a.blend").stat().st_mode & 0o777 == 0o640
    assert sorted(os.listdir()) == [".jobs.json.done", "a.blend", "a.blend1", "b.blend", "jobs.json"]


def test_a_dry_run_checks_every_job_and_writes_nothing(command, save, shot):
    save("a.blend"), save("b.blend")
    status, entries = command.run([{"file": "a.blend"}, {"file": "b.blend", "end": 25}], "--dry-run")
    assert (status, [entry["status"] for entry in entries]) == (1, ["checked", "failed"])
    assert sorted(os.listdir()) == ["a.blend", "b.blend", "jobs.json"]


def test_a_second_run_does_only_what_has_changed(command, save, shot):
    for name in "abcd":
        save(f"{name}.blend")
    jobs = [{"file": "[abc]*.blend", "output": "{file} baked.blend"}, {"file": "d.blend", "path": "R*", "speed": 2}]
    assert statuses(command.run(jobs)[1]) == ["ok"] * 4
    assert "[4/4] ok baked/d.blend\n" in command.last.stderr

    with open(".jobs.json.done", "a") as journal:
        journal.write('["cut short by a ki')
    status, entries = command.run(jobs)
    assert (status, statuses(entries), entries[3]["top_speed"]) == (0, ["skipped"] * 4, pytest.approx(2))

    shot.scale.x = 2
    save("a.blend"), os.remove("b baked.blend")
    jobs[1]["speed"] = 3
    entries = command.run(jobs)[1]
    assert statuses(entries) == ["ok", "ok", "skipped", "ok"]
    assert [entry["path_length"] for entry in entries] == pytest.approx([48, 24, 24, 24])
    assert statuses(command.run(jobs)[1]) == ["skipped"] * 4


def test_each_bad_job_gets_its_own_error_and_the_rest_finish(command, save, shot):
    whole = save("good.blend").read_bytes()
    save("other.blend"), Path("link.blend").symlink_to("good.blend")
    Path("cut.blend").write_bytes(whole[: len(whole) // 2])
    Path("text.blend").write_text("not a scene")
    good = {"file": "good.blend"}
    cases = [
        ({"file": "god.blend"}, "no_such_file", '"good.blend"'),
        ({"file": "cut.blend"}, "bad_file", "cut short"),
        ({"file": "text.blend"}, "bad_file", "not a .blend"),
        (good | {"object": "Camra", "output": "1.blend"}, "no_such_object", '"Camera"'),
        (good | {"scene": "Scen", "output": "2.blend"}, "no_such_scene", '"Scene"'),
        (good | {"path": "Road*", "output": "3.blend"}, "no_such_object", '"Rail"'),
        (good | {"path": None, "output": "4.blend"}, "no_such_move", "a path"),
        (good | {"output": "5.mov"}, "unknown_format", '".chan"'),
        (good | {"output": "text.blend/6.blend"}, "cannot_write", "not a folder"),
        (good | {"output": "other.blend"}, "output_conflict", "input of another job"),
        (good | {"output": "same.blend"}, "output_conflict", "other.blend"),
        ({"file": "other.blend", "output": "x/../same.blend"}, "output_conflict", "good.blend"),
        (good | {"output": "pair.blend", "frame_end": 9}, "output_incomplete", "job 14"),
        (good | {"output": "pair.blend", "name": "Second", "speed": "fast"}, "bad_value", "speed"),
        (good | {"output": "twice.blend"}, "output_incomplete", "job 16"),
        (good | {"output": "twice.blend", "speed": 2}, "output_conflict", "own name"),
        (good | {"output": "link.blend"}, "overwrites_input", "--overwrite-input"),
    ]
    status, entries = command.run([*(job for job, _, _ in cases), good])
    assert (status, statuses(entries)) == (1, [*(code for _, code, _ in cases), "ok"])
    for number, (entry, (_, _, words)) in enumerate(zip(entries, cases, strict=False), 1):
        assert entry["error"].startswith(f"jobs.json, job {number}: ") and words in entry["error"]
        assert entry["error"] in command.last.stderr
    written = {str(each) for each in Path().rglob("*.blend")}
    assert written == {f"{name}.blend" for name in ("good", "other", "link", "cut", "text", "baked/good")}


def test_a_python_without_blender_is_told_what_to_install(command):
    Path("lacking").mkdir(), Path("lacking/bpy.py").write_text("raise ImportError('No module named bpy')")
    path = os.pathsep.join(filter(None, ["lacking", os.environ.get("PYTHONPATH")]))
    result = command("demo", env=os.environ | {"PYTHONPATH": path})
    assert result.returncode == 1
    assert "No module named bpy" in result.stderr and "pathpace[blender]" in result.stderr


def test_a_terminal_shows_a_bar(command, save, shot):
    save("a.blend"), save("b.blend"), command.write([{"file": "*.blend"}])
    screen, terminal = pty.openpty()
    assert command.start("run", "jobs.json", stderr=terminal).wait() == 0
    assert b"[############            ] 1/2" in os.read(screen, 4096)
    os.close(screen), os.close(terminal)


def test_the_example_production_runs_with_one_command(load):
    shutil.copytree(ROOT / "examples/production", "production", ignore=shutil.ignore_patterns("shots", "baked"))
    subprocess.run([sys.executable, "production/make.py"], check=True, capture_output=True)
    entries = json.loads(Path("production/baked/report.json").read_text())["jobs"]
    assert statuses(entries) == ["ok"] * 8
    assert [entry["warnings"] for entry in entries] == [[]] * 8
    assert sorted(os.listdir("production/baked/turntable")) == ["Orbit high", "Orbit low"]
    objects = load("production/baked/chase.blend")
    apart = np.linalg.norm(scenes.positions(objects["Camera"], [100]) - scenes.positions(objects["Car"], [100]))
    assert 8 < apart < 11  # 9 m behind, 2 m aside and 1.85 m above, on a bending road


def test_inspect_gives_a_workers_refusal_as_an_error(command):
    result = command("inspect", "missing.blend")
    assert result.returncode == 1 and result.stderr.startswith("Error: There is no file")


def test_a_warning_of_inspect_has_a_code_and_a_message(command, save, shot):
    (warning,) = json.loads(command("inspect", save("a.blend", script="pass"), "--json").stdout)["warnings"]
    assert warning.keys() == {"code", "message"} and warning["code"] == "scripts_blocked"
