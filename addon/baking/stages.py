"""Work that pauses between its stages, so that each stage can run for many riders in a row.

That keeps its code in the processor's caches, and lets one evaluation of the scene serve all of them.
"""

from collections.abc import Callable, Generator, Hashable, Sequence
from contextlib import closing
from typing import ParamSpec, TypeVar

from ..reading import sharing

Item = TypeVar("Item")
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Staged = Generator[None, None, Result]


def together(run: Callable[[Sequence[Item]], None], items: Sequence[Item], kind: Hashable) -> Staged[None]:
    """Pause, and then call `run` once for these items and for those of the same `kind` that other riders wait with."""
    if not items:
        return (yield)
    waiting: dict[object, Sequence[Item]] = sharing.reading((run, kind), dict, lambda _: ())
    waiting[ticket := object()] = items
    try:
        yield
        if ticket in waiting:
            run([item for each in waiting.values() for item in each])
            waiting.clear()
    finally:
        waiting.pop(ticket, None)


def at_once(staged: Callable[Arguments, Staged[Result]]) -> Callable[Arguments, Result]:
    """Return a function that runs all the stages without a pause."""

    def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        work = staged(*arguments, **keywords)
        with closing(work):  # so that an interrupt between two stages reverts them
            try:
                while True:
                    next(work)
            except StopIteration as end:
                return end.value

    return run
