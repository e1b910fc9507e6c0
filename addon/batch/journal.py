"""A record of the finished work of a job file, so that the next run can skip it and knows its own files.

It has one line of JSON per entry, so a killed run loses at most its last line. An entry is either the "stamps" of a
"file" that was written, or the "answer" for a "subject" with its request's "digest". The last one for each counts.
Every line names the folder that it was written in, so the folder can move.
"""

import hashlib
import json
import os
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...engine.errors import PathpaceError
from . import console, version
from .files import (
    Stamp,
    Stamps,
    Writer,
    canonical,
    content_of,
    identity,
    is_unchanged,
    new_stamp,
    relative_path,
    renamed_stamp,
    stamp,
    text_writer,
    write_whole,
)
from .worker import Answer

JOURNAL_VERSION = 2

Entry = dict[str, Any]


def digest(*values: Any) -> str:
    """Hash JSON values, and the version of Pathpace that acts on them."""
    return hashlib.sha256(json.dumps([version(), *values], sort_keys=True).encode()).hexdigest()


class Journal:
    """A subject, such as an output's path, has one answer, which holds for the request with the stored digest.

    An answer has the "stamps" of the files that were read for it, and those of the files that were "written".
    Without a job file, or in a dry run, nothing is recalled or remembered.
    """

    def __init__(self, job_file: str | None, force: bool, dry_run: bool) -> None:
        self._folder, name = os.path.split(os.path.abspath(job_file or ""))
        self._path = os.path.join(self._folder, f".{name}.done")
        self._is_writable = bool(job_file) and not dry_run
        self._recalls = self._is_writable and not force
        self.written = WrittenFiles(self._path if job_file else None, force=force)
        self._answers, self._files = dict[str, Entry](), dict[str, Entry]()
        # A job file that was renamed, or saved as a new version, has the same outputs.
        journals = [self._path, *map(str, Path(self._folder).glob(".*.done"))] if job_file else []
        for journal in dict.fromkeys(journals):
            entries = _read(journal)
            files = {entry["file"]: entry for entry in entries if "file" in entry}
            for path, entry in files.items():
                self.written.stamps.setdefault(path, []).extend(entry["stamps"])
            if journal == self._path:
                self._answers, self._files = {each["subject"]: each for each in entries if "subject" in each}, files

    def compact(self) -> None:
        """Drop outdated and truncated lines. No worker may be writing."""
        if self._is_writable and os.path.exists(self._path):
            lines = _lines(self._path, [*self._answers.values(), *self._files.values()])
            with suppress(PathpaceError):
                write_whole(self._path, text_writer(lines))

    def relative(self, path: str) -> str:
        """Return a path as a digest must have it, to stay the same when the whole folder moves."""
        return relative_path(path, self._folder)

    def recall(self, subject: str, asked: str) -> Answer | None:
        """Return the stored answer, if no file that it read or wrote has changed since."""
        if not self._recalls or (entry := self._answers.get(subject)) is None or entry["digest"] != asked:
            return None
        answer, kinds = entry["answer"], ("stamps", "written")
        if not all(is_unchanged(path, was) for kind in kinds for path, was in answer[kind].items()):
            return None
        current = answer | {kind: {path: stamp(path, was) for path, was in answer[kind].items()} for kind in kinds}
        if current != answer:  # so that files which were only touched are not read on every run
            self.remember(subject, asked, current, answer["source"])
        return current

    def is_made_from(self, file: str, sources: Container[str]) -> bool:
        """Tell whether an earlier run made a file from another, whose identity is among `sources`."""
        source = self._answers[file]["answer"]["source"] if file in self._answers else file
        return source != file and identity(source) in sources

    def remember(self, subject: str, asked: str, answer: Answer, source: str) -> None:
        if not self._is_writable:
            return
        self.written.confirm(answer.get("written", {}))
        try:
            _append(self._path, [{"subject": subject, "digest": asked, "answer": answer | {"source": source}}])
        except OSError:
            self._is_writable = False
            console.warn(
                f'"{self._path}" cannot be written, so the next run cannot skip the finished jobs, nor tell which '
                "outputs have been edited."
            )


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

    def write(self, destination: str, write: Writer) -> Stamps:
        """Write atomically and return the stamp, unless the file has been edited by the time the new one is ready."""

        def announce(partial: Path) -> None:
            self.check([destination])
            # Before the rename, so that a run which is stopped at any moment still knows its own file.
            if self.journal:
                self._record({destination: [*self._matching(destination)[:1], new_stamp(partial)]})

        write_whole(destination, write, announce)
        if not self.journal:
            return {}
        return self.learn({destination: renamed_stamp(destination, self.stamps[canonical(destination)][-1])})

    def stamps_as_written(self, paths: Iterable[str]) -> Stamps:
        """Return the files' stamps, or nothing without a journal. One that was edited since keeps its old stamp."""
        if not self.journal:
            return {}
        known = {path: self.stamps.get(canonical(path), [None])[-1] for path in paths}
        return {path: last if self._is_changed(path) else stamp(path, last) for path, last in known.items()}

    def learn(self, stamps: Stamps) -> Stamps:
        """Take note of files that have been written and recorded, as by a worker."""
        self.stamps |= {canonical(path): [each] for path, each in stamps.items()}
        return stamps

    def confirm(self, stamps: Stamps) -> None:
        """Record the files of a finished output."""
        self._record({path: [each] for path, each in stamps.items() if each})

    def _record(self, stamps: dict[str, list[Stamp]]) -> None:
        if self.journal:
            stamps = {canonical(path): each for path, each in stamps.items()}
            self.stamps |= stamps
            with suppress(OSError):  # the command warns of a journal that cannot be written
                _append(self.journal, [{"file": path, "stamps": each} for path, each in stamps.items()])

    def _matching(self, path: str) -> list[Stamp]:
        return [each for each in self.stamps.get(canonical(path), ()) if is_unchanged(path, each)]

    def _is_changed(self, path: str) -> bool:
        return canonical(path) in self.stamps and os.path.isfile(path) and not self._matching(path)


