"""Pools of Blender worker processes, on this machine or on a cluster.

A request is plain JSON: "do" names an entry of `worker.serving.SERVICES`, "writes" lists the files that it may write,
and the rest are its arguments. An answer is its return value, or a `refusal`.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

ANSWER_MARK = b"pathpace answers "  # Blender prints to the same pipe until Python starts

WorkerRequest = dict[str, Any]
Answer = dict[str, Any]


class Pool(Protocol):
    def answers(self, requests: Sequence[WorkerRequest]) -> Iterator[tuple[int, Answer]]:
        """Yield each request's index and its answer, as soon as the answer is ready."""
        ...

    def close(self) -> None: ...


def refusal(code: str, message: str) -> Answer:
    return {"refusal": {"code": code, "message": message}}


def destinations(request: WorkerRequest) -> list[str]:
    """Return the files that a request may write."""
    return request.get("writes", [])
