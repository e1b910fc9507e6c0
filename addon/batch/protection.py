"""Keeps `run` from replacing or removing a file that has been edited since it wrote it."""

import contextlib
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...engine.errors import PathpaceError
from .files import Writer, canonical, write_whole
from .journal_file import append_entries
from .stamps import Stamp, Stamps, content_of, is_unchanged, stamp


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
                self._record({destination: [*self._matching(destination)[:1], stamp(str(partial))]})

        write_whole(destination, write, announce)

    def stamps_as_written(self, paths: Iterable[str]) -> Stamps:
        """Return the files' stamps, or nothing without a journal. One that was edited since keeps its old stamp."""
        if not self.journal:
            return {}
        return {path: self.stamps[canonical(path)][-1] if self._is_changed(path) else stamp(path) for path in paths}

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
