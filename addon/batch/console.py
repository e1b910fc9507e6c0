"""What the command prints. Results go to standard output, and everything else to standard error."""

import contextlib
import errno
import os
import re
import shutil
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

from .jobs import Job

BAR_WIDTH = 24


def say(text: str) -> None:
    try:
        _write(sys.stdout, _escaped(text) + "\n")
    except OSError as error:
        if error.errno == errno.EINVAL:  # how Windows reports a closed pipe
            raise BrokenPipeError from error
        raise


def tell(text: str) -> None:
    with contextlib.suppress(OSError):  # the terminal may be gone, and the report is still to be written
        _write(sys.stderr, _cleared_line() * sys.stderr.isatty() + _escaped(text) + "\n")


def warn(text: str) -> None:
    tell(f"Warning: {text}")


class Progress:
    """Shows a progress bar on a terminal, or one line per step when the output is a log."""

    def __init__(self, total: int) -> None:
        self._total, self._done, self._began = total, 0, time.monotonic()
        self._draw("")

    @property
    def is_bar(self) -> bool:
        return sys.stderr.isatty()

    def step(self, label: str) -> None:
        self._done += 1
        if self._total > 1 and not self.is_bar:
            tell(f"[{self._done}/{self._total}] {label}")
        self._draw(label)

    def _draw(self, label: str) -> None:
        if not self.is_bar:
            return
        line = ""
        if self._done < self._total:
            line = f"[{'#' * (BAR_WIDTH * self._done // self._total):{BAR_WIDTH}}] {self._done}/{self._total}"
            if self._done:
                left = round((time.monotonic() - self._began) * (self._total / self._done - 1))
                line += f"  {left // 60}:{left % 60:02} left  {_escaped(label)}"
        _write(sys.stderr, _cleared_line() + line[: shutil.get_terminal_size().columns - 1])


def _cleared_line() -> str:
    """Blank the line with spaces, since some Windows consoles print escape codes."""
    return f"\r{' ' * (shutil.get_terminal_size().columns - 1)}\r"


def _escaped(text: str) -> str:
    """Escape control characters, so that a name read from a file cannot send commands to the terminal."""
    return re.sub("[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], text)


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
    stream.flush()


MAX_IN_FULL = 5  # moves that `bake` describes, and warnings of one kind


def shortened(path: str) -> str:
    return path.removeprefix(os.getcwd() + os.sep)


class Problems:
    """Prints failures and warnings as they happen, once each, however many outputs they concern."""

    def __init__(self) -> None:
        self._seen: set[object] = set()
        self._warnings = Counter[str]()

    def print(self, jobs: Iterable[Job], with_warnings: bool) -> None:
        for job in jobs:
            about = f" ({shortened(job.fields['file'])})" if job.origin and "file" in job.fields else ""
            for outcome in job.outcomes:
                if outcome.status == "failed":
                    if self._is_new(error := f"Error: {outcome.text}{about}"):
                        tell(error)
                elif with_warnings:
                    rider = outcome.details["object"]
                    origin = job.origin or f'"{rider}"'
                    for warning in outcome.details["warnings"]:
                        self._warn(warning["code"], f"{origin}: {warning['message']}{about}", rider)

    def print_rest(self) -> None:
        for code, count in self._warnings.items():
            if count > MAX_IN_FULL:
                warn(f"{count - MAX_IN_FULL} more of the kind {code}. --report lists them all.")

    def _warn(self, code: str, text: str, rider: str) -> None:
        if self._is_new((text, rider)):
            self._warnings[code] += 1
            if self._warnings[code] <= MAX_IN_FULL:
                warn(text)

    def _is_new(self, problem: object) -> bool:
        is_new = problem not in self._seen
        self._seen.add(problem)
        return is_new


def print_bake(jobs: Sequence[Job], dry_run: bool) -> None:
    """Print what the `bake` command did: a few moves in full, or a summary of many."""
    done = [job for job in jobs if not job.failed]
    moves = {}
    for job in done:
        for outcome in job.outcomes:
            key = job.fields["file"], outcome.text.partition("\n")[0]
            # The copy for a scene's output may have one more warning than that for a data set.
            moves[key] = max(moves.get(key, outcome), outcome, key=lambda each: len(each.text))
    if len(moves) <= MAX_IN_FULL:
        lines = [outcome.text for outcome in moves.values()]
    else:
        problems = Problems()
        problems.print(done, with_warnings=True)
        problems.print_rest()
        lines = [_summary([outcome.details for outcome in moves.values()])]
    for line in [*lines, *_saved(done, "Would write" if dry_run else "Saved")]:
        say(line)


def print_run(jobs: Sequence[Job]) -> None:
    counts = Counter(outcome.status for job in jobs for outcome in job.outcomes)
    say(", ".join(f"{count} {status}" for status, count in counts.most_common()))


def _summary(moves: Sequence[dict]) -> str:
    first, last = min(each["frame_start"] for each in moves), max(each["frame_end"] for each in moves)
    keys, error = sum(each["key_count"] for each in moves), max(each["max_error"] for each in moves)
    warned = sum(bool(each["warnings"]) for each in moves)
    return (
        f"Baked {len(moves)} moves on frames {first:.7g} to {last:.7g}, {warned or 'none'} of them with warnings\n"
        f"{keys} keys, within {error * 1000:.2g} mm of the true moves"
    )


def _saved(jobs: Sequence[Job], verb: str) -> Iterator[str]:
    destinations = list(dict.fromkeys(each for job in jobs for each in job.destinations))
    shown = destinations if len(destinations) <= 2 * MAX_IN_FULL else destinations[:MAX_IN_FULL]
    yield from (f"{verb} {shortened(each)}" for each in shown)
    if len(shown) < len(destinations):
        yield f"{verb} {len(destinations) - len(shown)} more"
