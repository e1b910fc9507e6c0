"""Workers on this machine."""

import queue
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from . import Answer, Request
from .worker import Worker


class LocalCrew:
    def __init__(self, size: int, timeout: float, verbose: bool) -> None:
        self._workers = [Worker(timeout, verbose) for _ in range(size)]
        self._threads = ThreadPoolExecutor(size)
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()  # so that one that is running is asked first
        for worker in self._workers:
            self._idle.put(worker)

    def answers(self, requests: Sequence[Request]) -> Iterator[tuple[int, Answer]]:
        pending = {self._threads.submit(self._ask, request): index for index, request in enumerate(requests)}
        for future in as_completed(pending):
            yield pending.pop(future), future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.dismiss()
        self._threads.shutdown()
        for worker in self._workers:
            worker.stop()

    def _ask(self, request: Request) -> Answer:
        worker = self._idle.get()
        try:
            return worker.ask(request)
        finally:
            self._idle.put(worker)
