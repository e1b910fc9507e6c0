"""Crashes, hangs, kills and full disks. Scripts inside the test's own .blend files bring them about."""

import asyncio
import json
import os
import resource
import shutil
import signal
import subprocess
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from command_line import PATIENCE

from pathpace.addon.batch import ROOT, cli
from pathpace.addon.batch.pools import LocalPool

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
STALL_UNTIL_RELEASED = STALL_IN_SAVE.replace("time.sleep(600)", 'while os.path.exists("stalled"): time.sleep(0.02)')


@pytest.fixture
def shared_worker():
    """These tests end processes and count them, so each command starts its own."""


def statuses(entries):
    return [entry.get("code", entry["status"]) for entry in entries]


def stalled_processes(wait_for):
    wait_for(Path("stalled").exists)
    return map(int, Path("stalled").read_text().split())


def reset_signals():
    """The command goes on ignoring a signal that the test run ignores, as under nohup."""
    for each in (signal.SIGHUP, signal.SIGTERM):
        signal.signal(each, signal.SIG_DFL)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def is_idle(pid):
    return psutil.Process(pid).cpu_percent(0.3) == 0


def has_closed_its_files(pid):
    try:
        return is_gone(pid) and psutil.Process(pid).num_threads() == 1
    except psutil.NoSuchProcess:
        return True


def test_a_crash_and_a_hang_cost_only_their_own_jobs(command, save, shot):
    for name, script in {"a": HANG, "b": CRASH, "c": None, "d": None}.items():
        save(f"{name}.blend", script)
    status, entries = command.run([{"file": "*.blend"}], "--jobs", "2", "--timeout", "4", "--allow-scripts")
    assert (status, statuses(entries)) == (1, ["timeout", "crashed", "ok", "ok"])
    assert sorted(os.listdir("baked")) == ["c.blend", "d.blend"]


def request(service, file, **arguments):
    permissions = {"allow_scripts": True, "allow_newer": False}
    return {"do": service, "file": os.path.abspath(file), "permissions": permissions, "writes": [], **arguments}


def test_a_pool_keeps_its_worker_between_calls_and_replaces_one_that_died_idle(save, shot, wait_for):
    save("a.blend", 'import os; open("pids", "a").write(f"{os.getpid()} "); os.write(1, b"pathpace answers 1\\n")')
    with closing(LocalPool(3, 120, False)) as pool:
        for call in range(3):
            ((_, answer),) = pool.answers({0: request("inspect", "a.blend")})
            assert "Rail" in answer["text"]
            pids = [int(word) for word in Path("pids").read_text().split()]
            if call == 1:
                os.kill(pids[0], signal.SIGKILL)
                wait_for(lambda pid=pids[0]: has_closed_its_files(pid))
    assert pids[0] == pids[1] != pids[2] and is_gone(pids[2])


def test_an_answer_that_came_in_time_counts_however_late_it_is_read(save, shot):
    save("a.blend")
    with closing(LocalPool(1, 4, False)) as pool:
        answers = pool.answers(dict.fromkeys("ab", request("inspect", "a.blend")))
        _, first = next(answers)
        time.sleep(4.1)  # as when the command waits for a pager to take its output
        assert list(answers) == [("b", first)] and "Rail" in first["text"]


def test_requests_and_answers_of_megabytes_arrive_whole(save, shot):
    save("a.blend")
    name = "x" * 5_000_000
    with closing(LocalPool(1, 120, False)) as pool:
        ((_, answer),) = pool.answers({0: request("inspect", "a.blend", **{name: 1})})
    assert name in answer["refusal"]["message"]


def test_a_crash_names_its_cause_and_leaves_no_temporary_folder(command, save, shot):
    script = """
import bpy, os
def crash(path):
    os.makedirs(path + "_textures/inner")
    os.write(2, b"out of luck\\n")
    os._exit(7)
bpy.app.handlers.save_post.append(crash)
"""
    save("a.blend", script)
    _, (entry,) = command.run([{"file": "a.blend"}], "--allow-scripts")
    assert entry["code"] == "crashed" and "exit status 7" in entry["error"] and "out of luck" in entry["error"]
    assert os.listdir("baked") == []


def test_an_orphan_that_gets_no_signal_as_on_windows_writes_no_output(command, save, shot, wait_for):
    deaf = "import signal; signal.signal(signal.SIGIO, signal.SIG_IGN)"
    save("a.blend", deaf + STALL_UNTIL_RELEASED)
    command.write([{"file": "a.blend"}])
    process = command.start("run", "jobs.json", "--allow-scripts")
    worker, _ = stalled_processes(wait_for)
    process.kill(), process.wait()
    os.remove("stalled")
    wait_for(lambda: is_gone(worker))
    assert os.listdir("baked") == []


