"""`pathpace`, `python -m pathpace` and `blender --command pathpace`.

Blender takes longest to start, so it is launched first, and the rest is imported and planned meanwhile.
"""

import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import NoReturn

from . import console
from .pools.blender import Blender

DONE, FAILED = 0, 1
_NEED_NO_BLENDER = {"-h", "--help", "--version", "--scheduler"}


def main(argv: list[str]) -> int:
    """Run one command, and give its exit status."""
    needs_blender = argv and _NEED_NO_BLENDER.isdisjoint(word.partition("=")[0] for word in argv)
    try:
        with _stoppable(), closing(Blender("--verbose" in argv)) if needs_blender else nullcontext() as launched:
            from .commands import succeeds

            return DONE if succeeds(argv, launched) else FAILED
    except SystemExit as stop:  # after --help or wrong usage
        return int(stop.code or DONE)
    except KeyboardInterrupt:
        console.tell("Stopped.")
    except BrokenPipeError:  # as after `| head`; without this, Python complains again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return FAILED


def run_and_exit() -> NoReturn:
    status = main(sys.argv[1:])
    gc.freeze()  # or Python would search all that it has for garbage before it exits
    sys.exit(status)


@contextmanager
def _stoppable() -> Iterator[None]:
    """Ctrl-C and a polite kill both raise KeyboardInterrupt, inside the application too."""
    before = {each: signal.signal(each, signal.default_int_handler) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler or signal.SIG_DFL)
