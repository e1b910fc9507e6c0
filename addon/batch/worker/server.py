"""A worker's main loop: read a request from standard input, run it, and write the answer."""

import faulthandler
import json
import os
import select
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from ..files import PARTIAL_NAME, before_renaming, discard_partials
from . import ANSWER_MARK, Answer, WorkerRequest, answer_of, refusal
from .bake_service import bake
from .demo import demo
from .inspection import find_names, inspect
from .renderer import render_image

SERVICES = {each.__name__: each for each in (bake, demo, find_names, inspect, render_image)}
GRACE_SECONDS = 5  # after a request's timeout, for the command to stop this process


def serve() -> NoReturn:
    # Blender prints to stdout, so keep a copy of that pipe for answers and redirect stdout to stderr.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command decides what Ctrl-C stops

    def send(answer: Answer) -> None:
        answers.write(b"\n" + ANSWER_MARK + json.dumps(answer).encode() + b"\n")
        answers.flush()

    before_renaming.append(lambda: os.write(answers.fileno(), b"\n"))  # raises if the command is gone
    with suppress(OSError, json.JSONDecodeError):  # the command died in the middle of a message
        send({"partial_name": PARTIAL_NAME})
        for request, timeout in map(json.loads, sys.stdin.buffer):
            with _exiting_if_orphaned(request, timeout):
                answer = _answer(**request)
            send(answer)
    os._exit(0)  # bpy 4.2 can crash in a normal exit, and 4.5 can hang


def _answer(do: str, writes: object = (), **arguments: object) -> Answer:
    try:
        return answer_of(SERVICES[do], **arguments)
    except Exception as error:
        traceback.print_exc()
        return refusal("internal_error", f"Pathpace failed with {error!r}. Run it with --verbose to see where.")


@contextmanager
def _exiting_if_orphaned(request: WorkerRequest, timeout: float) -> Iterator[None]:
    """If the command is killed, exit: on Unix as soon as Python code runs, and on any system after the timeout."""

    def exit_at_end_of_input(*_: object) -> None:
        if select.select([sys.stdin], [], [], 0)[0]:  # nothing else arrives during a request
            discard_partials(request.get("writes", ()))
            os._exit(0)

    if sys.platform != "win32":
        import fcntl

        signal.signal(signal.SIGIO, exit_at_end_of_input)
        fcntl.fcntl(sys.stdin, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(sys.stdin, fcntl.F_SETFL, os.O_ASYNC)
        exit_at_end_of_input()
    faulthandler.dump_traceback_later(timeout + GRACE_SECONDS, exit=True)
    yield
    faulthandler.cancel_dump_traceback_later()
    if sys.platform != "win32":
        signal.signal(signal.SIGIO, signal.SIG_IGN)
