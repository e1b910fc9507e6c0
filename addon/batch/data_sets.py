"""Completes data sets on disk: renders the images that they lack, with one request for each, and writes their text.

The text files are written last, so a folder looks complete only when it is.
"""

import base64
import contextlib
import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

from ...engine.errors import PathpaceError
from . import console
from .console import shortened
from .files import identity, text_writer, write_whole
from .journal import WrittenFiles, digest
from .pools import Pool
from .worker import Answer, WorkerRequest, answer_of, refusal

RECORD_NAME = ".pathpace-images.json"
RECORD_VERSION = 1
PASSES_FOLDER = "passes"
# For a file of a set, what readers save beside it, and from then on load in place of the set's own files.
READER_FILES = {"sparse/0/images.txt": ("*.bin", "points3D.ply", "frames.txt", "rigs.txt")}


@dataclass(frozen=True)
class Image:
    frame: int
    source: dict[str, Any]  # what a worker needs to set up the scene: see `worker.renderer.render_image`
    digest: str  # equal for images that would be rendered alike
    passes: list[str]  # the names of the files that the compositor writes with it


@dataclass(eq=False)
class DataSet:
    """What a worker has made of one output. Names are relative to `folder`."""

    folder: str
    name: str  # of its main file, or "." if the output is the folder
    files: dict[str, str]  # in base 64; the last makes the set look complete
    captures: list[dict[str, Any]]  # the "images" and "passes" of each, and the jobs, scene and camera of its "shot"
    source: dict[str, Any]  # how to open the .blend
    depends_on: list[Any]  # the content of the files that were read, and not where they are; and Blender's version
    render: bool

    @cached_property
    def images(self) -> dict[str, Image]:
        images = {}
        for capture in self.captures:
            shows = digest(capture["shot"], self.source["permissions"], self.depends_on)
            for frame, name in capture["images"]:
                stem = PurePath(name).stem
                passes = [f"{PASSES_FOLDER}/{folder}/{stem}{extension}" for folder, extension in capture["passes"]]
                images[name] = Image(frame, self.source | capture["shot"], f"{shows}:{frame}", passes)
        return images

    @cached_property
    def digests(self) -> dict[str, str]:
        """The digest of each image and each pass."""
        return {each: image.digest for name, image in self.images.items() for each in (name, *image.passes)}

    @property
    def rendered(self) -> list[str]:
        """The images and passes that its job renders."""
        return list(self.digests) if self.render else []

    @property
    def has_images(self) -> bool:
        """Whether images are to be rendered into its folder, or have been."""
        return self.render or self.path(RECORD_NAME).exists()

    @property
    def is_on_disk(self) -> bool:
        try:
            return all(self.path(name).read_bytes() == base64.b64decode(data) for name, data in self.files.items())
        except OSError:
            return False

    def path(self, name: str) -> Path:
        return Path(self.folder, name)

    def check_reader_files(self) -> None:
        for name in READER_FILES.keys() & self.files.keys():
            folder = self.path(name).parent
            if found := sorted(path.name for pattern in READER_FILES[name] for path in folder.glob(pattern)):
                problem = f"holds {', '.join(found)}, which readers would load in place of the new poses and points"
                raise _taken(folder, f"{problem}. Remove {'them' if len(found) > 1 else 'it'}")

    def publish(self, written: WrittenFiles) -> Answer:
        """Write the text files, and answer with the stamps of all that the set consists of."""
        self.check_reader_files()
        paths = [str(self.path(name)) for name in (*self.files, *self.rendered)]
        written.check(paths[: len(self.files)])
        if len(self.files) > 1:
            _remove([self.path(list(self.files)[-1])])
        for name, data in self.files.items():
            written.write(str(self.path(name)), lambda path, data=data: path.write_bytes(base64.b64decode(data)))
        # An image that was edited while the others rendered keeps the stamp that it was written with.
        return {"written": written.stamps_as_written(paths)}


