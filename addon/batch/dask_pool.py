"""Workers on a Dask cluster whose machines see the files under the same paths."""

import asyncio
import json
import time
import uuid
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from distributed import Client, Reschedule, get_worker

from ...engine.errors import PathpaceError
from . import console, exact_version
from .pools import POLL_SECONDS, Key, Worker, new_runner
from .worker import Answer, WorkerRequest, refusal

SECONDS_TO_CONNECT = 10
# Only so many requests wait on the cluster for each thread, so that machines which join later get their share.
QUEUED_PER_THREAD = 16


class DaskPool:
    def __init__(self, address: str, timeout: float) -> None:
        try:
            self._client: Any = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise PathpaceError(
                "no_scheduler", f'No Dask scheduler answers at "{address}": {error}. Start one, or check the address.'
            ) from None
        self._timeout, self._run = timeout, uuid.uuid4().hex
        self._faults: dict[str, PathpaceError | None] = {}  # by the address of each Dask worker that was checked

    def answers(self, requests: Mapping[Key, WorkerRequest]) -> Iterator[tuple[Key, Answer]]:
        waiting = deque(requests)
        sent: dict[Any, tuple[Key, list[str] | None]] = {}  # each future's request, and where it may run
        while waiting or sent:
            threads = self._usable_threads()
            allowed = list(threads) if any(self._faults.values()) else None
            while waiting and allowed != [] and len(sent) < QUEUED_PER_THREAD * max(sum(threads.values()), 1):
                arguments = json.dumps(requests[waiting[0]]), self._timeout, self._run, exact_version()
                future = self._client.submit(run_request, *arguments, workers=allowed, pure=False)
                sent[future] = waiting.popleft(), allowed
            time.sleep(0.02)  # unlike waiting for a future, Ctrl-C interrupts this on Windows too
            # The scheduler itself moves the requests of a Dask worker that dies, if they may run on another.
            for future, (key, where) in list(sent.items()):
                if future.done():
                    del sent[future]
                    if "unusable" not in (answer := _answer_of(future)):
                        yield key, answer
                        continue
                    self._exclude(answer["unusable"], **answer["refusal"])
                    waiting.appendleft(key)
                elif where and threads.keys().isdisjoint(where):
                    del sent[future]
                    future.cancel()
                    waiting.appendleft(key)

    def close(self) -> None:
        with self._client, suppress(Exception):  # a cluster that cannot be reached cancels the tasks by itself
            self._client.run(end_run, self._run, on_error="ignore", callback_timeout=SECONDS_TO_CONNECT)

    def _usable_threads(self) -> dict[str, int]:
        """Return the number of threads of each usable Dask worker. Raise if there are only unusable ones."""
        try:
            threads: dict[str, int] = self._client.nthreads()
            new = [address for address in threads if address not in self._faults]
            checks = self._client.run(check_version, exact_version(), workers=new, on_error="return") if new else {}
        except Exception as error:  # Dask has many ways to say that a connection is lost
            raise PathpaceError("no_scheduler", f"The Dask scheduler no longer answers: {error}.") from None
        for address, error in checks.items():
            if isinstance(error, PathpaceError):
                self._exclude(address, error.code, error.message)
            elif error is None:
                self._faults[address] = None
            elif not isinstance(error, OSError):  # one that cannot be reached is checked again
                self._exclude(address, "other_version", f"It lacks Pathpace {exact_version()}: {error}. Install it.")
        faults = [fault for address in threads if (fault := self._faults.get(address))]
        if faults and len(faults) == len(threads):
            raise PathpaceError(faults[0].code, f"No machine of the cluster can run jobs. {faults[0].message}")
        return {address: count for address, count in threads.items() if not self._faults.get(address)}

    def _exclude(self, address: str, code: str, message: str) -> None:
        if not self._faults.get(address):
            self._faults[address] = fault = PathpaceError(code, f"The Dask worker at {address} is not used. {message}")
            console.warn(fault.message)


def _answer_of(future: Any) -> Answer:
    try:
        return future.result()
    except Exception as error:  # whatever went wrong on the other machine
        return refusal("crashed", f"The cluster could not run this job: {error}")


# The rest runs in each Dask worker, where a task uses an idle Blender or starts one.

_idle: list[tuple[asyncio.Runner, Worker]] = []
_busy_runs: list[str] = []  # has a run once for each of its tasks in progress
_ended_runs: set[str] = set()


def check_version(expected: str) -> None:
    if exact_version() != expected:
        raise PathpaceError("other_version", f"It has Pathpace {exact_version()}, not {expected}. Install the same.")


def run_request(request: str, timeout: float, run: str, version: str) -> Answer:
    """Run a request, given as JSON. If this machine cannot run any, the refusal has its address as "unusable"."""
    try:
        runner, worker = _idle.pop()
    except IndexError:
        runner, worker = new_runner(), Worker()
    _busy_runs.append(run)
    try:
        check_version(version)
        return runner.run(_ask_while_wanted(worker, request, timeout, run))
    except PathpaceError as error:
        return refusal(error.code, error.message) | {"unusable": get_worker().address}
    finally:
        _idle.append((runner, worker))
        _busy_runs.remove(run)


async def end_run(run: str) -> None:
    """Return when no task of this run can write any more, and the idle Blenders have exited."""
    _ended_runs.add(run)
    while run in _busy_runs:
        await asyncio.sleep(POLL_SECONDS)
    await asyncio.to_thread(_stop_idle)


async def _ask_while_wanted(worker: Worker, request: str, timeout: float, run: str) -> Answer:
    """Dask does not interrupt a task whose client has cancelled it or died. It only changes the task's state."""
    state = get_worker().state.tasks[get_worker().get_current_task()]
    await worker.refresh()
    asking = asyncio.create_task(worker.ask(json.loads(request), timeout))
    while run not in _ended_runs and state.state != "cancelled":
        await asyncio.wait([asking], timeout=POLL_SECONDS)
        if asking.done():
            return asking.result()
    asking.cancel()
    await asyncio.wait([asking])
    await worker.stop()
    raise Reschedule


def _stop_idle() -> None:
    while True:
        try:
            runner, worker = _idle.pop()
        except IndexError:
            return
        with runner:
            runner.run(worker.stop())
