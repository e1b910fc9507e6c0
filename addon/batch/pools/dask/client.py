"""Sends requests to the usable machines of a cluster."""

import json
import time
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from distributed import Client

from .....engine.errors import PathpaceError
from ... import console
from ...version import exact_version
from .. import Answer, WorkerRequest, refusal
from . import machine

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

    def answers(self, requests: Sequence[WorkerRequest]) -> Iterator[tuple[int, Answer]]:
        waiting = deque(range(len(requests)))
        sent: dict[Any, tuple[int, list[str] | None]] = {}  # each future's request, and where it may run
        while waiting or sent:
            threads = self._usable_threads()
            allowed = list(threads) if any(self._faults.values()) else None
            while waiting and allowed != [] and len(sent) < QUEUED_PER_THREAD * max(sum(threads.values()), 1):
                arguments = json.dumps(requests[waiting[0]]), self._timeout, self._run, exact_version()
                future = self._client.submit(machine.run_request, *arguments, workers=allowed, pure=False)
                sent[future] = waiting.popleft(), allowed
            time.sleep(0.02)  # unlike waiting for a future, Ctrl-C interrupts this on Windows too
            # The scheduler itself moves the requests of a Dask worker that dies, if they may run on another.
            for future, (index, where) in list(sent.items()):
                if future.done():
                    del sent[future]
                    if "unusable" not in (answer := _answer_of(future)):
                        yield index, answer
                        continue
                    self._exclude(answer["unusable"], **answer["refusal"])
                    waiting.appendleft(index)
                elif where and threads.keys().isdisjoint(where):
                    del sent[future]
                    future.cancel()
                    waiting.appendleft(index)

    def close(self) -> None:
        with self._client, suppress(Exception):  # a cluster that cannot be reached cancels the tasks by itself
            self._client.run(machine.end_run, self._run, on_error="ignore", callback_timeout=SECONDS_TO_CONNECT)

    def _usable_threads(self) -> dict[str, int]:
        """Return the number of threads of each usable Dask worker. Raise if there are only unusable ones."""
        try:
            threads: dict[str, int] = self._client.nthreads()
            new = [address for address in threads if address not in self._faults]
            checks = {}
            if new:
                checks = self._client.run(machine.check_version, exact_version(), workers=new, on_error="return")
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
