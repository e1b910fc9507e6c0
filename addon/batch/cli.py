"""The entry point of `pathpace`, `python -m pathpace` and `blender --command pathpace`."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from . import console
from .commands import run_command

DONE, FAILED = 0, 1


def main(argv: list[str]) -> int:
    """Run one command, and return its exit status."""
    try:
        with _interruptible():
            return DONE if run_command(argv) else FAILED
    except SystemExit as stop:  # after --help or wrong usage
        return int(stop.code or DONE)
    except KeyboardInterrupt:
        console.tell("Stopped.")
    except BrokenPipeError:  # as after `| head`; without this, Python complains again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return FAILED


def run_and_exit() -> NoReturn:
    sys.exit(main(sys.argv[1:]))


@contextmanager
def _interruptible() -> Iterator[None]:
    """Make Ctrl-C, SIGTERM and SIGHUP raise KeyboardInterrupt, also inside the Blender application."""
    others = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    others = [each for each in others if signal.getsignal(each) != signal.SIG_IGN]  # as under nohup

    def interrupt(*_: object) -> None:
        for each in others:
            signal.signal(each, signal.SIG_IGN)  # they often come twice, which would interrupt the cleanup
        signal.raise_signal(signal.SIGINT)  # which asyncio handles at a safe point

    before = {each: signal.signal(each, interrupt) for each in others}
    before[signal.SIGINT] = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler or signal.SIG_DFL)
