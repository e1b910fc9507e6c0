"""Workers on this machine. The event loop runs only while the caller waits for an answer."""

import asyncio
from collections.abc import Iterator, Sequence

from . import Answer, WorkerRequest
from .worker import Worker, new_runner


class LocalPool:
    def __init__(self, size: int, timeout: float, verbose: bool) -> None:
        self._workers, self._timeout = [Worker(verbose) for _ in range(size)], timeout
        self._runner = new_runner()
        self._tasks: list[asyncio.Task[None]] = []

    def answers(self, requests: Sequence[WorkerRequest]) -> Iterator[tuple[int, Answer]]:
        waiting, done = enumerate(requests), asyncio.Queue[tuple[int, Answer] | Exception]()

        async def keep_busy(worker: Worker) -> None:
            try:
                await worker.refresh()
                for index, request in waiting:
                    done.put_nowait((index, await worker.ask(request, self._timeout)))
            except Exception as error:
                done.put_nowait(error)

        self._runner.run(self._cancel())  # an earlier call may not have been read to its end
        self._tasks = [self._runner.get_loop().create_task(keep_busy(each)) for each in self._workers[: len(requests)]]
        try:
            for _ in requests:
                if isinstance(result := self._runner.run(done.get()), Exception):
                    raise result
                yield result
        except (KeyboardInterrupt, Exception):
            self._runner.run(self._cancel())
            raise

    def close(self) -> None:
        with self._runner:
            self._runner.run(self._cancel())
            for worker in self._workers:
                self._runner.run(worker.stop())
        self._runner, self._tasks = new_runner(), []  # so that closing twice is harmless

    async def _cancel(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
