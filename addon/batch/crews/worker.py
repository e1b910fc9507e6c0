"""One Blender in a process of its own, which may crash or hang without harm to the rest."""

import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import IO

from ....engine.errors import PathpaceError
from ..files import discard_partials
from ..version import ROOT
from . import Answer, Request, destinations, refusal

ANSWER_MARK = b"pathpace answers "  # Blender prints to the same pipe until Python starts
SECONDS_TO_START = 300

# By its place, since the package may be an extension that a fresh Blender has not enabled.
_START = f"""
import importlib.util, sys
spec = importlib.util.spec_from_file_location("pathpace", {str(ROOT / "__init__.py")!a})
sys.modules["pathpace"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["pathpace"])
from pathpace.addon.batch.work.serving import serve
serve()
"""


class Worker:
    """Starts Blender when it is first asked, and again after losing it."""

    def __init__(self, timeout: float, verbose: bool = False) -> None:
        self.timeout, self._verbose = timeout, verbose
        self._process: subprocess.Popen[bytes] | None = None
        self._dismissed = False

    def ask(self, request: Request) -> Answer:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            self._start()
        assert self._process is not None and self._process.stdin is not None
        with contextlib.suppress(OSError):  # if it has died, the wait says so
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()
        try:
            if (answer := self._answers.get(timeout=self.timeout)) is not None:
                return answer
            answer = refusal("crashed", f"Blender stopped in the middle of this job{self._last_words()}")
        except queue.Empty:
            answer = refusal(
                "timeout", f"The job was stopped after {self.timeout:g} s. Raise --timeout if it needs more."
            )
        self.stop()
        discard_partials(destinations(request), self._partial_name)
        return answer

    def dismiss(self) -> None:
        """From any thread: make `ask` return at once."""
        self._dismissed = True
        if (process := self._process) is not None:
            process.kill()

    def stop(self) -> None:
        if (process := self._process) is not None:
            self._process = None
            process.kill()
            process.wait()
            with contextlib.suppress(OSError):
                process.stdin.close()  # type: ignore[union-attr]
            self._scratch.cleanup()

    def _start(self) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="pathpace-", ignore_cleanup_errors=True)
        self._log = Path(self._scratch.name, "log")
        # A bake's arrays are too small to gain from threads, which would only compete with the other workers.
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        environment |= dict.fromkeys(["TMPDIR", "TMP", "TEMP"], self._scratch.name)
        with self._log.open("wb") as log:
            pipe, chatter = subprocess.PIPE, None if self._verbose else log
            self._process = subprocess.Popen(_command(), stdin=pipe, stdout=pipe, stderr=chatter, env=environment)
        if self._dismissed:
            self._process.kill()
        self._answers: queue.SimpleQueue[Answer | None] = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(self._process.stdout, self._answers), daemon=True).start()
        try:
            greeting = self._answers.get(timeout=SECONDS_TO_START)
        except queue.Empty:
            greeting = None
        if greeting is None:
            cause = self._last_words()
            self.stop()
            raise PathpaceError(
                "no_blender",
                f'Blender did not start{cause} Install "pathpace[blender]", or run "blender --command pathpace".',
            )
        self._partial_name = greeting["partial_name"]

    def _last_words(self) -> str:
        assert self._process is not None
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        status = self._process.returncode or 0
        with self._log.open("rb") as log:
            log.seek(max(0, self._log.stat().st_size - 300))
            lines = log.read().decode(errors="replace").strip().splitlines()
        ending = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return f" ({ending}). Its last words: {lines[-1].rstrip('.')}." if lines else f" ({ending})."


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
