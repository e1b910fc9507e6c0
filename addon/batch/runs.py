"""Runs a list of jobs: expands their patterns, sends them to a pool in groups, and records each output's result."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..importing import TRACK_FILE
from . import console
from .console import Problems, shortened
from .data_sets import DataSet, complete_sets, make_room
from .files import identity
from .jobs import Job, check_job_count
from .jobs.groups import Group, Output, runnable_groups
from .jobs.patterns import for_each_file, for_each_output, for_each_track, is_ambiguous, is_pattern, output_count
from .journal import Journal, digest
from .pools import Pool
from .worker import Answer, WorkerRequest, answer_of

REPORT_VERSION = 1


@dataclass
class Run:
    jobs: list[Job]
    pool: Pool
    journal: Journal
    reserved: list[str]  # the job file and the report
    permissions: dict[str, bool]  # allow_scripts and allow_newer
    overwrite_input: bool
    dry_run: bool
    only: set[str] | None = None  # the origins of the jobs to run

    def execute(self) -> None:
        self.journal.compact()
        self.jobs = self._with_files_found(self.jobs)
        self.jobs = self._with_names_found(self.jobs)
        check_job_count(sum(output_count(job.fields) for job in self.jobs), "A job for each output")
        copies = [for_each_output(job) for job in self.jobs]
        self.jobs = [job for each in copies for job in each]
        groups = runnable_groups(copies, self.reserved, self.overwrite_input)
        if self.only is not None:
            groups = self._narrow(groups, self.only)
        problems = Problems()
        problems.print(self.jobs, with_warnings=False)
        progress = console.Progress(sum(len(group.outputs) for group in groups))
        # A file is overwritten only after every other job has read it.
        for last in (False, True):
            for output in self._finished([each for each in groups if each.overwrites_input == last]):
                jobs = list(output.jobs.values())
                # The jobs of `bake` have no origin, and their warnings are printed at the end.
                problems.print(jobs, with_warnings=bool(jobs[0].origin))
                if jobs[0].origin or progress.is_bar:
                    progress.step(f"{jobs[0].outcomes[0].status} {shortened(output.path)}")
        problems.print_rest()

    def report(self) -> dict[str, object]:
        return {"version": REPORT_VERSION, "jobs": [entry for job in self.jobs for entry in job.entries()]}

    def _with_files_found(self, jobs: list[Job]) -> list[Job]:
        """Expand patterns of files. A match that an earlier run made from another match is left out."""
        expanded = []
        for job in jobs:
            found = for_each_file(job)
            files = {identity(each.fields["file"]) for each in found} if len(found) > 1 else set()
            for each in found:
                if not (files and self.journal.is_made_from(each.fields["file"], files)):
                    expanded += for_each_track(each)
            check_job_count(len(expanded), "A pattern of files")
        return expanded

    def _with_names_found(self, jobs: list[Job]) -> list[Job]:
        """Expand patterns of objects and paths, and lists of views in text. Only a worker can list a file's objects."""
        answers, requests, subjects = dict[Job, Answer](), dict[Job, WorkerRequest](), dict[Job, str]()
        for job in jobs:
            path = [] if TRACK_FILE in job.fields else job.fields.get("path")  # a file's name is not looked up
            if not job.failed and (is_ambiguous(path) or is_pattern(job.fields.get("object"))):
                request = {name: job.fields.get(name) for name in ("file", "object", "scene", "name", "export_only")}
                request |= {"do": "find_names", "path": path, "permissions": self.permissions}
                subjects[job] = digest(request | {"file": self.journal.relative(job.fields["file"])})
                if answer := self.journal.recall(subjects[job], ""):
                    answers[job] = answer
                else:
                    requests[job] = request
        progress = console.Progress(len(requests))
        for job, answer in self.pool.answers(requests):
            if "refusal" in answer:
                job.fail(**answer["refusal"])
            else:
                answers[job] = answer
                self.journal.remember(subjects[job], "", answer, job.fields["file"])
            progress.step(f"read {shortened(job.fields['file'])}")
        check_job_count(
            len(jobs) + sum(len(each["objects"]) * len(each["paths"]) - 1 for each in answers.values()),
            "A pattern of objects or paths",
        )
        return [each for job in jobs for each in (_for_each_name(job, answers[job]) if job in answers else [job])]

    def _narrow(self, groups: list[Group], origins: set[str]) -> list[Group]:
        """Keep the chosen jobs, and those that share an output with them, which would otherwise lose their moves."""
        groups = [group for group in groups if any(job.origin in origins for job in group.jobs)]
        sharing = {job: None for group in groups for output in group.outputs for job in output.jobs.values()}
        if others := list(dict.fromkeys(job.origin for job in sharing if job.origin not in origins)):
            console.warn(f"Jobs that share an output with the chosen ones also run: {len(others)}, from {others[0]}.")
        self.jobs = [job for job in self.jobs if job.origin in origins or job in sharing]
        return groups

    def _finished(self, groups: list[Group]) -> Iterator[Output]:
        """Yield each output once its jobs have their outcomes."""
        journal, due, digests = self.journal, dict[Group, list[Output]](), dict[Output, str]()
        for group in groups:
            shared = digest(journal.relative(group.file), self.permissions, group.settings)
            for output in group.outputs:
                digests[output] = digest(shared, output.for_worker(journal.relative))
                # Edits to an input that replaces itself are not lost, since it is read.
                replaced = (path for path in output.destinations if identity(path) != identity(group.file))
                if answer := journal.recall(output.path, digests[output]) or answer_of(journal.written.check, replaced):
                    output.record(answer, "skipped")
                    yield output
                else:
                    due.setdefault(group, []).append(output)
        for output, answer in self._baked(due):
            if "moves" in answer:
                journal.remember(output.path, digests[output], answer, output.group.file)
            output.record(answer, "checked" if self.dry_run else "ok")
            yield output

    def _baked(self, due: dict[Group, list[Output]]) -> Iterator[tuple[Output, Answer]]:
        """Yield the answer for each output once it is written. Data sets with images come last."""
        written, waiting = self.journal.written, dict[DataSet, tuple[Output, Answer]]()
        for group, whole in self.pool.answers({group: self._request(group, each) for group, each in due.items()}):
            for output, answer in zip(due[group], whole.get("outputs") or [whole] * len(due[group]), strict=True):
                data_set = DataSet(**answer.pop("data_set")) if "data_set" in answer else None
                if data_set is None:
                    yield output, answer
                elif self.dry_run:
                    yield output, answer_of(make_room, [data_set], written, dry_run=True) or answer
                elif data_set.has_images:
                    waiting[data_set] = output, answer
                else:
                    yield output, _joined(answer, answer_of(data_set.publish, written))
        for data_set, published in complete_sets(waiting, self.pool, written):
            output, answer = waiting[data_set]
            yield output, _joined(answer, published)

    def _request(self, group: Group, outputs: list[Output]) -> WorkerRequest:
        writes = [path for output in outputs for path in output.destinations]
        return {
            "do": "bake",
            "file": group.file,
            "permissions": self.permissions,
            "jobs": group.settings,
            "outputs": [output.for_worker() for output in outputs],
            "dry_run": self.dry_run,
            "written": self.journal.written.for_worker(writes),
            "writes": writes,
        }


def _joined(baked: Answer, published: Answer) -> Answer:
    return published if "refusal" in published else baked | {"written": baked["written"] | published["written"]}


def _for_each_name(job: Job, answer: Answer) -> list[Job]:
    named = [{"object": rider, "path": path} for rider in answer["objects"] for path in answer["paths"]]
    return [job.with_fields(**{role: name for role, name in each.items() if name}) for each in named]
