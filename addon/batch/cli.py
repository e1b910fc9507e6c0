"""The entry point of `pathpace`, `python -m pathpace` and `blender --command pathpace`.

Blender is the slowest part to start, so it is launched first. Imports and planning run while it loads.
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
    """Run one command, and return its exit status."""
    needs_blender = argv and _NEED_NO_BLENDER.isdisjoint(word.partition("=")[0] for word in argv)
    try:
        with _interruptible(), closing(Blender("--verbose" in argv)) if needs_blender else nullcontext() as launched:
            from .commands import run_command

            return DONE if run_command(argv, launched) else FAILED
    except SystemExit as stop:  # after --help or wrong usage
        return int(stop.code or DONE)
    except KeyboardInterrupt:
        console.tell("Stopped.")
    except BrokenPipeError:  # as after `| head`; without this, Python complains again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return FAILED


def run_and_exit() -> NoReturn:
    status = main(sys.argv[1:])
    gc.freeze()  # skips a full garbage collection at exit
    sys.exit(status)


@contextmanager
def _interruptible() -> Iterator[None]:
    """Make both Ctrl-C and SIGTERM raise KeyboardInterrupt, also inside the Blender application."""
    before = {each: signal.signal(each, signal.default_int_handler) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler or signal.SIG_DFL)
