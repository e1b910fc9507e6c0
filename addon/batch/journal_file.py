"""The journal's format: one line of JSON per entry, so a killed run loses at most its last line.

An entry is either the "stamps" of a "file" that was written, or the "answer" for a "subject" with its request's
"digest". The last one for each counts. Every line names the folder that it was written in, so the folder can move.
"""

import contextlib
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .files import canonical, text_writer, write_whole
from .stamps import stamp

JOURNAL_VERSION = 2

Entry = dict[str, Any]


def read_entries(journal: str) -> list[Entry]:
    """Return the readable entries, with their paths as they are now."""
    entries = []
    with contextlib.suppress(OSError), open(journal, "rb") as file:
        for line in file:
            with contextlib.suppress(ValueError, TypeError, LookupError, AttributeError):
                stored = json.loads(line)
                for entry in _migrated(journal, *stored) if isinstance(stored, list) else [stored]:
                    if entry.pop("version") == JOURNAL_VERSION:
                        entries += _relocated(journal, entry)
    return entries


def append_entries(journal: str, entries: Iterable[Entry]) -> None:
    """Append in one write, since the workers append too. A line that was cut short does not spoil the next."""
    with open(journal, "ab", buffering=0) as file:
        file.write(f"\n{_lines(journal, entries)}".encode())


def write_entries(journal: str, entries: Iterable[Entry]) -> None:
    write_whole(journal, text_writer(_lines(journal, entries)))


def relative_path(path: str, folder: str) -> str:
    try:
        return os.path.relpath(path, folder)
    except ValueError:  # on another drive
        return path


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
