"""Groups the jobs that share an output, and fails those that would overwrite an input or another job's output."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..files import extension_of, identity
from ..worker import Answer
from . import OUTPUT_FIELDS, Job, Outcome
from .patterns import DATA_SET_EXTENSIONS, MOVIE_EXTENSION, track_file

Copies = list[Job]  # one job, with a copy for each of its outputs


@dataclass(eq=False)
class Output:
    group: "Group"
    path: str
    jobs: dict[int, Job]  # by their place in the group

    @property
    def options(self) -> dict[str, Any]:
        return {name: job.fields[name] for job in self.jobs.values() for name in OUTPUT_FIELDS if name in job.fields}

    @property
    def plots(self) -> dict[str, list[int]]:
        plots = defaultdict(list)
        for index, job in self.jobs.items():
            if "plot" in job.fields:
                plots[job.fields["plot"]].append(index)
        return plots

    @property
    def destinations(self) -> list[str]:
        return [self.path, *self.plots]

    def for_worker(self, spelt: Callable[[str], str] = str) -> dict[str, Any]:
        plots = {spelt(path): jobs for path, jobs in self.plots.items()}
        return {"path": spelt(self.path), "jobs": list(self.jobs), "options": self.options, "plots": plots}

    def record(self, answer: Answer, status: str) -> None:
        """Give each job its outcomes from a worker's answer. `status` is theirs unless that is a failure."""
        if "moves" in answer:
            for job, moves in zip(self.jobs.values(), answer["moves"], strict=True):
                job.outcomes = [Outcome(status, **move) for move in moves]
        elif "refusal" in answer:
            self.fail(**answer["refusal"])
        else:
            for index, fault in answer["faults"]:
                if index in self.jobs:
                    self.jobs[index].fail(**fault)
            self.fail_with(self.group.jobs[answer["faults"][0][0]])

    def fail(self, code: str, message: str) -> None:
        for job in self.jobs.values():
            job.fail(code, message)

    def fail_with(self, culprit: Job) -> None:
        """Fail because another job did, since an output with a move missing would look finished."""
        self.fail("output_incomplete", f"Another job for the same output failed ({culprit.origin}). Fix that one.")


class Group:
    """Jobs that are linked by shared outputs. They are baked together, and every output is written from that bake."""

    def __init__(self, jobs: Sequence[Copies]) -> None:
        self.jobs = [copies[0] for copies in jobs]
        outputs: dict[str, Output] = {}
        for index, copies in enumerate(jobs):
            for job in copies:
                path = job.fields["output"]
                outputs.setdefault(identity(path), Output(self, path, {})).jobs[index] = job
        self.outputs = list(outputs.values())

    @property
    def file(self) -> str:
        return self.jobs[0].fields["file"]

    @property
    def settings(self) -> list[dict[str, Any]]:
        """The fields of each job that say what to bake."""
        others = {"file", "output", "plot", *OUTPUT_FIELDS}
        return [{name: value for name, value in job.fields.items() if name not in others} for job in self.jobs]

    @property
    def overwrites_input(self) -> bool:
        return identity(self.file) in {identity(output.path) for output in self.outputs}


def runnable_groups(jobs: Sequence[Copies], reserved: Iterable[str], overwrite_input: bool) -> list[Group]:
    """Return the groups that can run, and fail the other jobs. No job may write a `reserved` file."""
    _check_destinations([job for copies in jobs for job in copies], reserved, overwrite_input)
    for copies in jobs:
        _check_rendering(copies)
    runnable = []
    for group in map(Group, _linked([copies for copies in jobs if "output" in copies[0].fields])):
        _check_options(group)
        if culprit := next((job for output in group.outputs for job in output.jobs.values() if job.failed), None):
            for output in group.outputs:
                output.fail_with(culprit)
        else:
            runnable.append(group)
    return runnable


def _linked(jobs: Sequence[Copies]) -> Iterable[list[Copies]]:
    """Return the sets of jobs that share outputs, directly or through others, by union-find."""
    parents = list(range(len(jobs)))

    def root(index: int) -> int:
        while parents[index] != index:
            parents[index] = parents[parents[index]]
            index = parents[index]
        return index

    first_writers: dict[str, int] = {}
    for index, copies in enumerate(jobs):
        for job in copies:
            parents[root(index)] = root(first_writers.setdefault(identity(job.fields["output"]), index))
    linked = defaultdict(list)
    for index, copies in enumerate(jobs):
        linked[root(index)].append(copies)
    return linked.values()


def _check_destinations(jobs: list[Job], reserved: Iterable[str], overwrite_input: bool) -> None:
    inputs = {identity(job.fields["file"]) for job in jobs if "file" in job.fields}
    others = set(map(identity, reserved))
    tracks = {identity(file) for job in jobs if (file := track_file(job.fields, job.fields.get("file", "")))}
    writers = defaultdict(list)
    for job in jobs:
        for destination in job.destinations:
            writers[identity(destination)].append((job, destination))
    for key, writes in writers.items():
        _check_one_source(writes)
        for job, destination in writes:
            if key in others:
                job.fail("output_conflict", f'"{destination}" is the job file or the report. Choose another name.')
            elif key in tracks:
                job.fail("output_conflict", f'"{destination}" is the path of a job. Choose another name.')
            elif key in inputs and not job.failed:
                _check_overwriting(job, destination, overwrite_input)


def _check_rendering(copies: Copies) -> None:
    fields, extensions = copies[0].fields, {extension_of(job.fields.get("output", "")) for job in copies}
    if (
        fields.get("render")
        and "format" not in fields
        and extensions.isdisjoint([*DATA_SET_EXTENSIONS, MOVIE_EXTENSION])
    ):
        for job in copies:
            job.fail(
                "missing_setting",
                "render is for a movie or a data set. Give an .mp4, or a format and a folder as output.",
            )


def _check_options(group: Group) -> None:
    for output in group.outputs:
        for name, value in output.options.items():
            if any(job.fields.get(name, value) != value for job in output.jobs.values()):
                output.fail("output_conflict", f'The jobs for "{output.path}" differ in {name}. Give all the same.')


def _check_one_source(writes: list[tuple[Job, str]]) -> None:
    if len(writes) == 1:
        return
    for role in ("file", "output"):
        names = list({identity(name): name for job, _ in writes if (name := job.fields.get(role))}.values())
        if len(names) > 1:
            for job, destination in writes:
                job.fail(
                    "output_conflict",
                    f'The {role}s "{names[0]}" and "{names[1]}" both lead to "{destination}". '
                    "Give each a name of its own, as with {file} or {path}.",
                )


def _check_overwriting(job: Job, destination: str, allowed: bool) -> None:
    if identity(destination) != identity(job.fields["file"]):
        job.fail("output_conflict", f'"{destination}" is the input of another job. Write to another name or folder.')
    elif job.fields.get("export_only"):
        job.fail("overwrites_input", f'"{destination}" is the input, which an export never changes. Choose another.')
    elif not allowed:
        job.fail("overwrites_input", f'"{destination}" is the input. Choose another output, or pass --overwrite-input.')
