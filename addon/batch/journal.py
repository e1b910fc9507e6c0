"""A record of the finished work of a job file, so that the next run can skip it."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable
from typing import Any

from ...engine.errors import PathpaceError
from .files import stamp, text_writer, write_whole
from .pools import Answer, WorkerRequest
from .version import version


class Journal:
    """Appends one line of JSON per answer as it arrives, so a killed run loses at most its last line."""

    def __init__(self, job_file: str, warn: Callable[[str], None]) -> None:
        folder, name = os.path.split(os.path.abspath(job_file))
        self._path, self._warn = os.path.join(folder, f".{name}.done"), warn
        self._records: dict[str, Any] = {}
        self._is_compacted, self._is_writable = False, True
        with contextlib.suppress(OSError), open(self._path, "rb") as file:
            for line in file:
                with contextlib.suppress(ValueError, TypeError):
                    subject, digest, answer = json.loads(line)
                    self._records[subject] = digest, answer

    def recall(self, request: WorkerRequest) -> Answer | None:
        """Return the stored answer to this request, if no file that it read or wrote has changed since."""
        digest, answer = self._records.get(_subject(request), (None, None))
        if digest == _digest(request) and answer and all(stamp(path) == was for path, was in answer["stamps"].items()):
            return answer
        return None

    def source_of(self, output: str) -> str | None:
        """Return the input file from which an earlier run made this output."""
        return self._records[output][1]["source"] if output in self._records else None

    def remember(self, request: WorkerRequest, answer: Answer) -> None:
        if not self._is_writable:
            return
        record = _digest(request), answer | {"source": request["file"]}
        try:
            if not self._is_compacted:  # drop outdated and truncated lines, once per run
                write_whole(self._path, text_writer("".join(_line(*each) for each in self._records.items())))
                self._is_compacted = True
            with open(self._path, "a", encoding="ascii") as file:
                file.write(_line(_subject(request), record))
        except (OSError, PathpaceError):
            self._is_writable = False
            self._warn(f'"{self._path}" cannot be written, so the next run cannot skip the finished jobs.')


def _line(subject: str, record: tuple[str, Answer]) -> str:
    return json.dumps([subject, *record]) + "\n"


def _subject(request: WorkerRequest) -> str:
    return request.get("output") or _digest(request)


def _digest(request: WorkerRequest) -> str:
    return hashlib.sha256(json.dumps([version(), request], sort_keys=True).encode()).hexdigest()
