"""Pools of Blender worker processes, and the pool on this machine."""

import asyncio
import json
import os
import signal
import sys
import tempfile
from asyncio.subprocess import PIPE, Process
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol, TypeVar

from ...engine.errors import PathpaceError
from . import ROOT
from .files import discard_partials
from .worker import ANSWER_MARK, Answer, WorkerRequest, refusal

SECONDS_TO_START, SECONDS_TO_EXIT, POLL_SECONDS = 300, 5, 0.05

Key = TypeVar("Key")
Item = TypeVar("Item")


class Pool(Protocol):
    def answers(self, requests: Mapping[Key, WorkerRequest]) -> Iterator[tuple[Key, Answer]]:
        """Yield each request's key and its answer, as soon as the answer is ready."""
        ...

    def close(self) -> None: ...


class LocalPool:
    def __init__(self, size: int, timeout: float, verbose: bool) -> None:
        self._workers, self._timeout = [Worker(verbose) for _ in range(size)], timeout
        self._runner = new_runner()
        self._tasks: list[asyncio.Task[None]] = []

    def answers(self, requests: Mapping[Key, WorkerRequest]) -> Iterator[tuple[Key, Answer]]:
        waiting, done = iter(requests.items()), asyncio.Queue[tuple[Key, Answer] | Exception]()

        async def keep_busy(worker: Worker) -> None:
            try:
                await worker.refresh()
                for key, request in waiting:
                    done.put_nowait((key, await worker.ask(request, self._timeout)))
            except Exception as error:
                done.put_nowait(error)

        try:
            with _deferring_interrupts():
                self._runner.run(self._cancel())  # an earlier call may not have been read to its end
                loop = self._runner.get_loop()
                self._tasks = [loop.create_task(keep_busy(each)) for each in self._workers[: len(requests)]]
            for _ in requests:
                if isinstance(result := self._next_of(done), Exception):
                    raise result
                yield result
        except (KeyboardInterrupt, Exception):
            with _deferring_interrupts():
                self._runner.run(self._cancel())
            raise

    def close(self) -> None:
        with _deferring_interrupts(), self._runner:
            self._runner.run(self._cancel())
            for worker in self._workers:
                self._runner.run(worker.stop())
            self._runner, self._tasks = new_runner(), []  # so that closing twice is harmless

    def _next_of(self, queue: asyncio.Queue[Item]) -> Item:
        """Run the event loop until the queue has an item, in short periods between which Ctrl-C takes effect."""

        async def get_briefly() -> Item:
            async with asyncio.timeout(POLL_SECONDS):
                return await queue.get()

        while True:
            with _deferring_interrupts(), suppress(TimeoutError):
                return self._runner.run(get_briefly())

    async def _cancel(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)


@contextmanager
def _deferring_interrupts() -> Iterator[None]:
    """Deliver Ctrl-C at the end of the block. A KeyboardInterrupt inside a running event loop can leave it unusable."""
    received: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        if received:
            signal.raise_signal(signal.SIGINT)


def new_runner() -> asyncio.Runner:
    """On Windows only the proactor loop runs subprocesses, and Dask makes another the default."""
    return asyncio.Runner(loop_factory=asyncio.ProactorEventLoop if sys.platform == "win32" else asyncio.new_event_loop)


class Worker:
    """Starts Blender on the first request, and again after a failure."""

    def __init__(self, verbose: bool = False) -> None:
        self._verbose = verbose
        self._process: Process | None = None

    async def ask(self, request: WorkerRequest, timeout: float) -> Answer:
        """Return the answer. Cancelling this kills Blender and removes its partial files."""
        process = self._process
        if process is None or process.stdout is None or process.stdout.at_eof():
            process = await self._start()
        assert process.stdin is not None
        answer = None
        try:
            process.stdin.write(json.dumps([request, timeout]).encode() + b"\n")
            try:
                answer = await _read_answer(process, timeout)
            except TimeoutError:  # the answer may have come in time, while the event loop was not running
                answer = await _read_answer(process, POLL_SECONDS)
            if answer is not None:
                return answer
            return refusal("crashed", f"Blender stopped in the middle of this job{await self._exit_details(process)}")
        except TimeoutError:
            return refusal("timeout", f"The job was stopped after {timeout:g} s. Raise --timeout if it needs more.")
        finally:
            if answer is None:
                await self.stop()
                discard_partials(request.get("writes", ()), self._partial_name)

    async def refresh(self) -> None:
        """Let the event loop, which has not been running, notice whether Blender has died since the last request."""
        for _ in range(8):  # the news passes through several callbacks
            await asyncio.sleep(0)

    async def stop(self) -> None:
        if (process := self._process) is not None:
            if process.returncode is None:
                with suppress(OSError):  # `process.kill` logs a warning if the process has only just ended
                    os.kill(process.pid, signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)
            assert process.stdin is not None
            process.stdin.close()
            await _wait_for_exit(process)
            self._process = None
            self._scratch.cleanup()

    async def _start(self) -> Process:
        await self.stop()
        self._scratch = tempfile.TemporaryDirectory(prefix="pathpace-", ignore_cleanup_errors=True)
        self._log = Path(self._scratch.name, "log")
        # A bake's arrays are too small to gain from threads, which would only compete with the other workers.
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        environment |= dict.fromkeys(["TMPDIR", "TMP", "TEMP"], self._scratch.name)
        with self._log.open("wb") as log:
            stderr = None if self._verbose else log
            self._process = process = await asyncio.create_subprocess_exec(
                *_command(), stdin=PIPE, stdout=PIPE, stderr=stderr, env=environment, limit=sys.maxsize
            )
        with suppress(TimeoutError):
            if handshake := await _read_answer(process, SECONDS_TO_START):
                self._partial_name = handshake["partial_name"]
                return process
        cause = await self._exit_details(process)
        await self.stop()
        raise PathpaceError(
            "no_blender",
            f'Blender did not start{cause} Install "pathpace[blender]", or run "blender --command pathpace".',
        )

    async def _exit_details(self, process: Process) -> str:
        """Return the exit status and the last line of the log, as the end of an error message."""
        await _wait_for_exit(process)
        status = process.returncode or 0
        lines = self._log.read_bytes()[-300:].decode(errors="replace").strip().splitlines()
        ending = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return f" ({ending}). Its last output was: {lines[-1].rstrip('.')}." if lines else f" ({ending})."


def _command() -> list[str]:
    script = os.path.join(ROOT, "addon", "batch", "worker", "bootstrap.py")
    if (bpy := sys.modules.get("bpy")) and bpy.app.binary_path:
        return [bpy.app.binary_path, "--background", "--factory-startup", "--python-exit-code", "1", "--python", script]
    return [sys.executable, "-P", script]


async def _read_answer(process: Process, timeout: float) -> Answer | None:
    """Return the next answer, or None if the process ends first. Raise TimeoutError if neither happens in time."""
    assert process.stdout is not None
    async with asyncio.timeout(timeout):
        async for line in process.stdout:
            if line.startswith(ANSWER_MARK) and line.endswith(b"\n"):
                return json.loads(line.removeprefix(ANSWER_MARK))
    return None


async def _wait_for_exit(process: Process) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(SECONDS_TO_EXIT):
            await process.wait()
