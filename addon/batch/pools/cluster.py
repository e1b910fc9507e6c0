"""Workers on a Dask cluster whose machines see the files under the same paths."""

import threading
from collections.abc import Iterator, Sequence
from typing import Any

from ....engine.errors import PathpaceError
from . import Answer, WorkerRequest, refusal
from .worker import Worker

SECONDS_TO_CONNECT = 10

_this_thread = threading.local()


class ClusterPool:
    def __init__(self, address: str, timeout: float) -> None:
        try:
            import distributed
        except ImportError:
            raise PathpaceError(
                "missing_package", '--scheduler needs Dask, which is not installed. Install "pathpace[cluster]".'
            ) from None
        self._timeout = timeout
        try:
            self._client: Any = distributed.Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise PathpaceError(
                "no_scheduler", f'No Dask scheduler answers at "{address}": {error}. Start one, or check the address.'
            ) from None

    def answers(self, requests: Sequence[WorkerRequest]) -> Iterator[tuple[int, Answer]]:
        from distributed import as_completed

        # When a Dask worker dies, the scheduler gives its requests to another.
        pending = {
            self._client.submit(_Task(request, self._timeout), pure=False): index
            for index, request in enumerate(requests)
        }
        for future in as_completed(pending, loop=self._client.loop):
            try:
                answer = future.result()
            except Exception as error:  # whatever went wrong on the other machine
                answer = refusal(getattr(error, "code", "crashed"), f"The cluster could not run this job: {error}")
            yield pending.pop(future), answer

    def close(self) -> None:
        self._client.close()


class _Task:
    """Wraps a request, so that Dask does not search it for task keys."""

    def __init__(self, request: WorkerRequest, timeout: float) -> None:
        self._request, self._timeout = request, timeout

    def __call__(self) -> Answer:
        """Run the request. Each Dask thread keeps one Blender, which exits with the Dask worker."""
        if not hasattr(_this_thread, "worker"):
            _this_thread.worker = Worker(self._timeout)
        _this_thread.worker.timeout = self._timeout
        return _this_thread.worker.ask(self._request)
