"""A record of the finished work of a job file, so that the next run can skip it and knows its own files."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...engine.errors import PathpaceError
from . import version
from .files import Writer, canonical, write_whole
from .journal_file import Entry, append_entries, read_entries, relative_path, write_entries
from .stamps import Stamp, Stamps, content_of, is_unchanged, new_stamp, renamed_stamp, stamp
from .worker import Answer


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


@dataclass
class WrittenFiles:
    """What `run` has written. Every output is written through this. Without a journal it protects nothing."""

    journal: str | None = None
    # By canonical path. A file has two stamps if a run was stopped while replacing it.
    stamps: dict[str, list[Stamp]] = field(default_factory=dict)
    force: bool = False

    def for_worker(self, paths: Iterable[str]) -> dict[str, Any]:
        """Return the arguments from which a worker builds its own copy, for these files."""
        stamps = {key: self.stamps[key] for key in map(canonical, paths) if key in self.stamps}
        return {"journal": self.journal, "stamps": stamps, "force": self.force}

    def check(self, paths: Iterable[str]) -> None:
        """Raise if any of these files has been edited."""
        if self.force or not (changed := [path for path in dict.fromkeys(paths) if self._is_changed(path)]):
            return
        is_certain = any(map(content_of, self.stamps[canonical(changed[0])]))
        others = f", as have {len(changed) - 1} more of this output's files" if len(changed) > 1 else ""
        raise PathpaceError(
            "output_changed",
            f'"{changed[0]}" has {"changed" if is_certain else "another size or date"} since Pathpace wrote it'
            f"{others}, so it was left as it is. Move or delete it, choose another output, or pass --force to replace "
            "every output.",
        )

    def write(self, destination: str, write: Writer) -> None:
        """Write atomically, unless the file has been edited by the time that its replacement is ready."""

        def announce(partial: Path) -> None:
            self.check([destination])
            # Before the rename, so that a run which is stopped at any moment still knows its own file.
            if self.journal:
                self._record({destination: [*self._matching(destination)[:1], new_stamp(partial)]})

        write_whole(destination, write, announce)
        if self.journal:
            self.learn({destination: renamed_stamp(destination, self.stamps[canonical(destination)][-1])})

    def stamps_as_written(self, paths: Iterable[str]) -> Stamps:
        """Return the files' stamps, or nothing without a journal. One that was edited since keeps its old stamp."""
        if not self.journal:
            return {}
        known = {path: self.stamps.get(canonical(path), [None])[-1] for path in paths}
        return {path: last if self._is_changed(path) else stamp(path, last) for path, last in known.items()}

    def learn(self, stamps: Stamps) -> None:
        """Take note of files that a worker has written and recorded."""
        self.stamps |= {canonical(path): [each] for path, each in stamps.items()}

    def confirm(self, stamps: Stamps) -> None:
        """Record the files of a finished output."""
        self._record({path: [each] for path, each in stamps.items() if each})

    def _record(self, stamps: dict[str, list[Stamp]]) -> None:
        if self.journal:
            stamps = {canonical(path): each for path, each in stamps.items()}
            self.stamps |= stamps
            with contextlib.suppress(OSError):  # the command warns of a journal that cannot be written
                append_entries(self.journal, [{"file": path, "stamps": each} for path, each in stamps.items()])

    def _matching(self, path: str) -> list[Stamp]:
        return [each for each in self.stamps.get(canonical(path), ()) if is_unchanged(path, each)]

    def _is_changed(self, path: str) -> bool:
        return canonical(path) in self.stamps and os.path.isfile(path) and not self._matching(path)