@dataclass
class ImageRecord:
    """A hidden file that says which images and passes are Pathpace's, what each shows, and which sets use them."""

    folder: str
    images: dict[str, str] = field(default_factory=dict)  # the digest of each
    sets: dict[str, dict[str, list[str]]] = field(default_factory=dict)  # the "files" and "images" of each

    @classmethod
    def read(cls, folder: str) -> "ImageRecord":
        """Read a folder's record. Without a readable one, no file there counts as Pathpace's."""
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            stored = json.loads(Path(folder, RECORD_NAME).read_bytes())
            record = cls(folder, dict(stored["images"]), stored["sets"])
            names = [name for each in record.sets.values() for name in (*each["files"], *each["images"])]
            if stored["version"] == RECORD_VERSION and all(map(_stays_inside, [*record.images, *names])):
                return record
        return cls(folder)

    def replaced(self, sets: Sequence[DataSet]) -> "ImageRecord":
        """Return the record as it will be with these sets. Raises if they need a file that is taken."""
        renewed = {each.name: each for each in sets if each.render or not each.is_on_disk}
        new = ImageRecord(self.folder)
        for key, entry in self.sets.items():
            if key not in renewed and all(Path(self.folder, name).exists() for name in entry["files"]):
                new.sets[key] = entry
                new.images |= {name: self.images.get(name, "") for name in entry["images"]}
        for key, data_set in renewed.items():
            wanted = data_set.digests
            if not data_set.render:
                wanted = dict(wanted.items() & self.images.items())
            for name, shows in wanted.items():
                if name not in self.images and os.path.lexists(data_set.path(name)):
                    raise _taken(data_set.path(name), "was not rendered by Pathpace, and would be replaced. Move it")
                if new.images.setdefault(name, shows) != shows:
                    raise _taken(data_set.path(name), "belongs to another data set too. Remove that set")
            new.sets[key] = {"files": list(data_set.files), "images": list(wanted)}
        return new

    def obsolete(self, new: "ImageRecord") -> list[str]:
        """Return the text files of the sets that change, and then the outdated images."""
        names = []
        for key, entry in new.sets.items():
            if entry is not self.sets.get(key):
                names += reversed([*entry["files"], *self.sets.get(key, {}).get("files", ())])
        return names + [name for name, shows in self.images.items() if new.images.get(name) != shows]

    def change_to(self, new: "ImageRecord", forced: Iterable[str]) -> None:
        """Remove the obsolete files and the `forced` images, and save `new`."""
        removed = [Path(self.folder, name) for name in (*self.obsolete(new), *forced)]
        _remove(removed)
        passes = Path(self.folder, PASSES_FOLDER)
        if folders := {path.parent for path in removed if path.parent.parent == passes}:
            for folder in (*folders, passes):
                with contextlib.suppress(OSError):  # it is not empty
                    folder.rmdir()
        if new.images:
            stored = {"version": RECORD_VERSION, "images": new.images, "sets": new.sets}
            write_whole(os.path.join(self.folder, RECORD_NAME), text_writer(json.dumps(stored)))
        else:
            _remove([Path(self.folder, RECORD_NAME)])


def has_content(path: Path) -> bool:
    """Whether an image is there. A power failure can leave an empty file."""
    return path.is_file() and path.stat().st_size > 0


def _stays_inside(name: str) -> bool:
    return not PurePath(name).anchor and ".." not in PurePath(name).parts


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise PathpaceError(
                "cannot_write", f'"{path}" cannot be replaced: {error.strerror}. Choose another location.'
            ) from None


def _taken(path: Path, problem: str) -> PathpaceError:
    return PathpaceError("output_conflict", f'"{path}" {problem}, or choose another folder.')


def complete_sets(sets: Iterable[DataSet], pool: Pool, written: WrittenFiles) -> Iterator[tuple[DataSet, Answer]]:
    """Publish each set as soon as it has all its images, and yield it with that answer, or with a refusal."""
    by_folder, ready = defaultdict(list), []
    for data_set in sets:
        by_folder[identity(data_set.folder)].append(data_set)
    for together in by_folder.values():
        if refused := answer_of(make_room, together, written):
            yield from ((each, refused) for each in together)
        else:
            ready += together
    for data_set, refused in _render_missing(ready, pool, written):
        yield data_set, refused or answer_of(data_set.publish, written)


def make_room(sets: Sequence[DataSet], written: WrittenFiles, dry_run: bool = False) -> None:
    """Remove from their one folder what these sets outdate. Raises if they would cost the user a file."""
    for each in sets:
        each.check_reader_files()
    old = ImageRecord.read(sets[0].folder)
    new = old.replaced(sets)
    names = [*old.obsolete(new), *(name for each in sets for name in (*each.files, *each.rendered))]
    written.check(str(path) for path in map(sets[0].path, names) if has_content(path))
    if not dry_run:
        old.change_to(new, forced=[name for each in sets if written.force for name in each.rendered])


def _request(data_set: DataSet, name: str, image: Image, written: WrittenFiles) -> WorkerRequest | None:
    """Ask for those of a frame's files that are missing, if any."""
    paths = [None if has_content(path) else str(path) for path in map(data_set.path, (name, *image.passes))]
    if not (writes := [path for path in paths if path]):
        return None
    files = {"path": paths[0], "passes": paths[1:], "written": written.for_worker([]), "writes": writes}
    return {"do": "render_image", **image.source, "frame": image.frame, **files}


def _render_missing(
    sets: Sequence[DataSet], pool: Pool, written: WrittenFiles
) -> Iterator[tuple[DataSet, Answer | None]]:
    """Yield each set when its last image has been tried, with the refusal of the first that failed."""
    requests: dict[str, WorkerRequest] = {}  # by the image's path
    users, lacking = defaultdict(list), dict.fromkeys(sets, 0)  # sets in one folder may share images
    for data_set in sets:
        for name, image in data_set.images.items() if data_set.render else ():
            if request := _request(data_set, name, image, written):
                requests[path := str(data_set.path(name))] = request
                users[path].append(data_set)
                lacking[data_set] += 1
        if not lacking[data_set]:
            yield data_set, None
    progress, failures = console.Progress(len(requests)), dict[DataSet, Answer]()
    for path, answer in pool.answers(requests):
        fault = answer.get("refusal")
        written.learn(answer.get("written", {}))
        progress.step(f"{'failed' if fault else 'rendered'} {shortened(path)}")
        for data_set in users[path]:
            if fault:
                message = f'"{path}" was not rendered. {fault["message"]} The finished images are kept.'
                failures.setdefault(data_set, refusal(fault["code"], message))
            lacking[data_set] -= 1
            if not lacking[data_set]:
                yield data_set, failures.get(data_set)
