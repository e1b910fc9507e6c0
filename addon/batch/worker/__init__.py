"""The code that runs inside a Blender worker process. This file has the protocol, which the command imports too.

A request is plain JSON: "do" names an entry of `server.SERVICES`, "writes" lists the files that it may write,
and the rest are its arguments. An answer is its return value, or a `refusal`.
"""

from collections.abc import Callable
from typing import Any

from ....engine.errors import PathpaceError

ANSWER_MARK = b"pathpace answers "  # Blender prints to the same pipe until Python starts

WorkerRequest = dict[str, Any]
Answer = dict[str, Any]


def refusal(code: str, message: str) -> Answer:
    return {"refusal": {"code": code, "message": message}}


def answer_of(work: Callable[..., Answer | None], *arguments: Any, **keywords: Any) -> Answer:
    """Call a function, and return its answer, or the refusal that it raises."""
    try:
        return work(*arguments, **keywords) or {}
    except PathpaceError as error:
        return refusal(error.code, error.message)
