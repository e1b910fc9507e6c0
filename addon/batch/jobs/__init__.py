"""One job: its fields and its results. The modules of this package read jobs from files, expand and group them."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ....engine.errors import PathpaceError, shown, suggestion
from ....engine.settings import SETTINGS
from ....engine.settings.kinds import Choice, Flag, Integer, Kind, Number, Option, Text
from ....engine.settings.records import Declaration, declarations, declare
from ....engine.settings.scene_kinds import ObjectOrBone
from ....engine.settings.units import FREQUENCY
from .values import from_text, names_in, parse_json

MAX_IMU_RATE = 10_000
MAX_JOBS = 50_000


class FileName(Kind):
    def parse(self, value: Any, what: str) -> str:
        if not isinstance(value, str) or not value.strip():
            raise PathpaceError("bad_value", f"{what} must be the name of a file, not {shown(value)}.")
        if re.search("[\0-\x1f\ud800-\udfff]", value):
            raise PathpaceError(
                "bad_value",
                f"{what} has a character that is not allowed in a file name: {value[:200]!a}. "
                "If it comes from a backslash, write the path with forward slashes.",
            )
        if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]|\\\\", value):
            raise PathpaceError(
                "bad_value",
                f"{what} is {shown(value)}, on a Windows drive that this computer does not have. Use a relative path.",
            )
        return value


class FileNames(FileName):
    """One name, or a list of them."""

    def parse(self, value: Any, what: str) -> Any:
        if value == []:
            raise PathpaceError("bad_value", f"{what} is an empty list. Give the name of at least one file.")
        parse_name = super().parse
        return [parse_name(each, what) for each in value] if isinstance(value, list) else parse_name(value, what)


class SceneName(Kind):
    def parse(self, value: Any, what: str) -> str:
        if not isinstance(value, str):
            raise PathpaceError("bad_value", f"{what} must be a name, in quotes, not {shown(value)}.")
        return value


DATA_SET_FORMATS = (
    Option(0, "nerf", "NeRF", "A transforms.json, as nerfstudio reads it"),
    Option(1, "colmap", "COLMAP", "A folder with a sparse model in text"),
    Option(2, "tum", "TUM", "A trajectory in text, with a line for each frame"),
    Option(3, "euroc", "EuRoC", "A folder with ground truth and an IMU"),
)


@dataclass(frozen=True)
class OutputOptions:
    """What a job says about how its outputs are written."""

    format: str | None = declare(
        Choice(DATA_SET_FORMATS), None, "Format", "The data set, where the extension names no other"
    )
    render: bool = declare(Flag(), False, "Render", "Render a data set's images, or an .mp4, with the file's engine")
    frame_step: int = declare(Integer(minimum=1), 1, "Frame Step", "Put every nth frame into a data set")
    imu_rate: float = declare(
        Number(FREQUENCY, minimum=1, maximum=MAX_IMU_RATE), 200.0, "IMU Rate", "IMU rate in euroc (default: 200 Hz)"
    )
    only_moves: bool = declare(Flag(), False, "Only Moves", "Export just the riders and their children")


OUTPUT_FIELDS = declarations(OutputOptions)
OWN_FIELDS = {
    "file": Declaration(FileName(), None, "File", "The .blend file to bake, or a pattern such as shots/*.blend"),
    "output": Declaration(FileNames(), None, "Output", "A file to write. Its extension chooses the format"),
    "plot": Declaration(FileName(), None, "Plot", "A picture to write, of the speed, the acceleration and the path"),
    "scene": Declaration(SceneName(), None, "Scene", "Scene for frames and units. By default, the active one"),
    "object": Declaration(
        ObjectOrBone("rider"), None, "Object", "The object to move. By default, all with stored moves"
    ),
    "name": Declaration(Text(), None, "Name", "The name of the move"),
    "scene_range": Declaration(Flag(), None, "Scene Range", "Set the scene's range to the moves after baking"),
    "export_only": Declaration(Flag(), None, "Export Only", "Write the object as it plays, and bake nothing"),
    "strict": Declaration(Flag(), None, "Strict", "Fail the job if it has any warning"),
    **OUTPUT_FIELDS,
}
FIELDS: dict[str, Declaration] = OWN_FIELDS | SETTINGS
# The fields that a job with `export_only` may have as well.
EXPORT_FIELDS = ("file", "object", "output", "frame_start", "frame_end", "scene", "plot", "strict", *OUTPUT_FIELDS)
BAKE_FIELDS = FIELDS.keys() - {"export_only", *EXPORT_FIELDS}


@dataclass
class Outcome:
    """One entry of the report. A job that bakes stored moves again has one per move."""

    status: str
    details: dict[str, Any]
    text: str


@dataclass(eq=False)
class Job:
    origin: str  # the job file and position, for messages
    folder: str  # the base of its relative paths
    fields: dict[str, Any]
    outcomes: list[Outcome] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)  # a sheet's other columns, for the report
    cells: Mapping[str, str] = field(default_factory=dict)  # fields and notes as written, for placeholders and --only

    @classmethod
    def of(
        cls, given: Mapping[str, Any], origin: str = "", job_file: str | None = None, decimal_mark: str | None = "."
    ) -> "Job":
        """Build a job. An invalid one is marked failed and keeps its readable fields, so that the others can run.

        `output` becomes a name, or a list of several. In a job file, the backslashes of paths become slashes.
        """
        cells = {name: value for name, value in given.items() if isinstance(value, str)}
        job = cls(origin, os.path.dirname(os.path.abspath(job_file)) if job_file else os.getcwd(), {}, cells=cells)
        for name, value in given.items():
            try:
                if value is not None:
                    job.fields[name] = _value(name, value, decimal_mark, windows_paths=bool(job_file))
                if type(value) in (int, float):
                    cells[name] = str(value)
            except PathpaceError as error:
                job.fail(error.code, error.message)
        exports = job.fields.get("export_only")
        for name in ("file", "output", *(["object"] if exports or "path" in job.fields else [])):
            if name not in job.fields:
                job.fail("missing_setting", f'The job has no "{name}". Add it.')
        given_for_baking = [name for name, value in job.fields.items() if name in BAKE_FIELDS and value is not False]
        if exports and given_for_baking:
            job.fail(
                "conflicting_settings",
                f"export_only bakes nothing, so it cannot use {', '.join(given_for_baking)}. Remove one or the other.",
            )
        return job

    def with_fields(self, **fields: Any) -> "Job":
        return Job(self.origin, self.folder, self.fields | fields, list(self.outcomes), self.notes, self.cells)

    def fail(self, code: str, message: str) -> None:
        """Mark the job as failed, unless it already has an outcome."""
        if not self.outcomes:
            text = f"{self.origin}: {message}" if self.origin else message
            self.outcomes = [Outcome("failed", {"code": code, "error": text}, text)]

    @property
    def failed(self) -> bool:
        return any(outcome.status == "failed" for outcome in self.outcomes)

    @property
    def destinations(self) -> list[str]:
        return [self.fields[name] for name in ("output", "plot") if name in self.fields]

    def entries(self) -> list[dict[str, Any]]:
        known = {name: self.fields.get(name) for name in ("file", "output")}
        known |= {role: names_in(self.fields.get(role)) for role in ("object", "path")}
        notes = {"notes": self.notes} if self.notes else {}
        return [{**known, **notes, "status": outcome.status, **outcome.details} for outcome in self.outcomes]


def check_job_count(count: int, source: str) -> None:
    if count > MAX_JOBS:
        raise too_large(f"{source} gives more than {MAX_JOBS:,} jobs")


def too_large(problem: str) -> PathpaceError:
    return PathpaceError("too_large", f"{problem}. Split it into several job files.")


def with_defaults(given: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """A job that only exports leaves out the defaults for baking, which other jobs of its file may need."""
    unused = BAKE_FIELDS if (defaults | given).get("export_only") is True else ()
    return {name: value for name, value in defaults.items() if name not in unused} | given


def canonical_name(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that matches, ignoring case and spacing: "Frame End" is frame_end."""
    letters = re.sub(r"[\s_\-\u200b\ufeff]", "", name).casefold()
    return next((each for each in known if each.replace("_", "") == letters), None)


