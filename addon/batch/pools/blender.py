"""A Blender subprocess, which can crash or hang without affecting the rest of the run."""

import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from typing import IO

from .. import ROOT
from . import ANSWER_MARK, Answer, WorkerRequest

# Import by file path, since the package may be an extension that a fresh Blender has not enabled.
_START = f"""
import importlib.util, sys
spec = importlib.util.spec_from_file_location("pathpace", {os.path.join(ROOT, "__init__.py")!a})
sys.modules["pathpace"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["pathpace"])
from pathpace.addon.batch.worker.starting import start
start()
"""


class Blender:
    """Starts Blender without waiting. `answers` receives a handshake first, and None when the process ends."""

    def __init__(self, verbose: bool) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="pathpace-", ignore_cleanup_errors=True)
        self._log = os.path.join(self._scratch.name, "log")
        # A bake's arrays are too small to gain from threads, which would only compete with the other workers.
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        environment |= dict.fromkeys(["TMPDIR", "TMP", "TEMP"], self._scratch.name)
        with open(self._log, "wb") as log:
            pipe, stderr = subprocess.PIPE, None if verbose else log
            self._process = subprocess.Popen(_command(), stdin=pipe, stdout=pipe, stderr=stderr, env=environment)
        assert self._process.stdin is not None
        self._requests = self._process.stdin
        self.answers: queue.SimpleQueue[Answer | None] = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(self._process.stdout, self.answers), daemon=True).start()

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def send(self, request: WorkerRequest, max_bytes: int = sys.maxsize) -> bool:
        """Send a request and return True, or return False without sending if it exceeds `max_bytes`."""
        if len(line := json.dumps(request).encode() + b"\n") > max_bytes:
            return False
        with contextlib.suppress(OSError):  # if it has died, `answers` says so
            self._requests.write(line)
            self._requests.flush()
        return True

    def exit_details(self) -> str:
        """Return the exit status and the last line of the log, as the end of an error message."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        status = self._process.returncode or 0
        with open(self._log, "rb") as log:
            log.seek(max(0, os.path.getsize(self._log) - 300))
            lines = log.read().decode(errors="replace").strip().splitlines()
        ending = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return f" ({ending}). Its last output was: {lines[-1].rstrip('.')}." if lines else f" ({ending})."

    def kill(self) -> None:
        """Kill the process. This is safe to call from any thread."""
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._requests.close()
        self._scratch.cleanup()


def _command() -> list[str]:
    bpy = sys.modules.get("bpy")
    if bpy is not None and bpy.app.binary_path:
        return [bpy.app.binary_path, "--background", "--factory-startup", "--python-expr", _START]
    return [sys.executable, "-P", "-c", _START]


def _listen(pipe: IO[bytes], answers: "queue.SimpleQueue[Answer | None]") -> None:
    with pipe:
        for line in pipe:
            if line.startswith(ANSWER_MARK) and line.endswith(b"\n"):
                answers.put(json.loads(line.removeprefix(ANSWER_MARK)))
    answers.put(None)
