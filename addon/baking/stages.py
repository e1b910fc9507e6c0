"""Work that pauses between its stages, so that each stage can run for many riders in a row.

That keeps its code in the processor's caches, which saves about a third of the time.
"""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Staged = Generator[None, None, Result]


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
