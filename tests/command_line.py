"""Runs the `pathpace` command for a test."""

import io
import json
import os
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

from pathpace.addon.batch import cli

PATIENCE = 120  # seconds; nothing here is expected to take more than a few

WORKER_FLAGS = {"--allow-scripts", "--jobs", "--scheduler", "--timeout", "--verbose"}


class Command:
    """Starting Blender costs more than most jobs, so a plain command runs in this process, with `shared_worker`.

    One with options for its process or flags for its workers starts its own, as do all if `shared_worker` is None.
    """

    def __init__(self, shared_worker):
        self.shared_worker = shared_worker
        script = shutil.which("pathpace", path=os.path.dirname(sys.executable))
        self.words = [script] if script else [sys.executable, "-m", "pathpace"]
        self.started = []

    def __call__(self, *arguments, **options):
        words = [*self.words, *arguments]
        if not self.shared_worker or options or WORKER_FLAGS.intersection(arguments):
            return subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE, **options)
        with (
            mock.patch.object(cli, "LocalPool", return_value=self.shared_worker),
            redirect_stdout(io.StringIO()) as stdout,
            redirect_stderr(io.StringIO()) as stderr,
        ):
            status = cli.main([os.fspath(each) for each in arguments])
        assert not os.listdir(self.shared_worker.folder), "the worker wrote to its working directory"
        return subprocess.CompletedProcess(words, status, stdout.getvalue(), stderr.getvalue())

    def start(self, *arguments, words=None, **options):
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
        self.started.append(subprocess.Popen([*(words or self.words), *arguments], start_new_session=True, **options))
        return self.started[-1]

    def run(self, jobs, *flags, **options):
        """Gives the exit status and the report's entries. `last` has the rest."""
        self.write(jobs)
        self.last = self("run", "jobs.json", "--json", *flags, **options)
        return self.last.returncode, json.loads(self.last.stdout)["jobs"]

    @staticmethod
    def write(jobs):
        defaults = {"object": "Camera", "path": "Rail", "output": "baked/{file}.blend"}
        Path("jobs.json").write_text(json.dumps({"defaults": defaults, "job": jobs}))