def unknown_field(name: str, noun: str, known: Iterable[str] = FIELDS) -> str:
    return f"There is no {noun} {shown(name)}. {suggestion(name, known)}"


def _value(name: str, value: Any, decimal_mark: str | None, windows_paths: bool) -> Any:
    if name not in FIELDS:
        raise PathpaceError("unknown_setting", unknown_field(name, "setting"))
    kind = FIELDS[name].kind
    if isinstance(kind, FileNames):
        value = _listed_names(value, name)
    elif isinstance(value, str):
        value = from_text(value, kind, name, decimal_mark)
    if isinstance(kind, FileName) and windows_paths:
        value = list(map(_with_slashes, value)) if isinstance(value, list) else _with_slashes(value)
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        raise PathpaceError("bad_value", f"{name} contains a date or a non-finite number. Fix it.") from None
    if name in OUTPUT_FIELDS or (name in OWN_FIELDS and isinstance(kind, Flag)):
        return kind.parse(value, name)
    if name in OWN_FIELDS or name == "path":
        kind.parse(value, name)  # planning needs these; the bake checks the rest
    return value


def _listed_names(value: Any, what: str) -> Any:
    """Expand lists that are given as JSON text, and unwrap a list of one. "[v2]" and "[a] b.csv" are names."""
    names = []
    for each in value if isinstance(value, list) else [value]:
        is_json = isinstance(each, str) and re.fullmatch(r"""\[\s*(?:["'\u201c].*)?\]""", each.strip(), re.DOTALL)
        names += parse_json(each, what) if is_json else [each]
    return names[0] if len(names) == 1 and isinstance(names[0], str) else names


def _with_slashes(name: Any) -> Any:
    # A UNC path (two leading backslashes) is only valid on Windows, so leave it.
    return name.replace("\\", "/") if isinstance(name, str) and not name.startswith("\\\\") else name
