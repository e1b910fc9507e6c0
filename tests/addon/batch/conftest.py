"""Each test of the command has a folder of its own, and may save files and start a cluster."""

import json
import os
import sys
import time
from pathlib import Path

import bpy
import distributed
import pytest
import scenes
from command_line import PATIENCE


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    # Its name would be a pattern and a placeholder, if it were ever taken for more than text.
    folder = tmp_path / "a [b] {c}"
    folder.mkdir()
    monkeypatch.chdir(folder)


@pytest.fixture
def save():
    def save_as(name, script=None, compress=False):
        """`script` runs when the file is opened with scripts allowed."""
        file = Path(name).absolute()
        file.parent.mkdir(parents=True, exist_ok=True)
        if script:
            text = bpy.data.texts.new("on_load.py")
            text.write(script)
            text.use_module = True
        bpy.ops.wm.save_as_mainfile(filepath=str(file), copy=True, compress=compress)
        if script:
            bpy.data.texts.remove(text)
        return file

    return save_as


@pytest.fixture
def shot(camera):
    """A camera, and a straight rail of 24 m along X."""
    return scenes.line(24)


@pytest.fixture
def load():
    def objects_of(file):
        bpy.ops.wm.open_mainfile(filepath=os.path.abspath(file), use_scripts=False)
        return bpy.data.objects

    return objects_of


@pytest.fixture
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return result

    return wait


class Cluster:
    """A Dask scheduler on this machine."""

    LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    DASK = (sys.executable, "-m", "dask")

    def __init__(self, command, wait_for):
        self.command, self.wait_for, file = command, wait_for, Path("scheduler.json")
        command.start("scheduler", *self.LOCAL, "--port", "0", "--scheduler-file", file, words=self.DASK)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        assert self.address.startswith("tcp://127.0.0.1:")

    def add_worker(self, first_on_path=None):
        """Gives its process and its address."""
        path = os.pathsep.join(filter(None, [first_on_path, os.environ.get("PYTHONPATH")]))
        with distributed.Client(self.address, set_as_default=False) as client:
            before = set(client.nthreads())
            flags = [self.address, *self.LOCAL, "--nthreads", "1", "--no-nanny"]
            process = self.command.start("worker", *flags, words=self.DASK, env=os.environ | {"PYTHONPATH": path})
            (address,) = self.wait_for(lambda: set(client.nthreads()) - before)
        return process, address


@pytest.fixture
def cluster(command, wait_for):
    return Cluster(command, wait_for)
