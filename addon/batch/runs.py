"""Runs a list of jobs: expands their patterns, sends them to a pool in groups, and records each output's result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...engine.errors import PathpaceError
from ..importing import TRACK_FILE
from . import console
from .console import Problems, shortened
from .data_sets import DataSet, check_set, complete_sets
from .files import identity
from .jobs.groups import Group, Output, runnable_groups
from .jobs.job import Job, Outcome
from .jobs.job_files import check_job_count
from .jobs.patterns import for_each_file, for_each_output, for_each_track, is_ambiguous, is_pattern, output_count
from .journal import Journal, WrittenFiles, digest
from .pools import Pool
from .worker import Answer, WorkerRequest, refusal

REPORT_VERSION = 1


@dataclass(frozen=True)
class Order:
    """One output, as a worker is asked for it."""

    group: Group
    output: Output
    request: dict[str, Any]
    digest: str

    @property
    def destinations(self) -> list[str]:
        return [self.output.path, *self.output.plots]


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
    only: set[str] | None = None  # the origins of the jobs to run
    problems: Problems = field(default_factory=Problems)
    written: WrittenFiles = field(init=False)

    def execute(self) -> None:
        self.jobs = with_files_found(self.jobs, self.journal)
        self.written = self.journal.written if self.journal else WrittenFiles()
        if self.dry_run:
            self.journal = None
        elif self.journal:
            self.journal.compact()
        self.jobs = with_names_found(self.jobs, self.pool, self.permissions, self.journal, self.force)
        check_job_count(sum(output_count(job.fields) for job in self.jobs), "A job for each output")
        copies = [for_each_output(job) for job in self.jobs]
        self.jobs = [job for each in copies for job in each]
        groups = runnable_groups(copies, self.reserved, self.overwrite_input)
        if self.only is not None:
            groups = self._narrow(groups, self.only)
        self.problems.print(self.jobs, with_warnings=False)
        progress = console.Progress(sum(len(group.outputs) for group in groups))
        # A file is overwritten only after every other job has read it.
        for last in (False, True):
            for order, answer, status in self._answers([each for each in groups if each.overwrites_input == last]):
                if status == "ok" and self.journal and "moves" in answer:
                    self.journal.remember(order.output.path, order.digest, answer, order.group.file)
                _record_outcomes(order, answer, status)
                jobs = list(order.output.jobs.values())
                # The jobs of `bake` have no origin, and their warnings are printed at the end.
                self.problems.print(jobs, with_warnings=bool(jobs[0].origin))
                if self.jobs[0].origin or progress.is_bar:
                    progress.step(f"{jobs[0].outcomes[0].status} {shortened(order.output.path)}")
        self.problems.print_rest()

    def report(self) -> dict[str, object]:
        return {"version": REPORT_VERSION, "jobs": [entry for job in self.jobs for entry in job.entries()]}

    def _narrow(self, groups: list[Group], origins: set[str]) -> list[Group]:
        """Keep the chosen jobs, and those that share an output with them, which would otherwise lose their moves."""
        groups = [group for group in groups if any(job.origin in origins for job in group.jobs)]
        sharing = {job: None for group in groups for output in group.outputs for job in output.jobs.values()}
        if others := list(dict.fromkeys(job.origin for job in sharing if job.origin not in origins)):
            console.warn(f"Jobs that share an output with the chosen ones also run: {len(others)}, from {others[0]}.")
        self.jobs = [job for job in self.jobs if job.origin in origins or job in sharing]
        return groups

    def _answers(self, groups: list[Group]) -> Iterator[tuple[Order, Answer, str]]:
        """Yield the answer for each output once it is finished, with its status if it has not failed."""
        batches = []
        for group in groups:
            batch = []
            for order in self._orders(group):
                if self.journal and not self.force and (answer := self.journal.recall(order.output.path, order.digest)):
                    yield order, answer, "skipped"
                elif changed := self._refusal_of_edits(order):
                    yield order, changed, "failed"
                else:
                    batch.append(order)
            batches += [batch] if batch else []
        status, waiting = "checked" if self.dry_run else "ok", dict[DataSet, tuple[Order, Answer]]()
        for index, whole in self.pool.answers([self._request(batch) for batch in batches]):
            batch = batches[index]
            for order, answer in zip(batch, whole.get("outputs") or [whole] * len(batch), strict=True):
                if "data_set" not in answer:
                    yield order, answer, status
                elif self.dry_run:
                    yield order, check_set(DataSet(**answer.pop("data_set")), self.written) or answer, status
                elif (data_set := DataSet(**answer.pop("data_set"))).has_images:
                    waiting[data_set] = order, answer
                else:
                    yield order, self._published(data_set, answer), status
        for data_set, failure in complete_sets(list(waiting), self.pool, self.written):
            order, answer = waiting[data_set]
            yield order, failure or self._published(data_set, answer), status

    def _orders(self, group: Group) -> Iterator[Order]:
        relative = self.journal.relative if self.journal else str
        shared = digest(relative(group.file), self.permissions, group.settings)
        for output in group.outputs:
            request = {"path": output.path, "jobs": list(output.jobs), "options": output.options, "plots": output.plots}
            plots = {relative(path): jobs for path, jobs in output.plots.items()}
            yield Order(
                group, output, request, digest(shared, request | {"path": relative(output.path), "plots": plots})
            )

    def _refusal_of_edits(self, order: Order) -> Answer | None:
        """Refuse before the work is done. Edits to an input that replaces itself are not lost, since it is read."""
        try:
            self.written.check(path for path in order.destinations if identity(path) != identity(order.group.file))
        except PathpaceError as error:
            return refusal(error.code, error.message)
        return None

    def _request(self, batch: list[Order]) -> WorkerRequest:
        group, writes = batch[0].group, [path for order in batch for path in order.destinations]
        return {
            "do": "bake",
            "file": group.file,
            "permissions": self.permissions,
            "jobs": group.settings,
            "outputs": [order.request for order in batch],
            "dry_run": self.dry_run,
            "written": self.written.for_worker(writes),
            "writes": writes,
        }

    def _published(self, data_set: DataSet, answer: Answer) -> Answer:
        try:
            return answer | {"written": answer["written"] | data_set.publish(self.written)}
        except PathpaceError as error:
            return refusal(error.code, error.message)


def _record_outcomes(order: Order, answer: Answer, status: str) -> None:
    output = order.output
    if "moves" in answer:
        for job, moves in zip(output.jobs.values(), answer["moves"], strict=True):
            job.outcomes = [Outcome(status, move["details"], move["text"]) for move in moves]
    elif "refusal" in answer:
        output.fail(**answer["refusal"])
    else:
        for index, fault in answer["faults"]:
            if index in output.jobs:
                output.jobs[index].fail(**fault)
        output.fail_with(order.group.jobs[answer["faults"][0][0]])


def with_files_found(jobs: list[Job], journal: Journal | None) -> list[Job]:
    """Expand patterns of files. A match that an earlier run made from another match is left out."""
    expanded = []
    for job in jobs:
        found = for_each_file(job)
        files = {identity(each.fields["file"]) for each in found} if len(found) > 1 else set()
        for each in found:
            expanded += [] if journal and files and _is_made_from(each, files, journal) else for_each_track(each)
        check_job_count(len(expanded), "A pattern of files")
    return expanded


def with_names_found(
    jobs: list[Job], pool: Pool, permissions: Mapping[str, bool], journal: Journal | None, force: bool
) -> list[Job]:
    """Expand patterns of objects and paths, and lists of views in text. Only a worker can list a file's objects."""
    requests = {
        job: {"do": "find_names", "file": job.fields["file"], "permissions": permissions}
        | {name: job.fields.get(name) for name in ("object", "scene", "name", "export_only")}
        | {"path": path}
        for job in jobs
        for path in [[] if TRACK_FILE in job.fields else job.fields.get("path")]  # a file's name is not looked up
        if not job.failed and (is_ambiguous(path) or is_pattern(job.fields.get("object")))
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
    return [job.with_fields(**{role: name for role, name in each.items() if name}) for each in named]


def _is_made_from(job: Job, files: set[str], journal: Journal) -> bool:
    source = journal.source_of(job.fields["file"])
    return source is not None and source != job.fields["file"] and identity(source) in files
