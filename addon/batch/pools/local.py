"""Workers on this machine."""

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence

from . import Answer, WorkerRequest
from .worker import Worker

# After a request that took less than this, the worker is sent the next one in advance, so that it never idles.
# Slower requests gain nothing from that, and would delay a request that another worker could have taken.
PREFETCH_BELOW_SECONDS = 0.25


class LocalPool:
    def __init__(self, size: int, timeout: float, verbose: bool) -> None:
        self._workers = [Worker(timeout, verbose) for _ in range(size)]
        self._threads: list[threading.Thread] = []
        self._waiting: deque[tuple[int, WorkerRequest]] = deque()
        self._done: queue.SimpleQueue[tuple[int, Answer] | Exception] = queue.SimpleQueue()

    def answers(self, requests: Sequence[WorkerRequest]) -> Iterator[tuple[int, Answer]]:
        self._waiting.extend(enumerate(requests))
        self._threads = [
            threading.Thread(target=self._keep_busy, args=[each]) for each in self._workers[: len(requests)]
        ]
        for thread in self._threads:
            thread.start()
        for _ in requests:
            if isinstance(result := self._done.get(), Exception):
                raise result
            yield result
        self._join()

    def close(self) -> None:
        self._waiting.clear()
        for worker in self._workers:
            worker.cancel()
        self._join()
        for worker in self._workers:
            worker.stop()

    def _join(self) -> None:
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join()

    def _keep_busy(self, worker: Worker) -> None:
        ahead, seconds = None, math.inf
        try:
            while (current := ahead or self._take()) is not None:
                ahead, began = self._take() if seconds < PREFETCH_BELOW_SECONDS else None, time.monotonic()
                self._done.put((current[0], worker.ask(current[1], ahead and ahead[1])))
                seconds = time.monotonic() - began
        except Exception as error:
            self._done.put(error)

    def _take(self) -> tuple[int, WorkerRequest] | None:
        try:
            return self._waiting.popleft()
        except IndexError:
            return None
