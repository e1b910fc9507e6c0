import gc
import os
import sys
import tempfile

import pytest
from hypothesis import HealthCheck, settings

# The arrays are too small to gain from threads, whose busy waiting takes the cores from the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class RootIsAFolder:
    """The root is the package itself, which pytest would import a second time under the folder's name."""

    def pytest_collect_directory(self, path, parent):
        return pytest.Dir.from_parent(parent, path=path)


def pytest_configure(config):
    config.pluginmanager.register(RootIsAFolder())


@pytest.fixture(scope="session", autouse=True)
def shared_bytecode():
    """Where Python may not write bytecode, each process that a test starts would compile bpy and Pathpace again."""
    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if sys.dont_write_bytecode:
            patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
            patch.setenv("PYTHONPYCACHEPREFIX", folder)
        yield


def pytest_collection_finish():
    gc.freeze()  # or every full garbage collection would scan all the imported modules and collected tests


def pytest_sessionfinish(session, exitstatus):
    session.config.exit_status = int(exitstatus)


@pytest.hookimpl(trylast=True)
def pytest_unconfigure(config):
    """bpy 4.2 can crash while Python shuts down, and 4.5 can hang."""
    if "bpy" in sys.modules and hasattr(config, "exit_status"):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(config.exit_status)
