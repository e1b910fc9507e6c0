"""Groups jobs by output, and fails those that would overwrite an input or another job's output."""

from collections import defaultdict
from collections.abc import Iterable

from ..files import identity
from .job import Job


def group_by_output(jobs: list[Job], reserved: Iterable[str], overwrite_input: bool) -> list[list[Job]]:
    """Return the groups that can run, and fail the other jobs. No job may write a `reserved` file."""
    inputs = {identity(job.fields["file"]) for job in jobs if "file" in job.fields}
    others = set(map(identity, reserved))
    writers, groups = defaultdict(list), defaultdict(list)
    for job in jobs:
        for destination in job.destinations:
            writers[identity(destination)].append((job, destination))
        if "output" in job.fields:
            groups[identity(job.fields["output"])].append(job)

    for key, writes in writers.items():
        _check_one_source(writes)
        for job, destination in writes:
            if key in others:
                job.fail("output_conflict", f'"{destination}" is the job file or the report. Choose another name.')
            elif key in inputs and not job.failed:
                _check_overwriting(job, destination, overwrite_input)
    for group in groups.values():
        fail_together(group)
    return [group for group in groups.values() if not group[0].failed]


def fail_together(group: list[Job]) -> None:
    """Fail the whole group if one job failed, since an output with a move missing would look finished."""
    if culprit := next((job for job in group if job.failed), None):
        for job in group:
            job.fail("output_incomplete", f"Another job for the same output failed ({culprit.origin}). Fix that one.")


def overwrites_input(job: Job) -> bool:
    return identity(job.fields["file"]) == identity(job.fields["output"])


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
    elif not allowed:
        job.fail("overwrites_input", f'"{destination}" is the input. Choose another output, or pass --overwrite-input.')
