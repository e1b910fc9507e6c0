import contextlib
import functools
import importlib
from pathlib import Path
from types import SimpleNamespace

import bpy
import pytest
import scenes
from command_line import PATIENCE, Command
from in_process import NOTHING_ALLOWED

import pathpace
from pathpace.addon.batch.pools import LocalPool


@pytest.fixture(autouse=True)
def scene():
    """Empty, at 24 fps, from frame 1 to 250."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    return bpy.context.scene


@pytest.fixture
def registered(scene):
    pathpace.register()
    yield
    pathpace.unregister()


@pytest.fixture
def camera():
    return scenes.camera()


@pytest.fixture
def car():
    return scenes.link("Car")


@pytest.fixture
def arch():
    return scenes.bezier(scenes.ARCH, name="Arch")


@pytest.fixture
def rail():
    return scenes.auto_bezier(scenes.RAIL)


@pytest.fixture
def reopen(tmp_path):
    def save_and_open():
        path = str(tmp_path / "saved.blend")
        bpy.ops.wm.save_as_mainfile(filepath=path)
        bpy.ops.wm.open_mainfile(filepath=path, use_scripts=False)
        return bpy.data.objects

    return save_and_open


@pytest.fixture
def refused():
    """A block that must raise a PathpaceError with this code and these words, and leave the scene as it was."""

    @contextlib.contextmanager
    def block(code, *words):
        before = scenes.state()
        with pytest.raises(pathpace.PathpaceError) as caught:
            yield caught
        assert caught.value.code == code, caught.value
        for word in words:
            assert word in str(caught.value)
        assert scenes.state() == before

    return block


@pytest.fixture(scope="session")
def shared_worker(tmp_path_factory):
    """A pool of one real worker, which outlives each command as a cluster's does."""
    folder = tmp_path_factory.mktemp("worker")
    with contextlib.closing(LocalPool(1, PATIENCE, verbose=False)) as pool:
        with contextlib.chdir(folder):  # the first request starts it
            list(
                pool.answers({0: {"do": "inspect", "file": str(folder / "none.blend"), "permissions": NOTHING_ALLOWED}})
            )
        yield SimpleNamespace(answers=pool.answers, close=lambda: None, folder=folder)


@pytest.fixture
def command(shared_worker):
    command = Command(shared_worker)
    yield command
    for process in command.started:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """Opens the scene that an example builds, and gives its reports. Each is built once."""

    @functools.cache
    def build(name):
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(Path(__file__).parents[2] / "examples")
            reports = importlib.import_module(name).build()
        bpy.ops.wm.save_as_mainfile(filepath=(file := str(tmp_path_factory.mktemp(name) / "built.blend")), copy=True)
        return reports, file

    def open_example(name):
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        reports, file = build(name)
        bpy.ops.wm.open_mainfile(filepath=file, use_scripts=False)
        return reports

    return open_example