def test_an_orphan_that_hangs_outside_python_ends_after_its_timeout(command, save, shot, wait_for):
    hang = "libc = __import__('ctypes').PyDLL(None); libc.sigblock(-1); libc.sleep(600)"
    save("a.blend", STALL_IN_SAVE.replace("time.sleep(600)", hang))
    command.write([{"file": "a.blend"}])
    process = command.start("run", "jobs.json", "--allow-scripts", "--timeout", "4")
    worker, _ = stalled_processes(wait_for)
    process.kill()
    wait_for(lambda: is_gone(worker))


def test_the_next_run_removes_the_partial_files_of_dead_runs_only(command, save, shot, wait_for):
    save("a.blend", STALL_IN_SAVE), save("b.blend")
    command.write([{"file": "a.blend"}])

    def stalled_run():
        process = command.start("run", "jobs.json", "--allow-scripts")
        worker, _ = stalled_processes(wait_for)
        os.remove("stalled")
        return process, worker

    stalled_run()
    (living,) = os.listdir("baked")
    process, worker = stalled_run()
    os.killpg(process.pid, signal.SIGSTOP), os.killpg(process.pid, signal.SIGKILL)
    wait_for(lambda: is_gone(worker))
    assert len(os.listdir("baked")) == 2
    recent, old, users = ".pathpace-00000000-1.part", ".pathpace-01234567-2.part@", ".pathpace-notes.part"
    for name in (recent, old, users):
        Path("baked", name).touch()
    for name in (living, old, users):
        os.utime(Path("baked", name), (0, 0))

    assert command.run([{"file": "b.blend"}])[0] == 0
    assert set(os.listdir("baked")) == {"b.blend", living, recent, users}


@pytest.mark.parametrize(
    ("send", "way"),
    [(os.killpg, signal.SIGINT), (os.killpg, signal.SIGHUP), (os.kill, signal.SIGTERM), (os.kill, signal.SIGKILL)],
)
def test_a_run_that_is_stopped_in_a_save_loses_nothing_and_resumes(command, save, shot, wait_for, send, way):
    save("a.blend"), save("b.blend", STALL_IN_SAVE), save("c.blend")
    Path("baked").mkdir(), Path("baked/b.blend").write_text("an earlier output")
    jobs = [{"file": "*.blend"}]
    command.write(jobs)
    flags = ("--allow-scripts", "--report", "report.json")
    process = command.start("run", "jobs.json", *flags, stderr=subprocess.PIPE, preexec_fn=reset_signals)
    assert process.stderr.readline() == b"[1/3] ok baked/a.blend\n"
    worker, _ = stalled_processes(wait_for)
    assert len(os.listdir("baked")) == 3

    if way != signal.SIGKILL:
        send(process.pid, way)
        assert process.wait(PATIENCE) == 1
        assert is_gone(worker)
        assert statuses(json.loads(Path("report.json").read_text())["jobs"]) == ["ok", "interrupted", "interrupted"]
    else:
        process.kill()
    wait_for(lambda: is_gone(worker))
    assert all(line.startswith(b"Error: ") for line in process.communicate()[1].splitlines())
    assert sorted(os.listdir("baked")) == ["a.blend", "b.blend"]
    assert Path("baked/b.blend").read_text() == "an earlier output"
    assert statuses(command.run(jobs, "--allow-scripts")[1]) == ["skipped", "ok", "ok"]


def test_ctrl_c_that_comes_with_an_answer_stops_the_run(command, save, shot, wait_for):
    """The command is suspended while its worker answers, so that it finds the answer and the signal together."""
    save("a.blend", STALL_UNTIL_RELEASED), save("b.blend", HANG)
    command.write([{"file": "*.blend"}])
    process = command.start("run", "jobs.json", "--allow-scripts", stderr=subprocess.PIPE)
    worker, _ = stalled_processes(wait_for)
    process.send_signal(signal.SIGSTOP)
    os.remove("stalled")
    wait_for(lambda: os.path.exists("baked/a.blend") and is_idle(worker))
    process.send_signal(signal.SIGINT), process.send_signal(signal.SIGCONT)
    assert b"The run was stopped" in process.communicate(timeout=PATIENCE)[1]
    assert is_gone(worker) and os.listdir("baked") == ["a.blend"]
    assert command.run([{"file": "a.blend"}])[0] == 0  # it knows the output as its own, though it never read the answer


@pytest.mark.parametrize("iterations", range(4))
def test_ctrl_c_in_any_iteration_of_the_event_loop_stops_a_pool(save, shot, iterations):
    def interrupt_after(iterations):
        if iterations:
            asyncio.get_running_loop().call_soon(interrupt_after, iterations - 1)
        else:
            signal.raise_signal(signal.SIGINT)

    class Requests(dict):
        def items(self):
            first, second = super().items()
            yield first
            interrupt_after(iterations)
            yield second

    save("a.blend"), save("b.blend", HANG)
    requests = Requests({name: request("inspect", name) for name in ("a.blend", "b.blend")})
    others = set(psutil.Process().children())
    with cli._interruptible(), closing(LocalPool(1, PATIENCE, False)) as pool:
        with pytest.raises(KeyboardInterrupt):
            list(pool.answers(requests))
        assert set(psutil.Process().children()) <= others


