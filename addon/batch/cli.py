"""The entry point of `pathpace`, `python -m pathpace` and `blender --command pathpace`, and its commands."""

import json
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import NoReturn

from ...engine.errors import PathpaceError
from . import console
from .arguments import parse_arguments
from .console import print_bake, print_run, shortened
from .files import check_writable, text_writer, write_whole
from .jobs import FIELDS, Job
from .jobs.job_files import jobs_with_text, read_jobs
from .journal import Journal
from .pools import LocalPool, Pool
from .runs import Run
from .worker import Answer, WorkerRequest

DONE, FAILED = 0, 1


def main(argv: list[str]) -> int:
    """Run one command, and return its exit status."""
    try:
        with _interruptible():
            return DONE if run_command(argv) else FAILED
    except SystemExit as stop:  # after --help or wrong usage
        return int(stop.code or DONE)
    except KeyboardInterrupt:
        console.tell("Stopped.")
    except BrokenPipeError:  # as after `| head`; without this, Python complains again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return FAILED


def run_and_exit() -> NoReturn:
    sys.exit(main(sys.argv[1:]))


@contextmanager
def _interruptible() -> Iterator[None]:
    """Make Ctrl-C, SIGTERM and SIGHUP raise KeyboardInterrupt, also inside the Blender application."""
    others = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    others = [each for each in others if signal.getsignal(each) != signal.SIG_IGN]  # as under nohup

    def interrupt(*_: object) -> None:
        for each in others:
            signal.signal(each, signal.SIG_IGN)  # they often come twice, which would interrupt the cleanup
        signal.raise_signal(signal.SIGINT)  # which a pool defers to a safe point

    before = {each: signal.signal(each, interrupt) for each in others}
    before[signal.SIGINT] = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler or signal.SIG_DFL)


def run_command(argv: list[str]) -> bool:
    """Run one command and return whether it succeeded. Raises SystemExit after --help or a usage error."""
    arguments = parse_arguments(argv)
    command = {"demo": _demo, "inspect": _inspect, "bake": _bake, "export": _bake, "run": _run}[arguments.command]
    try:
        return command(arguments)
    except PathpaceError as error:
        console.tell(f"Error: {error}")
        return False


def _pool(arguments: Namespace) -> Pool:
    if not arguments.scheduler:
        return LocalPool(arguments.jobs, arguments.timeout, arguments.verbose)
    try:
        from .dask_pool import DaskPool  # the extension leaves it out, so that it never uses the network
    except ImportError:
        raise PathpaceError(
            "missing_package",
            '--scheduler needs Dask, which is not installed. Install "pathpace[cluster]" and run its pathpace command.',
        ) from None
    return DaskPool(arguments.scheduler, arguments.timeout)


def _demo(arguments: Namespace) -> bool:
    output = os.path.abspath(os.path.join(arguments.output, "demo.blend"))
    console.say(_ask(arguments, {"do": "demo", "output": output, "writes": [output]})["text"])
    console.say(f"Saved {shortened(output)}. Open it in Blender, and press Space to play the camera's move.")
    return True


def _inspect(arguments: Namespace) -> bool:
    permissions = {"allow_scripts": arguments.allow_scripts, "allow_newer": True}
    request = {"do": "inspect", "file": os.path.abspath(arguments.file), "permissions": permissions}
    answer = _ask(arguments, request)
    console.say(json.dumps(answer["contents"], indent=2) if arguments.json else answer["text"])
    return True


def _bake(arguments: Namespace) -> bool:
    job = Job.of({name: getattr(arguments, name, None) for name in FIELDS})
    return _run_jobs([job], arguments, partial(print_bake, dry_run=arguments.dry_run))


def _run(arguments: Namespace) -> bool:
    return _run_jobs(read_jobs(arguments.job_file, console.warn), arguments, print_run)


def _run_jobs(jobs: list[Job], arguments: Namespace, print_results: Callable[[list[Job]], None]) -> bool:
    """Run the jobs and write the report, even if the run is interrupted."""
    job_file = arguments.job_file
    if arguments.report:
        _check_report(arguments.report, job_file)
    with closing(_pool(arguments)) as pool:
        run = Run(
            jobs,
            pool,
            journal=Journal(job_file, arguments.force, arguments.dry_run),
            reserved=[name for name in (job_file, arguments.report) if name],
            permissions={"allow_scripts": arguments.allow_scripts, "allow_newer": arguments.allow_newer},
            overwrite_input=arguments.overwrite_input,
            dry_run=arguments.dry_run,
            only=jobs_with_text(jobs, arguments.only, job_file) if arguments.only else None,
        )
        try:
            run.execute()
        except (KeyboardInterrupt, PathpaceError) as error:
            stopped = PathpaceError("interrupted", "The run was stopped. Run it again to finish the remaining jobs.")
            cause = error if isinstance(error, PathpaceError) else stopped
            console.tell(f"Error: {cause}")
            for job in run.jobs:
                job.fail(cause.code, cause.message)
        if arguments.report:
            write_whole(arguments.report, text_writer(json.dumps(run.report(), indent=2, ensure_ascii=False) + "\n"))
    if arguments.json:
        console.say(json.dumps(run.report(), indent=2))
    else:
        print_results(run.jobs)
    return not any(job.failed for job in run.jobs)


def _check_report(report: str, job_file: str | None) -> None:
    if not report.lower().endswith(".json"):
        raise PathpaceError("unknown_format", f'The report is JSON, so its name must end in ".json": not "{report}".')
    if job_file and os.path.exists(report) and os.path.samefile(report, job_file):
        raise PathpaceError(
            "output_conflict", f'The report "{report}" would replace the job file. Choose another name.'
        )
    check_writable(report)


def _ask(arguments: Namespace, request: WorkerRequest) -> Answer:
    with closing(_pool(arguments)) as pool:
        ((_, answer),) = pool.answers({0: request})
    if "refusal" in answer:
        raise PathpaceError(answer["refusal"]["code"], answer["refusal"]["message"])
    return answer
