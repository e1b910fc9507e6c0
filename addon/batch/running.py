"""Runs a list of jobs: expands their patterns, sends them to a pool and records each result."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from . import console
from .files import identity
from .jobs.job import Job, Outcome
from .jobs.patterns import for_each_file, is_ambiguous, name_destinations
from .jobs.planning import fail_together, group_by_output, overwrites_input
from .jobs.reading import check_job_count
from .journal import Journal
from .pools import Answer, Pool, WorkerRequest

REPORT_VERSION = 1


@dataclass
class Run:
    jobs: list[Job]
    pool: Pool
    journal: Journal | None
    reserved: list[str]  # the job file and the report
    permissions: dict[str, bool]  # allow_scripts and allow_newer
    overwrite_input: bool
    dry_run: bool
    force: bool

    def execute(self) -> None:
        self._find_files()
        self._find_paths()
        for job in self.jobs:
            name_destinations(job)
        groups = group_by_output(self.jobs, self.reserved, self.overwrite_input)
        _print_problems([job for job in self.jobs if job.failed])
        progress = console.Progress(len(groups))
        # A file is overwritten only after every other job has read it.
        for last in (False, True):
            batch = [group for group in groups if overwrites_input(group[0]) == last]
            for index, answer, recalled in self._answers([self._bake_request(group) for group in batch]):
                group = batch[index]
                _record_outcomes(group, answer, "skipped" if recalled else "checked" if self.dry_run else "ok")
                _print_problems(group)
                progress.step(f"{group[0].outcomes[0].status} {shortened(group[0].fields['output'])}")

    def report(self) -> dict[str, object]:
        return {"version": REPORT_VERSION, "jobs": [entry for job in self.jobs for entry in job.entries()]}

    def _find_files(self) -> None:
        jobs = []
        for job in self.jobs:
            found = for_each_file(job)
            files = {identity(each.fields["file"]) for each in found} if len(found) > 1 else set()
            jobs += [each for each in found if not self._is_made_from(each, files)]
            check_job_count(len(jobs), "A pattern of files")
        self.jobs = jobs

    def _is_made_from(self, job: Job, files: set[str]) -> bool:
        """Return whether a pattern matched a file that an earlier run made from another of its matches."""
        source = self.journal.source_of(job.fields["file"]) if self.journal and files else None
        return source is not None and source != job.fields["file"] and identity(source) in files

    def _find_paths(self) -> None:
        """Expand patterns of paths, and lists of views in text. Only a worker can list a file's objects."""
        asking = [job for job in self.jobs if not job.failed and is_ambiguous(job.fields.get("path"))]
        requests = [
            self._request("find_paths", job, pattern=job.fields["path"], scene=job.fields.get("scene"))
            for job in asking
        ]
        found, progress = {}, console.Progress(len(asking))
        for index, answer, _ in self._answers(requests):
            job = asking[index]
            if "refusal" in answer:
                job.fail(**answer["refusal"])
            else:
                found[job] = [job.with_fields(path=name) for name in answer["paths"]]
            progress.step(f"read {shortened(job.fields['file'])}")
        self.jobs = [each for job in self.jobs for each in found.get(job, [job])]
        check_job_count(len(self.jobs), "A pattern of paths")

    def _bake_request(self, group: list[Job]) -> WorkerRequest:
        jobs = [{name: value for name, value in job.fields.items() if name not in ("file", "output")} for job in group]
        return self._request("bake", group[0], output=group[0].fields["output"], jobs=jobs, dry_run=self.dry_run)

    def _request(self, service: str, job: Job, **arguments: object) -> WorkerRequest:
        return {"do": service, "file": job.fields["file"], "permissions": self.permissions, **arguments}

    def _answers(self, requests: Sequence[WorkerRequest]) -> Iterator[tuple[int, Answer, bool]]:
        """Yield each request's index, its answer, and whether the answer came from the journal."""
        journal, new = None if self.dry_run else self.journal, []
        for index, request in enumerate(requests):
            if journal and not self.force and (answer := journal.recall(request)):
                yield index, answer, True
            else:
                new.append(index)
        for place, answer in self.pool.answers([requests[index] for index in new]):
            if journal and "stamps" in answer:
                journal.remember(requests[new[place]], answer)
            yield new[place], answer, False


def shortened(path: str) -> str:
    return path.removeprefix(os.getcwd() + os.sep)


def _record_outcomes(group: list[Job], answer: Answer, status: str) -> None:
    if "moves" in answer:
        for job, moves in zip(group, answer["moves"], strict=True):
            job.outcomes = [Outcome(status, move["details"], move["text"]) for move in moves]
        return
    for job, fault in zip(group, answer.get("faults") or [answer["refusal"]] * len(group), strict=True):
        if fault is not None:
            job.fail(**fault)
    fail_together(group)


def _print_problems(jobs: list[Job]) -> None:
    """Print failures and warnings as they happen. The single job of `bake` prints its warnings at the end."""
    for job in jobs:
        for outcome in job.outcomes:
            about = f" ({shortened(job.fields['file'])})" if job.origin and "file" in job.fields else ""
            if outcome.status == "failed":
                console.tell(f"Error: {outcome.text}{about}")
            elif job.origin:
                for warning in outcome.details["warnings"]:
                    console.warn(f"{job.origin}: {warning['message']}{about}")
