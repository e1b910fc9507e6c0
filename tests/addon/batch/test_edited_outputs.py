"""What `run` may replace: its own files as it wrote them, wherever they have been moved, and nothing edited."""

import hashlib
import json
import os
import shutil
from pathlib import Path
from unittest import mock

import bpy
import pytest
import scenes

from pathpace.addon.batch.journal import WrittenFiles

JOB = {"file": "a.blend", "frame_end": 5}


def statuses(result):
    return [entry.get("code", entry["status"]) for entry in result[1]]


def edit(name):
    """Change one byte, and leave the size and the date."""
    file = Path(name)
    before, content = file.stat(), bytearray(file.read_bytes())
    content[-2] ^= 1
    file.write_bytes(content)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    return bytes(content)


def touch_all():
    for file in filter(Path.is_file, Path().rglob("*")):
        os.utime(file, (1e9, 1e9))
        file.chmod(0o600)


def test_an_output_that_was_lit_since_is_kept_until_forced(command, save, load, shot):
    save("a.blend"), save("b.blend")
    jobs = [JOB, JOB | {"file": "b.blend"}]
    assert statuses(command.run(jobs)) == ["ok", "ok"]
    load("baked/a.blend")
    scenes.link("Light", bpy.data.lights.new("Light", "SUN"))
    lit = save("baked/a.blend").read_bytes()

    assert statuses(command.run(jobs)) == ["output_changed", "skipped"]
    assert command.last.returncode == 1 and "baked/a.blend" in command.last.stderr and "--force" in command.last.stderr
    assert statuses(command.run(jobs, "--dry-run")) == ["output_changed", "checked"]
    assert statuses(command.run([JOB | {"frame_end": 9}])) == ["output_changed"]
    assert statuses(command.run([JOB | {"file": "b.blend", "output": "baked/a.blend"}])) == ["output_changed"]
    assert statuses(command.run([JOB | {"object": "Camra"}], "--force")) == ["no_such_object"]
    shutil.copy("jobs.json", "version 2.json")
    assert "has changed" in command("run", "version 2.json").stderr
    Path("link").symlink_to("baked")
    assert statuses(command.run([JOB | {"output": "link/a.blend"}])) == ["output_changed"]
    assert Path("baked/a.blend").read_bytes() == lit

    assert statuses(command.run([JOB], "--force")) == ["ok"]
    assert "Light" not in load("baked/a.blend")
    assert statuses(command.run([JOB])) == ["skipped"]


def test_every_kind_of_output_is_kept_and_fails_alone(command, save, shot):
    save("a.blend")
    jobs = [
        JOB | {"output": ["a.csv", "a.chan", "a.tum"]},
        JOB | {"output": "b.csv", "plot": "b.svg"},
        JOB | {"output": "set", "format": "colmap"},
    ]
    assert statuses(command.run(jobs)) == ["ok"] * 5
    edited = {name: edit(name) for name in ("a.csv", "a.tum", "b.svg", "set/sparse/0/cameras.txt")}
    untouched = Path("set/sparse/0/images.txt").read_bytes()
    jobs = [job | {"frame_end": 7} for job in jobs]
    assert statuses(command.run(jobs, "--dry-run")) == ["output_changed", "checked", *["output_changed"] * 3]
    assert statuses(command.run(jobs)) == ["output_changed", "ok", *["output_changed"] * 3]
    assert {name: Path(name).read_bytes() for name in edited} == edited
    assert Path("set/sparse/0/images.txt").read_bytes() == untouched
    for name in edited:
        os.remove(name)
    assert statuses(command.run(jobs)) == ["ok", "skipped", "ok", "ok", "ok"]


def test_touching_copying_and_moving_change_nothing(command, save, shot, monkeypatch):
    save("a.blend")
    jobs = [JOB | {"path": "R*", "output": ["baked/a.blend", "baked/a.csv", "baked/a.tum"]}]
    assert statuses(command.run(jobs)) == ["ok"] * 3
    touch_all()
    assert statuses(command.run(jobs)) == ["skipped"] * 3
    shutil.copytree(".", "../copy", copy_function=shutil.copyfile)
    edit("baked/a.blend")
    monkeypatch.chdir("../copy")
    assert statuses(command.run(jobs)) == ["skipped"] * 3
    edit("baked/a.csv")
    os.rename("../copy", "../moved")
    assert statuses(command.run(jobs)) == ["skipped", "output_changed", "skipped"]


