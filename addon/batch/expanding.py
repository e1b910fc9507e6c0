"""Turns the patterns of files, objects and paths into one job for each match."""

from collections.abc import Mapping

from . import console
from .files import identity
from .jobs.job import Job
from .jobs.patterns import for_each_file, is_ambiguous, is_pattern
from .jobs.reading import check_job_count
from .journal import Journal, digest
from .messages import shortened
from .pools import Answer, Pool, WorkerRequest


def with_files_found(jobs: list[Job], journal: Journal | None) -> list[Job]:
    """Expand patterns of files. A match that an earlier run made from another match is left out."""
    expanded = []
    for job in jobs:
        found = for_each_file(job)
        files = {identity(each.fields["file"]) for each in found} if len(found) > 1 else set()
        expanded += [each for each in found if not (journal and files and _is_made_from(each, files, journal))]
        check_job_count(len(expanded), "A pattern of files")
    return expanded


def with_names_found(
    jobs: list[Job], pool: Pool, permissions: Mapping[str, bool], journal: Journal | None, force: bool
) -> list[Job]:
    """Expand patterns of objects and paths, and lists of views in text. Only a worker can list a file's objects."""
    requests = {
        job: {"do": "find_names", "file": job.fields["file"], "permissions": permissions}
        | {name: job.fields.get(name) for name in ("object", "path", "scene", "name")}
        for job in jobs
        if not job.failed and (is_ambiguous(job.fields.get("path")) or is_pattern(job.fields.get("object")))
    }
    answers: dict[Job, Answer] = {}
    for job, request in requests.items():
        if journal and not force and (answer := journal.recall(_subject(request, journal), "")):
            answers[job] = answer
    asking = [job for job in requests if job not in answers]
    progress = console.Progress(len(asking))
    for index, answer in pool.answers([requests[job] for job in asking]):
        job = asking[index]
        if "refusal" in answer:
            job.fail(**answer["refusal"])
        else:
            answers[job] = answer
            if journal:
                journal.remember(_subject(requests[job], journal), "", answer, job.fields["file"])
        progress.step(f"read {shortened(job.fields['file'])}")
    check_job_count(
        len(jobs) + sum(len(each["objects"]) * len(each["paths"]) - 1 for each in answers.values()),
        "A pattern of objects or paths",
    )
    return [each for job in jobs for each in (_for_each_name(job, answers[job]) if job in answers else [job])]


def _subject(request: WorkerRequest, journal: Journal) -> str:
    return digest(request | {"file": journal.relative(request["file"])})


def _for_each_name(job: Job, answer: Answer) -> list[Job]:
    named = [{"object": rider, "path": path} for rider in answer["objects"] for path in answer["paths"]]
    return [job.with_fields(**{role: name for role, name in each.items() if name is not None}) for each in named]


def _is_made_from(job: Job, files: set[str], journal: Journal) -> bool:
    source = journal.source_of(job.fields["file"])
    return source is not None and source != job.fields["file"] and identity(source) in files
