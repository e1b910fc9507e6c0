"""A record of the finished work of a job file, so that the next run can skip it and knows its own files."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...engine.errors import PathpaceError
from .journal_file import Entry, append_entries, read_entries, relative_path, write_entries
from .pools import Answer
from .protection import WrittenFiles
from .stamps import is_unchanged, stamp
from .version import version


def digest(*values: Any) -> str:
    """Hash JSON values, and the version of Pathpace that acts on them."""
    return hashlib.sha256(json.dumps([version(), *values], sort_keys=True).encode()).hexdigest()


class Journal:
    """A subject, such as an output's path, has one answer, which holds for the request with the stored digest.

    An answer has the "stamps" of the files that were read for it, and those of the files that were "written".
    """

    def __init__(self, job_file: str, warn: Callable[[str], None], force: bool) -> None:
        self._folder, name = os.path.split(os.path.abspath(job_file))
        self._path, self._warn, self._is_writable = os.path.join(self._folder, f".{name}.done"), warn, True
        entries = read_entries(self._path)
        self._answers = {entry["subject"]: entry for entry in entries if "subject" in entry}
        self._files = _latest_files(entries)
        self.written = WrittenFiles(self._path, force=force)
        # A job file that was renamed, or saved as a new version, has the same outputs.
        others = (str(each) for each in Path(self._folder).glob(".*.done") if str(each) != self._path)
        for files in (self._files, *(_latest_files(read_entries(each)) for each in others)):
            for path, entry in files.items():
                self.written.stamps.setdefault(path, []).extend(entry["stamps"])

    def compact(self) -> None:
        """Drop outdated and truncated lines. No worker may be writing."""
        if os.path.exists(self._path):
            with contextlib.suppress(PathpaceError):
                write_entries(self._path, [*self._answers.values(), *self._files.values()])

    def relative(self, path: str) -> str:
        """Return a path as a digest must have it, to stay the same when the whole folder moves."""
        return relative_path(path, self._folder)

    def recall(self, subject: str, asked: str) -> Answer | None:
        """Return the stored answer, if no file that it read or wrote has changed since."""
        if (entry := self._answers.get(subject)) is None or entry["digest"] != asked:
            return None
        answer, kinds = entry["answer"], ("stamps", "written")
        if not all(is_unchanged(path, was) for kind in kinds for path, was in answer[kind].items()):
            return None
        current = answer | {kind: {path: stamp(path, was) for path, was in answer[kind].items()} for kind in kinds}
        if current != answer:  # so that files which were only touched are not read on every run
            self.remember(subject, asked, current, answer["source"])
        return current

    def source_of(self, output: str) -> str | None:
        """Return the input file from which an earlier run made this output."""
        return self._answers[output]["answer"]["source"] if output in self._answers else None

    def remember(self, subject: str, asked: str, answer: Answer, source: str) -> None:
        if not self._is_writable:
            return
        self.written.confirm(answer.get("written", {}))
        try:
            append_entries(self._path, [{"subject": subject, "digest": asked, "answer": answer | {"source": source}}])
        except OSError:
            self._is_writable = False
            self._warn(
                f'"{self._path}" cannot be written, so the next run cannot skip the finished jobs, nor tell which '
                "outputs have been edited."
            )


def _latest_files(entries: list[Entry]) -> dict[str, Entry]:
    return {entry["file"]: entry for entry in entries if "file" in entry}