def _read(journal: str) -> list[Entry]:
    """Return the readable entries, with their paths as they are now."""
    entries = []
    with suppress(OSError), open(journal, "rb") as file:
        for line in file:
            with suppress(ValueError, TypeError, LookupError, AttributeError):
                stored = json.loads(line)
                for entry in _migrated(journal, *stored) if isinstance(stored, list) else [stored]:
                    if entry.pop("version") == JOURNAL_VERSION:
                        entries += _relocated(journal, entry)
    return entries


def _append(journal: str, entries: Iterable[Entry]) -> None:
    """Append in one write, since the workers append too. A line that was cut short does not spoil the next."""
    with open(journal, "ab", buffering=0) as file:
        file.write(f"\n{_lines(journal, entries)}".encode())


def _lines(journal: str, entries: Iterable[Entry]) -> str:
    headed = ({"version": JOURNAL_VERSION, "folder": _folder(journal, entry), **entry} for entry in entries)
    return "".join(f"{json.dumps(entry)}\n" for entry in headed)


def _folder(journal: str, entry: Entry) -> str:
    """Return the journal's folder, spelt as the entry's paths are."""
    return canonical(os.path.dirname(journal)) if "file" in entry else os.path.dirname(journal)


def _relocated(journal: str, entry: Entry) -> Iterator[Entry]:
    """Follow a folder that was moved or copied. A file that is still in its old place may have an absolute path."""
    old, new = entry.pop("folder"), _folder(journal, entry)

    def moved(path: str) -> str:
        return path if old == new else os.path.normpath(os.path.join(new, relative_path(path, old)))

    if "file" in entry:
        yield {"file": moved(entry["file"]), "stamps": list(entry["stamps"])}
        if old != new and os.path.exists(entry["file"]):
            yield entry
        return
    subject, answer = entry["subject"], entry["answer"]
    stayed = {path: each for path, each in answer["stamps"].items() if old != new and os.path.exists(path)}
    stayed.pop(answer["source"], None)
    for kind in ("stamps", "written"):
        answer[kind] = {moved(path): each for path, each in answer.get(kind, {}).items()}
    answer |= {"stamps": stayed | answer["stamps"], "source": moved(answer["source"])}
    yield {
        "subject": moved(subject) if os.path.isabs(subject) else subject,
        "digest": entry["digest"],
        "answer": answer,
    }


def _migrated(journal: str, subject: str, digest: str, answer: dict[str, Any]) -> Iterator[Entry]:
    """Convert a line of version 1. Its stamps have no hash, and list the files that were written after the input."""
    source, paths = answer["source"], list(answer["stamps"])
    if not os.path.isabs(subject):
        return
    folder = _former_folder(os.path.dirname(journal), subject, source)
    header = {"version": JOURNAL_VERSION, "folder": folder}
    yield header | {"subject": subject, "digest": digest, "answer": {"source": source, "stamps": {}}}
    for path in paths[paths.index(source) + 1 :]:
        earlier = answer["stamps"][path]
        now = stamp(os.path.join(os.path.dirname(journal), relative_path(path, folder)))
        # With another size or modification time, what was written is unknown. No file matches the stamp None.
        stamps = [now if now and earlier and now[:2] == earlier[:2] else None]
        yield header | {"folder": canonical(folder), "file": canonical(path), "stamps": stamps}


def _former_folder(folder: str, output: str, source: str) -> str:
    """Version 1 names no folder. Find the one from which both paths lead to files in this one."""
    if not Path(output).is_relative_to(folder) and not Path(source).is_relative_to(folder):
        for former in map(str, Path(output).parents):
            if Path(source).is_relative_to(former) and all(
                Path(folder, relative_path(path, former)).exists() for path in (output, source)
            ):
                return former
    return folder