def test_a_run_under_nohup_goes_on_after_sighup(command, save, shot):
    save("a.blend", "import os, signal; os.kill(os.getppid(), signal.SIGHUP)"), save("b.blend")
    command.words.insert(0, "nohup")
    status, entries = command.run([{"file": "*.blend"}], "--allow-scripts")
    assert (status, statuses(entries)) == (0, ["ok", "ok"])


def test_a_full_disk_leaves_each_output_as_it_was(command, save, shot):
    before = [save("a.blend").read_bytes(), save("packed.blend", compress=True).read_bytes()]
    jobs = [{"file": "a.blend", "output": name, "frame_end": 3000} for name in ("a.blend", "a.csv", "a.glb", "a.fbx")]
    jobs.append({"file": "packed.blend", "output": "packed.blend"})
    status, entries = command.run(
        jobs,
        "--overwrite-input",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},  # Python 3.11 would leave truncated files for later imports
    )
    assert (status, statuses(entries)) == (1, ["cannot_write"] * 5)
    assert all("File too large" in entry["error"] or "disk is full" in entry["error"] for entry in entries)
    assert [Path(name).read_bytes() for name in ("a.blend", "packed.blend")] == before
    assert sorted(os.listdir()) == ["a.blend", "jobs.json", "packed.blend"]


def test_a_cluster_finishes_although_a_worker_is_killed(command, cluster, save, load, shot, wait_for):
    save("a.blend"), save("b.blend", STALL_IN_SAVE), save("c.blend"), save("d.blend")
    workers, address = [cluster.add_worker()[0] for _ in range(2)], cluster.address

    command.write([{"file": "*.blend"}, {"file": "a.blend", "output": "e.blend", "object": "Camra"}])
    run = command.start("run", "jobs.json", "--scheduler", address, "--allow-scripts", "--json", stdout=subprocess.PIPE)
    blender, its_worker = stalled_processes(wait_for)
    next(worker for worker in workers if worker.pid == its_worker).kill()

    entries = json.loads(run.communicate(timeout=120)[0])["jobs"]
    assert (run.returncode, statuses(entries)) == (1, ["ok"] * 4 + ["no_such_object"])
    wait_for(lambda: is_gone(blender))
    assert sorted(os.listdir("baked")) == ["a.blend", "b.blend", "c.blend", "d.blend"]
    assert load("baked/b.blend")["Camera"].animation_data.action is not None


def test_a_cluster_names_its_unusable_machines_and_works_without_them(command, cluster, save, shot):
    jobs = [{"file": save(f"{number}.blend").name} for number in range(12)]
    for part in ("addon", "engine"):
        shutil.copytree(Path(ROOT, part), Path("other/pathpace", part))
    shutil.copy(Path(ROOT, "__init__.py"), "other/pathpace")
    Path("other/pathpace/blender_manifest.toml").write_text('version = "0.9.0"')
    Path("lacking").mkdir(), Path("lacking/bpy.py").write_text("raise ImportError('No module named bpy')")
    Path("bare").mkdir(), Path("bare/pathpace.py").write_text("raise ImportError('No module named pathpace')")

    _, other = cluster.add_worker("other")
    status, entries = command.run(jobs, "--scheduler", cluster.address)
    assert (status, statuses(entries)) == (1, ["other_version"] * 12)

    (_, lacking), (_, bare), (_, healthy) = map(cluster.add_worker, ["lacking", "bare", None])
    status, entries = command.run(jobs, "--scheduler", cluster.address)
    assert (status, statuses(entries)) == (0, ["ok"] * 12)
    for address, cause in {other: "0.9.0", lacking: "named bpy", bare: "named pathpace"}.items():
        assert sum(address in line and cause in line for line in command.last.stderr.splitlines()) == 1, cause
    assert healthy not in command.last.stderr


def test_stopping_the_command_stops_its_jobs_on_the_cluster(command, cluster, save, shot, wait_for):
    save("a.blend", STALL_IN_SAVE), save("b.blend", STALL_IN_SAVE)
    cluster.add_worker()
    command.write([{"file": "*.blend"}])
    for way in (signal.SIGINT, signal.SIGKILL):
        run = command.start("run", "jobs.json", "--scheduler", cluster.address, "--allow-scripts")
        blender, _ = stalled_processes(wait_for)
        run.send_signal(way), run.wait(PATIENCE)
        if way == signal.SIGKILL:
            wait_for(lambda pid=blender: is_gone(pid) and not os.listdir("baked"))
        assert is_gone(blender) and os.listdir("baked") == []
        os.remove("stalled")