def test_an_absolute_output_is_kept_when_the_job_file_moves(command, save, shot, monkeypatch):
    jobs = [JOB | {"file": str(save("../a.blend").resolve()), "output": os.path.abspath("../a.csv")}]
    assert statuses(command.run(jobs)) == ["ok"]
    edit("../a.csv")
    monkeypatch.chdir(shutil.copytree(".", "../other/place"))
    assert statuses(command.run(jobs)) == ["output_changed"]


def test_files_of_a_job_that_crashed_later_are_known(command, save, shot):
    crash = "import bpy, os\nbpy.app.handlers.save_pre.append(lambda *_: os.path.exists('crash') and os._exit(9))"
    save("a.blend", script=crash)
    Path("crash").touch()
    job = JOB | {"output": ["a.csv", "a.chan", "b.blend"]}
    for frame_end in (5, 6):
        assert statuses(command.run([job | {"frame_end": frame_end}], "--allow-scripts")) == ["crashed"] * 3
    edit("a.chan")
    os.remove("crash")
    assert statuses(command.run([job], "--allow-scripts")) == ["ok", "output_changed", "ok"]


@pytest.mark.parametrize(("output", "code"), [("b.blend", "output_changed"), ("a.blend", "input_changed")])
def test_a_file_that_is_saved_during_the_bake_is_kept(command, save, shot, output, code):
    meanwhile = f"os.path.exists('now') and open('{output}', 'w').write('mine')"
    save("a.blend", script=f"import bpy, os\nbpy.app.handlers.save_pre.append(lambda *_: {meanwhile})")
    assert statuses(command.run([JOB | {"output": "b.blend"}], "--allow-scripts")) == ["ok"]
    Path("now").touch()
    result = command.run([JOB | {"output": output, "frame_end": 9}], "--allow-scripts", "--overwrite-input")
    assert (statuses(result), Path(output).read_text()) == ([code], "mine")


def test_a_replaced_input_is_kept_as_blend1_and_may_be_edited_between_runs(command, save, load, shot):
    jobs = [JOB | {"output": "a.blend"}]
    for name in ("First", "Second"):
        scenes.link(name)
        before = save("a.blend").read_bytes()
        assert statuses(command.run(jobs, "--overwrite-input")) == ["ok"]
        assert statuses(command.run(jobs, "--overwrite-input")) == ["skipped"]
        assert Path("a.blend1").read_bytes() == before
        assert load("a.blend")["Camera"].animation_data and name in bpy.data.objects


def test_the_demo_keeps_an_earlier_one(command):
    Path("demo.blend").write_text("mine")
    assert command("demo", "--output", ".").returncode == 0
    assert Path("demo.blend1").read_text() == "mine"


@pytest.mark.parametrize("moved", [False, True])
def test_a_journal_of_version_1_1_0_protects_its_outputs(command, save, shot, moved):
    save("a.blend")
    with open(".jobs.json.done", "w") as journal:
        for name in ("a.csv", "b.csv"):
            Path(name).write_text("as written")
            files = {os.path.abspath(each): os.stat(each) for each in ("a.blend", name)}
            stamps = {path: [each.st_size, each.st_mtime_ns, each.st_ctime_ns] for path, each in files.items()}
            answer = {"moves": [], "stamps": stamps, "source": os.path.abspath("a.blend")}
            print(json.dumps([os.path.abspath(name), "0" * 64, answer]), file=journal)
    os.chmod("a.csv", 0o600)
    Path("b.csv").write_text("edited since")
    if moved:
        os.rename(os.getcwd(), "../moved")
    jobs = [JOB | {"output": ["a.csv", "b.csv"]}]
    assert statuses(command.run(jobs)) == ["ok", "output_changed"]
    assert statuses(command.run(jobs)) == ["skipped", "output_changed"]
    assert Path("b.csv").read_text() == "edited since"


def test_an_output_is_read_once_for_its_stamp(monkeypatch):
    file_digest = mock.Mock(wraps=hashlib.file_digest)
    monkeypatch.setattr(hashlib, "file_digest", file_digest)
    written = WrittenFiles(os.path.abspath(".jobs.json.done"))
    for text in (b"one", b"two"):
        written.write(name := f"{text.decode()}.csv", lambda path, text=text: path.write_bytes(text))
        assert written.stamps_as_written([name])[name][-1] == hashlib.sha256(text).hexdigest()
    assert file_digest.call_count == 2
