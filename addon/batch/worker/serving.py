"""A worker's main loop: read a request from standard input, run it, and write the answer."""

import json
import os
import queue
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable
from typing import NoReturn

from ....engine.errors import PathpaceError
from ..files import PARTIAL_NAME, discard_partials
from ..pools import ANSWER_MARK, Answer, WorkerRequest, destinations, refusal
from .demo import demo
from .inspection import inspect
from .names import find_names
from .rendering import check_display, render_image
from .writing import bake

SERVICES: dict[str, Callable[..., Answer]] = {
    each.__name__: each for each in (bake, check_display, demo, find_names, inspect, render_image)
}


def serve() -> NoReturn:
    # Blender prints to stdout, so keep a copy of that pipe for answers and redirect stdout to stderr.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command decides what Ctrl-C stops
    requests: queue.SimpleQueue[WorkerRequest] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    answer: Answer = {"partial_name": PARTIAL_NAME}
    while True:
        answers.write(b"\n" + ANSWER_MARK + json.dumps(answer).encode() + b"\n")
        answers.flush()
        answer = _answer(**requests.get())


def _answer(do: str, writes: object = (), **arguments: object) -> Answer:
    try:
        return SERVICES[do](**arguments)
    except PathpaceError as error:
        return refusal(error.code, error.message)
    except Exception as error:
        traceback.print_exc()
        return refusal("internal_error", f"Pathpace failed with {error!r}. Run it with --verbose to see where.")


def _listen(requests: "queue.SimpleQueue[WorkerRequest]") -> NoReturn:
    """Queue incoming requests. End of input means that the command is gone, so exit, even during a job."""
    latest: deque[WorkerRequest] = deque(maxlen=2)  # the current request, and the one sent ahead
    try:
        for line in sys.stdin.buffer:
            latest.append(json.loads(line))
            requests.put(latest[-1])
        discard_partials([each for request in latest for each in destinations(request)], PARTIAL_NAME)
    finally:
        os._exit(0)  # bpy 4.2 can crash in a normal exit, and 4.5 can hang
