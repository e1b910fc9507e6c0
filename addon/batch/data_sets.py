"""Data sets on disk. Their text files are written last, so a folder looks complete only when it is."""

import base64
import contextlib
import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

from ...engine.errors import PathpaceError
from .files import text_writer, write_whole
from .journal import digest
from .protection import WrittenFiles
from .stamps import Stamps

RECORD_NAME = ".pathpace-images.json"
RECORD_VERSION = 1
PASSES_FOLDER = "passes"


@dataclass(frozen=True)
class Image:
    frame: int
    source: dict[str, Any]  # what a worker needs to set up the scene: see `worker.rendering.render_image`
    digest: str  # equal for images that would be rendered alike
    passes: list[str]  # the names of the files that the compositor writes with it


@dataclass(eq=False)
class DataSet:
    """What a worker has made of one output. Names are relative to `folder`."""

    folder: str
    name: str  # of its main file, or "." if the output is the folder
    files: dict[str, str]  # in base 64; the last makes the set look complete
    captures: list[dict[str, Any]]
    render: bool
    needs_gpu: bool

    @cached_property
    def images(self) -> dict[str, Image]:
        images = {}
        for capture in self.captures:
            # The content of the files counts, and not where they are.
            source = digest(capture["source"] | {"file": None, "stamp": None}, capture["depends_on"])
            for frame, name in capture["images"]:
                stem = PurePath(name).stem
                passes = [f"{PASSES_FOLDER}/{folder}/{stem}{extension}" for folder, extension in capture["passes"]]
                images[name] = Image(frame, capture["source"], f"{source}:{frame}", passes)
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

    def publish(self, written: WrittenFiles | None = None) -> Stamps:
        """Write the text files, and return the stamps of all that the set consists of."""
        written = written or WrittenFiles()
        paths = [str(self.path(name)) for name in (*self.files, *self.rendered)]
        written.check(paths[: len(self.files)])
        if len(self.files) > 1:
            _remove([self.path(list(self.files)[-1])])
        for name, data in self.files.items():
            written.write(str(self.path(name)), lambda path, data=data: path.write_bytes(base64.b64decode(data)))
        # An image that was edited while the others rendered keeps the stamp that it was written with.
        return written.stamps_as_written(paths)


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
