"""Crashes, hangs, kills and full disks. Scripts inside the test's own .blend files bring them about."""

import json
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from pathpace.addon.batch.pools.worker import Worker

CRASH = "import os; os.kill(os.getpid(), 9)"
HANG = "import time; time.sleep(600)"
# The first time, it stops with the file written but not yet renamed, and says which processes are at work.
STALL_IN_SAVE = """
import bpy, os, time
def stall(*_):
    if not os.path.exists("stalled"):
        with open("pids", "w") as file:
            file.write(f"{os.getpid()} {os.getppid()}")
        os.rename("pids", "stalled")
        time.sleep(600)
bpy.app.handlers.save_post.append(stall)
"""


def statuses(entries):
    return [entry.get("code", entry["status"]) for entry in entries]


def stalled_processes(wait_for):
    wait_for(Path("stalled").exists)
    return map(int, Path("stalled").read_text().split())


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_crash_and_a_hang_cost_only_their_own_jobs(command, save, shot):
    for name, script in {"a": HANG, "b": CRASH, "c": None, "d": None}.items():
        save(f"{name}.blend", script)
    status, entries = command.run([{"file": "*.blend"}], "--jobs", "2", "--timeout", "4", "--allow-scripts")
    assert (status, statuses(entries)) == (1, ["timeout", "crashed", "ok", "ok"])
    assert sorted(os.listdir("baked")) == ["c.blend", "d.blend"]


def test_a_job_that_was_sent_ahead_is_not_blamed_for_the_one_before(command, save, shot):
    scripts = dict.fromkeys("abcdefghijkl") | {"d": CRASH, "h": HANG, "l": CRASH}
    for name, script in scripts.items():
        save(f"{name}.blend", script)
    status, entries = command.run([{"file": "*.blend"}], "--timeout", "4", "--allow-scripts")
    expected = [{CRASH: "crashed", HANG: "timeout", None: "ok"}[script] for script in scripts.values()]
    assert (status, statuses(entries)) == (1, expected)
    assert sorted(os.listdir("baked")) == [f"{name}.blend" for name in scripts if scripts[name] is None]


def test_a_long_job_does_not_keep_the_one_before_from_timing_out(save, shot):
    # This hang never lets Python's other threads run, so nothing reads the pipe.
    save("a.blend", "import re; re.match('(a+)+b', 'a' * 99)"), save("b.blend")
    permissions = {"allow_scripts": True, "allow_newer": False}
    hanging = {"do": "inspect", "file": os.path.abspath("a.blend"), "permissions": permissions}
    long = hanging | {"do": "find_paths", "file": os.path.abspath("b.blend"), "pattern": "*" * 10**7, "scene": None}
    worker = Worker(timeout=2)
    try:
        assert worker.ask(hanging, ahead=long)["refusal"]["code"] == "timeout"
        worker.timeout = 120
        assert worker.ask(long)["paths"] == ["Rail"]
    finally:
        worker.stop()


def test_a_kill_leaves_no_partial_file_although_a_job_for_another_folder_was_sent_ahead(command, save, shot, wait_for):
    for name in "abcde":
        save(f"{name}.blend", STALL_IN_SAVE if name == "d" else None)
    command.write([{"file": "*.blend", "output": "{file}/baked.blend"}])
    process = command.start("run", "jobs.json", "--allow-scripts")
    worker, _ = stalled_processes(wait_for)
    assert len(os.listdir("d")) == 1
    process.kill()
    wait_for(lambda: is_gone(worker))
    assert os.listdir("d") == []


@pytest.mark.parametrize("way", ["Ctrl-C", "kill -9"])
def test_a_run_that_is_stopped_in_a_save_loses_nothing_and_resumes(command, save, shot, wait_for, way):
    save("a.blend"), save("b.blend", STALL_IN_SAVE), save("c.blend")
    Path("baked").mkdir(), Path("baked/b.blend").write_text("an earlier output")
    jobs = [{"file": "*.blend"}]
    command.write(jobs)
    process = command.start("run", "jobs.json", "--allow-scripts", "--report", "report.json", stderr=subprocess.PIPE)
    assert process.stderr.readline() == b"[1/3] ok baked/a.blend\n"
    worker, _ = stalled_processes(wait_for)
    assert len(os.listdir("baked")) == 3

    if way == "Ctrl-C":
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait() == 1
        assert statuses(json.loads(Path("report.json").read_text())["jobs"]) == ["ok", "interrupted", "interrupted"]
    else:
        process.kill()
    wait_for(lambda: is_gone(worker))
    assert b"Traceback" not in process.communicate()[1]
    assert sorted(os.listdir("baked")) == ["a.blend", "b.blend"]
    assert Path("baked/b.blend").read_text() == "an earlier output"
    assert statuses(command.run(jobs, "--allow-scripts")[1]) == ["skipped", "ok", "ok"]


def test_a_full_disk_leaves_each_output_as_it_was(command, save, shot):
    before = [save("a.blend").read_bytes(), save("packed.blend", compress=True).read_bytes()]
    jobs = [{"file": "a.blend", "output": name, "frame_end": 3000} for name in ("a.blend", "a.csv", "a.glb", "a.fbx")]
    jobs.append({"file": "packed.blend", "output": "packed.blend"})
    status, entries = command.run(
        jobs, "--overwrite-input", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))
    )
    assert (status, statuses(entries)) == (1, ["cannot_write"] * 5)
    assert all("File too large" in entry["error"] or "disk is full" in entry["error"] for entry in entries)
    assert [Path(name).read_bytes() for name in ("a.blend", "packed.blend")] == before
    assert sorted(os.listdir()) == ["a.blend", "jobs.json", "packed.blend"]


def test_a_cluster_finishes_although_a_worker_is_killed(command, save, load, shot, wait_for):
    save("a.blend"), save("b.blend", STALL_IN_SAVE), save("c.blend"), save("d.blend")
    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command.start("scheduler", *local, "--port", "0", "--scheduler-file", "scheduler.json", words=dask)
    wait_for(lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text().endswith("}"))
    address = json.loads(Path("scheduler.json").read_text())["address"]
    assert address.startswith("tcp://127.0.0.1:")
    workers = [command.start("worker", address, *local, "--nthreads", "1", "--no-nanny", words=dask) for _ in range(2)]

    command.write([{"file": "*.blend"}, {"file": "a.blend", "output": "e.blend", "object": "Camra"}])
    run = command.start("run", "jobs.json", "--scheduler", address, "--allow-scripts", "--json", stdout=subprocess.PIPE)
    blender, its_worker = stalled_processes(wait_for)
    next(worker for worker in workers if worker.pid == its_worker).kill()

    entries = json.loads(run.communicate(timeout=120)[0])["jobs"]
    assert (run.returncode, statuses(entries)) == (1, ["ok"] * 4 + ["no_such_object"])
    wait_for(lambda: is_gone(blender))
    assert sorted(os.listdir("baked")) == ["a.blend", "b.blend", "c.blend", "d.blend"]
    assert load("baked/b.blend")["Camera"].animation_data.action is not None
