"""A record of the finished work of a job file, so that the next run can skip it."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable
from typing import Any

from ...engine.errors import PathpaceError
from .files import stamp, text_writer, write_whole
from .pools import Answer
from .version import version


def digest(*values: Any) -> str:
    """Hash JSON values, and the version of Pathpace that acts on them."""
    return hashlib.sha256(json.dumps([version(), *values], sort_keys=True).encode()).hexdigest()


class Journal:
    """Appends one line of JSON per answer as it arrives, so a killed run loses at most its last line.

    A subject, such as an output's path, has one answer, which holds for the request with the stored digest.
    """

    def __init__(self, job_file: str, warn: Callable[[str], None]) -> None:
        folder, name = os.path.split(os.path.abspath(job_file))
        self._path, self._warn = os.path.join(folder, f".{name}.done"), warn
        self._records: dict[str, Any] = {}
        self._is_compacted, self._is_writable = False, True
        with contextlib.suppress(OSError), open(self._path, "rb") as file:
            for line in file:
                with contextlib.suppress(ValueError, TypeError):
                    subject, asked, answer = json.loads(line)
                    self._records[subject] = asked, answer

    def recall(self, subject: str, asked: str) -> Answer | None:
        """Return the stored answer, if no file that it read or wrote has changed since."""
        stored, answer = self._records.get(subject, (None, None))
        if stored == asked and answer and all(stamp(path) == was for path, was in answer["stamps"].items()):
            return answer
        return None

    def source_of(self, output: str) -> str | None:
        """Return the input file from which an earlier run made this output."""
        return self._records[output][1]["source"] if output in self._records else None

    def remember(self, subject: str, asked: str, answer: Answer, source: str) -> None:
        if not self._is_writable:
            return
        try:
            if not self._is_compacted:  # drop outdated and truncated lines, once per run
                write_whole(self._path, text_writer("".join(_line(*each) for each in self._records.items())))
                self._is_compacted = True
            with open(self._path, "a", encoding="ascii") as file:
                file.write(_line(subject, (asked, answer | {"source": source})))
        except (OSError, PathpaceError):
            self._is_writable = False
            self._warn(f'"{self._path}" cannot be written, so the next run cannot skip the finished jobs.')


def _line(subject: str, record: tuple[str, Answer]) -> str:
    return json.dumps([subject, *record]) + "\n"
