"""Expands file patterns and lists of outputs into jobs, and fills the placeholders in output names."""

import glob
import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

from ....engine.errors import PathpaceError, suggestion
from ...importing import TRACK_FILE, is_track_file
from ..files import identity, relative_path
from . import Job
from .values import title_of

PLACEHOLDERS = ("file", "object", "path")
DATA_SET_EXTENSIONS = {".json": "nerf", ".tum": "tum"}
MOVIE_EXTENSION = ".mp4"

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]+)\}")
_SPACING = re.compile(r"[\s_-]")
# Whatever some file system rejects or treats specially, and the % that is used to escape it.
_UNSAFE = re.compile(r'[\0-\x1f<>:"/\\|?*%]|^[.~]|[. ]$|^(?=(?:con|prn|aux|nul|com[0-9]|lpt[0-9])(?:\.|$)).', re.I)


def is_pattern(name: object) -> bool:
    return isinstance(name, str) and any(sign in name for sign in "*?[")


def is_ambiguous(path: object) -> bool:
    """Tell whether only the file can say if a text is one name, or a pattern or a list of views."""
    return is_pattern(path) or (isinstance(path, str) and "," in path)


def for_each_file(job: Job) -> list[Job]:
    """Return a job per matching file, with `file` absolute. An existing "take [2].blend" is not a pattern."""
    if "file" not in job.fields:
        return [job]
    written, pattern = _input_name(job.fields["file"], job.folder, job)
    whole = _absolute(written, job)
    # macOS stores accents decomposed (NFD), and other systems treat NFC and NFD as different names.
    spellings = [whole, *(_absolute(unicodedata.normalize(form, written), job) for form in ("NFC", "NFD"))]
    existing = next(filter(os.path.lexists, spellings), None)
    if existing or not pattern:
        return [job.with_fields(file=existing or whole)]
    found = sorted(glob.glob(os.path.expanduser(pattern), root_dir=job.folder, recursive=True))
    files = [file for each in found if not os.path.isdir(file := os.path.abspath(os.path.join(job.folder, each)))]
    if not files:
        job.fail("no_such_file", f'No file matches "{written}" in "{job.folder}". Check the pattern.')
    return [job.with_fields(file=file) for file in files or [whole]]


def for_each_track(job: Job) -> list[Job]:
    """Return a job per track file that its path names. A pattern that matches no file may still match objects."""
    if job.failed or not is_track_file(job.fields.get("path")):
        return [job]
    written, beside = job.fields["path"].replace("\\", "/"), os.path.dirname(job.fields["file"])
    folder, name = (beside, written[2:]) if written.startswith("//") else (job.folder, os.path.expanduser(written))
    filled, pattern = _input_name(name, folder, job)
    paths = {job.fields["path"] if filled == name else filled: filled}
    if pattern and not os.path.lexists(os.path.join(folder, filled)):
        paths = {each: each for each in sorted(glob.glob(pattern, root_dir=folder, recursive=True))}
    return [
        job.with_fields(path=path, **{TRACK_FILE: relative_path(os.path.join(folder, file), beside)})
        for path, file in paths.items()
    ] or [job]


def _input_name(written: str, folder: str, job: Job) -> tuple[str, str | None]:
    """Return an input's name with cells filled in, and its pattern if it is one. A cell is never part of a pattern."""
    if os.path.lexists(os.path.join(folder, os.path.expanduser(written))):
        return written, None

    def filled(escape: Callable[[str], str]) -> str:
        return _PLACEHOLDER.sub(lambda match: escape(as_file_name(_cell(match[1], job) or "")) or match[0], written)

    return filled(str), filled(glob.escape) if is_pattern(written) else None


def track_file(fields: Mapping[str, Any], blend: str) -> str | None:
    """Return the full path of a job's track file, if it has one."""
    return os.path.abspath(os.path.join(os.path.dirname(blend), fields[TRACK_FILE])) if TRACK_FILE in fields else None


def output_count(fields: Mapping[str, object]) -> int:
    return len(outputs) if isinstance(outputs := fields.get("output"), list) else 1


def for_each_output(job: Job) -> list[Job]:
    """Return a copy of the job for each of its outputs, with their names filled in. The first has the plot."""
    if isinstance(outputs := job.fields.get("output"), list):
        copies = [job.with_fields(output=each) for each in outputs]
    else:
        copies = [job]
    for copy in copies[1:]:
        copy.fields.pop("plot", None)
    distinct: dict[str | None, Job] = {}
    for copy in copies:
        _name_destinations(copy)
        distinct.setdefault(copy.fields.get("output") and identity(copy.fields["output"]), copy)
    return list(distinct.values())


def _name_destinations(job: Job) -> None:
    """Make `output` and `plot` absolute, with their placeholders filled."""
    for name in ("output", "plot"):
        if name in job.fields:
            try:
                job.fields[name] = _absolute(_PLACEHOLDER.sub(lambda match: _filled(match, job), job.fields[name]), job)
            except PathpaceError as error:
                job.fail(error.code, error.message)


def as_file_name(name: str) -> str:
    """Percent-encode unsafe characters, so that distinct names stay distinct and none escapes its folder."""
    return _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", name)


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def _cell(heading: str | None, job: Job) -> str | None:
    """Return the text under a heading, ignoring case and spacing: {cut_in} is the column "Cut In"."""
    if heading is None or heading.casefold() in PLACEHOLDERS:
        return None
    wanted = _SPACING.sub("", folded(heading))
    similar = (name for name in job.cells if _SPACING.sub("", folded(name)) == wanted)
    return job.cells.get(heading if heading in job.cells else next(similar, heading))


def _filled(match: re.Match[str], job: Job) -> str:
    if match[1] is None:
        return match[0][0]
    name = match[1].casefold()
    if cell := _cell(match[1], job):
        return as_file_name(cell)
    if cell is None and name not in PLACEHOLDERS:
        if not re.fullmatch(r"\w+", name):
            return match[0]
        advice = f"{suggestion(name, [*PLACEHOLDERS, *job.cells])} Double the braces to keep them in the name."
        raise PathpaceError("bad_value", f"There is no placeholder {match[0]}. {advice}")
    if name not in job.fields:
        raise PathpaceError("missing_setting", f'The job has no "{name}" to put in place of {match[0]}. Add it.')
    if name == "file":
        return os.path.splitext(os.path.basename(job.fields["file"]))[0]
    if name == "path" and (track := track_file(job.fields, job.fields.get("file", ""))) and os.path.isfile(track):
        return os.path.splitext(os.path.basename(track))[0]
    return as_file_name(title_of(job.fields[name]))


def _absolute(name: str, job: Job) -> str:
    return os.path.abspath(os.path.join(job.folder, os.path.expanduser(name)))
