"""Terminal output. Results go to standard output, and everything else to standard error."""

import contextlib
import re
import shutil
import sys
import time
from typing import TextIO

BAR_WIDTH = 24
_CLEAR_LINE = "\r\x1b[K"


def say(text: str) -> None:
    _write(sys.stdout, _escaped(text) + "\n")


def tell(text: str) -> None:
    with contextlib.suppress(OSError):  # the terminal may be gone, and the report is still to be written
        _write(sys.stderr, _CLEAR_LINE * sys.stderr.isatty() + _escaped(text) + "\n")


def warn(text: str) -> None:
    tell(f"Warning: {text}")


class Progress:
    """Shows a progress bar on a terminal, or one line per step when the output is a log."""

    def __init__(self, total: int) -> None:
        self._total, self._done, self._began = total, 0, time.monotonic()
        self._draw("")

    @property
    def is_bar(self) -> bool:
        return sys.stderr.isatty()

    def step(self, label: str) -> None:
        self._done += 1
        if self._total > 1 and not self.is_bar:
            tell(f"[{self._done}/{self._total}] {label}")
        self._draw(label)

    def _draw(self, label: str) -> None:
        if not self.is_bar:
            return
        line = ""
        if self._done < self._total:
            line = f"[{'#' * (BAR_WIDTH * self._done // self._total):{BAR_WIDTH}}] {self._done}/{self._total}"
            if self._done:
                left = round((time.monotonic() - self._began) * (self._total / self._done - 1))
                line += f"  {left // 60}:{left % 60:02} left  {_escaped(label)}"
        _write(sys.stderr, _CLEAR_LINE + line[: shutil.get_terminal_size().columns - 1])


def _escaped(text: str) -> str:
    """Escape control characters, so that a name read from a file cannot send commands to the terminal."""
    return re.sub("[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], text)


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
    stream.flush()
